"""The log-density of a count, and its derivatives by the logs of its mean and dispersion."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..search.arrays import F64


class LogDensity(NamedTuple):
    """Each count's ``value``, and its derivatives: by the log mean, or as they are named."""

    value: F64
    gradient: F64
    hessian: F64
    dispersion_gradient: F64 | float = 0.0
    dispersion_hessian: float = 0.0
    """Summed over the counts."""
    mixed_hessian: F64 | float = 0.0


def poisson(count: F64, log_mean: F64) -> LogDensity:
    """Return y log(m) - m - log(y!), for counts y with means m."""
    mean = np.exp(log_mean)
    return LogDensity(count * log_mean - mean - special.gammaln(count + 1), count - mean, -mean)


def negative_binomial(count: F64, log_mean: F64, log_dispersion: float) -> LogDensity:
    """Return the NB2 log-density, whose variance is mean + dispersion × mean²."""
    mean = np.exp(log_mean)
    size = np.exp(-log_dispersion)
    excess = count - mean
    total = size + mean
    inflation = np.log1p(mean / size)
    binomial = special.gammaln(count + size) - special.gammaln(size) - special.gammaln(count + 1)
    by_size = special.digamma(count + size) - special.digamma(size) - inflation - excess / total
    twice = (special.polygamma(1, count[count > 0] + size) - special.polygamma(1, size)).sum()
    twice += (mean / (size * total) + excess / total**2).sum()
    return LogDensity(
        value=binomial - size * inflation + count * (log_mean - np.log(total)),
        gradient=excess * size / total,
        hessian=-mean * size * (size + count) / total**2,
        dispersion_gradient=-size * by_size,
        dispersion_hessian=float(size * by_size.sum() + size**2 * twice),
        mixed_hessian=-size * mean * excess / total**2,
    )
