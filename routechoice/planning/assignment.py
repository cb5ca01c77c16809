"""``assign``: the demand on routes and links."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import stats

from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, counted, warn
from ..io.sources import Source
from ..models.logit import Logit
from ..models.result import Fit
from ..scenario import Scenario, require
from ..search.arrays import F64, I64, NONE
from ..search.loading import load
from ..settings import number
from .choices import Choices, choices, covariance
from .demand import Travel, places, travel_of
from .links import Links
from .selection import Selection, select_link
from .traffic import CountComparison, compare_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_STATION, NOT_SEARCHED = "passes no station", "not searched"
_FEW_ROUTES = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Assignment:
    """Trips loaded on a network, as ``assign`` returns them.

    Its public attributes are ``links``, ``pairs``, ``unassigned``, ``trips``, ``cost``, ``basis``,
    ``scenario``, ``routes`` and ``model``.
    """

    scenario: Scenario
    routes: ChoiceSet
    model: Fit | Logit
    travel: Travel
    keys: I64
    """The pairs that have routes."""
    figures: pd.DataFrame
    """A row for each of them."""
    flow: F64
    gradient: F64
    """By direction, how the flow grows with each coefficient and then with the stray share."""
    whole: Choices | None
    """Kept only of a small set, so that later questions need not work out its terms again."""

    def __repr__(self) -> str:
        left = counted(len(self.unassigned), "pair")
        return f"<Assignment: {self.trips:,.6g} {self.unit} loaded; {left} unassigned>"

    @property
    def basis(self) -> str:
        """Where the trips come from: ``"demand"``, ``"expanded survey"`` or ``"relative"``."""
        return self.travel.basis

    @property
    def unit(self) -> str:
        return "relative trips" if self.basis == "relative" else "trips"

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
        ends = self.scenario.network.directions.pair_frame(self.keys)
        return pd.concat([ends, self.figures], axis=1)

    @property
    def unassigned(self) -> pd.DataFrame:
        """Each pair that was not loaded, with its ``trips`` (NaN if unknown) and the ``reason``."""
        keys, trips, directions = (
            self.travel.keys,
            self.travel.trips,
            self.scenario.network.directions,
        )
        is_routed = places(keys, self.keys) != NONE
        is_left = np.isnan(trips) | (~is_routed & (trips > 0))
        frame = directions.pair_frame(keys[is_left])
        unrouted = self.routes.directions.keys_among(self.routes.unrouted_keys, directions)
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
        variance = ((gradient @ covariance(self.model)) * gradient).sum(axis=1)
        error, tail = np.sqrt(variance.clip(0)), number("alpha", alpha, above=0, most=1) / 2
        return error, error * stats.t.isf(tail, self.model.df_resid)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``links`` with each flow's ``std_error``, ``lower`` and ``upper``.

        They carry the uncertainty of the fit's coefficients, by the delta method, and no other.
        """
        error, half = self.margins(self.gradient, alpha)
        lower, upper = np.maximum(self.flow - half, 0), self.flow + half
        return self.links.assign(std_error=error, lower=lower, upper=upper)

    def loaded(self) -> Iterator[tuple[Choices, F64]]:
        """Give each block of routes, with the trips on each route."""
        network = self.scenario.network
        for part in [self.whole] if self.whole else choices(self.routes, network, self.model):
            yield part, _route_trips(part, self.travel)

    def route_flows(self, *, links: bool = True) -> pd.DataFrame:
        """Return the table of routes, with each one's ``probability`` and ``trips``."""
        frames = [
            part.to_frame(trips, np.arange(len(trips)), links) for part, trips in self.loaded()
        ]
        if not frames:
            return self.routes.to_frame(links=links).assign(probability=0.0, trips=0.0)
        return pd.concat(frames, ignore_index=True)

    def select_link(self, link_id: Links, *, match: str = "any") -> Selection:
        """Follow those who use a link, or a set of links.

        Parameters
        ----------
        link_id
            One id, a list, or a frame with ``link_id`` and, for one direction, ``from_node``.
        match
            Whether a route must use ``"any"`` of the links, or ``"all"``.
        """
        return select_link(self, link_id, match)

    def compare_counts(self, source: Source, *, hours: float = 1.0) -> CountComparison:
        """Compare the flows with traffic counts. Relative flows are scaled to the counts' total.

        Parameters
        ----------
        source
            A path or frame with ``link_id``, ``count`` and, for one direction, ``from_node``.
        hours
            The period that the trips and the counts cover. GEH is defined on one hour's traffic.
        """
        return compare_counts(self, source, hours)

    def drawn(self, frame: pd.DataFrame) -> gpd.GeoDataFrame:
        """Give a frame with a row per direction its lines."""
        network = self.scenario.network
        return gpd.GeoDataFrame(frame, geometry=network.lines(), crs=network.crs)

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return ``links``, with intervals if there are any, and each direction's line."""
        return self.drawn(self.conf_int() if self.has_intervals else self.links)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each link as wide as its flow."""
        from .pictures import draw_flows

        return draw_flows(self, ax)

    def explore(self, origin: object = None, destination: object = None, **options: Any) -> Any:
        """Return a Folium map of the flows and, if a pair is named, of its ten likeliest routes.

        It needs the ``explore`` extra. Options, such as ``tiles``, go to GeoPandas' ``explore``.
        """
        from .interactive import explore

        return explore(self, origin, destination, **options)


def _route_trips(part: Choices, travel: Travel) -> F64:
    return travel.of(part.routes.keys)[part.routes.pair_of_route] * part.probability


def _route_slopes(part: Choices, travel: Travel) -> F64:
    """Return how the log of each route's trips grows with each coefficient and the stray share."""
    slope = np.column_stack([part.slope, np.zeros(len(part.routes))])
    if travel.slope is not None:
        slope += travel.slope[places(part.routes.keys, travel.keys)][part.routes.pair_of_route]
    return slope


