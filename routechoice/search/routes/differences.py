"""Each route as its difference from the likest earlier route of its pair, which has few entries."""

from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, INFINITE, owned
from ..jit import inlined, kernel
from .forest import Forest, as_lists
from .overlap import LabelLists, tally


class Differences(NamedTuple):
    """Route ``i`` has the entries from ``first[i]`` to ``first[i + 1]``."""

    first: I64
    label: I32
    change: F64
    """How much more often the route uses the label than its likest does."""
    back: I32
    """By route, how many places earlier its likest stands. A pair's first has 0, and no entries."""


@inlined
def _likest(lists: LabelLists, low: int, route: int, uses: I32) -> int:
    likest, most = route, -INFINITE
    for other in range(low, route):
        likeness = 0
        for label in lists.label[lists.first[other] : lists.first[other + 1]]:
            likeness += 2 * (uses[np.uint32(label)] > 0) - 1
        if likeness > most:
            likest, most = other, likeness
    return likest


@kernel
def _find_differences(lists: LabelLists, pairs: I64, uses: I32, found: Differences) -> None:
    count = found.first[0] = 0
    for pair in range(len(pairs) - 1):
        for route in range(pairs[pair], pairs[pair + 1]):
            tally(lists, route, uses, 1)
            likest = _likest(lists, pairs[pair], route, uses)
            tally(lists, likest, uses, -1)
            for either in (route, likest):
                for label in lists.label[lists.first[either] : lists.first[either + 1]]:
                    if uses[label]:
                        found.label[count], found.change[count] = label, uses[label]
                        uses[label] = 0
                        count += 1
            found.first[route + 1], found.back[route] = count, route - likest


def find_differences(forest: Forest, pairs: I64, label_count: int) -> Differences:
    """Pair ``i`` has the routes ``pairs[i]:pairs[i + 1]``, and at least one."""
    lists = LabelLists(*as_lists(forest))
    longest = np.maximum.reduceat(np.diff(lists.first), pairs[:-1])
    room = len(lists.label) + longest @ np.diff(pairs)
    back = np.empty(len(forest.outbound), np.int32)
    found = Differences(np.empty_like(lists.first), np.empty(room, np.int32), np.empty(room), back)
    _find_differences(lists, owned(pairs, np.int64), np.zeros(label_count, np.int32), found)
    count = found.first[-1]
    return found._replace(label=found.label[:count].copy(), change=found.change[:count].copy())


@kernel
def add_from_likest(back: I32, values: F64) -> None:
    """Turn each route's difference from its likest into that from its pair's first."""
    for route in range(len(back)):
        if back[route]:
            values[route] += values[route - back[route]]


@kernel
def add_to_likest(back: I32, values: F64) -> None:
    """Do the transpose of ``add_from_likest``, as a gradient needs."""
    for route in range(len(back) - 1, -1, -1):
        if back[route]:
            values[route - back[route]] += values[route]
