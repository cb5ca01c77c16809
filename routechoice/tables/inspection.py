"""Lets ``routechoice check`` read on past bad rows, so that one pass finds every problem.

While an inspection is open, a table notes the rows that it refuses. When it is read again, it is
read without them.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import pandas as pd

from ..errors import InputError
from ..search.arrays import Flags
from ..utils.ids import as_ids


class FollowOnError(InputError):
    """A problem that only follows from rows which were set aside."""


@dataclass
class Inspection:
    rows: dict[str, set[object]] = field(default_factory=lambda: defaultdict(set))
    """By table, the numbers of the rows that are set aside."""
    ids: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By table, the ids in those rows. Other tables are not at fault for naming them."""

    @property
    def size(self) -> int:
        return sum(map(len, self.rows.values()))


_current: ContextVar[Inspection | None] = ContextVar("inspection", default=None)


@contextmanager
def inspecting() -> Iterator[Inspection]:
    token = _current.set(inspection := Inspection())
    try:
        yield inspection
    finally:
        _current.reset(token)


def set_aside(name: str, bad: pd.DataFrame) -> None:
    """Note a table's bad rows, given with its id columns alone."""
    if (inspection := _current.get()) is not None:
        inspection.rows[name].update(bad.index)
        for _, ids in bad.items():
            inspection.ids[name].update(as_ids(ids).dropna().astype("str"))


def are_set_aside(name: str, rows: pd.Index) -> Flags | None:
    inspection = _current.get()
    return rows.isin(inspection.rows[name]) if inspection and inspection.rows[name] else None


def are_excused(ids: pd.Series, where: str) -> Flags:
    """Mark the ids that were set aside in the table whose name ends ``where``."""
    lost = (_current.get() or Inspection()).ids
    excused = [each for name in lost if where.endswith(name) for each in lost[name]]
    return ids.astype("str").isin(excused).to_numpy()
