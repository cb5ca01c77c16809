"""The likelihood of a roadside survey and of trips, under a logit on listed routes."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse import csr_array

from ..models.logit import DISPERSION, RATE, STRAY, logit_log_probabilities, per_pair
from ..search.arrays import F64, I64
from .maximisation import Likelihood
from .sample import Sample

LEAST_MASS = 1e-150


class LogDensity(NamedTuple):
    """Each count's ``value``, and its derivatives: by the log mean, or as they are named."""

    value: F64
    gradient: F64
    hessian: F64
    dispersion_gradient: F64 | float = 0.0
    dispersion_hessian: float = 0.0
    """Summed over the counts."""
    mixed_hessian: F64 | float = 0.0


def poisson(count: F64, log_mean: F64) -> LogDensity:
    """Return y log(m) - m - log(y!), for counts y with means m."""
    mean = np.exp(log_mean)
    return LogDensity(count * log_mean - mean - special.gammaln(count + 1), count - mean, -mean)


def negative_binomial(count: F64, log_mean: F64, log_dispersion: float) -> LogDensity:
    """Return the NB2 log-density, whose variance is mean + dispersion × mean²."""
    mean = np.exp(log_mean)
    size = np.exp(-log_dispersion)
    excess = count - mean
    total = size + mean
    inflation = np.log1p(mean / size)
    binomial = special.gammaln(count + size) - special.gammaln(size) - special.gammaln(count + 1)
    by_size = special.digamma(count + size) - special.digamma(size) - inflation - excess / total
    twice = (special.polygamma(1, count[count > 0] + size) - special.polygamma(1, size)).sum()
    twice += (mean / (size * total) + excess / total**2).sum()
    return LogDensity(
        value=binomial - size * inflation + count * (log_mean - np.log(total)),
        gradient=excess * size / total,
        hessian=-mean * size * (size + count) / total**2,
        dispersion_gradient=-size * by_size,
        dispersion_hessian=float(size * by_size.sum() + size**2 * twice),
        mixed_hessian=-size * mean * excess / total**2,
    )


class LogitPoint:
    """The log-likelihood and its gradient, at given utilities of a sample's routes.

    ``extras`` holds the root of the stray share, and any logs of the sampling rate and dispersion.
    """

    def __init__(self, sample: Sample, utility: F64, extras: dict[str, float]) -> None:
        self.sample = sample
        cells = sample.cells
        self.log_probability = logit_log_probabilities(utility, sample.route_offsets)
        self.probability = np.exp(self.log_probability)
        mass = cells.members @ self.probability + cells.exposure * extras[STRAY] ** 2
        self.mass = np.maximum(mass, LEAST_MASS)
        self.counted = at = np.flatnonzero(cells.demand)
        self.log_mean = np.log(self.mass[at] * cells.demand[at]) + extras.get(RATE, 0.0)
        if DISPERSION in extras:
            self.density = negative_binomial(cells.weight[at], self.log_mean, extras[DISPERSION])
        else:
            self.density = poisson(cells.weight[at], self.log_mean)
        self.cell_llf = cells.weight * np.log(self.mass)
        self.cell_llf[at] = self.density.value
        self.by_log_mass = cells.weight.copy()
        self.by_log_mass[at] = self.density.gradient

    @property
    def llf(self) -> float:
        return float(self.sample.chosen @ self.log_probability + self.cell_llf.sum())

    @cached_property
    def by_utility(self) -> F64:
        """The gradient: the travellers that the observations put on a route, less the model's."""
        sample = self.sample
        implied = self.probability * (sample.cells.members.T @ (self.by_log_mass / self.mass))
        implied += sample.chosen
        expected = self.probability * per_pair(np.add, implied, sample.route_offsets)
        return np.asarray(implied - expected)

    @property
    def by_stray(self) -> float:
        return float((self.by_log_mass / self.mass) @ self.sample.cells.exposure)


