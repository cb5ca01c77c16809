"""The posterior of a trip matrix: its mode by Newton's method, its spread by Laplace's.

A cell's trips T are gamma-distributed, with shape k, about a gravity model μ = exp(offset + Xθ),
whose coefficients θ have a normal prior. Its interviews y are Poisson with mean qT. Some sums A'T
are measured, as c, with normal errors of variance R. In u = log T, minus the log posterior is

    Σ k (T/μ - log(T/μ)) + Σ (qT - y log qT) + Σ (A'T - c)² / 2R + Σ (θ - mean)² / 2 spread²

At its least, T = (k + y) / (k/μ + q + Aλ), with λ = (A'T - c) / R. Without measured sums, that is
the exact posterior mean given θ. The cells are eliminated from each Newton step, which leaves a
system in θ and λ, so that nothing is ever as large as cells × cells.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse import csr_array, hstack

from ..models.route_choice import Sparse
from ..search.arrays import F64

_MOST_STEPS = 60
_LONGEST_STEP = 3.0  # in the log of a cell's trips
_ENTRIES_AT_ONCE = 1_000_000


def scale_rows(matrix: Sparse, factor: F64) -> Sparse:
    data = matrix.data * factor.repeat(np.diff(matrix.indptr))
    return csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def quadratic_forms(rows: Sparse, middle: F64) -> F64:
    """Return the diagonal of rows × middle × rows', taking rows of equal length together."""
    forms = np.zeros(rows.shape[0])
    lengths = np.diff(rows.indptr)
    for length in np.unique(lengths[lengths > 0]).tolist():
        alike = np.flatnonzero(lengths == length)
        is_long = length > len(middle) / 10
        step = max(_ENTRIES_AT_ONCE // (len(middle) if is_long else length**2), 1)
        for part in np.split(alike, range(step, len(alike), step)):
            if is_long:
                dense = rows[part].toarray()
                forms[part] = (dense @ middle * dense).sum(axis=1)
                continue
            entries = rows.indptr[part, None] + np.arange(length)
            columns, values = rows.indices[entries], rows.data[entries]
            picked = middle.take(columns[:, :, None] * len(middle) + columns[:, None, :])
            forms[part] = (np.einsum("nij,nj->ni", picked, values) * values).sum(axis=1)
    return forms


class Point(NamedTuple):
    log_trips: F64
    coefficients: F64
    """The last is the log of a factor on all exposures, for a survey without sampling rates."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """The arrays of the formula above."""

    design: Sparse
    offset: F64
    mean: F64
    spread: F64
    shape: F64
    interviews: F64
    exposure: F64
    sums: Sparse
    measured: F64
    variance: F64

    def log_gravity(self, point: Point) -> F64:
        return np.asarray(self.offset + self.design @ point.coefficients)

    def objective(self, point: Point) -> float:
        excess = point.log_trips - self.log_gravity(point)
        log_rate = point.log_trips + point.coefficients[-1]
        miss = np.exp(point.log_trips) @ self.sums - self.measured
        strain = (point.coefficients - self.mean) / self.spread
        value = self.shape @ (np.expm1(excess) - excess)
        value += self.exposure @ np.exp(log_rate) - self.interviews @ log_rate
        return float(value + (miss @ (miss / self.variance) + strain @ strain) / 2)


class Curvature:
    """The posterior as a normal distribution about a point."""

    def __init__(self, posterior: Posterior, point: Point, *, is_mode: bool = False) -> None:
        self.posterior = posterior
        self.point = point
        self.trips = np.exp(point.log_trips)
        self.pull = posterior.shape * np.exp(point.log_trips - posterior.log_gravity(point))
        """k T / μ"""
        self.expected = posterior.exposure * self.trips * np.exp(point.coefficients[-1])
        """q T"""
        self.diagonal = posterior.shape + posterior.interviews
        """The Hessian in the cells, apart from the sums' own squares. It is exact at the mode."""
        if not is_mode:  # keep the system definite where the counts add trips
            self.diagonal = np.maximum(self.diagonal, self.pull + self.expected)
        self.size = len(point.coefficients)

    @cached_property
    def coupling(self) -> Sparse:
        """The Hessian's block between the cells and (θ, λ), over its diagonal in the cells."""
        design = scale_rows(self.posterior.design, -self.pull / self.diagonal)
        rate = csr_array((self.expected / self.diagonal)[:, None])
        sums = scale_rows(self.posterior.sums, self.trips / self.diagonal)
        return csr_array(hstack([design[:, :-1], rate, sums], format="csr"))

    @cached_property
    def sums_covariance(self) -> F64:
        """What the cells' own variances add to the covariance of the measured sums."""
        sums = self.posterior.sums
        return (sums.T @ scale_rows(sums, self.trips**2 / self.diagonal)).toarray()

    def _reduced_hessian(self) -> F64:
        """Return the Schur complement of the cells."""
        design, sums = self.posterior.design, self.posterior.sums
        pull = self.pull / self.diagonal
        seen = self.expected / self.diagonal
        gravity = (design.T @ scale_rows(design, self.pull * (1 - pull))).toarray()
        gravity[-1] = gravity[:, -1] = (pull * self.expected) @ design
        gravity[-1, -1] = self.expected @ (1 - seen)
        gravity += np.diag(self.posterior.spread**-2.0)
        cross = (design.T @ scale_rows(sums, pull * self.trips)).toarray()
        cross[-1] = -(seen * self.trips) @ sums
        errors = self.sums_covariance + np.diag(self.posterior.variance)
        return np.block([[gravity, cross], [cross.T, -errors]])

    @cached_property
    def _factors(self) -> tuple[F64, tuple[F64, np.ndarray]]:
        hessian = self._reduced_hessian()
        scale = np.abs(hessian.diagonal()) ** -0.5
        return scale, linalg.lu_factor(hessian * scale * scale[:, None])

    @cached_property
    def inverse(self) -> F64:
        """Its first block is the covariance of θ; its last, minus the precision of the sums."""
        scale, factors = self._factors
        return np.ascontiguousarray(scale[:, None] * linalg.lu_solve(factors, np.diag(scale)))

    @cached_property
    def newton_step(self) -> tuple[Point, F64]:
        """The step towards the mode, and the λ there."""
        posterior = self.posterior
        unexplained = self.expected - posterior.interviews
        own = (self.pull - posterior.shape + unexplained) / self.diagonal
        gradient = (posterior.shape - self.pull * (1 - own)) @ posterior.design
        gradient[-1] = unexplained.sum() - self.expected @ own
        gradient += (self.point.coefficients - posterior.mean) / posterior.spread**2
        miss = (self.trips * (1 - own)) @ posterior.sums - posterior.measured
        scale, factors = self._factors
        solution = -scale * linalg.lu_solve(factors, scale * np.append(gradient, miss))
        step, multipliers = np.split(solution, [self.size])
        push = self.expected * step[-1] - self.pull * (posterior.design @ step)
        push += self.trips * (posterior.sums @ multipliers)
        return Point(-own - push / self.diagonal, step), multipliers

    def cell_variances(self) -> F64:
        """Return each cell's variance, over its squared mean."""
        own = 1 / self.diagonal
        shared = quadratic_forms(self.coupling, self.inverse)
        # A gamma variable times a log-normal one, where the gravity model adds to the doubt.
        widened = (1 + own) * np.exp(shared.clip(0, 5)) - 1
        return np.asarray(np.where(shared > 0, widened, own + shared))

    def sum_variances(self, members: Sparse) -> F64:
        """Return the variance of each column's sum of trips."""
        weighted = scale_rows(members, self.trips)
        shared = quadratic_forms(csr_array(weighted.T @ self.coupling), self.inverse)
        return np.asarray((self.trips**2 / self.diagonal) @ members + shared)


def descend(curvature: Curvature) -> tuple[Point, float]:
    """Take a damped Newton step. Return where it leads, and how far the objective fell."""
    posterior, point = curvature.posterior, curvature.point
    step, _ = curvature.newton_step
    before = posterior.objective(point)
    first = min(1.0, _LONGEST_STEP / max(np.abs(step.log_trips).max(), _LONGEST_STEP))
    for length in first * 0.5 ** np.arange(25):
        move = length * step.log_trips
        # A step that is straight in T keeps to the sums, and one in log T to the gravity model.
        straight = np.log1p(move.clip(min=-0.5)) + (move + 0.5).clip(max=0)
        coefficients = point.coefficients + length * step.coefficients
        trials = [Point(point.log_trips + each, coefficients) for each in (move, straight)]
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.nan_to_num([posterior.objective(trial) for trial in trials], nan=np.inf)
        if values.min() <= before:
            return trials[values.argmin()], float(before - values.min()) / length
    return point, 0.0


def find_mode(posterior: Posterior, start: Point, tolerance: float) -> tuple[Point, bool]:
    """Return the mode, and whether the objective has settled to within the tolerance."""
    point = start
    for _ in range(_MOST_STEPS):
        point, gain = descend(Curvature(posterior, point))
        if gain < tolerance:
            return point, True
    return point, False
