"""Links' lines: drawn from nodes, giving nodes, and turned the right way round."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..errors import InputError, join_names, pluralise, warn
from ..search.arrays import F64, I32
from ..tables.geometry import has_shapes, shapes_of, with_points, with_shapes
from ..tables.node_lists import id_column
from ..tables.table import Table
from ..utils.geodesy import Shapes, line_ends, local_plane, projected
from ..utils.ids import index_of_ids

_ROUNDING = 1e-9  # of the largest coordinate: about a centimetre on the ground


def single_lines(table: Table) -> Shapes:
    """Return each row's line, in one piece where its parts touch, or ``None``."""
    lines = shapes_of(table)
    lines[shapely.is_empty(lines)] = None
    kind = shapely.get_type_id(lines)
    is_multi = kind == shapely.GeometryType.MULTILINESTRING
    table.raise_for_rows(
        ~(is_multi | (kind == shapely.GeometryType.LINESTRING) | shapely.is_missing(lines)),
        "its geometry is not a line. Use the layer that holds the links.",
    )
    merged = shapely.line_merge(lines[is_multi], directed=True)
    is_whole = shapely.get_type_id(merged) == shapely.GeometryType.LINESTRING
    lines[is_multi] = np.where(is_whole, merged, lines[is_multi])
    return lines


def oriented(lines: Shapes, tail: I32, head: I32) -> Shapes:
    """Reverse the lines that meet their neighbours better when drawn the other way."""
    first, last = (np.nan_to_num(end) @ (1, 1j) for end in line_ends(lines))
    spot, spots = pd.factorize(np.append(first, last))
    start, end = spot.reshape(2, -1)
    readings = [(tail, start), (head, end), (tail, end), (head, start)]
    keys = np.concatenate([node.astype(np.int64) * len(spots) + at for node, at in readings])
    meeting, _ = pd.factorize(keys)
    votes = np.bincount(meeting)[meeting].reshape(4, -1)
    is_backward = votes[2:].sum(axis=0) > votes[:2].sum(axis=0)
    lines = lines.copy()
    lines[is_backward] = shapely.reverse(lines[is_backward])
    return lines


def with_nodes_from_ends(table: Table, join_within: float) -> Table:
    """Add ``from_node`` and ``to_node``, numbered from 1 and from west to east."""
    lines = single_lines(table)
    crs = table.frame.crs
    table.raise_for_rows(
        shapely.get_type_id(lines) != shapely.GeometryType.LINESTRING,
        "its line is missing or in pieces, so its nodes are unknown. Draw it as one line, or "
        "add the columns from_node and to_node.",
    )
    points, point = np.unique(np.concatenate(line_ends(lines)), axis=0, return_inverse=True)
    tolerance = _ROUNDING * np.abs(points).max()
    if join_within > 0:
        shapes = shapely.points(points)
        points = shapely.get_coordinates(projected(shapes, crs, local_plane(shapes, crs)))
        tolerance = join_within
    tree = KDTree(points)
    if tree.count_neighbors(tree, tolerance) > 100 * len(points):
        raise InputError(f"{table.name}: whole districts would become one node. Lower join_within.")
    near = tree.query_pairs(tolerance, output_type="ndarray")
    joins = coo_array((np.ones(len(near)), (near[:, 0], near[:, 1])), (len(points), len(points)))
    tail, head = connected_components(joins, directed=False)[1][point].reshape(2, -1) + 1
    return table.with_columns(from_node=tail, to_node=head)


def _end_points(table: Table, nodes: Table, crs: Any) -> tuple[F64, F64, Any]:
    """Return where a table of nodes puts each link's two ends, and in what coordinate system."""
    column = id_column(nodes, ("node_id", "node", "id"))
    nodes = with_points(nodes.labelled_by(column), crs)
    if not has_shapes(nodes):
        raise InputError(f"{nodes.name} has no coordinates. Add columns x and y, or lon and lat.")
    ids = nodes.unique_ids(column)
    points = np.vstack([line_ends(shapes_of(nodes))[0], [np.nan, np.nan]])
    start, end = (index_of_ids(pd.Index(ids), table.ids(end)) for end in ("from_node", "to_node"))
    return points[start], points[end], nodes.frame.crs


def with_straight_lines(table: Table, nodes: Table, crs: Any) -> Table:
    """Draw each link that has no line straight from one of its nodes to the other."""
    start, end, crs = _end_points(table, nodes, crs)
    ends = np.stack([start, end], axis=1)
    is_placed = np.isfinite(ends).all(axis=(1, 2))
    straight = np.full(len(table), None, object)
    straight[is_placed] = shapely.linestrings(ends[is_placed])
    if has_shapes(table):
        own: Any = table.frame.crs or crs
        lines = single_lines(table)
        straight = projected(straight, crs, None if crs in (None, own) else own)
        straight = np.where(shapely.is_missing(lines), straight, lines)
        crs = own
    if (is_missing := shapely.is_missing(straight)).any():
        warn(
            f"{nodes.name} has no coordinates for an end of {pluralise(is_missing.sum(), 'link')}, "
            f"which maps will not show: {table.name}, row "
            f"{join_names(table.frame.index[is_missing])}."
        )
    return with_shapes(table, straight, crs)
