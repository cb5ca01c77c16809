"""The table of stations."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import InputError
from ..tables.archives import File
from ..tables.geometry import COORDINATE_COLUMNS, has_shapes, shapes_of, with_points, with_shapes
from ..tables.sources import read_table
from ..tables.table import Table
from .bearings import read_bearings
from .weight_columns import WEIGHT_COLUMNS

STATION_COLUMNS = ("station_id", "link_id", "from_node", "shifts", "bearing", *COORDINATE_COLUMNS)


def _shifts(table: Table, station: pd.Series) -> pd.Series:
    table.warn_if_misnamed("shifts", ["shift", "n_shifts", "num_shifts"], "each station has one")
    given = pd.Series(table.numbers("shifts", default=np.nan))
    table.raise_for_rows(given <= 0, "shifts must be above 0. Correct it, or remove the station.")
    shifts = given.groupby(station).transform("first")
    table.raise_for_rows(
        given.notna() & (given != shifts),
        "an earlier row gives this station other shifts. Give all its rows the same number.",
    )
    table.raise_for_rows(
        shifts.isna() & bool(given.notna().any()),
        "shifts is empty, though other stations have it. Fill it in.",
    )
    return shifts.fillna(1.0)


def read_stations(source: File | pd.DataFrame, names: Mapping[str, str] | None) -> Table:
    """Return the standard columns and any others. Coordinates are kept where a link is unnamed."""
    optional = [*STATION_COLUMNS, *WEIGHT_COLUMNS, "traffic"]
    table = read_table(source, "stations", ["station_id"], optional, columns=names)
    table = table.labelled_by("station_id")
    if len(table) == 0:
        raise InputError(f"{table.name} has no stations. Add rows below its column names.")
    is_unnamed = not table.has("link_id") or table.is_blank("link_id").any()
    placed = with_points(table, None) if is_unnamed or table.has("bearing") else None
    placed = placed if placed is not None and has_shapes(placed) else None
    if placed is not None and not table.has("link_id"):
        table = table.with_columns(link_id=None)
    station = table.ids("station_id")
    columns = {"station_id": station, "link_id": table.ids("link_id", optional=placed is not None)}
    if table.has("from_node"):
        columns["from_node"] = table.ids("from_node", optional=True)
    else:
        alike = ["direction", "dir", "heading"]
        table.warn_if_misnamed("bearing", alike, "stations count both directions")
    columns["shifts"] = _shifts(table, station)
    if table.has("bearing"):
        columns["bearing"] = pd.Series(read_bearings(table))
    if table.has("from_node"):
        has_bearing = columns["bearing"].notna() if "bearing" in columns else False
        table.raise_for_rows(
            columns["from_node"].notna() & (columns["link_id"].isna() | has_bearing),
            "from_node needs a link_id, and takes the place of a bearing. Give one or the other.",
        )
    standard = set(map(table.find, STATION_COLUMNS[:5]))
    if has_shapes(table):
        standard.add(str(table.frame.active_geometry_name))
    others = {name: table.typed(name) for name in table.frame.columns if name not in standard}
    frame = pd.DataFrame({**columns, **others}).set_axis(table.frame.index)
    stations = Table(frame, table.name, subject="station_id")
    if placed is None:
        return stations
    return with_shapes(stations, shapes_of(placed), placed.frame.crs)
