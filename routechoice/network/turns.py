"""Turns from one direction onto another."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..search.arrays import F64, I32, I64, NONE, Flags, offsets, ranges
from .directed_links import DirectedLinks


def _turn_keys(before: I32 | I64, after: I32 | I64) -> I64:
    return (before.astype(np.int64) << 32) | after


class Turns(NamedTuple):
    """The turns of which something is known, each once. Any other turn is free."""

    before: I32
    after: I32
    banned: Flags
    penalty: F64
    angle: F64
    """Degrees, negative to the left, or NaN."""
    banned_paths: tuple[tuple[int, ...], ...] = ()
    """Runs of three or more directions that may not be driven one after another."""
    columns: Mapping[str, F64] = {}
    """The turn table's other numeric columns, which a model may use as terms."""

    @classmethod
    def bans(cls, before: I32, after: I32) -> "Turns":
        count = len(before)
        return cls(before, after, np.ones(count, np.bool_), np.zeros(count), np.full(count, np.nan))

    def take(self, at: I64) -> "Turns":
        facts = self.banned[at], self.penalty[at], self.angle[at]
        columns = {name: values[at] for name, values in self.columns.items()}
        return Turns(self.before[at], self.after[at], *facts, self.banned_paths, columns)

    def over(self, others: "Turns") -> "Turns":
        """Add other turns. Where a turn is listed more than once, its first listing holds.

        A column that only one side has holds for all the turns that this side lists.
        """
        arrays = map(np.append, self[:5], others[:5])
        both = Turns._make([*arrays, self.banned_paths + others.banned_paths, {}])
        both = both.take(np.unique(_turn_keys(both.before, both.after), return_index=True)[1])
        is_own = self.find(both.before, both.after) != NONE
        columns = {name: others.values(name, both.before, both.after) for name in others.columns}
        for name in self.columns:
            own = self.values(name, both.before, both.after)
            columns[name] = np.where(is_own, own, columns.get(name, 0.0))
        return both._replace(columns=columns)

    def find(self, before: I32 | I64, after: I32 | I64) -> I64:
        """Return the position of each turn among the listed ones, or ``NONE``."""
        listed = _turn_keys(self.before, self.after)
        asked = _turn_keys(before, after)
        order = np.append(np.argsort(listed), NONE)
        found = order[np.searchsorted(listed, asked, sorter=order[:-1])]
        return np.where(np.append(listed, NONE)[found] == asked, found, NONE)

    def are_banned(self, before: I32, after: I32) -> Flags:
        return np.append(self.banned, False)[self.find(before, after)]

    def penalties(self, before: I32, after: I32) -> F64:
        return np.append(self.penalty, 0.0)[self.find(before, after)]

    def values(self, column: str, before: I32, after: I32) -> F64:
        """Return one of ``columns`` for any turns: 0 for those that are not listed."""
        return np.append(self.columns[column], 0.0)[self.find(before, after)]


def possible_turns(directions: DirectedLinks) -> tuple[I32, I32]:
    """Return every two directions of which the second starts where the first ends."""
    leaving = np.argsort(directions.tail, kind="stable").astype(np.int32)
    first = offsets(np.bincount(directions.tail, minlength=len(directions.node_ids)))
    choices = np.diff(first)[directions.head]
    before = np.repeat(np.arange(len(directions), dtype=np.int32), choices)
    return before, leaving[ranges(first[directions.head], choices)]


def u_turn_bans(directions: DirectedLinks) -> Turns:
    """Ban every turn that leads straight back to the last node."""
    before, after = possible_turns(directions)
    is_back = (directions.tail[before] == directions.head[after]) & (before != after)
    return Turns.bans(before[is_back], after[is_back])


def unfold_paths(turns: Turns, count: int, before: I32, after: I32) -> tuple[I32, I32, I32]:
    """Turn banned paths into missing turns, by copying the directions in their middle.

    A copy stands for a direction together with the part of a banned path that led to it, so each
    legal route is driven in exactly one way (the automaton of Aho and Corasick, 1975).
    ``before`` and ``after`` are the legal turns, sorted by ``before``. Return the direction of
    each original and copy, and the turns between them.
    """
    banned = set(turns.banned_paths)
    begun = sorted({path[:size] for path in banned for size in range(2, len(path))})
    copy = {path: count + place for place, path in enumerate(begun)}
    first = np.searchsorted(before, np.arange(count + 1))
    onto = after.copy()
    added = []
    for path in [*{path[:1] for path in begun}, *begun]:
        for turn in range(first[path[-1]], first[path[-1] + 1]):
            endings = [(*path[start:], int(after[turn])) for start in range(len(path))]
            reached = next((copy[ending] for ending in endings if ending in copy), after[turn])
            if len(path) == 1:
                onto[turn] = reached
            elif banned.isdisjoint(endings):
                added.append((copy[path], reached))
    more_before, more_after = np.array(added, np.int32).reshape(-1, 2).T
    driven = np.append(np.arange(count), [path[-1] for path in begun]).astype(np.int32)
    return driven, np.append(before, more_before), np.append(onto, more_after)
