"""Several choice sets side by side: their AUC on a survey, and their coverage of trips."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..choicesets.pooling import generator_names, union
from ..choicesets.survey_routes import SurveyRoutes
from ..choicesets.trip_overlap import best_overlaps, searched_trips
from ..errors import warn
from ..models.inference import clustered_mean
from ..scenario.scenario import Scenario
from ..search.arrays import F64
from .coverage import curve_of, is_covered
from .model_evaluation import EvaluationOptions, Predictions
from .roc_curve import ROC, has_both_kinds, positive_cases
from .scoring import set_scores, shortest_scores, tabulate

SHORTEST = "Shortest route alone"


class SurveyComparison(NamedTuple):
    cases: dict[str, int]
    """The numbers of ``cases``, ``positives``, ``pairs`` and ``stations``."""
    travellers: dict[str, float]
    """Those ``counted``, and the shares ``on_a_route`` and ``on_shortest``. Empty if none were."""
    curves: dict[str, ROC]
    """By predictor: the models, the sets and the shortest route."""
    auc: pd.DataFrame
    """A row for each curve: ``predictor``, ``auc``, and its 95% ``lower`` and ``upper``."""
    thresholds: dict[str, pd.DataFrame]
    """Each set's ``roc_table``."""


class TripComparison(NamedTuple):
    trips: int
    overlap: float
    coverage: pd.DataFrame
    """A row for each set, then for their pool if there are several, then for the shortest route."""
    curves: dict[str, pd.DataFrame]


def by_generator(sets: list[ChoiceSet]) -> dict[str, ChoiceSet]:
    return dict(zip(generator_names([each.generators[0] for each in sets]), sets, strict=True))


def _travellers(surveys: list[SurveyRoutes]) -> dict[str, float]:
    if not surveys or not (seen := surveys[0].counts.weighted.toarray()).any():
        return {}
    passing = [each.by_case(np.maximum, np.ones(len(each.routes))) for each in surveys]
    return {
        "counted": surveys[0].counts.seen.sum(),
        "on_a_route": np.average(np.any(passing, axis=0), weights=seen),
        "on_shortest": np.average(shortest_scores(surveys[0]), weights=seen),
    }


def _thresholds(survey: SurveyRoutes, options: EvaluationOptions) -> pd.DataFrame:
    searched = survey.routes.generators[0].get("beta", np.inf)
    betas = options.betas and {min(beta, searched) for beta in options.betas}
    return tabulate(survey, betas, options.per_100_shifts).reset_index()


def compare_on_survey(
    scenario: Scenario, sets: list[ChoiceSet], options: EvaluationOptions, models: dict[str, F64]
) -> SurveyComparison:
    """Compare the sets, the shortest route, and ``models``, given by their score of each case."""
    surveys = {name: options.cases(scenario, each) for name, each in by_generator(sets).items()}
    first = next(iter(surveys.values())) if sets else options.cases(scenario, AllRoutes())
    is_positive = positive_cases(first, options.per_100_shifts[0])
    cases = {"cases": is_positive.size, "positives": int(is_positive.sum())}
    cases["pairs"], cases["stations"] = is_positive.shape
    curves = {}
    if has_both_kinds(is_positive):
        scores = models | {name: set_scores(survey) for name, survey in surveys.items()}
        scores[SHORTEST] = shortest_scores(first)
        curves = {name: ROC(first, score, is_positive) for name, score in scores.items()}
    else:
        warn(
            "There are no ROC curves, as the cases are all positive or all negative. Change "
            "per_100_shifts, or add stations."
        )
    rows = [(name, roc.auc, *roc.interval()) for name, roc in curves.items()]
    auc = pd.DataFrame(rows, columns=["predictor", "auc", "lower", "upper"])
    thresholds = {name: _thresholds(survey, options) for name, survey in surveys.items()}
    return SurveyComparison(cases, _travellers(list(surveys.values())), curves, auc, thresholds)


def compare_on_trips(scenario: Scenario, sets: list[ChoiceSet], overlap: float) -> TripComparison:
    """Compare the shares of the trips that each set covers, with intervals clustered by pair."""
    trips = searched_trips(scenario, sets[0])[0]
    named = by_generator([searched_trips(scenario, each)[1] for each in sets])
    pooled = union(list(named.values()))
    if len(named) > 1:
        named["All pooled"] = pooled
    named[SHORTEST] = pooled.filter(k=1)
    weights = trips.weights
    rows = []
    curves = {}
    for name, routes in named.items():
        best = best_overlaps(trips, routes)
        covered = np.clip(clustered_mean(is_covered(best, overlap), trips.od_keys, weights), 0, 1)
        per_pair = len(routes) / max(len(routes.od_keys), 1)
        rows.append((name, per_pair, *covered, np.average(is_covered(best, 1), weights=weights)))
        curves[name] = curve_of(best, trips.od_keys, weights)
    columns = ["routes", "routes_per_pair", "coverage", "lower", "upper", "exact"]
    return TripComparison(len(trips.od_keys), overlap, pd.DataFrame(rows, columns=columns), curves)


def station_counts(survey: SurveyRoutes, predictions: Predictions) -> pd.DataFrame:
    """Return the ``observed`` and the ``predicted`` travellers at each station."""
    counts = survey.counts
    stations = pd.DataFrame({"station_id": counts.stations, "shifts": counts.shifts})
    observed: F64 = counts.seen.sum(axis=0)
    return stations.assign(observed=observed, predicted=predictions.travellers.sum(axis=0))
