import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from samples import links_of
from scipy.optimize import minimize_scalar
from simulated import (
    MODEL,
    PAIR,
    SCENARIOS,
    TRUTH,
    count_table,
    drawn_trips,
    passing,
    simulation,
    surveyed_town,
    town,
)
from sklearn.model_selection import KFold

import routechoice as rc
from routechoice.estimation.fitting import observe
from routechoice.estimation.penalised import fit_penalised
from routechoice.evaluation.stray_walk import StrayWalk

TIME = rc.Logit(["time"])


@pytest.fixture(scope="module")
def scenario():
    return surveyed_town()


@pytest.fixture(scope="module")
def score(scenario):
    return rc.held_out_score(scenario, town().routes, MODEL, folds=2)


def log_likelihood(seen, chance):
    mass = chance * town().stations["shifts"].to_numpy()
    return (seen * np.log(mass / mass.sum(axis=1, keepdims=True))).to_numpy().sum()


def test_a_survey_s_score_and_gain_follow_their_definitions(scenario, score):
    seen = count_table(scenario)
    routes, passes, _ = town().truth
    shortest = pd.DataFrame(passes, pd.MultiIndex.from_frame(routes[PAIR]))
    shortest = shortest[(routes["route_id"] == 0).to_numpy()].loc[seen.index].to_numpy()
    llf = baseline = 0
    for rest, held in KFold(2, shuffle=True, random_state=0).split(seen):
        others = surveyed_town(scenario.survey.counts.merge(seen.index[rest].to_frame(index=False)))
        *params, stray = rc.fit(others, town().routes, MODEL).params
        llf += log_likelihood(
            seen.iloc[held], passing(*params).loc[seen.index[held]].values + stray
        )
        stray = minimize_scalar(
            lambda it, rest=rest: -log_likelihood(seen.iloc[rest], shortest[rest] + it),
            bounds=(1e-5, 1),
        ).x
        baseline += log_likelihood(seen.iloc[held], shortest[held] + stray)
    travellers = seen.to_numpy().sum()
    assert score.llf == pytest.approx(llf / travellers)
    assert score.gain == pytest.approx((llf - baseline) / travellers, abs=1e-4)
    assert score.interval()[0] < score.interval(0.5)[0] < score.llf < score.interval()[1]
    assert 0 < score.gain_interval()[0] < score.gain


def test_a_wrong_sign_and_too_few_routes_score_clearly_worse(scenario, score):
    wrong = rc.held_out_score(scenario, town().routes, rc.Logit([], fixed={"time": 0.8}), folds=2)
    few = rc.held_out_score(scenario, town().routes.filter(k=2), TIME, folds=2)
    assert score.difference(wrong)["lower"] > 0.1
    assert score.difference(few)["lower"] > 0.1
    assert few.llf - few.gain == pytest.approx(score.llf - score.gain)
    with pytest.raises(rc.InputError, match="different travellers"):
        score.difference(rc.held_out_score(surveyed_town(seed=1), town().routes, TIME, folds=2))


def test_the_true_model_keeps_to_the_diagonal(score):
    bands = score.to_frame()
    assert bands["predicted"].between(bands["lower"], bands["upper"]).mean() > 0.8
    assert bands["cases"].sum() == count_table(surveyed_town()).size
    np.testing.assert_allclose(score.plot().lines[1].get_xydata(), bands[["predicted", "observed"]])


def tracked(table=None, **columns):
    table = drawn_trips(town().truth.routes, 600) if table is None else table
    return rc.Scenario(town().network, trips=rc.read_trips(table.assign(**columns)))


def test_trips_score_the_log_of_their_chance_and_no_set_gains_by_missing_them():
    drawn = town().truth.routes.sample(600, replace=True, weights="probability", random_state=0)
    weights = np.arange(600) % 3 + 1
    trips = tracked(weight=lambda rows: weights[rows["trip_id"]])
    true = rc.held_out_score(trips, town().routes, rc.Logit([], fixed=TRUTH))
    expected = np.average(np.log(drawn["probability"]), weights=weights)
    assert true.llf == pytest.approx(expected, abs=0.01)
    few, shortest = (town().routes.filter(k=k) for k in (2, 1))
    assert true.difference(rc.held_out_score(trips, few, TIME))["lower"] > 0
    assert rc.held_out_score(trips, shortest, rc.Logit([], fixed=TRUTH)).gain == pytest.approx(0)
    bands = true.to_frame()
    assert bands["predicted"].between(bands["lower"], bands["upper"]).mean() > 0.7


