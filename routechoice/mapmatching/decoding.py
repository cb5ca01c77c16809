"""Matches one batch of traces, given as plain arrays in metres. This is what a worker runs."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..search.arrays import F64, I32, I64, NONE, Flags, offsets, ranges
from ..search.matching.road_grid import place_on_route
from ..search.matching.stops import mark_spaced, mark_stops
from ..search.matching.transitions import STARTS, make_road_search, make_targets
from ..search.matching.viterbi import (
    Decoded,
    Observations,
    Tolerances,
    decode,
    join_places,
    make_decoded,
    make_trellis,
)
from .error_model import LEAST_INTERVAL, Points, Settings, observe
from .road_map import Roads


class Status(IntEnum):
    """What became of a point."""

    MATCHED = 0
    OUTLIER = 1
    STOPPED = 2
    OFF_NETWORK = 3
    TOO_SHORT = 4


class Matching(NamedTuple):
    """The links of some trips, one after another, and each point's place on them."""

    link: I32
    starts_trip: Flags
    # The rest have an entry for each point.
    status: I32
    step: I64
    """A position in ``link``, or ``NONE``."""
    offset: F64
    distance: F64

    @classmethod
    def joined(cls, parts: list["Matching"]) -> "Matching":
        starts = offsets([len(part.link) for part in parts])
        moved = [
            part._replace(step=np.where(part.step == NONE, NONE, part.step + start))
            for part, start in zip(parts, starts, strict=False)
        ]
        return cls._make(map(np.concatenate, zip(*moved, strict=True)))


def bounds(is_first: Flags) -> I64:
    """Return where each run starts, and where the last one ends."""
    return np.append(np.flatnonzero(is_first), len(is_first))


def _split(points: Points, settings: Settings) -> tuple[Flags, Flags]:
    """Mark the points that follow a long gap or stop, and those within a long stop."""
    x, y, time, is_first = points
    is_first = is_first | (np.diff(time, prepend=time[:1]) > settings.max_gap)
    waits = np.zeros(len(x), np.bool_)
    reach = settings.radius, settings.spacing
    mark_stops(x, y, time, bounds(is_first), *reach, settings.max_stop, waits)
    return is_first | waits, waits | np.roll(waits, -1)


def _mark_stray_ends(status: I64, is_first: Flags) -> None:
    """One stray point before or after a trip, as from a cold start, is an outlier."""
    is_matched = status == Status.MATCHED
    is_last = np.roll(is_first, -1)
    is_end = (is_first & np.roll(is_matched, -1)) | (is_last & np.roll(is_matched, 1))
    status[is_end & (status == Status.OFF_NETWORK)] = Status.OUTLIER


def _tip(length: F64, settings: Settings) -> F64:
    """Return how far along each link the GPS error alone can put a vehicle that is at its end."""
    return np.minimum(length / 2, 3 * settings.sigma)


