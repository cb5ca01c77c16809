"""One pair's two trees, grown only over its ellipse: the nodes whose via-path is light enough.

A bidirectional search (Pohl, 1971) runs until its two radii add up to the greatest weight. One
side has then settled each node of the ellipse, so each goes on only where the other has been.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, NONE
from ..dijkstra import QUEUED, Search, make_search, set_distance, start
from ..graph import Adjacency, Graph
from ..heap import pop, push
from ..jit import called, inlined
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
    return side.search.heap.key[0] if side.search.counts[QUEUED] else INFINITE


@inlined
def _restart(side: Side, root: int) -> None:
    """Empty the side's tree, and begin a search at ``root``."""
    for node in side.members[: side.size[0]]:
        side.tree.weight[node], side.tree.arc[node] = INFINITE, NONE
    side.size[0] = 0
    start(side.search, root)


@inlined
def _degree(adjacency: Adjacency, node: np.uint32) -> int:
    return int(adjacency.first[node + 1] - adjacency.first[node])


@inlined
def _relax_arcs(side: Side, ahead: Adjacency, behind: Adjacency, node: int, goal: int) -> int:
    """Queue a settled node's neighbours, or return one that can be settled at once.

    That is so across an arc that is the only way out and the only way in, as with turns every link
    is. A node with no way on, such as a zone, lies on no via-path but as its end.
    """
    search, here = side.search, np.uint32(node)
    for slot in range(np.uint32(ahead.first[here]), np.uint32(ahead.first[here + 1])):
        neighbour = np.uint32(ahead.neighbour[slot])
        through = search.distance[here] + ahead.weight[slot]
        if _degree(ahead, neighbour) == 0 and neighbour != goal:
            continue
        if through < search.distance[neighbour]:
            set_distance(search, ahead.neighbour[slot], through, ahead.arc[slot])
            if _degree(ahead, here) == 1 and _degree(behind, neighbour) == 1:
                return int(ahead.neighbour[slot])
            queued = search.counts[QUEUED]
            search.counts[QUEUED] = push(search.heap, queued, through, ahead.neighbour[slot])
    return NONE


@inlined
def _take_turn(graph: Graph, inward: bool, side: Side, other: Side, goal: int, limit: int) -> int:
    """Settle a few nodes that may lie in the ellipse, and return the lightest path seen."""
    ahead, behind = (graph.into, graph.out) if inward else (graph.out, graph.into)
    near = graph.head if inward else graph.tail
    search, beyond = side.search, _radius(other)
    lightest = INFINITE
    for _ in range(_NODES_PER_TURN):
        if search.counts[QUEUED] == 0:
            break
        weight, node = search.heap.key[0], int(search.heap.item[0])
        search.counts[QUEUED] = pop(search.heap, search.counts[QUEUED])
        if weight > search.distance[node] or weight + min(other.tree.weight[node], beyond) > limit:
            continue
        while node != NONE:
            attach(graph, near, search, side.tree, node)
            side.members[side.size[0]] = node
            side.size[0] += 1
            lightest = min(lightest, search.distance[node] + other.search.distance[node])
            node = _relax_arcs(side, ahead, behind, node, goal)
    return lightest


@called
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
        goal = source if inward else target
        lightest = min(lightest, _take_turn(graph, inward, side, other, goal, limit))
        if limit == INFINITE and _radius(outbound) + _radius(inbound) >= lightest:
            break
        inward = not inward
    return lightest
