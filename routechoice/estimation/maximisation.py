"""Maximises a likelihood, and refuses estimates that the observations do not determine."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..errors import EstimationError, join_names
from ..models.logit import EXTRAS, STRAY
from ..search.arrays import F64

MOST_ITERATIONS = 100
# The least information per traveller, with each term scaled to vary by 1 within a pair.
_FLAT = 1e-8
# Without a cluster that tells nearly all, there is no estimate. Fay and Graubard (2001) cap it so.
_MOST_LEVERAGE = 0.75


class TermError(EstimationError):
    """The fit might succeed without one of ``terms``."""

    def __init__(self, message: str, terms: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.terms = terms


class UndeterminedError(TermError):
    """Many sets of coefficients fit equally well."""


class Likelihood(ABC):
    """What ``maximum_likelihood`` needs of any model. The methods' names are those of statsmodels.

    ``nobs`` counts the travellers. A parameter named ``stray`` is the root of that share.
    """

    is_concave = False
    """If it is, wherever it is level is as high as it gets."""

    def __init__(self, names: list[str], nobs: float, *, is_clustered: bool) -> None:
        self.names = names
        self.place = {name: at for at, name in enumerate(names)}
        self.nobs = nobs
        self.is_clustered = is_clustered

    @abstractmethod
    def loglike(self, params: F64) -> float:
        """Return the log-likelihood, or -inf where the model has no solution."""

    @abstractmethod
    def score_obs(self, params: F64) -> F64:
        """Return its gradient, with a row for each independent cluster of observations."""

    @abstractmethod
    def hessian(self, params: F64) -> F64:
        """Return its second derivatives."""

    def score(self, params: F64) -> F64:
        return np.asarray(self.score_obs(params).sum(axis=0))

    def information_obs(self, params: F64) -> F64 | None:
        """Return each cluster's part of minus the Hessian, where a few clusters may tell most."""
        return None

    def shared_variance(self, params: F64) -> F64 | float:
        """Return what the score's variance gains from clusters that depend on each other."""
        return 0.0


class Estimates(NamedTuple):
    names: list[str]
    values: F64
    covariance: F64
    llf: float


def _term_error(
    message: str, names: Sequence[str], direction: F64, kind: type[TermError] = TermError
) -> TermError:
    """Put the names that have a part in a direction into the message."""
    involved = [name for name, part in zip(names, direction, strict=True) if abs(part) > 0.05]
    return kind(message.format(join_names(repr(str(name)) for name in involved)), involved)


def constant_term_error(name: str) -> TermError:
    return TermError(
        f"The term {name!r} is the same on all routes of each observed pair, so its coefficient "
        "cannot be estimated. Remove the term, or fix its coefficient.",
        [name],
    )


def term_scales(covariance: F64, largest: F64, names: Sequence[str]) -> F64:
    """Return the terms' deviations, given their covariance within pairs. Refuse redundant terms."""
    scale: F64 = np.sqrt(covariance.diagonal())
    for name, spread, size in zip(names, scale, largest, strict=True):
        if spread <= 1e-10 * size:
            raise constant_term_error(name)
    variances, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    if len(names) and variances[0] < 1e-9:
        message = (
            "The terms {} are collinear: on these routes one follows from the rest, so their "
            "effects cannot be told apart. Remove one of them."
        )
        raise _term_error(message, names, directions[:, 0])
    return scale


def _maximise(likelihood: Likelihood, start: F64, tolerance: float) -> F64:
    """Take Newton steps within a trust region, which shrinks where the model has no solution."""

    def loss(derivative: Callable[[F64], F64], otherwise: F64) -> Callable[[F64], F64]:
        return lambda params: (
            -derivative(params) / likelihood.nobs
            if np.isfinite(likelihood.loglike(params))
            else otherwise
        )

    with warnings.catch_warnings(action="ignore"):  # the checks below say more, in plain words
        result = minimize(  # type: ignore[call-overload]
            lambda params: -likelihood.loglike(params) / likelihood.nobs,
            start,
            method="trust-exact",
            jac=loss(likelihood.score, np.zeros(len(start))),
            hess=loss(likelihood.hessian, np.eye(len(start))),
            options={"maxiter": MOST_ITERATIONS, "gtol": tolerance},
        )
    return np.asarray(result.x)


def _is_level(likelihood: Likelihood, params: F64, tolerance: float) -> bool:
    if not np.isfinite(likelihood.loglike(params)):
        return False
    return bool(np.linalg.norm(likelihood.score(params)) <= tolerance * likelihood.nobs)


def _check_bounded(likelihood: Likelihood, params: F64, llf: float, step: F64) -> None:
    """Refuse separation: the likelihood rises up to the estimates, and does not fall beyond."""
    level = llf - 1e-9 * likelihood.nobs
    if likelihood.loglike(params + step) > level > likelihood.loglike(params - step):
        message = (
            "The fit does not converge: it keeps improving as the coefficients of {} grow without "
            "bound, as if every traveller took the routes that are best by them. Use fewer terms, "
            "fix a coefficient, or add observations."
        )
        raise _term_error(message, likelihood.names, step / np.abs(step).max())


