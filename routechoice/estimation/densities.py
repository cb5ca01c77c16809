"""The log-density of a count, and its derivatives by the logs of its mean and dispersion."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..search.arrays import F64


class Density(NamedTuple):
    value: F64
    slope: F64
    curvature: F64
    # The rest are by the dispersion, by it twice, and by it and the mean.
    spread_slope: F64
    spread_curvature: float
    cross: F64


def poisson(count: F64, log_mean: F64) -> Density:
    mean, none = np.exp(log_mean), np.zeros_like(count)
    value = count * log_mean - mean - special.gammaln(count + 1)
    return Density(value, count - mean, -mean, none, 0.0, none)


def negative_binomial(count: F64, log_mean: F64, log_dispersion: float) -> Density:
    """The variance is the mean plus the dispersion times the mean squared."""
    mean, size = np.exp(log_mean), np.exp(-log_dispersion)
    excess, total, inflation = count - mean, size + mean, np.log1p(mean / size)
    ways = special.gammaln(count + size) - special.gammaln(size) - special.gammaln(count + 1)
    by_size = special.digamma(count + size) - special.digamma(size) - inflation - excess / total
    twice = (special.polygamma(1, count[count > 0] + size) - special.polygamma(1, size)).sum()
    twice += (mean / (size * total) + excess / total**2).sum()
    return Density(
        value=ways - size * inflation + count * (log_mean - np.log(total)),
        slope=excess * size / total,
        curvature=-mean * size * (size + count) / total**2,
        spread_slope=-size * by_size,
        spread_curvature=float(size * by_size.sum() + size**2 * twice),
        cross=-size * mean * excess / total**2,
    )
