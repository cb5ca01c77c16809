"""The k shortest loopless paths, by reduction to second-shortest paths (Roditty, 2007).

The paths not yet listed are split into families. A family follows a listed path up to some place in
a range, and leaves it there. Listing the best path of the best family splits that family in four.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ..arrays import I32, INFINITE
from ..graph import Graph, subgraph
from ..shortest_path import arcs_to_root, nodes_of_shortest, tree_into
from .detours import departure, exact_detours, path_from
from .progressive_dijkstra import progressive_detours


class _Family(NamedTuple):
    path: I32
    low: int
    high: int
    place: int
    """Where, from ``low`` up to ``high``, its best path leaves."""
    taken: tuple[int, ...]
    """The arcs by which listed paths go on from that place."""


class _PathRanking:
    def __init__(self, graph: Graph, source: int, target: int, epsilon: float) -> None:
        self.graph, self.source, self.target, self.epsilon = graph, source, target, epsilon
        self.families: list[tuple[int, int, _Family]] = []
        self.serial = count()

    def __iter__(self) -> Iterator[I32]:
        self._add_fork(np.empty(0, np.int32), 0, ())
        while self.families:
            path, low, high, place, taken = heapq.heappop(self.families)[-1]
            best = self._branch(path[:place], taken)
            if best is not None:
                yield best
                self._add_range(path, low, place)
                self._add_range(path, place + 1, high)
                self._add_fork(path, place, (*taken, best[place]))
                self._add_range(best, place + 1, len(best))

    def _add(self, weight: int, family: _Family) -> None:
        heapq.heappush(self.families, (int(weight), next(self.serial), family))

    def _branch(self, stem: I32, taken: tuple[int, ...]) -> I32 | None:
        """Return the lightest loopless path that follows a stem and then none of the taken arcs."""
        graph, out = self.graph, self.graph.out
        nodes = np.append(self.source, graph.head[stem])
        tree = tree_into(graph, self.target, nodes)
        arcs = out.arc[out.first[nodes[-1]] : out.first[nodes[-1] + 1]].tolist()
        ways = [(graph.weight[a] + tree.weight[graph.head[a]], a) for a in arcs if a not in taken]
        weight, arc = min(ways, default=(INFINITE, 0))
        if weight >= INFINITE:
            return None
        onward = arcs_to_root(tree.arc, graph.head, graph.head[arc])
        return np.concatenate([stem, [arc], onward], dtype=np.int32)

    def _add_fork(self, path: I32, place: int, taken: tuple[int, ...]) -> None:
        best = self._branch(path[:place], taken)
        if best is not None:
            self._add(self.graph.weight[best].sum(), _Family(path, place, place + 1, place, taken))

    def _add_range(self, path: I32, low: int, high: int) -> None:
        """From ``low`` on, the path is the shortest that keeps off its own earlier nodes."""
        if low >= high:
            return
        graph = self.graph
        tree = tree_into(graph, self.target, graph.tail[path[:low]])
        rest = path_from(graph, tree, graph.tail[path[low]])
        if self.epsilon > 0:
            detours = progressive_detours(graph, rest, high - low, 0, self.epsilon, only_best=True)
        else:
            detours = exact_detours(graph, rest, high - low, 0)
        best = int(detours.weight.argmin())
        if detours.weight[best] < INFINITE:
            place = low + departure(rest, detours, best)
            weight = graph.weight[path[:low]].sum() + detours.weight[best]
            self._add(weight, _Family(path, low, high, place, (path[place],)))


def rank_paths(
    graph: Graph, source: int, target: int, k: int, epsilon: float = 0.0
) -> Iterator[I32]:
    """Yield the arcs of up to ``k`` paths, each within ``1 + epsilon`` of the best at its rank."""
    if source == target:
        return
    kept = nodes_of_shortest(graph, source, target, k)
    if not kept[source]:
        return
    part, number, arcs = subgraph(graph, kept)
    ranking = _PathRanking(part, int(number[source]), int(number[target]), epsilon)
    for _, path in zip(range(k), ranking, strict=False):
        yield arcs[path]
