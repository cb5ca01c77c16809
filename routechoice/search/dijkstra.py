"""Dijkstra's search, a node at a time, so that each caller has its own rule for stopping."""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, INFINITE, NONE
from .graph import Adjacency
from .heap import Heap, make_heap, pop, push
from .jit import inlined

_QUEUED, _REACHED = 0, 1


class Search(NamedTuple):
    """State that is reused: a search costs what it reaches, not the size of the graph."""

    distance: I64
    parent_arc: I32
    reached: I32
    heap: Heap
    counts: I64


def make_search(node_count: int, arc_count: int) -> Search:
    return Search(
        np.full(node_count, INFINITE, np.int64),
        np.empty(node_count, np.int32),
        np.empty(node_count, np.int32),
        make_heap(arc_count + 1),
        np.zeros(16, np.int64),  # padded, so that two threads' counts share no cache line
    )


@inlined
def start(search: Search, source: int) -> None:
    """Forget the last search and begin one at ``source``."""
    for index in range(search.counts[_REACHED]):
        search.distance[search.reached[index]] = INFINITE
    search.distance[source], search.parent_arc[source], search.reached[0] = 0, NONE, source
    search.heap.key[0], search.heap.item[0] = 0, source
    search.counts[_QUEUED] = search.counts[_REACHED] = 1


@inlined
def reached_count(search: Search) -> int:
    """Return how many entries of ``search.reached`` belong to the current search."""
    count: int = search.counts[_REACHED]
    return count


@inlined
def settle(search: Search, adjacency: Adjacency, limit: int) -> int:
    """Settle and return the nearest open node, or ``NONE`` if none lies within ``limit``."""
    queued, settled = search.counts[_QUEUED], NONE
    while queued > 0 and settled == NONE and search.heap.key[0] <= limit:
        distance, node = search.heap.key[0], search.heap.item[0]
        queued = pop(search.heap, queued)
        if distance > search.distance[node]:
            continue
        settled = node
        for slot in range(adjacency.first[node], adjacency.first[node + 1]):
            neighbour, through = adjacency.neighbour[slot], distance + adjacency.weight[slot]
            if through < search.distance[neighbour]:
                if search.distance[neighbour] == INFINITE:
                    search.reached[search.counts[_REACHED]] = neighbour
                    search.counts[_REACHED] += 1
                search.distance[neighbour] = through
                search.parent_arc[neighbour] = adjacency.arc[slot]
                queued = push(search.heap, queued, through, neighbour)
    search.counts[_QUEUED] = queued
    return settled
