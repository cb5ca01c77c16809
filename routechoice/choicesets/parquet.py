"""Writes routes as a Parquet table with a row per route, a few of them at a time."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..search.arrays import I32, I64
from ..search.forest import Forest, as_lists, lengths, relabel, select
from .choiceset import ChoiceSet
from .listing import node_places

ROUTE_KEY = ["origin", "destination", "route_id"]
_LINKS_PER_ROW_GROUP = 1_000_000


def _pieces(forest: Forest, sizes: I64, same: I32) -> Iterator[Forest]:
    """Halve the routes until each piece is small, shedding the other half's steps every time."""
    if len(sizes) < 2 or sizes.sum() <= _LINKS_PER_ROW_GROUP:
        yield forest
        return
    for half in np.array_split(np.arange(len(sizes)), 2):
        yield from _pieces(relabel(select(forest, half), same), sizes[half], same)


def _listed_ids(ids: pd.Index) -> pa.Array:
    # Lists of narrow integers compress several times as well.
    is_narrow = ids.dtype == np.int64 and bool((np.abs(ids.to_numpy()) < 2**31).all())
    return pa.array(ids.to_series(), pa.int32() if is_narrow else None)


def _list_column(ids: pa.Array, first: I64, places: I32) -> pa.Array:
    return pa.ListArray.from_arrays(first.astype(np.int32), ids.take(places))


def _row_groups(routes: ChoiceSet, nodes: bool) -> Iterator[pa.Table]:
    frame, directions = routes.to_frame(links=False), routes.directions
    plain = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1).replace_schema_metadata()
    link_ids = _listed_ids(directions.link_ids).take(directions.link)
    node_ids, begin = _listed_ids(directions.node_ids), 0
    same = np.arange(len(directions), dtype=np.int32)
    for piece in _pieces(routes.forest, lengths(routes.forest), same):
        first, steps = as_lists(piece)
        table = plain.slice(begin, len(first) - 1)
        table = table.append_column("links", _list_column(link_ids, first, steps))
        if nodes:
            passed = _list_column(node_ids, *node_places(first, steps, directions))
            table = table.append_column("nodes", passed)
        yield table
        begin += len(table)


def write_table(
    sink: Path | pa.NativeFile, parts: Iterable[ChoiceSet], *, nodes: bool, about: dict[str, str]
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
