import numpy as np
import pandas as pd
import pytest
from samples import diamond, links_of
from simulated import MODEL, PAIR, TRUTH, count_table, passing, surveyed_town, town
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import routechoice as rc
from routechoice.estimation import maximisation
from routechoice.models.terms import term_matrix


@pytest.fixture(scope="module")
def scenario():
    return surveyed_town()


@pytest.fixture(scope="module")
def fitted(scenario):
    return rc.fit(scenario, town().routes, MODEL)


def by_pair(scenario):
    """Return each pair's log-likelihood as a function of time, log_path_size and stray."""
    seen = count_table(scenario)

    def likelihood(params):
        effort = (passing(*params[:2]).loc[seen.index] + params[2]).to_numpy()
        effort = effort * town().stations["shifts"].to_numpy()
        return (seen.to_numpy() * np.log(effort / effort.sum(axis=1, keepdims=True))).sum(axis=1)

    return likelihood


def small(links, stations, counts, model, **options):
    """Fit to counts of (origin, destination, station), where a station is named after its link."""
    survey = rc.read_survey(
        pd.DataFrame(counts, columns=[*PAIR, "station_id", "count"]),
        stations=pd.DataFrame({"station_id": stations, "link_id": stations}),
    )
    scenario = rc.Scenario(rc.read_network(links, cost="time"), survey=survey)
    return rc.fit(scenario, rc.generate(scenario, rc.CVP(beta=3)), model, **options)


def test_two_routes_give_the_log_of_their_odds():
    model = rc.Logit(["time"], fixed={"stray": 0})
    with pytest.warns(rc.RouteChoiceWarning, match="too few for standard errors"):
        fit = small(diamond(), [1, 3], [(1, 4, 1, 30), (1, 4, 3, 10)], model)
    assert fit.params["time"] == pytest.approx(-np.log(3))
    assert fit.llf == pytest.approx(30 * np.log(0.75) + 10 * np.log(0.25))
    assert fit.bse.isna().all()


def test_likelihood_peak_and_clustered_errors_equal_those_by_hand(scenario, fitted):
    likelihood, params = by_pair(scenario), fitted.params.to_numpy()
    assert fitted.llf == pytest.approx(likelihood(params).sum())
    scores = approx_fprime(params, likelihood, 1e-6, centered=True)
    hessian = approx_hess3(params, lambda at: likelihood(at).sum(), 1e-3 * np.abs(params))
    bread, pairs = np.linalg.inv(hessian), len(scores)
    assert np.abs(bread @ scores.sum(axis=0)).max() < 1e-5
    sandwich = bread @ scores.T @ scores @ bread
    own = approx_fprime(
        params, lambda at: approx_fprime(at, likelihood, 1e-6, centered=True).ravel(), 1e-5
    ).reshape(pairs, 3, 3)
    without_each = np.linalg.solve(hessian - own, scores[:, :, None])[:, :, 0]
    jackknife = without_each.T @ without_each * (pairs - 1) / pairs
    np.testing.assert_allclose(fitted.bse, np.diag(jackknife) ** 0.5, rtol=0.01)
    assert (fitted.bse > 1.01 * np.diag(sandwich) ** 0.5).all()
    assert (fitted.nobs, fitted.pair_count) == (count_table(scenario).sum().sum(), pairs)


def test_a_large_simulated_survey_gives_back_its_coefficients():
    counts = pd.concat(surveyed_town(seed=seed).survey.counts for seed in range(30))
    fit = rc.fit(surveyed_town(counts), town().routes, MODEL)
    assert fit.params.to_dict() == pytest.approx(TRUTH | {"stray": 0.004}, rel=0.1)
    assert fit.params["time"] == pytest.approx(TRUTH["time"], rel=0.03)


