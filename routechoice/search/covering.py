"""Greedy maximum coverage: the few routes of a pair that are likeliest to cover a traveller's."""

import numpy as np

from .arrays import F64, I64, NONE, Flags, owned
from .jit import inlined, kernel


@inlined
def _best_addition(covers: Flags, uncovered: F64, own: F64, kept: Flags, size: int) -> int:
    best, most = NONE, -1.0
    for route in range(size):
        gain = own[route]
        for taken in range(size):
            gain += uncovered[taken] * covers[taken * size + route]
        if gain > most and not kept[route]:
            best, most = route, gain
    return best


@kernel
def _pick(first: I64, covers: Flags, uncovered: F64, own: F64, most: int, kept: Flags) -> None:
    start = 0
    for pair in range(len(first) - 1):
        low, size = first[pair], first[pair + 1] - first[pair]
        square = covers[start:]
        best = 0
        for turn in range(min(most, size)):
            if turn > 0:
                best = _best_addition(square, uncovered[low:], own[low:], kept[low:], size)
            kept[low + best] = True
            for taken in range(size):
                uncovered[low + taken] *= not square[taken * size + best]
        start += size * size


def most_covering(first: I64, covers: Flags, chance: F64, most: int) -> Flags:
    """Keep each pair's first route, then one at a time the route that adds most.

    This is greedy maximum coverage (Nemhauser, Wolsey and Fisher, 1978). What counts is the chance
    that the route taken is covered, plus the chance that it is kept.
    ``covers`` has a square for each pair: a row per route taken, a column per route kept.
    """
    kept = np.zeros(len(chance), np.bool_)
    _pick(owned(first, np.int64), covers, chance.copy(), owned(chance, np.float64), most, kept)
    return kept
