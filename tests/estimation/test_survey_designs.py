"""Sampling rates, weights, persons, segments and added trips, against their plain definitions."""

import runpy

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from samples import links_of
from simulated import MODEL, PAIR, SCENARIOS, drawn_trips, simulation, surveyed_town, town

import routechoice as rc

TIME = rc.Logit(["time"])
GAPS = np.array([0.5, 1, 1.5, 2, 2.5, 3])


def two_road_pairs(gaps=GAPS, length=10):
    """Pair i has a fast road, link 2i, and link 2i + 1, which is slower by its gap."""
    rows = [
        (2 * pair + slow, f"O{pair}", f"D{pair}", length + slow * gap)
        for pair, gap in enumerate(gaps)
        for slow in (0, 1)
    ]
    return rc.read_network(links_of(*rows), cost="time")


def traffic_of(time, gaps=GAPS):
    """Return each road's share of 10,000 trips, as a station on it would see them."""
    fast = 1 / (1 + np.exp(time * gaps))
    pair = np.arange(len(gaps)).repeat(2).astype(str)
    trips = 1e4 * np.column_stack([fast, 1 - fast]).ravel()
    ends = {"origin": np.char.add("O", pair), "destination": np.char.add("D", pair)}
    return pd.DataFrame(ends).assign(station_id=range(len(pair)), passed=trips)


def fit_roads(rows, model=TIME, network=None, demand=None, counts="shares", **columns):
    stations = pd.DataFrame({"station_id": rows["station_id"].unique(), **columns})
    survey = rc.read_survey(rows, stations=stations.assign(link_id=stations["station_id"]))
    scenario = rc.Scenario(network or two_road_pairs(), survey=survey, demand=demand)
    return rc.fit(scenario, rc.generate(scenario, rc.KShortest(2)), model, counts=counts)


@pytest.mark.parametrize("stated", ["expansion", "traffic", "rows", "rows and stations"])
def test_stations_that_stop_different_shares_give_the_true_coefficient(stated):
    rows = traffic_of(-0.5)
    one_in = np.tile([20, 5], 6)
    rows["count"] = rows["passed"] / one_in
    stations = {"expansion": {"expansion": one_in}, "traffic": {"traffic": rows["passed"]}}
    stations["rows and stations"] = stations["expansion"]
    if "rows" in stated:
        rows["weight"] = one_in
    fit = fit_roads(rows, shifts=np.arange(1, 13), **stations.get(stated, {}))
    assert fit.params.to_dict() == pytest.approx({"time": -0.5, "stray": 0}, abs=1e-6)
    assert (fit.sampling, fit.nobs) == ("rates", pytest.approx(rows["count"].sum()))


def test_rates_in_proportion_to_the_shifts_change_nothing():
    plain = surveyed_town()
    stations = town().stations.assign(expansion=lambda rows: 60 / rows.pop("shifts"))
    rated = rc.Scenario(
        plain.network, survey=rc.read_survey(plain.survey.counts, stations=stations)
    )
    fits = [rc.fit(each, town().routes, MODEL).to_frame() for each in (plain, rated)]
    np.testing.assert_allclose(*fits, rtol=1e-5, atol=1e-12)


def classes():
    """Cars and lorries, each stopped at rates that differ by station and by class."""
    cars = traffic_of(-0.8).assign(segment="car", weight=np.tile([20, 5], 6))
    lorries = traffic_of(-0.3).assign(segment="lorry", weight=np.tile([2, 8], 6))
    return pd.concat([cars, lorries]).assign(count=lambda rows: rows["passed"] / rows["weight"])


@pytest.mark.parametrize("counts", ["shares", "poisson"])
def test_each_segment_of_a_survey_gets_its_own_coefficient(counts):
    demand = rc.read_demand(classes()[[*PAIR, "segment"]].drop_duplicates().assign(trips=1e4))
    model = rc.Logit(["time"], by_segment=["time"])
    fit = fit_roads(classes(), model, demand=demand, counts=counts)
    truth = {"time[car]": -0.8, "time[lorry]": -0.3, "stray": 0, "sampling_rate": 1}
    assert fit.params.tolist() == pytest.approx(
        [truth[name] for name in fit.params.index], abs=1e-5
    )
    assert fit.segments == ("car", "lorry")


