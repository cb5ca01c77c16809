"""Overlap among the routes of a pair: path size, commonality, Jaccard distance and coverage."""

from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, NONE, Flags, offsets, owned
from ..jit import inlined, kernel
from .forest import Forest, as_lists, sum_steps


class LabelLists(NamedTuple):
    """Route ``i`` has the labels from ``first[i]`` to ``first[i + 1]``."""

    first: I64
    label: I32


@inlined
def tally(lists: LabelLists, route: int, uses: I32, change: int) -> None:
    for place in range(lists.first[route], lists.first[route + 1]):
        uses[lists.label[place]] += change


@inlined
def _shared_cost(lists: LabelLists, route: int, cost: F64, uses: I32) -> float:
    """Return the cost that a route has in common with the tallied one. Each use counts once."""
    total = 0.0
    for place in range(lists.first[route], lists.first[route + 1]):
        label = lists.label[place]
        uses[label] -= 1
        total += cost[label] * (uses[label] >= 0)
    tally(lists, route, uses, 1)
    return total


@kernel
def _fill_shared_costs(
    ones: LabelLists, others: LabelLists, low: I64, high: I64, cost: F64, uses: I32, shared: F64
) -> None:
    count = 0
    for one in range(len(low)):
        tally(ones, one, uses, 1)
        for other in range(low[one], high[one]):
            shared[count] = _shared_cost(others, other, cost, uses)
            count += 1
        tally(ones, one, uses, -1)


def shared_costs(ones: Forest, others: Forest, low: I64, high: I64, cost: F64) -> F64:
    """Return what each of ``ones`` shares with each of the ``others`` from its low to its high."""
    shared = np.empty(offsets(high - low)[-1])
    uses = np.zeros(len(cost), np.int32)
    one, other = LabelLists(*as_lists(ones)), LabelLists(*as_lists(others))
    low, high, cost = owned(low, np.int64), owned(high, np.int64), owned(cost, np.float64)
    _fill_shared_costs(one, other, low, high, cost, uses, shared)
    return shared


@kernel
def _sum_commonality(
    lists: LabelLists, first: I64, cost: F64, root: F64, load: F64, total: F64
) -> None:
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
def _replace_repeats(lists: LabelLists, last_user: I64, spare: int, repeats: I64) -> None:
    for route in range(len(repeats)):
        for place in range(lists.first[route], lists.first[route + 1]):
            label = lists.label[place]
            if last_user[label] == route:
                lists.label[place] = spare
                repeats[route] += 1
            last_user[label] = route


def replace_repeats(lists: LabelLists, spare: int) -> I64:
    """Overwrite a route's repeated labels with ``spare``, which exceeds all, and count them."""
    repeats = np.zeros(len(lists.first) - 1, np.int64)
    _replace_repeats(lists, np.full(spare, NONE), spare, repeats)
    return repeats


def has_repeats(lists: LabelLists, label_count: int) -> Flags:
    """Tell which routes use a label twice."""
    copy = LabelLists(owned(lists.first, np.int64), lists.label.astype(np.int32))
    return replace_repeats(copy, label_count) > 0


def commonality_sum(forest: Forest, first: I64, cost: F64) -> F64:
    """Return the sum in the commonality factor of C-logit (Cascetta and others, 1996).

    For route i it is Σ C_ij / sqrt(C_i C_j) over the routes j of its pair, where C_ij is the cost
    that both share. A label used twice counts once. Pair ``p`` has the routes
    ``first[p]:first[p + 1]``.
    """
    lists = LabelLists(*as_lists(forest))
    replace_repeats(lists, len(cost))
    cost = np.append(cost, 0.0)  # a repeat costs nothing
    whole = np.add.reduceat(cost[lists.label], lists.first[:-1])
    root = np.sqrt(np.where(whole > 0, whole, 1.0))
    total = np.zeros(len(whole))
    _sum_commonality(lists, owned(first, np.int64), cost, root, np.zeros(len(cost)), total)
    return np.where(whole > 0, total, 1.0)


@inlined
def _count_users(forest: Forest, route: int, users: I32, last_user: I64, first_route: int) -> None:
    for step in (forest.outbound[route], forest.inbound[route]):
        while step != NONE:
            label = forest.label[step]
            if last_user[label] < first_route:
                users[label] = 0
            users[label] += last_user[label] != route
            last_user[label] = route
            step = forest.parent[step]


@kernel
def _size_routes(
    forest: Forest, first: I64, cost: F64, users: I32, last_user: I64, size: F64
) -> None:
    for pair in range(len(first) - 1):
        for route in range(first[pair], first[pair + 1]):
            _count_users(forest, route, users, last_user, first[pair])
        for route in range(first[pair], first[pair + 1]):
            own = whole = 0.0
            for step in (forest.outbound[route], forest.inbound[route]):
                while step != NONE:
                    label = forest.label[step]
                    own += cost[label] / users[label]
                    whole += cost[label]
                    step = forest.parent[step]
            size[route] = own / whole if whole > 0 else 1.0


