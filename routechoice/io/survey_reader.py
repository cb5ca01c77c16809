"""``read_survey``: the stations, and who was counted at them."""

from collections.abc import Mapping

import pandas as pd

from ..errors import InputError
from ..network.directed_links import ZONE_COLUMNS
from ..scenario.places import zone_columns
from ..scenario.survey import Survey
from ..tables.archives import MAX_UNPACKED_MB, FileOptions
from ..tables.sources import Source, read_table
from ..tables.table import Table
from .station_table import read_stations
from .weight_columns import WEIGHT_COLUMNS, row_expansions, segments_or_unknown, station_expansions

_LIKE_COUNT = "counts n number total travellers travelers trips vehicles volume"
_OPTIONAL = ("count", "segment", "traffic", *WEIGHT_COLUMNS, *ZONE_COLUMNS)


def _warn_if_counts_are_unread(table: Table, cases: list[str]) -> None:
    """Interviews repeat their pair and station. Rows that never do may hold counts."""
    alike = _LIKE_COUNT.split()
    names = [str(table.find(name)) for name in cases]
    if not table.has("count") and not table.frame.duplicated(names).any():
        read = {*names, *map(table.find, _OPTIONAL)}
        others = [name for name in table.frame.columns if name not in read]
        alike += [name for name in others if table.typed(name).dtype.kind in "iuf"]
    table.warn_if_misnamed("count", alike, "each row is one interview")


def read_survey(
    source: Source,
    *,
    stations: Source,
    columns: Mapping[str, str] | None = None,
    station_columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    max_unpacked_mb: float = MAX_UNPACKED_MB,
) -> Survey:
    """Read a roadside survey.

    Parameters
    ----------
    source
        A path or frame with ``origin``, ``destination``, ``station_id`` and ``count``. Without
        ``count``, a row is one interview. Rows for the same pair and station are added up. Any
        ``segment`` names a row's vehicle class, purpose or period. Any ``expansion`` (or
        ``weight``) is the trips for which each of a row's interviews stands.
    stations
        A path or frame with ``station_id``, ``link_id`` and, optionally, ``shifts`` and
        ``from_node``: the end at which the counted traffic enters the link. Coordinates may take
        the place of ``link_id``, and a compass ``bearing`` that of ``from_node``. Where
        stations stop different shares of their traffic, give each its ``expansion`` (or
        ``weight``), or its ``traffic``: all who passed. These replace ``shifts`` in fits and flows.
    columns, station_columns
        Each table's own names for standard columns, such as ``{"count": "vehicles"}``.
    encoding
        The code page, such as ``"cp1250"``, of any text file that is not Unicode.
    max_unpacked_mb
        A compressed file that holds more is refused.

    Returns
    -------
    Survey
        For a ``Scenario``, which checks its ids against the network.

    Examples
    --------
    >>> rc.read_survey("survey.csv", stations="stations.csv").counts
    """
    files = FileOptions(encoding, max_unpacked_mb)
    file, station_file = files.resolve(source), files.resolve(stations)
    station_table = read_stations(station_file, station_columns)
    required = ["origin", "destination", "station_id"]
    table = read_table(file, "survey", required, _OPTIONAL, columns=columns)
    if len(table) == 0:
        raise InputError(f"{table.name} has no observations. Add rows below its column names.")
    _warn_if_counts_are_unread(table, required)
    known = pd.Index(station_table.frame["station_id"].unique())
    frame = pd.DataFrame(
        {
            "origin": table.ids("origin"),
            "destination": table.ids("destination"),
            "station_id": known[table.lookup("station_id", known, f"in {station_table.name}")],
            "count": table.numbers("count", least=0) if table.has("count") else 1.0,
        }
    )
    frame = frame.assign(**zone_columns(table))
    if table.has("segment") and not table.is_blank("segment").all():
        frame["segment"] = segments_or_unknown(table, table.ids("segment", optional=True))
    if (by_row := row_expansions(table, frame)) is not None:
        frame["expansion"] = by_row
    if (by_station := station_expansions(station_table, frame)) is not None:
        station_table = station_table.with_columns(expansion=by_station)
        station_table = station_table.renamed({"expansion": "expansion"})
    return Survey(Table(frame.set_axis(table.frame.index), table.name), station_table)
