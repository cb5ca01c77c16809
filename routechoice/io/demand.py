"""``read_demand``: the trips between each origin and destination."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from ..errors import InputError, counted
from .sources import Source, read_table
from .table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Demand:
    """Trips between places, as ``read_demand`` returns them."""

    table: Table

    def __repr__(self) -> str:
        return f"<Demand: {counted(self.table.frame['trips'].sum(), 'trip')}>"

    def to_frame(self) -> pd.DataFrame:
        """Return the rows that hold any trips: ``origin``, ``destination``, ``trips``."""
        return self.table.frame.reset_index(drop=True)


def read_demand(source: Source, *, columns: Mapping[str, str] | None = None) -> Demand:
    """Read the demand.

    Parameters
    ----------
    source
        A path or frame with ``origin``, ``destination`` and ``trips``. Rows for the same pair are
        added up.
    columns
        The source's own names for standard columns, such as ``{"trips": "volume"}``.
    """
    table = read_table(source, "demand", ["origin", "destination", "trips"], columns=columns)
    frame = pd.DataFrame(
        {
            "origin": table.ids("origin"),
            "destination": table.ids("destination"),
            "trips": table.numbers("trips", least=0),
        }
    ).set_axis(table.frame.index)
    if not frame["trips"].any():
        raise InputError(f"{table.name} holds no trips. Give at least one pair some.")
    return Demand(Table(frame[frame["trips"].to_numpy() > 0], table.name))
