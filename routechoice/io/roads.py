"""What each network format is asked for, and what it gives."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from ..errors import InputError, counted, warn
from ..ids import joined, positions
from ..network.directions import Directions
from ..network.turns import Turns
from .table import Table

TurnMaker = Callable[[Directions], Turns | None]


class Wanted(NamedTuple):
    cost: Mapping[str, float]
    crs: Any
    mode: str | None
    max_nodes: int
    u_turns: bool | None


class Roads(NamedTuple):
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
    ends = joined(links.ids("from_node"), links.ids("to_node"))
    if len(centroids) and (positions(pd.Index(centroids.unique()), ends) >= 0).all():
        warn(
            f"{links.name} has only centroids ({counted(len(centroids), 'node')}), so routes "
            "may pass through them."
        )
        return None
    return centroids
