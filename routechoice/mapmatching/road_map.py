"""A network as the matcher sees it: lines in metres, and the legal turns between them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyproj
import shapely

from ..errors import InputError
from ..network.link_sets import is_connector
from ..network.network import Network
from ..network.turns import Turns, possible_turns, unfold_paths
from ..search.arrays import F64, I32, I64, NONE, offsets, owned, ranges
from ..search.matching.road_grid import RoadGrid, make_grid
from ..search.matching.transitions import TurnGraph
from ..tables.geometry import shapes_of
from ..utils.geodesy import Shapes, local_plane, projected

RIGHT_ANGLE_COST = 40.0
"""In metres. Of two ways of about the same length, drivers take the straighter."""
U_TURN_COST = 80.0
_LONGEST_SEGMENT = 1e6
_MARGIN = 1000.0


class Roads(NamedTuple):
    """Plain arrays, which can travel to a cluster.

    A link here is a direction, or its copy in the middle of a banned path.
    """

    grid: RoadGrid
    graph: TurnGraph
    first_vertex: I64


@dataclass(frozen=True, eq=False)
class RoadMap:
    roads: Roads
    direction: I32
    """The network's direction for each link of ``roads``."""
    plane: Any
    """The coordinate system in metres, or ``None`` if the network states none."""
    unit: float
    """The metres in a unit of the network's coordinates, if there is no ``plane``."""
    undrawn: int
    """The number of links that have no line."""

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north, with a margin."""
        x, y = self.roads.grid[:2]
        return x.min() - _MARGIN, y.min() - _MARGIN, x.max() + _MARGIN, y.max() + _MARGIN


def _legal_turns(network: Network, roads: I64) -> tuple[I32, I32, I32]:
    """Return the direction of each of the matcher's links, and the turns between those links."""
    count = len(network.directions)
    before, after = possible_turns(network.directions)
    turns = network.turns or Turns.bans(before[:0], after[:0])
    is_legal = np.isin(before, roads) & np.isin(after, roads) & ~turns.are_banned(before, after)
    direction, before, after = unfold_paths(turns, count, before[is_legal], after[is_legal])
    is_kept = np.isin(direction, roads)
    number = (np.cumsum(is_kept) - 1).astype(np.int32)
    order = np.argsort(before, kind="stable")
    order = order[is_kept[before[order]] & is_kept[after[order]]]
    return direction[is_kept], number[before[order]], number[after[order]]


def _vertices(lines: Shapes, name: str) -> tuple[F64, F64, I64]:
    """Return the lines' vertices, the metres along its line to each, and each line's first."""
    points, link = shapely.get_coordinates(lines, return_index=True)
    is_first = np.diff(link, prepend=NONE) > 0
    step = np.where(is_first, 0.0, np.hypot(*(points - np.roll(points, 1, axis=0)).T))
    if not step.max() < _LONGEST_SEGMENT:
        raise InputError(f"{name} has a straight line of over 1,000 km. Check its crs and lines.")
    # A repeated vertex has no heading. A line of no length keeps its two ends.
    is_kept = is_first | (step > 0) | (np.roll(is_first, -1) & (np.bincount(link, step) == 0)[link])
    first = offsets(np.bincount(link[is_kept]))
    along = np.cumsum(step[is_kept])
    return points[is_kept], along - np.repeat(along[first[:-1]], np.diff(first)), first


def _turn_costs(
    network: Network, direction: I32, points: F64, first: I64, before: I32, after: I32
) -> F64:
    """Return each turn's cost in metres, which grows with its angle where there is a choice."""
    end, start = first[before + 1] - 1, first[after]
    arriving = points[end] - points[end - 1]
    leaving = points[start + 1] - points[start]
    scale = np.hypot(*arriving.T) * np.hypot(*leaving.T)
    cosine = np.divide(
        (arriving * leaving).sum(axis=1), scale, np.ones_like(scale), where=scale > 0
    )
    is_back = (
        network.directions.tail[direction[before]] == network.directions.head[direction[after]]
    )
    is_back &= cosine < 0
    has_choice = np.bincount(before, ~is_back)[before] > 1
    right_angles = np.arccos(cosine.clip(-1, 1)) / (np.pi / 2)
    cost = np.where(is_back, U_TURN_COST, RIGHT_ANGLE_COST * right_angles * has_choice)
    # Where lines do not meet, the gap counts too: A* needs roads no shorter than straight lines.
    return np.asarray(cost + np.hypot(*(points[start] - points[end]).T), np.float64)


