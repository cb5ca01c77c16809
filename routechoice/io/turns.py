"""The table of turns."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..network.directions import Directions
from ..network.turns import Turns
from ..search.arrays import NONE
from .sources import Source, read_table
from .table import Table

_FACTS = ("banned", "penalty", "angle")


def read_turns(source: Source | Table, directions: Directions, network_name: str) -> Turns:
    """Read turns. A row without ``via_node`` holds wherever its two links meet."""
    table = read_table(source, "turns", ["from_link", "to_link"], ["via_node", *_FACTS])
    if not any(map(table.has, _FACTS)):
        raise InputError(
            f"{table.name} does not say what holds for its turns. Add a column banned, penalty or angle."
        )
    before, after = (
        directions.of_link[table.lookup(column, directions.link_ids, f"a link of {network_name}")]
        for column in ("from_link", "to_link")
    )
    before, after = before[:, [0, 0, 1, 1]], after[:, [0, 1, 0, 1]]
    meets = (before != NONE) & (after != NONE) & (directions.head[before] == directions.tail[after])
    if table.has("via_node"):
        via = table.lookup(
            "via_node", directions.node_ids, f"a node of {network_name}", optional=True
        )
        meets &= (via[:, None] == NONE) | (directions.head[before] == via[:, None])
    table.refuse(
        ~meets.any(axis=1),
        "from_link does not end where to_link starts (at via_node, if given). "
        "Check the two ids and their order.",
    )
    row = np.nonzero(meets)[0]
    turns = pd.DataFrame(
        {
            "before": before[meets],
            "after": after[meets],
            "banned": table.flags("banned", default=False)[row],
            "penalty": table.numbers("penalty", default=0.0, least=0)[row],
            "angle": table.numbers("angle", default=np.nan)[row],
        },
        index=row,
    ).drop_duplicates()
    table.refuse(
        np.isin(np.arange(len(table)), turns.index[turns.duplicated(["before", "after"])]),
        "an earlier row says something else of this turn. Merge the two rows.",
    )
    return Turns._make(turns[column].to_numpy() for column in Turns._fields)
