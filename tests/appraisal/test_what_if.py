"""Closures and changes, against networks that were built that way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from plans import GENERATOR, KINDS, MODEL, PAIR, demand_of, random_case, scenario_of
from pytest import approx
from samples import diamond, grid, links_of

import routechoice as rc

cases = pytest.mark.parametrize(("seed", "kind"), list(enumerate(2 * KINDS)))
MNL = rc.Logit([], fixed={"time": -0.7})


def assigned_to_cheapest(scenario, k):
    """A closure's common set holds no more of what stays open than the k cheapest routes."""
    return rc.assign(scenario, rc.generate(scenario, rc.KShortest(k=k)), MNL)


def built_without(link, links, options, demand):
    """Leave a link out, and the turns, zones and trips that then name nothing."""
    links, options = links[links.link_id != link], dict(options)
    nodes = np.unique(links[["from_node", "to_node"]])
    if "turns" in options:
        options["turns"] = options["turns"].query("from_link != @link and to_link != @link")
    if "zones" in options:
        options["zones"] = np.intersect1d(options["zones"], nodes)
    return scenario_of(links, options, demand[demand[PAIR].isin(nodes).all(axis=1)])


def flows_by_direction(links, column="flow"):
    return links[links[column] > 0].set_index(["link_id", "from_node"])[column].to_dict()


@cases
@pytest.mark.filterwarnings("ignore:The flows before the scheme differ")
def test_a_closure_equals_a_network_built_without_the_link(seed, kind):
    case = random_case(seed, kind)
    before = assigned_to_cheapest(scenario_of(*case), 6)
    link = before.links.link_id[before.links.flow.idxmax()]
    result = rc.what_if(before.scenario, rc.KShortest(k=6), MNL, close=link, routes=before.routes)
    built = assigned_to_cheapest(built_without(link, *case), 6)
    assert flows_by_direction(result.links, "after") == approx(flows_by_direction(built.links))
    assert result.cut_off.trips.sum() == approx(before.trips - built.trips, abs=1e-9)
    both = built.pairs.merge(result.before.pairs, on=PAIR)
    assert result.extra_cost == approx(both.trips_x @ (both.expected_cost_x - both.expected_cost_y))
    assert link not in result.scenario.network.links.link_id.to_numpy()


@pytest.mark.parametrize("end", ["from_node", "to_node"])
def test_one_direction_of_a_two_way_road_can_be_closed_and_another_changed(end):
    links, demand = grid(3, seed=2), demand_of((0, 8, 90), (8, 0, 40), (2, 6, 10))
    scenario = rc.Scenario(rc.read_network(links, cost="time", two_way=True), demand=demand)
    close = {"link_id": 2, "from_node": links[end][2]}
    change = pd.DataFrame({"link_id": [3, 7], "from_node": [links[end][3], None], "time": [9, 0.1]})
    result = rc.what_if(scenario, rc.KShortest(k=12), MNL, close=close, change=change)
    rows = pd.concat([links, links.assign(from_node=links.to_node, to_node=links.from_node)])
    rows = rows[(rows.link_id != 2) | (rows.from_node != links[end][2])].reset_index(drop=True)
    rows.loc[(rows.link_id == 3) & (rows.from_node == links[end][3]), "time"] = 9
    rows.loc[rows.link_id == 7, "time"] = 0.1
    built = assigned_to_cheapest(rc.Scenario(rc.read_network(rows, cost="time"), demand=demand), 12)
    assert flows_by_direction(result.links, "after") == approx(flows_by_direction(built.links))
    assert result.after.cost == approx(built.cost)
    pd.testing.assert_frame_equal(scenario.network.links, links)


def test_a_toll_in_the_model_alone_moves_travellers_by_the_logit():
    network = rc.read_network(diamond().assign(toll=0), cost="time")
    model = rc.Logit([], fixed={"time": -1, "toll": -0.5})
    scenario = rc.Scenario(network, demand=demand_of((1, 4, 100)))
    result = rc.what_if(scenario, GENERATOR, model, change={"toll": {1: 2}})
    assert list(result.links.after) == approx([50] * 4)
    assert result.pairs.logsum_change[0] == approx(np.log(2 / (np.e + 1)))
    with pytest.warns(rc.RouteChoiceWarning, match="Changing toll moves nobody"):
        assert not rc.what_if(scenario, GENERATOR, MODEL, change={"toll": {1: 2}}).change.any()


