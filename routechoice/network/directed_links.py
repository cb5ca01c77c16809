"""Directed links, or directions: each way in which a link can be driven, and keys for pairs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import join_names
from ..search.arrays import F64, I32, I64, NONE
from ..utils.geodesy import Shapes, line_ends
from ..utils.ids import as_ids, digest_arrays, hash_ids, index_of_ids

ID_COLUMNS = ("link_id", "from_node", "to_node")
ROLES = ("origin", "destination")
ZONE_COLUMNS = ("origin_zone", "destination_zone")
PAIR_COLUMNS = (*ROLES, *ZONE_COLUMNS)


@dataclass(frozen=True, eq=False)
class DirectedLinks:
    """Directions in the user's ids. ``link``, ``tail`` and ``head`` are positions among them."""

    link_ids: pd.Index
    node_ids: pd.Index
    link: I32
    tail: I32
    head: I32
    places: Mapping[str, pd.Series] = field(default_factory=dict, kw_only=True)
    """By role, the node id of each place that has an id of its own, indexed by that id."""

    def __len__(self) -> int:
        return len(self.link)

    @cached_property
    def of_link(self) -> I32:
        """A row per link with its two directions. A one-way link's second is ``NONE``."""
        table = np.full((len(self.link_ids), 2), NONE, np.int32)
        order = np.argsort(self.link, kind="stable")
        is_second = np.diff(self.link[order], prepend=NONE) == 0
        table[self.link[order], is_second.astype(np.intp)] = order
        return table

    def find(self, link: I32 | I64, tail: I32 | I64) -> I32:
        """Return the direction that leaves each node along each link, or ``NONE``."""
        both = self.of_link[link]
        matches = (both != NONE) & (self.tail[both] == tail[:, None]) & (link != NONE)[:, None]
        found: I32 = np.where(matches, both, NONE).max(axis=1)
        return found

    def index_in(self, other: "DirectedLinks") -> I32:
        """Return each direction's number among those of another network, or ``NONE``."""
        link = index_of_ids(other.link_ids, self.link_ids.to_series())
        node = index_of_ids(other.node_ids, self.node_ids.to_series())
        found = other.find(link[self.link], node[self.tail])
        return np.where(other.head[found] == node[self.head], found, np.int32(NONE))

    def to_frame(self) -> pd.DataFrame:
        ends = {"from_node": self.node_ids[self.tail], "to_node": self.node_ids[self.head]}
        return pd.DataFrame({"link_id": self.link_ids[self.link], **ends})

    def node_points(self, lines: Shapes) -> F64:
        """Return where the directions' lines put each node: NaN where none of them is drawn."""
        points = np.full((len(self.node_ids), 2), np.nan)
        for node, end in zip((self.tail, self.head), line_ends(lines), strict=True):
            is_drawn = ~np.isnan(end[:, 0])
            points[node[is_drawn]] = end[is_drawn]
        return points

    def od_key(self, origin: ArrayLike, destination: ArrayLike) -> I64:
        """Pack the positions of a pair's two nodes into one key. Keys sort as the ids do."""
        return np.asarray(origin, np.int64) * len(self.node_ids) + np.asarray(destination, np.int64)

    def od_nodes(self, od_keys: ArrayLike) -> tuple[I64, I64]:
        """Return the positions of the pairs' origins and destinations."""
        return np.divmod(np.asarray(od_keys, np.int64), max(len(self.node_ids), 1))

    @cached_property
    def _zone_of_node(self) -> dict[str, pd.Series]:
        """By role, each node's place or a blank. Places that share a node are named together."""
        zones = dict.fromkeys(ROLES, pd.Series(self.node_ids))
        for role, nodes in self.places.items():
            ids = pd.Series(nodes.index, index_of_ids(self.node_ids, nodes))
            ids = ids[ids.index != NONE]
            if ids.index.has_duplicates:
                ids = ids.astype("str").groupby(level=0).agg(" + ".join)
            ids = ids.astype("Int64" if ids.dtype == np.int64 else "str")
            zones[role] = ids.reindex(range(len(self.node_ids)))
        return zones

    def zone_ids(self, nodes: I32 | I64, role: str) -> pd.Series:
        """Return the user's id of the origin or destination at each node, or a blank."""
        ids = self._zone_of_node[role].take(nodes).reset_index(drop=True)
        return ids.astype(np.int64) if ids.dtype == "Int64" and ids.notna().all() else ids

    def pair_frame(self, od_keys: I64) -> pd.DataFrame:
        """Return a row per pair, in the user's ids. Every frame of pairs starts from this.

        ``origin`` and ``destination`` are nodes. Where places have ids of their own,
        ``origin_zone`` and ``destination_zone`` follow.
        """
        origin, destination = self.od_nodes(od_keys)
        ends = {"origin": self.node_ids[origin], "destination": self.node_ids[destination]}
        if not self.places:
            return pd.DataFrame(ends)
        start = self.zone_ids(origin, "origin")
        end = self.zone_ids(destination, "destination")
        # A place may be left at one node and reached at another. Its own trips stay at the first.
        if (is_intrazonal := end.isna() & (origin == destination)).any():
            end = as_ids(end.astype(object).mask(is_intrazonal, start)).convert_dtypes()
        return pd.DataFrame({**ends, "origin_zone": start, "destination_zone": end})

    def name_nodes(self, nodes: I32 | I64, role: str = "origin") -> list[str]:
        """Return what to call nodes in a message or on a map: their places' ids, if any."""
        names = zip(self.zone_ids(nodes, role), self.node_ids[nodes], strict=True)
        return [f"node {node}" if pd.isna(zone) else str(zone) for zone, node in names]

    def name_pairs(self, od_keys: I64, most: int = 8) -> str:
        """Return "Encamp to Ordino, ...", for a message."""
        origins, destinations = map(self.name_nodes, self.od_nodes(od_keys[: most + 1]), ROLES)
        return join_names(map("{} to {}".format, origins, destinations), most)

    def place_position(self, place: object, role: str) -> int:
        """Return the position of the node of a place that has an id of its own, or ``NONE``."""
        if (nodes := self.places.get(role)) is None:
            return NONE
        nodes = nodes[~nodes.index.duplicated()]
        found = index_of_ids(nodes.index, as_ids([place]))
        return NONE if found[0] == NONE else int(index_of_ids(self.node_ids, nodes.iloc[found])[0])

    def keys_in(self, od_keys: I64, other: "DirectedLinks") -> I64:
        """Return the keys that pairs have in another network, or ``NONE``."""
        node = index_of_ids(other.node_ids, self.node_ids.to_series())
        origin, destination = (node[end] for end in self.od_nodes(od_keys))
        is_known = (origin != NONE) & (destination != NONE)
        return np.where(is_known, other.od_key(origin, destination), NONE)


def directions_digest(directions: DirectedLinks) -> str:
    ids = hash_ids(directions.link_ids), hash_ids(directions.node_ids)
    return digest_arrays([*ids, directions.link, directions.tail, directions.head])
