"""Prepares no more of a large graph than a few pairs need.

Every route within β, and every shorter way that could beat a part of one, keeps to the nodes whose
via-path is itself within β. REVC therefore finds the same routes in that *corridor*.
"""

import threading
from typing import NamedTuple

import numpy as np

from ..arrays import I32, MAX_WEIGHT, NONE, Flags
from ..dijkstra import NO_NODES, Search, make_search, reached_nodes, run_dijkstra
from ..graph import Graph, max_weight_within, subgraph
from ..many_to_many import Pairs
from ..workers import PerThread, Workers
from .reach_bounds import Prepared, prepare
from .stored_preparation import preparation_file

# A smaller graph is prepared in a blink, and more pairs than these cover most of any graph.
_MIN_NODES = 50_000
_MAX_PAIRS = 1_000
# Preparing a graph takes about as long as settling each of its nodes this many times.
_SETTLED_PER_PREPARATION = 50


class Region(NamedTuple):
    prepared: Prepared
    pairs: Pairs
    """The pairs, in the region's node numbers."""
    arcs: I32 | None
    """The whole graph's number for each arc, where the region is only a part."""
    nodes: Flags | None = None
    """Which of the whole graph's nodes such a part has."""


def _mark_corridor(
    graph: Graph, searches: list[Search], beta: float, kept: Flags, pair: list[int]
) -> int:
    """Mark one pair's corridor, and return the number of nodes that this visited."""
    forward, backward = searches
    source, target = pair
    kept[pair] = True
    if not run_dijkstra(forward, graph.out, source, target, MAX_WEIGHT, NO_NODES):
        return len(reached_nodes(forward))
    radius = int(max_weight_within(graph, forward.distance[target], beta))
    run_dijkstra(forward, graph.out, NONE, NONE, radius, NO_NODES)
    run_dijkstra(backward, graph.into, target, NONE, radius, NO_NODES)
    nodes = reached_nodes(forward)
    kept[nodes[forward.distance[nodes] + backward.distance[nodes] <= radius]] = True
    return len(nodes) + len(reached_nodes(backward))


class HierarchyCache:
    """Prepares corridors until they have cost as much as the whole graph, which it then keeps."""

    def __init__(self, graph: Graph, least_nodes: int = _MIN_NODES) -> None:
        self.graph = graph
        self._whole: Prepared | None = None
        self._budget = 1.0 if graph.node_count >= least_nodes else 0.0
        self._lock = threading.Lock()
        self._has_looked_on_disk = False

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_lock": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def whole(self, workers: Workers) -> Prepared:
        """Return the whole graph's hub labels and reach bounds, which are made once."""
        self._look_on_disk(workers)
        with self._lock:
            if self._whole is None:
                self._whole = prepare(self.graph, workers)
                if file := preparation_file(self.graph):
                    file.save(self._whole, workers)
            return self._whole

    def _look_on_disk(self, workers: Workers) -> None:
        with self._lock:
            if not self._has_looked_on_disk and (file := preparation_file(self.graph)):
                self._whole = file.load(workers)
            self._has_looked_on_disk = True

    def region(self, pairs: Pairs, beta: float, workers: Workers) -> Region:
        """Return a prepared graph that holds the pairs' routes."""
        self._look_on_disk(workers)
        if self._whole is None and self._budget > 0 and len(pairs.source) <= _MAX_PAIRS:
            kept = self._corridors(pairs, beta, workers)
            if kept is not None:
                part, number, arcs = subgraph(self.graph, kept)
                ends = Pairs(number[pairs.source], number[pairs.target])
                return Region(prepare(part, workers), ends, arcs, kept)
        return Region(self.whole(workers), pairs, None)

    def _corridors(self, pairs: Pairs, beta: float, workers: Workers) -> Flags | None:
        """Mark the pairs' corridors, or return ``None`` if they would cost more than the budget."""
        graph, nodes = self.graph, self.graph.node_count
        kept = np.zeros(nodes, np.bool_)
        ends = np.column_stack(pairs).tolist()
        searches = PerThread(lambda: [make_search(graph) for _ in range(2)])

        def mark(pair: list[int]) -> int:
            return _mark_corridor(graph, searches.get(), beta, kept, pair)

        visited = 0
        for begin in range(0, len(ends), workers.threads):
            wave = ends[begin : begin + workers.threads]
            visited += sum(workers.map(mark, wave))
            expected = visited * len(ends) / (begin + len(wave))
            share = (np.count_nonzero(kept) + expected / _SETTLED_PER_PREPARATION) / nodes
            if share > min(self._budget, 0.8):
                return None
        self._budget -= (np.count_nonzero(kept) + visited / _SETTLED_PER_PREPARATION) / nodes
        return kept
