"""The logit on listed routes: what it predicts of a survey and of trips, with derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.survey_routes import SurveyRoutes
from ..models.terms import term_matrix
from ..scenario.survey import Sparse
from ..search.arrays import F64, I64, NONE, Flags, offsets, ranges
from ..search.routes.forest import Forest, select
from ..search.routes.logit_sums import pair_totals, probabilities_and_logs
from .added_trips import ChoiceData
from .link_differences import LinkDifferences
from .sample import Part, Rows, survey_rows, trip_rows

# A first guess: a route that costs a tenth more is taken about half as often.
_UTILITY_PER_STRETCH, _WILDEST_STRETCH = -7.0, 10.0


@dataclass(frozen=True, eq=False)
class ListedRoutes:
    """Group ``i`` has the routes from ``route_offsets[i]`` to ``route_offsets[i + 1]``."""

    terms: F64
    """By route and term."""
    stretch: F64
    forest: Forest
    route_offsets: I64
    members: Sparse
    """By row and route, what a row's value sums: probabilities or, for trips, their logs."""
    sums_logs: bool
    link_differences: LinkDifferences | None = None
    """If they are worked out."""

    @classmethod
    def of(cls, routes: ChoiceSet, terms: Sequence[str], members: Sparse, sums_logs: bool) -> Self:
        stretch = routes.columns["stretch"].to_numpy(np.float64)
        values = term_matrix(routes, terms)
        return cls(values, stretch, routes.forest, routes.route_offsets, members, sums_logs)

    @property
    def sizes(self) -> I64:
        return np.diff(self.route_offsets)

    @cached_property
    def centred(self) -> F64:
        """The terms less their group's mean, stored by column, on which NumPy is faster."""
        by_term = np.ascontiguousarray(self.terms.T)
        totals = pair_totals(by_term, self.route_offsets)
        return np.asarray((by_term - totals / self.sizes.repeat(self.sizes)).T)

    @cached_property
    def members_by_route(self) -> "csc_array[np.float64]":
        return self.members.T

    @property
    def plausible_utility(self) -> F64:
        return _UTILITY_PER_STRETCH * np.minimum(self.stretch, _WILDEST_STRETCH)

    def regrouped(self, routes: I64, sizes: I64, members: Sparse) -> Self:
        kept = self.terms[routes], self.stretch[routes], select(self.forest, routes)
        return type(self)(*kept, offsets(sizes), members, self.sums_logs)

    def take(self, groups: Flags, rows: Flags) -> Self:
        routes = np.flatnonzero(groups.repeat(self.sizes))
        members = self.members[np.flatnonzero(rows)][:, routes]
        kept = self.regrouped(routes, self.sizes[groups], members)
        if self.link_differences is None:
            return kept
        return replace(kept, link_differences=self.link_differences.take(routes))

    def predict(self, coefficients: F64) -> "LogitPrediction":
        return LogitPrediction(self, self.centred @ coefficients)


class LogitPrediction:
    """The ``Prediction`` at given utilities V, where P(i) = exp(V_i) / Σ exp(V_j) in a group."""

    def __init__(self, routes: ListedRoutes, utility: F64) -> None:
        self.routes = routes
        self.probability, log_probability = probabilities_and_logs(utility, routes.route_offsets)
        summed = log_probability if routes.sums_logs else self.probability
        self.value = np.asarray(routes.members @ summed)

    @cached_property
    def _log_gradient(self) -> F64:
        """By term and route, x - E[x]."""
        terms = self.routes.centred.T
        return np.asarray(terms - pair_totals(self.probability * terms, self.routes.route_offsets))

    @cached_property
    def jacobian(self) -> F64:
        by_route = self._log_gradient
        if not self.routes.sums_logs:
            by_route = self.probability * by_route
        return np.array([self.routes.members @ row for row in by_route])

    def _implied(self, weights: F64) -> tuple[F64, F64]:
        """Return the derivative of Σ weight × value by each log probability, and its share-out."""
        implied = np.asarray(self.routes.members_by_route @ weights)
        if not self.routes.sums_logs:
            implied *= self.probability
        return implied, self.probability * pair_totals(implied, self.routes.route_offsets)

    def utility_gradient(self, weights: F64) -> F64:
        """Return the derivative of Σ weight × value by each route's utility."""
        implied, shared_out = self._implied(weights)
        return implied - shared_out

    def curvature(self, weights: F64) -> F64:
        implied, shared_out = self._implied(weights)
        by_route = -shared_out if self.routes.sums_logs else implied - shared_out
        return np.asarray((self._log_gradient * by_route) @ self._log_gradient.T)


