"""Dates and clocks in text."""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, warn
from ..search.arrays import F64, I64
from ..utils.ids import as_text
from .clocks import (
    DAY,
    HOUR,
    REMEDY,
    SPREADSHEET_1970,
    Times,
    past_midnight,
)
from .table import Table

_CLOCK = (
    r"(?i)^(?P<date>.*?)[\sT,_]*(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?[\s\x{202f}]*(?P<half>[AP]?)\.?M?\.?\s*(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
_ZONE = r"(?i)(?:Z|UTC|GMT|[+-]\d\d?:?(?:\d\d)?)$"
_PLAIN_DATES = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_YEARS = range(1899, 2100)
_LIKELY_SERIALS = (36_526, 50_000)  # a spreadsheet's day numbers, from 2000 to 2036
_DAY_FIRST = ("%d %m %Y", "%d %m %y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y")


def _midnights(dates: pd.Series, formats: tuple[str, ...]) -> F64:
    """Return the seconds at which each date begins, or NaN if none of the formats fits it."""

    def parse(date: str) -> float:
        words = " ".join(re.findall(r"\d\d" if re.fullmatch(r"\d{6}", date) else r"[^\W_]+", date))
        for each in formats:
            with suppress(ValueError):
                if (day := datetime.strptime(words, each)).year in _YEARS:
                    return (day - datetime(1970, 1, 1)).total_seconds()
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
        span = (spans.max() - spans.min()) / DAY
        if ((span["year"] < 28) & (span[["day", "month"]].min(axis=1) > 300)).any():
            raise InputError(
                f"{table.name}: in dates such as {dates.dropna().iloc[0]}, the year seems to come "
                f"first, with two digits. {REMEDY}"
            )
    if np.isnan(by_month).sum() < np.isnan(by_day).sum():
        return by_month
    differs = (by_day != by_month) & ~np.isnan(by_day)
    is_settled = np.isnan(by_day).sum() < np.isnan(by_month).sum()
    if is_settled or not differs.any() or "." in (example := dates[differs].iloc[0]):
        return by_day
    doubt = f"{table.name}: in dates such as {example}, the day or the month could come first."
    if (pd.Series(by_day - by_month).groupby(series).nunique() > 1).any():
        raise InputError(f"{doubt} {REMEDY}")
    warn(f"{doubt} The day was taken, which changes no match. {REMEDY}")
    return by_day


def from_text(table: Table, text: pd.Series, series: I64) -> Times:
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
    clock = np.where(is_valid, HOUR * hour + 60 * minute + second - zone, np.nan)
    dates = part("date").replace("", np.nan)
    if dates.notna().any():
        return Times(_dates(table, dates, series) + np.where(hour <= 24, clock, np.nan), True)
    table.raise_for_rows(
        part("second") == "",
        f"the time could be hours and minutes, or minutes and seconds. {REMEDY}",
    )
    return Times(past_midnight(clock, series), False)


def check_zones(table: Table, column: str, text: pd.Series, series: I64) -> None:
    """Beside times with a zone, one with none may be local or UTC."""
    has_zone = text.str.contains(_ZONE).to_numpy()
    has_none = ~has_zone & text.notna().to_numpy()
    if not (has_zone.any() and has_none.any()):
        return
    remedy = "Give all times a zone, or all the same clock and no zone."

    def problem(row: int) -> str:
        return f"{column} is {text.iloc[row]!r}, with no time zone, though other rows have one."

    is_in_mixed_trace = has_none & np.isin(series, series[has_zone])
    table.raise_for_rows(is_in_mixed_trace, lambda row: f"{problem(row)} {remedy}")
    first = int(has_none.argmax())
    warn(
        f"{table.describe_row(first)}: {problem(first)} Such times were taken as UTC, which "
        f"changes no match. {remedy}"
    )


def _have_lost_a_zero(table: Table, column: str, dates: pd.Series) -> bool:
    """Tell dates such as 010424, with the zero gone, from a spreadsheet's day numbers."""
    digits = dates[dates.str.fullmatch(r"\d{5,6}")]
    if not (digits.str.len() == 5).any():
        return False
    numbers = digits.astype(int)
    by_day, by_month = (
        np.isfinite(_midnights(digits.str.zfill(6), each)).all()
        for each in (_DAY_FIRST, _MONTH_FIRST)
    )
    if not numbers.between(*_LIKELY_SERIALS).all():
        return bool(by_day or by_month or (digits.str.len() == 6).any())
    has_next_day = (numbers + 1).isin(numbers).any()
    if by_day and not has_next_day:
        warn(
            f"{table.name}: a {column} such as {digits.iloc[0]} could be a spreadsheet's day "
            "number, or ddmmyy that has lost its leading zero. The day number was taken, which "
            "changes no match. Write dates as 2024-03-31."
        )
    return False


def date_texts(table: Table, column: str) -> pd.Series:
    """Return a column of dates as text, with what a spreadsheet made of them undone."""
    codes, distinct = pd.factorize(table.column(column), use_na_sentinel=False)
    dates = as_text(pd.Series(distinct)).str.replace(r"[ T]00:00:00.*", "", regex=True)
    short = dates.where(dates.str.fullmatch(r"\d{5}"))
    if _have_lost_a_zero(table, column, dates):
        written = "0" + short
    else:
        days = pd.to_datetime(short.astype(float) - SPREADSHEET_1970, unit="D")
        written = days.dt.strftime("%Y-%m-%d")
    return dates.mask(short.notna(), written).iloc[codes].reset_index(drop=True)


def days_begin(table: Table, column: str, series: I64) -> F64:
    dates = date_texts(table, column)
    midnights = _dates(table, dates, series)
    table.raise_for_rows(
        np.isnan(midnights) & dates.notna().to_numpy(),
        lambda row: f"{column} is {dates.iloc[row]!r}, which is no date. Write it as 2024-03-31.",
    )
    return midnights
