"""Learns from the data how far to trust the gravity model, the counts and the route shares.

Variances follow MacKay's (1992) update, a sum of squares over its effective degrees of freedom,
with a few imagined observations of a default so that little data leaves them near it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from ..search.arrays import F64, NONE, Flags
from .matrix_problem import MatrixProblem, Variances
from .posterior import Curvature, Point, descend, find_mode, quadratic_forms

CONTRADICTION = 3.5
"""The standard errors by which a count must miss the others' prediction, to be suspect."""
_IMAGINED = 2.0
_COUNT_ERROR = 0.025
_GRAVITY_SHAPE, _PRIOR_SHAPE, _GAP_SHAPE = 1.5, 8.0, 0.3
_LEAST_CHANCE = 1e-6
_MOST_ROUNDS, _SETTLED = 20, 0.05


@dataclass(frozen=True, eq=False)
class MatrixFit:
    problem: MatrixProblem
    variances: Variances
    point: Point
    count_error: float
    """The counts' relative error, beyond the root of the count."""
    surprise: F64
    """For each count, the standard errors by which it misses what all else predicts."""
    converged: bool = False

    @property
    def trips(self) -> F64:
        return np.exp(self.point.log_trips)

    def curvature(self) -> Curvature:
        posterior = self.problem.posterior(self.variances, self.problem.is_reached)
        return Curvature(posterior, self.point, is_mode=self.converged)

    def refit(self, is_used: Flags) -> F64:
        """Return the trips that some of the sites give, at the same variances."""
        posterior = self.problem.posterior(self.variances, is_used & self.problem.is_reached)
        start = self.point
        if not (is_used.any() or len(posterior.measured)):  # the prior's own mode is known
            start = Point(posterior.offset + posterior.design @ posterior.mean, posterior.mean)
        return np.exp(find_mode(posterior, start, 0.5 + 1e-4 * len(self.trips))[0].log_trips)


def _updated(default: float, squares: float, freedom: float) -> float:
    return float((_IMAGINED * default + squares) / (_IMAGINED + max(freedom, 0)))


def route_share_error(problem: MatrixProblem) -> float:
    """Return the variance of a true route share, over the modelled one.

    It is the overdispersion of the Dirichlet-multinomial by which each pair's interviews fall to
    the stations, and so does not depend on the matrix.
    """
    effort = problem.evidence.effort
    seen = problem.evidence.seen[problem.is_live].tocoo()
    if len(effort) < 2 or not seen.nnz:
        return 0.0
    effort = effort / effort.mean()
    chance = problem.station_passes[seen.row, seen.col] + problem.stray + _LEAST_CHANCE
    cells, cell = np.unique(seen.row, return_inverse=True)
    whole = problem.exposure(effort)[cells] + _LEAST_CHANCE * effort.sum()
    interviews = np.bincount(cell, seen.data)

    def deviance(log_error: float) -> float:
        parts = chance * effort[seen.col] / np.exp(log_error)
        gain = special.betaln(whole / np.exp(log_error), interviews).sum()
        return float(special.betaln(parts, seen.data).sum() - gain)

    return float(np.exp(optimize.minimize_scalar(deviance, bounds=(-12, 1)).x))


def _design_effect(problem: MatrixProblem) -> float:
    """Return Kish's factor, by which unequal weights raise the variance of a sample."""
    evidence = problem.evidence
    if not evidence.seen.nnz:
        return 1.0
    squares = evidence.weighted.power(2) * evidence.seen.power(-1)
    return float(squares.sum() / evidence.weighted.sum())


def _default_shape(problem: MatrixProblem) -> F64:
    usual = _GRAVITY_SHAPE if problem.evidence.prior is None else _PRIOR_SHAPE
    return np.where(problem.gravity.is_gap, _GAP_SHAPE, usual)


def _shape_from_interviews(problem: MatrixProblem, curvature: Curvature, point: Point) -> F64:
    """Maximise the negative binomial likelihood, with Cox and Reid's adjustment for θ.

    The shape is a power of the cell's mean, as small cells stray further than large ones.
    """
    posterior, size = curvature.posterior, curvature.size
    log_gravity = posterior.log_gravity(point)
    is_seen = posterior.exposure > 0
    mean = (posterior.exposure * np.exp(log_gravity + point.coefficients[-1]))[is_seen]
    seen = posterior.interviews[is_seen]
    covariance = np.ascontiguousarray(curvature.inverse[:size, :size])
    doubt = quadratic_forms(posterior.design[is_seen], covariance)
    is_gap = problem.gravity.is_gap
    centre = np.average(log_gravity[is_seen], weights=mean / (1 + mean))
    terms = np.column_stack([~is_gap, is_gap, ~is_gap * (log_gravity - centre).clip(-4, 4)])
    default = np.log(_default_shape(problem))
    own_terms, own_default = terms[is_seen], default[is_seen]
    precision = np.array([1.0, 1.0, 0.25]) ** -2

    def deviance(values: F64) -> tuple[float, F64]:
        shape = np.exp(own_default + own_terms @ values)
        log_odds = np.log1p(mean / shape)
        share = mean / (shape + mean)
        llf = special.gammaln(shape + seen) - special.gammaln(shape)
        llf -= shape * log_odds + seen * np.log(shape + mean) + doubt * shape * share / 2
        slope = special.digamma(shape + seen) - special.digamma(shape) - log_odds
        slope += (mean - seen) / (shape + mean) - doubt * share**2 / 2
        gradient = precision * values - (slope * shape) @ own_terms
        return float(precision @ values**2 / 2 - llf.sum()), gradient

    bounds = [(-5, 5), (-3, 3), (0, 1)]
    values = optimize.minimize(deviance, np.zeros(3), jac=True, bounds=bounds, tol=1e-7).x
    return np.asarray(np.exp(default + terms @ values))


