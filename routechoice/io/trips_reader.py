"""``read_trips``: whole routes that travellers were seen to drive."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import InputError
from ..scenario.trips import Trips
from ..tables.archives import MAX_UNPACKED_MB, FileOptions
from ..tables.sources import Source, read_table
from ..tables.table import Table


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
        the next link does not show the direction, as on a trip of one two-way link.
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
    table = read_table(file, "trips", required, ["from_node"], columns=columns).labelled_by(
        "trip_id"
    )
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
    table.raise_for_rows(
        frame.duplicated(["trip_id", "seq"]),
        "an earlier row of this trip has the same seq. Number its links in the order driven.",
    )
    frame = frame.set_axis(table.frame.index).sort_values(["trip_id", "seq"])
    return Trips(Table(frame, table.name, subject="trip_id"))
