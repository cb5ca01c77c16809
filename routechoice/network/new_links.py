"""Reads links that are to be added to a network, and joins drawn lines to its nodes."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..errors import InputError, join_names, pluralise, warn
from ..search.arrays import I64, NONE, Flags
from ..tables.geometry import has_shapes, shapes_of, with_geometry, with_shapes
from ..tables.sources import Source, read_table
from ..tables.table import Table, header_key
from ..utils.geodesy import Shapes, line_ends, metres_along
from ..utils.ids import as_ids, concat_ids, index_of_ids, unused_ids
from .base_network import BaseNetwork
from .directed_links import ID_COLUMNS
from .extension import NewLinks, column_like, similar_column, usual_values
from .snapping import Snapper

Additions = Source | Sequence[Mapping[str, bool | int | float | str]]
_ENDS = ID_COLUMNS[1:]
_LIKE_TWO_WAY = ("one_way", "bidirectional", "both_ways", "direction", "dir", "directed")
# In metres: how far a line's end may lie from its node, and how far it may do so unremarked.
_MAX_GAP, _WIDE_GAP = 500.0, 100.0
_TOUCHING = 5.0


def _read(add: Additions, network: BaseNetwork) -> Table:
    if isinstance(add, Mapping) and any(map(pd.api.types.is_list_like, add.values())):
        add = pd.DataFrame(add)
    if not isinstance(add, str | os.PathLike | pd.DataFrame | Table):
        rows = list(add) if isinstance(add, Sequence) else [add]
        if not all(isinstance(row, Mapping) for row in rows):
            raise InputError(f"add is {add!r}. Give a table, or a mapping for each new link.")
        add = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object)
    expected = [*ID_COLUMNS, "two_way", "geometry", "wkt", *network.cost_terms]
    table = with_geometry(read_table(add, "new links", (), expected), network.crs)
    if len(table) == 0:
        raise InputError(f"{table.name} has no links. Add rows, or leave add out.")
    table.warn_if_misnamed("two_way", _LIKE_TWO_WAY, "each new link is one-way")
    return table.labelled_by("link_id")


def _optional_ids(table: Table, column: str) -> pd.Series:
    blank = pd.Series(None, range(len(table)), object)
    return table.ids(column, optional=True).astype(object) if table.has(column) else blank


def _filled(ids: pd.Series, known: pd.Index, group: I64) -> pd.Series:
    """Give each group of blanks an id of its own."""
    is_blank = ids.isna().to_numpy()
    groups, number = np.unique(group[is_blank], return_inverse=True)
    taken = pd.Index(concat_ids(known.to_series(), as_ids(ids.dropna())))
    filled = ids.to_numpy(object, copy=True)
    filled[is_blank] = unused_ids(taken, len(groups))[number]
    return as_ids(filled)


def _link_ids(table: Table, network: BaseNetwork) -> pd.Series:
    known = network.directions.link_ids
    ids = _filled(_optional_ids(table, "link_id"), known, np.arange(len(table)))
    table.raise_for_rows(
        (index_of_ids(known, ids) != NONE) | ids.duplicated().to_numpy(),
        "another link has this link_id. Give the new link its own, or leave it empty.",
    )
    return ids


def _single_lines(table: Table) -> Table:
    shapes = shapes_of(table)
    is_multiple = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
    shapes[is_multiple] = shapely.line_merge(shapes[is_multiple], directed=True)
    is_drawn = shapely.get_num_coordinates(shapes) > 0
    table.raise_for_rows(
        is_drawn & (shapely.get_type_id(shapes) != shapely.GeometryType.LINESTRING),
        "its shape is not one unbroken line. Draw each new link as one.",
    )
    lines = np.where(is_drawn, shapely.force_2d(shapes), np.array(None))
    return with_shapes(table, lines, table.frame.crs)


def _groups(one: I64, other: I64, count: int) -> I64:
    """Number the groups that these pairs of items join."""
    joins = coo_array((np.ones(len(one)), (one, other)), (count, count))
    return connected_components(joins, directed=False)[1].astype(np.int64)


def _warn_of_connectors(table: Table, is_at_zone: Flags) -> None:
    """A road that is drawn from town to town ends on their points, and was not meant to."""
    if rows := np.flatnonzero(is_at_zone.reshape(2, -1).any(axis=0)).tolist():
        warn(
            f"A new link that ends on a zone's point serves only that zone's own trips: "
            f"{join_names(map(table.describe_row, rows), 4)}. For a road that all may use, draw "
            "it up to a junction. For a connector, give the zone as from_node or to_node."
        )


def _snap_ends(table: Table, lines: Shapes, nodes: pd.Series, snapper: Snapper) -> pd.Series:
    """Fill in the nodes of all tails and then all heads, from where their lines end."""
    network = snapper.network
    is_open = nodes.isna().to_numpy()
    points = shapely.points(np.concatenate(line_ends(lines)))
    points[np.tile(shapely.is_missing(lines), 2)] = None
    touching = min(_TOUCHING, np.nanmin(shapely.length(lines)) / 100)
    node, gap = snapper.nearest_nodes(points, ~network.is_zone)
    zone, zone_gap = snapper.nearest_nodes(points, network.is_zone)
    is_at_zone = (zone_gap <= touching) & (zone_gap < gap)
    node[is_at_zone] = zone[is_at_zone]
    gap[is_at_zone] = 0

    # Lines that meet away from any node, and lead to different places, make a new junction.
    one, other = shapely.STRtree(points).query(points, "dwithin", touching)
    spot = _groups(one, other, len(points))
    onward = pd.Series(np.roll(spot, len(table))).groupby(spot).transform("nunique").to_numpy()
    is_snapped = is_open & ((onward < 2) | (gap <= 5 * touching))
    gap = np.where(is_snapped, gap, 0).reshape(2, -1).max(axis=0)
    table.raise_for_rows(
        gap > np.minimum(_MAX_GAP, shapely.length(lines)),
        lambda row: (
            f"the new link joins nothing, as one end lies {gap[row]:,.0f}{snapper.unit} from the "
            "nearest node. Draw it up to a junction, check its crs, or give from_node and to_node."
        ),
    )
    if len(wide := np.flatnonzero(gap > _WIDE_GAP).tolist()):
        warn(
            f"The ends of {pluralise(len(wide), 'new link')} were moved by up to "
            f"{gap.max():,.0f}{snapper.unit} to the nearest node, as links join only at nodes: "
            f"{join_names(map(table.describe_row, wide), 4)}."
        )
    _warn_of_connectors(table, is_snapped & is_at_zone)
    nodes = nodes.mask(is_snapped, pd.Series(network.nodes[node], dtype=object))
    nodes = nodes.where(nodes.notna(), nodes.groupby(spot).transform("first"))
    return _filled(nodes, network.nodes, spot)


def _check_joined(table: Table, nodes: pd.Series, known: I64, is_two_way: Flags, name: str) -> None:
    """Refuse links that no route could use. ``known`` are the positions of the old nodes."""
    code = pd.factorize(nodes)[0].astype(np.int64)
    tail, head = code.reshape(2, -1)
    table.raise_for_rows(
        tail == head,
        lambda row: (
            f"the new link joins nothing, as both its ends are node {nodes[row]}. Correct one."
        ),
    )
    is_left = np.isin(code, np.append(tail, head[is_two_way]))
    is_entered = np.isin(code, np.append(head, tail[is_two_way]))
    is_dead_end = (known == NONE) & ~(is_left & is_entered & (np.bincount(code)[code] > 1))
    group = _groups(tail, head, len(code))[code]
    is_loose = (is_dead_end | ~np.isin(group, group[known != NONE])).reshape(2, -1)
    table.raise_for_rows(
        is_loose.any(axis=0),
        lambda row: (
            f"the new link joins nothing at {nodes[row + len(table) * is_loose[:, row].argmax()]}, "
            f"which is not a node of {name} and which no new link leads on from. Correct the id, "
            "or add the links that join it to the network."
        ),
    )


def _oriented(table: Table, lines: Shapes, known: I64, snapper: Snapper) -> Shapes:
    """Turn round the lines that were drawn from ``to_node`` to ``from_node``."""
    ends = np.where((known == NONE)[:, None], np.nan, snapper.node_points[known]).reshape(2, -1, 2)
    drawn = line_ends(lines)
    ahead, back = (np.nan_to_num(np.hypot(*(way - ends).T)) for way in (drawn, drawn[::-1]))
    is_backwards = back.sum(axis=1) < ahead.sum(axis=1)
    gap = np.where(is_backwards, back.max(axis=1), ahead.max(axis=1))
    table.raise_for_rows(
        gap > _MAX_GAP,
        lambda row: (
            f"its line ends {gap[row]:,.0f}{snapper.unit} from its from_node or to_node. Correct "
            "the id, the line or its crs."
        ),
    )
    return np.where(is_backwards, shapely.reverse(lines), lines)


def _between_nodes(lines: Shapes, known: I64, network: BaseNetwork) -> Shapes:
    """Move the ends of lines onto their nodes, and draw the missing ones straight."""
    ends = network.directions.node_points(network.lines())[known]
    ends[known == NONE] = np.nan
    fitted = np.full(len(lines), None, object)
    for row, line in enumerate(lines):
        two = ends[[row, row + len(lines)]]
        points = two.copy() if line is None else shapely.get_coordinates(line)
        points[[0, -1]] = np.where(np.isnan(two), points[[0, -1]], two)
        fitted[row] = None if np.isnan(points).any() else shapely.linestrings(points)
    return fitted


def _given_values(table: Table, network: BaseNetwork) -> pd.DataFrame:
    """Return the table's own attributes, under the network's spelling of their columns."""
    read = {*map(header_key, [*ID_COLUMNS, "two_way"])}
    numeric = network.numeric_columns()
    costs = set(map(network.table.find, network.cost_terms))
    values: dict[str, object] = {}
    for name in table.frame.columns:
        column = network.table.find(name) or name
        if header_key(name) in read or table.frame[name].dtype == "geometry":
            continue
        if column not in numeric:
            meant = None if network.table.has(name) else similar_column(network, name)
            if meant and meant != network.table.find("two_way"):
                table.warn_if_misnamed(meant, [name], "the new links have none of their own")
            values[column] = table.typed(name)
        elif network.table.frame[column].dtype.kind == "b":
            values[column] = np.where(
                table.is_blank(name), np.nan, table.flags(name, default=False)
            )
        else:
            least = 0 if costs == {column} else None
            values[column] = table.numbers(name, default=np.nan, least=least)
    return pd.DataFrame(values, range(len(table)))


def _with_derived(values: pd.DataFrame, network: BaseNetwork, lines: Shapes | None) -> pd.DataFrame:
    """Work out a missing length from the line, and time from speed, in the network's own units."""
    roads = network.table.frame
    values = values.reindex(columns=values.columns.union(network.numeric_columns(), sort=False))
    length, speed, time = (column_like(network, kind) for kind in ("length", "speed", "time"))
    if length and lines is not None:
        per_metre = (roads[length] / metres_along(shapes_of(network.table), network.crs)).median()
        values[length] = values[length].fillna(
            pd.Series(per_metre * metres_along(lines, network.crs))
        )
    if length and speed and time:
        factor = (roads[time] * roads[speed] / roads[length]).median()
        values[time] = values[time].fillna(
            factor * values[length] / values[speed].where(values[speed] > 0)
        )
    return values.fillna(usual_values(network))


