"""The likelihood of observations that each point at some of a pair's routes.

It is a sum over *cells* of ``weight * log(members @ probability + exposure * stray)``. A survey
has a cell for each pair and station with travellers, and one of negative weight for each pair,
which conditions on the pair's total.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from statsmodels.base.model import GenericLikelihoodModel

from ..search.arrays import F64, I64
from .logit import per_pair, shares
from .surveyed import Surveyed


class Cells(NamedTuple):
    members: "csr_array[np.float64]"
    """By cell and route."""
    exposure: F64
    weight: F64
    pair: I64


def survey_cells(survey: Surveyed) -> Cells:
    """Return the cells of a survey, all of whose pairs have routes and travellers."""
    counts, pair_of_route = survey.counts, survey.pair_of_route
    (pairs, stations), routes = counts.seen.shape, len(pair_of_route)
    seen = counts.seen.tocoo()
    seen.sum_duplicates()  # which also sorts
    pair, at = (axis.astype(np.int64) for axis in seen.coords)
    route, station = survey.passes.nonzero()
    observed, passed = pair * stations + at, pair_of_route[route] * stations + station
    cell = np.minimum(np.searchsorted(observed, passed), len(observed) - 1)
    hit = observed[cell] == passed
    sightings = csr_array(
        (counts.shifts[station[hit]], (cell[hit], route[hit])), (len(observed), routes)
    )
    exposure = np.asarray(survey.passes @ counts.shifts, np.float64)
    totals = csr_array((exposure, np.arange(routes), survey.routes.first), (pairs, routes))
    return Cells(
        members=csr_array(vstack([sightings, totals])),
        exposure=np.append(counts.shifts[at], np.full(pairs, counts.shifts.sum())),
        weight=np.append(seen.data, -counts.seen.sum(axis=1)),
        pair=np.append(pair, np.arange(pairs)),
    )


class _State(NamedTuple):
    probability: F64
    centred: F64
    """The terms, less their expected values in the pair."""
    mass: F64
    slope: F64
    """The derivatives of each cell's log mass."""


class CellLikelihood(GenericLikelihoodModel):  # type: ignore[misc]
    """An observation is a pair. Unless ``stray`` is given, the last parameter is its root."""

    def __init__(
        self, terms: F64, offset: F64, first: I64, cells: Cells, stray: float | None
    ) -> None:
        self.terms, self.offset, self.first, self.cells, self.stray = (
            terms,
            offset,
            first,
            cells,
            stray,
        )
        pairs, size = len(first) - 1, terms.shape[1] + (stray is None)
        self._by_pair = csr_array(
            (cells.weight, (cells.pair, np.arange(len(cells.pair)))), (pairs, len(cells.pair))
        )
        self._last: tuple[bytes, _State] | None = None
        super().__init__(np.zeros(pairs), np.zeros((pairs, size)), hasconst=False)

    def _state(self, params: F64) -> _State:
        if self._last is None or self._last[0] != params.tobytes():
            cells, terms = self.cells, self.terms
            probability = shares(self.offset + terms @ params[: terms.shape[1]], self.first)
            centred = terms - per_pair(np.add, probability[:, None] * terms, self.first)
            stray = params[-1] ** 2 if self.stray is None else self.stray
            mass = np.maximum(cells.members @ probability + cells.exposure * stray, 1e-150)
            slope = np.asarray(cells.members @ (probability[:, None] * centred))
            if self.stray is None:
                slope = np.column_stack([slope, 2 * params[-1] * cells.exposure])
            self._last = params.tobytes(), _State(probability, centred, mass, slope / mass[:, None])
        return self._last[1]

    def loglikeobs(self, params: F64) -> F64:
        return np.asarray(self._by_pair @ np.log(self._state(params).mass))

    def score_obs(self, params: F64) -> F64:
        return np.asarray(self._by_pair @ self._state(params).slope)

    def score(self, params: F64) -> F64:
        return np.asarray(self.cells.weight @ self._state(params).slope)

    def hessian(self, params: F64) -> F64:
        probability, centred, mass, slope = self._state(params)
        weight, count = self.cells.weight, centred.shape[1]
        pull = probability * np.asarray(self.cells.members.T @ (weight / mass))
        pull -= probability * per_pair(np.add, pull, self.first)
        hessian: F64 = -(slope.T * weight) @ slope
        hessian[:count, :count] += (centred.T * pull) @ centred
        if self.stray is None:
            hessian[-1, -1] += 2 * (weight / mass) @ self.cells.exposure
        return hessian
