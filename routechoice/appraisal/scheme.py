"""A scheme: the scenario before an edit and after it, and what the edit can reach."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ..congestion.delays import Delay
from ..congestion.model_costs import CostSensitivity, column_terms, cost_weights, pairs_on
from ..congestion.vehicles import VehicleClass, Vehicles
from ..errors import InputError, join_names, warn
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit
from ..network.editing import Edit, apply_edit, with_additions, without_additions
from ..network.network import Network
from ..scenario.scenario import Scenario
from ..search.arrays import F64, NONE, Flags

TollColumns = str | Mapping[str, str] | None


@dataclass(frozen=True, eq=False)
class Scheme:
    edit: Edit
    before: Scenario
    """With zeros in any column that the edit brings."""
    after: Scenario
    whole: Scenario
    """The old links, as they were, and the new together: those of which the edit tells."""

    @classmethod
    def of(cls, scenario: Scenario, edit: Edit) -> Self:
        network = scenario.network
        known = without_additions(network, edit)
        before = scenario if known is network else scenario.on(known)
        whole = pairs_on(before, with_additions(before.network, edit))
        return cls(edit, before, scenario.on(apply_edit(network, edit)), whole)

    def spread(self, network: Network, values: F64, missing: float = 0.0) -> F64:
        """Lay values by direction of the network before or after over those of the whole."""
        place = self.whole.network.directions.index_in(network.directions)
        return np.where(place == NONE, missing, values[place].T).T

    def is_open(self, travellers: VehicleClass) -> Flags:
        """Mark the directions of the whole that a class may drive, before or after."""
        is_closed = self.spread(travellers.network, travellers.is_closed.astype(np.float64), 1)
        return is_closed < 1


def toll_column(toll: TollColumns, segment: str | None, network: Network) -> str | None:
    """Return the column that a segment pays: the one named, or else ``toll`` if there is one."""
    if toll is None:
        return (
            network.table.find("toll")
            if "toll" in map(str.lower, network.numeric_columns())
            else None
        )
    name = toll.get(str(segment)) if isinstance(toll, Mapping) else toll
    if not isinstance(name, str):
        raise InputError(f"toll is {toll!r}. Name a link column, or one for every segment.")
    network.values(name)
    return network.table.find(name)


def warn_of_unread_capacity(scheme: Scheme, delay: Delay | None) -> None:
    added = scheme.edit.added
    if added is None or delay is None or isinstance(delay.capacity, str | Mapping):
        return
    given = added.values.filter(regex="(?i)^capacity$").stack().dropna()
    if (given != delay.capacity).any():
        warn(
            f"The new links' own capacity is not used, as the delay gives every link "
            f"{delay.capacity:g}. Give it a column of capacities, or capacities by class."
        )


def warn_of_idle_columns(
    scheme: Scheme,
    classes: list[VehicleClass],
    model: Fit | Logit | None,
    delay: Delay | None,
    vehicles: Vehicles | None,
) -> None:
    """Name the columns that the scheme sets, but that can change nobody's choice."""
    network = scheme.after.network
    settings = [] if delay is None else [getattr(delay, field.name) for field in fields(delay)]
    settings += [vehicle.allowed for vehicle in (vehicles or {}).values()]
    settings += ["capacity"] if delay and isinstance(delay.capacity, Mapping) else []
    heeded = {network.table.find(name) for name in settings if isinstance(name, str)}
    costs = {name for own in classes for name in cost_weights(own.network)}
    if model is None:
        heeded |= costs
    else:
        resolved = resolve(model, classes[0].segment)
        sensitivity = CostSensitivity.of(resolved, network)
        heeded |= set(column_terms(resolved, network))
        heeded |= costs if sensitivity.follows_whole_cost else set()
    idle = [name for name in scheme.edit.values if name not in heeded]
    toll = toll_column(None, None, network)
    if toll is not None and toll not in (*heeded, *idle) and scheme.edit.is_added.any():
        idle += [toll] * bool(
            scheme.spread(network, network.values(toll))[scheme.edit.is_added].any()
        )
    if lacking := [name for name in idle if name in costs]:
        warn(
            f"Changing {join_names(lacking)} moves nobody and counts for nothing in the benefit, "
            "because the model lacks it. It is in the cost, which only guides the search. Add it "
            "to the model's terms, or use the term cost."
        )
    if others := [name for name in idle if name not in costs]:
        warn(
            f"Changing {join_names(others)} moves nobody: it is in neither the cost nor the model."
        )
