"""Saved routes: a Parquet file with a row per route, and the rest of the set in its metadata."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..errors import InputError
from ..files import replacing
from ..io.sources import locate
from ..network.directions import Directions
from ..network.network import Network
from ..scenario import require
from ..search.arrays import I32, I64, offsets
from ..search.forest import as_lists, forest_of_lists, lengths, select
from .choiceset import ChoiceSet
from .listing import node_places

FORMAT = 1
_METADATA_KEY = b"routechoice.routes"
_LINKS_PER_ROW_GROUP = 4_000_000


def _list_column(ids: pd.Index, first: I64, places: I32) -> pa.Array:
    return pa.ListArray.from_arrays(first.astype(np.int32), pa.array(ids.to_series()).take(places))


def save_routes(routes: ChoiceSet, path: str | os.PathLike[str]) -> None:
    unrouted = routes.unrouted[["origin", "destination"]].to_dict("list")
    about = {"format": FORMAT, "generators": routes.generators, "unrouted": unrouted}
    plain = pa.Table.from_pandas(routes.to_frame(links=False), preserve_index=False)
    plain, directions = (
        plain.replace_schema_metadata({_METADATA_KEY: json.dumps(about)}),
        routes.directions,
    )

    def with_lists(rows: I64) -> pa.Table:
        first, steps = as_lists(select(routes.forest, rows))
        links = _list_column(directions.link_ids, first, directions.link[steps])
        nodes = _list_column(directions.node_ids, *node_places(first, steps, directions))
        return plain.take(rows).append_column("links", links).append_column("nodes", nodes)

    group = np.cumsum(lengths(routes.forest)) // _LINKS_PER_ROW_GROUP
    rows = np.arange(len(routes))
    with (
        replacing(path) as draft,
        pq.ParquetWriter(
            draft, with_lists(rows[:0]).schema, compression="zstd", write_page_checksum=True
        ) as writer,
    ):
        for part in np.split(rows, np.flatnonzero(np.diff(group)) + 1):
            writer.write_table(with_lists(part))


def _about(path: Path) -> dict[str, Any]:
    metadata = pq.read_schema(path).metadata or {}
    if _METADATA_KEY not in metadata:
        raise InputError(
            f"{path} does not hold saved routes. Pass a file that ChoiceSet.save wrote."
        )
    about: dict[str, Any] = json.loads(metadata[_METADATA_KEY])
    if about["format"] != FORMAT:
        raise InputError(
            f"{path} has format {about['format']}, and this version reads format {FORMAT}. "
            "Upgrade routechoice."
        )
    return about


def _read(path: Path) -> ChoiceSet:
    about, table = _about(path), pq.read_table(path, page_checksum_verification=True)
    frame = table.drop_columns(["links", "nodes"]).to_pandas()
    first = offsets(pc.list_value_length(table["links"]).to_numpy())
    links, nodes = (pc.list_flatten(table[name]).to_pandas() for name in ("links", "nodes"))
    unrouted = pd.DataFrame(about["unrouted"], dtype=nodes.dtype)
    node_ids = (
        pd.Index(nodes.unique()).union(pd.Index(unrouted.melt()["value"].unique())).sort_values()
    )
    link, link_ids = pd.factorize(links, sort=True)

    node, node_first = node_ids.get_indexer(nodes), first + np.arange(len(first))
    tail, head = np.delete(node, node_first[1:] - 1), np.delete(node, node_first[:-1])
    step, distinct = pd.factorize(link * len(node_ids) + tail)
    example = np.empty(len(distinct), np.int64)
    example[step] = np.arange(len(step))
    directions = Directions(
        link_ids, node_ids, *(part[example].astype(np.int32) for part in (link, tail, head))
    )

    def keys_of(pairs: pd.DataFrame) -> I64:
        origin, destination = (
            node_ids.get_indexer(pd.Index(pairs[end])) for end in ("origin", "destination")
        )
        return np.asarray(origin * len(node_ids) + destination)

    keys, sizes = np.unique(keys_of(frame), return_counts=True)
    return ChoiceSet(
        directions=directions,
        keys=keys,
        first=offsets(sizes),
        columns=frame.drop(columns=["origin", "destination", "route_id"]),
        forest=forest_of_lists(first, step.astype(np.int32)),
        unrouted_keys=keys_of(unrouted),
        generators=tuple(about["generators"]),
        network=None,
    )


def load_routes(path: str | os.PathLike[str], network: Network | None = None) -> ChoiceSet:
    """Read routes that ``ChoiceSet.save`` or a run wrote. To draw them, pass their ``network``."""
    file = locate(path)[0]
    try:
        routes = _read(file)
    except InputError:
        raise
    except (OSError, pa.ArrowException, KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"{file} is damaged or is not Parquet ({error}). Save the routes again."
        ) from error
    if network is None:
        return routes
    require("network", network, Network, "read_network")
    return routes.on(network)
