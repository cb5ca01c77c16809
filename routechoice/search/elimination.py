"""Breadth-first search on link elimination (Rieser-Schüssler, Balmer and Axhausen, 2013).

A node of the tree is a set of closed links. Its children each close one more link of its route.
"""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, INFINITE, NONE
from .jit import inlined, kernel
from .pairing import Pairs
from .rerouting import PAIR_START, ROUTES, Found, Roads, find_route, guide, has_room, is_walled_in

_GOLDEN = 0.6180339887498949
_NEAR_NODES = 32


class Closures(NamedTuple):
    """The tree, a level after another."""

    parent: I64
    arc: I64
    route: I64
    mark: I64
    """A hash of the closed arcs, in any order."""
    children: I64
    """How many children the earlier nodes of the level have."""
    saved: I64
    near_target: I32


def make_closures(most: int, patience: int) -> Closures:
    parent, arc, route, mark, children, saved = np.empty((6, most * patience + 2), np.int64)
    return Closures(parent, arc, route, mark, children, saved, np.empty(_NEAR_NODES, np.int32))


@inlined
def _stride(count: int) -> int:
    """Return a step that visits each of ``count`` places once, and spreads out the early ones."""
    step = int(count * _GOLDEN)
    while True:
        divisor, rest = count, step
        while rest:
            divisor, rest = rest, divisor % rest
        if divisor == 1:
            return step
        step += 1


@inlined
def _switch(roads: Roads, tree: Closures, node: int, is_closed: bool) -> None:
    while tree.parent[node] != NONE:
        slot = roads.slot[tree.arc[node]]
        if is_closed:
            tree.saved[node] = roads.out.weight[slot]
        roads.out.weight[slot] = INFINITE if is_closed else tree.saved[node]
        node = tree.parent[node]


@inlined
def _draft_child(
    roads: Roads, found: Found, tree: Closures, low: int, high: int, child: int, node: int
) -> bool:
    """Write a child of the level ``low:high`` at ``node``, and tell if its closures are new."""
    parent, last = low, high - 1
    while parent < last:
        middle = (parent + last + 1) // 2
        parent, last = (middle, last) if tree.children[middle] <= child else (parent, middle - 1)
    arc = found.arcs[found.first[tree.route[parent]] + child - tree.children[parent]]
    tree.parent[node], tree.arc[node] = parent, arc
    tree.mark[node] = tree.mark[parent] + roads.weight[arc]
    twin = high
    while tree.mark[twin] != tree.mark[node]:
        twin += 1
    return twin == node


@inlined
def _eliminate(
    roads: Roads, pairs: Pairs, pair: int, found: Found, tree: Closures, most: int, patience: int
) -> None:
    source, target = pairs.source[pair], pairs.target[pair]
    tree.parent[0], tree.mark[0] = NONE, 0
    tree.route[0] = find_route(roads, found, source, target, pair)
    low, size, misses = 0, int(tree.route[0] != NONE), 0
    while low < size:
        high, count = size, 0
        for node in range(low, high):
            tree.children[node] = count
            count += found.first[tree.route[node] + 1] - found.first[tree.route[node]]
        stride = _stride(count)
        for turn in range(count):
            known = found.counts[ROUTES]
            if (
                known - found.counts[PAIR_START] == most
                or misses == patience
                or not has_room(found)
            ):
                return
            if not _draft_child(roads, found, tree, low, high, (turn + 1) * stride % count, size):
                continue
            _switch(roads, tree, size, True)
            route = NONE
            if not is_walled_in(roads, source, target, tree.near_target):
                route = find_route(roads, found, source, target, pair)
            _switch(roads, tree, size, False)
            tree.route[size], misses = route, 0 if route == known else misses + 1
            size += route != NONE
        low = high


@kernel
def eliminate(
    roads: Roads, pairs: Pairs, found: Found, tree: Closures, most: int, patience: int
) -> None:
    """Find ``most`` routes for each pair, or stop at ``patience`` searches in a row in vain."""
    for pair in range(len(pairs.target)):
        if has_room(found):
            guide(roads, pairs, pair)
            found.counts[PAIR_START] = found.counts[ROUTES]
            _eliminate(roads, pairs, pair, found, tree, most, patience)