def _check_optimum(
    likelihood: Likelihood, params: F64, llf: float, score: F64, hessian: F64
) -> None:
    names = likelihood.names
    eigenvalues, directions = np.linalg.eigh(-hessian / likelihood.nobs)
    weakest = directions[:, 0]
    is_utility = ~np.isin(names, EXTRAS)
    _check_bounded(likelihood, params, llf, is_utility * params)
    if abs(eigenvalues[0]) < _FLAT:
        _check_bounded(likelihood, params, llf, is_utility * weakest * (weakest @ params))
        message = (
            "The observations cannot identify {}: many values fit equally well. Remove or fix a "
            "term, or observe roads that only some routes use."
        )
        raise _term_error(message, names, weakest, UndeterminedError)
    gradient = directions.T @ score / likelihood.nobs
    if eigenvalues[0] < 0 or np.abs(gradient / eigenvalues).max() > 1e-3:
        message = f"The fit did not converge in {MOST_ITERATIONS} steps, so there are no estimates."
        raise _term_error(message + " Try it without {}.", names, weakest)


def _jackknife(scores: F64, information: F64, hessian: F64) -> F64:
    """Return the cluster jackknife's covariance, Σ d d' (n - 1) / n for n clusters.

    Leaving out a cluster moves the estimates by about d = (H - its part of H)⁻¹ × its score (Mancl
    and DeRouen, 2001). The plain sandwich takes d = H⁻¹ × score, and is too small where a few
    clusters tell most, as the fit bends toward them.
    """
    sizes, axes = np.linalg.eigh(-hessian)
    whitening = axes / np.sqrt(np.abs(sizes))
    leverage = whitening.T @ information @ whitening
    is_high = np.trace(leverage, axis1=1, axis2=2) > _MOST_LEVERAGE  # which bounds each eigenvalue
    values, directions = np.linalg.eigh(leverage[is_high])
    leverage[is_high] = directions * values.clip(max=_MOST_LEVERAGE)[:, None] @ directions.mT
    whitened = np.linalg.solve(np.eye(len(sizes)) - leverage, (scores @ whitening)[..., None])
    shifts = whitened[..., 0] @ whitening.T
    return np.asarray(shifts.T @ shifts * (len(scores) - 1) / len(scores))


def _covariance(likelihood: Likelihood, params: F64, hessian: F64) -> F64:
    """Return H⁻¹, the jackknife's, or the sandwich H⁻¹ (Σ s s') H⁻¹ n / (n - k) for n clusters."""
    covariance = bread = np.asarray(np.linalg.inv(-hessian), np.float64)
    if likelihood.is_clustered:
        scores = likelihood.score_obs(params)
        if len(scores) <= len(params):
            return bread * np.nan
        if (information := likelihood.information_obs(params)) is None:
            clusters = len(scores)
            covariance = bread @ (scores.T @ scores) @ bread * clusters / (clusters - len(params))
        else:
            covariance = _jackknife(scores, information, hessian)
    return np.asarray(covariance + np.dot(bread, likelihood.shared_variance(params)) @ bread)


def _estimates(likelihood: Likelihood, params: F64) -> Estimates:
    if STRAY in likelihood.names and params[likelihood.place[STRAY]] ** 2 > 1:
        raise EstimationError(
            "The routes do not explain the survey: travellers are seen off them about as often "
            "as on them. Check the stations' links and directions, or generate more routes."
        )
    llf = likelihood.loglike(params)
    hessian = likelihood.hessian(params)
    if not (np.isfinite(llf) and np.isfinite(hessian).all()):
        raise EstimationError("The fit did not converge, as its values overflow. Use fewer terms.")
    # All that is needed of this point is taken before the checks move on to others.
    is_flat = np.abs(np.linalg.eigvalsh(hessian)).min() < _FLAT * likelihood.nobs
    covariance = hessian * np.nan if is_flat else _covariance(likelihood, params, hessian)
    _check_optimum(likelihood, params, llf, likelihood.score(params), hessian)
    return Estimates(likelihood.names, params, covariance, llf)


def maximum_likelihood(
    likelihood: Likelihood, starts: Sequence[F64], tolerance: float = 1e-10
) -> Estimates:
    """Maximise from the first start or, if that reaches no true optimum, from all of them.

    The search ends where the gradient per traveller is within the ``tolerance``.
    """
    if not likelihood.names:
        return Estimates([], starts[0], np.empty((0, 0)), likelihood.loglike(starts[0]))
    params = _maximise(likelihood, starts[0], tolerance)
    try:
        return _estimates(likelihood, params)
    except EstimationError:
        if likelihood.is_concave and _is_level(likelihood, params, tolerance):
            raise
        ends = [params, *(_maximise(likelihood, start, tolerance) for start in starts[1:])]
        return _estimates(likelihood, max(ends, key=likelihood.loglike))
