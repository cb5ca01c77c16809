"""Maximises a likelihood, and refuses estimates that the observations do not determine."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from statsmodels.stats.sandwich_covariance import cov_cluster

from ..errors import EstimationError, join_names
from ..models.logit import EXTRAS, STRAY
from ..search.arrays import F64

MOST_ITERATIONS = 100
# The least information per traveller, with each term scaled to vary by 1 within a pair.
_FLAT = 1e-8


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

    def __init__(self, names: list[str], nobs: float, *, is_clustered: bool) -> None:
        self.names = names
        self.place = {name: at for at, name in enumerate(names)}
        self.nobs = nobs
        self.is_clustered = is_clustered

    @abstractmethod
    def loglike(self, params: F64) -> float:
        """Return the log-likelihood."""

    @abstractmethod
    def score_obs(self, params: F64) -> F64:
        """Return its gradient, with a row for each independent cluster of observations."""

    @abstractmethod
    def hessian(self, params: F64) -> F64:
        """Return its second derivatives."""

    def score(self, params: F64) -> F64:
        return np.asarray(self.score_obs(params).sum(axis=0))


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


def standardise(terms: F64, centred: F64, names: Sequence[str]) -> tuple[F64, F64]:
    """Return the ``centred`` terms scaled, and their scales. Refuse redundant ones."""
    scale = np.sqrt((centred**2).mean(axis=0))
    for name, spread, size in zip(names, scale, np.abs(terms).max(axis=0), strict=True):
        if spread <= 1e-10 * size:
            raise TermError(
                f"The term {name!r} is the same on all routes of each observed pair, so its "
                "coefficient cannot be estimated. Remove the term, or fix its coefficient.",
                [name],
            )
    centred = np.asfortranarray(centred / scale)
    variances, directions = np.linalg.eigh(centred.T @ centred / len(centred))
    if len(names) and variances[0] < 1e-9:
        message = (
            "The terms {} are collinear: on these routes one follows from the rest, so their "
            "effects cannot be told apart. Remove one of them."
        )
        raise _term_error(message, names, directions[:, 0])
    return centred, scale


def _maximise(likelihood: Likelihood, start: F64) -> F64:
    """Take Newton steps within a trust region."""
    nobs = likelihood.nobs
    with warnings.catch_warnings(action="ignore"):  # the checks below say more, in plain words
        result = minimize(  # type: ignore[call-overload]
            lambda params: -likelihood.loglike(params) / nobs,
            start,
            method="trust-exact",
            jac=lambda params: -likelihood.score(params) / nobs,
            hess=lambda params: -likelihood.hessian(params) / nobs,
            options={"maxiter": MOST_ITERATIONS, "gtol": 1e-10},
        )
    return np.asarray(result.x)


def _check_bounded(likelihood: Likelihood, params: F64, step: F64) -> None:
    """Refuse separation: the likelihood rises up to the estimates, and does not fall beyond."""
    level = likelihood.loglike(params) - 1e-9 * likelihood.nobs
    if likelihood.loglike(params - step) < level < likelihood.loglike(params + step):
        message = (
            "The fit does not converge: it keeps improving as the coefficients of {} grow without "
            "bound, as if every traveller took the routes that are best by them. Use fewer terms, "
            "fix a coefficient, or add observations."
        )
        raise _term_error(message, likelihood.names, step / np.abs(step).max())


def _check_optimum(likelihood: Likelihood, params: F64) -> None:
    names = likelihood.names
    if STRAY in names and params[likelihood.place[STRAY]] ** 2 > 1:
        raise EstimationError(
            "The routes do not explain the survey: travellers are seen off them about as often "
            "as on them. Check the stations' links and directions, or generate more routes."
        )
    hessian = likelihood.hessian(params)
    if not np.isfinite(hessian).all():
        raise EstimationError("The fit did not converge, as its values overflow. Use fewer terms.")
    eigenvalues, directions = np.linalg.eigh(-hessian / likelihood.nobs)
    weakest = directions[:, 0]
    is_utility = ~np.isin(names, EXTRAS)
    _check_bounded(likelihood, params, is_utility * params)
    if abs(eigenvalues[0]) < _FLAT:
        _check_bounded(likelihood, params, is_utility * weakest * (weakest @ params))
        message = (
            "The observations cannot identify {}: many values fit equally well. Remove or fix a "
            "term, or observe roads that only some routes use."
        )
        raise _term_error(message, names, weakest, UndeterminedError)
    gradient = directions.T @ likelihood.score(params) / likelihood.nobs
    if eigenvalues[0] < 0 or np.abs(gradient / eigenvalues).max() > 1e-3:
        message = f"The fit did not converge in {MOST_ITERATIONS} steps, so there are no estimates."
        raise _term_error(message + " Try it without {}.", names, weakest)


def _covariance(likelihood: Likelihood, params: F64) -> F64:
    """Return H⁻¹, or the cluster-robust sandwich H⁻¹ (Σ s s') H⁻¹ n / (n - k) for n clusters."""
    bread = np.asarray(np.linalg.inv(-likelihood.hessian(params)), np.float64)
    if not likelihood.is_clustered:
        return bread
    scores = likelihood.score_obs(params)
    if len(scores) <= len(params):
        return bread * np.nan
    return np.asarray(cov_cluster((scores, bread), np.arange(len(scores))))


def maximum_likelihood(likelihood: Likelihood, starts: Sequence[F64]) -> Estimates:
    """Maximise from the first start or, if that reaches no true optimum, from all of them."""
    if not likelihood.names:
        return Estimates([], starts[0], np.empty((0, 0)), likelihood.loglike(starts[0]))
    params = _maximise(likelihood, starts[0])
    try:
        _check_optimum(likelihood, params)
    except EstimationError:
        ends = [params, *(_maximise(likelihood, start) for start in starts[1:])]
        params = max(ends, key=likelihood.loglike)
        _check_optimum(likelihood, params)
    covariance = _covariance(likelihood, params)
    return Estimates(likelihood.names, params, covariance, likelihood.loglike(params))
