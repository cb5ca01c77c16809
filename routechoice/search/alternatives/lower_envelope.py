"""Parametric shortest paths: those that are shortest for some blend of two costs.

As a point (first cost, second cost), such a path is a corner of the lower left hull of all paths.
Between two known corners, one search at the blend where they tie finds another or proves there is
none (Eisner and Severance, 1976).
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, MAX_WEIGHT
from ..dijkstra import make_search
from ..graph import Graph
from ..shortest_path import shortest_path

# Each search gives the best known path this weight, so that rounding and tie-breakers are slight.
_KNOWN_WEIGHT = MAX_WEIGHT // 4
_TIE_BREAKERS = 2**16


class Corner(NamedTuple):
    first: int
    second: int
    arcs: I32


def _is_below(point: Corner, left: Corner, right: Corner) -> bool:
    """Tell exactly whether a point lies below the line through two others."""
    run, fall = right.first - left.first, left.second - right.second
    return fall * (point.first - left.first) < run * (left.second - point.second)


def _lower_hull(points: list[Corner]) -> list[Corner]:
    """Drop the points that win nowhere, or only in a tie. This is Andrew's monotone chain."""
    hull: list[Corner] = []
    for point in sorted(points, key=lambda point: point[:2]):
        if not hull or point.second < hull[-1].second:
            while len(hull) > 1 and not _is_below(hull[-1], hull[-2], point):
                hull.pop()
            hull.append(point)
    return hull


class BicriteriaGraph:
    """A graph with two whole costs for each arc."""

    def __init__(self, graph: Graph, first: I64, second: I64, *, has_turns: bool) -> None:
        self.graph, self.first, self.second = graph, first, second
        slots = graph.out.arc
        self._by_slot = first[slots].astype(np.float64), second[slots].astype(np.float64)
        self._noise = (graph.weight - graph.cost * graph.units.scale)[slots] % _TIE_BREAKERS + 1
        if has_turns:  # a link outweighs any turn in a tie, so that no loop wins one
            self._noise[graph.is_via[graph.tail[slots]]] += 2 * _TIE_BREAKERS

    def _point(self, arcs: I32) -> Corner:
        return Corner(int(self.first[arcs].sum()), int(self.second[arcs].sum()), arcs)

    def _weighted(self, per_first: int, per_second: int, known: Corner) -> Graph:
        scale = _KNOWN_WEIGHT / max(per_first * known.first + per_second * known.second, 1)
        blended = self._by_slot[0] * (per_first * scale) + self._by_slot[1] * (per_second * scale)
        weight = np.minimum(blended, 2 * _KNOWN_WEIGHT).astype(np.int64) + self._noise
        return self.graph._replace(out=self.graph.out._replace(weight=weight))

    def corners(self, known: I32) -> list[Corner]:
        """Return the corners, by rising first cost, among paths with the ends of a known one."""
        search = make_search(self.graph)
        ends = (self.graph.tail[known[0]], self.graph.head[known[-1]])

        def best(per_first: int, per_second: int, rival: Corner) -> Corner:
            arcs = shortest_path(self._weighted(per_first, per_second, rival), search, *ends)
            assert arcs is not None  # the rival is one
            return self._point(arcs)

        found = [best(1, 0, self._point(known)), best(0, 1, self._point(known))]
        gaps = list(pairwise(found))
        while gaps:
            left, right = gaps.pop()
            run, fall = right.first - left.first, left.second - right.second
            if run <= 0 or fall <= 0:
                continue
            middle = best(fall, run, left)
            if _is_below(middle, left, right):
                found.append(middle)
                gaps += [(left, middle), (middle, right)]
        return _lower_hull(found)
