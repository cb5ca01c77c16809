"""Fitting the logit on all routes: against dense algebra, and on Borlänge's published figures."""

import tracemalloc
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.sparse import eye_array
from statsmodels.tools.numdiff import approx_fprime

import routechoice as rc
from benchmarks.all_routes import TERMS as PUBLISHED_TERMS
from benchmarks.all_routes import published_turns
from routechoice.estimation import all_routes_predictors as predictors
from routechoice.estimation import loop_bound
from routechoice.models.fit_result import resolve
from tests.all_routes_oracles import (
    COEFFICIENTS,
    MODEL,
    TERMS,
    Dense,
    complex_step,
    random_town,
    trips_of,
)

ALL = rc.AllRoutes()


def drawn(town, count, seed=0):
    dense, rng = Dense(town), np.random.default_rng(seed)
    pairs = dense.pairs()
    return [dense.draw(*pairs[at], rng) for at in rng.integers(len(pairs), size=count)]


def with_trips(town, paths):
    trips = trips_of(paths)
    trips["from_node"] = town.links["from_node"][trips["link_id"]].to_numpy()
    return rc.Scenario(town.network(), trips=rc.read_trips(trips))


def with_survey(town, links, travellers=4_000):
    """Each pass of a station is counted. Return the scenario, its pairs and their counts."""
    dense = Dense(town)
    pairs = dense.pairs()
    passes = np.array([dense.passes(*pair)[links] for pair in pairs]).clip(min=0)
    counts = np.random.default_rng(1).poisson(travellers * (passes + 0.01))
    cells = product(enumerate(pairs), enumerate(links))
    rows = [(*pair, link, counts[row, column]) for (row, pair), (column, link) in cells]
    survey = pd.DataFrame(rows, columns=["origin", "destination", "station_id", "count"])
    stations = pd.DataFrame({"station_id": links, "link_id": links, "shifts": 1})
    survey = rc.read_survey(survey, stations=stations)
    return rc.Scenario(town.network(), survey=survey), pairs, counts


def check_prediction(predictor, oracle):
    prediction = predictor(COEFFICIENTS)
    weights = np.random.default_rng(0).normal(size=len(prediction.value))
    hessian = approx_fprime(
        COEFFICIENTS, lambda at: predictor(at).jacobian @ weights, centered=True
    )
    assert_allclose(prediction.curvature(weights), hessian, rtol=1e-6, atol=1e-7)
    assert_allclose(prediction.value, oracle(COEFFICIENTS), atol=1e-10)
    for each in prediction, predictor(COEFFICIENTS):
        assert_allclose(each.jacobian, complex_step(oracle), atol=1e-10)
    assert predictor(np.array([0, 0, 0, 2.0])) is None


