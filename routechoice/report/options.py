"""The ``[report]`` section of a scenario file."""

import datetime
import os
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..errors import InputError, did_you_mean, join_names
from ..network.directed_links import ROLES
from ..network.network import Network
from ..scenario.scenario import Scenario
from ..utils.ids import as_ids, index_of_ids
from .labels import Labels

# Width and height, in points.
PAPERS = {
    "a4": (595.28, 841.89),
    "a3": (841.89, 1190.55),
    "letter": (612, 792),
    "legal": (612, 1008),
}
DATA_NAMES = {
    "network": "the network",
    "survey": "the survey",
    "trips": "the observed trips",
    "traces": "the GPS traces",
    "demand": "the demand",
    "counts": "the traffic counts",
    "capacities": "the capacities",
}


@dataclass(frozen=True)
class ReportOptions:
    """docs/start/results.md says what each one does."""

    origin: int | str | None = None
    destination: int | str | None = None
    units: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    question: str = ""
    period: str = ""
    simulated: list[str] = field(default_factory=list)
    client: str = ""
    author: str = ""
    logo: str | os.PathLike[str] | None = None
    paper: str = "a4"
    date: datetime.date | str | None = None

    @property
    def printed_date(self) -> str:
        """The user's own words, or else a day spelt out, which no country reads another way."""
        day = datetime.datetime.now().astimezone() if self.date is None else self.date
        return f"{day.day} {day:%B %Y}" if isinstance(day, datetime.date) else str(day)

    def check(self, scenario: Scenario, terms: Iterable[str] = ()) -> None:
        """``terms`` are those that may have a label or a unit, besides the links' columns."""
        columns = dict.fromkeys([*scenario.network.numeric_columns(), "cost", *terms])
        choices = {"units": [*columns], "labels": [*columns], "simulated": [*DATA_NAMES]}
        for key, known in choices.items():
            if unknown := [name for name in getattr(self, key) if name not in known]:
                raise InputError(
                    f"{key} names {join_names(unknown)}, which the study does not have."
                    f"{did_you_mean(unknown[0], known)} Choose among {join_names(known, 20)}."
                )
        if self.paper.lower() not in PAPERS:
            raise InputError(f"paper is {self.paper!r}. Choose among {join_names(PAPERS)}.")
        self._check_pair(scenario)

    def _check_pair(self, scenario: Scenario) -> None:
        if self.origin is None and self.destination is None:
            return
        if self.origin is None or self.destination is None:
            raise InputError("name both origin and destination, or neither.")
        network = scenario.network
        origin, destination = map(network.node_position, self.nodes(scenario), ROLES)
        has_pairs = len(scenario.od_keys) > 0  # traces have none until they are matched
        if has_pairs and network.od_key(origin, destination) not in scenario.od_keys:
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

    def labels_for(self, network: Network) -> Labels:
        is_column = network.table.has(network.cost_name)
        cost_column = network.cost_name if is_column else "cost"
        return Labels(self.labels, self.units, cost_column, self.period)
