"""The links that a question names, each in both directions or in one."""

import os
from collections.abc import Iterable, Mapping
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..errors import InputError, join_names, pluralise, warn
from ..search.arrays import F64, I64, NONE, Flags
from ..tables.sources import Source, read_table
from ..tables.table import Table, header_key
from .base_network import BaseNetwork
from .directed_links import ID_COLUMNS

Link = int | str | Mapping[str, int | str]
"""An id or, for one direction, a mapping with ``link_id`` and ``from_node``."""
Links = Link | Iterable[Link] | pd.DataFrame
LinkTable = Source | Iterable[Link]
"""Where a long list is expected, text is the path of a table rather than an id."""
_LIKE_DIRECTION = ("direction", "dir", "bearing", "heading", "from")


class LinkSet(NamedTuple):
    table: Table
    directions: "csr_array[np.float64]"
    """By direction and row of the table, 1 where the row names that direction."""

    @property
    def is_named(self) -> Flags:
        return np.asarray(np.diff(self.directions.indptr) > 0)

    def to_frame(self, network: BaseNetwork) -> pd.DataFrame:
        """Return ``link_id`` and, if any row names one direction, ``from_node``."""
        frame = network.directions.to_frame().iloc[first_directions(self.directions)]
        frame = frame.reset_index(drop=True)
        if not self.table.has("from_node") or (is_blank := self.table.is_blank("from_node")).all():
            return frame[["link_id"]]
        from_node = frame["from_node"].convert_dtypes().mask(is_blank)
        return frame[["link_id"]].assign(from_node=from_node)


def first_directions(directions: "csr_array[np.float64]") -> I64:
    """Return one direction of each column, by which to name or draw it."""
    by_column = directions.tocsc()
    return by_column.indices[by_column.indptr[:-1]].astype(np.int64)


def _frame_of(links: Iterable[Link], what: str, has_values: bool) -> pd.DataFrame:
    rows = [link if isinstance(link, Mapping) else {"link_id": link} for link in links]
    odd = {key for row in rows for key in row if header_key(key) not in map(header_key, ID_COLUMNS)}
    if odd and not has_values:
        raise InputError(
            f"The {what} have the key {min(map(repr, odd))}. Give link_id and, for one direction, "
            "from_node."
        )
    return pd.DataFrame(rows or {"link_id": []}, dtype=object).set_axis(range(1, len(rows) + 1))


def _with_from_nodes(table: Table, network: BaseNetwork) -> Table:
    """Give a ``from_node`` to the rows that name their direction by ``to_node``."""
    end = network.find_nodes(table, "to_node", optional=True)
    direction, row = link_incidence(table, np.arange(len(table)), network).nonzero()
    fits = network.directions.head[direction] == end[row]
    entry = np.full(len(table), NONE)
    entry[row[fits]] = network.directions.tail[direction[fits]]
    table.raise_for_rows(
        (end != NONE) & (entry == NONE),
        "no traffic leaves this link at to_node. Name the end where it does, or leave it empty.",
    )
    given = table.column("from_node").to_numpy(object) if table.has("from_node") else np.nan
    entries = np.where(entry == NONE, given, network.nodes.to_numpy(object)[entry])
    return table.with_columns(from_node=entries)


def _warn_if_rows_of_links(named: LinkSet, network: BaseNetwork) -> None:
    """A row of the links' own table is a whole road there, but one direction here."""
    is_named = named.is_named
    is_back = network.is_reversed
    is_copy = any(map(named.table.has, network.cost_terms)) and not is_named[is_back].any()
    halved = is_back & np.isin(network.row, network.row[is_named])
    if is_copy and halved.any():
        ids = network.directions.link_ids[network.directions.link[halved]]
        warn(
            f"{named.table.name} names only one direction of "
            f"{pluralise(len(ids), 'two-way link')}: {join_names(ids)}. For both, leave out "
            "from_node and to_node."
        )


def read_links(
    links: LinkTable | Table | Link | Iterable[Mapping[str, object]],
    network: BaseNetwork,
    what: str,
    *others: str,
    has_values: bool = False,
) -> LinkSet:
    """Find links in the network. ``what`` names them in messages; ``others`` are needed columns."""
    if not isinstance(links, str | os.PathLike | pd.DataFrame | Table):
        is_one = isinstance(links, Mapping) or not isinstance(links, Iterable)
        listed = cast(Iterable[Link], [links] if is_one else links)
        links = _frame_of(listed, what, has_values or bool(others))
    table = read_table(links, what, ["link_id", *others], ["from_node"])
    if len(table) == 0:
        return LinkSet(table, csr_array((len(network.directions), 0)))
    has_ends = table.has("from_node") and table.has("to_node")
    table = _with_from_nodes(table, network) if table.has("to_node") else table
    table.warn_if_misnamed("from_node", _LIKE_DIRECTION, "each row is both directions")
    named = LinkSet(table, link_incidence(table, np.arange(len(table)), network))
    if has_ends:
        _warn_if_rows_of_links(named, network)
    return named


def name_links(links: Links, network: BaseNetwork, what: str) -> LinkSet:
    """Find one link, or several. Here, text is an id."""
    return read_links([links] if isinstance(links, str) else links, network, what)


def is_connector(network: BaseNetwork) -> Flags:
    """Mark the directions that start or end at a zone: they stand for no one road."""
    return network.is_zone[network.directions.tail] | network.is_zone[network.directions.head]


def sum_by_link(network: BaseNetwork, values: F64) -> F64:
    """Add up each link's two directions."""
    directions = network.directions
    return np.bincount(directions.link, values, len(directions.link_ids)).astype(np.float64)


def link_incidence(table: Table, station: I64, network: BaseNetwork) -> "csr_array[np.float64]":
    """Return, by direction and station, 1 where one of the station's rows names the direction."""
    directions = network.directions
    both = directions.of_link[network.find_links(table)]
    is_counted = both != NONE
    if table.has("from_node"):
        node = network.find_nodes(table, "from_node", optional=True)[:, None]
        is_counted &= (node == NONE) | (directions.tail[both] == node)
        table.raise_for_rows(
            ~is_counted.any(axis=1),
            "no traffic enters this link at from_node. Name the end where the counted traffic "
            "enters, or leave from_node empty to count both directions.",
        )
    cells = both[is_counted], station[np.nonzero(is_counted)[0]]
    incidence = csr_array(
        (np.ones(len(cells[0])), cells), (len(directions), int(station.max()) + 1)
    )
    incidence.data[:] = 1.0
    return incidence
