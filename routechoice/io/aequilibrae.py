"""The database of an AequilibraE project."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pyogrio
import shapely

from ..errors import InputError, join_names, pluralise, warn
from ..tables.archives import File
from ..tables.geometry import shapes_of, with_shapes
from ..tables.table import Table
from .raw_network import RawNetwork, ReadOptions, centroids_as_zones
from .units import class_speeds

_DATABASE = "project_database.sqlite"


def _query(file: File, query: str) -> pd.DataFrame:
    address = f"{file.path.absolute().as_uri()}?mode=ro"
    with file.reading(), closing(sqlite3.connect(address, uri=True)) as database:
        return pd.read_sql(query, database)


def is_aequilibrae(file: File) -> bool:
    if file.path.is_dir():
        return file.beside(_DATABASE) is not None
    is_whole_database = file.suffix == ".sqlite" and not file.part
    return is_whole_database and "a_node" in set(_query(file, "PRAGMA table_info(links)")["name"])


def _links_of_mode(file: File, mode: str) -> Table:
    # GDAL would read names as numbers where a project declares them so, so it only draws.
    frame = _query(file, "SELECT * FROM links ORDER BY rowid")
    frame = frame.drop(columns=["ogc_fid", "geometry"], errors="ignore")
    with file.reading():
        layer = pyogrio.read_dataframe(file.path.absolute(), layer="links", columns=[])
    table = Table.numbered(frame, file.name).labelled_by("link_id")
    table = with_shapes(table, layer.geometry.to_numpy(), layer.crs)
    modes = table.column("modes").astype("str").fillna("")
    is_open = modes.str.contains(mode, regex=False).to_numpy()
    if len(mode) != 1 or not is_open.any():
        raise InputError(
            f"{file.name} has no links for mode {mode!r}. "
            f"Set mode to one of {join_names(map(repr, sorted(set(''.join(modes)))), 30)}."
        )
    return table.rows(is_open).renamed({"from_node": "a_node", "to_node": "b_node"})


def _by_direction(table: Table) -> Table:
    """Give each direction a row, with a column ``speed`` for ``speed_ab`` and ``speed_ba``."""
    frame = table.frame
    direction = table.numbers("direction")
    table.raise_for_rows(~np.isin(direction, (-1, 0, 1)), "direction is not 1, 0 or -1. Set it.")
    stems = [name[:-3] for name in frame.columns if name.endswith("_ab")]
    stems = [stem for stem in stems if f"{stem}_ba" in frame and stem not in frame]

    def side(own: str, other: str) -> pd.DataFrame:
        kept = frame.drop(columns=[stem + other for stem in stems])
        return kept.rename(columns={stem + own: stem for stem in stems})

    back = side("_ba", "_ab").rename(columns={"from_node": "to_node", "to_node": "from_node"})
    back["geometry"] = shapely.reverse(shapes_of(table))
    is_loop = (frame["from_node"] == frame["to_node"]).to_numpy()
    is_back = (direction == -1) | ((direction == 0) & ~is_loop)
    parts = [side("_ab", "_ba")[direction >= 0], back[is_back]]
    both = pd.concat([pd.DataFrame(part) for part in parts]).sort_index(kind="stable")
    lines = both.pop("geometry").to_numpy()
    return with_shapes(replace(table, frame=both.infer_objects()), lines, frame.crs)


def _with_time(table: Table, options: ReadOptions) -> Table:
    length = table.numbers("distance", default=np.nan) / 1000
    table = table if table.has("length") else table.with_columns(length=length)
    for column in ("time", "travel_time", "free_flow_time"):
        if table.has(column) and not table.is_blank(column).all():
            return table.with_columns(time=table.column(column))
    speed = table.parsed("speed")[0] if table.has("speed") else np.full(len(table), np.nan)
    is_default = ~(speed > 0)
    if "time" in options.cost:
        warn(
            f"{table.name} has no travel times, so time is distance over speed in km/h. The "
            f"default speed of the link_type holds for {pluralise(is_default.sum(), 'direction')}."
        )
    speed = np.where(is_default, class_speeds(table.column("link_type")), speed)
    return table.with_columns(time=60 * length / speed)


def read_aequilibrae(file: File, options: ReadOptions) -> RawNetwork:
    file = (file.path.is_dir() and file.beside(_DATABASE)) or file
    table = _with_time(_by_direction(_links_of_mode(file, options.mode or "c")), options)
    centroids = Table(_query(file, "SELECT node_id FROM nodes WHERE is_centroid = 1"), file.name)
    ids = centroids.ids("node_id")
    return RawNetwork(table, zones=centroids_as_zones(ids, table), nodes=ids, has_modes=True)
