"""``place_stations``: where to survey next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..assignment.assignment_result import Assignment
from ..errors import InputError, pluralise, warn
from ..network.link_sets import LinkTable, first_directions
from ..network.network import Network
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I64, TOLERANCE
from ..utils.validation import check_float, check_int, check_option, check_type
from .interception import Sites, find_sites, missed_routes, most_travellers, newly_intercepted
from .precision import error_ratios, most_precise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..plotting.base_map import BaseMap


AIMS = ("travellers", "precision")
TIME_LIMIT = 30.0


@dataclass(frozen=True, eq=False, repr=False)
class Placement:
    """Proposed stations, as ``place_stations`` returns them.

    Every share is of the assigned trips, and includes those that existing stations see.

    Attributes
    ----------
    stations, curve
        Tables by station, and by number of stations.
    share, gap, error_ratios
        What they achieve.
    aim
        What they were chosen for.
    """

    assignment: Assignment
    sites: Sites
    chosen: I64
    aim: str
    """``"travellers"`` or ``"precision"``."""
    gap: float
    """How much more the best choice could add to ``share``: 0 if this is it, NaN if unknown."""

    def __repr__(self) -> str:
        stations = pluralise(len(self.chosen), "station")
        return f"<Placement: {stations}; {self.share:.1%} intercepted; gap {self.gap:.2%}>"

    def _added(self, chosen: I64) -> F64:
        sites = self.sites
        return newly_intercepted(self.assignment, sites.existing, sites.candidates[:, chosen])

    @property
    def _flow(self) -> F64:
        return np.asarray(self.sites.candidates.T @ self.assignment.flow)

    @cached_property
    def _shares(self) -> F64:
        """With 0, 1, 2, ... of the proposed stations, and with as many of the busiest links."""
        is_free = self.sites.candidates.T @ (np.diff(self.sites.existing.indptr) == 0) > 0
        busiest = np.argsort(-self._flow * is_free, kind="stable")[: len(self.chosen)]
        left = sum(trips.sum() for _, trips in missed_routes(self.assignment, self.sites.existing))
        seen = max(self.assignment.trips - left, 0) if len(self.sites.shifts) else 0
        added = [np.append(seen, self._added(each)) for each in (self.chosen, busiest)]
        return np.asarray(np.minimum(np.cumsum(added, axis=1) / self.assignment.trips, 1))

    @property
    def share(self) -> float:
        """Of the trips that pass a station, each counted once."""
        return float(self._shares[0, -1])

    @property
    def curve(self) -> pd.DataFrame:
        """The ``share`` with each number of new ``stations``, and with the ``busiest`` links."""
        proposed, busiest = self._shares
        stations = range(len(proposed))
        return pd.DataFrame({"stations": stations, "share": proposed, "busiest": busiest})

    @property
    def stations(self) -> pd.DataFrame:
        """Each one's link, ``flow``, the ``new_trips`` that it sees, and the ``share`` so far."""
        frame = self.sites.names.iloc[self.chosen].reset_index(drop=True)
        letter = "N" if self.aim == "travellers" else "P"
        frame.insert(0, "station_id", [f"{letter}{at + 1}" for at in frame.index])
        return frame.assign(
            flow=self._flow[self.chosen],
            new_trips=np.diff(self._shares[0]) * self.assignment.trips,
            share=self._shares[0, 1:],
        )

    @cached_property
    def error_ratios(self) -> pd.Series:
        """Each term's expected standard error with the new stations, over that without them."""
        return error_ratios(self.assignment, self.sites, self.chosen)

    @property
    def directions(self) -> I64:
        return first_directions(self.sites.candidates[:, self.chosen])

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return ``stations``, each as a point at the middle of its link."""
        network = self.assignment.scenario.network
        lines = network.lines()[self.directions]
        points = shapely.line_interpolate_point(lines, 0.5, normalized=True)
        return gpd.GeoDataFrame(self.stations, geometry=points, crs=network.crs)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the proposed and the existing stations on the flows.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        return plot_placements([self], self.assignment.scenario.network, ax)

    def plot_curve(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the share intercepted against the number of new stations.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from ..plotting.flow_maps import plot_interception

        return plot_interception({self.aim: self.curve}, ax)


def plot_placements(
    placements: Sequence[Placement], roads: "Network | BaseMap", ax: "Axes | None"
) -> "Axes":
    """Draw stations that were proposed for the same assignment."""
    from ..plotting.flow_maps import ProposedStations, plot_stations

    assignment = placements[0].assignment
    existing = placements[0].sites.existing
    proposals = [
        ProposedStations(p.aim, p.directions, list(p.stations["station_id"])) for p in placements
    ]
    return plot_stations(roads, assignment.flow, existing, proposals, ax, unit=assignment.unit)


def place_stations(
    assignment: Assignment,
    n: int,
    *,
    aim: str = "travellers",
    candidates: LinkTable | None = None,
    existing: LinkTable | None = None,
    columns: Mapping[str, str] | None = None,
    time_limit: float = TIME_LIMIT,
) -> Placement:
    """Choose links for new survey stations.

    Parameters
    ----------
    assignment
        From ``assign``, on listed routes.
    n
        The number of stations. Fewer are proposed, with a warning, if more would add nothing.
    aim
        ``"travellers"`` intercepts the most trips, each counted once. ``"precision"`` makes the
        joint confidence region of the model's coefficients smallest.
    candidates
        Link ids, or a path or frame with ``link_id`` and, for one direction, ``from_node``. By
        default, every link but the zones' connectors.
    existing
        The stations that stay, in the same form. By default, those of the scenario's survey.
    columns
        The own names of standard columns in those tables, such as ``{"link_id": "road"}``.
    time_limit
        The seconds that the integer solver may take. After that, or with 0, the best choice so far
        stands, with its ``gap``.

    Returns
    -------
    Placement
        The stations, and the share of the trips that they intercept.

    Examples
    --------
    >>> flows = rc.assign(scenario, routes, fit)
    >>> rc.place_stations(flows, 3, existing=[]).stations
    """
    check_type("assignment", assignment, Assignment, "assign")
    assignment.listed_routes("Placing stations")
    check_option("aim", aim, AIMS)
    n = check_int("n", n)
    seconds = check_float("time_limit", time_limit, least=0)
    sites = find_sites(assignment.scenario, n, candidates, existing, columns)
    if assignment.trips == 0:
        raise InputError("No trips were assigned, so there is nobody to intercept.")
    if aim == "travellers":
        cover = most_travellers(assignment, sites, n, seconds)
        chosen = cover.chosen
        gap = (cover.bound - cover.weight) / assignment.trips
    else:
        chosen, is_best = most_precise(assignment, sites, n)
        gap = 0.0 if is_best else np.nan
    if len(chosen) < n:
        warn(
            f"Proposed: {pluralise(len(chosen), 'station')}, not {n}. No other candidate would see "
            "anyone new."
        )
    return Placement(assignment, sites, chosen, aim, 0.0 if gap <= TOLERANCE else gap)


@dataclass(frozen=True)
class PlacementOptions:
    """The ``[place_stations]`` section. It may name both aims."""

    n: int
    aim: str | list[str] = "travellers"
    candidates: LinkTable | None = None
    existing: LinkTable | None = None
    time_limit: float = TIME_LIMIT
    columns: dict[str, str] | None = None

    @property
    def aims(self) -> list[str]:
        return [self.aim] if isinstance(self.aim, str) else list(dict.fromkeys(self.aim or [""]))

    def check(self, scenario: Scenario) -> None:
        for aim in self.aims:
            check_option("aim", aim, AIMS)
        check_float("time_limit", self.time_limit, least=0)
        find_sites(scenario, self.n, self.candidates, self.existing, self.columns)
