"""Assigned flows beside traffic counts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import InputError, join_names, warn
from ..network.link_sets import LinkSet, read_links
from ..network.network import Network
from ..search.arrays import F64
from ..tables.sources import Source
from ..utils.validation import check_float

if TYPE_CHECKING:
    from matplotlib.axes import Axes


GOOD_GEH = 5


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
    """

    links: pd.DataFrame
    """A row per count: ``link_id``, ``count``, ``flow``, their ``difference`` and ``geh``."""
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


def read_counts(network: Network, source: Source, hours: float = 1.0) -> tuple[LinkSet, F64]:
    check_float("hours", hours, above=0)
    named = read_links(source, network, "traffic counts", "count")
    counts = named.table.labelled_by("link_id").numbers("count", least=0)
    if not counts.any():
        raise InputError(f"{named.table.name} counts no traffic. Give at least one link some.")
    is_repeated = named.directions.T @ (np.diff(named.directions.indptr) > 1) > 0
    if is_repeated.any():
        warn(
            f"{named.table.name} counts the same traffic in several rows, and each is compared "
            f"with the whole flow: {join_names(named.table.frame.index[is_repeated])}. Add them "
            "up, or tell their directions apart by from_node."
        )
    return named, counts


def compare_counts(
    network: Network, link_flow: F64, source: Source, hours: float, is_relative: bool
) -> CountComparison:
    """Score flows by GEH = |flow - count| / sqrt((flow + count) / 2), on an hour's traffic."""
    named, count = read_counts(network, source, hours)
    flow = np.asarray(named.directions.T @ link_flow)
    scale = float(count.sum() / flow.sum()) if is_relative and flow.any() else 1.0
    flow = flow * scale
    mean = np.where(flow + count > 0, (flow + count) / 2, 1)
    geh = np.abs(flow - count) / np.sqrt(mean * hours)
    frame = named.to_frame(network).assign(count=count, flow=flow, difference=flow - count, geh=geh)
    return CountComparison(frame, scale, hours)
