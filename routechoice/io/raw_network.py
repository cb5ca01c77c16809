"""What each network format is asked for, and what it gives."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from ..errors import InputError, pluralise, warn
from ..network.directed_links import DirectedLinks
from ..network.turns import Turns
from ..tables.table import Table
from ..utils.ids import concat_ids, index_of_ids

TurnMaker = Callable[[DirectedLinks], Turns | None]


class ReadOptions(NamedTuple):
    cost: Mapping[str, float]
    crs: Any
    mode: str | None
    max_nodes: int
    u_turns: bool | None


class RawNetwork(NamedTuple):
    """A format's links under the standard column names, and whatever else it states."""

    table: Table
    two_way: bool | str = False
    zones: pd.Series | None = None
    nodes: pd.Series | None = None
    """Nodes that belong to the network even if no link touches them."""
    turns: TurnMaker | None = None
    has_modes: bool = False
    ties: Table | None = None
    """The zones' own ids, as ``zone_ties`` gives them."""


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
