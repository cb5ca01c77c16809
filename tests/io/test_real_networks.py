"""Real networks load, and their cheapest routes cost what SciPy finds on the files' own graphs."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import routechoice as rc

pytestmark = pytest.mark.filterwarnings("ignore::routechoice.RouteChoiceWarning")


def least_costs(tail, head, cost, start, size):
    arcs = pd.Series(np.asarray(cost, float)).groupby([np.asarray(tail), np.asarray(head)]).min()
    ends = [arcs.index.get_level_values(level) for level in (0, 1)]
    return dijkstra(csr_array((arcs.to_numpy(), ends), (size, size)), indices=start)


def assert_cheapest(network, origins, destinations, least):
    """``least`` gives an origin's cost to each destination."""
    scenario = rc.Scenario(network, origins=origins, destinations=destinations)
    routes = rc.generate(scenario, rc.CVP(k=3)).to_frame(nodes=True)
    expected = {
        (origin, destination): cost
        for origin in origins
        for destination, cost in zip(destinations, least(origin), strict=True)
        if origin != destination and np.isfinite(cost)
    }
    assert expected
    assert routes.groupby(["origin", "destination"]).cost.min().to_dict() == pytest.approx(expected)
    assert set(network.zones).isdisjoint(node for nodes in routes.nodes for node in nodes[1:-1])
    return routes


def check_by_nodes(network, links, zones=(), origins=4):
    ends, nodes = pd.factorize(np.append(links.from_node, links.to_node))
    (tail, head), nodes, random = ends.reshape(2, -1), pd.Index(nodes), np.random.default_rng(0)
    origins, destinations = (random.choice(zones or nodes, count, False) for count in (origins, 6))

    def least(origin):
        kept = (~links.from_node.isin(zones) | (links.from_node == origin)).to_numpy()
        arcs = tail[kept], head[kept], links.time[kept]
        return least_costs(*arcs, nodes.get_loc(origin), len(nodes))[
            nodes.get_indexer(destinations)
        ]

    assert_cheapest(network, origins, destinations, least)


@pytest.mark.parametrize(
    ("name", "zones"),
    [("SiouxFalls", 0), ("Anaheim", 38), ("ChicagoRegional", 1790), ("Sydney", 3264)],
)
def test_tntp(data, name, zones):
    path = data / f"tntp/{name}_net.tntp"
    network = rc.read_network(path, cost="time")
    links = pd.DataFrame(
        np.loadtxt(path, comments=["<", "~"], usecols=(0, 1, 4)),
        columns=["from_node", "to_node", "time"],
    ).astype({"from_node": int, "to_node": int})
    assert (len(network.links), len(network.zones)) == (len(links), zones)
    check_by_nodes(network, links, list(range(1, zones + 1)))


def test_borlange(data, borlange):
    check_by_nodes(borlange.network, pd.read_csv(data / "borlange/links.csv"))


def test_florida(data):
    path = data / "florida/links.parquet"
    links = pd.read_parquet(path)
    back = links.rename(columns={"from_node": "to_node", "to_node": "from_node"})
    network = rc.read_network(path, cost="time", two_way=True)
    check_by_nodes(network, pd.concat([links, back]), origins=1)


def test_andorra(data):
    network = rc.read_network(data / "osm/andorra.osm.pbf", cost="time")
    check_by_nodes(network, network.links)
    drawn = network.links.to_crs(32631).length / 1000
    assert network.links["length"].tolist() == pytest.approx(drawn.tolist(), rel=1e-3)


@pytest.mark.parametrize("name", ["lima", "freeway_interchange"])
def test_gmns_by_its_movements_alone(data, name):
    folder = data / "gmns" / name
    with pytest.warns(rc.RouteChoiceWarning, match="they are in feet"):
        network = rc.read_network(folder, cost="time")
    links, moves = pd.read_csv(folder / "link.csv"), pd.read_csv(folder / "movement.csv")
    time, count = (links.length / 5280 / links.free_speed * 60).to_numpy(), len(links)
    before, after = map(pd.Index(links.link_id).get_indexer, (moves.ib_link_id, moves.ob_link_id))
    nodes = np.random.default_rng(0).choice(network.nodes, 10, False)

    def least(origin):
        first = np.flatnonzero(links.from_node_id == origin)
        tail, head = np.append(before, [count] * len(first)), np.append(after, first)
        costs = least_costs(tail, head, time[head], count, count + 1)[:-1]
        return [costs[links.to_node_id == node].min(initial=np.inf) for node in nodes]

    routes = assert_cheapest(network, nodes, nodes, least)
    taken = {turn for route in routes.links for turn in pairwise(route)}
    assert taken <= set(zip(moves.ib_link_id, moves.ob_link_id, strict=True))


def test_limas_demand_lies_on_its_network(data):
    network = rc.read_network(data / "gmns/lima", cost="length")
    scenario = rc.Scenario(network, demand=rc.read_demand(data / "gmns/lima/demand.csv"))
    assert scenario.od_matrix.trips.sum() == pd.read_csv(data / "gmns/lima/demand.csv").total.sum()
