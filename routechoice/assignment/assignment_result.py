"""The ``Assignment``: trips on routes and links, and what can be asked of them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import geopandas as gpd
import numpy as np
import pandas as pd

from ..choicesets.all_routes import AllRoutes
from ..errors import InputError, did_you_mean, join_names, pluralise
from ..models.inference import delta_method, t_half_width
from ..models.terms import LinkValues
from ..network.link_sets import Links
from ..network.turns import possible_turns
from ..search.arrays import F64, I64, NONE
from ..tables.sources import Source
from ..utils.ids import index_of
from .route_loading import RouteLoading, flow_columns
from .select_link import Selection, read_selection
from .skims import skim_terms
from .traffic_counts import CountComparison, compare_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


NO_STATION, NOT_SEARCHED = "passes no station", "not searched"
FIGURES = ["trips", "least_cost", "expected_cost", "logsum"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assignment(RouteLoading):
    """Trips loaded on a network, as ``assign`` returns them.

    Flows are in trips over the demand's period, and costs in the units of the network's cost.

    Attributes
    ----------
    links, turns, pairs, unassigned
        Tables by direction, by turn and by pair.
    trips, cost
        The totals of what was loaded.
    segments
        The demand's segments, each of which ``of_segment`` gives alone.
    circling_share
        How much of the flow runs in circles.
    basis
        Where the trips come from.
    scenario, routes, model
        What was assigned.
    """

    od_keys: I64
    """The pairs that have routes."""
    figures: pd.DataFrame
    """A row for each of them."""
    flow: F64
    gradient: F64
    """By direction, how the flow grows with each coefficient and then with the stray share."""

    def __repr__(self) -> str:
        left = pluralise(len(self.unassigned), "pair")
        return f"<Assignment: {self.trips:,.6g} {self.unit} loaded; {left} unassigned>"

    @property
    def trips(self) -> float:
        """The trips that were loaded."""
        return float(self.figures["trips"].sum())

    @property
    def cost(self) -> float:
        """What they cost in all."""
        return float((self.figures["trips"] * self.figures["expected_cost"]).sum())

    def _parts(self) -> list["Assignment"]:
        return cast(list[Assignment], self.by_segment())

    def of_segment(self, segment: str) -> "Assignment":
        """Return one segment's trips alone.

        Parameters
        ----------
        segment
            One of ``segments``.

        Returns
        -------
        Assignment
            With that segment's own flows, intervals, costs, skims and select link.
        """
        if str(segment) not in self.parts:
            known = f"Name one of {join_names(self.segments, 20)}."
            raise InputError(
                f"The trips have no segment {segment!r}.{did_you_mean(segment, self.segments)} "
                + (known if self.parts else "Give the demand or the survey a segment column.")
            )
        return cast(Assignment, self.parts[str(segment)])

    @property
    def links(self) -> pd.DataFrame:
        """A row per direction: ``link_id``, ``from_node``, ``to_node`` and ``flow``.

        Each segment's flow follows, in a column named like ``flow[lorry]``.
        """
        flows = flow_columns({own.segment: own.flow for own in self._parts()}) if self.parts else {}
        return self.scenario.network.directions.to_frame().assign(**{"flow": self.flow} | flows)

    @cached_property
    def _turn_flows(self) -> F64:
        total = np.zeros(len(possible_turns(self.scenario.network.directions)[0]))
        return sum((block.turn_flows(trips) for block, trips in self.by_pair()), total)

    @property
    def turns(self) -> pd.DataFrame:
        """Turning volumes, with a row for each turn that anyone takes.

        A turn comes from ``from_node`` along ``from_link``, and at ``node_id`` takes ``to_link``
        towards ``to_node``. Its ``flow`` follows, and that of each segment.
        """
        return self.turn_table()

    def turn_table(self) -> pd.DataFrame:
        directions = self.scenario.network.directions
        flows = flow_columns(
            {own.segment if self.parts else None: own._turn_flows for own in self._parts()}
        )
        before, after = possible_turns(directions)
        columns = {
            "node_id": directions.node_ids[directions.head[before]],
            "from_link": directions.link_ids[directions.link[before]],
            "to_link": directions.link_ids[directions.link[after]],
            "from_node": directions.node_ids[directions.tail[before]],
            "to_node": directions.node_ids[directions.head[after]],
        }
        frame = pd.DataFrame(columns).assign(**flows)[flows["flow"] > 0]
        return frame.sort_values(["node_id", "from_link", "to_link"], ignore_index=True)

    @cached_property
    def circling_share(self) -> float:
        """The share of the summed link flows that runs in circles, as it may on ``AllRoutes``."""
        circling = sum(block.circling_trips(trips) for block, trips in self.by_pair())
        return float(circling / self.flow.sum()) if circling else 0.0

    def _means(self, columns: str | Iterable[str]) -> pd.DataFrame:
        terms = skim_terms(self.link_values or LinkValues(self.scenario.network), columns)
        means = np.zeros((len(self.od_keys), len(terms)))
        for block, _ in self.by_pair():
            sums = [block.expected_sums(term) for term in terms.values()]
            means[index_of(block.od_keys, self.od_keys)] = np.column_stack(sums)
        return pd.DataFrame(means, columns=list(terms))

    def skim(self, columns: str | Iterable[str]) -> pd.DataFrame:
        """Return each pair's mean of some sums, over the routes that its travellers take.

        Segments are weighted by their trips. For one of them, use ``of_segment`` first.

        Parameters
        ----------
        columns
            As for ``skim``: link columns such as ``"time"``, or ``"cost"``.

        Returns
        -------
        pandas.DataFrame
            A row for each of ``pairs``: ``origin``, ``destination`` and the means, in the
            columns' own units.

        Examples
        --------
        >>> rc.assign(scenario, routes, fit).skim(["time", "length"]).head()
        """
        columns = list(columns) if isinstance(columns, Iterator) else columns
        od_keys, means = mean_by_pair([(own, own._means(columns)) for own in self._parts()])
        return pd.concat([self.scenario.network.directions.pair_frame(od_keys), means], axis=1)

    @property
    def pairs(self) -> pd.DataFrame:
        """Each routed pair's ``trips``, ``least_cost``, ``expected_cost`` and ``logsum``.

        They follow ``origin``, ``destination`` and, where places have ids of their own,
        ``origin_zone`` and ``destination_zone``. Costs and logsums are means over any segments,
        weighted by their trips.
        """
        ends = self.scenario.network.directions.pair_frame(self.od_keys)
        return pd.concat([ends, self.figures], axis=1)

    def left_out(self) -> pd.DataFrame:
        """Return the ``trips`` and the ``reason`` of what was not loaded, by the pairs' keys."""
        if self.parts:
            rows = pd.concat([own.left_out() for own in self._parts()]).groupby(level=0)
            return rows[["trips"]].sum(min_count=1).assign(reason=rows["reason"].first())
        keys, trips = self.od_matrix.od_keys, self.od_matrix.trips
        directions = self.scenario.network.directions
        is_routed = index_of(keys, self.od_keys) != NONE
        is_left = np.isnan(trips) | (~is_routed & (trips > 0))
        if isinstance(self.routes, AllRoutes):
            searched = self.scenario.od_keys
        else:
            searched = self.routes.directions.keys_in(self.routes.unrouted_keys, directions)
        reasons = {
            NO_STATION: is_routed[is_left],
            "intrazonal": np.equal(*directions.od_nodes(keys[is_left])),
            "unreachable": np.isin(keys[is_left], searched),
        }
        reason = np.select(list(reasons.values()), list(reasons), NOT_SEARCHED)
        return pd.DataFrame({"trips": trips[is_left], "reason": reason}, keys[is_left])

    @property
    def unassigned(self) -> pd.DataFrame:
        """Each pair that was not loaded, with its ``trips`` (NaN if unknown) and the ``reason``."""
        left = self.left_out()
        ends = self.scenario.network.directions.pair_frame(left.index.to_numpy())
        return pd.concat([ends, left.reset_index(drop=True)], axis=1)

    @property
    def has_intervals(self) -> bool:
        return bool(self.resolved.covariance.any())

    def error_margins(self, gradient: F64, alpha: float) -> tuple[F64, F64]:
        """Return the standard error of figures with these gradients, and half their interval."""
        if not self.has_intervals:
            raise InputError("The model has no standard errors. Assign a Fit that has them.")
        error = delta_method(gradient, self.resolved.covariance)
        return error, t_half_width(error, self.resolved.df_resid, alpha)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``links`` with each flow's ``std_error``, ``lower`` and ``upper``.

        They carry the uncertainty of the fit's coefficients, by the delta method, and no other.

        Parameters
        ----------
        alpha
            One less the level: 0.05 gives 95% intervals.
        """
        error, half = self.error_margins(self.gradient, alpha)
        lower, upper = np.maximum(self.flow - half, 0), self.flow + half
        return self.links.assign(std_error=error, lower=lower, upper=upper)

    def select_link(self, link_id: Links, *, match: str = "any") -> Selection:
        """Follow those who use a link, or a set of links.

        Parameters
        ----------
        link_id
            One id, a list, or a frame with ``link_id`` and, for one direction, ``from_node``.
        match
            Whether a route must use ``"any"`` of the links, or ``"all"``.

        Returns
        -------
        Selection
            Their trips, pairs, routes and flows.

        Examples
        --------
        >>> rc.assign(scenario, routes, fit).select_link(23739).pairs
        """
        links = read_selection(self.scenario.network, link_id, match)
        return Selection(self, links, 1 if match == "any" else len(links.table))

    def compare_counts(
        self, source: Source, *, hours: float = 1.0, columns: Mapping[str, str] | None = None
    ) -> CountComparison:
        """Compare the flows with traffic counts. Relative flows are scaled to the counts' total.

        Parameters
        ----------
        source
            A path or frame with ``count``, and ``link_id`` with any ``from_node``; or coordinates
            with any ``bearing``; or the ``station_id`` of one of the survey's stations. A row with
            a ``segment`` is compared with that segment's flow.
        hours
            The period that the trips and the counts cover. GEH is defined on one hour's traffic.
        columns
            The source's own names for standard columns, such as ``{"count": "aadt"}``.

        Returns
        -------
        CountComparison
            Each count beside its flow, with GEH and RMSE. A warning tells of counts that lie where
            a station or a count went into the demand.

        Examples
        --------
        >>> rc.assign(scenario, routes, fit).compare_counts("traffic_counts.csv").links
        """
        by_segment = {name: self.of_segment(name).flow for name in self.segments}
        return compare_counts(
            self.scenario, self.od_matrix, self.flow, source, hours, by_segment, columns
        )

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return ``links``, with intervals if there are any, and each direction's line."""
        links = self.conf_int() if self.has_intervals else self.links
        return self.scenario.network.with_lines(links)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each link as wide as its flow.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from ..plotting.flow_maps import plot_link_flows

        return plot_link_flows(self.scenario.network, self.flow, ax, unit=self.unit)

    def explore(self, origin: object = None, destination: object = None, **options: Any) -> Any:
        """Draw the flows on an interactive map. It needs the ``explore`` extra.

        Parameters
        ----------
        origin, destination
            A pair whose ten likeliest routes are drawn too: those of its largest segment, if any.
        **options
            Such as ``tiles``. They go to GeoPandas' ``explore``.

        Returns
        -------
        folium.Map
            To show in a notebook, or to ``save``.
        """
        from ..plotting.interactive import explore_flows

        is_named = origin is not None or destination is not None
        routes = self._pair_routes(origin, destination) if is_named else None
        return explore_flows(self.to_geodataframe(), routes, **options)

    def _pair_routes(self, origin: object, destination: object) -> gpd.GeoDataFrame:
        listed = self.listed_routes("Drawing a pair's routes")
        od_key = listed.od_keys[[listed.find_pair(origin, destination)]]
        busiest = max(self._parts(), key=lambda own: own.od_matrix.of(od_key)[0])
        if busiest.kept is None:
            busiest = replace(busiest, routes=listed.of_pairs(od_key))
        block, trips = next(each for each in busiest.by_route() if od_key[0] in each[0].od_keys)
        kept = np.flatnonzero(block.od_keys[block.routes.pair_of_route] == od_key[0])
        frame = block.routes.take(kept).to_geodataframe(links=False)
        return frame.assign(probability=block.probability[kept], trips=trips[kept])


def mean_by_pair(tables: Sequence[tuple[Assignment, pd.DataFrame]]) -> tuple[I64, pd.DataFrame]:
    """Average segments' tables by pair, weighted by their trips or, where none travel, evenly."""
    if len(tables) == 1:
        return tables[0][0].od_keys, tables[0][1].copy()
    od_keys, pair = np.unique(
        np.concatenate([own.od_keys for own, _ in tables]), return_inverse=True
    )
    trips = np.nan_to_num(np.concatenate([own.figures["trips"] for own, _ in tables]))
    weight = np.where(np.bincount(pair, trips)[pair] > 0, trips, 1.0)
    weight /= np.bincount(pair, weight)[pair]
    rows = pd.concat([table for _, table in tables])
    return od_keys, pd.DataFrame({name: np.bincount(pair, weight * rows[name]) for name in rows})
