"""The likelihood of a roadside survey and of trips, given what any model predicts of them.

A trip adds its weight × log P(its route). A surveyed pair with n[s] travellers at station s adds

    Σ n[s] log(m[s] / Σ m),    m[s] = effort[s] × (expected passes of s + stray),

where a station's effort is its sampling rate or else its shifts. The denominator is one more cell,
of weight -Σ n. With the demand known, each count adds its Poisson or negative binomial log-density
about sampling_rate × demand × m[s] instead.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..models.logit import DISPERSION, RATE, STRAY
from ..search.arrays import F64, I64, NONE
from .maximisation import Likelihood
from .parameters import Parameters
from .prediction import Prediction
from .sample import Alternatives, Part, Sample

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


class PartLikelihood:
    """A part's log-likelihood, and its derivatives by the predicted values and by the extras.

    ``extras`` holds the root of the stray share, and any logs of the sampling rate and dispersion.
    """

    def __init__(self, part: Part[Alternatives], value: F64, extras: Mapping[str, float]) -> None:
        rows = part.rows
        self.part = part
        self.with_demand = at = np.flatnonzero(rows.demand)
        self.mass = np.ones(len(value))
        log_value = value
        if part.is_survey:
            self.mass = np.maximum(value + rows.exposure * extras[STRAY] ** 2, LEAST_MASS)
            log_value = np.log(self.mass)
        self.log_mean = log_value[at] + np.log(rows.demand[at]) + extras.get(RATE, 0.0)
        if DISPERSION in extras:
            self.density = negative_binomial(rows.weight[at], self.log_mean, extras[DISPERSION])
        else:
            self.density = poisson(rows.weight[at], self.log_mean)
        by_row = rows.weight * log_value
        by_row[at] = self.density.value
        self.llf = float(by_row.sum())
        self.by_log_value = rows.weight.copy()
        self.by_log_value[at] = self.density.gradient
        self.by_value = self.by_log_value / self.mass
        self.by_stray = float(self.by_value @ rows.exposure)


class _PartPoint(PartLikelihood):
    """The same, carried on to the optimiser's parameters by the chain rule."""

    def __init__(
        self,
        part: Part[Alternatives],
        prediction: Prediction,
        matrix: F64,
        named: dict[str, float],
        stray: float,
    ) -> None:
        super().__init__(part, prediction.value, {STRAY: stray**0.5} | named)
        self.prediction = prediction
        self.matrix = matrix
        self.named = named
        self.place = {name: at for at, name in enumerate(named)}

    @cached_property
    def jacobian(self) -> F64:
        """By parameter and row, of the log of the probability, the mass or the mean count."""
        jacobian = np.zeros((len(self.named), len(self.mass)))
        jacobian[: self.matrix.shape[1]] = self.matrix.T @ self.prediction.jacobian / self.mass
        if STRAY in self.place:
            jacobian[self.place[STRAY]] = (
                2 * self.named[STRAY] * self.part.rows.exposure / self.mass
            )
        if RATE in self.place:
            jacobian[self.place[RATE], self.with_demand] = 1.0
        return jacobian

    @property
    def scores(self) -> F64:
        """By parameter and row."""
        scores = self.by_log_value * self.jacobian
        if DISPERSION in self.place:
            scores[self.place[DISPERSION], self.with_demand] = self.density.dispersion_gradient
        return scores

    @property
    def information_roots(self) -> F64:
        """By parameter and row. A column's outer product estimates that row's information."""
        rows = self.part.rows
        is_total = rows.weight < 0
        of_group = np.zeros((len(self.named), len(self.part.od_keys)))
        of_group[:, rows.group[is_total]] = self.jacobian[:, is_total]
        weight = rows.weight.clip(min=0)
        weight[self.with_demand] = -self.density.hessian
        return np.asarray((self.jacobian - of_group[:, rows.group]) * np.sqrt(weight))

    @cached_property
    def hessian(self) -> F64:
        hessian: F64 = np.zeros((len(self.named), len(self.named)))
        if self.part.is_survey:
            hessian -= (self.jacobian * self.by_log_value) @ self.jacobian.T
        if (at := self.place.get(RATE)) is not None:  # the mass does not depend on it
            hessian[at] = hessian[:, at] = 0.0
        if terms := self.matrix.shape[1]:
            curvature = self.prediction.curvature(self.by_value)
            hessian[:terms, :terms] += self.matrix.T @ curvature @ self.matrix
        of_counts = self.jacobian[:, self.with_demand]
        hessian += (of_counts * self.density.hessian) @ of_counts.T
        if (at := self.place.get(STRAY)) is not None:
            hessian[at, at] += 2 * self.by_stray
        if (at := self.place.get(DISPERSION)) is not None:
            hessian[at] = hessian[:, at] = (of_counts * self.density.mixed_hessian).sum(axis=1)
            hessian[at, at] = self.density.dispersion_hessian
        return hessian


