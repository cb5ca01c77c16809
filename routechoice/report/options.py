"""The ``[report]`` section of a scenario file."""

from dataclasses import dataclass, field

from ..errors import InputError, join_names
from ..network.network import Network
from ..scenario.places import ROLES
from ..scenario.scenario import Scenario
from ..utils.ids import as_ids, index_of_ids


@dataclass(frozen=True)
class ReportOptions:
    """The pair whose routes are shown, and the units of link columns or of ``cost``."""

    origin: int | str | None = None
    destination: int | str | None = None
    units: dict[str, str] = field(default_factory=dict)

    def check(self, scenario: Scenario) -> None:
        network = scenario.network
        known = dict.fromkeys([*network.numeric_columns(), "cost"])
        if unknown := [name for name in self.units if name not in known]:
            raise InputError(
                f"units names {join_names(unknown)}, which the links have no figures for. Choose "
                f"among {join_names(known, 20)}."
            )
        if self.origin is None and self.destination is None:
            return
        if self.origin is None or self.destination is None:
            raise InputError("name both origin and destination, or neither.")
        origin, destination = map(network.node_position, self.nodes(scenario), ROLES)
        if network.od_key(origin, destination) not in scenario.od_keys:
            raise InputError(
                f"{self.origin} to {self.destination} is not a pair of the scenario. Name one "
                "that is."
            )

    def nodes(self, scenario: Scenario) -> list[object]:
        """Return the pair's nodes. It may be named by its places' own ids."""
        nodes: list[object] = []
        for role, name in zip(ROLES, (self.origin, self.destination), strict=True):
            known = scenario.place_nodes[role]
            found = index_of_ids(known.index, as_ids([name]))[0] if len(known) else -1
            nodes.append(name if found < 0 else known.iloc[found])
        return nodes

    def cost_unit(self, network: Network) -> str:
        """Return the unit of a route's cost, or no text if none is given."""
        return self.units.get("cost", self.units.get(network.cost_name, ""))