def _pair_figures(part: Choices, travel: Travel) -> F64:
    keys, cost = part.routes.keys, part.routes.columns["cost"].to_numpy()
    found = places(keys, travel.keys)
    trips = np.where(found == NONE, 0.0, travel.trips[found])
    return np.column_stack([trips, cost[part.routes.first[:-1]], part.expected(cost), part.logsum])


def load_travel(
    scenario: Scenario, routes: ChoiceSet, model: Fit | Logit, travel: Travel
) -> Assignment:
    """Load known trips. Nothing is kept of a block's routes once it is done."""
    count, is_uncertain = len(scenario.network.directions), covariance(model).diagonal() > 0
    flow, gradient = np.zeros(count), np.zeros((count, len(is_uncertain)))
    keys, figures = [np.empty(0, np.int64)], [np.empty((0, 4))]
    whole = None
    for part in choices(routes, scenario.network, model):
        forest, trips = part.routes.forest, _route_trips(part, travel)
        flow += load(forest, trips, count)
        if is_uncertain.any():
            slopes = _route_slopes(part, travel)
            for column in np.flatnonzero(is_uncertain):
                gradient[:, column] += load(forest, trips * slopes[:, column], count)
        keys.append(part.routes.keys)
        figures.append(_pair_figures(part, travel))
        whole = part if len(part.routes) == len(routes) <= _FEW_ROUTES else None
    routed = np.concatenate(keys)
    order, names = np.argsort(routed), ["trips", "least_cost", "expected_cost", "logsum"]
    frame = pd.DataFrame(np.concatenate(figures)[order], columns=names)
    return Assignment(scenario, routes, model, travel, routed[order], frame, flow, gradient, whole)


def _warn_of_gaps(unassigned: pd.DataFrame) -> None:
    problems = {
        NO_STATION: "whose routes pass no station, so that the survey cannot tell their demand",
        NOT_SEARCHED: "for which no routes were asked",
    }
    for reason, problem in problems.items():
        rows = unassigned[unassigned["reason"] == reason]
        if len(rows):
            warn(
                f"Not assigned: {counted(len(rows), 'pair')} {problem}, such as "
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
    require("scenario", scenario, Scenario, "Scenario(network, ...)")
    require("routes", routes, ChoiceSet, "generate")
    assignment = load_travel(scenario, routes, model, travel_of(scenario, routes, model))
    _warn_of_gaps(assignment.unassigned)
    return assignment
