"""An AequilibraE project, and its table of links wherever that was exported to."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pyogrio

from ..errors import InputError, join_names, pluralise, warn
from ..tables.archives import File
from ..tables.geometry import with_shapes
from ..tables.table import Table
from .link_directions import paired_columns, split_by_direction
from .raw_network import (
    RawNetwork,
    ReadOptions,
    centroids_as_zones,
    with_link_ids,
    with_user_columns,
)
from .speeds import class_speeds, parse_speed
from .units import metres_per_unit, warn_of_odd_speeds

_DATABASE = "project_database.sqlite"
_MODE_LETTERS = {"car": "c", "bike": "b"}


def _query(file: File, query: str) -> pd.DataFrame:
    address = f"{file.path.absolute().as_uri()}?mode=ro"
    with file.reading(), closing(sqlite3.connect(address, uri=True)) as database:
        return pd.read_sql(query, database)


def is_aequilibrae(file: File) -> bool:
    if file.path.is_dir():
        return file.beside(_DATABASE) is not None
    if file.kind != ".sqlite" or file.part or file.suffix == ".gpkg":
        return False
    links, nodes = (
        _query(file, f"PRAGMA table_info({name})")["name"] for name in ("links", "nodes")
    )
    return "a_node" in set(links) and "is_centroid" in set(nodes)


def _project_links(file: File) -> Table:
    # GDAL would read names as numbers where a project declares them so, so it only draws.
    frame = _query(file, "SELECT * FROM links ORDER BY rowid")
    frame = frame.drop(columns=["ogc_fid", "geometry"], errors="ignore")
    with file.reading():
        layer = pyogrio.read_dataframe(file.path.absolute(), layer="links", columns=[])
    return with_shapes(Table.numbered(frame, file.name), layer.geometry.to_numpy(), layer.crs)


def _links_of_mode(table: Table, mode: str) -> Table:
    modes = table.text("modes").fillna("")
    letter = _MODE_LETTERS.get(mode, mode)
    is_open = modes.str.contains(letter, regex=False).to_numpy()
    if len(letter) != 1 or not is_open.any():
        raise InputError(
            f"{table.name} has no links for mode {mode!r}. "
            f"Set mode to one of {join_names(map(repr, sorted(set(''.join(modes)))), 30)}."
        )
    return table.rows(is_open)


def _with_time(table: Table, options: ReadOptions, is_exported: bool) -> Table:
    length = table.numbers("distance", default=np.nan) / 1000
    if table.has("distance"):
        if is_exported:  # a project measures its own lines
            length *= metres_per_unit(table, 1000 * length, "metres", "AequilibraE")
        table = table if table.has("length") else table.with_columns(length=length)
    for column in ("time", "travel_time", "free_flow_time"):
        if table.has(column) and not table.is_blank(column).all():
            return table.with_columns(time=table.column(column))
    if not table.has("distance"):
        return table
    speed = table.parsed("speed")[0] if table.has("speed") else np.full(len(table), np.nan)
    tagged = table.text("speed").where(np.isnan(speed)).map(parse_speed, na_action="ignore")
    speed = np.where(np.isnan(speed), tagged.to_numpy(float), speed)  # such as "20 mph"
    is_default = ~(speed > 0)
    if "time" in options.cost:
        warn(
            f"{table.name} has no travel times, so time is distance over speed in km/h. The "
            f"default speed of the link_type holds for {pluralise(is_default.sum(), 'direction')}."
        )
        warn_of_odd_speeds(table, speed, "Give speeds in km/h, or fill in the travel times.")
    speed = np.where(is_default, class_speeds(table.text("link_type")), speed)
    return table.with_columns(time=60 * length / speed)


def is_aequilibrae_table(table: Table) -> bool:
    """Its links, that is. The table of its graph has a row for each direction already."""
    if not all(map(table.has, ("a_node", "b_node", "direction"))):
        return False
    is_coded = np.isin(table.parsed("direction")[0], (-1, 0, 1)).mean() > 0.5
    return bool(is_coded) and not table.text("link_id").dropna().duplicated().any()


def read_aequilibrae_table(
    table: Table, options: ReadOptions, *, is_exported: bool = True
) -> RawNetwork:
    """Give each direction a row, with a column ``speed`` for ``speed_ab`` and ``speed_ba``."""
    table = with_link_ids(table.renamed({"from_node": "a_node", "to_node": "b_node"}))
    table = table.labelled_by("link_id").without_rows_set_aside()
    if has_modes := table.has("modes"):
        every, table = table, _links_of_mode(table, options.mode or "c")
        if is_exported and len(table) < len(every):
            warn(
                f"{table.name}: left out {pluralise(len(every) - len(table), 'link')} whose modes "
                f"lack {options.mode or 'c'!r}. Set mode to route another."
            )
    direction = table.numbers("direction")
    table.raise_for_rows(~np.isin(direction, (-1, 0, 1)), "direction is not 1, 0 or -1. Set it.")
    pairs = paired_columns(table)
    table = split_by_direction(table, direction >= 0, direction <= 0, pairs, options.cost)
    return RawNetwork(_with_time(table, options, is_exported), has_modes=has_modes)


def read_aequilibrae(file: File, options: ReadOptions) -> RawNetwork:
    file = (file.path.is_dir() and file.beside(_DATABASE)) or file
    raw = read_aequilibrae_table(_project_links(file), options, is_exported=False)
    centroids = Table(_query(file, "SELECT node_id FROM nodes WHERE is_centroid = 1"), file.name)
    ids = centroids.ids("node_id")
    table = with_user_columns(raw.table, options)
    return raw._replace(table=table, zones=centroids_as_zones(ids, table), nodes=ids)
