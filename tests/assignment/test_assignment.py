"""Flows, selected links, demand from a survey, and traffic counts."""

import numpy as np
import pandas as pd
import pytest
from plans import (
    GENERATOR,
    KINDS,
    MODEL,
    PAIR,
    as_fit,
    assigned,
    demand_of,
    plain_flows,
    plain_routes,
    random_case,
    scenario_of,
)
from pytest import approx
from samples import diamond, grid, links_of
from scipy import stats

import routechoice as rc

TIME = rc.Logit([], fixed={"time": -1.0})
UPPER = 1 / (1 + np.exp(-1))  # the share of the diamond's cheaper route
cases = pytest.mark.parametrize(("seed", "kind"), list(enumerate(2 * KINDS)))


@cases
def test_flows_and_pair_figures_equal_a_plain_recomputation(seed, kind):
    links, options, demand = random_case(seed, kind)
    result = assigned(scenario_of(links, options, demand))
    table = plain_routes(result.routes, links, demand)
    assert list(result.links) == ["link_id", "from_node", "to_node", "flow"]
    assert list(result.links.flow) == approx(plain_flows(table, result.links))
    assert list(result.route_flows().trips) == approx(list(table.trips))
    by_pair = table.assign(part=table.cost * table.probability).groupby(PAIR)
    assert list(result.pairs.expected_cost) == approx(list(by_pair.part.sum()))
    assert list(result.pairs.logsum) == approx(list(np.log(by_pair.odds.sum())))
    assert result.cost == approx(table.trips @ table.cost)


@cases
def test_no_trip_is_lost_and_flow_is_conserved_at_every_node(seed, kind):
    links, options, demand = random_case(seed, kind)
    result = assigned(scenario_of(links, options, demand))
    assert result.trips + result.unassigned.trips.sum() == approx(demand.trips.sum())
    balance = np.zeros(14)
    np.add.at(balance, result.links.to_node, result.links.flow)
    np.add.at(balance, result.pairs.origin, result.pairs.trips)
    np.subtract.at(balance, result.links.from_node, result.links.flow)
    np.subtract.at(balance, result.pairs.destination, result.pairs.trips)
    assert balance == approx(0, abs=1e-9)


def test_what_is_not_assigned_is_listed_with_its_reason():
    demand = demand_of((1, 4, 10), (1, 1, 2), (4, 1, 3), (1, 2, 5))
    network = rc.read_network(diamond(), cost="time")
    scenario = rc.Scenario(network, pairs=[(1, 4), (4, 1)], demand=demand)
    with pytest.warns(rc.RouteChoiceWarning, match="1 pair for which no routes were asked"):
        result = assigned(scenario, TIME)
    assert result.unassigned.to_numpy().tolist() == [
        [1, 1, 2, "intrazonal"],
        [1, 2, 5, "not searched"],
        [4, 1, 3, "unreachable"],
    ]
    assert list(result.links.flow) == approx(10 * np.repeat([UPPER, 1 - UPPER], 2))


def test_a_demand_with_no_route_at_all_gives_empty_answers():
    network = rc.read_network(diamond(), cost="time")
    result = assigned(rc.Scenario(network, demand=demand_of((4, 1, 3))))
    assert (result.trips, len(result.route_flows()), len(result.select_link(1).routes)) == (0, 0, 0)


def test_routes_in_a_folder_give_the_same_answers(tmp_path):
    scenario = scenario_of(*random_case(3, "two_way"))
    model = as_fit(-0.7, 1.0, 0.0, np.diag([0.01, 0.04, np.nan]))
    stored = rc.generate(scenario, GENERATOR, out=tmp_path / "routes", block_pairs=6)
    streamed, whole = rc.assign(scenario, stored, model), assigned(scenario, model)
    busiest = whole.links.link_id[whole.links.flow.idxmax()]
    assert len(list(stored.blocks())) > 2
    for answer in (
        lambda result: result.conf_int(),
        lambda result: result.pairs,
        lambda result: result.select_link(busiest).links,
        lambda result: result.select_link(busiest).routes,
        lambda result: rc.place_stations(result, 2).stations,
        lambda result: rc.place_stations(result, 3, aim="precision").stations,
    ):
        pd.testing.assert_frame_equal(answer(streamed), answer(whole))
    assert "_whole" not in vars(stored)


