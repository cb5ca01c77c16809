"""Checks a table of links and makes a ``Network`` of it."""

from collections.abc import Iterable
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..network.costs import Cost, cost_terms, link_costs
from ..network.directed_links import ID_COLUMNS, DirectedLinks
from ..network.network import Network
from ..search.arrays import I32, Flags
from ..tables.geometry import has_shapes
from ..tables.table import Table
from ..utils.ids import Hashes, as_ids, concat_ids, hash_ids, mix_hashes
from .lines import oriented, single_lines
from .link_directions import with_directions
from .raw_network import TurnMaker, check_node_count, with_link_ids


def _has_partner(table: Table, link: I32, tail: I32, head: I32) -> Flags:
    """Mark the rows that share a link id, each being one direction of a two-way road."""
    rows_of_link = np.bincount(link)
    shared = np.flatnonzero(rows_of_link[link] > 1)
    shared = shared[np.argsort(link[shared], kind="stable")]
    is_repeat = np.diff(link[shared], prepend=-1) == 0
    second, first = shared[is_repeat], shared[np.flatnonzero(is_repeat) - 1]
    is_swap = (tail[first] == head[second]) & (head[first] == tail[second])
    is_swap &= (tail[first] != head[first]) & (rows_of_link[link[second]] == 2)
    earlier = np.full(len(link), -1)
    earlier[second[~is_swap]] = first[~is_swap]
    table.raise_for_rows(
        earlier >= 0,
        lambda row: (
            f"row {table.frame.index[earlier[row]]} has the same link_id. Two rows may "
            "share one only as the two directions of a road, with swapped ends. Give it its own id."
        ),
    )
    return rows_of_link[link] > 1


def _comparable(values: pd.Series) -> pd.Series:
    if values.dtype == "geometry":
        return pd.Series(shapely.length(values.to_numpy()))
    return values.astype(float) if values.dtype.kind in "biuf" else values.map(str)


def _identity_without_ids(frame: pd.DataFrame, nodes: Hashes, tail: I32, head: I32) -> Hashes:
    """Tell links apart by their ends and, where they run side by side, by their attributes."""
    identity = mix_hashes(nodes[np.minimum(tail, head)], nodes[np.maximum(tail, head)])
    parallel = np.flatnonzero(pd.Index(identity).duplicated(keep=False))
    hashes = identity[parallel]
    for name in sorted(set(frame.columns) - set(ID_COLUMNS), key=str.casefold):
        hashes = mix_hashes(hashes, hash_ids(_comparable(frame[name].iloc[parallel])))
    copy = pd.Series(hashes).groupby([hashes, tail[parallel]]).cumcount()
    identity[parallel] = mix_hashes(hashes, np.asarray(copy, np.uint64))
    return identity


def _typed_frame(table: Table, ends: dict[str, pd.Index], tail: I32, head: I32) -> pd.DataFrame:
    standard = {table.find(name) for name in ID_COLUMNS}
    others = {name: table.typed(name) for name in table.frame.columns if name not in standard}
    frame = pd.DataFrame({**ends, **others}).set_axis(table.frame.index)
    if not has_shapes(table):
        return frame
    lines = single_lines(table)
    column = table.frame.active_geometry_name
    if shapely.is_missing(lines).all():
        return frame.drop(columns=column)
    frame[column] = gpd.array.from_shapely(oriented(lines, tail, head), table.frame.crs)
    drawn: pd.DataFrame = gpd.GeoDataFrame(frame, geometry=column)
    return drawn


def _ends(table: Table) -> pd.Series:
    """Return all tails and then all heads. Read as one column, an id is spelt alike in both."""
    ends = concat_ids(*map(table.ids, ID_COLUMNS[1:]))
    if ends.dtype == np.int64:
        return ends
    return as_ids(concat_ids(*(table.text(end) for end in ID_COLUMNS[1:])))


def _require(table: Table, columns: Iterable[str]) -> None:
    for name in columns:
        table.column(name, remedy="Add the column, or give its name in columns.")


def build_network(
    table: Table,
    *,
    cost: Cost,
    two_way: bool | str | None,
    turns: TurnMaker,
    max_nodes: int,
    one_way: str | None = None,
    nodes: pd.Series | None = None,
    ties: Table | None = None,
) -> Network:
    """Make a network of a table that has ``from_node``, ``to_node`` and the cost's columns.

    ``two_way`` and ``one_way`` are as ``with_directions`` takes them.
    ``nodes`` belong to it even if no link touches them.
    """
    has_ids = table.has("link_id")
    terms = cost_terms(cost)
    _require(table, ID_COLUMNS[1:])
    table = with_link_ids(table).labelled_by("link_id").without_rows_set_aside()
    if len(table) == 0:
        raise InputError(f"{table.name} has no links. Add rows below its column names.")
    table, is_two_way = with_directions(table, two_way, one_way, terms)
    _require(table, terms)
    count = len(table)
    named = [_ends(table)] + ([] if nodes is None or nodes.empty else [nodes])
    ends, node_ids = pd.factorize(concat_ids(*named), sort=True)
    check_node_count(len(node_ids), max_nodes, table.name)
    tail, head = ends[: 2 * count].astype(np.int32).reshape(2, count)
    codes, link_ids = pd.factorize(table.ids("link_id"), sort=True)
    link = codes.astype(np.int32)
    row_cost = link_costs(table, terms)
    back = np.flatnonzero(is_two_way & ~_has_partner(table, link, tail, head) & (tail != head))
    row = np.concatenate([np.arange(count), back]).astype(np.int32)
    tails, heads = np.append(tail, head[back]), np.append(head, tail[back])
    directions = DirectedLinks(link_ids, node_ids, link[row], tails, heads)

    keys = dict(zip(ID_COLUMNS, (link_ids[link], node_ids[tail], node_ids[head]), strict=True))
    frame = _typed_frame(table, keys, tail, head)
    if has_ids:
        identity = hash_ids(link_ids)[link]
    else:
        identity = _identity_without_ids(frame, hash_ids(node_ids), tail, head)
    return Network(
        table=replace(table, frame=frame, subject="link_id"),
        cost_terms=terms,
        directions=directions,
        row=row,
        is_reversed=np.arange(len(row)) >= count,
        cost=row_cost[row],
        identity=identity[row],
        is_zone=np.zeros(len(node_ids), np.bool_),
        turns=turns(directions),
        zone_ties=ties,
    )