@pytest.mark.parametrize("seed", range(4))
def test_the_likelihood_of_trips_equals_dense_algebra(seed):
    town = random_town(seed)
    paths = drawn(town, 30)
    scenario = with_trips(town, paths)
    network, trips = scenario.network, scenario.observed_routes

    def oracle(coefficients):
        dense = Dense(town, coefficients)
        return np.array([dense.log_probability(path, coefficients) for path in paths])

    check_prediction(predictors.trips_predictor(network, town.routes, TERMS, trips), oracle)
    dense = Dense(town)
    totals = [dense.total(town.tail[path[0]], town.head[path[-1]]) for path in paths]
    whole = [town.terms(path) @ COEFFICIENTS for path in paths] - np.log(totals)
    found = predictors.trip_log_probabilities(network, town.routes, resolve(MODEL), trips)
    assert_allclose(found, whole, atol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_the_passes_of_stations_equal_dense_algebra(seed):
    town = random_town(seed)
    links = [0, 3, 7, 14]
    scenario, pairs, _ = with_survey(town, links)
    counts = scenario.survey_counts

    def oracle(coefficients):
        dense = Dense(town, coefficients)
        return np.ravel([dense.passes(*pair)[links] for pair in pairs])

    where = counts.od_keys, counts.station_links
    predictor = predictors.passes_predictor(scenario.network, town.routes, TERMS, *where)
    check_prediction(predictor, oracle)


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_trips_that_break_a_ban_or_cross_a_zone_are_impossible(seed):
    town = random_town(seed)
    paths = [(a, b, d) for (a, b), (c, d) in product(town.turn, repeat=2) if b == c]
    is_legal = [b in town.next_links((a,)) and c in town.next_links((a, b)) for a, b, c in paths]
    scenario = with_trips(town, paths)
    found = predictors.are_possible(scenario.network, town.routes, scenario.observed_routes)
    assert found.tolist() == is_legal
    assert 0 < sum(is_legal) < len(paths)


def test_a_fit_to_trips_is_the_dense_maximum_and_saves(tmp_path):
    town = random_town(0)
    paths = drawn(town, 400)
    scenario = with_trips(town, paths)
    fit = rc.fit(scenario, town.routes, rc.Logit(TERMS))

    def llf(coefficients):
        dense = Dense(town, coefficients)
        return sum(dense.log_probability(path, coefficients) for path in paths)

    assert fit.llf == pytest.approx(llf(fit.params.to_numpy()))
    assert_allclose(complex_step(llf, fit.params.to_numpy()), 0, atol=1e-3)
    assert (abs(fit.params - COEFFICIENTS) < 3 * fit.bse).all()
    fit.save(tmp_path / "fit.json")
    loaded = rc.load_fit(tmp_path / "fit.json")
    assert loaded.route_set == "all"
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame())


def test_a_fit_to_a_survey_is_the_dense_maximum():
    town = random_town(0)
    links = [0, 2, 3, 5, 7, 9, 14, 17]
    scenario, pairs, counts = with_survey(town, links)
    fit = rc.fit(scenario, town.routes, rc.Logit(TERMS))

    def llf(params):
        dense = Dense(town, params[:-1])
        mass = np.array([dense.passes(*pair)[links] for pair in pairs]) + params[-1]
        return (counts * np.log(mass / mass.sum(axis=1, keepdims=True))).sum()

    assert fit.llf == pytest.approx(llf(fit.params.to_numpy()))
    assert_allclose(complex_step(llf, fit.params.to_numpy()) * fit.bse, 0, atol=1e-2)
    assert (abs(fit.params - [*COEFFICIENTS, 0.01]) < 4 * fit.bse).all()


def ring_beside(ring_time, fast, slow, laps=0):
    """Two roads from A to B, of 1 and 2 minutes, and at B a ring that some trips drive."""
    rows = [("in", "O", "A", 1), ("fast", "A", "B", 1), ("slow", "A", "B", 2), ("out", "B", "D", 1)]
    rows += [("up", "B", "R", ring_time), ("down", "R", "B", ring_time)]
    links = pd.DataFrame(rows, columns=["link_id", "from_node", "to_node", "time"])
    paths = [["in", road, "out"] for road in ["fast"] * fast + ["slow"] * slow]
    paths[0][2:2] = ["up", "down"] * laps
    return rc.Scenario(rc.read_network(links, cost="time"), trips=rc.read_trips(trips_of(paths)))


def test_a_true_maximum_near_the_edge_is_returned_as_it_is():
    fit = rc.fit(ring_beside(0.01, 15, 5, laps=600), ALL, rc.Logit(["time"]))

    def loss(time):
        return -(5 * time + 12 * time + 20 * np.log((1 - np.exp(time / 50)) / (1 + np.exp(time))))

    best = minimize(loss, -1.0, bounds=[(-9, -0.1)], tol=1e-12)
    assert np.exp(best.x[0] / 100) > 0.98  # the spectral radius
    assert fit.params["time"] == pytest.approx(best.x[0], abs=1e-4)


