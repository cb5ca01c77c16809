"""Means over observations, of which those of one pair tend to be alike."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ..search.arrays import F64, I64


class Mean(NamedTuple):
    value: float
    lower: float
    upper: float


def pair_mean(values: F64, keys: I64, weights: F64 | None = None) -> Mean:
    """Return the mean, with a 95% interval that is clustered by the pairs' keys."""
    weights = np.ones(len(values)) if weights is None else weights
    mean, pair = float(np.average(values, weights=weights)), np.unique(keys, return_inverse=True)[1]
    pulls = np.bincount(pair, weights * (values - mean)) / weights.sum()
    if len(pulls) < 2:
        return Mean(mean, np.nan, np.nan)
    error = np.sqrt(pulls @ pulls * len(pulls) / (len(pulls) - 1))
    reach = float(error * stats.t.isf(0.025, len(pulls) - 1))
    return Mean(mean, mean - reach, mean + reach)
