"""The logit on all routes, against dense algebra and enumeration."""

from itertools import pairwise, product
from math import comb, log

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from scipy.special import logsumexp, softmax

import routechoice as rc
from routechoice.models import walk_sums
from routechoice.models.fit_result import resolve
from routechoice.models.route_choice import apply_model
from routechoice.models.terms import LinkValues
from routechoice.network.turns import possible_turns
from tests.all_routes_oracles import COEFFICIENTS, MODEL, TERMS, Dense, complex_step, random_town

COLUMNS = ["link_id", "from_node", "to_node", "time"]


def demand_on(network, rows):
    demand = pd.DataFrame(rows, columns=["origin", "destination", "trips"])
    return rc.Scenario(network, demand=rc.read_demand(demand))


def roads(rows, **options):
    return rc.read_network(pd.DataFrame(rows, columns=COLUMNS), cost="time", **options)


def applied(town, model=MODEL, is_closed=None):
    """Return the model on every pair of nodes, the pairs that have routes, and some trips."""
    scenario = demand_on(town.network(), [(*pair, 1) for pair in product(town.nodes, repeat=2)])
    values = LinkValues(scenario.network, is_closed=is_closed)
    (choice,) = apply_model(scenario, town.routes, resolve(model), values)
    frame = scenario.network.directions.pair_frame(choice.od_keys)
    pairs = list(zip(frame["origin"], frame["destination"], strict=True))
    return choice, pairs, 1.0 + np.arange(len(pairs)) % 5


def sites_on(town, *groups):
    return csr_array(np.array([np.isin(town.links.index, group) for group in groups], float).T)


@pytest.fixture(params=["unscaled", "scaled"])
def scale(request, monkeypatch):
    """Narrow blocks, and bounds so tight that ordinary sums are rescaled as long trips' are."""
    monkeypatch.setattr(walk_sums, "_BLOCK_COLUMNS", 5)
    if request.param == "scaled":
        monkeypatch.setattr(walk_sums, "_LEAST_SUM", 0.05)


@pytest.mark.parametrize("seed", range(6))
def test_equals_dense_algebra(seed, scale):
    town = random_town(seed)
    choice, pairs, trips = applied(town)
    assert pairs == Dense(town).pairs()

    def logsums(values):
        dense = Dense(town, values)
        return np.log([dense.total(*pair) for pair in pairs])

    def passes(values):
        dense = Dense(town, values)
        return np.array([dense.passes(*pair) for pair in pairs])

    sites = sites_on(town, [0, 12], [3], [5, 3], [20])
    weights = np.random.default_rng(seed).normal(size=(len(pairs), 4))
    expected, growth = passes(COEFFICIENTS), complex_step(passes)
    near = {"rtol": 1e-8, "atol": 1e-10}
    assert_allclose(choice.logsums(), logsums(COEFFICIENTS), **near)
    assert_allclose(choice.logsum_gradient(), complex_step(logsums).T, **near)
    assert_allclose(choice.costs()[1], complex_step(logsums)[0], **near)
    assert_allclose(choice.link_flows(trips), trips @ expected, **near)
    assert_allclose(choice.flow_jacobian(trips), (trips @ growth).T, **near)
    assert_allclose(choice.expected_passes(sites).toarray(), expected @ sites, **near)
    by_pair = (growth @ sites.toarray() * weights).sum(axis=2).T
    assert_allclose(choice.passes_gradient(sites, weights), by_pair, **near)

    is_open = ~np.isin(town.links.index, [0, 12, 3])
    without, whole = Dense(town, marks=is_open * 1.0), Dense(town)
    missing = np.array([without.total(*pair) / whole.total(*pair) for pair in pairs])
    assert_allclose(choice.selected_share(sites[:, :2], 1), 1 - missing, **near)


