"""Maximises a likelihood, and refuses estimates that the observations do not determine."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from statsmodels.stats.sandwich_covariance import cov_cluster

from ..errors import EstimationError, listing
from ..search.arrays import F64, I64
from .likelihood import CellLikelihood
from .logit import STRAY, per_pair

MOST_ITERATIONS = 100
# Curvature per traveller, with each term scaled to vary by 1 within a pair.
_FLAT = 1e-8


class UndeterminedError(EstimationError):
    """Many sets of coefficients fit equally well."""


class Estimates(NamedTuple):
    values: F64
    covariance: F64
    llf: float


def _involved(names: Sequence[str], direction: F64) -> str:
    return listing(
        repr(name) for name, part in zip(names, direction, strict=True) if abs(part) > 0.05
    )


def standardise(terms: F64, first: I64, names: Sequence[str]) -> tuple[F64, F64]:
    """Return the terms centred within pairs and scaled, and their scales. Refuse redundant ones."""
    centred = (
        terms - per_pair(np.add, terms, first) / np.repeat(np.diff(first), np.diff(first))[:, None]
    )
    scale = np.sqrt((centred**2).mean(axis=0))
    for name, spread, size in zip(names, scale, np.abs(terms).max(axis=0), strict=True):
        if spread <= 1e-10 * size:
            raise EstimationError(
                f"The term {name!r} is the same on all routes of each observed pair, so its "
                "coefficient cannot be estimated. Remove the term, or fix its coefficient."
            )
    centred = np.asfortranarray(centred / scale)
    spreads, directions = np.linalg.eigh(centred.T @ centred / len(centred))
    if len(names) and spreads[0] < 1e-9:
        raise EstimationError(
            f"The terms {_involved(names, directions[:, 0])} are collinear: on these routes one "
            "follows from the rest, so their effects cannot be told apart. Remove one of them."
        )
    return centred, scale


def _climb(likelihood: CellLikelihood, start: F64, travellers: float) -> F64:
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


def _check_peak(
    likelihood: CellLikelihood, params: F64, names: Sequence[str], travellers: float
) -> None:
    if likelihood.stray is None and params[-1] ** 2 > 1:
        raise EstimationError(
            "The routes do not explain the survey: travellers are seen off them about as often "
            "as on them. Check the stations' links and directions, or generate more routes."
        )
    curvatures, directions = np.linalg.eigh(-likelihood.hessian(params) / travellers)
    weakest, peak = directions[:, 0], likelihood.loglike(params)
    tolerance, is_utility = 1e-9 * travellers, np.array([name != STRAY for name in names])
    farther = np.where(is_utility, 2 * params, params)
    if np.abs(farther - params).max() > 3 and likelihood.loglike(farther) > peak - tolerance:
        growing = _involved(names, is_utility * params / np.abs(params).max())
        raise EstimationError(
            f"The fit does not converge: it keeps improving as the coefficients of {growing} grow "
            "without bound, as if every traveller took the one best route. Use fewer terms, fix "
            "a coefficient, or add observations."
        )
    if abs(curvatures[0]) < _FLAT:
        raise UndeterminedError(
            f"The observations cannot identify {_involved(names, weakest)}: many values fit "
            "equally well. Remove or fix a term, or add stations on roads that only some routes "
            "use."
        )
    gradient = directions.T @ likelihood.score(params) / travellers
    if curvatures[0] < 0 or np.abs(gradient / curvatures).max() > 1e-3:
        raise EstimationError(
            f"The fit did not converge in {MOST_ITERATIONS} steps, so there are no estimates. "
            f"Try it without {_involved(names, weakest)}."
        )


def maximise(likelihood: CellLikelihood, starts: Sequence[F64], names: Sequence[str]) -> Estimates:
    """Climb from each start until one reaches a true peak. The covariance is clustered by pair."""
    weight, pairs = likelihood.cells.weight, len(likelihood.endog)
    travellers = float(weight[weight > 0].sum())
    params = _climb(likelihood, starts[0], travellers)
    try:
        _check_peak(likelihood, params, names, travellers)
    except EstimationError:
        ends = [params, *(_climb(likelihood, start, travellers) for start in starts[1:])]
        params = max(ends, key=likelihood.loglike)
        _check_peak(likelihood, params, names, travellers)
    covariance = np.full((len(params), len(params)), np.nan)
    if pairs > len(params):
        bread = np.linalg.inv(likelihood.hessian(params))
        covariance = cov_cluster((likelihood.score_obs(params), bread), np.arange(pairs))
    return Estimates(params, covariance, float(likelihood.loglike(params)))
