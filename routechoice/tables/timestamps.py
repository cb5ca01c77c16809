"""Times as loggers and spreadsheets write them."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, warn
from ..search.arrays import F64, I64, Flags
from ..utils.ids import MISSING, as_text
from .table import Table

_HOUR = 3600.0
_DAY = 86_400.0
_SPREADSHEET_1970 = 25_569
_CLOCK = (
    r"(?i)^(?P<date>.*?)[\sT,_]*(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?[\s\x{202f}]*(?P<half>[AP]?)\.?M?\.?\s*(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
_PLAIN_DATES = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_DAY_FIRST = ("%d %m %Y", "%d %m %y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y")
_ENOUGH_STEPS = 20  # so many seconds do not all look like a clock by chance
_LONGEST_STEP = 600.0  # in seconds, between two points of one drive
_UNIT = re.compile(r"(?i)[(\[]\s*(ms|msec|millisecond|min|minute|h|hr|hour|d|day)s?\s*[)\]]")
_UNIT_SECONDS = {
    **dict.fromkeys(("ms", "msec", "millisecond"), 0.001),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), _HOUR),
    **dict.fromkeys(("d", "day"), _DAY),
}
_NO_DATES = (-25_569, -25_568, -25_567, -24_107)
"""The days that programs give a bare time, at the turn of 1900 or 1904, counted from 1970."""
_REMEDY = "Write times as 2024-03-31 17:05:09, or as seconds."


class Times(NamedTuple):
    seconds: F64
    """NaN for a blank."""
    is_dated: bool
    """Whether they count from the start of 1970."""


def _since_1970(stamps: pd.Series) -> Times:
    elapsed = pd.to_datetime(stamps, utc=True) - pd.Timestamp(0, tz="UTC")
    return Times(np.asarray(elapsed.dt.total_seconds(), np.float64), True)


def _steps(numbers: F64, series: I64) -> F64:
    order = np.lexsort((numbers, series))
    steps = np.diff(numbers[order])[np.diff(series[order]) == 0]
    return np.asarray(steps[steps > 0])


def _falls(numbers: F64, series: I64) -> bool:
    """Tell whether a count of seconds starts again, as one from midnight does."""
    return bool((pd.Series(numbers).groupby(series).diff() < 0).any())


def _past_midnight(clock: F64, series: I64) -> F64:
    """With no date, only the order of the rows shows that midnight has passed."""
    step = pd.Series(clock).groupby(series).ffill().groupby(series).diff().fillna(0)
    days = (-step / _DAY).round().groupby(series).cumsum()
    return np.asarray(clock + _DAY * days, np.float64)


def _packed_clock(numbers: F64, series: I64) -> F64 | None:
    """Read 170509 as 17:05:09, as NMEA writes it, if all can be and that evens out the steps."""
    hour, minute, second = numbers // 10_000, numbers // 100 % 100, numbers % 100
    if ((numbers < 0) | (hour > 23) | (minute > 59) | (second >= 60)).any():
        return None
    clock = _HOUR * hour + 60 * minute + second
    steps = _steps(clock, series), _steps(numbers, series)
    if len(steps[0]) < _ENOUGH_STEPS:
        return None
    as_clock, as_seconds = (np.abs(each - np.median(each)).sum() for each in steps)
    return clock if as_clock < as_seconds - 1 else None


def _from_seconds(seconds: F64, series: I64, midnights: Callable[[], F64] | None) -> Times:
    if midnights is not None and _falls(seconds, series) and np.nanmax(seconds) < _DAY:
        return Times(midnights() + seconds, True)
    return Times(seconds, False)


def _from_clock(clock: F64, series: I64, midnights: Callable[[], F64] | None) -> Times:
    if midnights is None:
        return Times(_past_midnight(clock, series), False)
    return Times(midnights() + clock, True)


def _with_true_dates(times: Times, series: I64, midnights: Callable[[], F64] | None) -> Times:
    """Read times that all have a program's stand-in for a date as times of day."""
    days = times.seconds[~np.isnan(times.seconds)] // _DAY
    if times.is_dated and len(days) and days[0] in _NO_DATES and (days == days[0]).all():
        return _from_clock(times.seconds % _DAY, series, midnights)
    return times


