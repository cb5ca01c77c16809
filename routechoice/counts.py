"""A survey and a demand laid on a network: who was seen where, and who travels."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from .errors import listing, warn
from .io.demand import Demand
from .io.survey import Survey
from .io.table import Table
from .network.directions import Directions
from .network.network import Network
from .search.arrays import F64, I64, NONE, Flags


def pair_keys(table: Table, network: Network) -> I64:
    """Return a key for each row's ``origin`` and ``destination``. Keys sort as the ids do."""
    origin, destination = (
        table.lookup(column, network.nodes, f"a node of {network.table.name}")
        for column in ("origin", "destination")
    )
    return origin * len(network.nodes) + destination


@dataclass(frozen=True, eq=False)
class Counts:
    pairs: I64
    """The keys of the surveyed pairs, in rising order."""
    stations: pd.Index
    shifts: F64
    seen: "csr_array[np.float64]"
    """Travellers, by pair and station."""
    watched: "csr_array[np.float64]"
    """By direction and station, 1 where the station counts that direction."""

    def of_pairs(self, kept: Flags) -> "Counts":
        return replace(self, pairs=self.pairs[kept], seen=self.seen[np.flatnonzero(kept)])

    def of_stations(self, kept: Flags) -> "Counts":
        at = np.flatnonzero(kept)
        return Counts(
            self.pairs, self.stations[at], self.shifts[at], self.seen[:, at], self.watched[:, at]
        )

    def moved(self, old: Directions, new: Directions) -> "Counts":
        """Return the counts on another network, which has all their origins and destinations."""
        pairs, now, cells = old.keys_among(self.pairs, new), old.among(new), self.watched.tocoo()
        kept, order = now[cells.row] != NONE, np.argsort(pairs)
        at = now[cells.row[kept]], cells.col[kept]
        watched = csr_array((cells.data[kept], at), (len(new), len(self.stations)))
        is_idle = watched.sum(axis=0) == 0
        if is_idle.any():
            warn(
                f"No link of the edited network passes stations {listing(self.stations[is_idle])}."
            )
        return replace(self, pairs=pairs[order], seen=self.seen[order], watched=watched)


@dataclass(frozen=True, eq=False)
class Demanded:
    pairs: I64
    """The keys of the pairs that have any trips, in rising order."""
    trips: F64

    def moved(self, old: Directions, new: Directions) -> "Demanded":
        """Return the demand on another network, which has all its origins and destinations."""
        pairs = old.keys_among(self.pairs, new)
        order = np.argsort(pairs)
        return Demanded(pairs[order], self.trips[order])


def lay_demand(demand: Demand, network: Network) -> Demanded:
    """Check a demand's ids against the network, and add up its rows."""
    pairs, pair = np.unique(pair_keys(demand.table, network), return_inverse=True)
    return Demanded(pairs, np.bincount(pair, demand.table.frame["trips"]).astype(np.float64))


def _watched(table: Table, station: I64, network: Network) -> "csr_array[np.float64]":
    directions, name = network.directions, network.table.name
    both = directions.of_link[table.lookup("link_id", directions.link_ids, f"a link of {name}")]
    is_counted = both != NONE
    if table.has("from_node"):
        node = table.lookup("from_node", network.nodes, f"a node of {name}", optional=True)[:, None]
        is_counted &= (node == NONE) | (directions.tail[both] == node)
        table.refuse(
            ~is_counted.any(axis=1),
            "no traffic enters this link at from_node. Name the end where the counted traffic "
            "enters, or leave from_node empty to count both directions.",
        )
    cells = both[is_counted], station[np.nonzero(is_counted)[0]]
    watched = csr_array((np.ones(len(cells[0])), cells), (len(directions), int(station.max()) + 1))
    watched.data[:] = 1.0
    return watched


def lay_survey(survey: Survey, network: Network) -> Counts:
    """Check a survey's ids against the network, and add up its rows."""
    station, stations = pd.factorize(survey.stations["station_id"], sort=True)
    shifts = np.empty(len(stations))
    shifts[station] = survey.stations["shifts"]
    watched = _watched(survey.station_table, station, network)
    pairs, pair = np.unique(pair_keys(survey.count_table, network), return_inverse=True)
    cells = pair, stations.get_indexer(pd.Index(survey.counts["station_id"]))
    seen = csr_array((survey.counts["count"].to_numpy(float), cells), (len(pairs), len(stations)))
    seen.eliminate_zeros()
    return Counts(pairs, stations, shifts, seen, watched)
