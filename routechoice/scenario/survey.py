"""A roadside survey, and its counts on a network: who was seen where."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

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

Sparse: TypeAlias = "csr_array[np.float64]"
_MANY_EXPECTED = 20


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
        """The rows as they were read: ``origin``, ``destination``, ``station_id``, ``count``.

        Any ``segment`` follows, and ``expansion`` if the rows have weights. ``origin_zone`` and
        ``destination_zone`` are kept if the source has both.
        """
        return self.count_table.frame.reset_index(drop=True)

    @property
    def stations(self) -> pd.DataFrame:
        """A row per station and link: ``station_id``, ``link_id``, ``shifts`` and any others.

        With sampling rates, ``expansion`` is the trips for which its mean interview stands.
        """
        return self.station_table.frame.reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class SurveyCounts:
    """A survey in a network's own numbering."""

    od_keys: I64
    """The keys of the surveyed pairs, in rising order."""
    stations: pd.Index
    shifts: F64
    rates: F64 | None
    """Each station's interviews per passing trip, if the survey says; 0 where it cannot."""
    seen: Sparse
    """Travellers, by pair and station."""
    weighted: Sparse
    """The same, with each interview weighted against the others at its station."""
    by_segment: dict[str, tuple[Sparse, Sparse]]
    """Each segment's ``seen`` and ``weighted``, in the order of the names."""
    station_links: Sparse
    """By direction and station, 1 where the station counts that direction."""

    @property
    def effort(self) -> F64:
        """What each station's interviews grow with: its rate or, if that is unknown, its shifts."""
        return self.shifts if self.rates is None else self.rates

    @property
    def segments(self) -> tuple[str, ...]:
        return tuple(self.by_segment)

    def of_segment(self, segment: str | None) -> "SurveyCounts":
        """Return one segment's travellers, on the same pairs and stations; for ``None``, all."""
        if segment is None:
            return self
        nobody = csr_array(self.seen.shape)
        seen, weighted = self.by_segment.get(segment, (nobody, nobody))
        return replace(self, seen=seen, weighted=weighted, by_segment={segment: (seen, weighted)})

    def _changed(self, change: Callable[[Sparse], Sparse], **fields: Any) -> "SurveyCounts":
        parts = {name: (change(one), change(two)) for name, (one, two) in self.by_segment.items()}
        seen, weighted = change(self.seen), change(self.weighted)
        return replace(self, seen=seen, weighted=weighted, by_segment=parts, **fields)

    def of_pairs(self, kept: Flags) -> "SurveyCounts":
        if kept.all():
            return self
        return self._changed(lambda table: table[np.flatnonzero(kept)], od_keys=self.od_keys[kept])

    def on_pairs(self, od_keys: I64) -> "SurveyCounts":
        """Return the counts of any pairs. One that the survey lacks has zeros."""
        _, new, old = np.intersect1d(od_keys, self.od_keys, return_indices=True)
        moving = csr_array((np.ones(len(new)), (new, old)), (len(od_keys), len(self.od_keys)))
        return self._changed(lambda table: csr_array(moving @ table), od_keys=od_keys)

    def of_stations(self, kept: Flags) -> "SurveyCounts":
        at = np.flatnonzero(kept)
        return self._changed(
            lambda table: table[:, at],
            stations=self.stations[at],
            shifts=self.shifts[at],
            rates=None if self.rates is None else self.rates[at],
            station_links=self.station_links[:, at],
        )

    def shares(self, chance: F64) -> F64:
        """Return each station's share of a pair's interviews, given the chances of passing."""
        mass = chance * self.effort
        total = mass.sum(axis=-1, keepdims=True)
        return np.asarray(np.divide(mass, total, out=np.zeros_like(mass), where=total > 0))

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
        return self._changed(
            lambda table: table[order], od_keys=pairs[order], station_links=watched
        )


def _relative_weights(rows: pd.DataFrame, station: I64) -> F64:
    """Scale the rows' expansions to a mean of 1 among each station's interviews."""
    if "expansion" not in rows:
        return np.ones(len(rows))
    expansion = rows["expansion"].fillna(1.0).to_numpy()
    interviews = np.bincount(station, rows["count"])[station]
    trips = np.bincount(station, rows["count"] * expansion)[station]
    return np.asarray(np.divide(expansion * interviews, trips, out=0 * trips, where=trips > 0))


def _warn_of_unstopped_segments(counts: SurveyCounts) -> None:
    """A station that did not stop a segment makes it seem to shun that road."""
    by_pair: F64 = counts.seen.sum(axis=1)
    cells = counts.seen.tocoo()
    elsewhere = by_pair[cells.row] - cells.data
    ratio = np.divide(cells.data, elsewhere, out=0 * elsewhere, where=elsewhere > 1e-9)
    gaps = []
    for name, (seen, _) in counts.by_segment.items():
        # What the station would have seen, were its pairs made up as at the other stations.
        expected = np.bincount(cells.col, ratio * seen.sum(axis=1)[cells.row], seen.shape[1])
        is_missed = (seen.sum(axis=0) == 0) & (expected >= _MANY_EXPECTED)
        gaps += [f"{name} at station {station}" for station in counts.stations[is_missed]]
    if gaps:
        warn(
            f"The survey has no {join_names(gaps)}, though other stations saw many of the same "
            "pairs. They are taken to avoid that road. If they were just not stopped there, make "
            "each segment a survey of its own, with the stations that stopped it."
        )


def index_survey(survey: Survey, network: Network) -> SurveyCounts:
    """Check a survey's ids against the network, and add up its rows."""
    by_station = survey.stations.groupby("station_id")
    first = by_station[
        [name for name in ("shifts", "expansion") if name in survey.stations]
    ].first()
    stations = first.index.rename(None)
    watched = link_incidence(
        survey.station_table, np.asarray(by_station.ngroup(), np.int64), network
    )
    rates = None
    if "expansion" in first and first["expansion"].notna().any():
        rates = (1 / first["expansion"]).fillna(0).to_numpy(np.float64)
    rows = survey.counts
    pairs, pair = np.unique(od_keys_of_rows(survey.count_table, network), return_inverse=True)
    station = stations.get_indexer(pd.Index(rows["station_id"])).astype(np.int64)
    weights = _relative_weights(rows, station)

    def add_up(count: F64) -> tuple[Sparse, Sparse]:
        seen, weighted = (
            csr_array((values, (pair, station)), (len(pairs), len(stations)))
            for values in (count, count * weights)
        )
        seen.eliminate_zeros()
        weighted.eliminate_zeros()
        return seen, weighted

    count = rows["count"].to_numpy(np.float64)
    names = sorted(rows["segment"].unique()) if "segment" in rows else []
    by_segment = {name: add_up(count * (rows["segment"] == name).to_numpy()) for name in names}
    shifts = first["shifts"].to_numpy(np.float64)
    counts = SurveyCounts(pairs, stations, shifts, rates, *add_up(count), by_segment, watched)
    _warn_of_unstopped_segments(counts)
    return counts
