"""The likelihood of a sample's trips and survey cells, with its exact derivatives."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array
from statsmodels.base.model import GenericLikelihoodModel

from ..models.logit import DISPERSION, RATE, STRAY, logit_log_probabilities, per_pair
from ..search.arrays import F64, I64
from .densities import Density, negative_binomial, poisson
from .sample import Sample

LEAST_MASS = 1e-150
Value = TypeVar("Value")


class _State(NamedTuple):
    log_probability: F64
    probability: F64
    mass: F64
    counted: Density


class _Slopes(NamedTuple):
    state: _State
    centred: F64
    """By term and route, the term less its expected value in the group."""
    slope: F64
    """By parameter and cell, the derivative of the log mass or, for a count, the log mean."""
    pull: F64
    """The derivative of the log-likelihood by that."""


class _Remembered(Generic[Value]):
    """A function of the parameters that keeps its last result."""

    def __init__(self) -> None:
        self._last: tuple[bytes, Value] | None = None

    def at(self, params: F64, compute: Callable[[F64], Value]) -> Value:
        if self._last is None or self._last[0] != params.tobytes():
            self._last = params.tobytes(), compute(params)
        return self._last[1]


def _summing(owner: I64, weight: F64, owners: int) -> "csr_array[np.float64]":
    at = np.flatnonzero(weight)
    return csr_array((weight[at], (owner[at], at)), (owners, len(owner)))


class Likelihood(GenericLikelihoodModel):  # type: ignore[misc]
    """An observation is a pair. The parameters are the terms' coefficients and then the ``extras``.

    Those are any of the root of the stray share, which is otherwise ``stray``, and the logs of the
    sampling rate and the dispersion.
    """

    def __init__(
        self, sample: Sample, terms: F64, offset: F64, extras: list[str], stray: float = 0.0
    ) -> None:
        self.sample, self.terms, self.offset, self.stray = sample, terms, offset, stray
        self.extras = {name: terms.shape[1] + at for at, name in enumerate(extras)}
        (pairs, pair), cells = np.unique(sample.od_keys, return_inverse=True), sample.cells
        self._cells = _summing(pair[cells.group], np.ones(len(cells.group)), len(pairs))
        self._trips = _summing(
            pair.repeat(np.diff(sample.route_offsets)), sample.chosen, len(pairs)
        )
        self._counts = np.flatnonzero(cells.demand)
        self._states, self._slopes = _Remembered[_State](), _Remembered[_Slopes]()
        shape = len(pairs), terms.shape[1] + len(extras)
        super().__init__(np.zeros(len(pairs)), np.zeros((shape[0], shape[1] or 1)), hasconst=False)

    def means(self, params: F64) -> F64:
        """Return the expected count of each cell that has a demand."""
        return np.exp(self._log_means(params, self._states.at(params, self._evaluate).mass))

    def _log_means(self, params: F64, mass: F64) -> F64:
        rate = params[self.extras[RATE]] if RATE in self.extras else 0.0
        return np.asarray(
            np.log(mass[self._counts] * self.sample.cells.demand[self._counts]) + rate
        )

    def _evaluate(self, params: F64) -> _State:
        cells, first, count = self.sample.cells, self.sample.route_offsets, self.terms.shape[1]
        log_probability = logit_log_probabilities(self.offset + self.terms @ params[:count], first)
        probability = np.exp(log_probability)
        stray = params[self.extras[STRAY]] ** 2 if STRAY in self.extras else self.stray
        mass = np.maximum(cells.members @ probability + cells.exposure * stray, LEAST_MASS)
        seen = cells.weight[self._counts], self._log_means(params, mass)
        if DISPERSION in self.extras:
            counted = negative_binomial(*seen, params[self.extras[DISPERSION]])
        else:
            counted = poisson(*seen)
        return _State(log_probability, probability, mass, counted)

    def _differentiate(self, params: F64) -> _Slopes:
        state = self._states.at(params, self._evaluate)
        (_, probability, mass, counted), cells = state, self.sample.cells
        centred, slope = np.empty(self.terms.shape[::-1]), np.zeros((len(params), len(mass)))
        for at, term in enumerate(self.terms.T):  # NumPy is slow on tall, narrow arrays
            centred[at] = term - per_pair(np.add, probability * term, self.sample.route_offsets)
            slope[at] = (cells.members @ (probability * centred[at])) / mass
        if STRAY in self.extras:
            slope[self.extras[STRAY]] = 2 * params[self.extras[STRAY]] * cells.exposure / mass
        if RATE in self.extras:
            slope[self.extras[RATE], self._counts] = 1.0
        pull = cells.weight.copy()
        pull[self._counts] = counted.slope
        return _Slopes(state, centred, slope, pull)

    def loglikeobs(self, params: F64) -> F64:
        state = self._states.at(params, self._evaluate)
        values = self.sample.cells.weight * np.log(state.mass)
        values[self._counts] = state.counted.value
        return np.asarray(self._cells @ values + self._trips @ state.log_probability)

    def score_obs(self, params: F64) -> F64:
        state, centred, slope, pull = self._slopes.at(params, self._differentiate)
        by_cell = pull * slope
        if DISPERSION in self.extras:
            by_cell[self.extras[DISPERSION], self._counts] = state.counted.spread_slope
        scores = np.array([self._cells @ row for row in by_cell])
        for at, term in enumerate(centred):
            scores[at] += self._trips @ term
        return scores.T

    def score(self, params: F64) -> F64:
        return np.asarray(self.score_obs(params).sum(axis=0))

    def hessian(self, params: F64) -> F64:
        state, centred, slope, pull = self._slopes.at(params, self._differentiate)
        (_, probability, mass, counted), cells, count = state, self.sample.cells, len(centred)
        drawn = probability * np.asarray(cells.members.T @ (pull / mass))
        drawn -= probability * per_pair(
            np.add, drawn + self.sample.chosen, self.sample.route_offsets
        )
        hessian: F64 = -(slope * pull) @ slope.T
        if RATE in self.extras:  # the mass does not depend on it
            hessian[self.extras[RATE]] = hessian[:, self.extras[RATE]] = 0.0
        hessian[:count, :count] += (centred * drawn) @ centred.T
        of_counts = slope[:, self._counts]
        hessian += (of_counts * counted.curvature) @ of_counts.T
        if (at := self.extras.get(STRAY)) is not None:
            hessian[at, at] += 2 * (pull / mass) @ cells.exposure
        if (at := self.extras.get(DISPERSION)) is not None:
            hessian[at] = hessian[:, at] = of_counts @ counted.cross
            hessian[at, at] = counted.spread_curvature
        return hessian
