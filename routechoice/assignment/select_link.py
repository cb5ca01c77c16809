"""Select link: who uses a link, and where else they drive."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError, pluralise
from ..network.link_sets import Links, LinkSet, first_directions, name_links
from ..network.network import Network
from ..search.arrays import F64, I64
from ..utils.validation import check_option
from .route_loading import RouteLoading, flow_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """Those who use some links, as ``Assignment.select_link`` returns them.

    Attributes
    ----------
    trips
        Their number.
    pairs, routes, links
        Their trips by pair, by route and by direction.
    """

    loading: RouteLoading
    link_set: LinkSet
    needed: int
    """How many of the links a route must use."""

    def __repr__(self) -> str:
        trips = f"{self.trips:,.6g} {self.loading.unit}"
        return f"<Selection: {trips} of {pluralise(len(self.pairs), 'pair')}>"

    @cached_property
    def _totals(self) -> tuple[dict[str, F64], I64, F64]:
        """The columns of flows by direction, and the pairs' keys and trips."""
        sites = self.link_set.directions
        flows = {own.segment: np.zeros(sites.shape[0]) for own in self.loading.by_segment()}
        keys, through = [np.empty(0, np.int64)], [np.empty(0)]
        for own in self.loading.by_segment():
            for block, trips in own.by_pair():
                flows[own.segment] += block.selected_flows(trips, sites, self.needed)
                selected = trips * block.selected_share(sites, self.needed)
                keys.append(block.od_keys[selected > 0])
                through.append(selected[selected > 0])
        od_keys, pair = np.unique(np.concatenate(keys), return_inverse=True)
        trips = np.bincount(pair, np.concatenate(through)).astype(np.float64)
        return flow_columns(flows), od_keys, trips

    @property
    def flow(self) -> F64:
        return self._totals[0]["flow"]

    @property
    def trips(self) -> float:
        """Their number, each counted once."""
        return float(self._totals[2].sum())

    @property
    def pairs(self) -> pd.DataFrame:
        """``origin``, ``destination``, ``trips``, and their ``share`` of the pair's: most first."""
        _, keys, trips = self._totals
        frame = self.loading.scenario.network.directions.pair_frame(keys)
        frame = frame.assign(trips=trips, share=trips / self.loading.od_matrix.of(keys))
        return frame.iloc[np.lexsort((keys, -trips))].reset_index(drop=True)

    @property
    def links(self) -> pd.DataFrame:
        """Their ``flow`` on every direction, and that of each segment, like ``flow[lorry]``."""
        return self.loading.scenario.network.directions.to_frame().assign(**self._totals[0])

    @property
    def routes(self) -> pd.DataFrame:
        """Their rows of the table of routes, with ``probability`` and ``trips``."""
        return self.route_flows()

    def route_flows(self, *, links: bool = True, most: int | None = None) -> pd.DataFrame:
        """Return the trips on their routes, busiest first.

        Parameters
        ----------
        links
            Whether to list each route's links.
        most
            How many routes to return. By default, all.

        Returns
        -------
        pandas.DataFrame
            The columns of ``ChoiceSet.to_frame``, any ``segment``, ``probability`` and ``trips``.
        """
        frames = []
        for own in self.loading.by_segment():
            for block, trips in own.by_route():
                is_selected = block.is_selected(self.link_set.directions, self.needed)
                kept = np.flatnonzero(is_selected & (trips > 0))
                kept = np.sort(kept[np.argsort(-trips[kept], kind="stable")[:most]])
                frames.append(own.route_table(block, trips, kept, links))
        routes = pd.concat(frames or [self.loading.route_flows(links=links)])
        return routes.sort_values("trips", ascending=False, kind="stable", ignore_index=True)[:most]

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return ``links``, with each direction's line."""
        return self.loading.scenario.network.with_lines(self.links)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each link as wide as their flow on it.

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

        network = self.loading.scenario.network
        selected = first_directions(self.link_set.directions)
        return plot_link_flows(network, self.flow, ax, unit=self.loading.unit, selected=selected)


def read_selection(network: Network, link_id: Links, match: str = "any") -> LinkSet:
    check_option("match", match, ("any", "all"))
    named = name_links(link_id, network, "selected links")
    if len(named.table) == 0:
        raise InputError("No link is selected. Name at least one.")
    return named