@pytest.mark.parametrize("seed", range(6))
def test_equals_enumeration_where_there_is_no_cycle(seed, scale):
    town = random_town(seed, cycles=False)
    choice, pairs, trips = applied(town)
    assert pairs == [pair for pair in product(town.nodes, repeat=2) if any(town.every_route(*pair))]
    paths, pair_of, chance, logsums, least = [], [], [], [], []
    for at, pair in enumerate(pairs):
        own = list(town.every_route(*pair))
        terms = np.array([town.terms(path) for path in own])
        paths += own
        pair_of += [at] * len(own)
        chance += list(softmax(terms @ COEFFICIENTS))
        logsums.append(logsumexp(terms @ COEFFICIENTS))
        least.append(terms[:, 0].min())
    uses = np.array([np.isin(town.links.index, path) for path in paths])
    on_path = trips[pair_of] * chance
    assert_allclose(choice.logsums(), logsums)
    assert_allclose(choice.costs()[0], least)
    assert_allclose(choice.link_flows(trips), on_path @ uses)
    turns = zip(*possible_turns(town.network().directions), strict=True)
    by_turn = [on_path @ [turn in pairwise(path) for path in paths] for turn in turns]
    assert_allclose(choice.turn_flows(trips), by_turn)
    assert choice.circling_trips(trips) == 0

    chosen = max(paths, key=len)[:3]
    sites = sites_on(town, *chosen)
    for needed in 1, len(chosen):
        is_selected = uses[:, chosen].sum(axis=1) >= needed
        shares = np.bincount(pair_of, chance * is_selected)
        assert_allclose(choice.selected_share(sites, needed), shares, atol=0, rtol=1e-8)
        flows = choice.selected_flows(trips, sites, needed)
        assert_allclose(flows, (on_path * is_selected) @ uses, atol=0, rtol=1e-8)


