"""One pair's two trees, grown only over its ellipse: the nodes whose via-path is light enough.

A bidirectional search (Pohl, 1971) runs until its two radii add up to the greatest weight. One
side has then settled each node of the ellipse, so each goes on only where the other has been.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, NONE
from ..dijkstra import Search, make_search, settle, start
from ..graph import Graph
from ..heap import pop
from ..jit import inlined, kernel
from ..shortest_tree import Tree, attach, make_tree

_NODES_PER_TURN = 64


class Side(NamedTuple):
    """A search, and its tree as ``shortest_tree`` lays it out."""

    search: Search
    tree: Tree
    members: I32
    size: I64
    """Its first entry counts the members."""


def make_side(graph: Graph) -> Side:
    tree = make_tree(graph.node_count)
    tree.weight[:], tree.arc[:] = INFINITE, NONE
    members = np.empty(graph.node_count, np.int32)
    return Side(make_search(graph), tree, members, np.zeros(16, np.int64))


@inlined
def _radius(side: Side) -> int:
    """Return a weight below which every node is settled."""
    return side.search.heap.key[0] if side.search.counts[0] else INFINITE


@inlined
def _restart(side: Side, root: int) -> None:
    """Empty the side's tree, and begin a search at ``root``."""
    for node in side.members[: side.size[0]]:
        side.tree.weight[node], side.tree.arc[node] = INFINITE, NONE
    side.size[0] = 0
    start(side.search, root)


@inlined
def _take_turn(graph: Graph, inward: bool, side: Side, other: Side, limit: int) -> int:
    """Settle a few nodes that may lie in the ellipse, and return the lightest path seen."""
    adjacency, near = (graph.into, graph.head) if inward else (graph.out, graph.tail)
    search, beyond = side.search, _radius(other)
    lightest = INFINITE
    for _ in range(_NODES_PER_TURN):
        if search.counts[0] == 0:
            break
        weight, node = search.heap.key[0], search.heap.item[0]
        if weight > search.distance[node] or weight + min(other.tree.weight[node], beyond) > limit:
            search.counts[0] = pop(search.heap, search.counts[0])
            continue
        settle(search, adjacency, INFINITE)
        attach(graph, near, search, side.tree, node)
        side.members[side.size[0]] = node
        side.size[0] += 1
        lightest = min(lightest, weight + other.search.distance[node])
    return lightest


@kernel
def grow_sides(
    graph: Graph, outbound: Side, inbound: Side, source: int, target: int, limit: int
) -> int:
    """Grow both trees over the nodes whose via-path weighs at most ``limit``.

    Other nodes may be left out, or be too heavy. If ``limit`` is ``INFINITE``, begin afresh, stop
    once the shortest path is known, and return its weight; a second call can go on from there.
    """
    if limit == INFINITE:
        _restart(outbound, source)
        _restart(inbound, target)
    lightest, inward = INFINITE, False
    while min(_radius(outbound), _radius(inbound)) < INFINITE:
        side, other = (inbound, outbound) if inward else (outbound, inbound)
        lightest = min(lightest, _take_turn(graph, inward, side, other, limit))
        if limit == INFINITE and _radius(outbound) + _radius(inbound) >= lightest:
            break
        inward = not inward
    return lightest
