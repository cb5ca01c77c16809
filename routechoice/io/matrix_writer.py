"""``write_matrix``: values by pair, as other programs take them."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, join_names
from ..scenario.demand import Demand
from ..search.arrays import F64
from ..tables.sources import read_table
from ..tables.table import Table
from ..utils.files import atomic_write
from ..utils.ids import concat_ids
from ..utils.validation import check_option
from .omx import write_omx

_ENDS = ("origin", "destination")
_KEYS = (*_ENDS, "origin_zone", "destination_zone", "origin_name", "destination_name", "segment")
_CORNER = "origin \\ destination"
_MAX_ZONES = {".omx": 30_000, ".csv": 30_000, ".xlsx": 16_383}
_FORMULA = r"[=+@\t\r]|-(?![0-9.]+$)"


def _pairs(source: pd.DataFrame | Demand) -> tuple[pd.DataFrame, list[str]]:
    """Return one row for each pair and segment under the user's ids, and the columns of values."""
    if not isinstance(source, pd.DataFrame | Demand):
        raise InputError(f"frame is a {type(source).__name__}. Pass a frame of pairs, or a Demand.")
    table = read_table(source.to_frame() if isinstance(source, Demand) else source, "pairs")
    frame = pd.DataFrame({end: _zone_ids(table, end) for end in _ENDS})
    if table.has("segment"):
        frame["segment"] = table.ids("segment").astype("str")
    keys = list(frame.columns)
    others = table.frame.drop(columns=list(filter(None, map(table.find, _KEYS))))
    values = others.select_dtypes(["number", "bool"]).astype(float).reset_index(drop=True)
    if values.empty:
        raise InputError("frame has no values. Give it rows, and a numeric column such as trips.")
    frame = frame.join(values)
    if list(values.columns) == ["trips"]:
        frame = frame.groupby(keys, sort=False).sum(min_count=1).reset_index()
    else:
        table.raise_for_rows(frame.duplicated(keys), "its pair is listed twice. Keep one row.")
    return frame, list(values.columns)


def _zone_ids(table: Table, end: str) -> pd.Series:
    return table.ids(f"{end}_zone" if table.has(f"{end}_zone") else end)


def _safe_names(names: Iterable[str], forbidden: str, longest: int) -> list[str]:
    safe = [re.sub(forbidden, "_", name)[:longest] for name in names]
    if len({name.casefold() for name in safe}) < len(safe):
        raise InputError(f"The matrices {join_names(safe)} need names that differ. Rename them.")
    return safe


def _squares(
    frame: pd.DataFrame, zones: pd.Index, parts: Iterable[tuple[str, str | None]]
) -> Iterator[F64]:
    """Yield the matrix of each column and segment, one at a time as they are large."""
    for column, segment in parts:
        rows = frame if segment is None else frame[frame["segment"] == segment]
        origin, destination = (zones.get_indexer(pd.Index(rows[end])) for end in _ENDS)
        cells = np.full((len(zones), len(zones)), 0.0 if column == "trips" else np.nan)
        cells[origin, destination] = rows[column]
        yield cells


def _write_sheets(path: Path, zones: pd.Index, matrices: Iterable[tuple[str, F64]]) -> None:
    import xlsxwriter

    as_text = {"strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(path, {"constant_memory": True, **as_text}) as book:
        # A cell keeps 15 digits of a number.
        is_exact = zones.dtype == np.int64 and np.abs(zones).max() < 10**15
        labels = (zones if is_exact else zones.astype("str")).tolist()
        for name, cells in matrices:
            sheet = book.add_worksheet(name)
            sheet.add_write_handler(str, lambda own, *cell: own.write_string(*cell))
            sheet.freeze_panes(1, 1)
            sheet.write_row(0, 0, [_CORNER, *labels])
            for at, (label, row) in enumerate(zip(labels, cells, strict=True), 1):
                values = np.where(np.isfinite(row), row, np.array(None))
                sheet.write_row(at, 0, [label, *values.tolist()])


def _refuse_formulas(names: pd.Series, path: Path) -> None:
    """A CSV file cannot mark a cell as text, and a changed id would name no zone."""
    if len(formulas := names[names.str.match(_FORMULA)]):
        raise InputError(
            f"{path}: a spreadsheet would run {formulas.iloc[0]!r} as a formula. "
            "Write an xlsx or OMX file instead, or change the name."
        )


def write_matrix(frame: pd.DataFrame | Demand, path: str | os.PathLike[str]) -> None:
    """Write trips, costs or other values by pair as square matrices.

    Parameters
    ----------
    frame
        A ``Demand``, or a frame with ``origin``, ``destination`` and any numeric columns, such as
        a skim. ``origin_zone`` and ``destination_zone`` give the ids, where it has them. Each
        numeric column becomes a matrix, or with a column ``segment`` one for each segment. A pair
        that is not listed has 0 ``trips``, and no value (NaN, or an empty cell) in other matrices.
    path
        Its ending chooses the format. ``.omx`` holds the zones' ids in the lookup ``zone``, and
        ``.xlsx`` has a sheet for each matrix. ``.csv`` is a square table if there is one matrix,
        and else has a row for each pair.

    Examples
    --------
    >>> rc.write_matrix(rc.read_demand("demand.csv"), "demand.omx")
    >>> demand = rc.read_demand("demand.omx")
    """
    path = Path(path).expanduser()
    kind = check_option(f"The ending of {path}", path.suffix.lower(), _MAX_ZONES)
    pairs, columns = _pairs(frame)
    ends = concat_ids(*(pairs[end] for end in _ENDS))
    pairs["origin"], pairs["destination"] = ends.array[: len(pairs)], ends.array[len(pairs) :]
    zones = pd.Index(ends.unique()).sort_values()
    if len(zones) > _MAX_ZONES[kind]:
        raise InputError(
            f"{path} would have {len(zones):,} zones, and {_MAX_ZONES[kind]:,} is the most that is "
            "written as a matrix. Save the frame as a list of pairs, with to_csv or to_parquet."
        )
    segments = list(pairs["segment"].unique()) if "segment" in pairs else []
    parts = [(column, segment) for column in columns for segment in segments or [None]]
    names = [
        column if segment is None else segment if columns == ["trips"] else f"{column}_{segment}"
        for column, segment in parts
    ]
    squares = _squares(pairs, zones, parts)
    if kind == ".csv":
        _refuse_formulas(pd.Series([*zones, *segments, *columns], dtype="str"), path)
    with atomic_write(path) as draft:
        if kind == ".omx":
            names = _safe_names(names, r"/|^\.$", 255)
            of_trips = {s: name for name, (c, s) in zip(names, parts, strict=True) if c == "trips"}
            written = {segment: name for segment, name in of_trips.items() if segment}
            write_omx(draft, zones, zip(names, squares, strict=True), written)
        elif kind == ".xlsx":
            names = _safe_names(names, r"[][:*?/\\']", 31)
            _write_sheets(draft, zones, zip(names, squares, strict=True))
        elif len(parts) == 1 and not segments:
            pd.DataFrame(next(squares), zones.rename(_CORNER), zones).to_csv(draft)
        else:
            pairs.to_csv(draft, index=False)
