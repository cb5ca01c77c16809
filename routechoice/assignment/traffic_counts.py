"""Assigned flows beside traffic counts."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array

from ..errors import InputError, join_names, pluralise, warn
from ..io.bearings import read_bearings
from ..models.route_choice import Sparse
from ..network.link_sets import LinkSet, first_directions, link_incidence, read_links
from ..network.network import Network
from ..scenario.demand import ODMatrix, segment_of_rows
from ..scenario.places import PlaceResolver
from ..scenario.scenario import Scenario
from ..search.arrays import F64, NONE, Flags
from ..tables.archives import FileOptions
from ..tables.geometry import COORDINATE_COLUMNS, has_shapes, shapes_of, with_points
from ..tables.sources import Source, read_table
from ..tables.table import Table
from ..utils.ids import as_ids, index_of_ids
from ..utils.validation import check_float

if TYPE_CHECKING:
    from matplotlib.axes import Axes


GOOD_GEH = 5
_PLACING_COLUMNS = ("link_id", "from_node", "station_id", "bearing", *COORDINATE_COLUMNS)
_UNPLACED = (
    "the count has no place. Give it a link_id, coordinates such as lon and lat, or the station_id "
    "of one of the survey's stations."
)


@dataclass(frozen=True, eq=False, repr=False)
class CountComparison:
    """Flows beside counts, as ``Assignment.compare_counts`` returns them.

    Attributes
    ----------
    links
        A row per count, in vehicles over the counts' period.
    rmse, relative_rmse, geh_share
        How well they agree.
    scale
        The factor on relative flows.
    shaping
        How many of the counts are no independent check.
    """

    links: pd.DataFrame
    """A row per count: ``link_id``, ``count``, ``flow``, their ``difference`` and ``geh``.

    A count that covers several links is named by one of them, and by any ``station_id``. Where the
    demand is an estimate, ``shaped_demand`` marks the counts that are no independent check of it.
    """
    scale: float
    """What the flows were multiplied by: 1, unless they are relative."""
    hours: float

    def __repr__(self) -> str:
        good = f"GEH below {GOOD_GEH} at {self.geh_share:.0%}"
        return f"<CountComparison: {good} of {len(self.links):,} counts; RMSE {self.rmse:,.4g}>"

    @property
    def rmse(self) -> float:
        """The root of the mean squared difference."""
        return float(np.sqrt((self.links["difference"] ** 2).mean()))

    @property
    def relative_rmse(self) -> float:
        """``rmse`` over the mean count."""
        return self.rmse / float(self.links["count"].mean())

    @property
    def geh_share(self) -> float:
        """The share of the counts whose GEH is below 5."""
        return float((self.links["geh"] < GOOD_GEH).mean())

    @property
    def shaping(self) -> int:
        """How many of the counts lie where a station or a count went into the demand."""
        return int(self.links["shaped_demand"].sum()) if "shaped_demand" in self.links else 0

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw flow against count, with the band in which GEH is below 5.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from ..plotting.flow_maps import plot_counts

        return plot_counts(self.links, GOOD_GEH, self.hours, ax, is_scaled=self.scale != 1)


def _at_stations(table: Table, scenario: Scenario, is_by_name: Flags) -> Sparse:
    """Return, by direction and row, what the survey's station of that ``station_id`` watches."""
    counts = scenario.survey_counts
    has_station = counts is not None and table.has("station_id")
    table.raise_for_rows(is_by_name & (not has_station), _UNPLACED)
    if counts is None or not is_by_name.any():
        return csr_array((len(scenario.network.directions), len(table)))
    station = table.rows(is_by_name).lookup("station_id", counts.stations, "in the survey")
    cells = station, np.flatnonzero(is_by_name)
    rows: Sparse = csr_array((np.ones(len(station)), cells), (len(counts.stations), len(table)))
    return counts.station_links @ rows


def _on_links(table: Table, scenario: Scenario, is_placed: Flags) -> Sparse:
    """Return, by direction and row, what a station with that link, point and bearing would see."""
    network = scenario.network
    if not is_placed.any():
        return csr_array((len(network.directions), len(table)))
    columns: dict[str, Any] = {"row of count": np.arange(len(table))}
    if not table.has("station_id"):
        columns["station_id"] = table.frame.index
    if table.has("bearing"):
        columns["bearing"] = read_bearings(table)
    names = {name: name for name in ("station_id", "link_id", "from_node") if table.has(name)}
    stations = table.renamed(names).with_columns(**columns).rows(is_placed)
    resolver = PlaceResolver(network, scenario.crs, scenario.max_snap_distance, FileOptions())
    placed = resolver.place_stations(stations)
    watched = link_incidence(placed, placed.frame["row of count"].to_numpy(np.int64), network)
    return csr_array(
        (watched.data, watched.indices, watched.indptr), (watched.shape[0], len(table))
    )


def _place_counts(table: Table, scenario: Scenario) -> LinkSet:
    """Place each count by its link, or else by its coordinates, or else by its station."""
    network = scenario.network
    table = with_points(table if table.has("link_id") else table.with_columns(link_id=None), None)
    is_placed = ~table.is_blank("link_id")
    if has_shapes(table):
        is_placed |= ~shapely.is_missing(shapes_of(table))
    watched = _at_stations(table, scenario, ~is_placed) + _on_links(table, scenario, is_placed)
    table.raise_for_rows(
        watched.sum(axis=0) == 0, "its station lies on no link of this network. Remove the row."
    )
    entries = network.nodes.to_numpy(object)[network.directions.tail[first_directions(watched)]]
    from_node = np.where(watched.sum(axis=0) == 1, entries, np.array(None))
    return LinkSet(table.with_columns(from_node=from_node), watched)


