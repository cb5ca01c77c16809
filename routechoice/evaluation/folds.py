"""Gathers, fold by fold, what models predict for the pairs that they were not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..choicesets.trip_overlap import chosen_routes
from ..errors import EstimationError
from ..models.fit_result import Fit
from ..models.logit import STRAY, Logit
from ..scenario.scenario import Scenario
from ..scenario.survey import SurveyCounts
from ..scenario.trips import ObservedRoutes
from ..search.arrays import F64, I64, NONE, Flags
from ..search.routes.forest import select
from ..utils.ids import index_of
from .forecasts import (
    over_segments,
    passing_by_segment,
    segment_tables,
    shortest_routes,
    trip_log_chances,
)
from .score_result import HeldOutScore, share_bands
from .stray_walk import StrayWalk, fit_share, mix

# A traveller where no route passes must cost a finite amount, even if training saw none such.
_LEAST_STRAY = 1e-5
_INDIFFERENT = Logit([], fixed={"link_count": 0})


def split_pairs(od_keys: I64, folds: int, seed: int = 0) -> list[I64]:
    """Return the pairs that each fold holds out: those of scikit-learn's shuffled ``KFold``."""
    shuffled = np.random.RandomState(seed % 2**32).permutation(len(od_keys))
    return [od_keys[np.sort(held)] for held in np.array_split(shuffled, int(folds))]


@dataclass(frozen=True, eq=False)
class Folds:
    """Observations, their split into folds, and all that scoring needs whatever the routes."""

    scenario: Scenario
    counts: SurveyCounts | None
    trips: ObservedRoutes | None
    held: list[I64]
    """The pairs of each fold."""

    @cached_property
    def od_keys(self) -> I64:
        return np.sort(np.concatenate(self.held))

    @cached_property
    def seen(self) -> F64:
        """By segment, pair and station."""
        return np.zeros((0, 0, 0)) if self.counts is None else segment_tables(self.counts)

    @cached_property
    def shortest(self) -> ChoiceSet:
        return shortest_routes(self.scenario, self.od_keys)

    @cached_property
    def is_scored(self) -> Flags:
        """By trip. No listed set could hold one that ends where it began, or has no route."""
        assert self.trips is not None
        return np.isin(self.trips.od_keys, self.shortest.od_keys)

    @cached_property
    def trip_weights(self) -> F64:
        assert self.trips is not None
        return self.trips.relative_weights * self.is_scored

    @cached_property
    def on_shortest(self) -> ObservedRoutes:
        """The trips, had they taken their shortest routes."""
        assert self.trips is not None
        route = index_of(self.trips.od_keys, self.shortest.od_keys)
        forest = select(self.shortest.forest, route[route != NONE])
        return replace(self.trips.of_trips(route != NONE), forest=forest)

    @cached_property
    def stray_trips(self) -> list[F64]:
        """For each fold, each trip's log probability as a stray."""
        assert self.trips is not None
        walk = StrayWalk(self.scenario.network, self.trips)
        training = (~np.isin(self.trips.od_keys, held) for held in self.held)
        return [walk.log_probabilities(self.trip_weights * kept) for kept in training]

    @cached_property
    def baseline(self) -> "HeldOut":
        predictions = HeldOut(self)
        for fold in range(len(self.held)):
            predictions.add(fold, self.shortest, _INDIFFERENT)
        return predictions


def _likeliest_stray(counts: SurveyCounts, seen: F64, passing: F64) -> float:
    at = np.nonzero(seen)
    chance = np.broadcast_to(passing, seen.shape)[at]
    total = np.broadcast_to(passing @ counts.effort, seen.shape[:2])[at[:2]]

    def loss(log_stray: float) -> float:
        stray = np.exp(log_stray)
        return float(-seen[at] @ np.log((chance + stray) / (total + stray * counts.effort.sum())))

    return float(np.exp(minimize_scalar(loss, bounds=(np.log(_LEAST_STRAY), 0)).x))


