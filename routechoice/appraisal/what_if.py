"""``what_if``: the same trips on a network with some links closed or changed."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..assignment.assign import Assignment, assign, load_demand_on_routes
from ..assignment.survey_expansion import check_has_demand
from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, join_names, warn
from ..generation.generate import generate
from ..generation.generator import Generator
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit
from ..network.editing import Changes, Edit, apply_edit, read_edit
from ..network.link_sets import Links
from ..scenario.scenario import Scenario
from ..search.arrays import F64, NONE
from ..utils.ids import index_of
from ..utils.validation import check_type

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    """Two assignments of the same trips, as ``what_if`` returns them.

    Attributes
    ----------
    before, after
        The two assignments.
    scenario
        On the edited network.
    links, pairs, cut_off
        What changes, in trips and in units of cost.
    extra_cost
        The change in the total cost.
    """

    before: Assignment
    """On the network as it was."""
    after: Assignment
    """On the edited network."""
    edit: Edit

    def __repr__(self) -> str:
        lost = f"{self.cut_off['trips'].sum():,.6g} {self.before.unit} cut off"
        return f"<WhatIf: cost {self.extra_cost:+,.6g}; {lost}>"

    @property
    def scenario(self) -> Scenario:
        """The scenario on the edited network."""
        return self.after.scenario

    def _by_old_direction(self, values: F64) -> F64:
        now = self.before.scenario.network.directions.index_in(self.scenario.network.directions)
        return np.where(now == NONE, 0.0, values[now].T).T

    @cached_property
    def change(self) -> F64:
        """Of each direction's flow. What is no more than rounding is 0."""
        change = self._by_old_direction(self.after.flow) - self.before.flow
        return np.where(np.abs(change) > 1e-10 * self.before.flow, change, 0.0)

    @property
    def links(self) -> pd.DataFrame:
        """A row per direction: its flow ``before`` and ``after``, and the ``change``."""
        links = self.before.links.rename(columns={"flow": "before"})
        return links.assign(after=self._by_old_direction(self.after.flow), change=self.change)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``links`` with each change's ``std_error``, ``lower`` and ``upper``.

        Parameters
        ----------
        alpha
            One less the level: 0.05 gives 95% intervals.
        """
        gradient = self._by_old_direction(self.after.gradient) - self.before.gradient
        error, half = self.before.error_margins(gradient, alpha)
        lower, upper = self.change - half, self.change + half
        return self.links.assign(std_error=error, lower=lower, upper=upper)

    @cached_property
    def _pairs(self) -> pd.DataFrame:
        old, new = self.before.scenario.network.directions, self.scenario.network.directions
        now = index_of(old.keys_in(self.before.od_keys, new), self.after.od_keys)
        before = self.before.figures
        after = self.after.figures.reindex(now).reset_index(drop=True)
        return old.pair_frame(self.before.od_keys).assign(
            trips=before["trips"],
            cost_before=before["expected_cost"],
            cost_after=after["expected_cost"].fillna(np.inf),
            logsum_change=(after["logsum"] - before["logsum"]).fillna(-np.inf),
        )

    @property
    def pairs(self) -> pd.DataFrame:
        """Each pair's ``trips``, expected ``cost_before`` and ``cost_after``, ``logsum_change``."""
        return self._pairs.copy()

    @property
    def cut_off(self) -> pd.DataFrame:
        """The pairs whose trips had a route and now have none, with those ``trips``."""
        is_lost = np.isinf(self._pairs["cost_after"]) & (self._pairs["trips"] != 0)
        lost: pd.DataFrame = self._pairs[is_lost]
        return lost[["origin", "destination", "trips"]].reset_index(drop=True)

    @property
    def extra_cost(self) -> float:
        """What the trips that can still be made cost more, in all."""
        made = self._pairs[np.isfinite(self._pairs["cost_after"])]
        return float((made["trips"] * (made["cost_after"] - made["cost_before"])).sum())

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return ``links``, with intervals if there are any, and each direction's line."""
        links = self.conf_int() if self.before.has_intervals else self.links
        return self.before.scenario.network.with_lines(links)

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

        network = self.before.scenario.network
        return plot_flow_changes(network, self.change, self.edit.marks, ax, unit=self.before.unit)


def compare_networks(
    before: Assignment, edit: Edit, search: Callable[[Scenario], ChoiceSet]
) -> WhatIf:
    """Load the same trips on the routes that ``search`` finds on the edited network."""
    old = before.scenario.network
    used = set(map(old.table.find, [*old.cost_terms, *before.resolved.terms]))
    if idle := [name for name in edit.values if name not in used]:
        warn(f"Changing {join_names(idle)} moves nobody: it is in neither the cost nor the model.")
    scenario = before.scenario.on(apply_edit(old, edit))
    od_matrix = before.od_matrix.reindex(old.directions, scenario.network.directions)
    after = load_demand_on_routes(scenario, search(scenario), before.model, od_matrix)
    return WhatIf(before, after, edit)


def _check_routes(
    scenario: Scenario, routes: ChoiceSet, generator: Generator | Sequence[Generator]
) -> None:
    """Routes that were found in another way would differ even where nothing is edited."""
    check_type("routes", routes, ChoiceSet, "generate")
    asked = np.append(routes.od_keys, routes.unrouted_keys)
    keys = np.sort(routes.directions.keys_in(asked, scenario.network.directions))
    if not np.array_equal(keys, scenario.od_keys):
        raise InputError("routes holds other pairs than the scenario. Leave it out.")
    each = generator if isinstance(generator, Sequence) else [generator]
    if [one.settings() for one in each if isinstance(one, Generator)] != list(routes.generators):
        warn("routes has other settings than generator, so not every change is due to the edit.")


def what_if(
    scenario: Scenario,
    generator: Generator | Sequence[Generator],
    model: Fit | Logit,
    *,
    close: Links = (),
    change: Changes | None = None,
    routes: ChoiceSet | None = None,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> WhatIf:
    """Close or change links, search for routes again, and compare the two assignments.

    The demand stays as it was, even where it is estimated from a survey.

    Parameters
    ----------
    scenario, model
        As for ``assign``.
    generator, threads, client
        As for ``generate``.
    close
        One link id, a list, or a frame with ``link_id`` and, for one direction, ``from_node``.
    change
        New values of numeric link columns, such as ``{"time": {12: 3.5}}``, or a path or frame
        with ``link_id``, those columns and, for one direction, ``from_node``.
    routes
        What the generator has already found for the scenario, which saves one search.
    out
        A folder to stream the edited network's routes to, as for ``generate``.

    Returns
    -------
    WhatIf
        The flows and costs before and after.

    Examples
    --------
    >>> closed = rc.what_if(scenario, rc.REVC(0.1, 1.5), fit, close=23739, routes=routes)
    >>> closed.extra_cost
    """
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    edit = read_edit(scenario.network, close, change)
    check_has_demand(scenario)
    resolve(model)  # refuses an unfitted model before the search
    search = partial(generate, generator=generator, threads=threads, client=client)
    if routes is not None:
        _check_routes(scenario, routes, generator)
    before = assign(scenario, search(scenario) if routes is None else routes, model)
    return compare_networks(before, edit, partial(search, out=out))