def test_the_chances_of_a_stray_s_walks_add_up_to_one():
    # Ties, parallel links, and a way back from the destination.
    rows = [(0, 1, 2, 1.0), (1, 1, 2, 3.0), (2, 2, 3, 1.0), (3, 1, 3, 2.0), (4, 3, 1, 1.0)]
    ways = [[0, 2], [1, 2], [3]]
    walks = list(ways)
    for walk in walks:
        walks += [[*walk, 4, *way] for way in ways] if walk.count(4) < 4 else []
    steps = [(trip, *step) for trip, walk in enumerate(walks) for step in enumerate(walk)]
    network = rc.read_network(links_of(*rows), cost="time")
    table = pd.DataFrame(steps, columns=["trip_id", "seq", "link_id"])
    trips = rc.Scenario(network, trips=rc.read_trips(table)).observed_routes
    weights = np.append([5, 1, 5], np.zeros(len(walks) - 3))
    chance = np.exp(StrayWalk(network, trips).log_probabilities(weights))
    assert chance.sum() == pytest.approx(1, abs=1e-4)
    assert chance[0] == pytest.approx(chance[2])
    assert chance[0] > chance[1] > chance[-1] > 0


def test_other_trips_in_a_pair_change_no_prediction_for_its_fold():
    scenario = tracked()
    pairs = scenario.pairs
    held = pairs.iloc[next(KFold(2, shuffle=True, random_state=0).split(pairs))[1]]
    drawn = town().truth.routes.sample(600, replace=True, weights="probability", random_state=0)
    odd = town().truth.routes.merge(held).groupby(PAIR).tail(1)
    few = town().routes.filter(k=3)
    before, after = (
        rc.held_out_score(tracked(simulation.trip_table(rows)), few, TIME, folds=2).values[:600]
        for rows in (drawn, pd.concat([drawn, odd]))
    )
    is_held = drawn.set_index(PAIR).index.isin(held.set_index(PAIR).index)
    np.testing.assert_allclose(before[is_held], after[is_held])
    assert not np.allclose(before[~is_held], after[~is_held])


def test_segments_that_differ_score_better_apart():
    random = np.random.default_rng(0)
    parts = []
    for segment, time in {"hurried": -1.5, "idle": -0.2}.items():
        table = simulation.with_probabilities(
            town().network, town().routes, town().demand, time=time, log_path_size=0
        )
        truth = town().truth._replace(routes=table)
        counts = simulation.simulate(truth, per_shift=0.05, stray=0.001, random=random)
        parts.append(counts.assign(segment=segment))
    scenario = surveyed_town(pd.concat(parts))
    models = rc.Logit(["time"], by_segment=["time"]), TIME
    apart, shared = (rc.held_out_score(scenario, town().routes, it, folds=2) for it in models)
    assert apart.difference(shared)["lower"] > 0
    fit = rc.fit(scenario, town().routes, models[0])
    seen = [count_table(surveyed_town(part)).sum(axis=1) for part in parts]
    hurried = seen[0].div(seen[0].add(seen[1], fill_value=0), fill_value=0)
    chances = [passing(fit.params.iloc[at], 0).loc[hurried.index] for at in (0, 1)]
    mixed = chances[0].mul(hurried, axis=0) + chances[1].mul(1 - hurried, axis=0)
    np.testing.assert_allclose(rc.roc(scenario, town().routes, fit).score, mixed, atol=1e-9)
    study = rc.calibrate(scenario, k=5, folds=2, generators=[], models=models, spreads=[])
    assert study.fit.names == ["time[hurried]", "time[idle]"]


def test_sets_that_agree_give_no_warning(scenario):
    sets = {"wide": town().routes, "nearly": town().routes.filter(beta=1.55)}
    assert rc.compare_sets(scenario, sets, MODEL, folds=2).disagreements == []


@pytest.mark.parametrize("held_out", [rc.held_out_roc, rc.held_out_score])
def test_what_a_calibration_saw_is_never_called_held_out(scenario, held_out, tmp_path):
    counts = scenario.survey.counts
    seen, fresh = (surveyed_town(counts[counts["origin"] % 2 == odd]) for odd in (0, 1))
    sample = observe(seen, town().routes, TIME).sample
    learned = fit_penalised(sample, TIME, seen.network, spread=3)
    model = rc.Logit(learned.terms, fixed={learned.terms[1]: 1})
    rc.fit(seen, town().routes, model).save(tmp_path / "fit.json")
    model = rc.load_fit(tmp_path / "fit.json").model
    with pytest.warns(rc.RouteChoiceWarning, match=f"learned from {len(seen.pairs)} of these"):
        found = held_out(scenario, town().routes, model, folds=2)
    figure = "auc" if held_out is rc.held_out_roc else "llf"
    plain = held_out(scenario, town().routes, TIME, folds=2)
    assert getattr(found, figure) == pytest.approx(getattr(plain, figure))
    held_out(fresh, town().routes, model, folds=2)
    calibrated = replace(town().routes, generators=({"name": "Calibrated"},))
    with pytest.warns(rc.RouteChoiceWarning, match="routes were learned in a calibration"):
        held_out(fresh, calibrated, TIME, folds=2)
    model.terms[1].pairs = None  # as in a file of format 1
    with pytest.warns(rc.RouteChoiceWarning, match="preferences were learned in a calibration"):
        held_out(fresh, town().routes, model, folds=2)


