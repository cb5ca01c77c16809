"""Turns from one direction onto another."""

from typing import NamedTuple

import numpy as np

from ..search.arrays import F64, I32, I64, NONE, Flags, offsets, ranges
from .directions import Directions


class Turns(NamedTuple):
    """The turns of which something is known, each once. Any other turn is free."""

    before: I32
    after: I32
    banned: Flags
    penalty: F64
    angle: F64
    """Degrees, negative to the left, or NaN."""

    def find(self, before: I32 | I64, after: I32 | I64) -> I64:
        """Return the place of each turn among the listed ones, or ``NONE``."""
        listed = (self.before.astype(np.int64) << 32) | self.after
        asked = (before.astype(np.int64) << 32) | after
        order = np.append(np.argsort(listed), NONE)
        found = order[np.searchsorted(listed, asked, sorter=order[:-1])]
        return np.where(np.append(listed, NONE)[found] == asked, found, NONE)


def possible_turns(directions: Directions) -> tuple[I32, I32]:
    """Return every two directions of which the second starts where the first ends."""
    leaving = np.argsort(directions.tail, kind="stable").astype(np.int32)
    first = offsets(np.bincount(directions.tail, minlength=len(directions.node_ids)))
    choices = np.diff(first)[directions.head]
    before = np.repeat(np.arange(len(directions), dtype=np.int32), choices)
    return before, leaving[ranges(first[directions.head], choices)]
