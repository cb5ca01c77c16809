"""The warning that ties between equally cheap routes decide where the trips go."""

import networkx as nx
import pandas as pd
import pytest
from plans import demand_of
from pytest import approx
from samples import grid, links_of, random_links

import routechoice as rc
from routechoice.assignment.ties import _even_spread

TIME = rc.Logit([], fixed={"time": -0.5})


def two_roads(north, south, extra=0.0, **options):
    """From a to b run two roads of 12 minutes, each cut into some links."""
    rows = [("in", "o", "a", 1.0), ("out", "b", "d", 1.0), ("other", "p", "q", 14.0)]
    for name, parts, time in [("n", north, 12), ("s", south, 12 + extra)]:
        nodes = ["a", *(f"{name}{at}" for at in range(1, parts)), "b"]
        rows += [(f"{name}{at}", *nodes[at : at + 2], time / parts) for at in range(parts)]
    return rc.read_network(links_of(*rows), cost="time", **options)


def assign_on(network, generator, *demand):
    scenario = rc.Scenario(network, demand=demand_of(*demand))
    return rc.assign(scenario, rc.generate(scenario, generator), TIME)


@pytest.mark.parametrize("generator", [rc.REVC(0.05, 2), rc.CVP(10)])
def test_two_equal_roads_of_which_one_is_listed(generator):
    with pytest.warns(rc.RouteChoiceWarning, match="Ties .* about 43% .* o to d. Use AllRoutes"):
        assign_on(two_roads(1, 1), generator, ("o", "d", 1000))


@pytest.mark.parametrize("has_turns", [False, True])
def test_roads_tie_however_many_links_they_have(has_turns):
    turns = pd.DataFrame({"from_link": ["in"], "to_link": ["n0"], "penalty": [0.0]})
    network = two_roads(2, 6, **{"turns": turns} if has_turns else {})
    with pytest.warns(rc.RouteChoiceWarning, match="about 43%"):
        assign_on(network, rc.KShortest(1), ("o", "d", 1000))


def test_a_grid_of_equal_streets():
    network = rc.read_network(grid(4), cost="time", two_way=True)
    with pytest.warns(rc.RouteChoiceWarning, match="Ties"):
        assign_on(network, rc.REVC(0.2, 1.5), (0, 15, 100))
    flows = assign_on(network, rc.KShortest(20), (0, 15, 100)).links
    assert flows.flow[flows.from_node == 0].tolist() == approx([50, 50])


@pytest.mark.parametrize(("extra", "trips"), [(0.003, 1000), (0.0, 10)])
def test_near_ties_and_ties_of_few_trips_give_no_warning(extra, trips):
    flows = assign_on(two_roads(1, 1, extra), rc.KShortest(1), ("o", "d", trips), ("p", "q", 990))
    assert flows.trips == approx(990 + trips)


@pytest.mark.parametrize("seed", range(4))
def test_the_even_spread_is_that_of_all_shortest_paths(seed):
    links = random_links(seed, tied=True).drop_duplicates(["from_node", "to_node"])
    links["time"] = links.time % 2 + 1
    graph = nx.from_pandas_edgelist(links, "from_node", "to_node", "time", nx.DiGraph)
    network = rc.read_network(links, cost="time")
    ends = network.links[["from_node", "to_node"]].to_numpy().tolist()
    origin, tied = max(graph, key=graph.out_degree), 0
    for destination in nx.descendants(graph, origin):
        paths = list(nx.all_shortest_paths(graph, origin, destination, "time"))
        steps = pd.Series([step for path in paths for step in nx.utils.pairwise(path)])
        expected = (steps.value_counts() / len(paths)).to_dict() if len(paths) > 1 else {}
        key = int(network.od_key(*network.nodes.get_indexer([origin, destination])))
        found = {tuple(ends[at]): share for at, share in _even_spread(network, key).items()}
        assert found == approx(expected)
        tied += len(paths) > 1
    assert tied


def test_links_that_cost_nothing_are_no_tie():
    links = links_of((1, 1, 2, 0.0), (2, 2, 3, 5.0), (3, 3, 4, 0.0), (4, 2, 5, 0.0))
    network = rc.read_network(links, cost="time", two_way=True)
    assert assign_on(network, rc.KShortest(1), (1, 4, 10)).cost == 50
