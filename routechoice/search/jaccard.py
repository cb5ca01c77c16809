"""The mean Jaccard distance among the routes of each pair."""

import numpy as np

from .arrays import F64, I32, I64, NONE, owned
from .jit import kernel


@kernel
def _drop_repeats(first: I64, labels: I32, marks: I64, stop: I64) -> None:
    for route in range(len(stop)):
        stop[route] = first[route]
        for label in labels[first[route] : first[route + 1]]:
            if marks[label] != route:
                marks[label], labels[stop[route]] = route, label
                stop[route] += 1


@kernel
def _sum_distances(groups: I64, first: I64, stop: I64, labels: I32, marks: I64, total: F64) -> None:
    for group in range(len(total)):
        for route in range(groups[group], groups[group + 1]):
            for label in labels[first[route] : stop[route]]:
                marks[label] = route
            for other in range(groups[group], route):
                shared = 0
                for label in labels[first[other] : stop[other]]:
                    shared += marks[label] == route
                sizes = stop[route] - first[route] + stop[other] - first[other]
                total[group] += 1 - shared / (sizes - shared)


def summed_distances(groups: I64, first: I64, labels: I32) -> F64:
    """Return, for each group, the sum of the distances between every two of its routes.

    Group ``i`` has the routes from ``groups[i]`` to ``groups[i + 1]``, and route ``j`` is the set
    ``labels[first[j]:first[j + 1]]``.
    """
    first, labels = owned(first, np.int64), labels.astype(np.int32)
    marks, stop = np.full(labels.max(initial=0) + 1, NONE), np.empty_like(first[1:])
    _drop_repeats(first, labels, marks, stop)
    marks[:], total = NONE, np.zeros(len(groups) - 1)
    _sum_distances(owned(groups, np.int64), first, stop, labels, marks, total)
    return total