class Matcher:
    """One thread's scratch space on some roads."""

    def __init__(self, roads: Roads) -> None:
        self.roads = roads
        self.scratch = make_road_search(roads.graph), make_targets(roads.graph)

    def decode(self, seen: Observations, sections: I64, limits: Tolerances) -> tuple[Decoded, I32]:
        """Return the points' most likely places, and the links that join them."""
        grid, graph, _ = self.roads
        decoded = make_decoded(len(seen.x))
        trellis = make_trellis(len(seen.x))
        decode(grid, graph, seen, sections, limits, *self.scratch, trellis, decoded)
        route = np.empty(64 * len(seen.x), np.int32)
        while (size := join_places(grid, graph, *self.scratch, decoded, route)) > len(route):
            route = np.empty(size, np.int32)
        return decoded, route[:size]

    def match(self, points: Points, settings: Settings) -> Matching:
        is_first, is_stopped = _split(points, settings)
        points = points._replace(is_first=is_first)
        is_spaced = np.zeros(len(is_first), np.bool_)
        mark_spaced(*points[:3], bounds(is_first), settings.spacing, LEAST_INTERVAL, is_spaced)
        spaced = np.flatnonzero(is_spaced & ~(is_first & np.roll(is_first, -1)))
        seen = observe(points, spaced, settings)
        decoded, route = self.decode(seen, bounds(is_first[spaced]), settings.tolerances)

        is_placed = decoded.segment != NONE
        anchors = spaced[is_placed]
        decoded = Decoded._make(column[is_placed] for column in decoded)
        decoded.move[self._feigned_u_turns(decoded, route, settings)] = STARTS
        status = np.where(is_first & np.roll(is_first, -1), Status.TOO_SHORT, Status.OFF_NETWORK)
        is_trip, is_driven = self._driven(decoded, route, settings)
        status[anchors[~is_trip]] = Status.TOO_SHORT
        # The points that were too close to be decoded share the fate of the one before them.
        status = status[np.maximum.accumulate(np.where(is_spaced, np.arange(len(status)), 0))]
        status[is_stopped] = Status.STOPPED
        step = np.full(len(status), NONE)
        offset, distance = np.full((2, len(status)), np.nan)
        starts_trip = np.zeros(len(route), np.bool_)
        starts_trip[decoded.step[decoded.move == STARTS]] = True
        starts_trip = np.diff(np.cumsum(starts_trip)[is_driven], prepend=0) > 0
        if is_trip.any():
            decoded = Decoded._make(column[is_trip] for column in decoded)
            edges = bounds(is_spaced)
            runs = anchors[is_trip], edges[np.searchsorted(edges, anchors[is_trip]) + 1]
            on, *place = self._place(points, *runs, decoded, route, is_driven)
            step[on], offset[on], distance[on] = place
            status[on] = np.where(distance[on] > settings.radius, Status.OUTLIER, Status.MATCHED)
        _mark_stray_ends(status, is_first)
        return Matching(
            route[is_driven], starts_trip, status.astype(np.int32), step, offset, distance
        )

    def _feigned_u_turns(self, decoded: Decoded, route: I32, settings: Settings) -> I64:
        """Return the places that follow a U-turn on the very tip of a link.

        That is how a banned turn is decoded, though no point shows the vehicle on the link.
        """
        after = np.flatnonzero(decoded.turns & (np.diff(decoded.step, prepend=0) == 1))
        link = route[decoded.step[after - 1]]
        length = self.roads.graph.length[link]
        depth = np.maximum(decoded.offset[after - 1], length - decoded.offset[after])
        follows_ban = self.roads.graph.idle_u_turn[link] == NONE
        return np.asarray(after[follows_ban & (depth < _tip(length, settings))])

    def _driven(self, decoded: Decoded, route: I32, settings: Settings) -> tuple[Flags, Flags]:
        """Mark the places on trips that go somewhere, and the steps that those trips drove.

        A trip's first or last link does not count if no more than its tip was touched.
        """
        edges = bounds(decoded.move == STARTS)
        first, last = edges[:-1], edges[1:] - 1
        start, end = decoded.step[first], decoded.step[last]
        length = self.roads.graph.length[route]
        before = np.cumsum(length) - length
        metres = before[end] + decoded.offset[last] - before[start] - decoded.offset[first]
        is_trip = metres >= settings.radius
        is_driven = np.repeat(is_trip, end - start + 1)
        tip = _tip(length, settings)
        is_driven[start] &= (start == end) | (length[start] - decoded.offset[first] >= tip[start])
        is_driven[end] &= (start == end) | (decoded.offset[last] >= tip[end])
        is_trip &= np.logical_or.reduceat(is_driven, start)  # two tips leave no link to stand on
        return np.repeat(is_trip, np.diff(edges)), is_driven

    def _place(
        self,
        points: Points,
        anchors: I64,
        ends: I64,
        decoded: Decoded,
        route: I32,
        is_driven: Flags,
    ) -> tuple[I64, I64, F64, F64]:
        """Put every point of a trip on the stretch between the decoded points on either side.

        ``anchors`` are the decoded points, and ``ends`` the next that are spaced from them.
        Return the points, with their steps among the driven ones, offsets and distances.
        """
        first_vertex = self.roads.first_vertex
        sizes = (first_vertex[route + 1] - first_vertex[route] - 1) * is_driven
        segments = ranges(first_vertex[route], sizes)
        first_slot = offsets(sizes)
        is_start = decoded.move == STARTS
        is_end = np.roll(is_start, -1)
        trip = np.cumsum(is_start) - 1
        lowest = first_slot[decoded.step[is_start]][trip]
        highest = first_slot[decoded.step[is_end] + 1][trip] - 1
        within = (decoded.segment - first_vertex[route[decoded.step]]) * is_driven[decoded.step]
        slot = (first_slot[decoded.step] + within).clip(lowest, highest)
        following = np.where(is_end, slot, np.roll(slot, -1))
        low = np.maximum(np.minimum(slot, following) - 1, lowest)
        high = np.minimum(np.maximum(slot, following) + 1, highest) + 1

        counts = np.where(is_end, ends, np.roll(anchors, -1)) - anchors
        on = ranges(anchors, counts)
        low, high, found = (np.repeat(each, counts) for each in (low, high, slot))
        own = offsets(counts)[:-1]
        low[own], high[own] = slot, slot + 1
        place = np.empty((2, len(on)))
        place_on_route(
            self.roads.grid, segments, points.x[on], points.y[on], low, high, found, place
        )
        step = np.repeat(np.cumsum(is_driven) - 1, sizes)[found]
        return on, step, place[0], place[1]
