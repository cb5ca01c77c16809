"""Turns a table into the text of its cells."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..document import Column, Interval, TableBlock
from ..formatting import fitting_format, format_interval, format_number

# A table of about a page, and under half its width in letters, is set in two halves side by side.
_FOLDED_ROWS = range(17, 61)
_FOLDED_WIDTH = 36
_BLANKS = {"name": "(no name)", "from_node": "(both ways)", "station_id": "(a count)"}


class _Cells(NamedTuple):
    heading: str
    texts: list[str]
    are_figures: bool


def _cells(frame: pd.DataFrame, name: str, column: Column) -> _Cells:
    if isinstance(column, Interval):
        rows = frame.reindex(columns=[name, column.lower, column.upper]).to_numpy(np.float64)
        texts = [format_interval(a, b, c, percent=column.percent) for a, b, c in rows]
        return _Cells(column.heading, texts, True)
    values = frame[name]
    for better in filter(frame.__contains__, (f"{name}_zone", f"{name}_name")):
        values = frame[better].astype(object).where(frame[better].notna(), values)
    if name in _BLANKS:
        values = values.astype(object).fillna(_BLANKS[name])
    heading, spec = (column, "") if isinstance(column, str) else column
    if not spec and values.dtype.kind == "f":
        spec = fitting_format(values.abs().replace(np.inf, np.nan).max())
    return _Cells(heading, [format_number(value, spec) for value in values], bool(spec))


def _folded(columns: list[_Cells]) -> list[_Cells]:
    rows = len(columns[0].texts) if columns else 0
    width = sum(max(map(len, [each.heading, *each.texts])) for each in columns)
    if rows not in _FOLDED_ROWS or width > _FOLDED_WIDTH:
        return columns
    half = (rows + 1) // 2
    left = [each._replace(texts=each.texts[:half]) for each in columns]
    return left + [each._replace(texts=[*each.texts[half:], ""][:half]) for each in columns]


def table_content(table: TableBlock) -> dict[str, Any]:
    """Return what the template needs of a table."""
    frame = table.frame.head(table.most_rows)
    columns = [_cells(frame, name, each) for name, each in table.columns.items() if name in frame]
    own = len(columns)
    columns = _folded(columns)
    cut = f" The first {len(frame):,} of {len(table.frame):,} rows; tables.xlsx has more."
    return {
        "kind": "table",
        "caption": table.caption + (cut if len(frame) < len(table.frame) else ""),
        "fold": own,  # the column that begins any second half
        "header": [column.heading for column in columns],
        "figures": [column.are_figures for column in columns],
        "rows": list(zip(*(column.texts for column in columns), strict=True)),
    }
