"""The ``DemandEstimate``: a trip matrix with its intervals and its checks."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..network.directed_links import PAIR_COLUMNS
from ..scenario.demand import Demand, to_od_matrix
from ..scenario.scenario import Scenario
from ..search.arrays import F64
from ..tables.table import Table
from .evidence import Evidence
from .site_validation import held_out_errors

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class DemandEstimate:
    """A trip matrix, as ``estimate_demand`` returns it. All intervals are of 95%.

    Attributes
    ----------
    demand, scenario
        The matrix as a ``Demand``, and the scenario with that demand.
    trips, totals, zones
        The grand total; the same by segment, and by zone, with intervals.
    held_out, held_out_error
        Each station and count as predicted without it, and the typical miss.
    costs, moved
        What changed: trips by cost beside the prior's, and the share that the counts moved.
    count_error, gap
        How far the counts were trusted, and how well routes and matrix agree under congestion.
    """

    evidence: Evidence
    cells: pd.DataFrame
    cost: F64
    """Each cell's least cost, or NaN. With a delay, it is at the prior's flows, or at none."""
    totals: pd.DataFrame
    """``trips``, ``lower``, ``upper`` and any ``prior``: of each ``segment``, and lastly of all."""
    zones: pd.DataFrame
    """A row per ``zone``: its ``productions`` and ``attractions``, of all segments together.

    Each has its interval, as in ``productions_lower`` and ``productions_upper``, and any prior's
    figure, as in ``productions_prior``.
    """
    costs: pd.DataFrame
    """The ``trips``, and any ``prior``'s, whose least cost is ``from_cost`` to ``to_cost``."""
    held_out: pd.DataFrame
    """A row per station and count: ``kind``, ``station_id``, ``link_id``, ``from_node`` and more.

    ``observed`` is the count, or a station's expanded interviews. ``predicted`` comes from a matrix
    that was estimated without that site's ``fold``, and is the test; it is NaN if nothing else gave
    a scale. ``fitted`` comes from the matrix itself, and is no test. ``suspect`` marks a count that
    the other data contradict.
    """
    moved: float
    """The share of trips that the counts moved; NaN without counts, or with nothing else."""
    count_error: float
    """The relative error found in counts and their routes, beyond chance; NaN without counts."""
    gap: float
    """With a ``delay``, the share of the flow at the sites on which routes and matrix disagree."""

    def __repr__(self) -> str:
        total = self.totals.iloc[-1]
        interval = f"{total['lower']:,.0f} to {total['upper']:,.0f}"
        return f"<DemandEstimate: {self.trips:,.0f} trips ({interval})>"

    @property
    def trips(self) -> float:
        """The trips of all pairs and segments."""
        return float(self.totals["trips"].iloc[-1])

    @property
    def held_out_error(self) -> float:
        """The root mean square miss of the held-out predictions, over the mean observed."""
        return held_out_errors(self.held_out)[0]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each pair and segment.

        Returns
        -------
        pandas.DataFrame
            ``origin``, ``destination``, any zones' ids and ``segment``, ``trips`` between ``lower``
            and ``upper``, ``interviews``, ``basis`` and any ``prior``. The basis is the most direct
            evidence: ``"interviews"`` (it has some, or 1% of its trips pass a station),
            ``"counts"``, ``"prior"`` or ``"gravity"``. A pair is left at 0 by a ``"zone total"``
            of 0, or if it is ``"intrazonal"`` or has ``"no route"``, and no prior.
        """
        return self.cells.copy()

    @cached_property
    def demand(self) -> Demand:
        """The pairs that have trips. It remembers which links' counts and stations shaped it."""
        rows = self.cells[self.cells["trips"] > 0].filter([*PAIR_COLUMNS, "trips", "segment"])
        directions = self.evidence.cells.directions.to_frame()[["link_id", "from_node"]]
        shaped_by = [directions[np.diff(self.evidence.sites.indptr) > 0]]
        if (prior := self.evidence.scenario.demand) is not None and prior.shaped_by is not None:
            shaped_by.append(prior.shaped_by)
        table = Table.numbered(rows, "the estimated demand")
        return Demand(table, pd.concat(shaped_by, ignore_index=True).drop_duplicates())

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario with this demand, for ``assign``, ``equilibrium`` and ``what_if``."""
        scenario = copy(self.evidence.scenario)
        matrix = to_od_matrix(self.demand, scenario.network)
        scenario.__dict__.update(demand=self.demand, od_matrix=matrix)
        return scenario

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each station's and count's held-out prediction against what was observed.

        With neither, draw the trips by cost.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from ..plotting.matrix_plots import plot_held_out

        if self.held_out["predicted"].isna().all():
            return self.plot_costs(ax=ax)
        return plot_held_out(self.held_out, ax)

    def plot_costs(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the trips by their least cost, beside any prior's.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from ..plotting.matrix_plots import plot_trip_costs

        return plot_trip_costs(self.costs, f"Least {self.evidence.scenario.network.cost_name}", ax)

    def plot_desire_lines(self, *, ax: "Axes | None" = None) -> "Axes":
        """Join the busiest pairs by straight lines, as wide as their trips both ways.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from ..plotting.base_map import BaseMap
        from ..plotting.matrix_plots import plot_desire_lines

        scenario = self.evidence.scenario
        base = BaseMap(scenario.network, scenario.place_names)
        return plot_desire_lines(base, self.evidence.cells.ends, self.cells, ax)