def test_closed_links_are_not_used_even_first():
    town = random_town(0)
    is_closed = np.isin(town.links.index, [0, 4, 13])
    choice, pairs, trips = applied(town, is_closed=is_closed)
    dense = Dense(town, marks=~is_closed * 1.0)
    assert pairs == dense.pairs()
    flows = trips @ np.array([dense.passes(*pair) for pair in pairs])
    assert_allclose(choice.link_flows(trips), flows, atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_very_steep_coefficients_choose_the_best_route(seed):
    town = random_town(seed, cycles=False)
    steep = 5_000 * COEFFICIENTS * [1, 0.1, 1, 1]
    choice, pairs, _ = applied(town, rc.Logit([], fixed=dict(zip(TERMS, steep, strict=True))))
    utilities = [[town.terms(path) @ steep for path in town.every_route(*pair)] for pair in pairs]
    assert_allclose(choice.logsums(), list(map(logsumexp, utilities)), rtol=1e-12)


def ladder(steps):
    """Between each node and the next, a road of 1 minute and one of 2."""
    rows = [(2 * at + slow, at, at + 1, 1.0 + slow) for at in range(steps) for slow in (0, 1)]
    return demand_on(roads(rows), [(0, steps, 100), (0, 1, 10), (3, steps - 1, 5)])


@pytest.mark.parametrize("time", [-2.5, -1e-3])
def test_long_trips_neither_underflow_nor_overflow(time):
    flows = rc.assign(ladder(2_000), rc.AllRoutes(), rc.Logit([], fixed={"time": time}))
    step = logsumexp([time, 2 * time])
    assert abs(2_000 * step) > 1_000
    assert_allclose(flows.pairs["logsum"], np.array([1, 2_000, 1_996]) * step)
    shares = softmax([time, 2 * time])
    assert_allclose(
        flows.links["flow"], np.outer([110, 100, 100, *[105] * 1_996, 100], shares).ravel()
    )


def test_ties_split_evenly():
    rows = [("in", "O", "A", 1), ("out", "B", "D", 1), ("north", "A", "B", 10)]
    rows += [("south 1", "A", "S", 5), ("south 2", "S", "B", 5)]
    scenario = demand_on(roads(rows), [("O", "D", 1_000)])
    flows = rc.assign(scenario, rc.AllRoutes(), rc.Logit([], fixed={"time": -0.5}))
    flow = flows.links.set_index("link_id")["flow"]
    assert_allclose(flow[["north", "south 1", "out"]], [500, 500, 1_000])


def test_a_grid_of_equal_streets_gives_each_shortest_route_the_same_share():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
    nx.set_edge_attributes(grid, 1, "time")
    scenario = demand_on(rc.read_network(grid, cost="time"), [(0, 15, 100)])
    flows = rc.assign(scenario, rc.AllRoutes(), rc.Logit([], fixed={"time": -20}))
    flow = flows.links.set_index(["from_node", "to_node"])["flow"]
    assert_allclose(flow[[(0, 1), (0, 4), (2, 3), (5, 6)]], [50, 50, 5, 30])
    assert_allclose(flows.pairs["logsum"], log(comb(6, 3)) - 120)


def roundabout(time):
    """One road, from the middle of which a ring of three links leads back to it."""
    rows = [(1, "O", "A", 1), (2, "A", "D", 1)]
    rows += [(3, "A", "B", time), (4, "B", "C", time), (5, "C", "A", time)]
    return demand_on(roads(rows), [("O", "D", 100)])


def test_the_flow_in_circles_is_reported():
    with pytest.warns(rc.RouteChoiceWarning, match="in circles.*Add link_count and u_turns"):
        flows = rc.assign(roundabout(0.5), rc.AllRoutes(), rc.Logit([], fixed={"time": -1}))
    laps = 1 / (np.exp(1.5) - 1)
    assert_allclose(flows.links["flow"], [100, 100, *[100 * laps] * 3])
    assert flows.circling_share == pytest.approx(3 * laps / (2 + 3 * laps), abs=0.01)
    assert flows.select_link(3).trips == pytest.approx(100 * np.exp(-1.5))


@pytest.mark.parametrize(("time", "coefficient"), [(0, -1), (1, 0), (1, 0.05), (1, 900)])
def test_coefficients_without_a_solution_say_what_to_add(time, coefficient):
    with pytest.raises(rc.InputError, match=r"no solution with time = .*Add the term link_count"):
        rc.assign(roundabout(time), rc.AllRoutes(), rc.Logit([], fixed={"time": coefficient}))


@pytest.mark.filterwarnings("ignore:.*runs in circles")
def test_the_remedy_that_is_offered_works():
    scenario = roundabout(1)
    with pytest.raises(rc.InputError, match=r"through link [345]\..*\(-0.5 more on each link"):
        rc.assign(scenario, rc.AllRoutes(), rc.Logit([], fixed={"time": 0.3}))
    model = rc.Logit([], fixed={"time": 0.3, "link_count": -0.5})
    assert rc.assign(scenario, rc.AllRoutes(), model).trips == 100


def test_a_free_loop_that_no_route_reaches_does_no_harm():
    network = roads([(1, "O", "D", 1), (2, "D", "X", 1), (3, "X", "Y", 0), (4, "Y", "X", 0)])
    scenario = demand_on(network, [("O", "D", 7), ("D", "O", 1), ("O", "O", 2)])
    flows = rc.assign(scenario, rc.AllRoutes(), rc.Logit([], fixed={"time": -1}))
    assert flows.links["flow"].tolist() == pytest.approx([7, 0, 0, 0])
    assert flows.unassigned["reason"].tolist() == ["unreachable", "intrazonal"]


def test_a_demand_without_any_route_loads_nothing():
    scenario = demand_on(roads([(1, "O", "D", 1)]), [("D", "O", 1)])
    flows = rc.assign(scenario, rc.AllRoutes(), rc.Logit([], fixed={"time": -1}))
    assert (flows.trips, flows.circling_share) == (0, 0)
    assert flows.unassigned["reason"].tolist() == ["unreachable"]


@pytest.mark.parametrize("term", ["log_path_size", "commonality", "log_cost", "stretch"])
def test_terms_that_are_no_sums_are_refused_by_name(term):
    with pytest.raises(rc.InputError, match=f"AllRoutes cannot use '{term}'"):
        rc.assign(roundabout(1), rc.AllRoutes(), rc.Logit([], fixed={"time": -3, term: 1}))


def test_other_bad_input_is_refused():
    with pytest.raises(rc.InputError, match="Did you mean 'time'"):
        rc.assign(roundabout(1), rc.AllRoutes(), rc.Logit([], fixed={"tme": -3}))
    with pytest.raises(rc.InputError, match="u_turns is 'no'"):
        rc.AllRoutes(u_turns="no")
    flows = rc.assign(ladder(20), rc.AllRoutes(), rc.Logit([], fixed={"time": -1}))
    with pytest.raises(rc.InputError, match="at most 10 links, not 11"):
        _ = flows.select_link(range(11), match="all").trips


def test_what_if_gives_the_change_in_logsums():
    scenario = ladder(5)
    model = rc.Logit([], fixed={"time": -0.5})
    scheme = rc.what_if(scenario, rc.AllRoutes(), model, close=2)
    assert scheme.benefit == pytest.approx(100 * (-1 - logsumexp([-0.5, -1])) / 0.5)
