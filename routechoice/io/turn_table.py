"""The table of turns."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..network.directed_links import DirectedLinks
from ..network.turns import Turns
from ..search.arrays import F64, I32, I64, NONE
from ..tables.archives import File
from ..tables.sources import Source, read_table
from ..tables.table import FALSE, TRUE, Table, snake_case

_KEYS = ("from_link", "to_link", "via_node")
_ATTRIBUTES = ("banned", "penalty", "angle")
TURN_COLUMNS = (*_KEYS, *_ATTRIBUTES)
_LIKE_BANNED = ("ban", "prohibited", "forbidden", "closed", "restricted", "allowed", "permitted")
_ID_COLUMN = re.compile(r"(.*_)?(id|fid|no|node|link)|index|column_[0-9]+|unnamed:_[0-9]+")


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


def banning(paths: Collection[tuple[int, ...]]) -> Turns:
    """Return the turns that ban these runs of two or more directions."""
    before, after = np.array(sorted(p for p in paths if len(p) == 2), np.int32).reshape(-1, 2).T
    longer = tuple(sorted(path for path in paths if len(path) > 2))
    return Turns.bans(before, after)._replace(banned_paths=longer)


def penalties_in_cost(seconds: F64, cost: Mapping[str, float], name: str) -> F64:
    """Return delays at turns in the unit of a cost whose ``time`` is in minutes."""
    if seconds.any() and "time" not in cost:
        warn(f"{name}: its penalties are seconds, and only count in a cost with 'time'.")
    return seconds / 60 * max(cost.get("time", 0.0), 0.0)


def _term_columns(table: Table) -> dict[str, F64]:
    """Return the other columns of numbers or flags, which a model may sum over a route's turns."""
    standard = set(map(table.find, TURN_COLUMNS))
    terms = {}
    for name in table.frame.columns:
        if name in standard or _ID_COLUMN.fullmatch(snake_case(name)) or table.is_blank(name).all():
            continue
        if table.typed(name).dtype.kind in "biuf":
            terms[name] = table.numbers(name, default=0.0)
        elif table.text(name).dropna().str.casefold().isin(TRUE | FALSE).all():
            terms[name] = table.flags(name, default=False).astype(np.float64)
    return terms


def read_turns(
    source: Source | File | Table, directions: DirectedLinks, network_name: str
) -> Turns:
    """Read turns. A row without ``via_node`` holds wherever its two links meet."""
    table = read_table(source, "turns", _KEYS[:2], [*_KEYS[2:], *_ATTRIBUTES])
    terms = _term_columns(table)
    if not (terms or any(map(table.has, _ATTRIBUTES))):
        raise InputError(
            f"{table.name} does not say what holds for its turns. "
            "Add a column banned, penalty or angle, or one of numbers for a model."
        )
    table.warn_if_misnamed("banned", _LIKE_BANNED, "no turn is banned")
    table.warn_if_misnamed("penalty", ["delay", "cost", "time"], "turns cost nothing")
    row, before, after = turns_of_rows(table, _KEYS, directions, network_name)
    turns = pd.DataFrame({"before": before, "after": after}, row)
    turns["banned"] = table.flags("banned", default=False)[row]
    turns["penalty"] = table.numbers("penalty", default=0.0, least=0)[row]
    turns["angle"] = table.numbers("angle", default=np.nan)[row]
    turns = turns.assign(**{f"term {name}": values[row] for name, values in terms.items()})
    turns = turns.drop_duplicates()
    table.raise_for_rows(
        np.isin(np.arange(len(table)), turns.index[turns.duplicated(["before", "after"])]),
        "an earlier row says something else of this turn. Merge the two rows.",
    )
    columns = {name: turns[f"term {name}"].to_numpy() for name in terms}
    before, after, banned, penalty, angle = (turns.iloc[:, at].to_numpy() for at in range(5))
    return Turns(before, after, banned, penalty, angle, columns=columns)
