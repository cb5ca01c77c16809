"""``assign``: the demand on routes and links."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, pluralise, warn
from ..models.fit_result import Fit
from ..models.inference import delta_method, t_half_width
from ..models.logit import Logit
from ..models.route_choice import RouteProbabilities, apply_model, covariance
from ..network.link_sets import Links
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I64, NONE
from ..search.loading import load
from ..tables.sources import Source
from ..utils.ids import index_of
from ..utils.validation import check_type
from .route_loading import RouteLoading, route_trips
from .select_link import Selection, read_selection
from .survey_expansion import demand_to_load
from .traffic_counts import CountComparison, compare_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


NO_STATION, NOT_SEARCHED = "passes no station", "not searched"
_FEW_ROUTES = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Assignment(RouteLoading):
    """Trips loaded on a network, as ``assign`` returns them.

    Its public attributes are ``links``, ``pairs``, ``unassigned``, ``trips``, ``cost``, ``basis``,
    ``scenario``, ``routes`` and ``model``.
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
        keys, trips, directions = (
            self.od_matrix.od_keys,
            self.od_matrix.trips,
            self.scenario.network.directions,
        )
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
        return bool(covariance(self.model).any())

    def margins(self, gradient: F64, alpha: float) -> tuple[F64, F64]:
        """Return the standard error of figures with these gradients, and half their interval."""
        if not isinstance(self.model, Fit) or not self.has_intervals:
            raise InputError("The model has no standard errors. Assign a Fit that has them.")
        error = delta_method(gradient, covariance(self.model))
        return error, t_half_width(error, self.model.df_resid, alpha)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``links`` with each flow's ``std_error``, ``lower`` and ``upper``.

        They carry the uncertainty of the fit's coefficients, by the delta method, and no other.
        """
        error, half = self.margins(self.gradient, alpha)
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
        """
        is_relative = self.basis == "relative"
        return compare_counts(self.scenario.network, self.flow, source, hours, is_relative)

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return ``links``, with intervals if there are any, and each direction's line."""
        return self.scenario.network.with_lines(
            self.conf_int() if self.has_intervals else self.links
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each link as wide as its flow."""
        from ..plotting.flow_maps import plot_link_flows

        return plot_link_flows(self.scenario.network, self.flow, ax, unit=self.unit)

    def explore(self, origin: object = None, destination: object = None, **options: Any) -> Any:
        """Return a Folium map of the flows and, if a pair is named, of its ten likeliest routes.

        It needs the ``explore`` extra. Options, such as ``tiles``, go to GeoPandas' ``explore``.
        """
        from ..plotting.interactive import explore_flows

        is_named = origin is not None or destination is not None
        routes = self._pair_routes(origin, destination) if is_named else None
        return explore_flows(self.to_geodataframe(), routes, **options)

    def _pair_routes(self, origin: object, destination: object) -> gpd.GeoDataFrame:
        od_key = self.routes.od_keys[[self.routes.find_pair(origin, destination)]]
        part = next(apply_model(self.routes.of_pairs(od_key), self.scenario.network, self.model))
        frame = part.routes.to_geodataframe(links=False)
        return frame.assign(probability=part.probability, trips=route_trips(part, self.od_matrix))


def _route_slopes(part: RouteProbabilities, od_matrix: ODMatrix) -> F64:
    """Return how the log of each route's trips grows with each coefficient and the stray share."""
    slope = np.column_stack([part.slope, np.zeros(len(part.routes))])
    if od_matrix.slope is not None:
        slope += od_matrix.slope[index_of(part.routes.od_keys, od_matrix.od_keys)][
            part.routes.pair_of_route
        ]
    return slope


def _pair_figures(part: RouteProbabilities, od_matrix: ODMatrix) -> F64:
    keys, cost = part.routes.od_keys, part.routes.columns["cost"].to_numpy()
    found = index_of(keys, od_matrix.od_keys)
    trips = np.where(found == NONE, 0.0, od_matrix.trips[found])
    return np.column_stack(
        [trips, cost[part.routes.route_offsets[:-1]], part.expected(cost), part.logsum]
    )


def load_demand_on_routes(
    scenario: Scenario, routes: ChoiceSet, model: Fit | Logit, od_matrix: ODMatrix
) -> Assignment:
    """Load known trips. Nothing is kept of a block's routes once it is done."""
    count, is_uncertain = len(scenario.network.directions), covariance(model).diagonal() > 0
    flow, gradient = np.zeros(count), np.zeros((count, len(is_uncertain)))
    keys, figures = [np.empty(0, np.int64)], [np.empty((0, 4))]
    whole = None
    for part in apply_model(routes, scenario.network, model):
        forest, trips = part.routes.forest, route_trips(part, od_matrix)
        flow += load(forest, trips, count)
        if is_uncertain.any():
            slopes = _route_slopes(part, od_matrix)
            for column in np.flatnonzero(is_uncertain):
                gradient[:, column] += load(forest, trips * slopes[:, column], count)
        keys.append(part.routes.od_keys)
        figures.append(_pair_figures(part, od_matrix))
        whole = part if len(part.routes) == len(routes) <= _FEW_ROUTES else None
    routed = np.concatenate(keys)
    order, names = np.argsort(routed), ["trips", "least_cost", "expected_cost", "logsum"]
    frame = pd.DataFrame(np.concatenate(figures)[order], columns=names)
    return Assignment(
        scenario, routes, model, od_matrix, whole, routed[order], frame, flow, gradient
    )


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
    """
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    check_type("routes", routes, ChoiceSet, "generate")
    assignment = load_demand_on_routes(
        scenario, routes, model, demand_to_load(scenario, routes, model)
    )
    _warn_of_gaps(assignment.unassigned)
    return assignment
