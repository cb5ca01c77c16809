"""The likelihood of a sample's trips and survey cells, with its exact derivatives."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from statsmodels.base.model import GenericLikelihoodModel

from ..search.arrays import F64, I64
from .densities import Density, negative_binomial, poisson
from .logit import DISPERSION, RATE, STRAY, log_shares, per_pair
from .sample import Sample

LEAST_MASS = 1e-150


class _State(NamedTuple):
    log_probability: F64
    probability: F64
    centred: F64
    """The terms, less their expected values in the group."""
    mass: F64
    slope: F64
    """The derivatives of each cell's log mass or, for a count, its log mean."""
    pull: F64
    """The derivative of the log-likelihood by that."""
    counted: Density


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
        (pairs, pair), cells = np.unique(sample.keys, return_inverse=True), sample.cells
        self._cells = _summing(pair[cells.group], np.ones(len(cells.group)), len(pairs))
        self._trips = _summing(pair.repeat(np.diff(sample.first)), sample.chosen, len(pairs))
        self._counts = np.flatnonzero(cells.demand)
        self._last: tuple[bytes, _State] | None = None
        shape = len(pairs), terms.shape[1] + len(extras)
        super().__init__(np.zeros(len(pairs)), np.zeros((shape[0], shape[1] or 1)), hasconst=False)

    def means(self, params: F64) -> F64:
        """Return the expected count of each cell that has a demand."""
        return np.exp(self._log_means(params, self._state(params).mass))

    def _log_means(self, params: F64, mass: F64) -> F64:
        rate = params[self.extras[RATE]] if RATE in self.extras else 0.0
        return np.asarray(
            np.log(mass[self._counts] * self.sample.cells.demand[self._counts]) + rate
        )

    def _evaluate(self, params: F64) -> _State:
        cells, first, count = self.sample.cells, self.sample.first, self.terms.shape[1]
        log_probability = log_shares(self.offset + self.terms @ params[:count], first)
        probability = np.exp(log_probability)
        centred = self.terms - per_pair(np.add, probability[:, None] * self.terms, first)
        stray = params[self.extras[STRAY]] ** 2 if STRAY in self.extras else self.stray
        mass = np.maximum(cells.members @ probability + cells.exposure * stray, LEAST_MASS)
        slope = np.zeros((len(mass), len(params)))
        slope[:, :count] = (cells.members @ (probability[:, None] * centred)) / mass[:, None]
        if STRAY in self.extras:
            slope[:, self.extras[STRAY]] = 2 * params[self.extras[STRAY]] * cells.exposure / mass
        if RATE in self.extras:
            slope[self._counts, self.extras[RATE]] = 1.0
        seen, pull = (
            (cells.weight[self._counts], self._log_means(params, mass)),
            cells.weight.copy(),
        )
        if DISPERSION in self.extras:
            counted = negative_binomial(*seen, params[self.extras[DISPERSION]])
        else:
            counted = poisson(*seen)
        pull[self._counts] = counted.slope
        return _State(log_probability, probability, centred, mass, slope, pull, counted)

    def _state(self, params: F64) -> _State:
        if self._last is None or self._last[0] != params.tobytes():
            self._last = params.tobytes(), self._evaluate(params)
        return self._last[1]

    def loglikeobs(self, params: F64) -> F64:
        state = self._state(params)
        values = self.sample.cells.weight * np.log(state.mass)
        values[self._counts] = state.counted.value
        return np.asarray(self._cells @ values + self._trips @ state.log_probability)

    def score_obs(self, params: F64) -> F64:
        state = self._state(params)
        by_cell = state.pull[:, None] * state.slope
        if DISPERSION in self.extras:
            by_cell[self._counts, self.extras[DISPERSION]] = state.counted.spread_slope
        scores = np.asarray(self._cells @ by_cell)
        scores[:, : self.terms.shape[1]] += self._trips @ state.centred
        return scores

    def score(self, params: F64) -> F64:
        return np.asarray(self.score_obs(params).sum(axis=0))

    def hessian(self, params: F64) -> F64:
        _, probability, centred, mass, slope, pull, counted = self._state(params)
        cells, first, count = self.sample.cells, self.sample.first, centred.shape[1]
        drawn = probability * np.asarray(cells.members.T @ (pull / mass))
        drawn -= probability * per_pair(np.add, drawn + self.sample.chosen, first)
        hessian: F64 = -(slope.T * pull) @ slope
        if RATE in self.extras:  # the mass does not depend on it
            hessian[self.extras[RATE]] = hessian[:, self.extras[RATE]] = 0.0
        hessian[:count, :count] += (centred.T * drawn) @ centred
        hessian += (slope[self._counts].T * counted.curvature) @ slope[self._counts]
        if (at := self.extras.get(STRAY)) is not None:
            hessian[at, at] += 2 * (pull / mass) @ cells.exposure
        if (at := self.extras.get(DISPERSION)) is not None:
            hessian[at] = hessian[:, at] = counted.cross @ slope[self._counts]
            hessian[at, at] = counted.spread_curvature
        return hessian
