"""Fits to trips and to counts, their tests, and their tables and files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import diamond
from scipy import stats
from simulated import MODEL, PAIR, TRUTH, count_table, drawn_trips, passing, surveyed_town, town
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.tools.numdiff import approx_fprime
from xlogit import MultinomialLogit
from xlogit.utils import wide_to_long

import routechoice as rc
from routechoice.estimation.fitting import observe
from routechoice.estimation.likelihood import SampleLikelihood
from routechoice.estimation.parameters import Parameters
from routechoice.models.terms import term_matrix

WIDER = rc.Logit([*TRUTH, "toll"])


def driven_town(table=None, count=400):
    trips = drawn_trips(town().truth.routes if table is None else table, count)
    return rc.Scenario(town().network, trips=rc.read_trips(trips))


def on_diamond(*trips, links=None):
    steps = [
        (trip, seq, link) for trip, route in enumerate(trips) for seq, link in enumerate(route)
    ]
    network = rc.read_network(diamond() if links is None else links, cost="time")
    table = pd.DataFrame(steps, columns=["trip_id", "seq", "link_id"])
    scenario = rc.Scenario(network, trips=rc.read_trips(table))
    return scenario, rc.generate(scenario, rc.BFSLE())


@pytest.fixture(scope="module")
def scenario():
    return driven_town()


@pytest.fixture(scope="module")
def narrow():
    """Too few routes to hold every trip."""
    return town().routes.filter(beta=1.15)


@pytest.fixture(scope="module")
def fitted(scenario):
    return rc.fit(scenario, town().routes, WIDER)


@pytest.mark.filterwarnings("ignore:The coefficient of toll", "ignore:The table leaves out")
@pytest.mark.parametrize("unreproduced", ["add", "leave_out"])
def test_estimates_equal_xlogit_and_statsmodels_on_the_long_table(scenario, narrow, unreproduced):
    fit = rc.fit(scenario, narrow, WIDER, unreproduced=unreproduced)
    terms = list(WIDER.terms)
    table = rc.choice_table(scenario, narrow, terms, unreproduced=unreproduced)
    assert table.groupby("trip_id")["available"].sum().nunique() > 5
    peer = MultinomialLogit()
    columns = {"alts": "route_id", "ids": "observation", "avail": "available", "y": "chosen"}
    given = {name: table[column] for name, column in columns.items()}
    peer.fit(table[terms], varnames=terms, verbose=0, num_hess=True, **given)
    np.testing.assert_allclose(fit.params, peer.coeff_, atol=1e-3)
    assert (fit.llf, fit.aic, fit.bic) == pytest.approx((peer.loglikelihood, peer.aic, peer.bic))
    rows = table[table["available"] == 1]
    rows = rows[rows.groupby("observation")["chosen"].transform("size") > 1]
    exact = ConditionalLogit(rows["chosen"], rows[terms], groups=rows["observation"])
    assert exact.loglike(fit.params.to_numpy()) == pytest.approx(fit.llf)
    hessian = exact.hessian(fit.params.to_numpy())
    if unreproduced == "add":  # two trips on one added route are not independent
        assert (np.diag(fit.cov_params()) > np.diag(np.linalg.inv(-hessian))).all()
    else:
        np.testing.assert_allclose(fit.cov_params(), np.linalg.inv(-hessian), rtol=1e-4)


def test_the_wide_table_is_numbers_only_and_unfolds_to_the_long_one(scenario, narrow):
    long = rc.choice_table(scenario, narrow, MODEL)
    wide = rc.choice_table(scenario, narrow, MODEL, form="wide")
    assert np.isfinite(wide.to_numpy(float)).all()
    routes, varying = long["route_id"].unique().tolist(), [*TRUTH, "available"]
    again = wide_to_long(wide.reset_index(), "observation", routes, "route_id", varying)
    np.testing.assert_allclose(again[varying].astype(float), long[varying])
    assert (again["choice"] == again["route_id"]).tolist() == (long["chosen"] == 1).tolist()
    with pytest.raises(rc.InputError, match="max_rows = 10 rows"):
        rc.choice_table(scenario, narrow, MODEL, max_rows=10)


def test_unreproduced_trips_are_added_or_left_out_and_counted(scenario, narrow):
    known = {tuple(route) for route in narrow.to_frame()["links"]}
    trips = scenario.trips.to_frame().groupby("trip_id")["link_id"].agg(tuple)
    missing = sum(trip not in known for trip in trips)
    added = rc.fit(scenario, narrow, MODEL)
    left = rc.fit(scenario, narrow, MODEL, unreproduced="leave_out")
    assert missing > 10
    assert (added.nobs, added.trips_added, added.trips_left_out) == (400, missing, 0)
    assert (left.nobs, left.trips_added, left.trips_left_out) == (400 - missing, 0, missing)
    assert "Trips added" in str(added.summary())


def test_commonality_follows_its_definition():
    time = town().network.links.set_index("link_id")["time"].to_dict()
    table, expected = town().truth.routes[:300], []
    for _, pair in table.groupby(PAIR):
        routes = [set(zip(*both, strict=False)) for both in pair[["links", "nodes"]].to_numpy()]
        shared = np.array([[sum(time[link] for link, _ in a & b) for a in routes] for b in routes])
        expected.append(np.log((shared / np.sqrt(np.outer(*[np.diag(shared)] * 2))).sum(axis=1)))
    expected = np.concatenate(expected[:-1])
    found = term_matrix(town().routes, ["commonality"])[: len(expected), 0]
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    "truth",
    [{"time": -0.5, "toll": -1}, TRUTH, {"time": -0.7, "commonality": -1}, {"log_cost": -9}],
)
def test_each_model_gives_back_the_coefficients_of_simulated_trips(truth):
    utility = term_matrix(town().routes, truth) @ list(truth.values())
    table = town().truth.routes.assign(odds=np.exp(utility))
    table["probability"] = table["odds"] / table.groupby(PAIR)["odds"].transform("sum")
    fit = rc.fit(driven_town(table, 6000), town().routes, rc.Logit(truth))
    assert fit.wald_test(truth).pvalue > 0.01
    assert fit.params.to_dict() == pytest.approx(truth, rel=0.2)


def counted_town(dispersion):
    """Draw counts around 0.3 times demand, shifts and the chance of passing."""
    random, chance = np.random.default_rng(0), passing(**TRUTH) + 0.004
    demand = town().demand.set_index(PAIR)["trips"].loc[chance.index]
    mean = 0.3 * chance * np.outer(demand, town().stations["shifts"])
    noise = random.gamma(1 / dispersion, dispersion, mean.shape) if dispersion else 1
    counts = (0 * mean + random.poisson(mean * noise)).stack().rename("count").reset_index()
    return surveyed_town(counts.query("count > 0"), demand=rc.read_demand(town().demand)), demand


@pytest.mark.parametrize(("counts", "dispersion"), [("poisson", 0), ("negative_binomial", 0.2)])
def test_counts_with_known_demand_follow_their_distribution(counts, dispersion):
    scenario, demand = counted_town(dispersion)
    fit = rc.fit(scenario, town().routes, MODEL, counts=counts)
    truth = TRUTH | {"stray": 0.004, "sampling_rate": 0.3, "dispersion": dispersion}
    assert ((fit.params - fit.params.index.map(truth)).abs() < 3 * fit.bse).all()
    assert fit.bse["time"] < 0.05
    params, seen = fit.params, count_table(scenario).reindex(demand.index, fill_value=0)
    chance = passing(params["time"], params["log_path_size"]) + params["stray"]
    mean = params["sampling_rate"] * chance * np.outer(demand, town().stations["shifts"])
    size = 1 / params.get("dispersion", np.nan)
    law = stats.nbinom(size, size / (size + mean)) if dispersion else stats.poisson(mean)
    assert fit.llf == pytest.approx(law.logpmf(seen).sum())
    assert len(count_table(scenario)) < fit.pair_count == len(demand)


def test_counts_that_vary_too_little_have_no_dispersion():
    scenario = surveyed_town(per_shift=0.2, demand=rc.read_demand(town().demand))
    mean = (passing(**TRUTH) * 3).mul(town().demand.set_index(PAIR)["trips"], axis=0)
    counts = (mean * town().stations["shifts"].to_numpy()).round().stack().rename("count")
    even = surveyed_town(counts.reset_index(), demand=scenario.demand)
    assert rc.fit(even, town().routes, MODEL, counts="negative_binomial").params["dispersion"] == 0


def test_a_joint_fit_adds_the_two_likelihoods(scenario):
    both, routes = surveyed_town(trips=scenario.trips), town().routes
    fit = rc.fit(both, routes, MODEL)
    given = rc.Logit([], fixed=fit.params.to_dict())
    apart = [rc.fit(both, routes, given, on=source) for source in ("survey", "trips")]
    assert fit.on == ("survey", "trips")
    assert fit.llf == pytest.approx(sum(part.llf for part in apart))
    assert fit.nobs == sum(part.nobs for part in apart)
    assert fit.wald_test(TRUTH).pvalue > 0.01


@pytest.mark.parametrize(
    ("counts", "extras"),
    [
        ("shares", {"stray": 0.1}),
        ("poisson", {"stray": 0.1, "sampling_rate": -1}),
        ("negative_binomial", {"stray": 0.1, "sampling_rate": -1, "dispersion": -0.5}),
    ],
)
def test_derivatives_equal_finite_differences(scenario, narrow, counts, extras):
    both = surveyed_town(trips=scenario.trips, demand=rc.read_demand(town().demand))
    model = rc.Logit(TRUTH, fixed={"toll": 0.2})
    sample = observe(both, narrow, model, counts=counts).sample
    likelihood = SampleLikelihood(sample, Parameters(model, (), np.array([2, 0.5])), list(extras))
    at = np.array([-0.4, 0.3, *extras.values()])
    for function, slope in [("loglike", "score"), ("score", "hessian")]:
        numerical = approx_fprime(at, getattr(likelihood, function), 1e-6, centered=True)
        np.testing.assert_allclose(getattr(likelihood, slope)(at), numerical, rtol=1e-5, atol=1e-5)


def test_utilities_in_the_thousands_do_not_overflow():
    links = diamond().assign(time=lambda rows: rows["time"] + 5000, toll=[0, 0, 3000, 0])
    scenario, routes = on_diamond([1, 2], [1, 2], [1, 2], [3, 4], links=links)
    fit = rc.fit(scenario, routes, rc.Logit(["time"]))
    assert fit.params["time"] == pytest.approx(-np.log(3))
    assert fit.predict(routes).tolist() == pytest.approx([0.75, 0.25])
    assert rc.fit(scenario, routes, rc.Logit([], fixed={"toll": -1})).llf == pytest.approx(-3000)


def test_two_runs_give_the_same_figures(scenario, fitted):
    assert rc.fit(scenario, town().routes, WIDER).to_frame().equals(fitted.to_frame())


def test_a_term_that_no_trip_accepts_gives_no_estimate():
    table = town().truth.routes
    tolled = term_matrix(town().routes, ["toll"])[:, 0] > 0
    with pytest.raises(rc.EstimationError, match="of 'toll' grow without bound"):
        rc.fit(driven_town(table[~tolled]), town().routes, WIDER)


def test_a_ratio_has_the_delta_method_s_error(fitted):
    names = ["log_path_size", "time"]
    slope = approx_fprime(fitted.params[names].to_numpy(), lambda at: at[0] / at[1], centered=True)
    ratio = fitted.ratio(*names)
    assert ratio["std_error"] ** 2 == pytest.approx(
        slope @ fitted.covariance.loc[names, names] @ slope
    )
    assert ratio["lower"] < 1 / -0.8 < ratio["upper"]
    with pytest.warns(rc.RouteChoiceWarning, match="toll may be 0"):
        fitted.ratio("time", "toll")


def test_trips_are_compared_by_likelihood_ratio_and_surveys_by_wald(scenario, fitted):
    plain = rc.fit(scenario, town().routes, rc.Logit(["time"]))
    gain = 2 * (fitted.llf - plain.llf)
    assert fitted.compare_lr_test(plain) == pytest.approx((gain, stats.chi2.sf(gain, 2), 2))
    table = rc.compare({"plain": plain, "wider": fitted})
    assert table.loc[("likelihood_ratio", "statistic"), "wider"] == pytest.approx(gain)
    assert table.loc[("toll", "estimate")].isna().tolist() == [True, False]
    with pytest.raises(rc.InputError, match="no special case"):
        plain.compare_lr_test(fitted)
    with pytest.raises(rc.InputError, match="differ in their trips"):
        fitted.compare_lr_test(rc.fit(driven_town(count=90), town().routes, plain.model))

    fits = [rc.fit(surveyed_town(), town().routes, model) for model in (MODEL, WIDER)]
    table = rc.compare(fits)
    assert table.loc[("wald", "pvalue"), 2] == pytest.approx(fits[1].pvalues["toll"])
    assert ("fit", "aic") not in table.index
    with pytest.raises(rc.InputError, match="does not hold for a survey"):
        fits[1].compare_lr_test(fits[0])


def test_a_saved_fit_comes_back_whole(tmp_path):
    fit = rc.fit(surveyed_town(), town().routes, rc.Logit(["time"], fixed={"log_path_size": 1}))
    fit.save(tmp_path / "fit.json")
    loaded = rc.load_fit(tmp_path / "fit.json")
    assert loaded.model == fit.model
    assert loaded.to_frame().equals(fit.to_frame())
    assert str(loaded.summary()) == str(fit.summary())


STORED = Path(__file__).parents[1] / "stored" / "fit-1.json"


def test_a_fit_of_format_1_still_loads():
    # The second route takes a minute longer, and link 3 is favoured by 3.
    shares = rc.load_fit(STORED).predict(on_diamond([1, 2])[1])
    assert shares[1] / shares[0] == pytest.approx(np.exp(-0.5 + 3))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 3}, "Upgrade"), ({"params": {}}, "lacks"), ({"terms": 3}, "terms: ")],
)
def test_a_damaged_or_newer_fit_is_refused(tmp_path, change, message):
    (tmp_path / "fit.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(rc.InputError, match=f"fit.json.*{message}"):
        rc.load_fit(tmp_path / "fit.json")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"on": "survey"}, "has no survey"),
        ({"on": "trip"}, "on is 'trip'"),
        ({"counts": "poisson"}, "uses no survey"),
        ({"unreproduced": "skip"}, "unreproduced is 'skip'"),
    ],
)
def test_a_wrong_option_is_refused(scenario, options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.fit(scenario, town().routes, MODEL, **options)
