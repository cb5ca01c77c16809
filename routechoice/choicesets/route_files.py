"""Saved routes: a Parquet file with a row per route, and the rest of the set in its metadata."""

import json
import os
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..errors import InputError, RouteChoiceError
from ..network.directed_links import DirectedLinks
from ..network.network import Network
from ..search.arrays import I32, I64, offsets
from ..search.routes.forest import forest_of_lists, select
from ..tables.archives import find_file
from ..tables.versioned_json import check_format, reporting_damage
from ..utils.memory import free_memory
from ..utils.validation import check_type
from .choiceset import ChoiceSet
from .parquet import ABOUT_KEY, CHECKSUM_KEY, FORMAT, ROUTE_KEY
from .stored_routes import open_routes

_BYTES_PER_VALUE = 30


def _read_metadata(path: Path, file: pq.FileMetaData) -> dict[str, Any]:
    metadata = file.metadata or {}
    if ABOUT_KEY.encode() not in metadata:
        raise InputError(
            f"{path} does not hold saved routes. Pass a file that ChoiceSet.save wrote, or the "
            "whole folder that generate wrote."
        )
    about: dict[str, Any] = json.loads(text := metadata[ABOUT_KEY.encode()])
    check_format(about["format"], FORMAT, path)
    if int(metadata[CHECKSUM_KEY.encode()]) != zlib.crc32(text):
        raise ValueError("its metadata fail their checksum")
    return about


def _check_room(path: Path, file: pq.FileMetaData) -> None:
    groups = map(file.row_group, range(file.num_row_groups))
    values = sum(group.column(at).num_values for group in groups for at in range(group.num_columns))
    if values * _BYTES_PER_VALUE > free_memory():
        raise RouteChoiceError(
            f"{path} holds {file.num_rows:,} routes, too many for this machine's free memory. "
            'Generate them into a folder with out="routes", which is loaded block by block.'
        )


def _ids(column: pa.ChunkedArray) -> pd.Series:
    ids: pd.Series = column.to_pandas()
    return ids.astype(np.int64 if ids.dtype.kind == "i" else "str")


def _driven_directions(table: pa.Table, unrouted: pd.DataFrame) -> tuple[DirectedLinks, I64, I32]:
    """Return the directions that the routes drive, and the routes as lists of them."""
    first = offsets(pc.list_value_length(table["links"]).to_numpy())
    link, link_ids = pd.factorize(_ids(pc.list_flatten(table["links"])), sort=True)
    node, passed = pd.factorize(_ids(pc.list_flatten(table["nodes"])))
    others = pd.Index(unrouted.melt()["value"], dtype=passed.dtype)
    node_ids = passed.append(others).unique().sort_values()
    node = node_ids.get_indexer(passed)[node]
    node_first = first + np.arange(len(first))
    tail, head = np.delete(node, node_first[1:] - 1), np.delete(node, node_first[:-1])
    step, distinct = pd.factorize(link * len(node_ids) + tail)
    example = np.empty(len(distinct), np.int64)
    example[step] = np.arange(len(step))
    parts = (part[example].astype(np.int32) for part in (link, tail, head))
    return DirectedLinks(link_ids, node_ids, *parts), first, step.astype(np.int32)


def _read_file(path: Path) -> ChoiceSet:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        about = _read_metadata(path, file.metadata)
        _check_room(path, file.metadata)
        table = file.read()
    if len(table) != about["routes"]:
        raise ValueError(f"it has {len(table):,} of its {about['routes']:,} routes")
    frame = table.drop(["links", "nodes"]).to_pandas()
    unrouted = pd.DataFrame(about["unrouted"])
    directions, first, steps = _driven_directions(table, unrouted)

    def keys_of(pairs: pd.DataFrame) -> I64:
        ends = (directions.node_ids.get_indexer(pd.Index(pairs[end])) for end in ROUTE_KEY[:2])
        return directions.od_key(*ends)

    key = keys_of(frame)
    order = np.lexsort((frame["route_id"], key))  # a folder's routes are saved block by block
    keys, sizes = np.unique(key, return_counts=True)
    return ChoiceSet(
        directions=directions,
        od_keys=keys,
        route_offsets=offsets(sizes),
        columns=frame[about["columns"]].iloc[order].reset_index(drop=True),
        forest=select(forest_of_lists(first, steps), order),
        unrouted_keys=keys_of(unrouted),
        generators=tuple(about["generators"]),
        network=None,
    )


def load_routes(path: str | os.PathLike[str], network: Network | None = None) -> ChoiceSet:
    """Read routes back.

    Parameters
    ----------
    path
        A file that ``ChoiceSet.save`` or a run wrote, or the folder that ``generate`` was given
        as ``out``. A folder's routes stay on disk, and are read a block at a time when needed.
    network
        Needed to draw the routes or to apply a model. It must give them the costs that they had.

    Returns
    -------
    ChoiceSet
        The routes as they were saved, with their scores and their unrouted pairs.

    Examples
    --------
    >>> routes.save("routes.parquet")
    >>> again = rc.load_routes("routes.parquet", network)
    """
    found = find_file(path).path
    if found.is_dir():
        routes = open_routes(found)
    else:
        with reporting_damage(found, "Parquet file of routes", "Save the routes again."):
            routes = _read_file(found)
    if network is None:
        return routes
    check_type("network", network, Network, "read_network")
    return routes.on(network)
