import numpy as np
import pandas as pd
import pytest
from path_oracles import Case, borlange_case, every_kind, motorway, random_case
from samples import diamond, grid, links_of

import routechoice as rc
from routechoice.paths.replacement import find_replacements

both_closures = pytest.mark.parametrize("avoid", ["link", "node"])


def check(case, origin, destination, avoid, epsilon=0):
    """Compare with one search per closure, and return each cost over the exact one."""
    found = rc.replacement_paths(case.network, origin, destination, avoid=avoid, epsilon=epsilon)
    least, ratios = case.least(origin, destination), []
    if least == np.inf:
        assert found.empty
    for row in found.itertuples():

        def is_closed(link, avoided=row.avoided):
            return (link.link_id if avoid == "link" else link.to_node) == avoided

        exact = case.least(origin, destination, is_closed)
        assert exact - 1e-9 <= row.cost <= (1 + epsilon) * exact + 1e-9
        assert row.extra_cost == pytest.approx(row.cost - least)
        if exact == np.inf:
            assert row.links == []
            continue
        cost, nodes = case.drive(origin, destination, row.links)
        assert cost == pytest.approx(row.cost)
        assert row.avoided not in (row.links if avoid == "link" else nodes)
        ratios.append(row.cost / exact if exact else 1)
    return ratios


@every_kind
@both_closures
@pytest.mark.parametrize("epsilon", [0, 1])
def test_detours_match_one_search_per_closure(kind, avoid, epsilon):
    cases = [random_case(kind, seed, 40) for seed in range(3)]
    ratios = [check(case, *pair, avoid, epsilon) for case in cases for pair in case.pairs(5)]
    assert sum(map(len, ratios)) > 8


@every_kind
def test_every_part_of_the_shortest_path_is_closed_once(kind):
    case = random_case(kind, 5)
    for origin, destination in case.pairs(5):
        for links in rc.generate(
            rc.Scenario(case.network, pairs=[(origin, destination)]), rc.CVP(k=1)
        ).to_frame()["links"]:
            nodes = case.drive(origin, destination, links)[1]
            inner = [node for node in nodes if node not in (origin, destination)]
            for avoid, parts in (("link", links), ("node", inner)):
                found = rc.replacement_paths(case.network, origin, destination, avoid=avoid)
                assert found.avoided.tolist() == list(dict.fromkeys(parts))


@both_closures
@pytest.mark.parametrize("epsilon", [0, 0.5])
def test_borlange(data, avoid, epsilon):
    case = borlange_case(data)
    assert len(check(case, *case.pairs(1, seed=3)[0], avoid, epsilon)) > 10


@both_closures
def test_the_approximation_is_in_use_and_keeps_its_bound(avoid):
    ratios = [ratio for seed in range(2) for ratio in check(motorway(seed), 0, 60, avoid, 0.5)]
    assert 1.0001 < max(ratios) <= 1.5
    assert max(check(motorway(0), 0, 60, avoid)) == pytest.approx(1)


def test_long_paths_on_a_tied_grid():
    case = Case(grid(12), two_way=True)
    assert len(check(case, 0, 143, "link")) == 22
    assert len(check(case, 0, 11, "node", 0.1)) == 10


def test_a_street_that_every_later_source_reaches_sooner():
    """Its nodes are queued again at each step, and each detour is new and long."""
    rows = [(node, node + 1, 1.0) for node in range(30)]
    rows += [(node, 100, 500.0 - 2 * node) for node in range(30)]
    rows += [(100 + step, 101 + step, 1.0) for step in range(40)]
    rows += [(100 + step, 0, 1.0) for step in range(40)]
    rows += [(140, 30, 1000.0)] + [(100, 200 + step, 1.0) for step in range(30)]
    rows += [(200 + step, 30, 2000.0) for step in range(30)]
    case = Case(links_of(*((link, *row) for link, row in enumerate(rows))))
    assert len(check(case, 0, 30, "link")) == 30


def test_vickrey_prices_and_a_bridge():
    links = pd.concat([diamond(), links_of((5, 4, 5, 1.0), (6, 1, 2, 2.5))])
    found = rc.replacement_paths(rc.read_network(links, cost="time"), 1, 5)
    assert found.to_dict("list") == {
        "avoided": [1, 2, 5],
        "cost": [5.5, 6.0, np.inf],
        "extra_cost": [0.5, 1.0, np.inf],
        "vickrey_price": [2.5, 3.0, np.inf],
        "links": [[6, 2, 5], [3, 4, 5], []],
    }


def test_a_closed_link_is_closed_both_ways():
    """With the turn from a to c banned, the shortest path turns round at the end of b."""
    links = links_of(("a", 1, 2, 1), ("b", 2, 3, 1), ("c", 2, 4, 1), ("d", 1, 3, 4), ("e", 1, 4, 9))
    turns = pd.DataFrame({"from_link": ["a"], "to_link": ["c"], "banned": [True]})
    network = rc.read_network(links, cost="time", two_way=True, turns=turns)
    found = rc.replacement_paths(network, 1, 4).set_index("avoided")
    assert found.links.to_dict() == {"a": ["d", "b", "c"], "b": ["e"], "c": ["e"]}
    assert found.vickrey_price["b"] == 9 - 2


def test_costs_alone():
    network = rc.read_network(diamond(), cost="time")
    found = find_replacements(network, network.mapping.source[0], network.mapping.target[3])
    assert (found.closed.tolist(), found.cost.tolist(), found.least) == ([0, 1], [5, 5], 4)


@pytest.mark.parametrize("epsilon", [0, 0.1])
@pytest.mark.parametrize(("pair", "avoid"), [((4, 1), "link"), ((1, 1), "link"), ((1, 2), "node")])
def test_nothing_to_close(pair, avoid, epsilon):
    network = rc.read_network(diamond(), cost="time")
    found = rc.replacement_paths(network, *pair, avoid=avoid, epsilon=epsilon)
    assert found.empty
    assert {"avoided", "cost", "links"} <= set(found)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"avoid": "edge"}, "avoid is 'edge'"),
        ({"epsilon": -1}, "epsilon is -1"),
        ({"origin": 9}, "origin 9 is not a node"),
        ({"network": diamond()}, "read_network"),
    ],
)
def test_bad_input(change, message):
    given = {"network": rc.read_network(diamond(), cost="time"), "origin": 1, "destination": 4}
    with pytest.raises(rc.InputError, match=message):
        rc.replacement_paths(**given | change)
