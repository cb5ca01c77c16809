"""Times as loggers and spreadsheets write them."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from ..search.arrays import F64, I64, Flags
from ..utils.ids import MISSING, as_text
from .clocks import DAY, HOUR, REMEDY, Midnights, Times, from_clock, from_seconds, since_1970
from .numeric_times import from_numbers
from .table import Table
from .written_times import check_zones, date_texts, days_begin, from_text

_LONGEST_STEP = 600.0  # in seconds, between two points of one drive
_NO_DATES = (-25_569, -25_568, -25_567, -24_107)
"""The days that programs give a bare time, at the turn of 1900 or 1904, counted from 1970."""


def _with_true_dates(times: Times, series: I64, midnights: Midnights) -> Times:
    """Read times that all have a program's stand-in for a date as times of day."""
    days = times.seconds[~np.isnan(times.seconds)] // DAY
    if times.is_dated and len(days) and days[0] in _NO_DATES and (days == days[0]).all():
        return from_clock(times.seconds % DAY, series, midnights)
    return times


def _from_column(table: Table, column: str, series: I64, date_column: str | None) -> Times:
    values = table.column(column).reset_index(drop=True)
    midnights = partial(days_begin, table, date_column, series) if date_column else None
    if values.dtype.kind == "M":
        return _with_true_dates(since_1970(values), series, midnights)
    if values.dtype.kind == "m":
        return from_seconds(values.dt.total_seconds().to_numpy(np.float64), series, midnights)
    text = None if values.dtype.kind in "iuf" else as_text(values)
    if text is None or not text.str.contains(r":|\dT\d|\d[-/]\d").any():
        return from_numbers(table, column, series, midnights)
    text = text.mask(text.str.lower().isin(MISSING))
    if date_column is not None and text.dropna().str.match(r"\d{1,2}:").all():
        text = date_texts(table, date_column) + " " + text
    times = None
    if text.dropna().str.match(r"\d{4}-?\d\d-?\d\d[T ]\d\d").all():
        with suppress(ValueError):
            times = since_1970(pd.to_datetime(text, format="ISO8601", utc=True))
    times = times or from_text(table, text, series)
    table.raise_for_rows(
        np.isnan(times.seconds) & text.notna().to_numpy(),
        lambda row: f"{column} is {text.iloc[row]!r}, which is no time. {REMEDY}",
    )
    check_zones(table, column, text, series)
    return _with_true_dates(times, series, midnights)


def _are_in_order(step: F64) -> bool:
    """Rows may run either way in time. In shuffled ones, any step comes about by chance."""
    return bool(2 * (np.abs(step) <= _LONGEST_STEP).sum() > np.isfinite(step).sum())


def _wraps_at_one(seconds: F64, series: I64) -> Flags:
    """Mark the rows at which a 12-hour clock with no AM or PM goes from 12:59 to 1:00."""
    since_one = (seconds - HOUR) % DAY
    if (since_one >= DAY / 2).any():
        return np.zeros(len(seconds), np.bool_)
    step = np.asarray(pd.Series(seconds).groupby(series).ffill().groupby(series).diff(), np.float64)
    is_wrap = (np.abs(step) < DAY / 2) & (np.abs(step) >= DAY / 2 - _LONGEST_STEP)
    return np.asarray(is_wrap & _are_in_order(step))


def _misses_midnight(seconds: F64, series: I64) -> Flags:
    """Mark the rows at which the clock passes midnight, and the date does not."""
    step = np.asarray(pd.Series(seconds).groupby(series).diff(), np.float64)
    is_back = (step > -DAY) & (step <= _LONGEST_STEP - DAY) & (seconds % DAY < _LONGEST_STEP)
    return np.asarray(is_back & _are_in_order(step))


def read_times(table: Table, column: str, series: I64, date_column: str | None = None) -> Times:
    """Read a column of times. Rows with the same number in ``series`` come from one clock."""
    times = _from_column(table, column, series, date_column)
    table.raise_for_rows(
        _wraps_at_one(times.seconds, series),
        f"{column} jumps by twelve hours at one o'clock, and no hour is above 12. This seems to be "
        f"a 12-hour clock that has lost its AM and PM. {REMEDY}",
    )
    if date_column is not None and times.is_dated:
        table.raise_for_rows(
            _misses_midnight(times.seconds, series),
            f"{column} passes midnight, but {date_column} stays. Give each point its own date, by "
            "the same clock as its time.",
        )
    return times