def test_one_segment_may_be_fixed_and_a_shared_model_pools_them():
    model = rc.Logit(["time"], fixed={"time[car]": -2}, by_segment=["time"])
    fit = fit_roads(
        classes(), rc.Logit(["time"], fixed=model.fixed | {"stray": 0}, by_segment=["time"])
    )
    assert fit.params.tolist() == pytest.approx([-2, -0.3, 0])
    assert fit.bse.isna().tolist() == [True, False, True]
    shared = fit_roads(classes())
    assert shared.params.equals(fit_roads(classes().drop(columns="segment")).params)
    assert rc.compare([shared, fit_roads(classes(), model)]).shape[1] == 2  # the same data


def test_segments_that_the_observations_lack_are_refused():
    with pytest.raises(rc.InputError, match="survey has no column 'segment'"):
        fit_roads(classes().drop(columns="segment"), rc.Logit(["time"], by_segment=["time"]))


def commuters(persons=60):
    """Return trips of one link each on the two-road pairs, by persons with a taste of their own."""
    random = np.random.default_rng(0)
    person = random.integers(persons, size=400)
    pair = random.integers(6, size=400)
    is_slow = random.logistic(size=400) + random.normal(0, 2, persons)[person] > 0.5 * GAPS[pair]
    trips = {"trip_id": range(400), "seq": 0, "link_id": 2 * pair + is_slow, "person_id": person}
    weight = random.uniform(1, 9, persons)[person]
    return pd.DataFrame(trips).assign(weight=weight, segment=np.where(person % 2, "work", "shop"))