def test_a_demand_from_a_survey_is_not_estimated_again():
    stations = pd.DataFrame({"station_id": [1], "link_id": [1], "expansion": [10]})
    counts = pd.DataFrame({"origin": [1], "destination": [4], "station_id": [1], "count": [7]})
    survey = rc.read_survey(counts, stations=stations)
    scenario = rc.Scenario(rc.read_network(diamond(), cost="time"), survey=survey)
    result = rc.what_if(scenario, GENERATOR, MODEL, close=4)
    trips = 70 * (1 + np.exp(-0.7))
    assert list(result.links.after) == approx([trips, trips, 0, 0])
    assert list(rc.critical_links(result.before).extra_cost) == approx([trips, trips])


def test_a_banned_path_stays_banned_when_other_links_close():
    links = links_of((0, 9, 1, 1), (1, 1, 2, 1), (2, 2, 3, 1), (3, 3, 4, 1), (4, 1, 4, 5))
    turns = pd.DataFrame({"from_link": [1], "to_link": [2], "penalty": [0]})
    network = rc.read_network(links, cost="time", turns=turns)
    network = replace(network, turns=network.turns._replace(banned_paths=((1, 2, 3),)))
    result = rc.what_if(
        rc.Scenario(network, demand=demand_of((1, 4, 8))), GENERATOR, MODEL, close=0
    )
    assert flows_by_direction(result.links, "after") == {(4, 1): 8}


@pytest.mark.parametrize(
    ("edit", "problem"),
    [
        ({}, "Nothing is closed or changed"),
        ({"close": [1, 77]}, "row 2: link_id 77 is not a link"),
        ({"close": [1, 2, 3, 4]}, "Every link is closed"),
        ({"change": {"tiem": {1: 2}}}, r"none of its columns.*\(time\)"),
        ({"change": {"time": {1: -2}}}, "negative"),
        ({"change": {"time": 2}}, "Map each column"),
        ({"change": pd.DataFrame({"link_id": [1, 1], "time": [2, 3]})}, "another row gives"),
    ],
)
def test_bad_edits_are_refused(edit, problem):
    scenario = rc.Scenario(rc.read_network(diamond(), cost="time"), demand=demand_of((1, 4, 1)))
    with pytest.raises(rc.InputError, match=problem):
        rc.what_if(scenario, GENERATOR, MODEL, **edit)


def test_routes_from_another_generator_are_pointed_out():
    scenario = rc.Scenario(rc.read_network(diamond(), cost="time"), demand=demand_of((1, 4, 1)))
    routes = rc.generate(scenario, rc.CVP(k=1))
    with pytest.warns(rc.RouteChoiceWarning, match="other settings"):
        rc.what_if(scenario, GENERATOR, MODEL, close=3, routes=routes)


def least_costs(scenario):
    routes = rc.generate(scenario, rc.CVP(k=1, beta=1, loops=True), threads=1)
    return routes.to_frame(links=False).set_index(PAIR).cost


@pytest.mark.parametrize("kind", KINDS)
def test_critical_links_equal_closing_each_link_in_turn(kind):
    links, options, demand = random_case(2, kind, nodes=8)
    # A dead end, with trips to its far end from outside and from within.
    ends = (100, links.to_node[5], 20, 1.0), (101, 20, 21, 1.0), (102, 21, 20, 1.0)
    links = pd.concat([links, links_of(*ends)], ignore_index=True)
    more = [(links.from_node[0], 21, 5.0), (20, 21, 3.0), (links.from_node[1], 20, 2.0)]
    case = links, options, pd.concat([demand, pd.DataFrame(more, columns=demand.columns)])
    before = least_costs(scenario_of(*case))
    trips = case[2].set_index(PAIR).trips[before.index]
    found = rc.critical_links(scenario_of(*case)).set_index("link_id")
    assert found.cut_off.is_monotonic_decreasing and found.cut_off.any() and found.extra_cost.any()
    for link, row in (
        found[["cut_off", "extra_cost"]].reindex(links.link_id, fill_value=0).iterrows()
    ):
        extra = least_costs(built_without(link, *case)).reindex(before.index) - before
        assert row.cut_off == approx(trips[extra.isna()].sum())
        assert row.extra_cost == approx((trips * extra).sum(), abs=1e-6)
