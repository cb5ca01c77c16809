"""Route overlap: what the routes of a pair share with each other, or with its observed trips."""

from typing import NamedTuple

import numpy as np

from .arrays import F64, I32, I64, NONE, Flags, offsets, owned
from .forest import Forest, as_lists
from .jit import inlined, kernel


class Lists(NamedTuple):
    """Route ``i`` has the labels from ``first[i]`` to ``first[i + 1]``."""

    first: I64
    label: I32


@inlined
def _tally(lists: Lists, route: int, uses: I32, change: int) -> None:
    for place in range(lists.first[route], lists.first[route + 1]):
        uses[lists.label[place]] += change


@inlined
def _shared_cost(lists: Lists, route: int, cost: F64, uses: I32) -> float:
    """Return the cost that a route has in common with the tallied one. Each use counts once."""
    total = 0.0
    for place in range(lists.first[route], lists.first[route + 1]):
        label = lists.label[place]
        uses[label] -= 1
        total += cost[label] * (uses[label] >= 0)
    _tally(lists, route, uses, 1)
    return total


@kernel
def _fill_shared_costs(
    ones: Lists, others: Lists, low: I64, high: I64, cost: F64, uses: I32, shared: F64
) -> None:
    count = 0
    for one in range(len(low)):
        _tally(ones, one, uses, 1)
        for other in range(low[one], high[one]):
            shared[count] = _shared_cost(others, other, cost, uses)
            count += 1
        _tally(ones, one, uses, -1)


def shared_costs(ones: Forest, others: Forest, low: I64, high: I64, cost: F64) -> F64:
    """Return what each of ``ones`` shares with each of the ``others`` from its low to its high."""
    shared = np.empty(offsets(high - low)[-1])
    uses = np.zeros(len(cost), np.int32)
    one, other = Lists(*as_lists(ones)), Lists(*as_lists(others))
    low, high, cost = owned(low, np.int64), owned(high, np.int64), owned(cost, np.float64)
    _fill_shared_costs(one, other, low, high, cost, uses, shared)
    return shared


@kernel
def _sum_commonality(lists: Lists, first: I64, cost: F64, root: F64, load: F64, total: F64) -> None:
    for pair in range(len(first) - 1):
        for route in range(first[pair], first[pair + 1]):
            for place in range(lists.first[route], lists.first[route + 1]):
                load[lists.label[place]] += 1 / root[route]
        for route in range(first[pair], first[pair + 1]):
            for place in range(lists.first[route], lists.first[route + 1]):
                total[route] += cost[lists.label[place]] * load[lists.label[place]] / root[route]
        for place in range(lists.first[first[pair]], lists.first[first[pair + 1]]):
            load[lists.label[place]] = 0.0


@kernel
def _replace_repeats(lists: Lists, last_user: I64, spare: int, repeats: I64) -> None:
    for route in range(len(repeats)):
        for place in range(lists.first[route], lists.first[route + 1]):
            label = lists.label[place]
            if last_user[label] == route:
                lists.label[place] = spare
                repeats[route] += 1
            last_user[label] = route


def replace_repeats(lists: Lists, spare: int) -> I64:
    """Overwrite a route's repeated labels with ``spare``, which exceeds all, and count them."""
    repeats = np.zeros(len(lists.first) - 1, np.int64)
    _replace_repeats(lists, np.full(spare, NONE), spare, repeats)
    return repeats


def has_repeats(lists: Lists, label_count: int) -> Flags:
    """Tell which routes use a label twice."""
    copy = Lists(owned(lists.first, np.int64), lists.label.astype(np.int32))
    return replace_repeats(copy, label_count) > 0


def likeness(forest: Forest, first: I64, cost: F64) -> F64:
    """Return the sum in the commonality factor of C-logit (Cascetta and others, 1996).

    For route i it is Σ C_ij / sqrt(C_i C_j) over the routes j of its pair, where C_ij is the cost
    that both share. A label used twice counts once. Pair ``p`` has the routes
    ``first[p]:first[p + 1]``.
    """
    lists = Lists(*as_lists(forest))
    replace_repeats(lists, len(cost))
    cost = np.append(cost, 0.0)  # a repeat costs nothing
    whole = np.add.reduceat(cost[lists.label], lists.first[:-1])
    root = np.sqrt(np.where(whole > 0, whole, 1.0))
    total = np.zeros(len(whole))
    _sum_commonality(lists, owned(first, np.int64), cost, root, np.zeros(len(cost)), total)
    return np.where(whole > 0, total, 1.0)
