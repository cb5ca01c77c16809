"""What each network format is asked for, and what it gives."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, pluralise, warn
from ..network.directed_links import DirectedLinks
from ..network.turns import Turns
from ..tables.sources import read_table
from ..tables.table import Table
from ..utils.ids import as_ids, concat_ids, index_of_ids

TurnMaker = Callable[[DirectedLinks], Turns | None]
LIKE_LINK_ID = ("id", "link", "link_no", "no", "edge_id", "arc_id")


class ReadOptions(NamedTuple):
    """The arguments of ``read_network`` that a format's reader must honour where they apply."""

    cost: Mapping[str, float]
    """Refuse or warn of what a derived column lacks only if the cost uses that column."""
    crs: Any
    """For coordinates whose system the file does not state."""
    mode: str | None
    """Whose links to keep. A reader that heeds it sets ``has_modes``."""
    max_nodes: int
    """For ``check_node_count``, as soon as the count is known."""
    u_turns: bool | None
    columns: Mapping[str, str]
    """The user's names for link columns, for ``with_user_columns``."""
    node_columns: Mapping[str, str]
    """The same for a table of nodes that comes with the links."""
    join_within: float


class RawNetwork(NamedTuple):
    """A format's links under the standard column names, and whatever else it states."""

    table: Table
    """``from_node`` and ``to_node``; optionally ``link_id``, geometry and any attributes. Where
    the format gives them: ``time`` in minutes, ``length``, and ``speed`` in km/h."""
    two_way: bool | str | None = False
    """A column of flags, or one for all rows. ``None`` if the format does not say."""
    zones: pd.Series | Table | None = None
    """Node ids, or a table of ``zone_id`` and ``node_id``."""
    nodes: pd.Series | None = None
    """Nodes that belong to the network even if no link touches them."""
    turns: TurnMaker | None = None
    has_modes: bool = False
    ties: Table | None = None
    """The zones' own ids, as ``zone_ties`` gives them."""


def with_user_columns(links: Table, options: ReadOptions) -> Table:
    """Rename the columns that the user has mapped. Every format's reader calls this once."""
    return read_table(links, "links", columns=options.columns)


def check_node_count(count: int, most: int, name: str) -> None:
    if count > most:
        raise InputError(
            f"{name} has {count:,} nodes, more than max_nodes = {most:,}. "
            "Cut the network to the study area, or raise max_nodes."
        )


def centroids_as_zones(centroids: pd.Series, links: Table) -> pd.Series | None:
    """Return a model's centroids, unless they are all that it has, as in textbook networks."""
    ends = concat_ids(links.ids("from_node"), links.ids("to_node"))
    if len(centroids) and (index_of_ids(pd.Index(centroids.unique()), ends) >= 0).all():
        warn(
            f"{links.name} has only centroids ({pluralise(len(centroids), 'node')}), so routes "
            "may pass through them."
        )
        return None
    return centroids


def with_link_ids(table: Table) -> Table:
    """Number links that have no ids by row, and warn if another column seems to hold some."""
    if table.has("link_id"):
        return table
    numbers = np.arange(1, len(table) + 1)
    present = filter(table.has, LIKE_LINK_ID)
    alike = [name for name in present if as_ids(table.column(name)).tolist() != numbers.tolist()]
    table.warn_if_misnamed("link_id", alike, "its links are numbered by row from 1")
    return table.with_columns(link_id=numbers)
