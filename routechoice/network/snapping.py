"""Finds the nodes and links that lie nearest to places given by coordinates."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, join_names, pluralise, warn
from ..search.arrays import F64, I64, NONE, Flags
from ..tables.geometry import shapes_of
from ..tables.table import Table
from ..utils.geodesy import Shapes, is_on_earth, line_ends, local_plane, projected, wrap_degrees
from .base_network import BaseNetwork
from .components import LargestComponent, largest_component
from .link_sets import is_connector

_WIDEST_ANGLE = 60.0  # between a station's bearing and its link, in degrees
_SAME_DISTANCE = 1e-3


class Snapped(NamedTuple):
    row: I64
    found: I64
    """A node or a direction."""
    distance: F64


def _headings(lines: Shapes, points: Shapes) -> F64:
    """Return the compass bearing of each line where it passes its point."""
    along = shapely.line_locate_point(lines, points)
    step = shapely.length(lines) * 1e-6
    behind = shapely.line_interpolate_point(lines, np.maximum(along - step, 0))
    ahead = shapely.line_interpolate_point(lines, along + step)
    east, north = (line_ends(ahead)[0] - line_ends(behind)[0]).T
    return np.where((east != 0) | (north != 0), np.degrees(np.arctan2(east, north)), np.nan)


class Snapper:
    """Measures in metres or, on a network with no coordinate system, in its own unit."""

    def __init__(self, network: BaseNetwork, max_distance: float) -> None:
        self.network = network
        self.max_distance = max_distance
        self.unit = " m" if is_on_earth(network.crs) else ""

    @cached_property
    def _plane(self) -> object:
        return local_plane(shapes_of(self.network.table), self.network.crs)

    @cached_property
    def _lines(self) -> Shapes:
        return projected(self.network.lines(), self.network.crs, self._plane)

    @cached_property
    def node_points(self) -> F64:
        """Where each node lies in the plane, or NaN."""
        return self.network.directions.node_points(self._lines)

    @cached_property
    def _nodes(self) -> Shapes:
        points = self.node_points
        return np.where(np.isnan(points[:, 0]), np.array(None), shapely.points(points))

    @cached_property
    def _component(self) -> LargestComponent:
        return largest_component(self.network)

    def in_plane(self, table: Table) -> Shapes:
        """Return a table's shapes in the plane. With no coordinate system, it has the network's."""
        network = self.network
        shapes, crs = shapes_of(table), table.frame.crs
        if not network.has_geometry:
            raise InputError(
                f"{table.name} gives coordinates, but {network.table.name} has none. Give the "
                "network geometry or a table of nodes, or name the places by their ids."
            )
        if is_on_earth(crs) and not self.unit:
            raise InputError(
                f"{table.name} has a coordinate system, but {network.table.name} states none. "
                "Give the network its crs."
            )
        is_empty = shapely.get_num_coordinates(shapes) == 0
        table.raise_for_rows(is_empty, "it has no coordinates. Add them.")
        shapes = projected(shapes, crs if is_on_earth(crs) else network.crs, self._plane)
        table.raise_for_rows(
            ~np.isfinite(shapely.bounds(shapes)).all(axis=1),
            "its coordinates do not fit their coordinate system. Check their order, and the crs.",
        )
        return shapes

    def off_plane(self, shapes: Shapes) -> Shapes:
        """Return shapes of the plane in the network's coordinates."""
        return shapes if self._plane is None else projected(shapes, self._plane, self.network.crs)

    def distances(self, table: Table, node: I64) -> F64:
        """Return how far each row's shape lies from a node, or NaN where either is not drawn."""
        shapes = projected(shapes_of(table), table.frame.crs, self._plane)
        apart: F64 = shapely.distance(shapes, self._nodes[node])
        return apart

    def _refuse_far(self, table: Table, distance: F64, what: str) -> None:
        limit = self.max_distance
        if not self.unit and np.abs(shapely.total_bounds(self._lines)).max() <= min(180, limit):
            warn(
                f"{self.network.table.name} states no coordinate system, and may be in degrees. "
                f"No place can then lie beyond max_snap_distance = {limit:g}. Give the "
                "network its crs, or lower max_snap_distance."
            )
        table.raise_for_rows(
            distance > limit,
            lambda row: (
                f"it lies {distance[row]:,.0f}{self.unit} from the nearest {what}, more than "
                f"max_snap_distance = {limit:g}. Check its coordinates and their crs, or "
                "raise max_snap_distance."
            ),
        )

    def nearest_nodes(self, shapes: Shapes, is_allowed: Flags) -> tuple[I64, F64]:
        """For a polygon that holds nodes, take the one nearest to its middle."""
        tree = shapely.STRtree(np.where(is_allowed, self._nodes, np.array(None)))
        (row, node), apart = tree.query_nearest(shapes, return_distance=True, all_matches=True)
        central = shapely.distance(shapely.centroid(shapes)[row], self._nodes[node])
        order = np.lexsort((node, central, row))
        best = order[np.diff(row[order], prepend=NONE) > 0]
        found, distance = np.full(len(shapes), NONE), np.full(len(shapes), np.inf)
        found[row[best]] = node[best]
        distance[row[best]] = apart[best]
        return found, distance

    def nodes(self, table: Table, role: str) -> Snapped:
        """Snap origins or destinations, to a node that is not cut off if one is within reach."""
        shapes = self.in_plane(table)
        component = self._component
        node, distance = self.nearest_nodes(shapes, np.ones_like(component.contains))
        self._refuse_far(table, distance, "node")
        is_joined = component.can_enter if role == "origin" else component.is_reached
        if component.is_majority and not is_joined[node].all():
            other, further = self.nearest_nodes(shapes, is_joined)
            is_near = further <= self.max_distance
            node = np.where(is_near, other, node)
            distance = np.where(is_near, further, distance)
        return Snapped(np.arange(len(table)), node, distance)

    def directions(self, table: Table, link: I64, bearing: F64) -> Snapped:
        """Snap stations to the directions that they count. A link or bearing may be blank."""
        points = self.in_plane(table)
        is_extended = shapely.get_dimensions(points) > 0
        table.raise_for_rows(is_extended, "it is not a point. Mark it by one.")
        points = shapely.centroid(points)
        is_road = ~self.network.is_made_connector
        tree = shapely.STRtree(np.where(is_road, self._lines, np.array(None)))
        nearest = tree.query_nearest(points, return_distance=True, all_matches=False)[1]
        self._refuse_far(table, nearest, "link")
        row, found = tree.query(points, "dwithin", self.max_distance)
        off = np.abs(wrap_degrees(_headings(self._lines[found], points[row]) - bearing[row]))
        fits = np.isnan(bearing[row]) | (off <= _WIDEST_ANGLE)
        fits &= (link[row] == NONE) | (link[row] == self.network.directions.link[found])
        table.raise_for_rows(
            np.bincount(row[fits], minlength=len(table)) == 0,
            f"within max_snap_distance = {self.max_distance:g}, no traffic runs within "
            f"{_WIDEST_ANGLE:g} degrees of its bearing. Correct the bearing or the place.",
        )
        row, found = row[fits], found[fits]
        near = Snapped(row, found, shapely.distance(points[row], self._lines[found]))
        taken = self._nearest_roads(table, near)
        self._warn_of_connectors(table, taken, link)
        return taken

    def _warn_of_connectors(self, table: Table, taken: Snapped, link: I64) -> None:
        is_at_zone = is_connector(self.network)[taken.found]
        if len(rows := pd.unique(taken.row[is_at_zone & (link[taken.row] == NONE)])):
            warn(
                f"{pluralise(len(rows), 'station')} went to a link that ends at a zone. It may be "
                "a connector and no road, so give a link_id: "
                f"{join_names(map(table.describe_row, rows), 4)}."
            )

    def _nearest_roads(self, table: Table, near: Snapped) -> Snapped:
        """Keep each station's nearest direction, and any that runs back along the same line."""
        directions = self.network.directions
        order = np.lexsort((directions.link[near.found], near.distance, near.row))
        row, found, distance = near.row[order], near.found[order], near.distance[order]
        best = np.searchsorted(row, row)
        is_tied = distance <= distance[best] + _SAME_DISTANCE
        ends = np.sort([directions.tail[found], directions.head[found]], axis=0)
        is_same_road = (ends == ends[:, best]).all(axis=0)
        if len(torn := pd.unique(row[is_tied & ~is_same_road])):
            warn(
                f"{pluralise(len(torn), 'station')} lay as near to one link as to another, so "
                "check which was taken, or give a link_id: "
                f"{join_names(map(table.describe_row, torn), 4)}."
            )
        kept = is_tied & is_same_road
        return Snapped(row[kept], found[kept], distance[kept])

    def middles(self, link: I64) -> Shapes:
        """Return a point halfway along each link, in the network's coordinates."""
        lines = self.network.lines()[self.network.directions.of_link[link, 0]]
        points: Shapes = shapely.line_interpolate_point(lines, 0.5, normalized=True)
        return points
