"""The links that a question names, each in both directions or in one."""

import os
from collections.abc import Iterable, Mapping
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..counts import _watched
from ..io.sources import Source, read_table
from ..io.table import Table
from ..network.network import Network
from ..search.arrays import F64, I64, Flags

Link = int | str | Mapping[str, int | str]
"""An id or, for one direction, a mapping with ``link_id`` and ``from_node``."""
Links = Link | Iterable[Link] | pd.DataFrame
LinkTable = Source | Iterable[Link]
"""Where a long list is expected, text is the path of a table rather than an id."""


class Named(NamedTuple):
    table: Table
    directions: "csr_array[np.float64]"
    """By direction and row of the table, 1 where the row names that direction."""

    @property
    def is_named(self) -> Flags:
        return np.asarray(np.diff(self.directions.indptr) > 0)

    def to_frame(self, network: Network) -> pd.DataFrame:
        """Return ``link_id`` and, if any row names one direction, ``from_node``."""
        frame = network.directions.to_frame().iloc[first_directions(self.directions)]
        frame = frame.reset_index(drop=True)
        if not self.table.has("from_node") or (is_blank := self.table.is_blank("from_node")).all():
            return frame[["link_id"]]
        return frame[["link_id"]].assign(
            from_node=frame["from_node"].convert_dtypes().mask(is_blank)
        )


def first_directions(directions: "csr_array[np.float64]") -> I64:
    """Return one direction of each column, by which to name or draw it."""
    by_column = directions.tocsc()
    return by_column.indices[by_column.indptr[:-1]].astype(np.int64)


def read_links(links: LinkTable, network: Network, what: str, *others: str) -> Named:
    """Find links in the network. ``what`` names them in messages; ``others`` are needed columns."""
    if isinstance(links, Iterable) and not isinstance(links, str | pd.DataFrame):
        rows = [link if isinstance(link, Mapping) else {"link_id": link} for link in links]
        frame = pd.DataFrame(rows or {"link_id": []}, dtype=object)
        links = frame.set_axis(range(1, len(rows) + 1))
    table = read_table(links, what, ["link_id", *others], ["from_node"])
    if len(table) == 0:
        return Named(table, csr_array((len(network.directions), 0)))
    return Named(table, _watched(table, np.arange(len(table)), network))


def name_links(links: Links, network: Network, what: str) -> Named:
    """Find one link, or several."""
    is_one = isinstance(links, str | Mapping) or not isinstance(links, Iterable | os.PathLike)
    return read_links(cast(LinkTable, [links] if is_one else links), network, what)


def is_connector(network: Network) -> Flags:
    """Mark the directions that start or end at a zone: they stand for no one road."""
    return network.is_zone[network.directions.tail] | network.is_zone[network.directions.head]


def by_link(network: Network, values: F64) -> F64:
    """Add up each link's two directions."""
    directions = network.directions
    return np.bincount(directions.link, values, len(directions.link_ids)).astype(np.float64)