class HeldOut:
    """The predictions so far. Nothing that was observed of a pair bears on its own."""

    def __init__(self, folds: Folds) -> None:
        self.folds = folds
        self._passing, self.shares = np.zeros((2, *folds.seen.shape))
        trips = 0 if folds.trips is None else len(folds.trips.ids)
        self.trip_chance, self._trip_llf, self._shortest_chance = np.zeros((3, trips))

    def add(self, fold: int, routes: ChoiceSet | AllRoutes, model: Fit | Logit) -> None:
        """Predict a fold by a model of the others. Listed routes must cover all folds' pairs."""
        held = self.folds.held[fold]
        if (counts := self.folds.counts) is not None:
            self._add_survey(counts, np.isin(counts.od_keys, held), routes, model)
        if (trips := self.folds.trips) is not None:
            self._add_trips(trips, fold, routes, model)

    def _add_survey(
        self,
        counts: SurveyCounts,
        is_held: Flags,
        routes: ChoiceSet | AllRoutes,
        model: Fit | Logit,
    ) -> None:
        scenario = self.folds.scenario
        stray = (model.params if isinstance(model, Fit) else model.fixed).get(STRAY)
        if stray is None:
            passing = passing_by_segment(scenario, counts, routes, model)
            stray = _likeliest_stray(counts, self.folds.seen * ~is_held[:, None], passing)
            passing = passing[:, is_held]
        else:
            passing = passing_by_segment(scenario, counts.of_pairs(is_held), routes, model)
        self._passing[:, is_held] = passing
        self.shares[:, is_held] = counts.shares(passing + max(stray, _LEAST_STRAY))

    def _add_trips(
        self, trips: ObservedRoutes, fold: int, routes: ChoiceSet | AllRoutes, model: Fit | Logit
    ) -> None:
        folds = self.folds
        is_held = np.isin(trips.od_keys, folds.held[fold])
        log_chance = trip_log_chances(folds.scenario, trips, routes, model)
        as_stray = folds.stray_trips[fold]
        share = fit_share(log_chance, as_stray, folds.trip_weights * ~is_held)
        self.trip_chance[is_held] = np.exp(log_chance[is_held])
        self._trip_llf[is_held] = mix(log_chance, as_stray, share)[is_held]
        shortest = folds.on_shortest.of_trips(np.isin(folds.on_shortest.od_keys, folds.held[fold]))
        chance = np.exp(trip_log_chances(folds.scenario, shortest, routes, model))
        self._shortest_chance[trips.ids.isin(shortest.ids)] = chance

    @property
    def passing(self) -> F64:
        """By pair and station."""
        assert self.folds.counts is not None
        is_shared = (self._passing == self._passing[0]).all()
        return over_segments(self.folds.counts, self._passing[: 1 if is_shared else None])

    @property
    def travellers(self) -> F64:
        """Each pair's travellers, spread over the stations."""
        return np.asarray((self.shares * self.folds.seen.sum(axis=2, keepdims=True)).sum(axis=0))

    def log_likelihoods(self, kind: str) -> tuple[F64, F64, I64]:
        """Return the value, weight and cluster of each count of the survey, or of each trip."""
        counts, trips = self.folds.counts, self.folds.trips
        if kind == "survey":
            assert counts is not None
            at = np.nonzero(self.folds.seen)
            return np.log(self.shares[at]), self.folds.seen[at], counts.od_keys[at[1]]
        assert trips is not None
        kept = self.folds.trip_weights > 0
        clusters = trips.od_keys if trips.person_ids is None else -1 - trips.persons
        return self._trip_llf[kept], self.folds.trip_weights[kept], clusters[kept]

    def _bands(self, kind: str) -> pd.DataFrame:
        folds = self.folds
        if kind == "trips":
            assert folds.trips is not None
            took = (chosen_routes(folds.trips, folds.shortest) != NONE).astype(np.float64)
            chance = self._shortest_chance
            return share_bands(kind, chance, took, folds.trip_weights, folds.trips.od_keys)
        assert folds.counts is not None
        totals = np.broadcast_to(folds.seen.sum(axis=2, keepdims=True), folds.seen.shape)
        at = np.nonzero(totals)
        observed = folds.seen[at] / totals[at]
        return share_bands(kind, self.shares[at], observed, totals[at], folds.counts.od_keys[at[1]])

    def score(self, on: Sequence[str]) -> HeldOutScore:
        values, weights, clusters = map(
            np.concatenate, zip(*map(self.log_likelihoods, on), strict=True)
        )
        if not weights.any():
            raise EstimationError("There is nobody to score: no observed pair has a route.")
        baseline = np.concatenate([self.folds.baseline.log_likelihoods(kind)[0] for kind in on])
        bands = pd.concat(map(self._bands, on), ignore_index=True)
        folds = len(self.folds.held)
        return HeldOutScore(values, baseline, weights, clusters, bands, folds, tuple(on))
