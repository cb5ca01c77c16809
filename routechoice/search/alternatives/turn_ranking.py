"""The k shortest paths without a needless loop, on a network with turns.

This is Yen's method (1971) with Lawler's partition. The paths not yet listed are split into
families, each of which follows a known path and then takes another turn. A family waits under a
lower bound, and is searched, by A*, only when that bound comes up. The search keeps off the nodes
that a needless loop would lead back to, so that no side street is tried in all its combinations.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, MAX_WEIGHT, NONE
from ..dijkstra import Search, make_search, run_dijkstra
from ..graph import Graph
from ..jit import kernel
from ..loops import Junctions, LoopTest, make_loop_test, needless_loop_end
from ..shortest_path import arcs_to_root
from ..shortest_tree import shortest_tree

MOST_REJECTED = 50_000
"""How many paths in a row may turn out to have a needless loop."""
# The tree that guides the searches reaches this far beyond the source.
_GUIDE_STRETCH = 1.25


class TooManyLoopsError(Exception):
    """The next path hides behind more than ``MOST_REJECTED`` with needless loops."""


class _Families(NamedTuple):
    """The families that leave one path, by rising bound."""

    path: I32
    place: I64
    turn: I32
    bound: I64


@kernel
def _write_closed(test: LoopTest, stem: I32, closed: I32) -> int:
    """List the stem's nodes, and those that it passed by a turn no dearer than its rest."""
    size = rest = 0
    for arc in stem[::-1]:
        node = test.tail[arc]
        rest += test.cost[arc]
        closed[size] = node
        size += 1
        for slot in range(test.out.first[node], test.out.first[node + 1]):
            if test.out.arc[slot] != arc and test.cost[test.out.arc[slot]] <= rest:
                closed[size] = test.out.neighbour[slot]
                size += 1
    return size


@kernel
def _loop_end(test: LoopTest, path: I32) -> int:
    for place, arc in enumerate(path):
        test.arcs[place] = arc
    return needless_loop_end(test, 0, len(path))


@kernel
def _write_families(test: LoopTest, extra: I64, low: int, high: int, families: _Families) -> int:
    """List the other turns at the places ``low:high``. ``extra`` is each arc's reduced weight."""
    size = so_far = 0
    for place in range(high):
        taken = families.path[place]
        node = test.tail[taken]
        for slot in range(test.out.first[node], test.out.first[node + 1]):
            turn = test.out.arc[slot]
            if place >= low and turn != taken:
                families.place[size], families.turn[size] = place, turn
                families.bound[size] = so_far + extra[turn]
                size += 1
        so_far += extra[taken]
    return size


class _TurnRanking:
    """Weights are reduced throughout: a path weighs what it adds to the shortest."""

    def __init__(self, graph: Graph, junctions: Junctions, target: int, guide: I64, k: int) -> None:
        self.graph = graph
        self.target = target
        self.k = k
        self.extra = graph.weight + guide[graph.head] - guide[graph.tail]
        self.out = graph.out._replace(weight=self.extra[graph.out.arc])
        self.search: Search = make_search(graph)
        self.test = make_loop_test(graph, junctions)
        self.copies = np.flatnonzero(junctions.original != np.arange(graph.node_count))
        self.closed = np.empty(graph.node_count + len(graph.tail), np.int32)
        self.waiting: list[tuple[int, int, _Families | I32, int]] = []
        """A family with its index, or a path that was found with the length of its stem."""
        self.serial = count()
        self.lightest: list[int] = []
        """A heap of minus the weights of the ``k`` lightest sound paths that were found."""

    def paths(self, source: int) -> Iterator[I32]:
        self._search(np.empty(0, np.int32), source)
        rejected = 0
        while self.waiting:
            *_, entry, index = heapq.heappop(self.waiting)
            if isinstance(entry, _Families):
                self._queue(entry, index + 1)
                self._search_family(entry.path[: entry.place[index]], entry.turn[index])
                continue
            loop_end = _loop_end(self.test, entry)
            rejected = 0 if loop_end == NONE else rejected + 1
            if loop_end == NONE:
                yield entry
            elif rejected > MOST_REJECTED:
                raise TooManyLoopsError
            self._split(entry, index, len(entry) if loop_end == NONE else loop_end + 1)

    def _queue(self, families: _Families, index: int) -> None:
        if index < len(families.bound):
            bound = int(families.bound[index])
            heapq.heappush(self.waiting, (bound, next(self.serial), families, index))

    def _split(self, path: I32, low: int, high: int) -> None:
        """Queue the families that leave a path at the places ``low:high``."""
        nodes = self.graph.tail[path]
        room = (self.out.first[nodes + 1] - self.out.first[nodes]).sum()
        place, bound = np.empty((2, room), np.int64)
        turn = np.empty(room, np.int32)
        size = _write_families(
            self.test, self.extra, low, high, _Families(path, place, turn, bound)
        )
        order = np.argsort(bound[:size])
        self._queue(_Families(path, place[order], turn[order], bound[order]), 0)

    def _search_family(self, before: I32, turn: int) -> None:
        entry = self.graph.head[turn]
        along = self.out.arc[self.out.first[entry] : self.out.first[entry + 1]]
        if len(along) or entry == self.target:  # else it ends at another junction
            stem = np.concatenate([before, [turn], along], dtype=np.int32)
            self._search(stem, int(self.graph.head[stem[-1]]))

    def _search(self, stem: I32, root: int) -> None:
        """Queue the lightest path that goes on from a stem, unless ``k`` others are lighter."""
        closed = self.closed[: _write_closed(self.test, stem, self.closed)]
        if len(self.copies):  # whatever may follow a copy may follow its original
            copies = self.copies[np.isin(self.test.original[self.copies], closed)]
            closed = np.concatenate([closed, copies], dtype=np.int32)
        weight = int(self.extra[stem].sum())
        is_full = len(self.lightest) == self.k
        radius = -self.lightest[0] - weight if is_full else MAX_WEIGHT
        if not run_dijkstra(self.search, self.out, root, self.target, radius, closed):
            return
        onward = arcs_to_root(self.search.parent_arc, self.graph.tail, self.target)[::-1]
        path = np.append(stem, onward)
        weight += int(self.search.distance[self.target])
        heapq.heappush(self.waiting, (weight, next(self.serial), path, len(stem)))
        if _loop_end(self.test, path) == NONE:
            (heapq.heappushpop if is_full else heapq.heappush)(self.lightest, -weight)


def rank_turning_paths(
    graph: Graph, junctions: Junctions, source: int, target: int, k: int
) -> list[I32]:
    """Return the arcs of the ``k`` lightest paths that have no needless loop."""
    goals = np.array([source], np.int32)
    guide = shortest_tree(graph, target, inward=True, goals=goals, beta=_GUIDE_STRETCH).weight
    if source == target or guide[source] == INFINITE:
        return []
    guide = np.minimum(guide, guide[guide < INFINITE].max())
    paths = _TurnRanking(graph, junctions, target, guide, k).paths(source)
    return [path for _, path in zip(range(k), paths, strict=False)]
