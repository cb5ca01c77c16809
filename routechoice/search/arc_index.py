"""The steps of a block of destinations' trees, grouped by arc."""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64
from .jit import kernel
from .pairing import Destinations
from .workers import Workers

# Each share of the work has a counter for every arc.
_MOST_SHARES = 8


class ArcIndex(NamedTuple):
    """The entries of ``arc`` fill ``first[arc]:first[arc + 1]``."""

    first: I32
    slot: I32
    step: I32
    weight: I64


@kernel
def _count(trees: Destinations, slots: I64, count: I32) -> None:
    for slot in slots:
        for step in range(trees.span[slot, 0] + 1, trees.span[slot, 1]):
            count[trees.steps.arc[step]] += 1


@kernel
def _counts_to_places(counts: I32, first: I32) -> None:
    total = 0
    for arc in range(len(first)):
        first[arc] = total
        for share in range(len(counts)):
            counts[share, arc], total = total, total + counts[share, arc]


@kernel
def _fill(trees: Destinations, slots: I64, place: I32, index: ArcIndex) -> None:
    for slot in slots:
        for step in range(trees.span[slot, 0] + 1, trees.span[slot, 1]):
            entry = place[trees.steps.arc[step]]
            place[trees.steps.arc[step]] = entry + 1
            index.slot[entry], index.step[entry] = slot, step
            index.weight[entry] = trees.steps.weight[step]


def index_by_arc(trees: Destinations, arc_count: int, workers: Workers) -> ArcIndex:
    slots = np.array_split(np.arange(len(trees.span)), min(workers.threads, _MOST_SHARES))
    counts, first = (
        np.zeros((len(slots), arc_count + 1), np.int32),
        np.empty(arc_count + 1, np.int32),
    )
    workers.map(lambda share: _count(trees, slots[share], counts[share]), range(len(slots)))
    _counts_to_places(counts, first)
    slot, step = np.empty((2, first[-1]), np.int32)
    index = ArcIndex(first, slot, step, np.empty(first[-1], np.int64))
    workers.map(lambda share: _fill(trees, slots[share], counts[share], index), range(len(slots)))
    return index
