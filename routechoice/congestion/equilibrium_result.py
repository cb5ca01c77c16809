"""The ``Equilibrium``: an assignment whose costs are those that its own flows cause."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..assignment.assign import sum_segments
from ..assignment.assignment_result import Assignment
from ..assignment.select_link import Selection
from ..errors import warn
from ..network.link_sets import Links
from ..network.network import Network
from ..search.arrays import F64
from .moving_routes import with_column
from .nonunique_flows import are_classes_open, are_turns_open
from .problem import Convergence, EquilibriumProblem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A day's demand on an hour's capacity, or the reverse, is out by a factor of about ten.
_OVERLOADED, _MUCH_OVERLOADED, _EMPTY = 3.0, 0.2, 0.1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equilibrium(Assignment):
    """Trips loaded on a congested network, as ``equilibrium`` returns them.

    It is an ``Assignment``, whose costs, skims and ``routes`` are at the congested times. Flows are
    in vehicles. With vehicle classes, ``of_segment`` gives each one's own routes and costs.

    Attributes
    ----------
    links
        Flows, congested times and saturation.
    gap, converged, history
        How close the flows are to equilibrium.
    network
        At the congested times.
    """

    problem: EquilibriumProblem
    pcu: F64
    time: F64
    time_gradient: F64
    """By direction, how the time grows with each coefficient."""
    history: pd.DataFrame
    """The ``gap`` at each ``iteration``."""

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<Equilibrium: {self.trips:,.6g} {self.unit} loaded; gap {self.gap:.2g}{state}>"

    @property
    def gap(self) -> float:
        """The relative gap that was reached. ``equilibrium`` defines it."""
        return float(self.history["gap"].iloc[-1])

    @property
    def converged(self) -> bool:
        """Whether the gap is as small as was asked."""
        return self.gap <= self.problem.options.gap

    @property
    def column(self) -> str:
        return self.problem.delays.column

    @property
    def saturation(self) -> F64:
        return self.problem.delays.saturation(self.pcu)

    @property
    def free_time(self) -> F64:
        return self.problem.delays.curves.free_time

    @cached_property
    def network(self) -> Network:
        """The network with congested times, to search or skim on: ``scenario.on(network)``."""
        return with_column(self.scenario.network, self.column, self.time)

    @property
    def links(self) -> pd.DataFrame:
        """A row per direction: ``link_id``, ``from_node``, ``to_node``, ``flow`` and more.

        Any segments' flows follow, with everybody's total in ``pcu``. Then come the congested
        column under its own name, and ``saturation``: that total over the capacity.
        """
        pcu = {"pcu": self.pcu} if self.problem.od_matrix.segments else {}
        return super().links.assign(**pcu, **{self.column: self.time}, saturation=self.saturation)

    @property
    def has_open_turns(self) -> bool:
        return self.model is None and are_turns_open(self)

    @cached_property
    def has_open_classes(self) -> bool:
        return self.model is None and are_classes_open(self, self.problem)

    @property
    def turns(self) -> pd.DataFrame:
        """Turning volumes, as for an ``Assignment``. A warning says if they may not be unique."""
        if self.has_open_turns:
            warn(
                "These turning volumes may be one answer of several: at a Wardrop equilibrium, "
                "travellers can trade routes of equal cost without changing any link's flow. A "
                "stochastic equilibrium has one answer."
            )
        return self.turn_table()

    def select_link(self, link_id: Links, *, match: str = "any") -> Selection:
        """Follow those who use a link, or a set of links, as for an ``Assignment``.

        At a Wardrop equilibrium, pairs may trade places on routes of equal cost without changing
        any link's flow. A warning says when that touches these links' users.
        """
        selection = super().select_link(link_id, match=match)
        if self.model is None and (share := self._share_with_ties(selection)) > 0:
            warn(
                "Who uses the selected links is one answer of several, as route flows are not "
                f"unique at a Wardrop equilibrium. {share:.0%} of these trips belong to pairs that "
                "use several routes of equal cost. A stochastic equilibrium has one answer."
            )
        return selection

    def _share_with_ties(self, selection: Selection) -> float:
        tied = 0.0
        for block, trips in self.by_route():
            pair = block.routes.pair_of_route
            is_tied = np.bincount(pair, trips > 0)[pair] > 1
            is_selected = block.is_selected(selection.link_set.directions, selection.needed)
            tied += trips[is_tied & is_selected].sum()
        return tied and tied / selection.trips

    def plot_saturation(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each road as wide as its flow, in the colour of its fuller direction's saturation.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from ..plotting.congestion_plots import plot_saturation

        return plot_saturation(self.scenario.network, self.flow, self.saturation, ax)

    def plot_convergence(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the gap of each iteration, beside the one that was asked for.

        Parameters
        ----------
        ax
            The axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from ..plotting.congestion_plots import plot_convergence

        return plot_convergence(self.history, self.problem.options.gap, ax)


def join_classes(
    problem: EquilibriumProblem,
    parts: Sequence[Assignment],
    convergence: Convergence,
) -> Equilibrium:
    """Make the result from each class's assignment."""
    flows = np.array([part.flow for part in parts])
    time, slope = problem.times(flows)
    gradient = problem.pcu(np.array([part.gradient for part in parts]))
    shared: dict[str, Any] = {
        "problem": problem,
        "pcu": problem.pcu(flows),
        "time": time,
        "time_gradient": slope[:, None] * gradient,
        "history": convergence.to_frame(),
    }

    def extended(part: Assignment) -> Equilibrium:
        given = {field.name: getattr(part, field.name) for field in fields(Assignment)}
        return Equilibrium(**given, **shared)

    if not problem.od_matrix.segments:
        return extended(parts[0])
    total = sum_segments({str(part.segment): extended(part) for part in parts}, problem.od_matrix)
    return extended(replace(total, scenario=problem.scenario))


def warn_if_unconverged(result: Equilibrium, which: str = "The equilibrium") -> None:
    if not result.converged:
        warn(
            f"{which} has not converged: its gap is {result.gap:.2g} after "
            f"{len(result.history)} iterations, not {result.problem.options.gap:g}. Raise "
            "max_iterations, or ask for a larger gap."
        )


def warn_of_open_classes(*results: Assignment) -> None:
    if any(isinstance(each, Equilibrium) and each.has_open_classes for each in results):
        warn(
            "Each segment's flow on a link is one answer of several: at a Wardrop equilibrium, "
            "segments can trade routes that cost the same to both. The links' totals in "
            "passenger-car units and the pairs' costs hold. A stochastic equilibrium has one "
            "answer."
        )


def warn_of_periods(result: Equilibrium) -> None:
    """Judge by times as well as saturation, as some networks fold capacity into alpha."""
    saturation = np.nan_to_num(result.saturation)
    driving = result.flow * result.free_time
    is_jammed = (saturation > _OVERLOADED) & (result.time > _OVERLOADED * result.free_time)
    remedy = "Give both for the same period, such as the peak hour."
    if driving[is_jammed].sum() > _MUCH_OVERLOADED * driving.sum() > 0:
        warn(
            "The demand seems to cover a longer period than the capacities: "
            f"{driving[is_jammed].sum() / driving.sum():.0%} of the driving is on links with a "
            f"saturation above {_OVERLOADED:g}. {remedy}"
        )
    elif 0 < saturation.max() < _EMPTY and result.flow @ result.time < 1.01 * driving.sum():
        warn(
            "The capacities seem to cover a longer period than the demand: no link's saturation "
            f"is above {saturation.max():.2g}. {remedy}"
        )
