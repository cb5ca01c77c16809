"""Dates and times written as one run of digits, such as 20240331170509."""

from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd

from ..errors import InputError
from ..search.arrays import F64
from .clocks import REMEDY, unpacked_clock
from .table import Table

_LAYOUTS = (
    *(("%Y%m%d", digits) for digits in (4, 6, 7, 8, 9, 12)),
    *((date, digits) for date in ("%y%m%d", "%d%m%y", "%d%m%Y", "%m%d%Y") for digits in (6, 9)),
)
"""How the date is written, and how many digits follow it. The likelier come first."""
_NEARLY_ALL = 0.9  # of a count of milliseconds, some 60% end like a clock


def _midnight(date: float, layout: str) -> float:
    width = 8 if "%Y" in layout else 6
    with suppress(ValueError):
        day = datetime.strptime(f"{date:0{width}.0f}", layout)
        if 1970 <= day.year < 2100:
            return (day - datetime(1970, 1, 1)).total_seconds()
    return np.nan


def _seconds(table: Table, column: str, numbers: F64, layout: str, digits: int) -> F64:
    dates, clock = np.divmod(numbers, 10.0**digits)
    if digits > 7:  # a float cannot hold so many digits, so the last come from the cell
        last = table.text(column).str[-digits:]
        exact = last.where(last.str.isdecimal()).astype(float).to_numpy()
        clock = np.where(np.isnan(exact), clock, exact)
    codes, distinct = pd.factorize(dates)
    midnights = np.array([*(_midnight(date, layout) for date in distinct), np.nan])[codes]
    return np.asarray(midnights + np.round(unpacked_clock(clock * 1e6 / 10.0**digits), 6))


def read_compact_stamps(table: Table, column: str, numbers: F64) -> F64 | None:
    """Return the seconds since 1970, if nearly all the numbers spell a date and a time."""
    filled = numbers[~np.isnan(numbers)]
    typical = np.quantile(filled, 0.5, method="lower")
    readings = [
        (_seconds(table, column, numbers, layout, digits), digits)
        for layout, digits in _LAYOUTS
        if not np.isnan(_midnight(typical // 10.0**digits, layout))
    ]
    counts = [np.isfinite(seconds).sum() for seconds, _ in readings]
    if max(counts, default=0) < _NEARLY_ALL * len(filled):
        return None
    best = [each for each, count in zip(readings, counts, strict=True) if count == max(counts)]
    if len({digits for _, digits in best}) > 1:
        raise InputError(
            f"{table.name}: a {column} such as {typical:.0f} could end in minutes or in seconds, "
            f"as its year could have four digits or two. {REMEDY}"
        )
    # With the day, month and year in the wrong order, one night takes a month or a year.
    return min((seconds for seconds, _ in best), key=_span)


def _span(seconds: F64) -> float:
    return round(float(np.nanmax(seconds) - np.nanmin(seconds)), 3)
