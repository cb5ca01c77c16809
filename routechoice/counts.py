"""A survey laid on a network: which directions each station watches, and who was seen there."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from .io.survey import Survey
from .io.table import Table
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
