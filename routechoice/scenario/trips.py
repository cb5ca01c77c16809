"""Observed trips, and the directed links that each one drove."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import join_names, pluralise, warn
from ..network.directed_links import DirectedLinks
from ..network.network import Network
from ..search.arrays import I32, I64, NONE, Flags, offsets
from ..search.routes.forest import Forest, as_lists, forest_of_lists, select
from ..tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Trips:
    """Observed trips, as ``read_trips`` returns them."""

    table: Table
    """A row per step, sorted by trip and then in the order driven."""

    def __len__(self) -> int:
        return self.table.frame["trip_id"].nunique()

    def __repr__(self) -> str:
        return f"<Trips: {pluralise(len(self), 'trip')}>"

    def to_frame(self) -> pd.DataFrame:
        """Return a row per step: ``trip_id``, ``seq``, ``link_id`` and any ``from_node``."""
        return self.table.frame.reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class ObservedRoutes:
    """Trips in a network's own numbering."""

    ids: pd.Index
    od_keys: I64
    """The key of each trip's pair."""
    forest: Forest
    """A route for each trip, labelled by direction."""

    def of_trips(self, kept: Flags) -> "ObservedRoutes":
        forest = forest_of_lists(*as_lists(select(self.forest, np.flatnonzero(kept))))
        return ObservedRoutes(self.ids[kept], self.od_keys[kept], forest)

    def reindex(self, old: DirectedLinks, new: DirectedLinks) -> "ObservedRoutes":
        """Return the trips on another network, but for those that use a link that it lacks."""
        first, labels = as_lists(self.forest)
        labels = old.index_in(new)[labels]
        is_cut = np.diff(offsets(labels == NONE)[first]) > 0
        if is_cut.any():
            warn(
                f"Left out of the edited network, for using links that it lacks: "
                f"{pluralise(is_cut.sum(), 'observed trip')} ({join_names(self.ids[is_cut])})."
            )
        od_keys = old.keys_in(self.od_keys, new)
        return ObservedRoutes(self.ids, od_keys, forest_of_lists(first, labels)).of_trips(~is_cut)


def _follow(directions: DirectedLinks, link: I64, entry: I64, first: I64, direction: I32) -> I32:
    """Drive every trip from its first ``direction``. From a gap onwards, its steps are ``NONE``."""
    driven = np.full(len(link), NONE, np.int32)
    step, end = first[:-1], first[1:]
    while len(step):
        fits = (entry[step] == NONE) | (entry[step] == directions.tail[direction])
        fits &= direction != NONE
        driven[step[fits]] = direction[fits]
        goes_on = fits & (step + 1 < end)
        step, end = step[goes_on] + 1, end[goes_on]
        direction = directions.find(link[step], directions.head[direction[goes_on]])
    return driven


def index_trips(trips: Trips, network: Network) -> ObservedRoutes:
    """Find the direction of each step. A trip with a gap or with two readings is refused."""
    table = trips.table
    directions = network.directions
    name = network.table.name
    link = table.lookup("link_id", directions.link_ids, f"a link of {name}")
    entry = np.full(len(link), NONE)
    if table.has("from_node"):
        entry = table.lookup("from_node", network.nodes, f"a node of {name}", optional=True)
    trip, ids = pd.factorize(table.frame["trip_id"])
    first = offsets(np.bincount(trip))
    last = first[1:] - 1
    starts = directions.of_link[link[first[:-1]]]
    one, other = (_follow(directions, link, entry, first, start) for start in starts.T)
    driven = np.maximum(one, other)
    is_first = np.arange(len(link)) == first[trip]
    table.raise_for_rows(
        (driven == NONE) & (is_first | (np.roll(driven, 1) != NONE)),
        lambda row: (
            f"the trip has a gap, as link {directions.link_ids[link[row]]} cannot be entered "
            f"{'at from_node' if is_first[row] else 'where the link before it ends'}. "
            "Add the missing links, correct the row, or remove the trip."
        ),
    )
    table.raise_for_rows(
        is_first & ((one[last] != NONE) & (other[last] != NONE))[trip],
        "the trip could have been driven in either direction. Give its first row a from_node.",
    )
    driven = np.where((one[last] != NONE)[trip], one, other)
    origin, destination = directions.tail[driven[first[:-1]]], directions.head[driven[last]]
    keys = network.od_key(origin, destination)
    return ObservedRoutes(ids.rename("trip_id"), keys, forest_of_lists(first, driven))