def _summing(owner: I64, weight: F64, owners: int) -> "csr_array[np.float64]":
    at = np.flatnonzero(weight)
    return csr_array((weight[at], (owner[at], at)), (owners, len(owner)))


class LogitLikelihood(Likelihood):
    """An observation is a pair. The parameters are the terms' coefficients, and then any extras.

    A stray share that is not among the ``names`` is ``stray``.
    """

    def __init__(
        self, sample: Sample, terms: F64, offset: F64, names: list[str], stray: float = 0.0
    ) -> None:
        super().__init__(names, sample.nobs, is_clustered=sample.has_survey)
        self.sample = sample
        self.terms = terms
        self.offset = offset
        self.stray = stray
        pairs, pair = np.unique(sample.od_keys, return_inverse=True)
        cell_pair = pair[sample.cells.group]
        self._cells = _summing(cell_pair, np.ones(len(cell_pair)), len(pairs))
        self._trips = _summing(pair.repeat(sample.sizes), sample.chosen, len(pairs))
        # The optimiser asks for the value and each derivative in turn.
        self.point = lru_cache(1)(self._point)
        self._jacobians = lru_cache(1)(self._differentiate)

    def _point(self, *params: float) -> LogitPoint:
        utility = self.offset + self.terms @ params[: self.terms.shape[1]]
        named = dict(zip(self.names, params, strict=True))
        return LogitPoint(self.sample, utility, {STRAY: self.stray**0.5} | named)

    def _differentiate(self, *params: float) -> tuple[F64, F64]:
        """Return the Jacobians, by parameter, of each log probability and each log mass or mean."""
        point = self.point(*params)
        cells = self.sample.cells
        of_routes = np.empty(self.terms.shape[::-1])
        of_cells = np.zeros((len(params), len(point.mass)))
        for at, term in enumerate(self.terms.T):  # NumPy is slow on tall, narrow arrays
            mean = per_pair(np.add, point.probability * term, self.sample.route_offsets)
            of_routes[at] = term - mean
            of_cells[at] = (cells.members @ (point.probability * of_routes[at])) / point.mass
        if STRAY in self.place:
            root = self.place[STRAY]
            of_cells[root] = 2 * params[root] * cells.exposure / point.mass
        if RATE in self.place:
            of_cells[self.place[RATE], point.counted] = 1.0
        return of_routes, of_cells

    def loglike(self, params: F64) -> float:
        return self.point(*params).llf

    def score_obs(self, params: F64) -> F64:
        point = self.point(*params)
        of_routes, of_cells = self._jacobians(*params)
        by_cell = point.by_log_mass * of_cells
        if DISPERSION in self.place:
            by_cell[self.place[DISPERSION], point.counted] = point.density.dispersion_gradient
        scores = np.array([self._cells @ row for row in by_cell])
        for at, term in enumerate(of_routes):
            scores[at] += self._trips @ term
        return scores.T

    def hessian(self, params: F64) -> F64:
        point = self.point(*params)
        of_routes, of_cells = self._jacobians(*params)
        hessian: F64 = -(of_cells * point.by_log_mass) @ of_cells.T
        if (at := self.place.get(RATE)) is not None:  # the mass does not depend on it
            hessian[at] = hessian[:, at] = 0.0
        terms = slice(len(of_routes))
        hessian[terms, terms] += (of_routes * (point.by_utility - self.sample.chosen)) @ of_routes.T
        of_counts = of_cells[:, point.counted]
        hessian += (of_counts * point.density.hessian) @ of_counts.T
        if (at := self.place.get(STRAY)) is not None:
            hessian[at, at] += 2 * point.by_stray
        if (at := self.place.get(DISPERSION)) is not None:
            hessian[at] = hessian[:, at] = (of_counts * point.density.mixed_hessian).sum(axis=1)
            hessian[at, at] = point.density.dispersion_hessian
        return hessian
