"""Which columns of a GPS log say whose a point is, and when it was taken."""

import re

import numpy as np
import pandas as pd

from ..errors import warn
from ..search.arrays import I64
from ..tables.clocks import DAY, Times
from ..tables.table import Table, header_key
from ..tables.timestamps import read_times
from ..utils.ids import as_ids, as_text

_IDS = ("trace_id", "track_id", "trip_id", "trajectory_id", "trace", "track_fid")
_OWNERS = ("vehicle_id", "device_id", "person_id")
_LIKE_ID = ("id", "trip", "track", "vehicle", "device", "name", "taxi_id", "user_id", "driver_id")
_OTHER_OWNERS = ("user_id", "driver_id", "taxi_id", "respondent_id", "person", "vehicle", "device")
_TIMES = ("time", "timestamp", "datetime", "time_utc", "utc", "seconds")
_DATES = ("day", "gps_date", "utc_date", "date_utc", "local_date", "date_local", "datum", "fecha")
_LIKE_DATE = re.compile(r"(?i)(?<!up)date|day|stamp")
_DATE = re.compile(r"\w+\W+\w+\W+\d+( 00:00:00.*)?|\d{5,8}")
_DATE_AND_TIME = re.compile(r"(?!1899|190[04]).*\d[\sT,_]+\d\d?:?\d\d.*|\d{10,}([.,]\d+)?")
"""Leaves out the years that programs give a bare time."""
_SAMPLE = 20


def first_column(table: Table, names: tuple[str, ...]) -> str | None:
    """Find a column by any of its names, also with a unit after it, as in "Time (UTC)"."""
    bare = {header_key(re.sub(r"[(\[].*", "", each)): each for each in table.frame.columns}
    return next(filter(None, (table.find(it) or bare.get(header_key(it)) for it in names)), None)


def _present(table: Table, names: tuple[str, ...]) -> list[str]:
    return [found for name in names if (found := first_column(table, (name,)))]


def id_column(table: Table) -> str | None:
    return first_column(table, _IDS + _OWNERS)


def _varies(values: pd.Series, trace: I64) -> bool:
    """Say whether any trace has two values, blanks aside."""
    codes = pd.factorize(values)[0]
    codes, trace = codes[codes >= 0], trace[codes >= 0]
    one_of_each = np.zeros(len(values), np.int64)
    one_of_each[trace] = codes
    return bool((one_of_each[trace] != codes).any())


def _with_owner(table: Table, ids: pd.Series, column: str, owner: str) -> pd.Series:
    """Put the owner in front of ids that several owners use, as in ann/1 and bo/1."""
    trace = pd.factorize(ids)[0]
    if not _varies(table.column(owner), trace):  # the cells as they stand are quicker to compare
        return ids
    owners = table.ids(owner, optional=True)
    if not _varies(owners, trace):
        return ids
    table.raise_for_rows(
        owners.isna(),
        f"{owner} is empty, and is needed to tell apart traces that share a {column}. Fill it in, "
        f"or give each trace its own {column}.",
    )
    return as_text(owners) + "/" + as_text(ids)


def trace_ids(table: Table, stem: str) -> pd.Series:
    """Return each point's trace. With no column of ids, all are in the trace ``stem``."""
    if (column := id_column(table)) is None:
        alike = [name for name in _LIKE_ID if table.has(name) and not table.column(name).is_unique]
        table.warn_if_misnamed("trace_id", alike, "all its points are one trace")
        return as_ids([stem]).repeat(len(table)).reset_index(drop=True)
    ids = table.ids(column)
    for owner in _present(table, _OWNERS + _OTHER_OWNERS):
        if owner != column:
            ids = _with_owner(table, ids, column, owner)
    return ids


def _holds(table: Table, column: str, pattern: re.Pattern[str]) -> bool:
    """Judge a column by its first cells."""
    cells = as_text(table.column(column).dropna().head(_SAMPLE)).dropna()
    return 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells)


def _fullest_time(table: Table, time: str, trace: I64) -> str:
    """Prefer a date and time to a bare time, if it tells as many of a trace's points apart."""

    def distinct(column: str) -> pd.Series:
        return table.column(column).groupby(trace).nunique()

    for column in [time, *_present(table, (*_TIMES, "date", *_DATES))]:
        is_full = _holds(table, column, _DATE_AND_TIME) and not _holds(table, column, _DATE)
        if is_full and (column == time or (distinct(column) >= distinct(time)).all()):
            return column
    return time


def _date_column(table: Table) -> str | None:
    """Under another name than date, a column must hold dates, and be the only one that does."""
    others = [column for column in _present(table, _DATES) if _holds(table, column, _DATE)]
    return first_column(table, ("date",)) or (others[0] if len(others) == 1 else None)


def _warn_of_unused_days(table: Table, columns: list[str], trace: I64) -> None:
    """Drives on different days would be taken for one day's."""
    for column in filter(_LIKE_DATE.search, columns):
        days = table.text(column).str.replace(r"(^|[\sT]+)\d\d?:.*", "", regex=True)
        counts = days.groupby(trace).nunique()
        # What changes with most points is no day.
        if (counts > 1).any() and 2 * counts.sum() <= len(table):
            warn(
                f"{table.name}: {column!r} changes within a trace, but is not used, so the times "
                "have no date. Give each point its date, as 2024-03-31, in a column 'date'."
            )
            return


def trace_times(table: Table, trace: I64, is_time_named: bool) -> Times:
    """Read the points' times. A column that the user named as the time gives way to no other."""
    time = first_column(table, _TIMES) or str(table.column("time").name)
    if not is_time_named:
        time = _fullest_time(table, time, trace)
    date = _date_column(table)
    times = read_times(table, time, trace, None if date == time else date)
    if not times.is_dated and np.any(times.seconds < DAY):
        unused = [column for column in table.frame.columns if column not in (time, date)]
        _warn_of_unused_days(table, unused, trace)
    return times
