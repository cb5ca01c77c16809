"""The links that a question names, each in both directions or in one."""

import os
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..counts import _watched
from ..ids import as_ids, positions
from ..io.sources import Source, read_table
from ..io.table import Table
from ..network.network import Network
from ..search.arrays import I64, Flags

Links = Source | int | Iterable[int | str]
"""One id, a list of ids, or a table with ``link_id`` and, for one direction, ``from_node``."""


class Named(NamedTuple):
    table: Table
    directions: "csr_array[np.float64]"
    """By direction and row of the table, 1 where the row names that direction."""

    @property
    def is_named(self) -> Flags:
        return np.diff(self.directions.indptr) > 0

    def to_frame(self) -> pd.DataFrame:
        """Return ``link_id`` and, if any row names one direction, ``from_node``."""
        frame = pd.DataFrame({"link_id": self.table.ids("link_id")})
        if self.table.has("from_node") and not self.table.is_blank("from_node").all():
            frame["from_node"] = self.table.ids("from_node", optional=True)
        return frame

    @property
    def first_direction(self) -> I64:
        """One direction for each row, by which to draw it."""
        by_row = self.directions.tocsc()
        return by_row.indices[by_row.indptr[:-1]].astype(np.int64)


def _is_table(links: Links, network: Network) -> bool:
    if isinstance(links, str):
        is_id = positions(network.directions.link_ids, as_ids([links]))[0] >= 0
        return not is_id and ("." in links or os.sep in links)
    return isinstance(links, pd.DataFrame | os.PathLike)


def name_links(links: Links, network: Network, what: str, others: Iterable[str] = ()) -> Named:
    """Find links in the network. ``what`` names them in messages; ``others`` are needed columns."""
    source: Source
    if isinstance(links, str | pd.DataFrame | os.PathLike) and _is_table(links, network):
        source = links
    else:
        ids = list(links) if isinstance(links, Iterable) and not isinstance(links, str) else [links]
        source = pd.DataFrame({"link_id": pd.Series(ids, range(1, len(ids) + 1), dtype=object)})
    table = read_table(source, what, ["link_id", *others], ["from_node"])
    if len(table) == 0:
        return Named(table, csr_array((len(network.directions), 0)))
    return Named(table, _watched(table, np.arange(len(table)), network))


def is_connector(network: Network) -> Flags:
    """Mark the directions that start or end at a zone: they stand for no one road."""
    return network.is_zone[network.directions.tail] | network.is_zone[network.directions.head]
