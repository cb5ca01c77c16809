"""A term that carries its own values: how much drivers favour each link."""

from typing import Any, Self

import numpy as np
import pandas as pd

from ..errors import warn
from ..network.directed_links import DirectedLinks
from ..search.arrays import F64, NONE

NAME = "link_preference"


class LinkPreference(str):
    """It is a term's name, so it goes wherever terms go, and takes the learned utilities along.

    They are held by the user's ids, and so apply to any network that has those links.
    """

    table: pd.DataFrame
    """``link_id``, ``from_node``, ``to_node`` and ``utility``. Any other link has 0."""
    _directions: DirectedLinks

    def __new__(cls, table: pd.DataFrame) -> Self:
        term = super().__new__(cls, NAME)
        term.table = table.sort_values(["link_id", "from_node"], ignore_index=True)
        link, link_ids = pd.factorize(term.table["link_id"], sort=True)
        ends = pd.concat([term.table["from_node"], term.table["to_node"]])
        node, node_ids = pd.factorize(ends, sort=True)
        tail, head = node.astype(np.int32).reshape(2, -1)
        term._directions = DirectedLinks(link_ids, node_ids, link.astype(np.int32), tail, head)
        return term

    def __reduce__(self) -> tuple[Any, ...]:
        return LinkPreference, (self.table,)

    def utilities(self, directions: DirectedLinks) -> F64:
        """Return the utility of each direction of a network."""
        place = self._directions.index_in(directions)
        values = np.zeros(len(directions))
        if (place == NONE).mean() > 0.5:
            warn(
                f"The network lacks {(place == NONE).mean():.0%} of the links whose preferences "
                "were learned. If its ids have changed, calibrate again."
            )
        values[place[place != NONE]] = self.table["utility"].to_numpy()[place != NONE]
        return values


def preference_among(terms: tuple[str, ...]) -> LinkPreference | None:
    return next((term for term in terms if isinstance(term, LinkPreference)), None)
