"""Standard errors, intervals and tests, from estimates and their covariance."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..errors import InputError, join_names, warn
from ..search.arrays import F64, I64
from ..utils.validation import check_float
from .logit import Logit


class Mean(NamedTuple):
    value: float
    lower: float
    upper: float


def clustered_mean(values: F64, keys: I64, weights: F64 | None = None, alpha: float = 0.05) -> Mean:
    """Return the mean, with an interval clustered by the pairs' keys (Liang and Zeger)."""
    weights = np.ones(len(values)) if weights is None else weights
    mean = float(np.average(values, weights=weights))
    pair = np.unique(keys, return_inverse=True)[1]
    scores = np.bincount(pair, weights * (values - mean)) / weights.sum()
    if len(scores) < 2:
        return Mean(mean, np.nan, np.nan)
    error = np.sqrt(scores @ scores * len(scores) / (len(scores) - 1))
    half_width = float(t_half_width(error, len(scores) - 1, alpha))
    return Mean(mean, mean - half_width, mean + half_width)


class Test(NamedTuple):
    statistic: float
    pvalue: float
    df: int


def check_names(names: Iterable[str], known: Iterable[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} is not one of the fit's {kind}: {join_names(known, 20)}.")


def delta_method(jacobian: F64, covariance: F64) -> F64:
    """Return the standard errors sqrt(diag(J Σ J')), where J has a row for each quantity."""
    variance = ((jacobian @ covariance) * jacobian).sum(axis=1)
    return np.asarray(np.sqrt(variance.clip(min=0)))


def t_half_width(std_error: ArrayLike, df: int, alpha: float = 0.05) -> F64:
    """Return half the width of a two-sided interval at the level 1 - alpha."""
    tail = check_float("alpha", alpha, above=0, most=1) / 2
    return np.asarray(std_error, np.float64) * np.float64(-special.stdtrit(df, tail))


def coefficient_ratio(params: pd.Series, covariance: F64, df: int, alpha: float) -> pd.Series:
    """Return the first of two coefficients over the second, with a delta-method interval."""
    top, bottom = params
    denominator = params.index[1]
    if bottom == 0:
        raise InputError(f"The coefficient of {denominator} is 0. Divide by another.")
    if abs(bottom) < t_half_width(np.sqrt(covariance[1, 1]), df, alpha):
        warn(f"The coefficient of {denominator} may be 0, so the ratio's interval is too narrow.")
    ratio = top / bottom
    error = delta_method(np.array([[1, -ratio]]) / bottom, covariance)[0]
    half = t_half_width(error, df, alpha)
    figures = {"estimate": ratio, "std_error": error, "lower": ratio - half, "upper": ratio + half}
    return pd.Series(figures, name=" / ".join(params.index))


def _role(model: Logit, term: str, segment: str | None) -> float | str:
    """Return a coefficient's fixed value or, if it is free, its name."""
    name = model.coefficient_name(term, segment)
    value = model.fixed_value(name) if term in model.terms else 0.0
    return name if value is None else value


def restrictions(
    full: Logit, restricted: Logit, segments: Sequence[str] = ()
) -> dict[str, float | str]:
    """Return what makes one model the other, or nothing if that is no special case of it.

    Each restricted coefficient is mapped to its value, or to the coefficient that it must equal.
    """
    cases: Sequence[str | None] = [*segments] if segments else [None]
    becomes: dict[str, float | str] = {}
    for term in (*full.terms, *restricted.terms):
        for segment in cases:
            wide, narrow = _role(full, term, segment), _role(restricted, term, segment)
            if narrow != (becomes.setdefault(wide, narrow) if isinstance(wide, str) else wide):
                return {}
    first = {narrow: name for name, narrow in reversed(becomes.items())}
    equals = {name: first[to] if isinstance(to, str) else to for name, to in becomes.items()}
    return {name: to for name, to in equals.items() if to != name}
