"""``read_traces``: raw GPS points."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, join_names, pluralise, warn
from ..scenario.traces import TRIP_ATTRIBUTES, Traces
from ..search.arrays import F64, I64, Flags
from ..tables.archives import MAX_UNPACKED_MB, File, FileOptions, unpacked
from ..tables.geometry import (
    AXES,
    DEGREE_AXES,
    Crs,
    coordinate_system,
    has_shapes,
    parse_wkt,
    shapes_of,
)
from ..tables.sources import Source, read_table
from ..tables.table import TOTALS, Table
from ..tables.xml_files import xml_root
from ..utils.geodesy import transformed
from ..utils.ids import as_text, concat_ids
from .gpx import read_gpx
from .trace_columns import first_column, id_column, trace_ids, trace_times
from .trips_reader import trip_attributes

_COLUMNS = ("trace_id", "time", "date", *np.ravel(AXES).tolist(), *TRIP_ATTRIBUTES)
_READ = re.compile(
    r"(?i)\.(gpx|csv|tsv|txt|parquet|pq|xlsx|xls|ods|gpkg|shp|geojson|fgb|zip)(\.(gz|bz2|xz))?$"
)
_COMPANIONS = re.compile(
    r"(?i)\.(shx|dbf|prj|cpg|sb[nx]|shp\.xml|qmd|qix|md|ini)$|(^|/)(\.|~\$|readme|thumbs\.db)"
)
_MANY_REPEATS = 0.2
_FEW_OUT_OF_ORDER = 0.1


class _Log(NamedTuple):
    """One file's points as they stand in it: ``trace_id``, ``seconds``, ``x``, ``y`` and more."""

    points: pd.DataFrame
    stem: str
    crs: Any
    is_dated: bool


def _coordinates(table: Table, crs: Any) -> tuple[F64, F64, Any]:
    if has_shapes(table):
        shapes, crs = shapes_of(table), table.frame.crs or crs
    else:
        for axes in AXES:
            east, north = (first_column(table, (name,)) for name in axes)
            if east and north:
                if axes in DEGREE_AXES and not (crs and crs.is_geographic):
                    crs = coordinate_system(4326)
                return (
                    table.numbers(east, default=np.nan),
                    table.numbers(north, default=np.nan),
                    crs,
                )
        if (text := first_column(table, ("geometry", "wkt"))) is None:
            raise InputError(
                f"{table.name} has no columns 'lon' and 'lat', or 'x' and 'y'. Its columns are "
                f"{join_names(map(repr, table.frame.columns), 20)}. Rename those of the position."
            )
        shapes = parse_wkt(table, text)
    points, row = shapely.get_coordinates(shapes, return_index=True)
    table.raise_for_rows(
        np.bincount(row, minlength=len(table)) > 1,
        "it is not a point. Give each GPS point a row, with its time.",
    )
    x, y = np.full((2, len(table)), np.nan)
    x[row], y[row] = points.T
    return x, y, crs


def _check_degrees(table: Table, lon: F64, lat: F64) -> None:
    is_off = (np.abs(lon) > 360) | (np.abs(lat) > 90)
    table.raise_for_rows(
        is_off,
        lambda row: (
            f"its longitude is {lon[row]:g}, and its latitude {lat[row]:g}. "
            + (
                "Longitude and latitude seem to be swapped. Exchange them."
                if abs(lon[row]) <= 90 and abs(lat[row]) <= 180
                else "Give decimal degrees, or name the columns x and y and give their crs."
            )
        ),
    )


def _without_total_row(table: Table) -> Table:
    """Drop a last row with Total in its first cell or its id, unless a whole trace is so named."""
    for column in filter(None, (*table.frame.columns[:1], id_column(table))):
        is_total = as_text(table.column(column).tail(2)).str.casefold().isin(TOTALS)
        if is_total.tolist() == [False, True]:
            return table.rows(np.arange(len(table)) < len(table) - 1)
    return table


def _read_log(table: Table, stem: str, crs: Any, is_time_named: bool) -> _Log:
    table = _without_total_row(table).labelled_by(id_column(table) or "trace_id")
    ids = trace_ids(table, stem)
    times = trace_times(table, pd.factorize(ids)[0], is_time_named)
    x, y, crs = _coordinates(table, crs)
    if crs and crs.is_geographic:
        _check_degrees(table, x, y)
    columns = {"trace_id": ids, "seconds": times.seconds, "x": x, "y": y}
    points = pd.DataFrame({**columns, **trip_attributes(table, ids)})
    return _Log(points, stem, crs, times.is_dated)


