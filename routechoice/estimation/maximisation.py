"""Maximises a likelihood, and refuses estimates that the observations do not determine."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from statsmodels.stats.sandwich_covariance import cov_cluster

from ..errors import EstimationError, join_names
from ..models.logit import EXTRAS, STRAY, per_pair
from ..search.arrays import F64, I64
from .likelihood import Likelihood

MOST_ITERATIONS = 100
# Curvature per traveller, with each term scaled to vary by 1 within a pair.
_FLAT = 1e-8


class TermError(EstimationError):
    """The fit might succeed without one of ``terms``."""

    def __init__(self, message: str, terms: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.terms = terms


class UndeterminedError(TermError):
    """Many sets of coefficients fit equally well."""


class Estimates(NamedTuple):
    names: list[str]
    values: F64
    covariance: F64
    llf: float


def _blame(
    message: str, names: Sequence[str], direction: F64, kind: type[TermError] = TermError
) -> TermError:
    """Put the names that have a part in a direction into the message."""
    involved = [name for name, part in zip(names, direction, strict=True) if abs(part) > 0.05]
    return kind(message.format(join_names(repr(str(name)) for name in involved)), involved)


def standardise(terms: F64, first: I64, names: Sequence[str]) -> tuple[F64, F64]:
    """Return the terms centred within pairs and scaled, and their scales. Refuse redundant ones."""
    centred = (
        terms - per_pair(np.add, terms, first) / np.repeat(np.diff(first), np.diff(first))[:, None]
    )
    scale = np.sqrt((centred**2).mean(axis=0))
    for name, spread, size in zip(names, scale, np.abs(terms).max(axis=0), strict=True):
        if spread <= 1e-10 * size:
            raise TermError(
                f"The term {name!r} is the same on all routes of each observed pair, so its "
                "coefficient cannot be estimated. Remove the term, or fix its coefficient.",
                [name],
            )
    centred = np.asfortranarray(centred / scale)
    spreads, directions = np.linalg.eigh(centred.T @ centred / len(centred))
    if len(names) and spreads[0] < 1e-9:
        message = (
            "The terms {} are collinear: on these routes one follows from the rest, so their "
            "effects cannot be told apart. Remove one of them."
        )
        raise _blame(message, names, directions[:, 0])
    return centred, scale


def _maximise(likelihood: Likelihood, start: F64, travellers: float) -> F64:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the checks below say more, and in plain words
        result = likelihood.fit(
            start,
            method="minimize",
            min_method="trust-exact",
            maxiter=MOST_ITERATIONS,
            disp=False,
            gtol=1e-10 * travellers / len(likelihood.endog),
            skip_hessian=True,
        )
    return np.asarray(result.params)


def _check_bounded(
    likelihood: Likelihood, params: F64, step: F64, names: Sequence[str], tolerance: float
) -> None:
    """Refuse estimates that the climb gained on the way to, and that would gain by going on."""
    peak = likelihood.loglike(params)
    if likelihood.loglike(params - step) < peak - tolerance < likelihood.loglike(params + step):
        message = (
            "The fit does not converge: it keeps improving as the coefficients of {} grow without "
            "bound, as if every traveller took the routes that are best by them. Use fewer terms, "
            "fix a coefficient, or add observations."
        )
        raise _blame(message, names, step / np.abs(step).max())


def _check_optimum(
    likelihood: Likelihood, params: F64, names: Sequence[str], travellers: float
) -> None:
    if STRAY in likelihood.extras and params[likelihood.extras[STRAY]] ** 2 > 1:
        raise EstimationError(
            "The routes do not explain the survey: travellers are seen off them about as often "
            "as on them. Check the stations' links and directions, or generate more routes."
        )
    hessian = likelihood.hessian(params)
    if not np.isfinite(hessian).all():
        raise EstimationError("The fit did not converge, as its values overflow. Use fewer terms.")
    curvatures, directions = np.linalg.eigh(-hessian / travellers)
    weakest, is_utility = directions[:, 0], ~np.isin(names, EXTRAS)
    _check_bounded(likelihood, params, is_utility * params, names, 1e-9 * travellers)
    if abs(curvatures[0]) < _FLAT:
        along = is_utility * weakest * (weakest @ params)
        _check_bounded(likelihood, params, along, names, 1e-9 * travellers)
        message = (
            "The observations cannot identify {}: many values fit equally well. Remove or fix a "
            "term, or observe roads that only some routes use."
        )
        raise _blame(message, names, weakest, UndeterminedError)
    gradient = directions.T @ likelihood.score(params) / travellers
    if curvatures[0] < 0 or np.abs(gradient / curvatures).max() > 1e-3:
        message = f"The fit did not converge in {MOST_ITERATIONS} steps, so there are no estimates."
        raise _blame(message + " Try it without {}.", names, weakest)


def maximum_likelihood(
    likelihood: Likelihood, starts: Sequence[F64], names: list[str]
) -> Estimates:
    """Climb from each start until one reaches a true peak.

    With a survey, the covariance is clustered by pair. Trips alone are independent.
    """
    sample, pairs, params = likelihood.sample, len(likelihood.endog), starts[0]
    covariance = np.full((len(params), len(params)), np.nan)
    if not names:
        return Estimates(names, params, covariance, float(likelihood.loglike(params)))
    travellers = float(sample.travellers.sum() + sample.chosen.sum())
    params = _maximise(likelihood, params, travellers)
    try:
        _check_optimum(likelihood, params, names, travellers)
    except EstimationError:
        ends = [params, *(_maximise(likelihood, start, travellers) for start in starts[1:])]
        params = max(ends, key=likelihood.loglike)
        _check_optimum(likelihood, params, names, travellers)
    bread = np.linalg.inv(-likelihood.hessian(params))
    if len(sample.cells.weight) == 0:
        covariance = bread
    elif pairs > len(params):
        covariance = cov_cluster((likelihood.score_obs(params), bread), np.arange(pairs))
    return Estimates(names, params, covariance, float(likelihood.loglike(params)))