def test_a_calibration_shows_each_candidate_s_score_and_can_choose_by_it():
    scenario = tracked()
    options = {"k": 4, "folds": 2, "generators": [rc.BFSLE(4)], "models": [TIME], "spreads": []}
    table = rc.calibrate(scenario, choose_by="score", **options).table
    assert table["score"].idxmax() == table["chosen"].idxmax()
    routes = rc.generate(scenario, rc.BFSLE(4))
    alone = rc.held_out_score(scenario, routes, TIME, folds=2, unreproduced="leave_out")
    shown = table.loc[1, ["score", "gain", "score_lower", "score_upper"]].tolist()
    assert shown == pytest.approx([alone.llf, alone.gain, *alone.interval()])
    with pytest.raises(rc.InputError, match="choose_by is 'coverage'"):
        rc.calibrate(surveyed_town(), choose_by="coverage")


def test_sets_that_disagree_are_warned_of_with_the_one_to_prefer(scenario):
    listed = {name: town().routes.filter(k=k) for name, k in [("wide", 99), ("two", 2), ("one", 1)]}
    with pytest.warns(rc.RouteChoiceWarning) as caught:
        found = rc.compare_sets(scenario, listed | {"all": rc.AllRoutes()}, TIME, folds=2)
    said = [str(each.message) for each in caught]
    assert any(text.startswith("On two: ") for text in said)
    assert any(text.startswith("one has no fit.") for text in said)
    assert "disagree by more than their intervals: time is" in said[-1]
    assert "wide predicts held-out pairs best" in said[-1]
    assert (
        found.scores["wide"].llf == rc.held_out_score(scenario, listed["wide"], TIME, folds=2).llf
    )
    assert found.table["behind_best_lower"].gt(0).tolist() == [False, True, True]
    assert found.coefficients.query("term == 'time'")["routes"].tolist() == ["wide", "two", "all"]


def test_the_score_prefers_the_set_on_which_a_survey_was_simulated(monkeypatch):
    monkeypatch.syspath_prepend(SCENARIOS)
    study = runpy.run_path(str(SCENARIOS / "set_choice.py"))
    random = np.random.default_rng(0)
    built = study["build_town"](random)
    for made_on, counts in study["surveys"](built, random).items():
        assert min(study["leads"](built, made_on, counts).values()) > 0


def test_trips_on_all_routes_score_best_there_and_fit_by_segment():
    random = np.random.default_rng(0)
    links = town().network.links
    demand = town().demand.assign(trips=2)
    parts = [
        simulation.simulate_walks(links, time * links["time"] - 1, demand, random).assign(
            segment=name, trip_id=lambda rows, name=name: name + rows["trip_id"].astype(str)
        )
        for name, time in [("a", -0.5), ("b", -1.5)]
    ]
    scenario = tracked(pd.concat(parts))
    model = rc.Logit(["time", "link_count"], by_segment=["time"])
    fit = rc.fit(scenario, rc.AllRoutes(), model)
    assert fit.wald_test({"time[a]": -0.5, "time[b]": -1.5, "link_count": -1}).pvalue > 0.01
    every, listed = (
        rc.held_out_score(scenario, routes, model, folds=2)
        for routes in (rc.AllRoutes(), town().routes)
    )
    assert every.difference(listed)["lower"] > 0


def test_the_roc_on_all_routes_needs_a_model(scenario):
    fit = rc.fit(scenario, rc.AllRoutes(), TIME)
    held_out = rc.held_out_roc(scenario, rc.AllRoutes(), TIME, folds=2)
    assert held_out.auc == pytest.approx(rc.roc(scenario, rc.AllRoutes(), fit).auc, abs=0.005)
    assert held_out.auc > rc.roc(scenario, town().routes.filter(k=1)).auc
    with pytest.raises(rc.InputError, match="Pass a model"):
        rc.roc(scenario, rc.AllRoutes())


def test_a_calibration_says_why_it_cannot_try_all_routes(scenario):
    with pytest.raises(rc.InputError, match=r"cannot try AllRoutes.*held_out_score"):
        rc.calibrate(scenario, generators=[rc.CVP(3), rc.AllRoutes()])
