"""Lists of nodes: zones, origins and destinations."""

import os
from collections.abc import Iterable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, join_names
from ..search.arrays import I64
from ..utils.ids import as_ids
from .archives import File
from .geometry import COORDINATE_COLUMNS
from .sources import Source, read_table
from .table import Table

Places = Source | Iterable[object]
NODE_COLUMNS = ("node_id", "node")
NAME_COLUMNS = ("name", "zone_name", "place_name", "place")


def id_columns(role: str) -> list[str]:
    """Return the headers that may stand above the ids, the likeliest first."""
    names = [*NODE_COLUMNS, "zone_id", "zone", "zone_no", "taz", "taz_id", "place_id", "id"]
    return names if role == "zone" else [role, f"{role}_id", *names]


def find_id_column(table: Table, names: Sequence[str]) -> str | None:
    return next(filter(table.has, names), None)


def id_column(table: Table, names: Sequence[str]) -> str:
    found = find_id_column(table, names)
    if found is None:
        raise InputError(
            f"{table.name}: none of its columns ({join_names(map(repr, table.frame.columns))}) "
            f"names nodes. Put a header above the ids: one of {join_names(names)}."
        )
    return found


def place_table(source: Places | File | Table, role: str) -> Table:
    """Take a table, or a list of ids or of shapes. ``role`` is "zone", "origin", ..."""
    what = f"{role}s"
    if isinstance(source, gpd.GeoSeries):
        source = source.to_frame("geometry")
    if type(source) is pd.DataFrame and source.shape[1] == 1 and "geometry" not in source:
        source = source.set_axis([role], axis=1)
    if isinstance(source, str | os.PathLike | File | Table | pd.DataFrame):
        return read_table(
            source, what, optional=[*id_columns(role), *NAME_COLUMNS, *COORDINATE_COLUMNS]
        )
    if not isinstance(source, Iterable):
        raise InputError(f"{what} is {source!r}. Put it in a list, or give a path or a DataFrame.")
    items = list(source)
    if items and all(isinstance(item, shapely.Geometry) for item in items):
        frame: pd.DataFrame = gpd.GeoDataFrame(geometry=items)
    else:
        frame = pd.DataFrame({role: pd.Series(items, dtype=object)})
    listed = Table(frame.set_axis(range(1, len(items) + 1)), f"the {what}")
    return listed.without_rows_set_aside()


def zone_id_column(table: Table, role: str = "zone") -> str | None:
    """Return the column of the places' own ids, if they have any beside nodes and names."""
    return find_id_column(table, [name for name in id_columns(role) if name not in NODE_COLUMNS])


def name_column(table: Table) -> str | None:
    return find_id_column(table, NAME_COLUMNS)


def names_of(table: Table) -> pd.Series | None:
    """Return the places' names, if each has one of its own, by which other tables may call it."""
    if (column := name_column(table)) is None:
        return None
    names = as_ids(table.column(column)).reset_index(drop=True)
    return names if names.notna().all() and names.is_unique else None


def zone_ties(table: Table) -> Table | None:
    """Return the ``zone_id``, ``node_id`` and any ``name`` of zones that are more than nodes."""
    node = find_id_column(table, NODE_COLUMNS)
    zone = zone_id_column(table)
    if node is None or zone is None:
        return None
    table = table.rows(~table.is_blank(zone))
    ties = pd.DataFrame({"zone_id": table.ids(zone), "node_id": table.ids(node)})
    if len(table) and (names := names_of(table)) is not None:
        ties["name"] = names
    elif ties["zone_id"].astype("str").equals(ties["node_id"].astype("str")):
        return None
    return Table(ties.set_axis(table.frame.index), table.name, subject="zone_id")


def read_node_list(source: Places | File | Table, role: str, nodes: pd.Index, network: str) -> I64:
    """Return the distinct nodes that a list or table names."""
    table = place_table(source, role)
    column = id_column(table, id_columns(role))
    return np.unique(table.lookup(column, nodes, f"a node of {network}"))