def _shape_from_sums(problem: MatrixProblem, curvature: Curvature, point: Point) -> F64:
    posterior, size = curvature.posterior, curvature.size
    excess = point.log_trips - posterior.log_gravity(point)
    freedom = -(curvature.inverse[size:, size:] * curvature.sums_covariance).sum()
    default = _default_shape(problem)
    return default / _updated(1.0, float(default @ excess**2), freedom)


def _spreads(problem: MatrixProblem, curvature: Curvature, point: Point) -> F64:
    gravity, spread = problem.gravity, curvature.posterior.spread.copy()
    freedom = 1 - curvature.inverse.diagonal()[: curvature.size] / spread**2
    for group in np.setdiff1d(gravity.group, NONE):
        is_own = gravity.group == group
        effects = point.coefficients[is_own]
        default = gravity.spread[is_own][0] ** 2
        spread[is_own] = _updated(default, effects @ effects, freedom[is_own].sum()) ** 0.5
    return spread


def _count_errors(fit: MatrixFit, curvature: Curvature) -> tuple[float, F64, F64]:
    """Return the counts' relative error, their variances and their surprises.

    A count's variance is its size plus (error × size)². One that contradicts the rest is given
    the variance that would make its miss ordinary, and so has next to no say.
    """
    problem = fit.problem
    counts = problem.evidence.counts
    is_used = problem.is_reached[problem.evidence.station_count :]
    used = slice(curvature.size, curvature.size + is_used.sum())
    precision = -curvature.inverse.diagonal()[used]
    multiplier = curvature.newton_step[1][: len(precision)]
    miss = multiplier / precision  # of the prediction without that count
    doubt = (1 / precision - fit.variances.count_variance[is_used]).clip(min=0)
    size = np.maximum(counts, np.asarray(fit.trips @ problem.count_passes)).clip(min=1)

    own = size[is_used]
    surprise = np.zeros(len(counts))
    surprise[is_used] = -miss / np.sqrt(doubt + own + (fit.count_error * own) ** 2)
    # Distrust sets in gradually, or a count near the limit would go in and out for ever.
    distrust = (np.abs(surprise[is_used]) - CONTRADICTION + 0.5).clip(0, 1)
    weight = (fit.count_error * own) ** 2 * (1 - distrust)
    # A suspect enters as a large miss, not a huge one: where many are suspect, all are inexact.
    suspects = distrust.sum()
    squares = fit.count_error**2 * (weight @ multiplier**2 + suspects * 3**2)
    error = _updated(_COUNT_ERROR**2, squares, weight @ precision + suspects) ** 0.5
    variance = size + (error * size) ** 2
    variance[is_used] = variance[is_used] ** (1 - distrust) * (miss**2) ** distrust
    return error, variance, surprise


def _first_fit(problem: MatrixProblem) -> MatrixFit:
    """Start from counts that are trusted little, as the routes may not be able to meet them."""
    counts = problem.evidence.counts
    size = np.maximum(counts, counts.mean() if len(counts) else 0)
    shape = _default_shape(problem)
    variances = Variances(
        problem.normal_prior[1], shape, size + (0.2 * size) ** 2, np.ones_like(shape)
    )
    posterior = problem.posterior(variances, problem.is_reached)
    point, _ = find_mode(posterior, problem.start, 0.01 * len(shape) + 1)
    return MatrixFit(problem, variances, point, 4 * _COUNT_ERROR, np.zeros(len(counts)))


def _change(before: Variances, after: Variances, trips: F64) -> float:
    """Return the greatest mean change in the log of one kind of variance."""
    spread, shape, counts, weight = (
        np.abs(np.log(a / b)) for a, b in zip(before, after, strict=True)
    )
    by_trip = (np.average(each, weights=trips) for each in (shape, weight))
    return float(max(2 * spread.max(), *by_trip, counts.mean() if len(counts) else 0))


def fit_matrix(problem: MatrixProblem, start: MatrixFit | None = None) -> MatrixFit:
    """Alternate between a step towards the mode and new variances, until these settle."""
    fit = _first_fit(problem) if start is None else replace(start, problem=problem)
    fit = replace(fit, converged=False)
    has_survey = problem.evidence.survey is not None
    share_error = route_share_error(problem) * (problem.evidence.effort.mean() if has_survey else 0)
    design_effect = _design_effect(problem)
    for rounds in range(_MOST_ROUNDS):
        curvature = fit.curvature()
        point, gain = descend(curvature)
        if gain > 0.01 * len(point.log_trips) + 10:  # too far from the mode to judge the misses
            fit = replace(fit, point=point)
            continue
        learn_shape = _shape_from_interviews if has_survey else _shape_from_sums
        error, count_variance, surprise = _count_errors(fit, curvature)
        if rounds > 3:  # or two counts that contradict each other are dropped and taken up in turn
            count_variance = np.sqrt(count_variance * fit.variances.count_variance)
        sampled = fit.trips * np.exp(point.coefficients[-1])
        weight = 1 / (design_effect + share_error * sampled)
        spread = _spreads(problem, curvature, point)
        shape = learn_shape(problem, curvature, point)
        variances = Variances(spread, shape, count_variance, weight)
        change = _change(fit.variances, variances, fit.trips)
        fit = MatrixFit(problem, variances, point, error, surprise)
        if change < _SETTLED:
            break
    posterior = problem.posterior(fit.variances, problem.is_reached)
    point, converged = find_mode(posterior, fit.point, 0.01)
    return replace(fit, point=point, converged=converged)