def _files_in(folder: File) -> list[tuple[File, str]]:
    """Return a folder's files, each with a stem that is its own."""
    paths = sorted(path for path in folder.path.rglob("*") if path.is_file())
    names = {path: path.relative_to(folder.path).as_posix() for path in paths}
    names = {path: name for path, name in names.items() if not _COMPANIONS.search(name)}
    if unread := [name for name in names.values() if not _READ.search(name)]:
        warn(f"{folder.name}: not read, as they are no tables or GPX: {join_names(unread)}.")
    names = {path: name for path, name in names.items() if _READ.search(name)}
    if empty := [name for path, name in names.items() if path.stat().st_size == 0]:
        warn(f"{folder.name}: not read, as they are empty: {join_names(empty)}.")
    stems = {path: _READ.sub("", name) for path, name in names.items()}
    uses = Counter(stems.values())
    return [
        (
            replace(folder, path=path, name=f"{folder.name}/{name}", folder=path.parent),
            stems[path] if uses[stems[path]] == 1 else name,
        )
        for path, name in names.items()
        if name not in empty
    ]


def _tables(
    source: File | pd.DataFrame, stem: str, columns: Mapping[str, str] | None
) -> Iterator[tuple[Table, str]]:
    """Yield each table of a file or folder, with what to call its trace if it names none."""
    if not isinstance(source, File):
        yield read_table(source, "traces", (), _COLUMNS, columns=columns), stem
        return
    with unpacked(source) as file:
        if file.path.is_dir() and file.kind != ".gdb":
            for member, member_stem in _files_in(file):
                yield from _tables(member, member_stem, columns)
        elif xml_root(file) == "gpx":
            yield read_gpx(file, stem), stem
        else:
            yield read_table(file, "traces", (), _COLUMNS, columns=columns), stem


def _joined(logs: list[_Log], name: str) -> pd.DataFrame:
    """Join files in the first one's coordinates. Ids that come in several get their file's name."""
    if len(logs) == 1:
        return logs[0].points
    crs = logs[0].crs
    for log in logs:
        if (log.crs is None) != (crs is None) or set(log.points) != set(logs[0].points):
            raise InputError(
                f"{name}: {logs[0].stem} and {log.stem} differ in whether they give a coordinate "
                "system, a weight, a person_id or a segment. Give all files the same columns."
            )
        if log.crs != crs:
            x, y = (log.points[axis].to_numpy(np.float64) for axis in "xy")
            log.points["x"], log.points["y"] = transformed(x, y, log.crs, crs)
    points = pd.concat([log.points for log in logs], ignore_index=True)
    for column in {"trace_id", "person_id"} & set(points):
        points[column] = concat_ids(*(log.points[column] for log in logs))
    stems = pd.Series([log.stem for log in logs]).repeat([len(log.points) for log in logs])
    stems = stems.reset_index(drop=True)
    if (stems.groupby(points["trace_id"]).nunique() > 1).any():
        points["trace_id"] = stems + "/" + points["trace_id"].astype("str")
    return points


def _check_repeats(name: str, seconds: F64, is_elsewhere: Flags) -> None:
    """Many places at one time are no logger's hiccup."""
    if is_elsewhere.mean() <= _MANY_REPEATS:
        return
    problem = f"{name}: {is_elsewhere.mean():.0%} of the points repeat a time at another place."
    if (seconds % 60 == 0).all():
        raise InputError(
            f"{problem} The times seem to have lost their seconds, as in a spreadsheet. Save them "
            "as 2024-03-31 17:05:09."
        )
    warn(f"{problem} If several vehicles share a trace, give each its own trace_id.")


def _warn_if_interleaved(name: str, summary: pd.DataFrame, as_given: F64, in_order: F64) -> None:
    """Sorting straightens one drive, but makes a zigzag of several that share their times."""
    is_orderly = summary["out_of_order"] <= _FEW_OUT_OF_ORDER * summary["points"]
    if (is_mixed := is_orderly & (in_order > 2 * as_given)).any():
        warn(
            f"{name}: in {pluralise(is_mixed.sum(), 'trace')}, the time starts again, and several "
            "drives are shuffled into one. Give each drive its own trace_id, or give the times "
            f"their date and time zone. See {join_names(summary['trace_id'][is_mixed])}."
        )


def _warn_of_changes(name: str, summary: pd.DataFrame) -> None:
    changes = {
        "unusable": "with no time or position, or at (0, 0), dropped",
        "repeated": "with a repeated time dropped",
        "out_of_order": "put in order of time",
    }
    told = [
        f"{pluralise(summary[column].sum(), 'point')} {text}"
        for column, text in changes.items()
        if summary[column].any()
    ]
    if summary[["unusable", "repeated"]].to_numpy().any():  # sorting alone loses nothing
        warn(f"{name}: {'; '.join(told)}. The table of traces counts them by trace.")


