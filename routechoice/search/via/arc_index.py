"""Looks up an arc in the trees of a block of destinations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import I32, I64
from ..graph import Graph
from ..jit import kernel
from ..many_to_many import Destinations
from ..shortest_tree import Tree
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


class LoneTreeIndex:
    """Indexes one tree after another, at the cost of its steps rather than of all arcs."""

    def __init__(self, graph: Graph) -> None:
        self._first, self._stop = np.zeros((2, len(graph.tail)), np.int32)
        self._slot = np.zeros(graph.node_count, np.uint8)
        self._step = np.arange(graph.node_count + 1, dtype=np.int32)
        self._arcs = np.empty(0, np.intp)

    def of(self, tree: Tree) -> ArcIndex:
        """Return the tree's index, which holds until the next call. Its entries are its steps."""
        self._stop[self._arcs] = 0
        self._arcs, size = tree.arc[1:].astype(np.intp), len(tree.arc)
        self._first[self._arcs] = self._step[1:size]
        self._stop[self._arcs] = self._step[2 : size + 1]
        return ArcIndex(self._first, self._stop, self._slot, self._step, tree.weight)
