"""A route passes a node twice only where cutting the loop out would be banned or cost more."""

import json
from dataclasses import replace
from itertools import pairwise
from math import inf

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import Driver, Oracle, assert_same_routes
from samples import all_pairs, grid, links_of, pairs_of, random_links, random_turns

import routechoice as rc
from routechoice.choicesets.folder import MANIFEST, Folder
from routechoice.generation import resuming
from routechoice.network.needless_loops import has_needless_loop
from routechoice.network.turns import possible_turns
from routechoice.search.alternatives import turn_ranking
from routechoice.search.hierarchy import corridor

GENERATORS = [
    rc.CVP(3, beta=3),
    rc.REVC(0.001, 3),
    rc.BFSLE(5),
    rc.LinkPenalty(5, penalty=1.5),
    rc.KShortest(5),
    rc.Parametric(["time", "toll"]),
]
every_generator = pytest.mark.parametrize("generator", GENERATORS, ids=lambda g: type(g).__name__)


def with_banned_paths(network, paths):
    return replace(network, turns=network.turns._replace(banned_paths=tuple(paths)))


@st.composite
def networks(draw, nodes):
    """Draw self-loops, parallel links, a zone, bans, banned paths, and penalties that may tie."""
    seed, tied = draw(st.integers(0, 10**6)), draw(st.booleans())
    random = np.random.default_rng(seed)
    links = random_links(seed, nodes, tied=tied)
    links["toll"] = random.integers(2, size=len(links))
    turns = random_turns(seed, links, tied=tied)
    turns["penalty"] *= random.choice([0, 0, 1, 4], len(turns))
    zones = [links.from_node[0]] if draw(st.booleans()) else None
    network = rc.read_network(links, cost="time", turns=turns, zones=zones)
    before, after = possible_turns(network.directions)
    paths = set()
    for size in random.integers(3, 6, draw(st.sampled_from([0, 10, 60]))):
        path = [random.choice(before)]
        while len(path) < size and (before == path[-1]).any():
            path.append(random.choice(after[before == path[-1]]))
        paths |= {tuple(map(int, path))} if len(path) > 2 else set()
    return with_banned_paths(network, sorted(paths))


def every_route(network, origin, destination, most):
    """Yield the cost and links of each legal walk that costs up to ``most`` and may be needed."""
    driver, zones = Driver.of_network(network), set(network.zones)
    stack = [([], origin)]
    while stack:
        ways, node = stack.pop()
        links = [link for link, _ in ways]
        # No banned path is longer than five links, so later ones cannot justify an earlier loop.
        if driver.cost(ways) > most or has_lasting_loop(driver, origin, links):
            continue
        if node == destination:
            if not driver.has_needless_loop(origin, links):
                yield driver.cost(ways), links
        elif not ways or node not in zones:
            onward = ((way, end) for way, (end, _) in driver.ways.items() if way[1] == node)
            stack += [([*ways, way], end) for way, end in onward]


def has_lasting_loop(driver, origin, links):
    ways, nodes = driver.drive(origin, links)
    stop = len(links) - (4 if driver.banned_paths else 1)
    return any(
        driver.cost(ways[:start] + ways[stop:]) <= driver.cost(ways) + 1e-9
        for start in range(stop)
        if nodes[start] == nodes[stop]
    )


def spurs(**options):
    """A main road with a side street at every junction, and a slower road beside it."""
    main = [(node, node + 1, 1.0) for node in range(6)]
    side_streets = [(node, 100 + node, 0.05) for node in range(1, 6)]
    other_road = [(0, 50, 2.2), (50, 51, 2.2), (51, 6, 2.2)]
    links = pd.DataFrame(main + side_streets + other_road, columns=["from_node", "to_node", "time"])
    links["toll"] = (links.time == 1).astype(float)
    turns = pd.DataFrame([{"from_link": 1, "to_link": 2, "penalty": 0.0} | options])
    return rc.Scenario(
        rc.read_network(links, cost="time", two_way=True, turns=turns), pairs=[(0, 6)]
    )


