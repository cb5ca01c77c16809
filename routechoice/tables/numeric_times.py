"""Numbers as times: seconds, other units, and clocks with no colons."""

import re

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..search.arrays import F64, I64
from .clocks import (
    DAY,
    HOUR,
    REMEDY,
    SPREADSHEET_1970,
    Midnights,
    Times,
    from_clock,
    from_seconds,
    unpacked_clock,
)
from .compact_stamps import read_compact_stamps
from .table import Table

_ENOUGH_STEPS = 20  # so many seconds do not all look like a clock by chance
_YEAR_2100 = 4.1e9
_UNIT = re.compile(r"(?i)[(\[]\s*(ms|msec|millisecond|min|minute|h|hr|hour|d|day)s?\s*[)\]]")
_UNIT_SECONDS = {
    **dict.fromkeys(("ms", "msec", "millisecond"), 0.001),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), HOUR),
    **dict.fromkeys(("d", "day"), DAY),
}


def _steps(numbers: F64, series: I64) -> F64:
    order = np.lexsort((numbers, series))
    steps = np.diff(numbers[order])[np.diff(series[order]) == 0]
    return np.asarray(steps[steps > 0])


def _packed_clock(numbers: F64, series: I64) -> F64 | None:
    """Read 170509 as 17:05:09, as NMEA writes it, if all can be and that evens out the steps."""
    clock = unpacked_clock(numbers)
    if (np.isnan(clock) != np.isnan(numbers)).any():
        return None
    steps = _steps(clock, series), _steps(numbers, series)
    if len(steps[0]) < _ENOUGH_STEPS:
        return None
    as_clock, as_seconds = (np.abs(each - np.median(each)).sum() for each in steps)
    return clock if as_clock < as_seconds - 1 else None


def from_numbers(table: Table, column: str, series: I64, midnights: Midnights) -> Times:
    """Numbers are seconds, unless their heading, their size or their steps show another unit."""
    numbers = table.numbers(column, default=np.nan)
    if np.isnan(numbers).all():
        return Times(numbers, False)
    size = float(np.nanmedian(numbers))
    if size > 1e10 and (stamps := read_compact_stamps(table, column, numbers)) is not None:
        return Times(stamps, True)
    if size > 1e11:  # milliseconds, microseconds or nanoseconds
        seconds = numbers / 1000 ** np.ceil(np.log10(size / 1e11) / 3)
        if np.nanmedian(seconds) > _YEAR_2100:
            raise InputError(
                f"{table.name}: a {column} such as {size:.0f} is neither a date and time, nor a "
                f"count of milliseconds or finer since 1970. {REMEDY}"
            )
        return Times(seconds, True)
    if unit := _UNIT.search(column):
        scale = _UNIT_SECONDS[unit[1].lower()]
        if scale != DAY or size <= SPREADSHEET_1970:
            return from_seconds(np.round(numbers * scale, 3), series, midnights)
    steps = _steps(numbers, series)
    # No receiver gives 200 points a second, so such steps are a spreadsheet's days.
    if unit or (len(steps) and np.median(steps) < 0.005):
        is_dated = size > SPREADSHEET_1970
        clock = np.round((numbers - is_dated * SPREADSHEET_1970) * DAY, 3)
        starts_at_zero = (pd.Series(numbers).groupby(series).first() == 0).all()
        if not is_dated and (starts_at_zero or np.nanmax(numbers) >= 2):
            warn(
                f"{table.name}: {column} has steps too small for seconds, and is no time of day. "
                "It was taken as days, so travel times are wrong if it is not. Give the unit in "
                "the heading, as 'time (h)', 'time (min)' or 'time (days)'."
            )
        if np.nanmax(numbers) >= 1:
            return Times(clock, is_dated)
        return from_clock(clock, series, midnights)
    if (packed := _packed_clock(numbers, series)) is not None:
        return from_clock(packed, series, midnights)
    return from_seconds(numbers, series, midnights)
