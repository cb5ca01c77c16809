"""A block as the bytes of two Parquet files.

The *table* has a row per route with its links spelled out, for any program to read. The *forest*
has the same routes with each shared step held once, which is far smaller and quicker to read.
"""

from collections.abc import Iterator, Mapping
from io import BytesIO
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..network.directed_links import DirectedLinks
from ..search.arrays import I64, offsets, owned
from ..search.routes.forest import Forest
from ..utils.memory import return_freed_memory
from .choiceset import ChoiceSet, Settings
from .parquet import ROUTE_KEY, RouteRows, write_table

_ROUTES_AT_ONCE = 32_768


class EncodedBlock(NamedTuple):
    table: bytes
    forest: bytes


def _pack(arrays: Mapping[str, Any]) -> bytes:
    """Write arrays of different lengths as the lists of a table's only row."""
    lists = {
        name: pa.LargeListArray.from_arrays([0, len(array)], pa.array(array))
        for name, array in arrays.items()
    }
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(lists), sink, compression="zstd", use_dictionary=False)
    return bytes(sink.getvalue())


def _unpack(content: bytes, *names: str) -> list[pa.Array]:
    table = pq.ParquetFile(pa.BufferReader(content)).read(list(names), use_threads=False)
    return [table[name][0].values for name in names]


def encode_directions(directions: DirectedLinks) -> bytes:
    ids = {name: getattr(directions, name).to_numpy() for name in ("link_ids", "node_ids")}
    return _pack({**ids, "link": directions.link, "tail": directions.tail, "head": directions.head})


def decode_directions(content: bytes) -> DirectedLinks:
    link_ids, node_ids, *places = _unpack(content, "link_ids", "node_ids", "link", "tail", "head")
    ids = pd.Index(link_ids.to_pandas()), pd.Index(node_ids.to_pandas())
    return DirectedLinks(*ids, *(owned(part.to_numpy(), np.int32) for part in places))


def _rows_in_parts(routes: ChoiceSet) -> Iterator[RouteRows]:
    """Give some whole pairs at a time, as a block's frame would take more memory than the block."""
    first = routes.route_offsets[:-1]
    starts = first[np.flatnonzero(np.diff(first // _ROUTES_AT_ONCE)) + 1]
    for start, stop in pairwise([0, *starts, len(routes)]):
        yield routes.take(np.arange(start, stop)).rows()
        return_freed_memory()


def encode_block(routes: ChoiceSet) -> EncodedBlock:
    routes = routes.compact()
    sink = BytesIO()
    write_table(sink, _rows_in_parts(routes), nodes=False, about={})
    label, parent, outbound, inbound = routes.forest
    arrays = {
        "keys": routes.od_keys,
        "sizes": np.diff(routes.route_offsets),
        "unrouted_keys": routes.unrouted_keys,
        "label": label,
        "back": np.arange(len(parent), dtype=np.int32) - parent,  # mostly 1, so it packs well
        "outbound": outbound,
        "inbound": inbound,
    }
    block = EncodedBlock(sink.getvalue(), _pack(arrays))
    return_freed_memory()  # or the next search could not use it
    return block


class BlockPairs(NamedTuple):
    """The pairs of a block. The fields' names are those in the forest's file."""

    keys: I64
    sizes: I64
    unrouted_keys: I64


def decode_pairs(forest: bytes) -> BlockPairs:
    parts = _unpack(forest, *BlockPairs._fields)
    return BlockPairs._make(owned(part.to_numpy(), np.int64) for part in parts)


def decode_block(
    block: EncodedBlock, directions: DirectedLinks, generators: tuple[Settings, ...]
) -> ChoiceSet:
    pairs = decode_pairs(block.forest)
    table = pq.ParquetFile(pa.BufferReader(block.table))
    names = [name for name in table.schema_arrow.names if name not in (*ROUTE_KEY, "links")]
    label, back, outbound, inbound = (
        owned(part.to_numpy(), np.int32)
        for part in _unpack(block.forest, "label", "back", "outbound", "inbound")
    )
    return ChoiceSet(
        directions=directions,
        od_keys=pairs.keys,
        route_offsets=offsets(pairs.sizes),
        columns=table.read(names, use_threads=False).to_pandas(),
        forest=Forest(label, np.arange(len(back), dtype=np.int32) - back, outbound, inbound),
        unrouted_keys=pairs.unrouted_keys,
        generators=generators,
        network=None,
    )
