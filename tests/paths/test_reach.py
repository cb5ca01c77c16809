from itertools import accumulate, pairwise

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
import shapely
from oracles import Oracle
from path_oracles import borlange_case, every_kind, random_case
from samples import links_of
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import routechoice as rc


def by_all_pairs(case, is_tied):
    """Walk the shortest path of every pair. Ties are broken as the network breaks them."""
    oracle, nodes = Oracle.of_network(case.network), case.network.nodes
    reach = dict.fromkeys(nodes, 0.0)
    for origin in (node for node in nodes if oracle.source(node) in oracle.graph):
        paths = oracle.tree_from(oracle.source(origin))[1]
        for destination in nodes.drop(origin):
            path = paths.get(oracle.target(destination), [])
            arcs = [oracle.graph.edges[ends]["arc"] for ends in pairwise(path)]
            total, node = sum(arc.cost for arc in arcs), origin
            if arcs and not is_tied:
                assert total == pytest.approx(case.least(origin, destination))
            for arc, before in zip(arcs, accumulate(arc.cost for arc in arcs), strict=True):
                if arc.link is not None:
                    node = case.ways[arc.link, node].to_node
                    reach[node] = max(reach[node], min(before, total - before))
    return list(reach.values())


def inside_links(network):
    """Return the reach of each node for trips that may start and end anywhere along an arc."""
    mapping, graph = network.mapping, network.mapping.graph
    distances, known = Oracle.of_network(network).distances, {}
    arcs = list(zip(graph.tail.tolist(), graph.head.tolist(), graph.cost.tolist(), strict=True))
    for via in set(graph.head[mapping.direction >= 0].tolist()):
        entering = [(b, cost, a) for a, b, cost in arcs if via in distances(b)]
        leaving = [(a, cost, b) for a, b, cost in arcs if a in distances(via)]
        known[via] = 0
        for b, first, a in entering:
            for c, last, d in leaving:
                before, after = distances(b)[via], distances(via)[c]
                if distances(b)[c] == before + after:
                    before, after = before / graph.units.scale, after / graph.units.scale
                    most = min(before + first, after + last)
                    if (a, b, first) == (c, d, last):  # the two ends must not cross
                        most = min(most, (before + first + after) / 2)
                    known[via] = max(known[via], most / 10**mapping.decimals)
    reach = np.zeros(len(network.nodes))
    for way, via in zip(mapping.direction, graph.head, strict=True):
        if way >= 0:
            node = network.directions.head[way]
            reach[node] = max(reach[node], known[via])
    return reach


@every_kind
def test_exact_equals_all_pairs_and_every_bound_holds(kind):
    for case in (random_case(kind, seed, 18) for seed in range(3)):
        exact = rc.reach(case.network, exact=True)
        assert exact.index.equals(case.network.nodes)
        assert exact.tolist() == pytest.approx(by_all_pairs(case, "tied" in kind), abs=1e-9)
        assert exact.max() > 0
        assert (rc.reach(case.network) >= exact).all()


def test_borlange(data):
    case = borlange_case(data)
    links, nodes = case.links.sort_values("time"), case.network.nodes
    links = links.drop_duplicates(["from_node", "to_node"])
    ends = nodes.get_indexer(links.from_node), nodes.get_indexer(links.to_node)
    distances = dijkstra(csr_array((links.time, ends), shape=(len(nodes),) * 2))
    exact, bounds = rc.reach(case.network, exact=True), rc.reach(case.network)
    assert (bounds >= exact).all()
    assert (bounds / exact)[exact > 0].median() < 2
    for place in [*range(0, len(nodes), 800), exact.argmax()]:
        before, after = distances[:, [place]], distances[place]
        is_through = (before + after < distances + 1e-11) & (distances < np.inf)
        expected = np.minimum(before, after)[is_through].max()
        assert exact.iloc[place] == pytest.approx(expected)
        assert rc.node_reach(case.network, nodes[place]) >= expected


@every_kind
def test_one_nodes_estimate_keeps_the_papers_factor(kind):
    network = random_case(kind, 1, 6 if "turns" in kind else 14).network
    exact, continuous = rc.reach(network, exact=True), inside_links(network)
    for node, reach in zip(network.nodes, continuous, strict=True):
        for refine, factor in ((True, 2.02), (False, 4)):
            estimate = rc.node_reach(network, node, refine=refine)
            assert exact[node] <= estimate
            assert reach - 0.02 <= estimate <= factor * reach + 1e-6  # less the tie-breakers


def test_the_factor_fails_for_trips_between_nodes():
    """The trip from 1 to 3 avoids node 2, but those between the two long links pass it."""
    network = rc.read_network(links_of((1, 1, 2, 50), (2, 2, 3, 50), (3, 1, 3, 1)), cost="time")
    assert rc.reach(network, exact=True)[2] == 0
    assert rc.node_reach(network, 2) == pytest.approx(50, rel=0.011)


