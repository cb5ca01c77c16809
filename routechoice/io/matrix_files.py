"""Demand as a matrix, in a table, turned into a row per pair."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError, join_names
from ..tables.table import TOTALS, Table
from ..utils.ids import as_ids, as_text, index_of_ids

_TOTALS = (*TOTALS, "all")
_CORNER = re.compile(r"column 1|origins?|from|o|zones?|.*[\\/].*", re.IGNORECASE)
# Headers that belong to a list of pairs, and to no zone.
_LIST_HEADER = re.compile(r"(?i)dest|trips|flow|volume|demand|^(to|d|from|o|orig\w*)(\b|_|zone)")


def _labels(values: pd.Index | pd.Series) -> pd.Series:
    return as_ids(values.tolist())


def with_index_as_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Move the row labels of a frame that is a matrix into its first column."""
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1 or len(frame) > 100_000:
        return frame
    rows, columns = (set(_labels(axis).astype("str")) for axis in (frame.index, frame.columns))
    is_counter = isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0
    has_zones_on_top = not rows.isdisjoint(columns) or _labels(frame.columns).dtype == np.int64
    is_pivot = frame.columns.name is not None and frame.index.name is not None
    is_matrix = rows == columns or (not is_counter and (has_zones_on_top or is_pivot))
    return frame.rename_axis("origin").reset_index() if is_matrix else frame


def is_matrix(table: Table) -> bool:
    """Say whether the header holds zones: labels of the first column, or others like them."""
    if len(table) == 0 or len(table.frame.columns) < 2:
        return False
    rows = pd.Index(_labels(table.frame.iloc[:, 0]).dropna().unique())
    corner, *top = table.frame.columns
    if (index_of_ids(rows, _labels(pd.Index(top))) >= 0).any():
        return True
    top = [label for label in top if label.casefold() not in _TOTALS]
    if not top or any(map(_LIST_HEADER.search, top)):
        return False
    return _labels(pd.Index(top)).dtype == np.int64 or bool(_CORNER.fullmatch(corner))


def _check_labels(table: Table, origins: pd.Series, destinations: pd.Series) -> None:
    """Origins and destinations may differ, but not as they do where a row of labels is missing."""
    odd = sorted(set(origins.astype("str")) ^ set(map(str, destinations)))
    lacks_header = re.fullmatch(r"[0-9.,]+", table.frame.columns[0])
    is_number = destinations.astype("str").str.fullmatch("[0-9]+")
    has_other_columns = origins.dtype == np.int64 and is_number.any() and not is_number.all()
    if odd and (lacks_header or has_other_columns):
        raise InputError(
            f"{table.name} looks like a matrix, but its rows' and its columns' labels differ in "
            f"{join_names(map(repr, odd))}. Label both sides with zones and leave the corner "
            "empty, or list origin, destination and trips."
        )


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
    _check_labels(table, origins, destinations)
    cells = pd.concat([table.frame[name] for name in top])
    origin = origins.array.take(np.tile(np.arange(len(table)), len(top)))
    destination = destinations.array.repeat(len(table))
    frame = cells.to_frame("trips").assign(origin=origin, destination=destination)
    long = replace(table, frame=frame, subject="destination")
    return long.with_columns(trips=long.numbers("trips", default=0.0, least=0))