def test_select_link_on_the_middle_of_a_chain_equals_its_flow():
    chain = links_of((1, 1, 2, 1.0), (2, 2, 3, 1.0), (3, 3, 4, 1.0))
    network = rc.read_network(chain, cost="time", two_way=True)
    demand = demand_of((1, 4, 10), (1, 2, 5), (2, 3, 7), (4, 2, 1))
    result = assigned(rc.Scenario(network, demand=demand))
    selection = result.select_link(2)
    assert selection.trips == result.links.query("link_id == 2").flow.sum() == 18
    assert selection.pairs.to_numpy().tolist() == [[1, 4, 10, 1], [2, 3, 7, 1], [4, 2, 1, 1]]
    assert list(selection.links.flow) == [10, 17, 10, 0, 1, 1]
    assert result.select_link({"link_id": 2, "from_node": 3}).trips == 1


@cases
def test_select_link_equals_a_filter_on_the_routes(seed, kind):
    match = any if seed < len(KINDS) else all
    links, options, demand = random_case(seed, kind)
    result = assigned(scenario_of(links, options, demand))
    chosen = list(result.links.nlargest(2, "flow").link_id)
    table = plain_routes(result.routes, links, demand)
    table = table[[match(link in route for link in chosen) for route in table.links]]
    selection = result.select_link(chosen, match=match.__name__)
    assert list(selection.links.flow) == approx(plain_flows(table, result.links))
    assert selection.trips == approx(table.trips.sum())
    listed = selection.routes.sort_values([*PAIR, "route_id"])
    assert (list(listed.links), list(listed.route_id)) == (list(table.links), list(table.route_id))


def surveyed_diamond(**columns):
    """Station A sees the cheaper route from 1 to 4, B the other, and neither those from 2 to 4."""
    stations = pd.DataFrame({"station_id": ["A", "B"], "link_id": [1, 3], **columns})
    counts = pd.DataFrame(
        [(1, 4, "A", 30), (1, 4, "B", 6), (2, 4, "A", 1)], columns=[*PAIR, "station_id", "count"]
    )
    network = rc.read_network(diamond(), cost="time")
    return rc.Scenario(network, survey=rc.read_survey(counts, stations=stations))


@pytest.mark.parametrize(
    ("columns", "basis", "trips"),
    [
        ({"expansion": [10, 10]}, "expanded survey", 360),
        ({"expansion": [10, 20]}, "expanded survey", 36 / (UPPER / 10 + (1 - UPPER) / 20)),
        ({"shifts": [4, 2]}, "relative", 36 / (4 * UPPER + 2 * (1 - UPPER))),
    ],
)
def test_a_survey_gives_the_demand_of_pairs_that_pass_a_station(columns, basis, trips):
    with pytest.warns(rc.RouteChoiceWarning, match="1 pair whose routes pass no station.*2 to 4"):
        result = assigned(surveyed_diamond(**columns), TIME)
    assert (result.basis, result.trips) == (basis, approx(trips))
    assert result.links.flow[0] == approx(trips * UPPER)
    (left,) = result.unassigned.itertuples()
    assert (left.origin, left.reason) == (2, "passes no station") and np.isnan(left.trips)


@pytest.mark.parametrize(
    ("expansion", "problem"),
    [([10, 0], "above 0"), ([10, None], "is empty"), ([10, "x"], "number")],
)
def test_a_bad_expansion_is_refused_by_its_station(expansion, problem):
    with pytest.raises(rc.InputError, match=f"station_id B.*{problem}"):
        assigned(surveyed_diamond(expansion=expansion), TIME)


