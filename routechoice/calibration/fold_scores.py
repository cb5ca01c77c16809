"""A scenario's observations: samples of them to learn from, and scores of predictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.survey_routes import SurveyRoutes
from ..choicesets.trip_overlap import best_overlaps, chosen_routes, nearest_routes
from ..estimation.observations import usable_pairs
from ..estimation.sample import Sample, join_samples, survey_sample, trip_sample
from ..evaluation.coverage import is_covered
from ..evaluation.roc_curve import ROC, has_both_kinds, positive_cases
from ..models.fit_result import Fit, probabilities, resolve
from ..models.inference import Mean, clustered_mean
from ..scenario.survey import SurveyCounts
from ..scenario.trips import ObservedRoutes
from ..search.arrays import F64, I64

# Sets differ in what they miss, so a miss must cost a finite amount for them to compare.
LEAST_TRIP_CHANCE = 1e-3
_LEAST_STRAY = 1e-5
_RESAMPLES = 200


class Predicted(NamedTuple):
    """What was predicted, for each pair, by fits that had not seen it."""

    sizes: F64
    # These two are by trip.
    best_overlap: F64
    chance: F64
    # These three are by surveyed pair and station.
    passing: F64
    is_passed: F64
    share: F64


@dataclass(frozen=True, eq=False)
class Observations:
    counts: SurveyCounts | None
    trips: ObservedRoutes | None
    on: tuple[str, ...]
    """What is learned from. All is scored."""
    od_keys: I64

    def _survey(self, routes: ChoiceSet, keys: I64) -> SurveyRoutes:
        assert self.counts is not None
        counts = self.counts.of_pairs(np.isin(self.counts.od_keys, keys))
        return SurveyRoutes(counts, routes.of_pairs(counts.od_keys))

    def sample(self, routes: ChoiceSet, terms: Sequence[str], keys: I64, *, near: bool) -> Sample:
        """Take some pairs' observations. With ``near``, a trip stands for its nearest route."""
        parts = []
        if "survey" in self.on:
            parts.append(survey_sample(usable_pairs(self._survey(routes, keys)), terms))
        if "trips" in self.on and self.trips is not None:
            trips = self.trips.of_trips(np.isin(self.trips.od_keys, keys))
            offered = routes.of_pairs(np.unique(trips.od_keys))
            taken = (nearest_routes if near else chosen_routes)(trips, offered)
            parts.append(trip_sample(offered, taken, terms))
        return join_samples(parts)

    def empty_predictions(self) -> Predicted:
        trips = np.zeros((2, 0 if self.trips is None else len(self.trips.od_keys)))
        cases = np.zeros((3, *((0, 0) if self.counts is None else self.counts.seen.shape)))
        return Predicted(np.zeros(len(self.od_keys)), *trips, *cases)

    def predict(self, into: Predicted, routes: ChoiceSet, fit: Fit, held: I64) -> None:
        """Fill in the predictions for the held-out pairs."""
        routes = routes.of_pairs(held)
        chance = probabilities(routes, fit)
        into.sizes[np.searchsorted(self.od_keys, routes.od_keys)] = np.diff(routes.route_offsets)
        if self.trips is not None:
            rows = np.isin(self.trips.od_keys, held)
            trips = self.trips.of_trips(rows)
            into.best_overlap[rows] = best_overlaps(trips, routes)
            into.chance[rows] = np.append(chance, 0.0)[chosen_routes(trips, routes)]
        if self.counts is not None:
            rows = np.isin(self.counts.od_keys, held)
            survey = self._survey(routes, held)
            chance = chance[np.isin(routes.od_keys, survey.counts.od_keys)[routes.pair_of_route]]
            into.passing[rows] = survey.by_case(np.add, chance)
            into.is_passed[rows] = survey.by_case(np.maximum, np.ones(len(chance)))
            stray = max(resolve(fit).stray, _LEAST_STRAY)
            effort = (into.passing[rows] + stray) * self.counts.shifts
            into.share[rows] = effort / effort.sum(axis=1, keepdims=True)

    def scores(self, predicted: Predicted, routes: ChoiceSet, overlap: float) -> dict[str, Mean]:
        scores = {}
        if self.trips is not None:
            by_trip = {
                "coverage": is_covered(predicted.best_overlap, overlap),
                "exact": is_covered(predicted.best_overlap, 1),
                "trip_llf": np.log(np.maximum(predicted.chance, LEAST_TRIP_CHANCE)),
            }
            scores = {name: clustered_mean(by_trip[name], self.trips.od_keys) for name in by_trip}
        if self.counts is not None and self.counts.seen.sum() > 0:
            survey = SurveyRoutes(self.counts, routes)
            seen = self.counts.seen.tocoo()
            if has_both_kinds(is_positive := positive_cases(survey, 0)):
                roc = ROC(survey, predicted.passing, is_positive)
                scores["auc"] = Mean(roc.auc, *roc.interval(resamples=_RESAMPLES))
            at = seen.coords
            pair = seen.row.astype(np.int64)
            scores["on_a_route"] = clustered_mean(predicted.is_passed[at], pair, seen.data)
            if "survey" in self.on:  # else no stray share was fitted
                scores["survey_llf"] = clustered_mean(np.log(predicted.share[at]), pair, seen.data)
        return scores

    def likelihood(self, scores: dict[str, Mean]) -> float:
        """Return the held-out log-likelihood of all that is learned from."""
        total = 0.0
        if "trips" in self.on and self.trips is not None:
            total += scores["trip_llf"].value * len(self.trips.od_keys)
        if "survey_llf" in scores and self.counts is not None:
            total += scores["survey_llf"].value * self.counts.seen.sum()
        return total

    def criterion(self, scores: dict[str, Mean]) -> tuple[float, float]:
        """Return what the choice goes by: with trips their coverage, and then the likelihood."""
        covered = scores["coverage"].value + scores["exact"].value if "trips" in self.on else 0.0
        return round(covered, 12), self.likelihood(scores)
