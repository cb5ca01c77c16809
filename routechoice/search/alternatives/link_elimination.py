"""Breadth-first search on link elimination (Rieser-Schüssler, Balmer and Axhausen, 2013).

A node of the tree is a set of closed links. Its children each close one more link of its route.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, NONE
from ..jit import inlined, kernel
from ..many_to_many import Pairs
from .rerouting import (
    ROUTES,
    Found,
    ThreadGraph,
    add_to_link,
    begin_pair,
    find_route,
    has_room,
    wants_more,
)

_GOLDEN_SECTION = 0.6180339887498949
_NEAR_NODES = 32


class BfsTree(NamedTuple):
    """The tree, a level after another."""

    parent: I64
    arc: I64
    route: I64
    hash: I64
    """A hash of the closed arcs, in any order."""
    children: I64
    """How many children the earlier nodes of the level have."""
    near_target: I32


def make_closures(k: int, patience: int) -> BfsTree:
    parent, arc, route, hash, children = np.empty((5, k * patience + 2), np.int64)
    return BfsTree(parent, arc, route, hash, children, np.empty(_NEAR_NODES, np.int32))


@inlined
def _stride(count: int) -> int:
    """Return a step that visits each of ``count`` places once, and spreads out the early ones."""
    step = int(count * _GOLDEN_SECTION)
    while math.gcd(count, step) != 1:
        step += 1
    return step


@inlined
def _set_closed(graph: ThreadGraph, tree: BfsTree, node: int, is_closed: bool) -> None:
    """Close, or open again, the links of a node of the tree and of its ancestors."""
    while tree.parent[node] != NONE:
        add_to_link(graph, tree.arc[node], INFINITE if is_closed else -INFINITE)
        node = tree.parent[node]


@inlined
def _is_cut_off(graph: ThreadGraph, source: int, target: int, seen: I32) -> bool:
    """Tell if closed arcs cut a few nodes round the target off, which spares a search of all."""
    into, count, done = graph.into, 1, 0
    seen[0] = target
    while done < count:
        for slot in range(into.first[seen[done]], into.first[seen[done] + 1]):
            node, known = into.neighbour[slot], 0
            while known < count and seen[known] != node:
                known += 1
            if known == count and graph.out.weight[graph.slot[into.arc[slot]]] < INFINITE:
                if node == source or count == len(seen):
                    return False
                seen[count] = node
                count += 1
        done += 1
    return True


@inlined
def _draft_child(
    graph: ThreadGraph, found: Found, tree: BfsTree, low: int, high: int, child: int, node: int
) -> bool:
    """Write a child of the level ``low:high`` at ``node``, and tell if its closures are new."""
    parent = low + np.searchsorted(tree.children[low:high], child, side="right") - 1
    arc = found.arcs[found.first[tree.route[parent]] + child - tree.children[parent]]
    tree.parent[node], tree.arc[node] = parent, arc
    tree.hash[node] = tree.hash[parent] + graph.weight[arc]
    twin = high
    while tree.hash[twin] != tree.hash[node]:
        twin += 1
    return twin == node


@inlined
def _search_pair(
    graph: ThreadGraph, pairs: Pairs, pair: int, found: Found, tree: BfsTree, k: int, patience: int
) -> None:
    source, target = pairs.source[pair], pairs.target[pair]
    tree.parent[0], tree.hash[0] = NONE, 0
    tree.route[0] = find_route(graph, found, source, target, pair)
    low, size = 0, int(tree.route[0] != NONE)
    misses = 0
    while low < size:
        high, count = size, 0
        for node in range(low, high):
            tree.children[node] = count
            count += found.first[tree.route[node] + 1] - found.first[tree.route[node]]
        stride = _stride(count)
        for turn in range(count):
            known = found.counts[ROUTES]
            if misses == patience or not wants_more(found, k):
                return
            child = (turn + 1) * stride % count
            if not _draft_child(graph, found, tree, low, high, child, size):
                continue
            _set_closed(graph, tree, size, True)
            route = NONE
            if not _is_cut_off(graph, source, target, tree.near_target):
                route = find_route(graph, found, source, target, pair)
            _set_closed(graph, tree, size, False)
            tree.route[size] = route
            misses = 0 if route == known else misses + 1
            size += route != NONE
        low = high


@kernel
def search_bfsle(
    graph: ThreadGraph, pairs: Pairs, found: Found, tree: BfsTree, k: int, patience: int
) -> None:
    """Find ``k`` routes for each pair, or stop at ``patience`` searches in a row in vain."""
    for pair in range(len(pairs.target)):
        if has_room(found):
            begin_pair(graph, pairs, pair, found)
            _search_pair(graph, pairs, pair, found, tree, k, patience)