def _ways_back(network: Network, direction: I32, length: F64, before: I32, after: I32) -> I32:
    """Return each link's other direction, where one may turn onto it at the link's end."""
    tail, head = network.directions.tail[direction], network.directions.head[direction]
    is_back = (tail[before] == head[after]) & (before != after)
    is_back &= np.abs(length[before] - length[after]) < 0.01
    back = np.full(len(direction), NONE, np.int32)
    back[before[is_back]] = after[is_back]
    return back


def _idle_u_turns(network: Network, direction: I32, before: I32, back: I32) -> I32:
    """Return ``back``, but for links from a node with a ban, which a U-turn may get round."""
    tail, head = network.directions.tail[direction], network.directions.head[direction]
    exits = np.bincount(tail, minlength=head.max() + 1)[head]
    has_ban = np.bincount(before, minlength=len(direction)) < exits
    return np.where(np.isin(tail, head[has_ban]), NONE, back).astype(np.int32)


def _twins(points: F64, first: I64, back: I32) -> I32:
    """Return each segment's reverse, where two links are one line drawn both ways."""
    sizes = np.diff(first)
    links = np.flatnonzero((back != NONE) & (back[back] == np.arange(len(back))))
    links = links[sizes[links] == sizes[back[links]]]
    link = np.repeat(links, sizes[links])
    vertex = ranges(first[links], sizes[links])
    mirrored = first[back[link] + 1] - 1 - (vertex - first[link])
    differences = np.bincount(link, (points[vertex] != points[mirrored]).any(axis=1))
    twin = np.full(len(points), NONE, np.int32)
    twin[vertex] = np.where(differences[link] == 0, mirrored - 1, NONE)
    return twin


def _plane(network: Network) -> Any:
    """Return a transverse Mercator on the network: several times quicker than its local plane."""
    if (local := local_plane(shapes_of(network.table), network.crs)) is None:
        return None
    lat, lon = (each.value for each in local.coordinate_operation.params[:2])
    return pyproj.CRS(proj="tmerc", lat_0=lat, lon_0=lon, datum="WGS84")


def _unit_of_plan(crs: Any) -> float:
    """A local grid has no place on Earth, but may state that it is in feet."""
    return float(crs.axis_info[0].unit_conversion_factor) if crs and crs.axis_info else 1.0


def _build(network: Network) -> RoadMap:
    name = network.table.name
    lines = network.lines()
    is_road = ~is_connector(network)
    is_drawn = shapely.get_num_coordinates(lines) > 1
    if not (is_road & is_drawn).any():
        raise InputError(f"{name} has no lines but those of connectors. Give its roads lines.")
    plane = _plane(network)
    if plane is None and (np.abs(shapely.total_bounds(lines)) <= (180, 90, 180, 90)).all():
        raise InputError(
            f"{name} states no coordinate system, and seems to be in degrees. Give the network "
            "its crs, such as 'EPSG:4326'."
        )
    direction, before, after = _legal_turns(network, np.flatnonzero(is_road & is_drawn))
    if plane is None:
        unit = _unit_of_plan(network.crs)
        in_metres = shapely.transform(lines[direction], lambda points: points * unit)
    else:
        unit, in_metres = 1.0, projected(lines[direction], network.crs, plane)
    points, along, first = _vertices(in_metres, name)
    x, y = (owned(axis, np.float64) for axis in points.T)
    length = along[first[1:] - 1]
    back = _ways_back(network, direction, length, before, after)
    graph = TurnGraph(
        length=length,
        start_x=x[first[:-1]],
        start_y=y[first[:-1]],
        first=offsets(np.bincount(before, minlength=len(direction))).astype(np.int32),
        onto=after,
        turn_cost=_turn_costs(network, direction, points, first, before, after),
        back=back,
        idle_u_turn=_idle_u_turns(network, direction, before, back),
    )
    link = np.repeat(np.arange(len(direction), dtype=np.int32), np.diff(first))
    undrawn = len(np.unique(network.directions.link[is_road & ~is_drawn]))
    grid = make_grid(x, y, along, link, _twins(points, first, back))
    return RoadMap(Roads(grid, graph, first), direction, plane, unit, undrawn)


_MAPS = WeakKeyDictionary[Network, RoadMap]()


def road_map(network: Network) -> RoadMap:
    """Return a network's map, which is kept for as long as the network is."""
    if network not in _MAPS:
        _MAPS[network] = _build(network)
    return _MAPS[network]
