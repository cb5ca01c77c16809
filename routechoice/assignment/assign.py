"""``assign``: the demand on routes and links."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, pluralise, warn
from ..models.fit_result import Fit, resolve
from ..models.inference import delta_method, t_half_width
from ..models.logit import Logit
from ..models.route_choice import RouteChoice, apply_model
from ..network.link_sets import Links
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I64, NONE
from ..tables.sources import Source
from ..utils.ids import index_of
from ..utils.validation import check_type
from .route_loading import RouteLoading
from .select_link import Selection, read_selection
from .survey_expansion import demand_to_load
from .traffic_counts import CountComparison, compare_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


NO_STATION, NOT_SEARCHED = "passes no station", "not searched"
_FEW_ROUTES = 1_000_000
_FIGURES = ["trips", "least_cost", "expected_cost", "logsum"]


@dataclass(frozen=True, eq=False, repr=False)
class Assignment(RouteLoading):
    """Trips loaded on a network, as ``assign`` returns them.

    Flows are in trips over the demand's period, and costs in the units of the network's cost.

    Attributes
    ----------
    links, pairs, unassigned
        Tables by direction and by pair.
    trips, cost
        The totals of what was loaded.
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

    @property
    def links(self) -> pd.DataFrame:
        """A row per direction: ``link_id``, ``from_node``, ``to_node`` and ``flow``."""
        return self.scenario.network.directions.to_frame().assign(flow=self.flow)

    @property
    def pairs(self) -> pd.DataFrame:
        """Each routed pair's ``trips``, ``least_cost``, ``expected_cost`` and ``logsum``."""
        ends = self.scenario.network.directions.pair_frame(self.od_keys)
        return pd.concat([ends, self.figures], axis=1)

    @property
    def unassigned(self) -> pd.DataFrame:
        """Each pair that was not loaded, with its ``trips`` (NaN if unknown) and the ``reason``."""
        keys, trips = self.od_matrix.od_keys, self.od_matrix.trips
        directions = self.scenario.network.directions
        is_routed = index_of(keys, self.od_keys) != NONE
        is_left = np.isnan(trips) | (~is_routed & (trips > 0))
        frame = directions.pair_frame(keys[is_left])
        unrouted = self.routes.directions.keys_in(self.routes.unrouted_keys, directions)
        reasons = {
            NO_STATION: is_routed[is_left],
            "intrazonal": (frame["origin"] == frame["destination"]).to_numpy(),
            "unreachable": np.isin(keys[is_left], unrouted),
        }
        reason = np.select(list(reasons.values()), list(reasons), NOT_SEARCHED)
        return frame.assign(trips=trips[is_left], reason=reason)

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

    def compare_counts(self, source: Source, *, hours: float = 1.0) -> CountComparison:
        """Compare the flows with traffic counts. Relative flows are scaled to the counts' total.

        Parameters
        ----------
        source
            A path or frame with ``link_id``, ``count`` and, for one direction, ``from_node``.
        hours
            The period that the trips and the counts cover. GEH is defined on one hour's traffic.

        Returns
        -------
        CountComparison
            Each count beside its flow, with GEH and RMSE.

        Examples
        --------
        >>> rc.assign(scenario, routes, fit).compare_counts("traffic_counts.csv").links
        """
        is_relative = self.basis == "relative"
        return compare_counts(self.scenario.network, self.flow, source, hours, is_relative)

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
            A pair whose ten likeliest routes are drawn too.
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
        od_key = self.routes.od_keys[[self.routes.find_pair(origin, destination)]]
        part = next(apply_model(self.scenario, self.routes.of_pairs(od_key), self.resolved))
        frame = part.routes.to_geodataframe(links=False)
        trips = part.route_trips(self.od_matrix.of(part.od_keys))
        return frame.assign(probability=part.probability, trips=trips)


def _flow_gradient(part: RouteChoice, od_matrix: ODMatrix) -> F64:
    """Return, by direction, the flow's derivative by each coefficient and by the stray share."""
    trips = od_matrix.of(part.od_keys)
    gradient = np.pad(part.flow_jacobian(trips), ((0, 0), (0, 1)))
    if od_matrix.log_gradient is not None:  # an expanded survey moves with the model too
        growth = od_matrix.log_gradient[index_of(part.od_keys, od_matrix.od_keys)]
        gradient += np.column_stack([part.link_flows(trips * each) for each in growth.T])
    return gradient


def load_demand_on_routes(
    scenario: Scenario, routes: ChoiceSet, model: Fit | Logit, od_matrix: ODMatrix
) -> Assignment:
    """Load known trips. Nothing is kept of a block's routes once it is done."""
    resolved = resolve(model)
    flow = np.zeros(len(scenario.network.directions))
    gradient = np.zeros((len(flow), len(resolved.covariance)))
    keys, figures = [np.empty(0, np.int64)], [np.empty((0, len(_FIGURES)))]
    whole = None
    for part in apply_model(scenario, routes, resolved):
        flow += part.link_flows(od_matrix.of(part.od_keys))
        if resolved.covariance.any():
            gradient += _flow_gradient(part, od_matrix)
        keys.append(part.od_keys)
        trips = od_matrix.of(part.od_keys, unknown=np.nan)
        figures.append(np.column_stack([trips, *part.costs(), part.logsums()]))
        whole = part if len(part.routes) == len(routes) <= _FEW_ROUTES else None
    routed, order = np.unique(np.concatenate(keys), return_index=True)
    frame = pd.DataFrame(np.concatenate(figures)[order], columns=_FIGURES)
    return Assignment(scenario, routes, model, od_matrix, whole, routed, frame, flow, gradient)


def _warn_of_gaps(unassigned: pd.DataFrame) -> None:
    problems = {
        NO_STATION: "whose routes pass no station, so that the survey cannot tell their demand",
        NOT_SEARCHED: "for which no routes were asked",
    }
    for reason, problem in problems.items():
        rows = unassigned[unassigned["reason"] == reason]
        if len(rows):
            warn(
                f"Not assigned: {pluralise(len(rows), 'pair')} {problem}, such as "
                f"{rows['origin'].iloc[0]} to {rows['destination'].iloc[0]}."
            )


def assign(scenario: Scenario, routes: ChoiceSet, model: Fit | Logit) -> Assignment:
    """Share each pair's trips among its routes, and add them up on the links.

    Costs do not rise with flow: there is no congestion.

    Parameters
    ----------
    scenario
        With a demand, or else a survey from which each pair's demand is estimated: in trips if
        the stations have an ``expansion``, and otherwise in relative units.
    routes
        From ``generate``.
    model
        A ``Fit``, or a ``Logit`` with every term fixed.

    Returns
    -------
    Assignment
        The flow on each direction, and each pair's trips, costs and logsum.

    Examples
    --------
    >>> flows = rc.assign(scenario, routes, fit)
    >>> flows.links.nlargest(5, "flow")
    """
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    check_type("routes", routes, ChoiceSet, "generate")
    od_matrix = demand_to_load(scenario, routes, resolve(model))
    assignment = load_demand_on_routes(scenario, routes, model, od_matrix)
    _warn_of_gaps(assignment.unassigned)
    return assignment
