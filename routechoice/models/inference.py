"""Tests of a fit's coefficients, and ratios of them."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..errors import InputError, listing, warn
from ..settings import number
from .logit import Logit

if TYPE_CHECKING:
    from .result import Fit


class Test(NamedTuple):
    statistic: float
    pvalue: float
    df: int


def _check_names(names: Iterable[str], known: Iterable[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} is not one of the fit's {kind}: {listing(known, 20)}.")


def ratio(fit: "Fit", numerator: str, denominator: str, alpha: float) -> pd.Series:
    names = [numerator, denominator]
    _check_names(names, fit.model.terms, "terms")
    top, bottom = fit.params[names]
    if bottom == 0:
        raise InputError(f"The coefficient of {denominator} is 0. Divide by another.")
    is_free = np.isin(names, fit.model.free)
    covariance = np.where(np.outer(is_free, is_free), fit.covariance.loc[names, names], 0.0)
    slope, quantile = np.array([1, -top / bottom]) / bottom, stats.t.isf(alpha / 2, fit.df_resid)
    if abs(bottom) < quantile * np.sqrt(covariance[1, 1]):
        warn(f"The coefficient of {denominator} may be 0, so the ratio's interval is too narrow.")
    value, error = top / bottom, np.sqrt(np.maximum(slope @ covariance @ slope, 0))
    ends = {"lower": value - quantile * error, "upper": value + quantile * error}
    return pd.Series({"estimate": value, "std_error": error, **ends}, name=" / ".join(names))


def wald(fit: "Fit", values: Mapping[str, float]) -> Test:
    names = list(values)
    _check_names(names or [""], fit.model.free, "estimated terms")
    gap = fit.params[names].to_numpy() - [number(name, values[name]) for name in names]
    statistic = gap @ np.linalg.solve(fit.covariance.loc[names, names], gap) / len(names)
    pvalue = stats.f.sf(statistic, len(names), fit.df_resid)
    return Test(float(statistic), float(pvalue), len(names))


def restrictions(full: Logit, restricted: Logit) -> dict[str, float]:
    """Return the values that make one model the other, or nothing if it is no special case."""
    given = {term: restricted.fixed.get(term, 0.0) for term in (*full.terms, *restricted.terms)}
    rest = [term for term in given if term not in full.free]
    if any(term in restricted.free or given[term] != full.fixed.get(term, 0.0) for term in rest):
        return {}
    return {term: given[term] for term in full.free if term not in restricted.free}


def likelihood_ratio(full: "Fit", restricted: "Fit") -> Test:
    if not isinstance(restricted, type(full)):
        raise InputError(f"restricted is a {type(restricted).__name__}. Pass what fit returns.")
    if not (full.has_likelihood and restricted.has_likelihood):
        raise InputError(
            "A likelihood-ratio test does not hold for a survey, where one traveller can be "
            "counted at several stations, nor with learned link preferences. Use wald_test."
        )
    if full.fingerprint != restricted.fingerprint:
        raise InputError("The two fits differ in their trips or routes. Fit both to the same.")
    df = len(restrictions(full.model, restricted.model))
    if df == 0:
        raise InputError(
            f"{restricted.model} is no special case of {full.model}. Swap the two, or compare "
            "their AIC."
        )
    statistic = max(2 * (full.llf - restricted.llf), 0.0)
    return Test(statistic, float(stats.chi2.sf(statistic, df)), df)
