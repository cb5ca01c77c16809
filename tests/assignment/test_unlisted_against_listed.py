"""Assignment on all routes, against a full list of them where a network has no cycle."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from plans import PAIR, demand_of
from pytest import approx
from samples import grid, links_of, random_turns

import routechoice as rc

NAMES = ["cost[car]", "cost[lorry]", "toll", "stray"]
SPREAD = np.random.default_rng(0).normal(size=(4, 4)) * [[0.03], [0.03], [0.03], [0.002]]
FIT = rc.Fit(
    rc.Logit(["cost", "toll"], by_segment=["cost"]),
    pd.Series([-0.9, -0.3, -0.5, 0.01], NAMES),
    pd.DataFrame(SPREAD @ SPREAD.T, NAMES, NAMES),
    *(0.0, 99.0, 50, 49),
    segments=("car", "lorry"),
)
TIME = rc.Logit([], fixed={"time": -1.0})


def one_way_town(source, has_turns):
    links = grid(4, seed=1).assign(toll=lambda table: table.link_id % 3 / 2)
    turns = random_turns(2, links) if has_turns else None
    network = rc.read_network(links, cost="time", turns=turns, zones=[0, 6])
    pairs = [(0, 15), (1, 14), (0, 6), (4, 15), (15, 0), (5, 5)]
    rows = pd.DataFrame(2 * pairs, columns=PAIR).assign(segment=6 * ["car"] + 6 * ["lorry"])
    if source == "demand":
        return rc.Scenario(network, demand=rc.read_demand(rows.assign(trips=np.arange(10, 22))))
    watched = links.link_id[links.to_node.isin([6, 13])].tolist()
    stations = pd.DataFrame({"station_id": watched, "link_id": watched, "expansion": 5})
    counts = rows.assign(station_id=watched[-1], count=np.arange(1, 13))
    return rc.Scenario(network, survey=rc.read_survey(counts, stations=stations))


def same(one, other):
    pd.testing.assert_frame_equal(one, other, rtol=1e-7, atol=1e-7)


@pytest.mark.filterwarnings("ignore:Not assigned", "ignore:The demand of")
@pytest.mark.parametrize("source", ["demand", "survey"])
@pytest.mark.parametrize("has_turns", [False, True])
def test_every_answer_is_that_of_the_full_list(source, has_turns):
    scenario = one_way_town(source, has_turns)
    listed = rc.assign(scenario, rc.generate(scenario, rc.KShortest(100)), FIT)
    found = rc.assign(scenario, rc.AllRoutes(), replace(FIT, route_set="all"))
    assert listed.trips > 0 and found.circling_share == listed.circling_share == 0
    for name in ("pairs", "turns", "unassigned"):
        same(getattr(found, name), getattr(listed, name))
    same(found.conf_int(), listed.conf_int())
    same(found.skim(["toll", "cost"]), listed.skim(["toll", "cost"]))
    busiest = listed.turns.nlargest(1, "flow")[["from_link", "to_link"]].to_numpy()[0].tolist()
    for match in ("any", "all"):
        one, other = (each.select_link(busiest, match=match) for each in (found, listed))
        same(one.links, other.links)
        same(one.pairs, other.pairs)


def test_equal_streets_share_the_trips_evenly():
    network = rc.read_network(grid(4), cost="time", two_way=True)
    scenario = rc.Scenario(network, demand=demand_of((0, 15, 100)))
    links = rc.assign(scenario, rc.AllRoutes(), rc.Logit([], fixed={"time": -9})).links
    assert links.flow[links.from_node == 0].tolist() == approx([50, 50], rel=1e-6)


def roundabout(**options):
    links = links_of((1, 1, 2, 1.0), (2, 2, 3, 1.0), (3, 2, 4, 0.5), (4, 4, 2, 0.5))
    network = rc.read_network(links, cost="time", **options)
    return rc.Scenario(network, demand=demand_of((1, 3, 10)))


def test_flow_that_runs_in_circles_is_reported():
    laps = 1 / (np.e - 1)  # the mean of a geometric number, each lap having odds of 1 / e
    with pytest.warns(rc.RouteChoiceWarning, match=r"runs in circles.*link_count"):
        flows = rc.assign(roundabout(), rc.AllRoutes(), TIME)
    assert flows.links.flow.tolist() == approx([10, 10, 10 * laps, 10 * laps])
    assert flows.circling_share == approx(laps / (1 + laps), rel=0.05)


def test_a_listed_route_that_a_ban_sends_round_runs_in_a_circle():
    scenario = roundabout(turns=pd.DataFrame({"from_link": [1], "to_link": [2], "banned": True}))
    assert rc.assign(scenario, rc.generate(scenario, rc.KShortest(1)), TIME).circling_share == 0.5


@pytest.mark.parametrize(
    "ask",
    [
        lambda flows: flows.route_flows(),
        lambda flows: flows.select_link(1).routes,
        lambda flows: rc.place_stations(flows, 1),
    ],
)
def test_what_needs_a_list_of_routes_is_refused(ask):
    with pytest.raises(rc.InputError, match=r"needs a list of routes.*generate"):
        ask(rc.assign(roundabout(), rc.AllRoutes(u_turns=False), TIME))


def test_a_fit_belongs_to_its_kind_of_set():
    scenario = one_way_town("demand", False)
    with pytest.warns(rc.RouteChoiceWarning, match="fitted on listed routes"):
        rc.assign(scenario, rc.AllRoutes(), FIT)
    with pytest.warns(rc.RouteChoiceWarning, match="fitted on all routes"):
        rc.assign(scenario, rc.generate(scenario, rc.KShortest(2)), replace(FIT, route_set="all"))


def test_a_fit_remembers_that_u_turns_were_closed(tmp_path):
    scenario = one_way_town("demand", False)
    replace(FIT, route_set="all", u_turns=False).save(tmp_path / "fit.json")
    fit = rc.load_fit(tmp_path / "fit.json")
    rc.assign(scenario, rc.AllRoutes(u_turns=False), fit)
    with pytest.warns(rc.RouteChoiceWarning, match=r"fitted on AllRoutes\(u_turns=False\)"):
        rc.assign(scenario, rc.AllRoutes(), fit)
