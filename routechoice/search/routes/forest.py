"""Routes stored as paths in a forest, so that a stretch shared by many is held once.

A route runs down from a root to its ``outbound`` step, then from its ``inbound`` step up to
another root. Either may be ``NONE``. A step comes after its parent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, NONE, offsets, owned
from ..jit import as_kernel, inlined, kernel
from ..shortest_tree import Tree


class Forest(NamedTuple):
    label: I32
    """Each step's arc or, once relabelled, its link."""
    parent: I32
    outbound: I32
    inbound: I32


class Branches(NamedTuple):
    """The part of a tree that leads to some steps, and the new numbers of those steps."""

    label: I32
    parent: I32
    ends: I32


@inlined
def copy_branches(
    label: I32, parent: I32, ends: I32, number: I32, kept: Branches, count: int
) -> int:
    """Add the steps above each end to the ``count`` that are kept, and return the new count."""
    for index, end in enumerate(ends):
        step, new = end, 0
        while step != NONE and number[step] == NONE:
            new += label[step] != NONE
            step = parent[step]
        above = NONE if step == NONE else number[step]
        known = step
        step, place = end, count + new - 1
        kept.ends[index] = place if new else above
        while step != known:
            number[step] = place if place >= count else above
            if label[step] != NONE:
                kept.label[place], kept.parent[place] = label[step], place - 1
                place -= 1
            step = parent[step]
        if new:
            kept.parent[count] = above
        count += new
    return count


_copy_branches = as_kernel(copy_branches)


def branches(label: I32, parent: I32, ends: I32) -> Branches:
    """Keep the steps that lead to ``ends``, passing over those labelled ``NONE``."""
    kept = Branches(np.empty_like(label), np.empty_like(label), np.empty(len(ends), np.int32))
    number = np.full_like(label, NONE)
    count = _copy_branches(label, parent, owned(ends, np.int32), number, kept, 0)
    return Branches(kept.label[:count].copy(), kept.parent[:count].copy(), kept.ends)


def tree_branches(tree: Tree, size: int, ends: I32) -> Branches:
    return branches(tree.arc[:size], tree.parent[:size], ends)


def join_branches(parts: Sequence[Branches]) -> Branches:
    """Put parts one after another."""
    first = offsets([len(part.label) for part in parts])[:-1].astype(np.int32)

    def shifted(columns: list[I32]) -> I32:
        steps = np.concatenate([np.empty(0, np.int32), *columns])
        return np.where(steps == NONE, steps, steps + np.repeat(first, list(map(len, columns))))

    label = np.concatenate([np.empty(0, np.int32), *(part.label for part in parts)])
    parent = shifted([part.parent for part in parts])
    return Branches(label, parent, shifted([part.ends for part in parts]))


def _as_forest(whole: Branches) -> Forest:
    count = len(whole.ends) // 2
    return Forest(whole.label, whole.parent, whole.ends[:count], whole.ends[count:])


def make_forest(outbound: Sequence[Branches], inbound: Sequence[Branches]) -> Forest:
    """Return the routes whose two legs end at the given branches' ends, in that order."""
    return _as_forest(join_branches([*outbound, *inbound]))


def join_forests(forests: Sequence[Forest]) -> Forest:
    whole = join_branches([Branches(*part[:2], np.concatenate(part[2:])) for part in forests])
    sizes = np.array([len(part.inbound) for part in forests], np.int64)
    is_inbound = np.tile([False, True], len(forests)).repeat(sizes.repeat(2))
    return Forest(whole.label, whole.parent, whole.ends[~is_inbound], whole.ends[is_inbound])


def forest_of_lists(first: I64, labels: I32) -> Forest:
    """Return the routes ``labels[first[i]:first[i + 1]]``, which share nothing."""
    parent = np.arange(-1, len(labels) - 1, dtype=np.int32)
    is_filled = first[1:] > first[:-1]
    parent[first[:-1][is_filled]] = NONE
    outbound = np.where(is_filled, first[1:] - 1, NONE).astype(np.int32)
    return Forest(owned(labels, np.int32), parent, outbound, np.full_like(outbound, NONE))


def forest_of(paths: Sequence[I32]) -> Forest:
    arcs = np.concatenate([np.empty(0, np.int32), *paths])
    return forest_of_lists(offsets([len(path) for path in paths]), arcs)


def select(forest: Forest, routes: I64) -> Forest:
    """Return some routes, in the given order."""
    return forest._replace(outbound=forest.outbound[routes], inbound=forest.inbound[routes])


def relabel(forest: Forest, labels: I32) -> Forest:
    """Give each step the new label of its old one. Steps that get ``NONE`` or serve no route go."""
    ends = np.concatenate([forest.outbound, forest.inbound])
    return _as_forest(branches(labels[forest.label], forest.parent, ends))


@kernel
def _accumulate(parent: I32, total: F64) -> None:
    for step in range(len(parent)):
        if parent[step] != NONE:
            total[step] += total[parent[step]]


def sum_steps(forest: Forest, per_step: F64) -> F64:
    """Return each route's sum of a value that every step has."""
    total = np.append(per_step, 0.0)  # NONE picks this last entry
    _accumulate(forest.parent, total)
    return np.asarray(total[forest.outbound] + total[forest.inbound])


@kernel
def _write_lists(forest: Forest, first: I64, labels: I32) -> None:
    for route in range(len(forest.outbound)):
        step, place = forest.outbound[route], first[route]
        while step != NONE:
            labels[place] = forest.label[step]
            step = forest.parent[step]
            place += 1
        for swap in range((place - first[route]) // 2):
            low, high = first[route] + swap, place - 1 - swap
            labels[low], labels[high] = labels[high], labels[low]
        step = forest.inbound[route]
        while step != NONE:
            labels[place] = forest.label[step]
            step = forest.parent[step]
            place += 1


def link_counts(forest: Forest) -> I64:
    return sum_steps(forest, np.ones(len(forest.label))).astype(np.int64)


def as_lists(forest: Forest) -> tuple[I64, I32]:
    """Return where each route starts in a list of all routes' labels, and that list."""
    first = offsets(link_counts(forest))
    labels = np.empty(first[-1], np.int32)
    _write_lists(forest, first, labels)
    return first, labels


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


def load_links(forest: Forest, weight: F64, label_count: int) -> F64:
    """Return, for each label, the weight of the routes that pass it, as often as they do."""
    total = np.zeros(label_count)
    _pass_to_roots(forest, owned(weight, np.float64), np.zeros(len(forest.label)), total)
    return total