def _are_null(x: F64, y: F64, crs: Any) -> Flags:
    """Mark the (0, 0) of a receiver with no fix. On a plan of one's own, a road may lie there."""
    is_zero: Flags = (x == 0) & (y == 0)
    others = np.array([x, y])[:, ~is_zero & np.isfinite(x + y)]
    if crs is None and is_zero.any() and others.shape[1] > 1:
        step = np.median(np.hypot(*np.diff(others)))
        return np.asarray(is_zero & (np.hypot(*others).min() > 3 * step))
    return is_zero


def _cleaned(points: pd.DataFrame, name: str, crs: Any, is_dated: bool) -> Traces:
    trace, ids = pd.factorize(points["trace_id"], sort=True)
    seconds, x, y = (points[column].to_numpy(np.float64) for column in ("seconds", "x", "y"))

    def count(rows: I64 | Flags) -> I64:
        return np.bincount(trace[rows], minlength=len(ids))

    def length(rows: I64) -> F64:
        steps = np.hypot(np.diff(x[rows]), np.diff(y[rows])) * (np.diff(trace[rows]) == 0)
        return np.asarray(np.bincount(trace[rows[1:]], steps, len(ids)), np.float64)

    is_usable = np.isfinite(seconds + x + y) & ~_are_null(x, y, crs)
    if not is_usable.any():
        raise InputError(f"{name} has no point with both a time and a position. Add them.")
    rows = np.flatnonzero(is_usable)[np.argsort(trace[is_usable], kind="stable")]
    is_same_trace = np.diff(trace[rows], prepend=-1) == 0
    out_of_order = count(rows[is_same_trace & (np.diff(seconds[rows], prepend=0) < 0)])
    as_given, rows = rows, rows[np.lexsort((seconds[rows], trace[rows]))]
    is_repeat = is_same_trace & (np.diff(seconds[rows], prepend=0) == 0)
    has_moved = np.diff([x[rows], y[rows]], prepend=0).any(axis=0)
    _check_repeats(name, seconds[rows], is_repeat & has_moved)
    kept = rows[~is_repeat]

    first = np.unique(trace, return_index=True)[1]
    about = points.drop(columns=["seconds", "x", "y"]).iloc[first].reset_index(drop=True)
    summary = about.assign(
        points=count(kept),
        out_of_order=out_of_order,
        repeated=count(rows[is_repeat]),
        unusable=count(~is_usable),
    )
    _warn_of_changes(name, summary)
    if out_of_order.any():
        _warn_if_interleaved(name, summary, length(as_given), length(kept))
    return Traces(name, summary, crs, trace[kept], seconds[kept], x[kept], y[kept], is_dated)


def read_traces(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    crs: Crs | None = None,
    encoding: str | None = None,
    max_unpacked_mb: float = MAX_UNPACKED_MB,
) -> Traces:
    """Read raw GPS traces.

    Points are put in order of time. Those that repeat a time, lack a time or a position, or lie at
    (0, 0) are dropped, with a warning, and counted in ``Traces.summary``.

    Parameters
    ----------
    source
        A path or frame with a row per point: ``trace_id``, ``time``, and ``lon`` and ``lat``, or
        ``x`` and ``y``, or a point. It may also be a GPX file, or a folder of such files. A file
        with no ``trace_id`` is one trace. ``time`` is a date and time, or seconds; the date may
        have a column ``date`` of its own. A trace may have a sampling ``weight``, a ``person_id``
        and a ``segment``, which its trips keep. If several people or vehicles use one id, ids get
        theirs in front, as in ``ann/1``.
    columns
        The source's own names for standard columns, such as ``{"trace_id": "journey"}``.
    crs
        The coordinate system of ``x`` and ``y``. By default, the network's.
    encoding
        The code page, such as ``"cp1250"``, of any text file that is not Unicode.
    max_unpacked_mb
        A compressed file that holds more is refused.

    Returns
    -------
    Traces
        For ``match_traces``.

    Examples
    --------
    >>> import pandas as pd
    >>> lon, lat = [-71.2505, -71.2503, -71.2501], [-29.8821, -29.8815, -29.8810]
    >>> rc.read_traces(pd.DataFrame({"trace_id": 1, "time": [0, 5, 10], "lon": lon, "lat": lat}))
    """
    file = FileOptions(encoding, max_unpacked_mb).resolve(source)
    given = coordinate_system(crs)
    name = file.name if isinstance(file, File) else "the traces table"
    own_stem = _READ.sub("", PurePath(name).name) if isinstance(file, File) else "1"
    tables = _tables(file, own_stem, columns)
    is_time_named = isinstance(columns, Mapping) and "time" in columns
    logs = [_read_log(table, stem, given, is_time_named) for table, stem in tables if len(table)]
    if not logs:
        raise InputError(f"{name} has no GPS points. Give a table or a GPX track of them.")
    is_dated = all(log.is_dated or log.points["seconds"].isna().all() for log in logs)
    return _cleaned(_joined(logs, name), name, logs[0].crs, is_dated)