def _find_counts(
    scenario: Scenario, source: Source | Table, columns: Mapping[str, str] | None
) -> LinkSet:
    what, network = "traffic counts", scenario.network
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        source = read_table(
            source, what, ["count"], [*_PLACING_COLUMNS, "segment"], columns=columns
        )
        table = source.labelled_by("station_id")
        has_links = table.has("link_id") and not table.is_blank("link_id").any()
        has_bearings = table.has("bearing") and network.has_geometry and not table.has("from_node")
        if len(table) == 0:
            raise InputError(f"{table.name} counts no traffic. Add rows below its column names.")
        if has_bearings or not has_links:
            return _place_counts(table, scenario)
    named = read_links(source, network, what, "count")
    return named._replace(table=named.table.labelled_by("link_id"))


def read_counts(
    scenario: Scenario, source: Source, columns: Mapping[str, str] | None = None
) -> tuple[LinkSet, F64]:
    """Read traffic counts, and find the directions that each of them covers."""
    named = _find_counts(scenario, source, columns)
    counts = named.table.numbers("count", least=0)
    if not counts.any():
        raise InputError(f"{named.table.name} counts no traffic. Give at least one link some.")
    return named, counts


def locate_counts(
    scenario: Scenario, source: Source, hours: float = 1.0, columns: Mapping[str, str] | None = None
) -> tuple[LinkSet, F64]:
    """Read counts to compare flows with. Those of different segments may share a link."""
    check_float("hours", hours, above=0)
    named, counts = read_counts(scenario, source, columns)
    is_split = any(each and each.segments for each in (scenario.od_matrix, scenario.survey_counts))
    segment = pd.factorize(named.table.text("segment"))[0] * is_split
    is_repeated = np.zeros(len(counts), np.bool_)
    for rows in (np.flatnonzero(segment == each) for each in np.unique(segment)):
        watched = named.directions[:, rows]
        is_repeated[rows] = watched.T @ (np.diff(watched.indptr) > 1) > 0
    if is_repeated.any():
        warn(
            f"{named.table.name} counts the same traffic in several rows, and each is compared "
            f"with the whole flow: {join_names(named.table.frame.index[is_repeated])}. Add them "
            "up, or tell their directions apart by from_node or bearing."
        )
    return named, counts


def _is_shaping(network: Network, shaped_by: pd.DataFrame, counted: LinkSet) -> Flags:
    """Mark the counts on a direction that went into the demand."""
    directions = network.directions
    link = index_of_ids(directions.link_ids, as_ids(shaped_by["link_id"]))
    found = directions.find(link, index_of_ids(network.nodes, as_ids(shaped_by["from_node"])))
    return np.asarray(counted.directions[found[found != NONE]].sum(axis=0) > 0)


def compare_counts(
    scenario: Scenario,
    od_matrix: ODMatrix,
    link_flow: F64,
    source: Source,
    hours: float,
    segment_flows: Mapping[str, F64] = {},
    columns: Mapping[str, str] | None = None,
) -> CountComparison:
    """Score flows by GEH = |flow - count| / sqrt((flow + count) / 2), on an hour's traffic."""
    counted, count = locate_counts(scenario, source, hours, columns)
    flow = np.asarray(counted.directions.T @ link_flow)
    segment = segment_of_rows(counted.table, tuple(segment_flows)) if segment_flows else None
    for at, own in enumerate(segment_flows.values()):
        flow = np.where(segment == at, np.asarray(counted.directions.T @ own), flow)
    is_scaled = od_matrix.basis == "relative" and flow.any()
    scale = float(count.sum() / flow.sum()) if is_scaled else 1.0
    flow = flow * scale
    mean = np.where(flow + count > 0, (flow + count) / 2, 1)
    geh = np.abs(flow - count) / np.sqrt(mean * hours)
    frame = counted.to_frame(scenario.network)
    if counted.table.has("station_id"):
        frame["station_id"] = counted.table.ids("station_id", optional=True).array
    if segment is not None and (segment != NONE).any():
        frame["segment"] = counted.table.text("segment").array
    frame = frame.assign(count=count, flow=flow, difference=flow - count, geh=geh)
    if od_matrix.shaped_by is not None:
        frame["shaped_demand"] = _is_shaping(scenario.network, od_matrix.shaped_by, counted)
    comparison = CountComparison(frame, scale, hours)
    if comparison.shaping:
        _warn_of_shaping(comparison)
    return comparison


def _warn_of_shaping(comparison: CountComparison) -> None:
    others = comparison.links[~comparison.links["shaped_demand"]]
    rest = "Count other links too."
    if len(others):
        rest = f"GEH is below {GOOD_GEH} at {(others['geh'] < GOOD_GEH).mean():.0%} of the others."
    warn(
        f"At {comparison.shaping:,} of {pluralise(len(comparison.links), 'count')}, the flow is no "
        "independent check: the demand was estimated from a survey station or a count on that "
        f"very link. {rest}"
    )
