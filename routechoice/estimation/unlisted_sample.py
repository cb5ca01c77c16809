"""A scenario's observations on ``AllRoutes``, in the form that the likelihood takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from ..choicesets.all_routes import AllRoutes
from ..choicesets.survey_routes import asked_counts
from ..choicesets.trip_overlap import asked_trips
from ..errors import join_names, pluralise, warn
from ..models.fit_result import Fit
from ..models.logit import Logit
from ..network.network import Network
from ..scenario.scenario import Scenario
from ..scenario.survey import Sparse, SurveyCounts
from ..scenario.trips import ObservedRoutes
from ..search.arrays import F64, I64, Flags
from ..search.routes.forest import as_lists
from ..utils.ids import digest_arrays
from . import all_routes_predictors as predictors
from .maximisation import constant_term_error
from .observations import Observed, sample_of, segment_counts, segments_for, warn_of_lost
from .parameters import Parameters
from .prediction import Prediction, Predictor
from .sample import Part, Rows, Sample, survey_rows, trip_rows

# Each step is dear, and sparse solves are less exact than sums over a list.
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class _Cells:
    """Turns a ``Prediction`` of the passes by pair and station into one of a survey's cells."""

    passes: Prediction
    cells: Sparse

    @cached_property
    def value(self) -> F64:
        return np.asarray(self.cells @ self.passes.value)

    @cached_property
    def jacobian(self) -> F64:
        return np.array([self.cells @ row for row in self.passes.jacobian])

    def curvature(self, weights: F64) -> F64:
        return self.passes.curvature(np.asarray(self.cells.T @ weights))


@dataclass(frozen=True, eq=False)
class Unlisted:
    network: Network
    routes: AllRoutes
    terms: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class UnlistedSurvey(Unlisted):
    od_keys: I64
    station_links: Sparse
    cells: Sparse

    @cached_property
    def _predictor(self) -> Predictor:
        where = self.od_keys, self.station_links
        return predictors.passes_predictor(self.network, self.routes, self.terms, *where)

    def predict(self, coefficients: F64) -> Prediction | None:
        passes = self._predictor(coefficients)
        return None if passes is None else _Cells(passes, self.cells)

    def take(self, groups: Flags, rows: Flags) -> Self:
        cases = np.flatnonzero(groups.repeat(self.station_links.shape[1]))
        cells = self.cells[np.flatnonzero(rows)][:, cases]
        return replace(self, od_keys=self.od_keys[groups], cells=cells)


@dataclass(frozen=True, eq=False)
class UnlistedTrips(Unlisted):
    trips: ObservedRoutes

    @cached_property
    def _predictor(self) -> Predictor:
        return predictors.trips_predictor(self.network, self.routes, self.terms, self.trips)

    def predict(self, coefficients: F64) -> Prediction | None:
        return self._predictor(coefficients)

    def take(self, groups: Flags, rows: Flags) -> Self:
        return replace(self, trips=self.trips.of_trips(rows))


UnlistedRoutes = UnlistedSurvey | UnlistedTrips


def _cells_from_passes(counts: SurveyCounts, rows: Rows, case: I64) -> Sparse:
    """Return the matrix that gives the values of ``survey_rows`` from the flattened passes."""
    pairs, stations = counts.weighted.shape
    totals = len(rows.group) - len(case)
    effort = np.append(rows.exposure[: len(case)], np.tile(counts.effort, totals))
    columns = np.append(case, np.arange(totals * stations))
    first = np.append(np.arange(len(case)), len(case) + stations * np.arange(totals + 1))
    return csr_array((effort, columns, first), (len(rows.group), pairs * stations))