def street(length=9):
    links = links_of(*((node, node, node + 1, 1.0) for node in range(length - 1)))
    lines = [shapely.LineString([(node, 0), (node + 1, 0)]) for node in links.from_node]
    return rc.read_network(gpd.GeoDataFrame(links, geometry=lines), cost="time", two_way=True)


def test_histogram_and_map():
    reach = rc.reach(street(), exact=True)
    assert reach.tolist() == [0, 1, 2, 3, 4, 3, 2, 1, 0]
    bars = [bar.get_height() for bar in rc.plot_reach(reach).patches]
    assert [height for height in bars if height] == [2, 2, 2, 2, 1]
    assert rc.plot_reach(reach, street()).collections[-1].get_array().tolist() == [1, 1, 2, 2, 3, 3]
    with pytest.raises(rc.InputError, match="its own network"):
        rc.plot_reach(reach, street(5))


def test_exact_reach_is_refused_on_a_large_network():
    with pytest.raises(rc.InputError, match="9 nodes, more than max_exact_nodes = 8"):
        rc.reach(street(), exact=True, max_exact_nodes=8)


def points_by_definition(case, origin, budget, beyond, slack=0.0):
    """Cut links into short pieces, and walk to the end of each piece that costs enough."""
    graph, pieces, points = case.graph.copy(), 24, set()
    for way, row in case.ways.items():
        graph.remove_edge(("in", way), ("out", way))
        cuts = [("in", way), *((way, cut) for cut in range(pieces + 1)), ("out", way)]
        for cut, ends in enumerate(pairwise(cuts)):
            graph.add_edge(*ends, time=row.time / pieces if 0 < cut <= pieces else 0, way=way)
    cost, paths = nx.single_source_dijkstra(graph, case.source(origin), weight="time")
    for way, row in case.ways.items():
        back = (row.link_id, row.to_node) if row.from_node != row.to_node else None
        for cut in range(pieces + 1):
            rival = cost.get((back, pieces - cut), np.inf)
            if (way, cut) in cost and max(beyond - slack, budget) <= cost[
                way, cut
            ] <= rival + 2 * slack:
                crossing = next(node for node in paths[way, cut] if cost[node] >= budget)
                points.add(crossing[1] if crossing[0] == "in" else crossing[0])
    return {way: max(budget - cost["in", way], 0) / case.ways[way].time for way in points}


@pytest.mark.parametrize("kind", ["plain", "zones", "two_way", "turns", "turns two_way"])
@pytest.mark.parametrize("beyond", [None, 5.5])
def test_isochrone_points(kind, beyond):
    case, compared = random_case(kind, 0), 0
    for origin in case.network.nodes[:4]:
        found = rc.isochrone(case.network, origin, 3.2, heading_beyond=beyond)
        found = found.set_index(["link_id", "from_node"]).fraction.to_dict()
        # The oracle's pieces cost up to 0.125, so it brackets the answer.
        sure = points_by_definition(case, origin, 3.2, beyond or 3.2)
        assert sure == pytest.approx({way: found[way] for way in sure})
        assert set(found) <= set(points_by_definition(case, origin, 3.2, beyond or 3.2, 0.125))
        compared += len(sure)
    assert compared > 3


def test_isochrone_with_ties_zero_costs_and_a_self_loop():
    links = links_of((1, 1, 2, 0.1), (2, 2, 3, 0.2), (3, 2, 3, 0.2), (4, 3, 4, 0), (5, 2, 2, 0.8))
    network = rc.read_network(links, cost="time")
    found = rc.isochrone(network, 1, 0.3)
    assert found.link_id.tolist() == [2, 3, 5]
    assert found.fraction.tolist() == pytest.approx([1, 1, 0.25])
    assert rc.isochrone(network, 1, 0.3, heading_beyond=0.5).link_id.tolist() == [5]
    assert rc.isochrone(network, 1, 1).empty


def test_isochrone_points_lie_on_the_lines_and_never_turn_back():
    found = rc.isochrone(street(), 3, 2.25)
    assert sorted(found.geometry.x) == [0.75, 5.25]
    assert rc.isochrone(street(), 3, 2.25, heading_beyond=4).to_node.tolist() == [6]
    assert rc.isochrone(street(), 3, 99).empty


@pytest.mark.parametrize(
    ("budget", "beyond", "name"), [(0, None, "budget"), (2, 1, "heading_beyond")]
)
def test_bad_budgets(budget, beyond, name):
    with pytest.raises(rc.InputError, match=f"{name} is"):
        rc.isochrone(street(), 3, budget, heading_beyond=beyond)
