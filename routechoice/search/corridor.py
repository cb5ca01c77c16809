"""Prepares no more of a large graph than a few pairs need.

Every route within β, and every shorter way that could beat a part of one, keeps to the nodes whose
via-path is itself within β. REVC therefore finds the same routes in that *corridor*.
"""

import threading
from typing import NamedTuple

import numpy as np

from .arrays import HEAVIEST, I32, INFINITE, NONE, Flags
from .dijkstra import Search, make_search, reached_count, settle, start
from .graph import Adjacency, Graph, heaviest_within, subgraph
from .jit import kernel
from .pairing import Pairs
from .prepared import Prepared, prepare
from .workers import PerThread, Workers

# A smaller graph is prepared in a blink, and more pairs than these cover most of any graph.
_LEAST_NODES = 50_000
_MOST_PAIRS = 1_000
# Preparing a graph takes about as long as settling each of its nodes this many times.
_SETTLED_PER_PREPARATION = 50


class Region(NamedTuple):
    prepared: Prepared
    pairs: Pairs
    """The pairs, in the region's node numbers."""
    arcs: I32 | None
    """The whole graph's number for each arc, where the region is only a part."""


@kernel
def _settle_up_to(search: Search, side: Adjacency, root: int, goal: int, radius: int) -> int:
    if root != NONE:
        start(search, root)
    node = settle(search, side, radius)
    while node != NONE and node != goal:
        node = settle(search, side, radius)
    return reached_count(search)


def _mark_corridor(
    graph: Graph, ahead: Search, behind: Search, source: int, target: int, beta: float, kept: Flags
) -> int:
    """Mark one pair's corridor, and return the number of nodes that this visited."""
    kept[[source, target]] = True
    visited = _settle_up_to(ahead, graph.out, source, target, HEAVIEST)
    if ahead.distance[target] == INFINITE:
        return visited
    radius = int(heaviest_within(graph, ahead.distance[target], beta))
    visited = _settle_up_to(ahead, graph.out, NONE, NONE, radius)
    nodes = ahead.reached[:visited]
    visited += _settle_up_to(behind, graph.into, target, NONE, radius)
    kept[nodes[ahead.distance[nodes] + behind.distance[nodes] <= radius]] = True
    return visited


class Preparer:
    """Prepares corridors until they have cost as much as the whole graph, which it then keeps."""

    def __init__(self, graph: Graph, least_nodes: int = _LEAST_NODES) -> None:
        self.graph = graph
        self._whole: Prepared | None = None
        self._credit = 1.0 if graph.node_count >= least_nodes else 0.0
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_lock": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def whole(self, workers: Workers) -> Prepared:
        with self._lock:
            if self._whole is None:
                self._whole = prepare(self.graph, workers)
            return self._whole

    def region(self, pairs: Pairs, beta: float, workers: Workers) -> Region:
        """Return a prepared graph that holds the pairs' routes."""
        if self._whole is None and self._credit > 0 and len(pairs.source) <= _MOST_PAIRS:
            kept = self._corridors(pairs, beta, workers)
            if kept is not None:
                part, number, arcs = subgraph(self.graph, kept)
                ends = Pairs(number[pairs.source], number[pairs.target])
                return Region(prepare(part, workers), ends, arcs)
        return Region(self.whole(workers), pairs, None)

    def _corridors(self, pairs: Pairs, beta: float, workers: Workers) -> Flags | None:
        graph, nodes = self.graph, self.graph.node_count
        kept, ends = np.zeros(nodes, np.bool_), np.column_stack(pairs).tolist()
        searches = PerThread(lambda: [make_search(nodes, len(graph.tail)) for _ in range(2)])

        def mark(pair: list[int]) -> int:
            ahead, behind = searches.get()
            return _mark_corridor(graph, ahead, behind, pair[0], pair[1], beta, kept)

        visited = 0
        for begin in range(0, len(ends), workers.threads):
            wave = ends[begin : begin + workers.threads]
            visited += sum(workers.map(mark, wave))
            expected = visited * len(ends) / (begin + len(wave))
            share = (np.count_nonzero(kept) + expected / _SETTLED_PER_PREPARATION) / nodes
            if share > min(self._credit, 0.8):
                return None
        self._credit -= (np.count_nonzero(kept) + visited / _SETTLED_PER_PREPARATION) / nodes
        return kept
