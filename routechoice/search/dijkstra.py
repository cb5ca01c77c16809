"""Dijkstra's algorithm (1959), a node at a time, so that each caller has its own stopping rule."""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, INFINITE, NONE
from .graph import Adjacency, Graph
from .heap import Heap, make_heap, pop, push
from .jit import inlined, kernel

NO_NODES = np.empty(0, np.int32)
CLOSED = -1  # a distance that no arc can improve on
QUEUED, REACHED = 0, 1


class Search(NamedTuple):
    """State that is reused: a search costs what it reaches, not the size of the graph."""

    distance: I64
    parent_arc: I32
    reached: I32
    heap: Heap
    counts: I64


def make_search(graph: Graph, spare_heap: int = 1) -> Search:
    """Make the state for searches on a graph. The heap holds every arc, and ``spare_heap`` more."""
    return Search(
        np.full(graph.node_count, INFINITE, np.int64),
        np.empty(graph.node_count, np.int32),
        np.empty(graph.node_count, np.int32),
        make_heap(len(graph.tail) + spare_heap),
        np.zeros(16, np.int64),  # padded, so that two threads' counts share no cache line
    )


@inlined
def start(search: Search, source: int) -> None:
    """Forget the last search and begin one at ``source``."""
    for index in range(search.counts[REACHED]):
        search.distance[search.reached[index]] = INFINITE
    search.distance[source], search.parent_arc[source], search.reached[0] = 0, NONE, source
    search.heap.key[0], search.heap.item[0] = 0, source
    search.counts[QUEUED] = search.counts[REACHED] = 1


def reached_nodes(search: Search) -> I32:
    """Return the nodes to which the current search has given a distance."""
    return search.reached[: search.counts[REACHED]]


@inlined
def set_distance(search: Search, node: int, distance: int, arc: int) -> None:
    """Note a lighter way to a node."""
    if search.distance[node] == INFINITE:
        search.reached[search.counts[REACHED]] = node
        search.counts[REACHED] += 1
    search.distance[node], search.parent_arc[node] = distance, arc


@inlined
def settle(search: Search, adjacency: Adjacency, limit: int) -> int:
    """Settle and return the nearest open node, or ``NONE`` if none lies within ``limit``."""
    queued, settled = search.counts[QUEUED], NONE
    while queued > 0 and settled == NONE and search.heap.key[0] <= limit:
        distance, node = search.heap.key[0], search.heap.item[0]
        queued = pop(search.heap, queued)
        if distance > search.distance[node]:
            continue
        settled = node
        for slot in range(adjacency.first[node], adjacency.first[node + 1]):
            neighbour, through = adjacency.neighbour[slot], distance + adjacency.weight[slot]
            if through < search.distance[neighbour]:
                set_distance(search, neighbour, through, adjacency.arc[slot])
                queued = push(search.heap, queued, through, neighbour)
    search.counts[QUEUED] = queued
    return settled


@inlined
def settle_until(search: Search, adjacency: Adjacency, goal: int, radius: int) -> bool:
    """Settle the nodes within ``radius`` until ``goal`` is one, and tell whether it was."""
    node = settle(search, adjacency, radius)
    while node != NONE and node != goal:
        node = settle(search, adjacency, radius)
    return node != NONE


@kernel
def run_dijkstra(
    search: Search, adjacency: Adjacency, root: int, goal: int, radius: int, closed: I32
) -> bool:
    """Search from ``root``, or go on if that is ``NONE``, keeping off the ``closed`` nodes."""
    if root != NONE:
        start(search, root)
    for node in closed:
        search.distance[node] = CLOSED
    is_reached = settle_until(search, adjacency, goal, radius)
    for node in closed:
        search.distance[node] = INFINITE
    return is_reached