@pytest.mark.filterwarnings("ignore:Not assigned")
@pytest.mark.parametrize("source", ["demand", "survey"])
def test_intervals_agree_with_flows_under_drawn_coefficients(source):
    network = rc.read_network(grid(3, seed=1), cost="time", two_way=True)
    stations = pd.DataFrame({"station_id": [1, 2], "link_id": [0, 3], "expansion": [5, 9]})
    counts = pd.DataFrame({"origin": [0, 2], "destination": [8, 6], "station_id": [1, 2]})
    survey, demand = rc.read_survey(counts, stations=stations), demand_of((0, 8, 90), (2, 6, 40))
    scenario = rc.Scenario(network, survey=survey, demand=demand if source == "demand" else None)
    routes, middle = rc.generate(scenario, GENERATOR), np.array([-0.7, 1.0, 0.05])
    covariance = 1e-6 * np.array([[4, 3, 0.2], [3, 9, 0], [0.2, 0, 0.1]])
    # These six points have exactly that mean and covariance.
    steps = np.sqrt(3) * np.linalg.cholesky(covariance).T
    flows = [
        rc.assign(scenario, routes, as_fit(*point, covariance)).links.flow
        for point in np.vstack([middle + steps, middle - steps])
    ]
    found = rc.assign(scenario, routes, as_fit(*middle, covariance)).conf_int(0.1)
    assert found.std_error.max() > 1e-3
    assert list(found.std_error) == approx(np.std(flows, axis=0), rel=1e-2, abs=1e-5)
    assert list(found.upper - found.flow) == approx(list(found.std_error * stats.t.ppf(0.95, 49)))


def test_counts_are_compared_by_geh_and_rmse():
    network = rc.read_network(links_of(("a", 1, 2, 1), ("b", 2, 3, 1)), cost="time", two_way=True)
    result = assigned(rc.Scenario(network, demand=demand_of((1, 3, 100), (3, 1, 50))))
    counts = pd.DataFrame({"link_id": ["a", "b"], "from_node": [None, 3], "count": [50, 78]})
    found = result.compare_counts(counts)
    assert list(found.links.flow) == [150, 50]
    assert list(found.links.geh) == approx([10, 3.5])
    assert (found.geh_share, found.rmse) == (0.5, approx(np.sqrt((100**2 + 28**2) / 2)))
    assert found.relative_rmse == approx(found.rmse / 64)
    assert list(result.compare_counts(counts, hours=4).links.geh) == approx([5, 1.75])


@pytest.mark.filterwarnings("ignore:Not assigned")
def test_relative_flows_are_scaled_to_the_counts():
    counts = pd.DataFrame({"link_id": [2, 4], "count": [700, 300]})
    found = assigned(surveyed_diamond(), TIME).compare_counts(counts)
    assert found.scale == approx(1000 / 36)
    assert list(found.links.flow) == approx([1000 * UPPER, 1000 * (1 - UPPER)])


@pytest.mark.parametrize(
    ("ask", "problem"),
    [
        (lambda a: a.select_link(9), "link_id 9 is not a link"),
        (lambda a: a.select_link([]), "No link is selected"),
        (lambda a: a.select_link(None), "link_id is empty"),
        (lambda a: a.select_link(1, match="most"), "match is 'most'"),
        (lambda a: a.select_link({"link_id": 1, "from_node": 2}), "no traffic enters"),
        (lambda a: a.conf_int(), "no standard errors"),
        (lambda a: a.plot(), "no geometry"),
        (lambda a: a.compare_counts(pd.DataFrame({"link_id": [1]})), "no column 'count'"),
        (lambda a: a.compare_counts(pd.DataFrame({"link_id": [1], "count": [-1]})), "negative"),
        (lambda a: rc.assign(a.scenario, a.routes, rc.Logit(["time"])), "Fit it first"),
        (lambda a: rc.assign(rc.Scenario(a.scenario.network), a.routes, MODEL), "neither a demand"),
    ],
)
def test_bad_questions_are_refused(ask, problem):
    network = rc.read_network(diamond(), cost="time")
    with pytest.raises(rc.InputError, match=problem):
        ask(assigned(rc.Scenario(network, demand=demand_of((1, 4, 1)))))