def _survey_parts(
    scenario: Scenario,
    routes: AllRoutes,
    model: Logit,
    seen: SurveyCounts,
    segments: Sequence[str],
    counts: str,
) -> list[Part[UnlistedRoutes]]:
    network = scenario.network
    asked = seen.od_keys if counts == "shares" else scenario.od_keys
    routed = asked[predictors.are_routed(network, routes, asked)]
    warn_of_lost(seen, routed, "no route, or the same origin and destination.")
    parts: list[Part[UnlistedRoutes]] = []
    with_demand = None if counts == "shares" else scenario
    for own, segment, demand in segment_counts(seen, routed, segments, with_demand):
        rows, case = survey_rows(own, demand)
        cells = _cells_from_passes(own, rows, case)
        unlisted = UnlistedSurvey(
            network, routes, model.terms, own.od_keys, own.station_links, cells
        )
        is_telling = np.full(len(own.od_keys), demand is not None or (own.effort > 0).sum() > 1)
        parts.append(Part(True, segment, own.od_keys, is_telling, rows, unlisted))
    return parts


def _trip_part(
    network: Network, routes: AllRoutes, model: Logit, trips: ObservedRoutes, segment: str | None
) -> Part[UnlistedRoutes]:
    kept = trips.are_in(segment) & (trips.relative_weights > 0)
    od_keys, group = np.unique(trips.od_keys[kept], return_inverse=True)
    rows = trip_rows(group, trips.relative_weights[kept], trips.persons[kept])
    unlisted = UnlistedTrips(network, routes, model.terms, trips.of_trips(kept))
    return Part(False, segment, od_keys, np.ones(len(od_keys), np.bool_), rows, unlisted)


def observe_unlisted(
    scenario: Scenario, routes: AllRoutes, model: Logit, on: Sequence[str], counts: str
) -> Observed:
    seen = asked_counts(scenario, scenario.od_keys) if "survey" in on else None
    trips = asked_trips(scenario, scenario.od_keys) if "trips" in on else None
    segments = segments_for(model, seen, trips)
    parts = []
    data = [np.array([routes.u_turns, counts == "shares"])]
    left_out = 0
    if seen is not None:
        parts += _survey_parts(scenario, routes, model, seen, segments, counts)
        data += [seen.od_keys, seen.weighted.toarray()]
    if trips is not None:
        is_possible = predictors.are_possible(scenario.network, routes, trips)
        if left_out := int((~is_possible).sum()):
            warn(
                "Left out, for passing through a zone or taking a banned turn: "
                f"{pluralise(left_out, 'trip')} ({join_names(trips.ids[~is_possible])})."
            )
        trips = trips.of_trips(is_possible)
        parts += [
            _trip_part(scenario.network, routes, model, trips, it) for it in segments or [None]
        ]
        data += [*as_lists(trips.forest), trips.relative_weights]
    sample = sample_of(parts, segments, seen, trips)
    return Observed(replace(sample, fingerprint=digest_arrays(data)[:16]), 0, left_out)


def unlisted_parameters(
    sample: Sample[UnlistedRoutes], model: Logit, near: Fit | None
) -> Parameters:
    """Start where the model has a solution: at a fit that is ``near``, or else well within."""
    plain = Parameters(model, sample.segments, tolerance=_TOLERANCE)
    first = sample.parts[0].routes
    arguments = first.network, first.routes, model.terms
    terms = model.coefficient_names(sample.segments)
    at = [model.terms.index(terms[name][0]) for name in plain.names]
    if near is not None:
        start = near.params[plain.names].to_numpy()
    else:
        starts = []
        for segment in sample.segments or [None]:
            given = {
                term: model.fixed_value(model.coefficient_name(term, segment))
                for term in model.terms
            }
            fixed = {term: value for term, value in given.items() if value is not None}
            starts.append(predictors.feasible_start(*arguments, fixed, sample.od_keys))
        start = np.min(starts, axis=0)[at]
    scale = predictors.typical_steps(*arguments, sample.od_keys)[at]
    if not scale.all():
        raise constant_term_error(plain.names[scale.argmin()])
    return replace(plain, scale=scale, starts=(start * scale,))
