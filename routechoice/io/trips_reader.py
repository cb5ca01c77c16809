"""``read_trips``: whole routes that travellers were seen to drive."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import InputError, join_names, pluralise, warn
from ..scenario.trips import Trips
from ..tables.archives import MAX_UNPACKED_MB, FileOptions
from ..tables.sources import Source, read_table
from ..tables.table import Table
from ..utils.ids import as_ids, as_text
from .weight_columns import (
    WEIGHT_COLUMNS,
    holds_numbers,
    one_for_each,
    segments_or_unknown,
    weight_column,
)

_OPTIONAL = ("from_node", "person_id", "segment", *WEIGHT_COLUMNS)
_LIKE_COUNT = ("count", "counts", "frequency", "freq", "n", "trips", "travellers", "travelers")
_LIKE_PERSON = ("person", "driver", "driver_id", "respondent", "respondent_id", "user_id", "pid")


def _weights(table: Table, trip: pd.Series) -> pd.Series | None:
    if (column := weight_column(table, "each trip counts once")) is None:
        alike = [name for name in _LIKE_COUNT if holds_numbers(table, name)]
        table.warn_if_misnamed("weight", alike, "each trip counts once")
        return None
    weights = pd.Series(table.numbers(column, default=np.nan))
    if _is_of_links(table, column, weights, trip):
        return None
    table.raise_for_rows(weights < 0, f"{column} is negative. Correct it.")
    if not (weights > 0).any():
        raise InputError(f"{table.name}: every {column} is 0. Correct them, or remove the column.")
    return weights


def _is_of_links(table: Table, name: str, values: pd.Series, trip: pd.Series) -> bool:
    """Say whether a column changes along most trips, as that of a road's segment or weight does."""
    is_varied = bool((values.groupby(trip).nunique() > 1).mean() > 0.5)
    if is_varied:
        warn(
            f"{table.name}: {name} changes along most trips, so it does not describe whole trips "
            "and is not used. Give each trip one value, or remove the column."
        )
    return is_varied


def _persons(table: Table, person: pd.Series, trip: pd.Series) -> pd.Series:
    if len(nameless := trip[person.isna()].unique()):
        warn(
            f"{table.name}: person_id is empty in {pluralise(len(nameless), 'trip')} "
            f"({join_names(nameless)}), so each counts as a person of its own."
        )
        person = as_text(person).fillna("person of trip " + as_text(trip))
    return as_ids(person)


def trip_attributes(table: Table, trip: pd.Series) -> dict[str, pd.Series]:
    """Return the columns that describe whole trips. One row of a trip may hold them for all."""
    table.warn_if_misnamed("person_id", _LIKE_PERSON, "each trip counts as independent")
    given = {} if (weights := _weights(table, trip)) is None else {"weight": weights}
    for name in ("person_id", "segment"):
        if table.has(name) and not table.is_blank(name).all():
            values = table.ids(name, optional=True)
            given |= {} if _is_of_links(table, name, values, trip) else {name: values}
    filled = {name: one_for_each(table, it, trip, name, "trip") for name, it in given.items()}
    if "weight" in filled:
        table.raise_for_rows(
            filled["weight"].isna() & ~trip.duplicated(),
            "weight is empty, though other trips have it. Fill it in, or remove the trip.",
        )
    if "person_id" in filled:
        filled["person_id"] = _persons(table, filled["person_id"], trip)
    if "segment" in filled:
        filled["segment"] = segments_or_unknown(table, filled["segment"])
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
    frame = frame.assign(**trip_attributes(table, frame["trip_id"]))
    table.raise_for_rows(
        frame.duplicated(["trip_id", "seq"]),
        "an earlier row of this trip has the same seq. Number its links in the order driven.",
    )
    frame = frame.set_axis(table.frame.index).sort_values(["trip_id", "seq"])
    return Trips(Table(frame, table.name, subject="trip_id"))