def test_a_fixed_coefficient_is_kept_and_the_rest_reach_their_peak(scenario, fitted):
    fit = rc.fit(scenario, town().routes, rc.Logit(["time"], fixed={"log_path_size": 3}))
    slope = approx_fprime(fit.params.to_numpy(), by_pair(scenario), 1e-7, centered=True).sum(0)
    assert fit.params["log_path_size"] == 3
    assert fit.llf < fitted.llf
    assert slope[[0, 2]] == pytest.approx(0, abs=0.01)
    assert fit.bse.isna().tolist() == [False, True, False]


def test_the_stray_share_may_lie_at_zero():
    fit = rc.fit(surveyed_town(stray=0), town().routes, MODEL)
    assert fit.params["stray"] == 0
    assert fit.bse.isna().tolist() == [False, False, True]
    assert "No error is given for stray" in str(fit.summary())


def test_terms_and_probabilities_equal_those_of_the_route_table():
    table, links = town().truth.routes, town().network.links.set_index("link_id")
    terms = term_matrix(town().routes, ["toll", "link_count", "log_cost", "local_optimality"])
    tolls = [links.loc[route, "toll"].sum() for route in table["links"]]
    expected = [tolls, table["links"].map(len), np.log(table["cost"]), table["local_optimality"]]
    np.testing.assert_allclose(terms, np.column_stack(expected))
    time, size = term_matrix(town().routes, TRUTH).T
    odds = pd.Series(np.exp(TRUTH["time"] * time + size))
    shares = odds / odds.groupby([table[end] for end in PAIR]).transform("sum")
    np.testing.assert_allclose(shares, table["probability"])


def test_collinear_terms_are_named(scenario):
    with pytest.raises(rc.EstimationError, match="'time', 'cost' are collinear"):
        rc.fit(scenario, town().routes, rc.Logit(["time", "toll", "cost"]))


def test_a_term_that_never_differs_is_named():
    with pytest.raises(rc.EstimationError, match="'link_count' is the same on all routes"):
        small(diamond(), [1, 3], [(1, 4, 1, 3), (1, 4, 3, 1)], rc.Logit(["link_count"]))


def test_stations_on_every_route_tell_nothing_apart():
    links = pd.concat([diamond(), links_of((5, 0, 1, 1.0), (6, 4, 5, 1.0))])
    with pytest.raises(rc.EstimationError, match="stations tell no routes apart"):
        small(links, [5, 6], [(0, 5, 5, 9), (0, 5, 6, 7)], rc.Logit(["time"]))


def test_stations_on_one_and_the_same_route_identify_nothing():
    with pytest.raises(rc.EstimationError, match="cannot identify"):
        small(diamond(), [1, 2], [(1, 4, 1, 9), (1, 4, 2, 7)], rc.Logit(["time"]))


def test_everyone_on_the_shortest_route_gives_no_estimate():
    with pytest.raises(rc.EstimationError, match="'time' grow without bound"):
        small(diamond(), [1, 3], [(1, 4, 1, 30)], rc.Logit(["time"]))


def test_a_climb_that_is_cut_short_gives_no_estimate(scenario, monkeypatch):
    monkeypatch.setattr(maximisation, "MOST_ITERATIONS", 1)
    with pytest.raises(rc.EstimationError, match="did not converge"):
        rc.fit(scenario, town().routes, MODEL)


def test_travellers_off_every_route_need_a_stray_share(scenario):
    with pytest.raises(rc.EstimationError, match="stray share is fixed at 0"):
        rc.fit(scenario, town().routes, rc.Logit(["time"], fixed={"stray": 0}))


def test_counts_that_ignore_the_routes_give_no_estimate():
    noise = town().demand[PAIR].merge(town().stations, how="cross")
    counts = noise.assign(count=np.random.default_rng(0).poisson(noise["shifts"]))
    with pytest.raises(rc.EstimationError, match="routes do not explain the survey"):
        rc.fit(surveyed_town(counts[[*PAIR, "station_id", "count"]]), town().routes, MODEL)


def test_a_misspelt_term_gets_a_suggestion(scenario):
    with pytest.raises(rc.InputError, match="Did you mean 'time'"):
        rc.fit(scenario, town().routes, rc.Logit(["tme"]))