def nodes_of(routes):
    return routes.to_frame(nodes=True).nodes.tolist()


@every_generator
@pytest.mark.parametrize("penalty", [0, 0.1], ids=["free turn", "tied with the side street"])
def test_no_route_noses_into_a_side_street(generator, penalty):
    routes = rc.generate(spurs(penalty=penalty), generator)
    assert nodes_of(routes) == [[0, 1, 2, 3, 4, 5, 6], [0, 50, 51, 6]]


@every_generator
@pytest.mark.parametrize("turn", [{"banned": True}, {"penalty": 0.11}], ids=["ban", "penalty"])
def test_a_loop_that_avoids_a_ban_or_saves_cost_stays(generator, turn):
    assert nodes_of(rc.generate(spurs(**turn), generator))[0] == [0, 1, 101, 1, 2, 3, 4, 5, 6]


def test_loops_are_kept_when_asked_for():
    assert [len(nodes) for nodes in nodes_of(rc.generate(spurs(), rc.CVP(3, loops=True)))] == [
        7,
        9,
        9,
    ]


def test_a_turn_wins_its_tie_with_a_self_loop_whatever_the_ids():
    count = 200
    chain = [(node, node, node + 1, 1) for node in range(count)]
    self_loops = [(1000 + node, node, node, 1) for node in range(count)]
    turns = pd.DataFrame(pairwise(range(count)), columns=["from_link", "to_link"]).assign(penalty=1)
    links = links_of(*chain, *self_loops).assign(toll=0)
    scenario = rc.Scenario(rc.read_network(links, cost="time", turns=turns), pairs=[(0, count)])
    for generator in GENERATORS:
        assert nodes_of(rc.generate(scenario, generator)) == [list(range(count + 1))]


@settings(max_examples=12)
@given(networks(7), st.sampled_from(["cost", "plateau_share"]))
def test_via_paths_are_the_best_of_those_that_qualify(network, rank_by):
    scenario, oracle = all_pairs(network), Oracle.of_network(network)
    cvp, revc = rc.CVP(4, beta=4, rank_by=rank_by), rc.REVC(0.01, 4)
    assert_same_routes(rc.generate(scenario, cvp), oracle.cvp(pairs_of(scenario), cvp))
    assert_same_routes(rc.generate(scenario, revc), oracle.revc(pairs_of(scenario), revc))


@settings(max_examples=12)
@given(networks(8))
def test_every_generator_keeps_the_rule_and_routes_every_pair(network):
    scenario, driver = all_pairs(network), Driver.of_network(network)
    looping = rc.generate(scenario, rc.CVP(8, beta=4, loops=True))
    frame = looping.to_frame()
    expected = list(map(driver.has_needless_loop, frame.origin, frame.links))
    assert has_needless_loop(looping.forest, network).tolist() == expected
    least = looping.filter(k=1).to_frame().cost.tolist()
    for generator in GENERATORS:
        frame = rc.generate(scenario, generator).to_frame()
        assert not any(map(driver.has_needless_loop, frame.origin, frame.links)), generator
        assert frame.query("route_id == 0").cost.tolist() == least


@settings(max_examples=15)
@given(networks(6).filter(lambda network: network.cost.min() > 0) | networks(4), st.data())
def test_the_k_shortest_are_the_cheapest_that_qualify(network, drawn):
    driver = Driver.of_network(network)
    pair = drawn.draw(st.permutations(network.nodes.tolist()))[:2]
    found = rc.k_shortest_paths(network, *pair, 6)
    if len(found):
        most = found.cost.max() + 1e-9 if len(found) == 6 else found.cost.max() + 2
        expected = sorted(every_route(network, *pair, most))
        assert found.cost.tolist() == pytest.approx([cost for cost, _ in expected[:6]])
        assert all(links in [each for _, each in expected] for links in found.links)
        assert found.links.map(tuple).is_unique
        assert all(driver.cost(driver.drive(pair[0], links)[0]) < inf for links in found.links)


