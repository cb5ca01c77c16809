"""Directions: each way in which a link can be driven. Routes are sequences of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..search.arrays import I32, I64, NONE
from ..utils.ids import digest_arrays, hash_ids, index_of_ids


@dataclass(frozen=True, eq=False)
class DirectedLinks:
    """Directions in the user's ids. ``link``, ``tail`` and ``head`` are places among them."""

    link_ids: pd.Index
    node_ids: pd.Index
    link: I32
    tail: I32
    head: I32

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
        return pd.DataFrame(
            {
                "link_id": self.link_ids[self.link],
                "from_node": self.node_ids[self.tail],
                "to_node": self.node_ids[self.head],
            }
        )

    def pair_frame(self, keys: I64) -> pd.DataFrame:
        """Name pairs by their keys: the origin's place times the node count, plus the other's."""
        origin, destination = np.divmod(keys, max(len(self.node_ids), 1))
        return pd.DataFrame(
            {"origin": self.node_ids[origin], "destination": self.node_ids[destination]}
        )

    def keys_in(self, keys: I64, other: "DirectedLinks") -> I64:
        """Return the keys that pairs have in another network, or ``NONE``."""
        node = index_of_ids(other.node_ids, self.node_ids.to_series())
        origin, destination = (node[end] for end in np.divmod(keys, max(len(self.node_ids), 1)))
        is_known = (origin != NONE) & (destination != NONE)
        return np.where(is_known, origin * len(other.node_ids) + destination, NONE)


def directions_digest(directions: DirectedLinks) -> str:
    ids = hash_ids(directions.link_ids), hash_ids(directions.node_ids)
    return digest_arrays([*ids, directions.link, directions.tail, directions.head])
