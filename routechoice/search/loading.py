"""Loads routes onto their links, in one pass over the forest that holds them."""

import numpy as np

from .arrays import F64, NONE, owned
from .forest import Forest
from .jit import kernel


@kernel
def _pass_to_roots(forest: Forest, weight: F64, carried: F64, total: F64) -> None:
    for route in range(len(weight)):
        for step in (forest.outbound[route], forest.inbound[route]):
            if step != NONE:
                carried[step] += weight[route]
    for step in range(len(carried) - 1, -1, -1):
        total[forest.label[step]] += carried[step]
        if forest.parent[step] != NONE:
            carried[forest.parent[step]] += carried[step]


def load(forest: Forest, weight: F64, label_count: int) -> F64:
    """Return, for each label, the weight of the routes that pass it, as often as they do."""
    total = np.zeros(label_count)
    _pass_to_roots(forest, owned(weight, np.float64), np.zeros(len(forest.label)), total)
    return total
