"""``read_trips``: whole routes that travellers were seen to drive."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..scenario.trips import Trips
from ..tables.archives import MAX_UNPACKED_MB, FileOptions
from ..tables.sources import Source, read_table
from ..tables.table import Table
from ..utils.ids import as_ids
from .weight_columns import WEIGHT_COLUMNS, holds_numbers, one_for_each, weight_column

_OPTIONAL = ("from_node", "person_id", "segment", *WEIGHT_COLUMNS)
_LIKE_COUNT = ("count", "counts", "frequency", "freq", "n", "trips", "travellers", "travelers")
_LIKE_PERSON = ("person", "driver", "driver_id", "respondent", "respondent_id", "user_id", "pid")


def _weights(table: Table, trip: pd.Series) -> pd.Series | None:
    if (column := weight_column(table, "each trip counts once")) is None:
        alike = [name for name in _LIKE_COUNT if holds_numbers(table, name)]
        table.warn_if_misnamed("weight", alike, "each trip counts once")
        return None
    weights = pd.Series(table.numbers(column, default=np.nan))
    if (weights.groupby(trip).nunique() > 1).mean() > 0.5:
        warn(
            f"{table.name}: {column} changes along most trips, so it is no sampling weight and is "
            "not used. Give each trip one weight, or remove the column."
        )
        return None
    table.raise_for_rows(weights < 0, f"{column} is negative. Correct it.")
    if not (weights > 0).any():
        raise InputError(f"{table.name}: every {column} is 0. Correct them, or remove the column.")
    return weights


def _trip_attributes(table: Table, trip: pd.Series) -> dict[str, pd.Series]:
    """Return the columns that describe whole trips. One row of a trip may hold them for all."""
    table.warn_if_misnamed("person_id", _LIKE_PERSON, "each trip counts as independent")
    given = {} if (weights := _weights(table, trip)) is None else {"weight": weights}
    for name in ("person_id", "segment"):
        if table.has(name) and not table.is_blank(name).all():
            given[name] = table.ids(name, optional=True)
    filled = {name: one_for_each(table, it, trip, name, "trip") for name, it in given.items()}
    for name, values in filled.items():
        table.raise_for_rows(
            values.isna() & ~trip.duplicated(),
            f"{name} is empty, though other trips have it. Fill it in, or remove the trip.",
        )
    if "person_id" in filled:
        filled["person_id"] = as_ids(filled["person_id"])
    if "segment" in filled:
        filled["segment"] = filled["segment"].astype("str")
    return filled


def read_trips(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    max_unpacked_mb: float = MAX_UNPACKED_MB,
) -> Trips:
    """Read observed trips, such as GPS tracks that were matched to the network.

    Parameters
    ----------
    source
        A path or frame with a row per link driven: ``trip_id``, ``seq``, ``link_id`` and,
        optionally, ``from_node``: the end at which the link was entered. It is needed only where
        the next link does not show the direction, as on a trip of one two-way link. A link may have
        a row for each GPS point on it. A trip may have a sampling ``weight`` (or ``expansion``), a
        ``person_id`` by which errors are clustered, and a ``segment``, such as its purpose.
    columns
        The source's own names for standard columns, such as ``{"trip_id": "track"}``.
    encoding
        The code page, such as ``"cp1250"``, of any text file that is not Unicode.
    max_unpacked_mb
        A compressed file that holds more is refused.

    Returns
    -------
    Trips
        For a ``Scenario``, which follows each trip on the network.

    Examples
    --------
    >>> import pandas as pd
    >>> rc.read_trips(pd.DataFrame({"trip_id": 1, "seq": [1, 2], "link_id": [17, 18]}))
    """
    file = FileOptions(encoding, max_unpacked_mb).resolve(source)
    required = ["trip_id", "seq", "link_id"]
    table = read_table(file, "trips", required, _OPTIONAL, columns=columns).labelled_by("trip_id")
    table = table.without_rows_set_aside(whole="trip_id")
    if len(table) == 0:
        raise InputError(f"{table.name} has no trips. Add rows below its column names.")
    seq = table.numbers("seq")
    frame = pd.DataFrame(
        {
            "trip_id": table.ids("trip_id"),
            "seq": seq.astype(np.int64) if (seq % 1 == 0).all() and seq.max() < 2**53 else seq,
            "link_id": table.ids("link_id"),
        }
    )
    if table.has("from_node"):
        frame["from_node"] = table.ids("from_node", optional=True)
    frame = frame.assign(**_trip_attributes(table, frame["trip_id"]))
    table.raise_for_rows(
        frame.duplicated(["trip_id", "seq"]),
        "an earlier row of this trip has the same seq. Number its links in the order driven.",
    )
    frame = frame.set_axis(table.frame.index).sort_values(["trip_id", "seq"])
    return Trips(Table(frame, table.name, subject="trip_id"))
