"""The ``WhatIf``: two assignments of the same trips, and what lies between them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from ..assignment.assignment_result import Assignment
from ..congestion.equilibrium_result import Equilibrium
from ..errors import warn
from ..models.logit import segment_name
from ..network.editing import Edit
from ..network.network import Network
from ..scenario.scenario import Scenario
from ..search.arrays import F64
from .benefits import PairBenefits
from .scheme import Scheme, TollColumns, toll_column

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# On the standard test networks, the error in the total cost is up to seven times the gap's share.
_ERROR_PER_GAP = 10
_MEANS = ["cost_before", "cost_after", "logsum_change", "benefit_per_trip"]


def _join_segments(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Add up each pair's trips and benefit, and average the rest over those who still travel."""
    rows = pd.concat(tables)
    by_pair = rows.groupby(level=0)
    is_made = np.isfinite(rows["cost_after"]) & (rows["trips"] > 0)
    weight = rows["trips"].where(is_made, 0.0)
    total = weight.groupby(level=0).sum()
    means = rows[_MEANS].mul(weight, axis=0)[is_made].groupby(level=0).sum(min_count=1)
    busiest = rows.sort_values("trips", ascending=False, kind="stable")
    table = busiest[~busiest.index.duplicated()].sort_index()
    table.loc[means.index, _MEANS] = means.div(total[means.index], axis=0)
    return table.assign(**{name: by_pair[name].sum(min_count=1) for name in ("trips", "benefit")})


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    """Two assignments of the same trips, as ``what_if`` returns them.

    Costs and benefits are in the units of the network's cost, over the demand's period.

    Attributes
    ----------
    before, after
        The two assignments. With a delay, each is an ``Equilibrium``.
    scenario
        On the edited network.
    benefit, benefits, uncertainty
        What travellers gain, in all and by segment.
    choice_benefit
        How much of the benefit is a wider or narrower choice alone.
    revenue, extra_cost
        The takings of tolls, and the change in the total cost.
    links, pairs, cut_off
        What changes, by direction and by pair.
    """

    before: Assignment
    """On the network as it was."""
    after: Assignment
    """On the edited network."""
    scheme: Scheme
    base: Assignment
    """The network as it was, on its own routes rather than the common set."""
    toll: TollColumns = None

    def __repr__(self) -> str:
        lost = f"{self.cut_off['trips'].sum():,.6g} {self.before.unit} cut off"
        benefit = f"benefit {self.benefit:+,.6g}; " if self.is_valued else ""
        return f"<WhatIf: {benefit}cost {self.extra_cost:+,.6g}; {lost}>"

    @property
    def scenario(self) -> Scenario:
        """The scenario on the edited network."""
        return self.scheme.after

    @property
    def edit(self) -> Edit:
        return self.scheme.edit

    @property
    def network(self) -> Network:
        """The old links and the new together."""
        return self.scheme.whole.network

    def of_segment(self, segment: str) -> "WhatIf":
        """Return the comparison for one segment's trips alone.

        Parameters
        ----------
        segment
            One of the demand's segments.
        """
        before, after = self.before.of_segment(segment), self.after.of_segment(segment)
        return replace(self, before=before, after=after, base=self.base.of_segment(segment))

    @cached_property
    def _parts(self) -> list[PairBenefits]:
        return list(map(PairBenefits, self.before._parts(), self.after._parts()))

    def _spread(self, side: Assignment, values: F64, missing: float = 0.0) -> F64:
        return self.scheme.spread(side.scenario.network, values, missing)

    def flow_of(self, side: Assignment) -> F64:
        return self._spread(side, side.flow)

    @property
    def base_shift(self) -> float:
        """How far ``before`` is from ``base``: the summed difference, over the summed flows."""
        base = self.flow_of(self.base)
        return float(np.abs(self.flow_of(self.before) - base).sum() / (base.sum() or 1.0))

    @cached_property
    def change(self) -> F64:
        """Of each direction's flow. What is no more than rounding is 0."""
        before, after = map(self.flow_of, (self.before, self.after))
        return np.where(np.abs(after - before) > 1e-10 * before, after - before, 0.0)

    @property
    def links(self) -> pd.DataFrame:
        """A row per direction, old or new: its flow ``before`` and ``after``, and the ``change``.

        Each segment's follows, like ``change[lorry]``. With a delay, the congested column and the
        saturation follow for each side, like ``time_before`` and ``saturation_after``.
        """
        sides = {"before": self.before, "after": self.after}
        columns = {name: self.flow_of(side) for name, side in sides.items()}
        columns["change"] = self.change
        for segment in self.before.segments:
            columns[segment_name("change", segment)] = self.of_segment(segment).change
        for name, side in sides.items():
            if isinstance(side, Equilibrium):
                columns[f"{side.column}_{name}"] = self._spread(side, side.time, np.nan)
                columns[f"saturation_{name}"] = self._spread(side, side.saturation, np.nan)
        return self.network.directions.to_frame().assign(**columns)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``links`` with each change's ``std_error``, ``lower`` and ``upper``.

        Parameters
        ----------
        alpha
            One less the level: 0.05 gives 95% intervals.
        """
        before, after = (self._spread(side, side.gradient) for side in (self.before, self.after))
        error, half = self.before.error_margins(after - before, alpha)
        lower, upper = self.change - half, self.change + half
        return self.links.assign(std_error=error, lower=lower, upper=upper)

    @property
    def pairs(self) -> pd.DataFrame:
        """A row for each pair that had a route.

        It has the ``trips``, their expected ``cost_before`` and ``cost_after``, the
        ``logsum_change``, the ``benefit_per_trip``, and the ``benefit`` of all its trips. A fit
        adds that benefit's 95% bounds, ``lower`` and ``upper``. One that is cut off has no benefit.
        """
        tables = [part.table for part in self._parts]
        table = tables[0] if len(tables) == 1 else _join_segments(tables)
        if self.before.has_intervals:
            rows = [pd.DataFrame(part.gradient, part.table.index) for part in self._parts]
            gradient = pd.concat(rows).groupby(level=0).sum().to_numpy()
            _, half = self.before.error_margins(gradient, 0.05)
            table = table.assign(lower=table["benefit"] - half, upper=table["benefit"] + half)
        return self._with_ends(table)

    def _with_ends(self, table: pd.DataFrame) -> pd.DataFrame:
        ends = self.before.scenario.network.directions.pair_frame(table.index.to_numpy())
        return pd.concat([ends, table.reset_index(drop=True)], axis=1)

    @property
    def cut_off(self) -> pd.DataFrame:
        """The pairs whose trips had a route and now have none: those ``trips``, any ``segment``."""
        tables = []
        for part in self._parts:
            lost = part.table[np.isinf(part.table["cost_after"]) & (part.table["trips"] != 0)]
            segment = {"segment": part.before.segment} if self.before.segments else {}
            tables.append(lost[["trips"]].assign(**segment))
        return self._with_ends(pd.concat(tables))

    def _total_cost(self, column: str) -> float:
        made = pd.concat(part.table[np.isfinite(part.table["cost_after"])] for part in self._parts)
        costs = made.assign(extra=made["cost_after"] - made["cost_before"])[column]
        return float((made["trips"] * costs).sum())

    @property
    def extra_cost(self) -> float:
        """What the trips that can still be made cost more, in all."""
        return self._total_cost("extra")

    @property
    def cost_at_stake(self) -> float:
        """What the trips that can still be made cost before."""
        return self._total_cost("cost_before")

    @property
    def is_valued(self) -> bool:
        return all(part.is_valued for part in self._parts)

    @property
    def benefit(self) -> float:
        """What those who travel both before and after gain in all. A loss is negative.

        Tolls count as a loss to those who pay them, and ``revenue`` is not added.
        """
        if not self.is_valued:
            cost = self.before.scenario.network.cost_name
            warn(
                f"The benefit is unknown, as the model's travellers do not mind the cost, {cost}. "
                "Give the model a term for it with a negative coefficient."
            )
            return np.nan
        return float(sum(part.table["benefit"].sum() for part in self._parts))

    @property
    def choice_benefit(self) -> float:
        """The part of ``benefit`` that a logit gives for a wider choice, or takes for a narrower.

        Even a copy of an old road earns it. The rest is the change in the mean utility of the
        routes taken, overlap aside, in units of cost. It is 0 at Wardrop's equilibrium.
        """
        return sum(part.choice_benefit for part in self._parts) if self.is_valued else np.nan

    def _half_width(self, parts: list[PairBenefits], alpha: float) -> float:
        gradient = np.sum([part.gradient.sum(axis=0) for part in parts], axis=0)
        return float(self.before.error_margins(gradient[None], alpha)[1][0])

    def benefit_interval(self, alpha: float = 0.05) -> tuple[float, float]:
        """Return the bounds of ``benefit`` that follow from the uncertainty of a fit.

        Parameters
        ----------
        alpha
            One less the level: 0.05 gives a 95% interval.
        """
        benefit, half = self.benefit, self._half_width(self._parts, alpha)
        return benefit - half, benefit + half

    @property
    def uncertainty(self) -> float:
        """How far the two gaps may leave ``benefit`` from its exact value: 0 without a delay."""
        sides = [side for side in (self.before, self.after) if isinstance(side, Equilibrium)]
        return _ERROR_PER_GAP * sum((side.gap * side.cost for side in sides), 0.0)

    def _takings(self, flows: Assignment) -> float:
        network = flows.scenario.network
        column = toll_column(self.toll, flows.segment, self.scenario.network)
        is_tolled = column is not None and network.table.has(column)
        return float(flows.flow @ network.values(str(column))) if is_tolled else 0.0

    @property
    def revenue(self) -> float:
        """What the tolls of the edited network take in all, in the toll column's own units."""
        return sum(self._takings(part.after) for part in self._parts)

    @property
    def benefits(self) -> pd.DataFrame:
        """A row for each ``segment``, or one for ``"all"``.

        It has the ``trips``, their ``benefit`` with a fit's 95% bounds ``lower`` and ``upper``, the
        ``revenue_before`` and ``revenue`` of tolls, and the trips that are ``cut_off``.
        """
        rows = []
        for part in self._parts:
            benefit = part.table["benefit"].sum() if part.is_valued else np.nan
            row = {"segment": part.before.segment or "all", "trips": part.before.trips}
            row["benefit"] = benefit
            if self.before.has_intervals:
                half = self._half_width([part], 0.05)
                row |= {"lower": benefit - half, "upper": benefit + half}
            row["revenue_before"] = self._takings(part.before)
            row["revenue"] = self._takings(part.after)
            row["cut_off"] = part.table["trips"][np.isinf(part.table["cost_after"])].sum()
            rows.append(row)
        return pd.DataFrame(rows)

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return ``links``, with intervals if there are any, and each direction's line."""
        return self.network.with_lines(self.conf_int() if self.before.has_intervals else self.links)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw where traffic grows and where it falls.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from ..plotting.flow_maps import plot_flow_changes

        marks = self.edit.marks
        return plot_flow_changes(self.network, self.change, marks, ax, unit=self.before.unit)