def test_a_fit_that_the_edge_stops_says_so():
    """The survey would have it that nobody minds time, but then the ring has no way out."""
    network = ring_beside(0.1, 1, 0).network
    rows = [(start, "D", road, 50) for start in "OA" for road in ("fast", "slow")]
    rows += [
        (start, "B", road, 49 + (road == "slow")) for start in "OA" for road in ("fast", "slow")
    ]
    survey = pd.DataFrame(rows, columns=["origin", "destination", "station_id", "count"])
    stations = pd.DataFrame({"station_id": ["fast", "slow"], "link_id": ["fast", "slow"]})
    scenario = rc.Scenario(network, survey=rc.read_survey(survey, stations=stations))
    with pytest.warns(rc.RouteChoiceWarning, match="held at a bound.*around link"):
        fit = rc.fit(scenario, ALL, rc.Logit(["time"], fixed={"stray": 0}))
    share = 1 / (1 + np.exp(fit.params["time"]))
    assert -1 < fit.params["time"] < -0.05
    assert fit.llf == pytest.approx(198 * np.log(share) + 200 * np.log(1 - share))


def test_the_penalty_near_the_edge_has_exact_derivatives():
    town = random_town(0)
    network = town.network()
    od_keys = network.od_key(*np.transpose(Dense(town).pairs()))
    graph, attributes = predictors.graph_and_attributes(network, ALL, TERMS, od_keys)
    radius = np.abs(np.linalg.eigvals(Dense(town).M)).max()
    near = COEFFICIENTS + np.array([0, 0, 0, np.log(0.98 / radius)])

    def penalty(coefficients):
        return loop_bound._penalty(graph, attributes, coefficients @ attributes)

    assert penalty(COEFFICIENTS) is None
    for part, derivative in (0, 1), (1, 2):
        numeric = approx_fprime(near, lambda at, p=part: penalty(at)[p], 1e-7, centered=True)
        assert_allclose(penalty(near)[derivative], numeric, rtol=1e-5)


@pytest.mark.parametrize("model", [rc.Logit(["time"]), rc.Logit([], fixed={"time": -1})])
def test_a_model_with_no_solution_says_what_to_add(model):
    with pytest.raises(rc.InputError, match=r"no solution with .*time.*Add the term link_count"):
        rc.fit(ring_beside(0, 3, 1), ALL, model)


def test_memory_grows_with_the_links_and_not_with_their_square():
    """Every trip has its own destination, so a table of links by pairs would show too."""
    side = 40
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    nx.set_edge_attributes(grid, 1, "time")
    network = rc.read_network(grid, cost="time")
    demand = pd.DataFrame({"origin": 0, "destination": range(1, side**2), "trips": 1})
    scenario = rc.Scenario(network, demand=rc.read_demand(demand))
    model = resolve(rc.Logit([], fixed={"time": -3}))
    sites = eye_array(len(network.directions), 3, format="csr")
    predictor = predictors.passes_predictor(network, ALL, model.terms, scenario.od_keys, sites)
    predictor(model.coefficients)  # loads the kernels
    tracemalloc.start()
    prediction = predictor(model.coefficients)
    assert np.isfinite(prediction.curvature(np.ones(len(prediction.value)))).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(network.directions) * len(demand) / 2


@pytest.fixture(scope="module")
def published(data):
    folder = data / "borlange"
    links = pd.read_csv(folder / "links.csv")
    turns = published_turns(links, pd.read_csv(folder / "turns.csv"))
    return rc.Scenario(
        rc.read_network(links, cost="time", turns=turns),
        trips=rc.read_trips(folder / "routes.csv"),
        survey=rc.read_survey(folder / "survey.csv", stations=folder / "stations.csv"),
    )


def test_borlanges_trips_give_the_published_coefficients(published):
    fit = rc.fit(published, ALL, rc.Logit(PUBLISHED_TERMS), on="trips")
    assert_allclose(fit.params, [-2.494, -0.933, -0.411, -4.459], atol=0.002)
    assert (fit.trips, round(fit.llf, 2)) == (1_832, -6302.93)


def test_borlanges_replayed_survey_gives_nearly_the_time_coefficient_of_the_trips(published):
    model = rc.Logit(PUBLISHED_TERMS, fixed={"u_turn": -4.46})
    lower, upper = rc.fit(published, ALL, model, on="survey").conf_int().loc["time"]
    assert -3 < lower < -2.49 < upper < -1.5
