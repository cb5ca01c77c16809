"""Writes routes as a Parquet table with a row per route, a few of them at a time."""

import json
import os
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..network.directed_links import DirectedLinks
from ..network.routes import nodes_passed
from ..search.arrays import I32, I64
from ..search.routes.forest import Forest, as_lists, link_counts, relabel, select
from ..utils.files import atomic_write

FORMAT = 1
ABOUT_KEY, CHECKSUM_KEY = "routechoice.routes", "routechoice.crc32"
ROUTE_KEY = ["origin", "destination", "route_id"]
_LINKS_PER_ROW_GROUP = 1_000_000


class RouteRows(NamedTuple):
    """Some routes: their columns, and the directed links that they drive."""

    frame: pd.DataFrame
    forest: Forest
    directions: DirectedLinks


def _split_forest(forest: Forest, sizes: I64, same_label: I32) -> Iterator[Forest]:
    """Halve the routes until each piece is small, shedding the other half's steps every time."""
    if len(sizes) < 2 or sizes.sum() <= _LINKS_PER_ROW_GROUP:
        yield forest
        return
    for half in np.array_split(np.arange(len(sizes)), 2):
        yield from _split_forest(relabel(select(forest, half), same_label), sizes[half], same_label)


def _listed_ids(ids: pd.Index) -> pa.Array:
    # Lists of narrow integers compress several times as well.
    is_narrow = ids.dtype == np.int64 and bool((np.abs(ids.to_numpy()) < 2**31).all())
    return pa.array(ids.to_series(), pa.int32() if is_narrow else None)


def _list_column(ids: pa.Array, first: I64, places: I32) -> pa.Array:
    return pa.ListArray.from_arrays(first.astype(np.int32), ids.take(places))


def _row_groups(routes: RouteRows, nodes: bool) -> Iterator[pa.Table]:
    frame, forest, directions = routes
    # Zones get their names from the network that the routes are loaded on.
    frame = frame.drop(columns=["origin_zone", "destination_zone"], errors="ignore")
    scalars = pa.Table.from_pandas(
        frame, preserve_index=False, nthreads=1
    ).replace_schema_metadata()
    link_ids = _listed_ids(directions.link_ids).take(directions.link)
    node_ids = _listed_ids(directions.node_ids)
    first_row = 0
    same_label = np.arange(len(directions), dtype=np.int32)
    for piece in _split_forest(forest, link_counts(forest), same_label):
        first, steps = as_lists(piece)
        table = scalars.slice(first_row, len(first) - 1)
        table = table.append_column("links", _list_column(link_ids, first, steps))
        if nodes:
            passed = _list_column(node_ids, *nodes_passed(first, steps, directions))
            table = table.append_column("nodes", passed)
        yield table
        first_row += len(table)


def write_table(
    sink: Path | BinaryIO, parts: Iterable[RouteRows], *, nodes: bool, about: dict[str, str]
) -> None:
    """Write the routes of one or more sets. ``about`` goes into the file's metadata."""
    tables = chain.from_iterable(_row_groups(part, nodes) for part in parts)
    first = next(tables)
    repetitive = [*ROUTE_KEY, "found_by"] + [
        f"{field.name}.list.element"
        for field in first.schema
        if pa.types.is_list(field.type) and field.type.value_type != pa.int32()
    ]
    with pq.ParquetWriter(
        sink,
        first.schema,
        compression="zstd",
        use_dictionary=repetitive,
        write_statistics=[*ROUTE_KEY, "cost", "stretch"],
        write_page_checksum=True,
        write_batch_size=65_536,
    ) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
        writer.add_key_value_metadata(about)


def save_routes(
    parts: Iterable[RouteRows], about: dict[str, Any], path: str | os.PathLike[str]
) -> None:
    """Write a routes file. ``about`` is the rest of the set, which goes into the metadata."""
    text = json.dumps({"format": FORMAT, **about}, separators=(",", ":"))
    metadata = {ABOUT_KEY: text, CHECKSUM_KEY: str(zlib.crc32(text.encode()))}
    with atomic_write(Path(path).expanduser()) as draft:
        write_table(draft, parts, nodes=True, about=metadata)
