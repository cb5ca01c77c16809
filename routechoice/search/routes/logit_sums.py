"""The logit's sums over each pair's routes, which a fit takes hundreds of times."""

import numpy as np

from ..arrays import F64, I64, owned
from ..jit import kernel


@kernel
def _normalise(utility: F64, first: I64, probability: F64, log_probability: F64) -> None:
    for pair in range(len(first) - 1):
        low, high = np.uint64(first[pair]), np.uint64(first[pair + 1])
        best, total = -np.inf, 0.0
        for route in range(low, high):
            best = utility[route] if utility[route] > best else best
        for route in range(low, high):
            probability[route] = np.exp(utility[route] - best)
            total += probability[route]
        logsum = np.log(total)
        for route in range(low, high):
            probability[route] /= total
            log_probability[route] = utility[route] - best - logsum


def probabilities_and_logs(utility: F64, first: I64) -> tuple[F64, F64]:
    """Return exp(V_i) / Σ exp(V_j), and its log, which stays exact where that underflows."""
    probability, log_probability = np.empty((2, len(utility)))
    _normalise(owned(utility, np.float64), owned(first, np.int64), probability, log_probability)
    return probability, log_probability


@kernel
def _sum_pairs(values: F64, first: I64, totals: F64) -> None:
    for row in range(len(values)):
        for pair in range(len(first) - 1):
            low, high = np.uint64(first[pair]), np.uint64(first[pair + 1])
            total = 0.0
            for route in range(low, high):
                total += values[row, route]
            for route in range(low, high):
                totals[row, route] = total


def pair_totals(values: F64, first: I64) -> F64:
    """Give every route its pair's sum. The routes run along the last axis."""
    rows = owned(np.atleast_2d(values), np.float64)
    totals = np.empty_like(rows)
    _sum_pairs(rows, owned(first, np.int64), totals)
    return totals.reshape(values.shape)