def _from_numbers(
    table: Table, column: str, series: I64, midnights: Callable[[], F64] | None
) -> Times:
    """Numbers are seconds, unless their heading, their size or their steps show another unit."""
    numbers = table.numbers(column, default=np.nan)
    if np.isnan(numbers).all():
        return Times(numbers, False)
    size = float(np.nanmedian(numbers))
    if 1.97e13 < size < 2.1e13:
        digits = as_text(pd.Series(numbers))
        return _since_1970(pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce"))
    if size > 1e11:  # milliseconds, microseconds or nanoseconds
        return Times(numbers / 1000 ** np.ceil(np.log10(size / 1e11) / 3), True)
    if unit := _UNIT.search(column):
        scale = _UNIT_SECONDS[unit[1].lower()]
        if scale != _DAY or size <= _SPREADSHEET_1970:
            return _from_seconds(np.round(numbers * scale, 3), series, midnights)
    steps = _steps(numbers, series)
    # No receiver gives 200 points a second, so such steps are a spreadsheet's days.
    if unit or (len(steps) and np.median(steps) < 0.005):
        is_dated = size > _SPREADSHEET_1970
        clock = np.round((numbers - is_dated * _SPREADSHEET_1970) * _DAY, 3)
        starts_at_zero = (pd.Series(numbers).groupby(series).first() == 0).all()
        if not is_dated and (starts_at_zero or np.nanmax(numbers) >= 2):
            warn(
                f"{table.name}: {column} has steps too small for seconds, and is no time of day. "
                "It was taken as days, so travel times are wrong if it is not. Give the unit in "
                "the heading, as 'time (h)', 'time (min)' or 'time (days)'."
            )
        if np.nanmax(numbers) >= 1:
            return Times(clock, is_dated)
        return _from_clock(clock, series, midnights)
    if (packed := _packed_clock(numbers, series)) is not None:
        return _from_clock(packed, series, midnights)
    return _from_seconds(numbers, series, midnights)


def _midnights(dates: pd.Series, formats: tuple[str, ...]) -> F64:
    """Return the seconds at which each date begins, or NaN if none of the formats fits it."""

    def parse(date: str) -> float:
        words = " ".join(re.findall(r"\d\d" if re.fullmatch(r"\d{6}", date) else r"[^\W_]+", date))
        for each in formats:
            with suppress(ValueError):
                return (datetime.strptime(words, each) - datetime(1970, 1, 1)).total_seconds()
        return np.nan

    codes, distinct = pd.factorize(dates)
    return np.array([*map(parse, distinct), np.nan])[codes]


def _dates(table: Table, dates: pd.Series, series: I64) -> F64:
    """Settle whether the day or the month comes first, from the whole column."""
    by_day, by_month = (
        _midnights(dates, each + _PLAIN_DATES) for each in (_DAY_FIRST, _MONTH_FIRST)
    )
    by_year = _midnights(dates, ("%y %m %d",))
    if np.isnan(by_year).sum() == dates.isna().sum():
        spans = pd.DataFrame({"year": by_year, "day": by_day, "month": by_month}).groupby(series)
        span = (spans.max() - spans.min()) / _DAY
        if ((span["year"] < 28) & (span[["day", "month"]].min(axis=1) > 300)).any():
            raise InputError(
                f"{table.name}: in dates such as {dates.dropna().iloc[0]}, the year seems to come "
                f"first, with two digits. {_REMEDY}"
            )
    if np.isnan(by_month).sum() < np.isnan(by_day).sum():
        return by_month
    differs = (by_day != by_month) & ~np.isnan(by_day)
    is_settled = np.isnan(by_day).sum() < np.isnan(by_month).sum()
    if is_settled or not differs.any() or "." in (example := dates[differs].iloc[0]):
        return by_day
    doubt = f"{table.name}: in dates such as {example}, the day or the month could come first."
    if (pd.Series(by_day - by_month).groupby(series).nunique() > 1).any():
        raise InputError(f"{doubt} {_REMEDY}")
    warn(f"{doubt} The day was taken, which changes no match. {_REMEDY}")
    return by_day


def _from_text(table: Table, text: pd.Series, series: I64) -> Times:
    found = pc.extract_regex(pa.array(text), _CLOCK)

    def part(name: str) -> pd.Series:
        return pd.Series(pd.array(pc.struct_field(found, name), "str"))

    def number(name: str) -> F64:
        return np.asarray(part(name).str.replace(",", ".").replace("", "0").astype(float))

    hour, minute, second = map(number, ("hour", "minute", "second"))
    is_valid = (minute < 60) & (second < 61)
    half = part("half").str.upper()
    hour = np.where(half.isin(["A", "P"]), hour % 12 + 12 * (half == "P"), hour)
    zone = np.where(part("sign") == "-", -60, 60) * (60 * number("hours") + number("minutes"))
    clock = np.where(is_valid, _HOUR * hour + 60 * minute + second - zone, np.nan)
    dates = part("date").replace("", np.nan)
    if dates.notna().any():
        return Times(_dates(table, dates, series) + np.where(hour <= 24, clock, np.nan), True)
    table.raise_for_rows(
        part("second") == "",
        f"the time could be hours and minutes, or minutes and seconds. {_REMEDY}",
    )
    return Times(_past_midnight(clock, series), False)


def _date_texts(table: Table, column: str) -> pd.Series:
    """Return a column of dates as text, with a spreadsheet's day numbers written out."""
    dates = as_text(table.column(column)).reset_index(drop=True)
    serial = dates.where(dates.str.fullmatch(r"\d{5}")).astype(float)
    written = pd.to_datetime(serial - _SPREADSHEET_1970, unit="D").dt.strftime("%Y-%m-%d")
    return dates.str.replace(r"[ T]00:00:00.*", "", regex=True).mask(serial.notna(), written)


def _days_begin(table: Table, column: str, series: I64) -> F64:
    dates = _date_texts(table, column)
    midnights = _dates(table, dates, series)
    table.raise_for_rows(
        np.isnan(midnights) & dates.notna().to_numpy(),
        lambda row: f"{column} is {dates.iloc[row]!r}, which is no date. Write it as 2024-03-31.",
    )
    return midnights


def _from_column(table: Table, column: str, series: I64, date_column: str | None) -> Times:
    values = table.column(column).reset_index(drop=True)
    midnights = partial(_days_begin, table, date_column, series) if date_column else None
    if values.dtype.kind == "M":
        return _with_true_dates(_since_1970(values), series, midnights)
    if values.dtype.kind == "m":
        return _from_seconds(values.dt.total_seconds().to_numpy(np.float64), series, midnights)
    text = None if values.dtype.kind in "iuf" else as_text(values)
    if text is None or not text.str.contains(r":|\dT\d|\d[-/]\d").any():
        return _from_numbers(table, column, series, midnights)
    text = text.mask(text.str.lower().isin(MISSING))
    if date_column is not None and text.dropna().str.match(r"\d{1,2}:").all():
        text = _date_texts(table, date_column) + " " + text
    times = None
    if text.dropna().str.match(r"\d{4}-?\d\d-?\d\d[T ]\d\d").all():
        with suppress(ValueError):
            times = _since_1970(pd.to_datetime(text, format="ISO8601", utc=True))
    times = times or _from_text(table, text, series)
    table.raise_for_rows(
        np.isnan(times.seconds) & text.notna().to_numpy(),
        lambda row: f"{column} is {text.iloc[row]!r}, which is no time. {_REMEDY}",
    )
    return _with_true_dates(times, series, midnights)


def _wraps_at_one(seconds: F64, series: I64) -> Flags:
    """Mark the rows at which a 12-hour clock with no AM or PM goes from 12:59 to 1:00."""
    since_one = (seconds - _HOUR) % _DAY
    if (since_one >= _DAY / 2).any():
        return np.zeros(len(seconds), np.bool_)
    step = pd.Series(seconds).groupby(series).ffill().groupby(series).diff().to_numpy()
    # Rows may run either way in time. In shuffled ones, any step comes about by chance.
    is_short = np.abs(step) <= _LONGEST_STEP
    is_wrap = (np.abs(step) < _DAY / 2) & (np.abs(step) >= _DAY / 2 - _LONGEST_STEP)
    is_in_order = 2 * is_short.sum() > np.isfinite(step).sum()
    return np.asarray(is_wrap & is_in_order)


def read_times(table: Table, column: str, series: I64, date_column: str | None = None) -> Times:
    """Read a column of times. Rows with the same number in ``series`` come from one clock."""
    times = _from_column(table, column, series, date_column)
    table.raise_for_rows(
        _wraps_at_one(times.seconds, series),
        f"{column} jumps by twelve hours at one o'clock, and no hour is above 12. This seems to be "
        f"a 12-hour clock that has lost its AM and PM. {_REMEDY}",
    )
    return times
