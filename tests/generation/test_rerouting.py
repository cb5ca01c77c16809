"""BFSLE, LinkPenalty and pooling, against networkx."""

import pickle
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import all_pairs, diamond, grid, links_of, random_links, random_turns

import routechoice as rc

seeds = st.integers(0, 10_000)


def shortest(links, turns, origin, destination, cost):
    """Return the links of the cheapest route among those that have a cost, or None."""
    graph = nx.DiGraph()
    graph.add_nodes_from(["start", "end"])
    rows = [row for row in links if row.link_id in cost]
    for one in rows:
        if one.from_node == origin:
            graph.add_edge("start", one.link_id, weight=cost[one.link_id])
        if one.to_node == destination:
            graph.add_edge(one.link_id, "end", weight=0)
        for other in rows:
            penalty = turns.get((one.link_id, other.link_id), 0)
            if other.from_node == one.to_node and penalty is not None:
                graph.add_edge(one.link_id, other.link_id, weight=cost[other.link_id] + penalty)
    try:
        return tuple(nx.dijkstra_path(graph, "start", "end")[1:-1])
    except nx.NetworkXNoPath:
        return None


def cases(seed, with_turns, generator):
    """Yield a few pairs' routes, with a function that searches the pair by given costs."""
    links = random_links(seed, nodes=12)
    table = random_turns(seed, links) if with_turns else None
    rows = table.itertuples() if with_turns else []
    turns = {(row.from_link, row.to_link): None if row.banned else row.penalty for row in rows}
    routes = rc.generate(all_pairs(rc.read_network(links, cost="time", turns=table)), generator)
    listed, times = list(links.itertuples()), dict(zip(links.link_id, links.time, strict=True))
    for ends in routes.unrouted.query("reason == 'unreachable'").to_numpy()[:3, :2]:
        assert shortest(listed, turns, *ends, times) is None
    for ends, frame in list(routes.to_frame().groupby(["origin", "destination"]))[::17]:
        found = list(map(tuple, frame["links"]))
        costs = [
            sum(map(times.get, route)) + sum(turns.get(turn, 0) for turn in pairwise(route))
            for route in found
        ]
        np.testing.assert_allclose(frame["cost"], costs)
        assert frame["cost"].is_monotonic_increasing
        assert len(set(found)) == len(found)
        yield set(found), times, lambda cost, ends=ends: shortest(listed, turns, *ends, cost)


@given(seeds, st.booleans())
def test_bfsle_exhausts_each_level_of_closures_before_the_next(seed, with_turns):
    for found, times, search in cases(seed, with_turns, rc.BFSLE(4, patience=1000)):
        level, known, before = {frozenset()}, set(), set()
        for _ in range(5):
            routes = {
                gone: search({k: v for k, v in times.items() if k not in gone}) for gone in level
            }
            before, known = known, known | set(routes.values()) - {None}
            level = {gone | {link} for gone, route in routes.items() for link in route or ()}
            if len(known) >= 4 or not level:
                assert before <= found <= known
                assert len(found) == min(4, len(known))
                break
        assert before <= found


@given(seeds, st.booleans())
def test_link_penalty_equals_the_method_by_hand(seed, with_turns):
    for found, times, search in cases(seed, with_turns, rc.LinkPenalty(4, 1.3, patience=6)):
        cost, known, misses = dict(times), set(), 0
        while len(known) < 4 and misses < 6:
            route = search(cost)
            misses = misses + 1 if route in known else 0
            known.add(route)
            cost |= {link: 1.3 * cost[link] for link in route}
        assert found == known


@pytest.mark.parametrize("generator", [rc.BFSLE(8), rc.LinkPenalty(8)])
def test_ties_row_order_threads_and_other_pairs_change_nothing(generator):
    def routes(links, threads, **pairs):
        network = rc.read_network(links, cost="time", two_way=True)
        scenario = rc.Scenario(network, **pairs) if pairs else all_pairs(network)
        return rc.generate(
            scenario, pickle.loads(pickle.dumps(generator)), threads=threads
        ).to_frame()

    whole = routes(grid(5), 1)
    pd.testing.assert_frame_equal(whole, routes(grid(5).sample(frac=1, random_state=0), 3))
    one = whole.query("origin == 7 and destination == 13").reset_index(drop=True)
    pd.testing.assert_frame_equal(one, routes(grid(5), 1, pairs=[(7, 13)]))


@pytest.mark.parametrize("generator", [rc.BFSLE(3), rc.LinkPenalty(3)])
def test_long_routes_are_whole_and_pass_no_zone(generator):
    chain = [(node, node, node + 1, 1.0) for node in range(500)]
    links = links_of(*chain, (600, 0, 2, 2.1), (601, 0, 999, 1.0), (602, 999, 500, 1.0))
    scenario = rc.Scenario(rc.read_network(links, cost="time", zones=[999]), pairs=[(0, 500)])
    found = rc.generate(scenario, generator).to_frame()["links"].tolist()
    assert found == [list(range(500)), [600, *range(2, 500)]]


def test_a_pool_names_the_generators_that_found_each_route():
    scenario = all_pairs(rc.read_network(grid(4, seed=0), cost="time", two_way=True))
    generators = {"BFSLE": rc.BFSLE(4), "LinkPenalty": rc.LinkPenalty(4)}
    finders = {}
    for name, generator in generators.items():
        for route in rc.generate(scenario, generator).to_frame(nodes=True)["nodes"]:
            finders.setdefault(tuple(route), []).append(name)
    pooled = rc.generate(scenario, list(generators.values())).to_frame(nodes=True)
    assert len(pooled) == len(finders)
    assert list(pooled["found_by"]) == [
        "+".join(finders[tuple(route)]) for route in pooled["nodes"]
    ]
    assert pooled["found_by"].nunique() == 3


def test_a_pair_with_few_routes_gets_them_all():
    scenario = rc.Scenario(rc.read_network(diamond(), cost="time"), pairs=[(1, 4)])
    for generator in (rc.BFSLE(10_000), rc.LinkPenalty(10_000, penalty=10)):
        assert rc.generate(scenario, generator).to_frame()["cost"].tolist() == [4, 5]


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (rc.BFSLE, {"k": 0}),
        (rc.BFSLE, {"k": 10**9}),
        (rc.BFSLE, {"patience": 2.5}),
        (rc.LinkPenalty, {"penalty": 1}),
    ],
)
def test_a_wrong_setting_is_refused_by_name(kind, settings):
    with pytest.raises(rc.InputError, match=f"^{next(iter(settings))} is"):
        kind(**settings)
