"""The ``Network``: links, zones, turns and a cost."""

from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ..errors import InputError, counted
from ..ids import as_ids, joined, positions, spreadsheet_hint
from ..io.table import Table
from ..search.arrays import F64, I32, Flags
from .directions import Directions
from .mapping import Mapped, map_network
from .turns import Turns
from .weights import Hashes

ENDS = ("link_id", "from_node", "to_node")


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A road network, as ``read_network`` returns it.

    Its public attributes are ``links``, ``nodes``, ``zones`` and ``crs``.
    """

    table: Table
    """The links, a row each as the user gave them, with typed columns."""
    cost_terms: dict[str, float]
    directions: Directions
    # These four have an entry for each direction.
    row: I32
    is_reversed: Flags
    cost: F64
    identity: Hashes
    is_zone: Flags
    turns: Turns | None
    zone_ties: Table | None = None
    """The ``zone_id`` and ``node_id`` of zones that are numbered apart from their nodes."""
    mapped: Mapped = field(init=False)

    def __post_init__(self) -> None:
        try:
            mapped = map_network(
                self.directions, self.cost, self.identity, self.is_zone, self.turns
            )
        except InputError as error:
            dearest = self.table.place(int(self.row[self.cost.argmax()]))
            raise InputError(f"{dearest}: {error}") from None
        object.__setattr__(self, "mapped", mapped)

    def __repr__(self) -> str:
        sizes = len(self.directions.link_ids), len(self.nodes), len(self.zones)
        parts = map(counted, sizes, ("link", "node", "zone"))
        return f"<Network: {', '.join(parts)}; cost {self.cost_name}>"

    @property
    def links(self) -> pd.DataFrame:
        """The links as they were read: a GeoDataFrame where they have geometry."""
        return self.table.frame.reset_index(drop=True)

    @property
    def nodes(self) -> pd.Index:
        """The ids of all nodes, in rising order."""
        return self.directions.node_ids

    @property
    def zones(self) -> pd.Index:
        """The ids of the nodes that no route passes through."""
        return self.nodes[self.is_zone]

    @property
    def crs(self) -> Any:
        """The coordinate system of the geometry, or ``None``."""
        return self.table.frame.crs if self.has_geometry else None

    @property
    def has_geometry(self) -> bool:
        return isinstance(self.table.frame, gpd.GeoDataFrame)

    @property
    def cost_name(self) -> str:
        terms = self.cost_terms.items()
        return " + ".join(name if weight == 1 else f"{weight:g} × {name}" for name, weight in terms)

    def numeric_columns(self) -> list[str]:
        frame = self.table.frame
        return [
            name for name in frame.columns if name not in ENDS and frame[name].dtype.kind in "biuf"
        ]

    def values(self, column: str, *, least: float | None = None) -> F64:
        """Return a numeric link column, with an entry for each direction."""
        return self.table.numbers(column, least=least)[self.row]

    def node_position(self, node: object, role: str = "node") -> int:
        """Return the place of one node, or refuse it by its role, such as "origin"."""
        found = int(positions(self.nodes, as_ids([node]))[0])
        if found < 0:
            hint = spreadsheet_hint(node, self.nodes)
            raise InputError(
                f"The {role} {node} is not a node of {self.table.name}.{hint} Correct the id."
            )
        return found

    def with_nodes(self, ids: pd.Index) -> "Network":
        """Return the network with these nodes too. Those that it lacks have no links."""
        if (positions(self.nodes, ids.to_series()) >= 0).all():
            return self
        place, nodes = pd.factorize(joined(self.nodes.to_series(), ids.to_series()), sort=True)
        old, now = self.directions, place[: len(self.nodes)].astype(np.int32)
        is_zone = np.zeros(len(nodes), np.bool_)
        is_zone[now] = self.is_zone
        directions = replace(old, node_ids=nodes, tail=now[old.tail], head=now[old.head])
        return replace(self, directions=directions, is_zone=is_zone)

    def lines(self) -> NDArray[np.object_]:
        """Return each direction's line, drawn in the direction of travel."""
        if not self.has_geometry:
            raise InputError(
                f"{self.table.name} has no geometry. Read the network from a file that has "
                "lines, such as a GeoPackage."
            )
        lines: NDArray[np.object_] = self.table.frame.geometry.to_numpy()[self.row]
        lines[self.is_reversed] = shapely.reverse(lines[self.is_reversed])
        return lines
