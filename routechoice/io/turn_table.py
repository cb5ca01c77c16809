"""The table of turns."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..network.directed_links import DirectedLinks
from ..network.turns import Turns
from ..search.arrays import I32, I64, NONE
from ..tables.archives import File
from ..tables.sources import Source, read_table
from ..tables.table import Table

_KEYS = ("from_link", "to_link", "via_node")
_ATTRIBUTES = ("banned", "penalty", "angle")


def turns_of_rows(
    table: Table, columns: tuple[str, str, str], directions: DirectedLinks, network_name: str
) -> tuple[I64, I32, I32]:
    """Return each turn's row and two directions. ``columns`` name its links and its node."""
    start, end, node = columns
    before, after = (
        directions.of_link[table.lookup(column, directions.link_ids, f"a link of {network_name}")]
        for column in (start, end)
    )
    before, after = before[:, [0, 0, 1, 1]], after[:, [0, 1, 0, 1]]
    meets = (before != NONE) & (after != NONE) & (directions.head[before] == directions.tail[after])
    if table.has(node):
        via = table.lookup(node, directions.node_ids, f"a node of {network_name}", optional=True)
        meets &= (via[:, None] == NONE) | (directions.head[before] == via[:, None])
    table.raise_for_rows(
        ~meets.any(axis=1),
        f"{start} does not end where {end} starts (at {node}, if given). "
        "Check the two ids and their order.",
    )
    return np.nonzero(meets)[0], before[meets], after[meets]


def read_turns(
    source: Source | File | Table, directions: DirectedLinks, network_name: str
) -> Turns:
    """Read turns. A row without ``via_node`` holds wherever its two links meet."""
    table = read_table(source, "turns", _KEYS[:2], [*_KEYS[2:], *_ATTRIBUTES])
    if not any(map(table.has, _ATTRIBUTES)):
        raise InputError(
            f"{table.name} does not say what holds for its turns. "
            "Add a column banned, penalty or angle."
        )
    table.warn_if_misnamed("banned", ["ban", "prohibited", "forbidden"], "no turn is banned")
    table.warn_if_misnamed("penalty", ["delay", "cost", "time"], "turns cost nothing")
    row, before, after = turns_of_rows(table, _KEYS, directions, network_name)
    turns = pd.DataFrame({"before": before, "after": after}, row)
    turns["banned"] = table.flags("banned", default=False)[row]
    turns["penalty"] = table.numbers("penalty", default=0.0, least=0)[row]
    turns["angle"] = table.numbers("angle", default=np.nan)[row]
    turns = turns.drop_duplicates()
    table.raise_for_rows(
        np.isin(np.arange(len(table)), turns.index[turns.duplicated(["before", "after"])]),
        "an earlier row says something else of this turn. Merge the two rows.",
    )
    return Turns(*(turns[name].to_numpy() for name in turns.columns))