def path_size(forest: Forest, first: I64, cost: F64) -> F64:
    """Return each route's path size (Ben-Akiva and Bierlaire, 1999).

    PS = Σ (c_a / C) / N_a over the route's labels a, where C is the route's cost and N_a is the
    number of the pair's routes that use a. Pair ``i`` has the routes ``first[i]:first[i + 1]``.
    """
    size = np.empty(len(forest.outbound))
    users, last_user = np.zeros(len(cost), np.int32), np.full(len(cost), NONE)
    _size_routes(forest, owned(first, np.int64), owned(cost, np.float64), users, last_user, size)
    return size


@kernel
def _sum_jaccard(groups: I64, lists: LabelLists, size: I64, marks: I64, total: F64) -> None:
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


def sum_jaccard_distances(groups: I64, first: I64, labels: I32) -> F64:
    """Sum the Jaccard distance, 1 - |A & B| / |A | B|, over every two routes of each group.

    Group ``i`` has the routes from ``groups[i]`` to ``groups[i + 1]``, and route ``j`` is the set
    ``labels[first[j]:first[j + 1]]``.
    """
    lists = LabelLists(owned(first, np.int64), labels.astype(np.int32))
    spare = int(labels.max(initial=0)) + 1
    size = np.diff(lists.first) - replace_repeats(lists, spare)
    total = np.zeros(len(groups) - 1)
    _sum_jaccard(owned(groups, np.int64), lists, size, np.full(spare + 1, NONE), total)
    return total


@inlined
def _shared_by_simple_route(lists: LabelLists, route: int, cost: F64, uses: I32) -> float:
    """Do as ``_shared_cost``, but faster, for a route that uses no label twice."""
    total = 0.0
    for label in lists.label[lists.first[route] : lists.first[route + 1]]:
        total += cost[np.uint32(label)] * (uses[np.uint32(label)] > 0)  # no test for negatives
    return total


@kernel
def _mark_covers(
    lists: LabelLists, first: I64, repeats: Flags, cost: F64, uses: I32, needed: F64, covers: Flags
) -> None:
    start = 0
    for pair in range(len(first) - 1):
        low, size = first[pair], first[pair + 1] - first[pair]
        for one in range(size):
            tally(lists, low + one, uses, 1)
            for other in range(one + 1):
                if repeats[low + other]:
                    shared = _shared_cost(lists, low + other, cost, uses)
                else:
                    shared = _shared_by_simple_route(lists, low + other, cost, uses)
                covers[start + one * size + other] = shared >= needed[low + one]
                covers[start + other * size + one] = shared >= needed[low + other]
            tally(lists, low + one, uses, -1)
        start += size * size


def cover_squares(forest: Forest, first: I64, cost: F64, share: float) -> Flags:
    """Return a square for each pair: whether a column's route has this share of a row's cost.

    Pair ``i`` has the routes ``first[i]:first[i + 1]``. Nothing covers a route that costs nothing.
    """
    lists = LabelLists(*as_lists(forest))
    whole = sum_steps(forest, cost[forest.label])
    needed = np.where(whole > 0, share * whole, np.inf)
    covers = np.empty((np.diff(first) ** 2).sum(), np.bool_)
    repeats = has_repeats(lists, len(cost))
    uses = np.zeros(len(cost), np.int32)
    first, cost = owned(first, np.int64), owned(cost, np.float64)
    _mark_covers(lists, first, repeats, cost, uses, needed, covers)
    return covers


@inlined
def _best_addition(covers: Flags, uncovered: F64, own: F64, kept: Flags, gain: F64) -> int:
    size = len(gain)
    for route in range(size):
        gain[route] = own[route]
    for taken in range(size):
        chance = uncovered[taken]
        if chance > 0:
            row = covers[taken * size :]
            for route in range(size):
                gain[route] += chance * row[route]
    best, most = NONE, -1.0
    for route in range(size):
        if gain[route] > most and not kept[route]:
            best, most = route, gain[route]
    return best


@kernel
def _pick(
    first: I64, covers: Flags, uncovered: F64, own: F64, most: int, gain: F64, kept: Flags
) -> None:
    start = 0
    for pair in range(len(first) - 1):
        low, size = first[pair], first[pair + 1] - first[pair]
        square = covers[start:]
        best = 0
        for turn in range(min(most, size)):
            if turn > 0:
                best = _best_addition(square, uncovered[low:], own[low:], kept[low:], gain[:size])
            kept[low + best] = True
            for taken in range(size):
                uncovered[low + taken] *= not square[taken * size + best]
        start += size * size


def greedy_cover(first: I64, covers: Flags, chance: F64, most: int) -> Flags:
    """Keep each pair's first route, then one at a time the route that adds most.

    This is greedy maximum coverage (Nemhauser, Wolsey and Fisher, 1978). What counts is the chance
    that the route taken is covered, plus the chance that it is kept.
    ``covers`` has a square for each pair: a row per route taken, a column per route kept.
    """
    kept = np.zeros(len(chance), np.bool_)
    gain = np.empty(np.diff(first).max(initial=0))
    first, chance = owned(first, np.int64), owned(chance, np.float64)
    _pick(first, covers, chance.copy(), chance, most, gain, kept)
    return kept
