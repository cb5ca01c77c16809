"""Demand as a matrix, in a table or in an OMX file, turned into a row per pair."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, join_names, warn
from ..tables.archives import File, choose_part
from ..tables.table import Table
from ..utils.ids import as_ids, as_text, index_of_ids

_TOTALS = ["total", "totals", "sum", "grand total", "all"]


def _labels(values: pd.Index | pd.Series) -> pd.Series:
    return as_ids(values.tolist())


def with_index_as_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Move the row labels of a frame that is a matrix into its first column."""
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1 or len(frame) > 100_000:
        return frame
    rows, columns = (set(_labels(axis).astype("str")) for axis in (frame.index, frame.columns))
    is_counter = isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0
    is_matrix = rows == columns or (not is_counter and not rows.isdisjoint(columns))
    return frame.rename_axis("origin").reset_index() if is_matrix else frame


def is_matrix(table: Table) -> bool:
    """Say whether the header holds any of the labels in the first column."""
    if len(table) == 0 or len(table.frame.columns) < 2:
        return False
    rows = pd.Index(_labels(table.frame.iloc[:, 0]).dropna().unique())
    return bool((index_of_ids(rows, _labels(table.frame.columns[1:])) >= 0).any())


def rows_of_matrix(table: Table) -> Table:
    """Origins are down the side and destinations along the top. An empty cell has no trips."""
    side, *top = table.frame.columns
    if top[-1].casefold() in _TOTALS:
        top.pop()
    if as_text(table.frame[side]).str.casefold().isin(_TOTALS).iloc[-1]:
        table = table.rows(np.arange(len(table)) < len(table) - 1)
    origins, destinations = table.ids(side), _labels(pd.Index(top))
    table.raise_for_rows(origins.duplicated(), "an earlier row has the same label. Merge them.")
    if destinations.duplicated().any():
        twice = destinations[destinations.duplicated()].iloc[0]
        raise InputError(f"{table.name}: two columns are labelled {twice}. Merge them.")
    if odd := sorted(set(origins.astype("str")) ^ set(map(str, destinations))):
        raise InputError(
            f"{table.name} looks like a matrix, but its rows' and its columns' labels differ in "
            f"{join_names(map(repr, odd))}. "
            "Label both sides with the same zones, or list origin, destination and trips."
        )
    cells = pd.concat([table.frame[name] for name in top])
    origin = origins.array.take(np.tile(np.arange(len(table)), len(top)))
    destination = destinations.array.repeat(len(table))
    frame = cells.to_frame("trips").assign(origin=origin, destination=destination)
    long = replace(table, frame=frame, subject="destination")
    return long.with_columns(trips=long.numbers("trips", default=0.0, least=0))


def _zone_ids(store: Any, file: File, lookup: str | None, size: int) -> pd.Series:
    names = list(store["lookup"]) if "lookup" in store else []
    if lookup is None and not names:
        warn(f"{file.name} has no lookup of zone ids, so its zones are numbered from 1.")
        return pd.Series(np.arange(1, size + 1))
    if lookup not in names and (lookup is not None or len(names) > 1):
        raise InputError(
            f"{file.name} has the lookups {join_names(map(repr, names))}. "
            "Set lookup to the one that holds the zones' ids."
        )
    stored = store["lookup"][lookup or names[0]]
    labels = stored[:].tolist() if stored.shape == (size,) else []
    ids = as_ids([each.decode() if isinstance(each, bytes) else each for each in labels])
    if len(ids) != size or ids.duplicated().any() or ids.isna().any():
        raise InputError(
            f"{file.name}: the lookup {lookup or names[0]!r} does not give each of the {size:,} "
            "zones an id of its own. Correct it, or set lookup to another."
        )
    return ids


def read_omx(file: File, lookup: str | None) -> Table:
    """Read the matrix that was named after a #, or the only one."""
    h5py = file.library("h5py", extra="omx")
    with file.reading(), h5py.File(file.path, "r") as store:
        part = choose_part(dict.fromkeys(store["data"], 0), file, "demand")
        matrix = store["data"][part]
        name = f"{file.name}#{part}"
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"{name} is not square. Give it one row and one column for each zone.")
        file.check_size(matrix.size * 8)
        ids = _zone_ids(store, file, lookup, len(matrix))
        trips = matrix[:].astype(np.float64)
        if np.ndim(missing := matrix.attrs.get("NA", ())) == 0:
            trips[trips == missing] = 0
    row, column = np.nonzero(np.nan_to_num(trips, nan=0))
    frame = pd.DataFrame({"origin": ids.array[row], "destination": ids.array[column]}, row + 1)
    return Table(frame.assign(trips=trips[row, column]), name, subject="destination")
