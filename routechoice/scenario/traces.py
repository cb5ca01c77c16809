"""Raw GPS traces."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import pluralise
from ..search.arrays import F64, I64

TRIP_ATTRIBUTES = ("weight", "person_id", "segment")


@dataclass(frozen=True, eq=False, repr=False)
class Traces:
    """GPS traces, as ``read_traces`` returns them.

    Attributes
    ----------
    summary : pandas.DataFrame
        A row per trace: ``trace_id``, any ``weight``, ``person_id`` and ``segment``, and counts of
        its rows: the ``points`` kept, those of them that were ``out_of_order``, and those dropped
        as ``repeated`` times or as ``unusable``, with no time or position, or at (0, 0).
    crs : pyproj.CRS or None
        The points' coordinate system. If they state none, they have the network's.
    """

    name: str
    summary: pd.DataFrame
    crs: Any
    # These have an entry for each point, in order of trace and time.
    trace: I64
    """A row of ``summary``."""
    seconds: F64
    x: F64
    y: F64
    is_dated: bool
    """Whether the seconds count from the start of 1970, in UTC."""

    def __len__(self) -> int:
        return len(self.summary)

    def __repr__(self) -> str:
        return f"<Traces: {pluralise(len(self), 'trace')}, {pluralise(len(self.x), 'point')}>"

    def to_frame(self) -> pd.DataFrame:
        """Return a row per point: ``trace_id``, ``time``, and ``lon``, ``lat`` or ``x``, ``y``.

        ``time`` is in seconds, or a date and time in UTC. One with no time zone stays as it was.
        """
        time: Any = self.seconds
        if self.is_dated:
            time = pd.to_datetime(1000 * np.rint(time * 1e3).astype(np.int64), unit="us", utc=True)
        east, north = ("lon", "lat") if self.crs and self.crs.is_geographic else ("x", "y")
        ids = self.summary["trace_id"].array.take(self.trace)
        return pd.DataFrame({"trace_id": ids, "time": time, east: self.x, north: self.y})
