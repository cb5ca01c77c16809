"""Times as seconds, and how a time of day gets its date."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..search.arrays import F64, I64

HOUR = 3600.0
DAY = 86_400.0
SPREADSHEET_1970 = 25_569
REMEDY = "Write times as 2024-03-31 17:05:09, or as seconds."

Midnights = Callable[[], F64] | None
"""Gives the second at which each row's day begins, if the table has a column of dates."""


class Times(NamedTuple):
    seconds: F64
    """NaN for a blank."""
    is_dated: bool
    """Whether they count from the start of 1970."""


def since_1970(stamps: pd.Series) -> Times:
    elapsed = pd.to_datetime(stamps, utc=True) - pd.Timestamp(0, tz="UTC")
    return Times(np.asarray(elapsed.dt.total_seconds(), np.float64), True)


def unpacked_clock(numbers: F64) -> F64:
    """Return the seconds from midnight to 170509 as 17:05:09, and NaN for what is no clock."""
    hour, minute, second = numbers // 10_000, numbers // 100 % 100, numbers % 100
    is_clock = (numbers >= 0) & (hour < 24) & (minute < 60) & (second < 60)
    return np.where(is_clock, HOUR * hour + 60 * minute + second, np.nan)


def _falls(numbers: F64, series: I64) -> bool:
    """Tell whether a count of seconds starts again, as one from midnight does."""
    return bool((pd.Series(numbers).groupby(series).diff() < 0).any())


def past_midnight(clock: F64, series: I64) -> F64:
    """With no date, only the order of the rows shows that midnight has passed."""
    step = pd.Series(clock).groupby(series).ffill().groupby(series).diff().fillna(0)
    days = (-step / DAY).round().groupby(series).cumsum()
    return np.asarray(clock + DAY * days, np.float64)


def from_seconds(seconds: F64, series: I64, midnights: Midnights) -> Times:
    if midnights is not None and _falls(seconds, series) and np.nanmax(seconds) < DAY:
        return Times(midnights() + seconds, True)
    return Times(seconds, False)


def from_clock(clock: F64, series: I64, midnights: Midnights) -> Times:
    if midnights is None:
        return Times(past_midnight(clock, series), False)
    return Times(midnights() + clock, True)
