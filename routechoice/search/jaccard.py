"""The mean Jaccard distance among the routes of each pair."""

import numpy as np

from .arrays import F64, I32, I64, NONE, owned
from .jit import kernel
from .sharing import Lists, replace_repeats


@kernel
def _sum_jaccard(groups: I64, lists: Lists, size: I64, marks: I64, total: F64) -> None:
    """Sum the distances within groups. The last of ``marks`` is for the label of repeats."""
    first, labels = lists
    for group in range(len(total)):
        for route in range(groups[group], groups[group + 1]):
            for label in labels[first[route] : first[route + 1]]:
                marks[label] = route
            marks[-1] = NONE
            for other in range(groups[group], route):
                shared = 0
                for label in labels[first[other] : first[other + 1]]:
                    shared += marks[label] == route
                total[group] += 1 - shared / (size[route] + size[other] - shared)


def summed_distances(groups: I64, first: I64, labels: I32) -> F64:
    """Sum the Jaccard distance, 1 - |A & B| / |A | B|, over every two routes of each group.

    Group ``i`` has the routes from ``groups[i]`` to ``groups[i + 1]``, and route ``j`` is the set
    ``labels[first[j]:first[j + 1]]``.
    """
    lists = Lists(owned(first, np.int64), labels.astype(np.int32))
    spare = int(labels.max(initial=0)) + 1
    size = np.diff(lists.first) - replace_repeats(lists, spare)
    total = np.zeros(len(groups) - 1)
    _sum_jaccard(owned(groups, np.int64), lists, size, np.full(spare + 1, NONE), total)
    return total
