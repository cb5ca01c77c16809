"""A roadside survey, and its counts on a network: who was seen where."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..errors import join_names, pluralise, warn
from ..network.directed_links import DirectedLinks
from ..network.link_sets import link_incidence
from ..network.network import Network
from ..search.arrays import F64, I64, NONE, Flags
from ..tables.table import Table
from .demand import od_keys_of_rows

LIKE_EXPANSION = ("expansion_factor", "exp_factor", "factor", "weight")


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """A roadside survey, as ``read_survey`` returns it."""

    count_table: Table
    station_table: Table

    def __repr__(self) -> str:
        travellers, stations = self.counts["count"].sum(), self.stations["station_id"].nunique()
        return f"<Survey: {pluralise(travellers, 'traveller')} at {pluralise(stations, 'station')}>"

    @property
    def counts(self) -> pd.DataFrame:
        """The rows as they were read: ``origin``, ``destination``, ``station_id``, ``count``."""
        return self.count_table.frame.reset_index(drop=True)

    @property
    def stations(self) -> pd.DataFrame:
        """A row per station and link: ``station_id``, ``link_id``, ``shifts`` and any others."""
        return self.station_table.frame.reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class SurveyCounts:
    """A survey in a network's own numbering."""

    od_keys: I64
    """The keys of the surveyed pairs, in rising order."""
    stations: pd.Index
    shifts: F64
    seen: "csr_array[np.float64]"
    """Travellers, by pair and station."""
    station_links: "csr_array[np.float64]"
    """By direction and station, 1 where the station counts that direction."""

    def of_pairs(self, kept: Flags) -> "SurveyCounts":
        return replace(self, od_keys=self.od_keys[kept], seen=self.seen[np.flatnonzero(kept)])

    def of_stations(self, kept: Flags) -> "SurveyCounts":
        at = np.flatnonzero(kept)
        by_station = self.stations[at], self.shifts[at], self.seen[:, at], self.station_links[:, at]
        return SurveyCounts(self.od_keys, *by_station)

    def reindex(self, old: DirectedLinks, new: DirectedLinks) -> "SurveyCounts":
        """Return the counts on another network, which has all their origins and destinations."""
        pairs = old.keys_in(self.od_keys, new)
        order = np.argsort(pairs)
        cells = self.station_links.tocoo()
        direction = old.index_in(new)[cells.row]
        kept = direction != NONE
        at = direction[kept], cells.col[kept]
        watched = csr_array((cells.data[kept], at), (len(new), len(self.stations)))
        if len(idle := self.stations[watched.sum(axis=0) == 0]):
            warn(f"No link of the edited network passes stations {join_names(idle)}.")
        return replace(self, od_keys=pairs[order], seen=self.seen[order], station_links=watched)


def index_survey(survey: Survey, network: Network) -> SurveyCounts:
    """Check a survey's ids against the network, and add up its rows."""
    station, stations = pd.factorize(survey.stations["station_id"], sort=True)
    shifts = np.empty(len(stations))
    shifts[station] = survey.stations["shifts"]
    watched = link_incidence(survey.station_table, station, network)
    pairs, pair = np.unique(od_keys_of_rows(survey.count_table, network), return_inverse=True)
    cells = pair, stations.get_indexer(pd.Index(survey.counts["station_id"]))
    seen = csr_array((survey.counts["count"].to_numpy(float), cells), (len(pairs), len(stations)))
    seen.eliminate_zeros()
    return SurveyCounts(pairs, stations, shifts, seen, watched)