def read_new_links(add: Additions, network: BaseNetwork) -> NewLinks:
    """Check new links against the network, and give each its id, nodes, line and values."""
    table = _read(add, network)
    is_two_way = table.flags("two_way", default=False)
    nodes = pd.concat([_optional_ids(table, end) for end in _ENDS], ignore_index=True)
    is_open = nodes.isna().to_numpy().reshape(2, -1).any(axis=0)
    snapper = Snapper(network, _MAX_GAP)
    lines = np.full(len(table), None, object)
    if has_shapes(table) and (network.has_geometry or is_open.any()):
        table = _single_lines(table)
        is_drawn = ~shapely.is_missing(shapes_of(table))
        lines[is_drawn] = snapper.in_plane(table.rows(is_drawn))
    table.raise_for_rows(
        is_open & shapely.is_missing(lines),
        "the new link joins nothing. Give it from_node and to_node, or a line.",
    )
    nodes = _snap_ends(table, lines, nodes, snapper) if is_open.any() else as_ids(nodes)
    known = index_of_ids(network.nodes, nodes)
    _check_joined(table, nodes, known, is_two_way, network.table.name)
    nodes = as_ids(
        np.where(known == NONE, nodes.to_numpy(object), network.nodes[known].to_numpy(object))
    )
    drawn = None
    if network.has_geometry:
        drawn = _between_nodes(
            snapper.off_plane(_oriented(table, lines, known, snapper)), known, network
        )
    values = _with_derived(_given_values(table, network), network, drawn)
    for name in network.cost_terms:
        table.raise_for_rows(
            values[network.table.find(name)].isna().to_numpy(),
            f"the new link has no {name}, which its cost needs. Give it one, in the unit of "
            f"{network.table.name}.",
        )
    values.index = pd.Index([f"{row} of {table.name}" for row in table.frame.index])
    return NewLinks(_link_ids(table, network), nodes, is_two_way, values, drawn)
