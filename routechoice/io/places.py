"""Lists of nodes: zones, origins and destinations."""

import os
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..search.arrays import I64
from .archives import File
from .sources import Source, read_table
from .table import Table

Places = Source | Iterable[object]
_ID_COLUMNS = ("node_id", "node", "zone_id", "zone", "id")


def id_column(table: Table, names: Sequence[str]) -> str:
    for name in names:
        if table.has(name):
            return name
    raise InputError(
        f"{table.name}: none of its columns ({listing(map(repr, table.frame.columns))}) names "
        f"nodes. Put a header above the ids: one of {listing(names)}."
    )


def read_places(source: Places | File, role: str, nodes: pd.Index, network_name: str) -> I64:
    """Return the distinct nodes that a list or table names. ``role`` is "zone", "origin", ..."""
    names = ("node_id", role, *_ID_COLUMNS) if role == "zone" else (role, *_ID_COLUMNS)
    if isinstance(source, str | os.PathLike | File | pd.DataFrame):
        table = read_table(source, f"{role}s", optional=names)
        if isinstance(source, pd.DataFrame) and len(table.frame.columns) == 1:
            names = (str(table.frame.columns[0]),)
        column = id_column(table, list(dict.fromkeys(names)))
    elif isinstance(source, Iterable):
        column = role
        table = Table(pd.DataFrame({role: pd.Series(list(source), dtype=object)}), f"the {role}s")
    else:
        raise InputError(f"{role}s is {source!r}. Give a list of node ids, a path or a DataFrame.")
    return np.unique(table.lookup(column, nodes, f"a node of {network_name}"))