def fit_trips(table, model=TIME, network=None, k=2, **options):
    scenario = rc.Scenario(network or two_road_pairs(), trips=rc.read_trips(table))
    return rc.fit(scenario, rc.generate(scenario, rc.KShortest(k)), model, **options)


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("dropped", [[], ["weight"], ["person_id"]])
def test_weighted_trips_of_repeated_persons_equal_a_clustered_binary_logit(dropped):
    trips = commuters()
    fit = fit_trips(trips.drop(columns=dropped), rc.Logit(["time"], by_segment=["time"]))
    weight = np.ones(400) if "weight" in dropped else trips["weight"] / trips["weight"].mean()
    terms = pd.get_dummies(trips["segment"]).mul(GAPS[trips["link_id"] // 2], axis=0)
    groups = trips["trip_id" if "person_id" in dropped else "person_id"]
    peer = sm.GLM(trips["link_id"] % 2, terms, sm.families.Binomial(), var_weights=weight)
    peer = peer.fit(cov_type="cluster", cov_kwds={"groups": groups, "use_correction": False})
    clusters = groups.nunique()
    np.testing.assert_allclose(fit.params, peer.params, rtol=1e-6)
    np.testing.assert_allclose(fit.bse, peer.bse * (clusters / (clusters - 2)) ** 0.5, rtol=1e-5)
    assert fit.df_resid == clusters - 1
    assert np.isnan(fit.aic)


def test_the_weights_of_two_trips_are_their_odds():
    table = pd.DataFrame({"trip_id": [1, 2], "seq": 1, "link_id": [0, 1], "weight": [90, 10]})
    assert fit_trips(table).params["time"] == pytest.approx(np.log(1 / 9) / GAPS[0])


def test_weights_reach_the_coverage_and_the_choice_table():
    trips = commuters()
    scenario = rc.Scenario(two_road_pairs(), trips=rc.read_trips(trips))
    routes = rc.generate(scenario, rc.KShortest(2))
    on_fast = np.average(trips["link_id"] % 2 == 0, weights=trips["weight"])
    assert rc.coverage(scenario, routes.filter(k=1)) == pytest.approx(on_fast)
    about = ["weight", "person_id", "segment"]
    for form in ("long", "wide"):
        table = rc.choice_table(scenario, routes, TIME, form=form).reset_index()
        assert (
            table.groupby("trip_id")[about].first().values.tolist() == trips[about].values.tolist()
        )


def test_added_trips_leave_the_coefficient_unbiased_and_are_warned_of():
    table = simulation.with_probabilities(
        town().network, town().routes, town().demand, time=-0.4, log_path_size=0
    )
    scenario = rc.Scenario(town().network, trips=rc.read_trips(drawn_trips(table, 3000)))
    few = town().routes.filter(k=2)
    with pytest.warns(
        rc.RouteChoiceWarning, match=r"miss \d\d% of the trips.*were added.*AllRoutes"
    ):
        added = rc.fit(scenario, few, TIME)
    with pytest.warns(rc.RouteChoiceWarning, match="were left out"):
        left = rc.fit(scenario, few, TIME, unreproduced="leave_out")
    assert added.wald_test({"time": -0.4}).pvalue > 0.05
    assert added.bse["time"] < 0.8 * left.bse["time"]
    with pytest.warns(rc.RouteChoiceWarning, match="log_path_size changes with the set"):
        rc.fit(scenario, few, MODEL)


def test_an_added_route_is_open_only_to_the_other_persons():
    network = rc.read_network(links_of(*[(at, 1, 2, 1.0 + at) for at in range(4)]), cost="time")
    trips = {"link_id": [0, 2, 2, 1, 3, 3, 0], "person_id": list("aaabbcc")}
    table = pd.DataFrame(trips).assign(trip_id=range(7), seq=0)
    scenario = rc.Scenario(network, trips=rc.read_trips(table))
    routes = rc.generate(scenario, rc.KShortest(2))
    offered = rc.choice_table(scenario, routes, TIME).query("available == 1")
    every = [0, 1, 2, 3]
    expected = [[0, 1, 3], [2], [2], every, every, every, every]
    assert offered.groupby("trip_id")["route_id"].agg(list).tolist() == expected
    llf = sum(
        -own - np.log(np.exp(-np.array(it)).sum())
        for own, it in zip(trips["link_id"], expected, strict=True)
    )
    assert rc.fit(scenario, routes, rc.Logit([], fixed={"time": -1})).llf == pytest.approx(llf)


def test_a_fit_that_rests_on_added_trips_says_that_it_is_biased():
    table = pd.DataFrame({"trip_id": range(4), "seq": 0, "link_id": [0, 0, 0, 1]})
    with pytest.warns(rc.RouteChoiceWarning, match="biased, as they rest on 1 trip"):
        assert fit_trips(table, k=1).params["time"] == pytest.approx(-np.log(3) / GAPS[0])


def test_a_cost_that_attracts_is_warned_of():
    rows = traffic_of(0.5).rename(columns={"passed": "count"})
    with pytest.warns(rc.RouteChoiceWarning, match=r"time has the wrong sign: at \+0.5,"):
        fit_roads(rows)


def test_routes_that_hardly_differ_are_named_as_the_cause():
    random = np.random.default_rng(1)
    rows = traffic_of(-0.5, GAPS / 50)
    rows["count"] = random.poisson(rows.pop("passed") / 100)
    with pytest.warns(rc.RouteChoiceWarning) as caught:
        fit_roads(rows, network=two_road_pairs(GAPS / 50))
    assert "differ too little in time" in str(caught[-1].message)
    assert "within 0.3% of each other" in str(caught[-1].message)


def test_travellers_off_every_route_are_counted_in_a_warning():
    scenario = surveyed_town()
    routes = town().routes.filter(k=2)
    cases = rc.roc(scenario, routes).cases
    off = np.average(cases["score"] == 0, weights=cases["count"])
    with pytest.warns(rc.RouteChoiceWarning, match=f"{off:.0%} of the surveyed travellers"):
        rc.fit(scenario, routes, TIME)


def test_ten_alike_routes_on_the_replayed_survey_never_mislead_in_silence(borlange, data):
    folder = data / "borlange"
    network = rc.read_network(folder / "links.csv", cost="time", turns=folder / "turns.csv")
    scenario = rc.Scenario(network, survey=borlange.survey)
    model = rc.Logit(["time", "left_turns", "link_count"])
    with pytest.warns(rc.RouteChoiceWarning) as caught:
        fit = rc.fit(scenario, rc.generate(scenario, rc.CVP(10)), model)
    said = " ".join(str(each.message) for each in caught)
    assert fit.params["time"] < 0 or "time has the wrong sign" in said


@pytest.mark.parametrize("design", ["rates", "segments", "panel", "added_trips"])
def test_a_few_simulations_of_each_design_centre_on_the_truth(design, monkeypatch):
    monkeypatch.syspath_prepend(SCENARIOS)
    table = runpy.run_path(str(SCENARIOS / "interval_coverage.py"))["coverage_of"](design, 6)
    assert table["held"].mean() > 0.8
    table = table.drop("log_path_size", errors="ignore")  # too uncertain for so few
    np.testing.assert_allclose(table["estimate"], table["true"], rtol=0.2)


def test_a_segment_that_tells_nothing_is_named():
    rows = classes().assign(count=lambda rows: rows["count"].where(rows["segment"] == "car", 0))
    with pytest.raises(rc.EstimationError, match="segment lorry tells routes apart"):
        fit_roads(rows, rc.Logit(["time"], by_segment=["time"]))
