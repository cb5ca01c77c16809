"""What ``match_traces`` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from pandas.api.extensions import ExtensionArray

from ..errors import InputError, did_you_mean, pluralise
from ..network.network import Network
from ..scenario.traces import TRIP_ATTRIBUTES, Traces
from ..scenario.trips import Trips
from ..search.arrays import F64, I32, I64, NONE, Flags
from ..tables.table import Table
from ..utils.geodesy import projected
from ..utils.ids import as_ids, index_of_ids
from .decoding import Matching, Status
from .error_model import Points, Settings
from .link_times import link_times
from .road_map import RoadMap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STATUS_NAMES = ("matched", "outlier", "stopped", "off the network", "too short")
_STATUS = pd.CategoricalDtype(list(STATUS_NAMES))


def _take(ids: pd.Index, at: I32 | I64) -> ExtensionArray:
    """Return ids, and a blank for ``NONE``."""
    nullable: ExtensionArray = ids.astype("Int64" if ids.dtype == np.int64 else "str").array
    return nullable.take(at, allow_fill=True)


@dataclass(frozen=True, eq=False, repr=False)
class MatchedTraces:
    """GPS traces on a network, as ``match_traces`` returns them."""

    network: Network
    source: Traces
    roads: RoadMap
    positions: Points
    settings: Settings
    matching: Matching
    is_swapped: Flags
    """For each trace, whether it lies on the network only with its two coordinates exchanged."""

    def __repr__(self) -> str:
        sizes = map(pluralise, (len(self.source), len(self._trace_of_trip)), ("trace", "trip"))
        return f"<MatchedTraces: {', '.join(sizes)}; accuracy {self.accuracy:.1f} m>"

    @property
    def accuracy(self) -> float:
        """The standard deviation of the GPS error on each axis, in metres: given, or estimated."""
        return self.settings.accuracy

    @cached_property
    def _trip_of_step(self) -> I64:
        return np.cumsum(self.matching.starts_trip) - 1

    @cached_property
    def _trace_of_trip(self) -> I64:
        is_placed = self.matching.step != NONE
        trace = np.zeros(self.matching.starts_trip.sum(), np.int64)
        trace[self._trip_of_step[self.matching.step[is_placed]]] = self.source.trace[is_placed]
        return trace

    @cached_property
    def _trip_ids(self) -> pd.Index:
        trace = self._trace_of_trip
        own: pd.Index = pd.Index(self.source.summary["trace_id"])[trace]
        if own.is_unique:
            return own
        part = pd.Index(np.arange(len(trace)) - np.searchsorted(trace, trace) + 1).astype("str")
        numbered: pd.Index = own.astype("str") + "#" + part
        ids = numbered.where(own.duplicated(keep=False), own.astype("str"))
        return ids if ids.is_unique else numbered

    @cached_property
    def _direction(self) -> I32:
        return self.roads.direction[self.matching.link]

    @property
    def passes(self) -> F64:
        """For each direction of the network, how often the trips drive it."""
        return np.bincount(self._direction, minlength=len(self.network.directions)).astype(float)

    @cached_property
    def trips(self) -> Trips:
        """The matched trips, for a ``Scenario``.

        A trip has its trace's id, or "17#1", "17#2" if the trace was split. It keeps the
        ``trace_id``, and any ``weight``, ``person_id`` and ``segment``.
        """
        directions = self.network.directions
        trip = self._trip_of_step
        steps = {
            "trip_id": self._trip_ids[trip],
            "seq": np.arange(len(trip)) - np.searchsorted(trip, trip) + 1,
            "link_id": directions.link_ids[directions.link[self._direction]],
            "from_node": directions.node_ids[directions.tail[self._direction]],
        }
        summary = self.source.summary
        about = [name for name in (*TRIP_ATTRIBUTES, "trace_id") if name in summary]
        kept = {name: summary[name].array.take(self._trace_of_trip[trip]) for name in about}
        frame = pd.DataFrame(steps | kept, index=pd.RangeIndex(1, len(trip) + 1), copy=False)
        return Trips(Table(frame, f"the trips of {self.source.name}", subject="trip_id"))

    @cached_property
    def intervals(self) -> F64:
        """For each point, the seconds since the last, if both are matched and on one trip."""
        step = np.where(self.matching.status == Status.MATCHED, self.matching.step, NONE)
        trip = np.append(self._trip_of_step, NONE)[step]
        follows = (trip != NONE) & (np.diff(trip, prepend=NONE) == 0)
        return np.where(follows, np.diff(self.source.seconds, prepend=0.0), np.nan)

    @cached_property
    def traces(self) -> pd.DataFrame:
        """A row for every trace that was read.

        - ``trace_id``, and the other columns of ``Traces.summary``.
        - Of its ``points``, those ``matched``, the ``outliers``, and those ``stopped``,
          ``off_network`` or on a stretch ``too_short`` for a trip.
        - ``matched_share``: the share matched, of the points that are not stopped.
        - ``distance``: the median metres from a matched point to its link.
        - ``interval``: the median seconds between matched points.
        - ``trips``, the ``breaks`` between them, and their ``length`` in metres.
        - ``reason``: why it was left out, if it gave no trip.
        """
        summary = self.source.summary
        trace = self.source.trace
        count = len(summary)
        cells = np.bincount(trace * len(Status) + self.matching.status, None, count * len(Status))
        matched, outliers, stopped, off_network, too_short = cells.reshape(count, -1).T
        distance = np.where(self.matching.status == Status.MATCHED, self.matching.distance, np.nan)
        medians = pd.DataFrame({"distance": distance, "interval": self.intervals}, copy=False)
        medians = medians.groupby(trace).median().reindex(range(count))
        trips = np.bincount(self._trace_of_trip, minlength=count)
        length = self.roads.roads.graph.length[self.matching.link]
        points = summary["points"].to_numpy()
        is_timely = np.diff(self.source.seconds, prepend=0.0) <= self.settings.max_gap
        reasons = {
            "": trips > 0,
            "fewer than two points": points < 2,
            "longitude and latitude swapped": self.is_swapped,
            "points too far apart in time": ~np.isin(
                np.arange(count), trace[is_timely & ~self.positions.is_first]
            ),
            "off the network": off_network > too_short + stopped,
        }
        reason = np.select(list(reasons.values()), list(reasons), "too little movement")
        figures = {
            "matched": matched,
            "outliers": outliers,
            "stopped": stopped,
            "off_network": off_network,
            "too_short": too_short,
            "matched_share": matched / (points - stopped).clip(min=1),
            **dict(medians.items()),
            "trips": trips,
            "breaks": (trips - 1).clip(min=0),
            "length": np.bincount(self._trace_of_trip[self._trip_of_step], length, count),
            "reason": pd.Series(reason, dtype="str").mask(trips > 0),
        }
        return pd.concat([summary, pd.DataFrame(figures, copy=False)], axis=1)

    @cached_property
    def points(self) -> pd.DataFrame:
        """A row per point: the columns of ``Traces.to_frame``, and what became of it.

        ``status`` is "matched", "outlier", "stopped", "off the network" or "too short". A matched
        point has its ``trip_id``, its ``link_id`` and the ``from_node`` at which that was entered,
        its ``offset`` from there and its ``distance`` from the link, both in metres.
        """
        matching = self.matching
        directions = self.network.directions
        step = np.where(matching.status == Status.MATCHED, matching.step, NONE)
        trip, link, tail = (
            np.append(by_step, NONE)[step]
            for by_step in (
                self._trip_of_step,
                directions.link[self._direction],
                directions.tail[self._direction],
            )
        )
        places = {
            "status": pd.Categorical.from_codes(matching.status, dtype=_STATUS),
            "trip_id": _take(self._trip_ids, trip),
            "link_id": _take(directions.link_ids, link),
            "from_node": _take(directions.node_ids, tail),
            "offset": np.where(step == NONE, np.nan, matching.offset),
            "distance": np.where(step == NONE, np.nan, matching.distance),
        }
        return pd.concat([self.source.to_frame(), pd.DataFrame(places, copy=False)], axis=1)

    @cached_property
    def link_times(self) -> pd.DataFrame:
        """Observed travel times: a row for each direction that was driven from end to end.

        The columns are ``link_id``, ``from_node``, ``to_node``, the ``length`` in metres, the
        number of ``passes``, their ``mean_seconds``, ``median_seconds`` and ``std_seconds``, and
        ``speed_kmh``, which is the length over the mean time. Passes are not weighted. Speed is
        taken to be even between two points, so sparse traces spread a delay over nearby links.
        A trip's first and last link are not timed.

        ``untimed`` counts further passes, on which the trace went 72 km/h faster than just before
        and after, as where a logger's clock loses time in a tunnel. If most of a link's passes do
        so, none is timed.
        """
        seconds, radius = self.source.seconds, self.settings.radius
        return link_times(self.network, self.roads, self.matching, seconds, radius)

    def plot(self, trace_id: object, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one trace over its match.

        Parameters
        ----------
        trace_id
            The trace.
        ax
            The axes to draw on. By default, those of a new figure.
        """
        from ..plotting.base_map import BaseMap  # matplotlib is slow to import
        from ..plotting.trace_plots import plot_trace

        ids = pd.Index(self.source.summary["trace_id"])
        trace = int(index_of_ids(ids, as_ids([trace_id]))[0])
        if not (is_own := self.source.trace == trace).any():
            raise InputError(
                f"{self.source.name} has no points of a trace {trace_id}."
                f"{did_you_mean(trace_id, ids[:1000]) if trace == NONE else ''} Correct the id."
            )
        points = shapely.points(*(axis[is_own] / self.roads.unit for axis in self.positions[:2]))
        if self.roads.plane is not None:
            points = projected(points, self.roads.plane, self.network.crs)
        trips = [
            self._direction[self._trip_of_step == trip]
            for trip in np.flatnonzero(self._trace_of_trip == trace)
        ]
        status = np.array(STATUS_NAMES)[self.matching.status[is_own]]
        return plot_trace(BaseMap(self.network), points, status, trips, ax)
