import numpy as np
import pandas as pd
import pytest
from simulated import MODEL, PAIR, TRUTH, by_case, count_table, passing, surveyed_town, town
from sklearn.metrics import roc_curve
from sklearn.model_selection import KFold

import routechoice as rc


@pytest.fixture(scope="module")
def scenario():
    return surveyed_town(stray=0.0005)


def area(scores, is_positive):
    """Return the chance that a positive case outscores a negative one, with ties as a half."""
    scores, is_positive = np.asarray(scores).round(11), np.asarray(is_positive)
    return (np.sign(scores[is_positive][:, None] - scores[~is_positive]).mean() + 1) / 2


def best_optimality(pairs, beta):
    routes = town().truth.routes
    return by_case(routes["local_optimality"] * (routes["stretch"] <= beta), "max").loc[pairs]


def positives(seen, threshold):
    return 100 * seen > threshold * town().stations.set_index("station_id")["shifts"][seen.columns]


@pytest.mark.parametrize(("beta", "threshold"), [(1.6, 0), (1.2, 0), (1.4, 100)])
def test_the_auc_of_a_choice_set_follows_its_definition(scenario, beta, threshold):
    seen = count_table(scenario)
    roc = rc.roc(scenario, town().routes, beta=beta, per_100_shifts=threshold)
    scores, is_positive = best_optimality(seen.index, beta), positives(seen, threshold)
    assert roc.auc == pytest.approx(area(scores, is_positive))
    np.testing.assert_allclose(roc.cases["score"], scores.stack())
    assert np.trapezoid(roc.curve["tpr"], roc.curve["fpr"]) == pytest.approx(roc.auc)


def test_a_model_scores_a_case_by_the_chance_of_passing(scenario):
    seen = count_table(scenario)
    roc = rc.roc(scenario, town().routes, rc.Logit([], fixed=TRUTH))
    assert roc.auc == pytest.approx(area(passing(**TRUTH).loc[seen.index], seen > 0))


def test_filters_drop_stations_and_then_pairs(scenario):
    seen = count_table(scenario).loc[:, town().stations["shifts"].to_numpy() >= 3]
    seen = seen[seen.sum(axis=1) >= 10]
    roc = rc.roc(scenario, town().routes, min_shifts=3, min_travellers=10)
    assert len(roc.cases) == seen.size < count_table(scenario).size / 2
    assert roc.auc == pytest.approx(area(best_optimality(seen.index, 1.6)[seen.columns], seen > 0))


def test_the_table_of_thresholds_follows_its_definitions(scenario):
    seen = count_table(scenario)
    table = rc.roc_table(scenario, town().routes, betas=[1.2, 1.6], per_100_shifts=[0, 150, 1e9])
    on_shortest = by_case(town().truth.routes["route_id"] == 0, "max").loc[seen.index].to_numpy()
    for threshold in (0, 150):
        row, is_positive = table.loc[threshold], positives(seen, threshold).to_numpy()
        scores = best_optimality(seen.index, 1.6).to_numpy()[is_positive]
        assert row["positives"] == is_positive.sum()
        assert row["on_shortest"] == pytest.approx(on_shortest[is_positive].mean())
        narrow = best_optimality(seen.index, 1.2)
        assert row["auc_beta_1.2"] == pytest.approx(area(narrow, is_positive))
        for percent in (95, 100):
            enough = [at for at in scores if at > 0 and 100 * (scores >= at).mean() >= percent]
            expected = max(enough, default=np.nan)
            assert row[f"alpha_{percent}"] == pytest.approx(expected, nan_ok=True)
    assert table["alpha_100"].isna().tolist() == [True, False, True]


@pytest.mark.parametrize("options", [{}, {"beta": 1.2}, {"model": rc.Logit([], fixed=TRUTH)}])
def test_the_curve_has_the_corners_of_scikit_learns(scenario, options):
    roc = rc.roc(scenario, town().routes, **options)
    expected = roc_curve(roc.is_positive.ravel(), roc.score.ravel())
    np.testing.assert_allclose(roc.curve[["fpr", "tpr", "score"]].T, expected)


def test_the_interval_resamples_whole_pairs(scenario):
    seen, random = count_table(scenario), np.random.default_rng(3)
    scores, is_positive = best_optimality(seen.index, 1.6).to_numpy(), seen.to_numpy() > 0
    draws = (random.integers(len(seen), size=len(seen)) for _ in range(40))
    expected = np.quantile([area(scores[rows], is_positive[rows]) for rows in draws], [0.05, 0.95])
    assert rc.roc(scenario, town().routes).interval(0.9, resamples=40, seed=3) == pytest.approx(
        expected
    )


def test_each_held_out_pair_is_scored_by_a_fit_to_the_others(scenario):
    seen, counts = count_table(scenario), scenario.survey.counts
    scores = rc.held_out_roc(scenario, town().routes, MODEL, folds=2).score
    for rest, held in KFold(2, shuffle=True, random_state=0).split(seen):
        others = surveyed_town(counts.merge(seen.index[rest].to_frame(index=False)))
        params = rc.fit(others, town().routes, MODEL).params.drop("stray")
        np.testing.assert_allclose(scores[held], passing(**params).loc[seen.index[held]], atol=1e-7)


def test_no_positive_case_is_refused_with_the_remedy(scenario):
    with pytest.raises(rc.InputError, match="Lower it"):
        rc.roc(scenario, town().routes, per_100_shifts=1e9)


def test_a_beta_beyond_the_search_is_refused(scenario):
    with pytest.raises(rc.InputError, match="Generate them again"):
        rc.roc_table(scenario, town().routes, betas=[2])


@pytest.fixture(scope="module")
def wide(borlange):
    return rc.generate(borlange, rc.REVC(0.05, 2))


def test_revc_beats_the_shortest_route_on_the_replayed_survey(borlange, wide):
    assert rc.roc(borlange, wide, beta=1.5).auc == pytest.approx(0.94, abs=0.01)
    assert rc.roc(borlange, wide.filter(k=1)).auc == pytest.approx(0.85, abs=0.01)


def test_a_model_of_half_the_replayed_survey_predicts_the_rest(borlange, wide):
    def half(pairs):
        counts = pd.merge(borlange.survey.counts, pairs, on=PAIR)
        survey = rc.read_survey(counts, stations=borlange.survey.stations)
        return rc.Scenario(borlange.network, survey=survey)

    pairs = borlange.pairs.sample(frac=1, random_state=0)
    fit = rc.fit(half(pairs[::2]), wide, MODEL)
    assert rc.roc(half(pairs[1::2]), wide, fit).auc >= 0.94