def test_a_corridor_of_the_network_gives_the_same_routes():
    links = random_links(3, 150)
    network = rc.read_network(links, cost="time", turns=random_turns(3, links))
    mapping = network.mapping
    object.__setattr__(mapping, "hierarchies", corridor.HierarchyCache(mapping.graph, 0))
    near = links.merge(links, left_on="to_node", right_on="from_node").sample(6, random_state=0)
    scenario = rc.Scenario(network, pairs=near[["from_node_x", "to_node_y"]].to_numpy())
    generator = rc.REVC(0.01, 3)
    routes = rc.generate(scenario, generator)
    assert mapping.hierarchies._whole is None
    assert_same_routes(routes, Oracle.of_network(network).revc(pairs_of(scenario), generator))
    assert len(routes) < len(rc.generate(scenario, replace(generator, loops=True)))


def road_past_a_town():
    """The only road, from 1000 to 1004, touches a grid of streets at its corner 0."""
    road = links_of(
        (1000, 1000, 0, 1), (1001, 0, 1002, 1), (1002, 1002, 1003, 1), (1003, 1002, 1004, 1)
    )
    turns = pd.DataFrame({"from_link": [1000], "to_link": [1001], "penalty": [0.0]})
    return rc.read_network(pd.concat([road, grid(12)]), cost="time", two_way=True, turns=turns)


def test_the_k_shortest_do_not_try_every_tour_of_a_dead_end(monkeypatch):
    monkeypatch.setattr(turn_ranking, "MOST_REJECTED", 0)
    found = rc.k_shortest_paths(road_past_a_town(), 1000, 1004, 10)
    assert found.links.tolist() == [[1000, 1001, 1003]]


def test_where_a_banned_path_hides_the_dead_end_the_search_gives_up_clearly(monkeypatch):
    monkeypatch.setattr(turn_ranking, "MOST_REJECTED", 100)
    network = road_past_a_town()
    ways = list(Driver.of_network(network).ways)
    banned = tuple(map(ways.index, [(1000, 1000), (1001, 0), (1002, 1002)]))
    with pytest.raises(rc.InputError, match=r"from 1000 to 1004 .* needless loops.* Lower k"):
        rc.k_shortest_paths(with_banned_paths(network, [banned]), 1000, 1004, 2)


def half_finished_by_the_old_rule(scenario, generator, path, monkeypatch):
    """The old rule kept what ``loops=True`` keeps here, and its folders name no rule."""
    describe = resuming.describe_run

    def describe_old(job, keys):
        run = describe(replace(job, generators=(generator,)), keys)
        return {name: run[name] for name in run if name != "loop_rule"}

    with monkeypatch.context() as patch:
        patch.setattr("routechoice.generation.streaming.describe_run", describe_old)
        whole = rc.generate(scenario, replace(generator, loops=True), out=path, block_pairs=1)
    assert "loop_rule" not in json.loads((path / MANIFEST).read_text())
    assert len(rc.load_routes(path, scenario.network).to_frame()) == len(whole)
    (path / f"routes-{Folder.open(path).numbers[-1]:05}.parquet").unlink()


def test_a_folder_with_needless_loops_is_not_resumed(tmp_path, monkeypatch):
    scenario = rc.Scenario(spurs().network, pairs=[(0, 6), (6, 0)])
    half_finished_by_the_old_rule(scenario, rc.CVP(3), tmp_path, monkeypatch)
    with pytest.raises(rc.InputError, match=r"earlier version.*needless loops.*new folder"):
        rc.generate(scenario, rc.CVP(3), out=tmp_path)


@pytest.mark.parametrize("generator", [rc.CVP(1), rc.CVP(3, loops=True)])
def test_an_old_folder_that_the_rule_does_not_change_is_resumed(generator, tmp_path, monkeypatch):
    scenario = rc.Scenario(spurs().network, pairs=[(0, 6), (6, 0)])
    half_finished_by_the_old_rule(scenario, generator, tmp_path, monkeypatch)
    resumed = rc.generate(scenario, generator, out=tmp_path)
    assert nodes_of(resumed) == nodes_of(rc.generate(scenario, generator))
