"""``read_survey``: the stations, and who was counted at them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, counted
from .sources import Source, read_table
from .table import Table

_STATION_COLUMNS = ("station_id", "link_id", "from_node", "shifts")


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """A roadside survey, as ``read_survey`` returns it.

    Its public attributes are ``counts`` and ``stations``.
    """

    count_table: Table
    station_table: Table

    def __repr__(self) -> str:
        travellers, stations = self.counts["count"].sum(), self.stations["station_id"].nunique()
        return f"<Survey: {counted(travellers, 'traveller')} at {counted(stations, 'station')}>"

    @property
    def counts(self) -> pd.DataFrame:
        """The rows as they were read: ``origin``, ``destination``, ``station_id``, ``count``."""
        return self.count_table.frame.reset_index(drop=True)

    @property
    def stations(self) -> pd.DataFrame:
        """A row per station and link: ``station_id``, ``link_id``, ``shifts`` and any others."""
        return self.station_table.frame.reset_index(drop=True)


def _read_stations(source: Source) -> Table:
    table = read_table(source, "stations", _STATION_COLUMNS[:2], _STATION_COLUMNS[2:])
    table = table.about("station_id")
    if len(table) == 0:
        raise InputError(f"{table.name} has no stations. Add rows below its column names.")
    columns = {name: table.ids(name) for name in ("station_id", "link_id")}
    if table.has("from_node"):
        columns["from_node"] = table.ids("from_node", optional=True)
    given = pd.Series(table.numbers("shifts", default=np.nan))
    table.refuse(given <= 0, "shifts must be above 0. Correct it, or remove the station.")
    shifts = given.groupby(columns["station_id"]).transform("first")
    table.refuse(
        given.notna() & (given != shifts),
        "an earlier row gives this station other shifts. Give all its rows the same number.",
    )
    table.refuse(
        shifts.isna() & given.notna().any(),
        "shifts is empty, though other stations have it. Fill it in.",
    )
    standard = set(map(table.find, _STATION_COLUMNS))
    others = {name: table.typed(name) for name in table.frame.columns if name not in standard}
    frame = pd.DataFrame({**columns, "shifts": shifts.fillna(1.0), **others})
    return Table(frame.set_axis(table.frame.index), table.name, subject="station_id")


def read_survey(
    source: Source, *, stations: Source, columns: Mapping[str, str] | None = None
) -> Survey:
    """Read a roadside survey.

    Parameters
    ----------
    source
        A path or frame with ``origin``, ``destination``, ``station_id`` and ``count``. Without
        ``count``, a row is one interview. Rows for the same pair and station are added up.
    stations
        A path or frame with ``station_id``, ``link_id`` and, optionally, ``shifts`` and
        ``from_node``: the end at which the counted traffic enters the link.
    columns
        The source's own names for standard columns, such as ``{"count": "vehicles"}``.
    """
    station_table = _read_stations(stations)
    required = ["origin", "destination", "station_id"]
    table = read_table(source, "survey", required, ["count"], columns=columns)
    if len(table) == 0:
        raise InputError(f"{table.name} has no observations. Add rows below its column names.")
    known = pd.Index(station_table.frame["station_id"].unique())
    frame = pd.DataFrame(
        {
            "origin": table.ids("origin"),
            "destination": table.ids("destination"),
            "station_id": known[table.lookup("station_id", known, f"in {station_table.name}")],
            "count": table.numbers("count", least=0) if table.has("count") else 1.0,
        }
    )
    return Survey(Table(frame.set_axis(table.frame.index), table.name), station_table)
