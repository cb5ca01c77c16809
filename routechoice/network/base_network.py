"""What a network holds: links, zones, turns and a cost."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError, did_you_mean, pluralise, warn
from ..search.arrays import F64, I32, I64, NONE, Flags
from ..tables.table import Table
from ..utils.ids import Hashes, as_ids, concat_ids, index_of, index_of_ids, spreadsheet_hint
from .directed_links import ID_COLUMNS, ROLES, DirectedLinks
from .search_graph import GraphMapping, map_network
from .turns import Turns


@dataclass(frozen=True, eq=False, repr=False)
class BaseNetwork:
    """All of a ``Network`` but ``edit``. The code that edits is written against this."""

    table: Table
    """The links, a row each as the user gave them, with typed columns."""
    cost_terms: dict[str, float]
    directions: DirectedLinks
    # These four have an entry for each direction.
    row: I32
    is_reversed: Flags
    cost: F64
    identity: Hashes
    """A hash of the link, which breaks ties between paths of equal cost."""
    is_zone: Flags
    """For each node."""
    turns: Turns | None
    zone_ties: Table | None = None
    """The ``zone_id``, ``node_id`` and any ``name`` of zones that are more than nodes."""
    connector_ids: pd.Index = field(default_factory=lambda: pd.Index([], dtype="int64"))
    """The links that were made to join zones to the roads."""
    mapping: GraphMapping = field(init=False)

    def __post_init__(self) -> None:
        if self.zone_ties is not None and not self.directions.places:
            nodes = self.zone_ties.frame.set_index("zone_id")["node_id"]
            if (nodes.index.astype("str") != nodes.astype("str")).any() or len(self.connector_ids):
                named = replace(self.directions, places=dict.fromkeys(ROLES, nodes))
                object.__setattr__(self, "directions", named)
        parts = self.directions, self.cost, self.identity, self.is_zone, self.turns
        try:
            object.__setattr__(self, "mapping", map_network(*parts))
        except InputError as error:
            dearest = self.table.describe_row(int(self.row[self.cost.argmax()]))
            raise InputError(f"{dearest}: {error}") from None

    def __repr__(self) -> str:
        sizes = len(self.directions.link_ids), len(self.nodes), len(self.zones)
        parts = map(pluralise, sizes, ("link", "node", "zone"))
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
    def is_made_connector(self) -> Flags:
        """Mark the directions of ``connector_ids``."""
        made = index_of_ids(self.directions.link_ids, self.connector_ids.to_series())
        return np.isin(self.directions.link, made)

    @property
    def cost_name(self) -> str:
        terms = self.cost_terms.items()
        return " + ".join(name if weight == 1 else f"{weight:g} × {name}" for name, weight in terms)

    def numeric_columns(self) -> list[str]:
        kinds = self.table.frame.dtypes.items()
        return [
            str(name) for name, dtype in kinds if name not in ID_COLUMNS and dtype.kind in "biuf"
        ]

    def values(self, column: str, *, least: float | None = None) -> F64:
        """Return a numeric link column, with an entry for each direction."""
        return self.table.numbers(column, least=least)[self.row]

    def od_key(self, origin: ArrayLike, destination: ArrayLike) -> I64:
        """Pack the positions of a pair's two nodes into one key."""
        return self.directions.od_key(origin, destination)

    def od_nodes(self, od_keys: ArrayLike) -> tuple[I64, I64]:
        """Return the positions of the pairs' origins and destinations."""
        return self.directions.od_nodes(od_keys)

    def with_lines(self, frame: pd.DataFrame) -> gpd.GeoDataFrame:
        """Give a frame with a row per direction its lines."""
        return gpd.GeoDataFrame(frame, geometry=self.lines(), crs=self.crs)

    def find_nodes(self, table: Table, column: str, *, optional: bool = False) -> I64:
        """Return the position of each node that a table names, and ``NONE`` for a blank."""
        return table.lookup(column, self.nodes, f"a node of {self.table.name}", optional=optional)

    def find_links(self, table: Table, *, optional: bool = False) -> I64:
        """Return the position of each ``link_id`` of a table, and ``NONE`` for a blank."""
        where = f"a link of {self.table.name}"
        return table.lookup("link_id", self.directions.link_ids, where, optional=optional)

    def _readings(self, name: object, role: str) -> list[int]:
        """Return the positions that an id may mean: a node's, and then a place's."""
        side = role if role in ROLES else ROLES[0]
        node = int(index_of_ids(self.nodes, as_ids([name]))[0])
        readings = dict.fromkeys([node, self.directions.place_position(name, side)])
        if found := [position for position in readings if position != NONE]:
            return found
        hint = spreadsheet_hint(name, self.nodes)
        if (places := self.directions.places.get(side)) is not None:
            hint = f" Nor is it a zone.{did_you_mean(name, places.index) or hint}"
        raise InputError(
            f"The {role} {name} is not a node of {self.table.name}.{hint} Correct the id."
        )

    def node_position(self, name: object, role: str = "node") -> int:
        """Return the position of one node or zone, or refuse it by its role, such as "origin"."""
        node, *zone = self._readings(name, role)
        if zone:
            warn(
                f"The {role} {name} was read as a node, though a zone has that id too. For the "
                f"zone, name its node, {self.nodes[zone[0]]}."
            )
        return node

    def find_pair(self, origin: object, destination: object, od_keys: I64) -> int:
        """Return the position among ``od_keys`` of a pair of nodes or of zones, or ``NONE``."""
        starts, ends = map(self._readings, (origin, destination), ROLES)
        keys = self.od_key(np.array(starts)[:, None], ends).ravel()
        # Nodes go first, then zones, and only then one of each.
        found = pd.unique(index_of(np.append(keys[[0, -1]], keys), od_keys))
        found = found[found != NONE]
        if len(found) > 1:
            warn(
                f"{origin} to {destination} may name nodes or zones, and was read as "
                f"{self.directions.name_pairs(od_keys[found[:1]])}. Name the pair by its nodes."
            )
        return int(found[0]) if len(found) else NONE

    def with_places(self, places: Mapping[str, pd.Series]) -> Self:
        """Return the same network, whose frames and messages name these places by their own ids."""
        own = self.directions.places
        if own.keys() == places.keys() and all(own[role].equals(places[role]) for role in own):
            return self
        named = copy(self)  # and so shares the search graph, with all that was prepared on it
        object.__setattr__(named, "directions", replace(self.directions, places=places))
        return named

    def with_nodes(self, ids: pd.Index) -> Self:
        """Return the network with these nodes too. Those that it lacks have no links."""
        if (index_of_ids(self.nodes, ids.to_series()) >= 0).all():
            return self
        codes, nodes = pd.factorize(concat_ids(self.nodes.to_series(), ids.to_series()), sort=True)
        old = self.directions
        now = codes[: len(self.nodes)].astype(np.int32)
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
        return self._lines.copy()

    @cached_property
    def _lines(self) -> NDArray[np.object_]:
        lines: NDArray[np.object_] = self.table.frame.geometry.to_numpy()[self.row]
        lines[self.is_reversed] = shapely.reverse(lines[self.is_reversed])
        return lines


AnyNetwork = TypeVar("AnyNetwork", bound=BaseNetwork)