def _numbered(*keys: I64) -> I64:
    """Number the distinct keys, or combinations of keys, from 0."""
    return np.unique(keys[0] if len(keys) == 1 else keys, axis=-1, return_inverse=True)[1]


def _sums(scores: F64, cluster: I64) -> F64:
    """Add up the columns of each numbered cluster, into a row each."""
    return np.array([np.bincount(cluster, row) for row in scores], float).T


class SampleLikelihood(Likelihood):
    """Its parameters stand for the free coefficients, and then for the ``extras``.

    A stray share that is not among those is ``stray``.
    """

    def __init__(
        self,
        sample: Sample[Alternatives],
        parameters: Parameters,
        extras: list[str],
        stray: float = 0.0,
    ) -> None:
        super().__init__(parameters.names + extras, sample.nobs, is_clustered=bool(sample.errors))
        self.sample = sample
        self.parameters = parameters
        self.stray = stray
        self.is_concave = not sample.surveys
        self._last: tuple[bytes, list[_PartPoint]] | None = None

    def _evaluate(self, params: F64) -> list[_PartPoint]:
        named = dict(zip(self.names, params, strict=True))
        points = []
        for part in self.sample.parts:
            matrix = self.parameters.matrix(part.segment)
            coefficients = self.parameters.fixed(part.segment) + matrix @ params[: matrix.shape[1]]
            if (prediction := part.routes.predict(coefficients)) is None:
                return []
            points.append(_PartPoint(part, prediction, matrix, named, self.stray))
        return points

    def points(self, params: F64) -> list[_PartPoint]:
        """Return one for each part, or none where the model has no solution."""
        # The optimiser asks for the value and each derivative in turn.
        if self._last is None or self._last[0] != params.tobytes():
            self._last = None  # frees its memory first
            self._last = params.tobytes(), self._evaluate(params)
        return self._last[1]

    def loglike(self, params: F64) -> float:
        points = self.points(params)
        return sum(point.llf for point in points) if points else -np.inf

    def score(self, params: F64) -> F64:
        return np.asarray(sum(point.scores.sum(axis=1) for point in self.points(params)))

    def hessian(self, params: F64) -> F64:
        return np.asarray(sum(point.hessian for point in self.points(params)))

    @cached_property
    def _clusters(self) -> I64:
        return _numbered(np.concatenate(list(map(self.sample.clusters, self.sample.parts))))

    def score_obs(self, params: F64) -> F64:
        scores = np.hstack([point.scores for point in self.points(params)])
        return _sums(scores, self._clusters)

    def information_obs(self, params: F64) -> F64 | None:
        """A survey's pairs differ in size far more than the persons of a panel do."""
        if not self.sample.surveys:
            return None
        roots = np.hstack([point.information_roots for point in self.points(params)])
        return np.stack([_sums(roots * root, self._clusters) for root in roots], axis=1)

    def shared_variance(self, params: F64) -> F64 | float:
        """Two persons on a route that was added for just them count together or not at all.

        So their scores covary. Within clusters by pair, the sandwich knows that already.
        """
        points = [point for point in self.points(params) if not point.part.is_survey]
        if not points or (self.sample.surveys and not self.sample.has_persons):
            return 0.0
        route = np.concatenate([point.part.rows.added_route for point in points])
        person = np.concatenate([point.part.rows.person for point in points])
        added, drivers = np.unique(np.unique([route, person], axis=1)[0], return_counts=True)
        if not (twins := np.isin(route, added[(drivers == 2) & (added != NONE)])).any():
            return 0.0
        scores = np.hstack([point.scores for point in points])[:, twins]
        together = _sums(scores, _numbered(route[twins]))
        apart = _sums(scores, _numbered(route[twins], person[twins]))
        return np.asarray(together.T @ together - apart.T @ apart)