def _cell_members(survey: SurveyRoutes, rows: Rows, cells: I64) -> Sparse:
    """Return each route's part in each cell, given the cells' cases."""
    route, case = survey.pass_cases
    row_of_case = np.full(np.prod(survey.counts.seen.shape), NONE, np.int32)
    row_of_case[cells] = np.arange(len(cells))
    row = row_of_case[case]
    row, route = row[row != NONE], route[row != NONE]
    members = csr_array((rows.exposure[row], (row, route)), (len(cells), len(survey.routes)))
    if len(rows.group) == len(cells):
        return members
    effort: F64 = np.asarray(survey.passes @ survey.counts.effort)
    first = survey.routes.route_offsets.astype(np.int32)  # narrow indices multiply faster
    totals = csr_array((effort, np.arange(len(effort), dtype=np.int32), first))
    return vstack([members, totals], format="csr")


def survey_part(
    survey: SurveyRoutes, terms: Sequence[str], segment: str | None, demand: F64 | None = None
) -> Part[ListedRoutes]:
    """Every pair must have routes, and either a ``demand`` or travellers."""
    routes = survey.routes
    rows, cell_cases = survey_rows(survey.counts, demand)
    passing = survey.by_case(np.add, np.ones(len(routes)))[:, survey.counts.effort > 0]
    is_split = (passing > 0) & (passing < np.diff(routes.route_offsets)[:, None])
    is_telling = np.asarray(is_split.any(axis=1)) & (demand is not None or passing.shape[1] > 1)
    members = _cell_members(survey, rows, cell_cases)
    listed = ListedRoutes.of(routes, terms, members, sums_logs=False)
    return Part(True, segment, routes.od_keys, is_telling, rows, listed)


def trip_part(data: ChoiceData, terms: Sequence[str], segment: str | None) -> Part[ListedRoutes]:
    """Group a segment's trips by pair. A person with a route of their own is grouped apart."""
    routes = data.routes
    kept = (data.taken != NONE) & data.trips.are_in(segment) & (data.weights > 0)
    taken = data.taken[kept]
    person = data.persons[kept]
    is_lone = data.sole_driver[taken] != NONE
    pair = routes.pair_of_route[taken]
    commute = pair * len(data.taken) + person
    is_apart = ~is_lone & np.isin(commute, commute[is_lone])
    keys = np.array([pair, np.where(is_apart, person, NONE)])
    (group_pair, group_person), group = np.unique(keys, axis=1, return_inverse=True)

    sizes = np.diff(routes.route_offsets)[group_pair]
    route = ranges(routes.route_offsets[group_pair], sizes)
    group_of_route = np.arange(len(sizes)).repeat(sizes)
    driver = data.sole_driver[route]
    is_open = (driver == NONE) | (driver != group_person[group_of_route])
    place = offsets(sizes)[group] + taken - routes.route_offsets[pair]
    chosen = np.ones(len(taken)), offsets(is_open)[place], np.arange(len(taken) + 1)
    members = csr_array(chosen, (len(taken), int(is_open.sum())))
    sizes = np.bincount(group_of_route[is_open], minlength=len(sizes))
    whole = ListedRoutes.of(routes, terms, members, sums_logs=True)

    weight = data.weights[kept] * ~is_lone
    rows = trip_rows(group, weight, person, np.where(data.is_added[taken], taken, NONE))
    is_telling = (sizes > 1) & (np.bincount(group, weight, len(sizes)) > 0)
    listed = whole.regrouped(route[is_open], sizes, members)
    return Part(False, segment, routes.od_keys[group_pair], is_telling, rows, listed)
