"""The roads as straight segments in a grid, and the places on them that lie near a point."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, NONE, offsets, ranges
from ..bisection import first_at_least
from ..jit import called, inlined, kernel

MAX_CANDIDATES = 40
_CELL = 40.0
# A segment is listed in the cells of points along it, so it may pass this far from any of them.
_OVERHANG = _CELL / 4


class RoadGrid(NamedTuple):
    """Lines in metres. A segment has the number of its first vertex."""

    x: F64
    y: F64
    along: F64
    """For each vertex, the metres from the start of its link."""
    link: I32
    """For each vertex. A spare last entry is ``NONE``."""
    twin: I32
    """For each segment, the same one the other way, or ``NONE``. Only one of the two is listed."""
    lowest_row: int
    first_in_row: I64
    column: I64
    """Rising within each row. Each has one of the cell's segments beside it in ``segment``."""
    segment: I32


class Candidates(NamedTuple):
    """Places on the roads, nearest first."""

    segment: I32
    offset: F64
    """The metres from the start of the link."""
    distance: F64


def make_candidates() -> Candidates:
    size = MAX_CANDIDATES
    return Candidates(np.empty(size, np.int32), np.empty(size), np.empty(size))


def make_grid(x: F64, y: F64, along: F64, link: I32, twin: I32) -> RoadGrid:
    segments = np.flatnonzero(link[1:] == link[:-1])
    segments = segments[twin[segments] < segments]
    pieces = np.ceil(np.diff(along)[segments] / (2 * _OVERHANG)).astype(np.int64).clip(min=1)
    segment = np.repeat(segments, pieces)
    share = (ranges(np.zeros_like(pieces), pieces) + 0.5) / np.repeat(pieces, pieces)
    column, row = (
        np.floor((axis[segment] + share * np.diff(axis)[segment]) / _CELL).astype(np.int64)
        for axis in (x, y)
    )
    is_new = np.diff([row, column, segment], prepend=NONE).any(axis=0)
    order = np.flatnonzero(is_new)[np.lexsort((column[is_new], row[is_new]))]
    lowest = int(row.min())
    first_in_row = offsets(np.bincount(row[order] - lowest))
    padded = np.append(link, NONE).astype(np.int32)
    listed = segment[order].astype(np.int32)
    return RoadGrid(x, y, along, padded, twin, lowest, first_in_row, column[order], listed)


@inlined
def norm(east: float, north: float) -> float:
    return math.sqrt(east * east + north * north)  # math.hypot is several times slower


@inlined
def _foot(grid: RoadGrid, segment: int, x: float, y: float) -> float:
    """Return where the perpendicular from a point meets a segment's line: 0 and 1 are its ends."""
    east = grid.x[segment + 1] - grid.x[segment]
    north = grid.y[segment + 1] - grid.y[segment]
    dot = (x - grid.x[segment]) * east + (y - grid.y[segment]) * north
    return float(dot / max(east * east + north * north, 1e-12))


@inlined
def _offset(grid: RoadGrid, segment: int, share: float) -> float:
    return float(grid.along[segment] + share * (grid.along[segment + 1] - grid.along[segment]))


@inlined
def _place(grid: RoadGrid, segment: int, foot: float, x: float, y: float) -> tuple[float, float]:
    """Return how far along a segment it is nearest to a point, and their squared distance."""
    share = min(max(foot, 0.0), 1.0)
    east = grid.x[segment] + share * (grid.x[segment + 1] - grid.x[segment]) - x
    north = grid.y[segment] + share * (grid.y[segment + 1] - grid.y[segment]) - y
    return share, east * east + north * north


@inlined
def against_heading(grid: RoadGrid, segment: int, east: float, north: float) -> float:
    """Return the length of a vector, times 1 - cos of its angle with a segment."""
    along = (grid.x[segment + 1] - grid.x[segment]) * east
    along += (grid.y[segment + 1] - grid.y[segment]) * north
    length = max(grid.along[segment + 1] - grid.along[segment], 1e-6)
    return float(norm(east, north) - along / length)


@inlined
def _is_local_minimum(grid: RoadGrid, segment: int, foot: float, x: float, y: float) -> bool:
    """A link has a candidate each time that it comes near, as on both legs of a hairpin."""
    link = grid.link[segment]
    if foot >= 1:
        return bool(grid.link[segment + 2] != link)
    return foot > 0 or grid.link[segment - 1] != link or _foot(grid, segment - 1, x, y) >= 1


@inlined
def _insert(found: Candidates, count: int, segment: int, offset: float, distance: float) -> int:
    """Add a place unless it is listed, drop the furthest if there is no room, and count them."""
    slot = count
    while slot > 0 and found.distance[slot - 1] >= distance:
        slot -= 1
        if found.segment[slot] == segment:
            return count
    if slot == MAX_CANDIDATES:
        return count
    for later in range(min(count, MAX_CANDIDATES - 1), slot, -1):
        found.segment[later] = found.segment[later - 1]
        found.offset[later] = found.offset[later - 1]
        found.distance[later] = found.distance[later - 1]
    found.segment[slot] = segment
    found.offset[slot] = offset
    found.distance[slot] = distance
    return min(count + 1, MAX_CANDIDATES)


@called
def find_candidates(grid: RoadGrid, x: float, y: float, radius: float, found: Candidates) -> int:
    """List the nearest places within ``radius`` of a point, and return their number."""
    reach = radius + _OVERHANG
    west, east = math.floor((x - reach) / _CELL), math.floor((x + reach) / _CELL)
    south = max(math.floor((y - reach) / _CELL) - grid.lowest_row, 0)
    north = min(math.floor((y + reach) / _CELL) - grid.lowest_row, len(grid.first_in_row) - 2)
    count = 0
    for row in range(south, north + 1):
        first, end = grid.first_in_row[row], grid.first_in_row[row + 1]
        for entry in range(first_at_least(grid.column, first, end, west), end):
            if grid.column[entry] > east:
                break
            segment = grid.segment[entry]
            foot = _foot(grid, segment, x, y)
            share, square = _place(grid, segment, foot, x, y)
            if square <= radius * radius and _is_local_minimum(grid, segment, foot, x, y):
                distance = math.sqrt(square)
                count = _insert(found, count, segment, _offset(grid, segment, share), distance)
                twin = grid.twin[segment]
                if twin != NONE:
                    count = _insert(found, count, twin, _offset(grid, twin, 1 - share), distance)
    return count


@kernel
def place_on_route(
    grid: RoadGrid, route: I64, x: F64, y: F64, low: I64, high: I64, slot: I64, place: F64
) -> None:
    """Put each point on the nearest of the segments ``route[low:high]``.

    ``slot`` comes with the segment that wins a tie, and leaves with the nearest. ``place`` gets a
    row of offsets and one of distances.
    """
    for point in range(len(x)):
        favoured = slot[point]
        least = np.inf
        for each in range(low[point], high[point]):
            foot = _foot(grid, route[each], x[point], y[point])
            share, square = _place(grid, route[each], foot, x[point], y[point])
            distance = math.sqrt(square)
            handicapped = distance + 1e-6 * abs(each - favoured)
            if handicapped < least:
                least = handicapped
                slot[point] = each
                place[0, point] = _offset(grid, route[each], share)
                place[1, point] = distance
