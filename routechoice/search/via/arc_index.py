"""Looks up an arc in the trees of a block of destinations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import I32, I64
from ..jit import kernel
from ..many_to_many import Destinations
from ..workers import Workers

# Each share of the work has a counter for every arc.
_MAX_SHARES = 8


class ArcIndex(NamedTuple):
    """The trees' steps by arc: the entries of ``arc`` fill ``first[arc]:stop[arc]``."""

    first: I32
    stop: I32
    slot: NDArray[np.uint8]
    step: I32
    weight: I64


@kernel
def _count_steps(trees: Destinations, slots: I64, count: I32) -> None:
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
    """Group the steps of the destinations' trees by arc, in a counting sort on any threads."""
    shares = range(min(workers.threads, _MAX_SHARES))
    slots = np.array_split(np.arange(len(trees.span)), len(shares))
    counts = np.zeros((len(slots), arc_count + 1), np.int32)
    first = np.empty(arc_count + 1, np.int32)
    workers.map(lambda share: _count_steps(trees, slots[share], counts[share]), shares)
    _counts_to_places(counts, first)
    entries = (np.empty(first[-1], kind) for kind in (np.uint8, np.int32, np.int64))
    index = ArcIndex(first[:-1], first[1:], *entries)
    workers.map(lambda share: _fill(trees, slots[share], counts[share], index), shares)
    return index
