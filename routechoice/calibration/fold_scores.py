"""A scenario's observations: samples of them to learn from, and scores of predictions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.survey_routes import SurveyRoutes
from ..choicesets.trip_overlap import best_overlaps, chosen_routes, nearest_routes
from ..estimation.added_trips import ChoiceData
from ..estimation.listed_logit import ListedRoutes
from ..estimation.observations import listed_sample
from ..estimation.sample import Sample
from ..evaluation.coverage import is_covered
from ..evaluation.folds import Folds, HeldOut
from ..evaluation.roc_curve import ROC, has_both_kinds, positive_cases
from ..models.fit_result import Fit
from ..models.inference import Mean, clustered_mean
from ..models.logit import Logit
from ..search.arrays import F64, I64

# Sets differ in what they miss, so a miss must cost a finite amount for them to compare.
LEAST_TRIP_CHANCE = 1e-3
_RESAMPLES = 200


class Predicted(NamedTuple):
    """What was predicted, for each pair, by fits that had not seen it."""

    held_out: HeldOut
    sizes: F64
    best_overlap: F64
    """By trip."""
    is_passed: F64
    """By surveyed pair and station."""


@dataclass(frozen=True, eq=False)
class Observations:
    folds: Folds
    on: tuple[str, ...]
    """What is learned from. All is scored."""
    choose_by: str

    @property
    def od_keys(self) -> I64:
        return self.folds.od_keys

    def sample(
        self, routes: ChoiceSet, model: Logit, keys: I64, *, near: bool
    ) -> Sample[ListedRoutes]:
        """Take some pairs' observations. With ``near``, a trip stands for its nearest route."""
        counts = choices = None
        if "survey" in self.on and (counts := self.folds.counts) is not None:
            counts = counts.of_pairs(np.isin(counts.od_keys, keys))
        if "trips" in self.on and (trips := self.folds.trips) is not None:
            trips = trips.of_trips(np.isin(trips.od_keys, keys))
            offered = routes.of_pairs(np.unique(trips.od_keys))
            taken = (nearest_routes if near else chosen_routes)(trips, offered)
            choices = ChoiceData(trips, offered, taken)
        return listed_sample(routes, model, counts, choices)

    def empty_predictions(self) -> Predicted:
        held_out = HeldOut(self.folds)
        cases = np.zeros(self.folds.seen.shape[1:])
        return Predicted(held_out, np.zeros(len(self.od_keys)), 0 * held_out.trip_chance, cases)

    def predict(self, into: Predicted, routes: ChoiceSet, fit: Fit, fold: int) -> None:
        """Fill in the predictions for a fold's pairs."""
        into.held_out.add(fold, routes, fit)
        held = self.folds.held[fold]
        routes = routes.of_pairs(held)
        into.sizes[np.searchsorted(self.od_keys, routes.od_keys)] = np.diff(routes.route_offsets)
        if (trips := self.folds.trips) is not None:
            rows = np.isin(trips.od_keys, held)
            into.best_overlap[rows] = best_overlaps(trips.of_trips(rows), routes)
        if (counts := self.folds.counts) is not None:
            rows = np.isin(counts.od_keys, held)
            survey = SurveyRoutes(counts, routes.of_pairs(counts.od_keys)).of_pairs(rows)
            into.is_passed[rows] = survey.by_case(np.maximum, np.ones(len(survey.routes)))

    def scores(self, predicted: Predicted, routes: ChoiceSet, overlap: float) -> dict[str, Mean]:
        held_out = predicted.held_out
        scores = {}
        if (trips := self.folds.trips) is not None:
            by_trip = {
                "coverage": is_covered(predicted.best_overlap, overlap),
                "exact": is_covered(predicted.best_overlap, 1),
                "trip_llf": np.log(np.maximum(held_out.trip_chance, LEAST_TRIP_CHANCE)),
            }
            for name, values in by_trip.items():
                scores[name] = clustered_mean(values, trips.od_keys, trips.weights)
        if (counts := self.folds.counts) is not None and counts.weighted.sum() > 0:
            survey = SurveyRoutes(counts, routes)
            if has_both_kinds(is_positive := positive_cases(survey, 0)):
                roc = ROC(survey, held_out.passing, is_positive)
                scores["auc"] = Mean(roc.auc, *roc.interval(resamples=_RESAMPLES))
            seen = counts.weighted.tocoo()
            pair = seen.row.astype(np.int64)
            scores["on_a_route"] = clustered_mean(predicted.is_passed[seen.coords], pair, seen.data)
            if "survey" in self.on:
                values, weights, pairs = held_out.log_likelihoods("survey")
                scores["survey_llf"] = clustered_mean(values, pairs, weights)
        score = held_out.score(self.on)
        scores["score"] = Mean(score.llf, *score.interval())
        scores["gain"] = Mean(score.gain, *score.gain_interval())
        return scores

    def likelihood(self, scores: dict[str, Mean]) -> float:
        """Return the held-out log-likelihood by which models and spreads are chosen."""
        if self.choose_by == "score" or self.folds.trips is None:
            return scores["score"].value
        total = scores["trip_llf"].value * len(self.folds.trips.od_keys)
        if "survey_llf" in scores:
            total += scores["survey_llf"].value * self.folds.seen.sum()
        return float(total)

    def criterion(self, scores: dict[str, Mean]) -> tuple[float, float]:
        """Return what the choice goes by: any coverage, and then the likelihood."""
        covered = 0.0
        if self.choose_by == "coverage":
            covered = scores["coverage"].value + scores["exact"].value
        return round(covered, 12), self.likelihood(scores)
