"""Detours within a factor of 1 + ε, by Progressive Dijkstra (Bernstein, 2010).

A phase cuts the path into intervals of one size, and each of its four sub-phases starts detours
from every fourth interval, a stage for each. Labels last from stage to stage, and a node is
explored again only for a clear gain. What that misses is nearly matched by a detour from an earlier
interval, which is long enough to belong to an earlier phase.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, NONE
from ..graph import Graph
from ..heap import Heap, make_heap, pop, push
from ..jit import inlined, kernel
from .detours import Detours, Path, collect_detours, store_path

_SUB_PHASES = 4


class _Threshold(NamedTuple):
    """A stage first changes a label if ``factor * new + margin < old`` and ``new < ceiling``."""

    factor: float
    margin: float
    ceiling: int


class _Labels(NamedTuple):
    weight: I64
    parent_arc: I32
    stage: I32
    """The last stage that changed the label."""
    heap: Heap
    returns: Heap
    """A Fenwick tree of the lightest return to the path after each place, and its node."""


@inlined
def _note_return(returns: Heap, place: int, weight: int, node: int) -> None:
    while place > 0:
        if weight < returns.key[place]:
            returns.key[place], returns.item[place] = weight, node
        place -= place & -place


@inlined
def _best_return(returns: Heap, place: int) -> tuple[int, int]:
    weight, node = INFINITE, NONE
    while place < len(returns.key):
        if returns.key[place] < weight:
            weight, node = returns.key[place], returns.item[place]
        place += place & -place
    return weight, node


@inlined
def _run_stage(
    graph: Graph, path: Path, begin: int, end: int, threshold: _Threshold, labels: _Labels
) -> None:
    """Search for detours that leave the path at the places ``begin:end``."""
    out, heap = graph.out, labels.heap
    to_target = path.tree.weight
    queued = 0
    for node in path.nodes[begin:end]:
        labels.weight[node] = to_target[path.nodes[0]] - to_target[node]
        queued = push(heap, queued, labels.weight[node], node)
    while queued > 0:
        weight, node = heap.key[0], heap.item[0]
        queued = pop(heap, queued)
        if weight > labels.weight[node]:
            continue
        for slot in range(out.first[node], out.first[node + 1]):
            onto, through = out.neighbour[slot], weight + out.weight[slot]
            old = labels.weight[onto]
            if through >= min(old, threshold.ceiling) or to_target[onto] == INFINITE:
                continue
            place = path.place[onto]
            if place == NONE:
                is_clear = through * threshold.factor + threshold.margin < old
                if labels.stage[onto] != begin and not is_clear:
                    continue
                labels.stage[onto] = begin
                queued = push(heap, queued, through, onto)
            elif place >= end and out.arc[slot] != path.arcs[place - 1]:
                _note_return(labels.returns, place, through + to_target[onto], onto)
            else:
                continue
            labels.weight[onto], labels.parent_arc[onto] = through, out.arc[slot]


@kernel
def _run_sub_phase(
    graph: Graph,
    path: Path,
    gap: int,
    first: int,
    size: int,
    threshold: _Threshold,
    labels: _Labels,
    detours: Detours,
) -> None:
    count = len(detours.last)
    stride = _SUB_PHASES * size
    for begin in range(first, count, stride):
        end = min(begin + size, count)
        traced = last = NONE
        _run_stage(graph, path, begin, end, threshold, labels)
        for index in range(end - 1, min(end - 1 + stride, count)):
            weight, node = _best_return(labels.returns, index + gap + 1)
            if weight < detours.weight[index]:
                if node != traced:
                    traced = node
                    last = store_path(graph.tail, path.place, labels.parent_arc, node, detours)
                detours.weight[index], detours.last[index] = weight, last


def progressive_detours(
    graph: Graph, path: Path, count: int, gap: int, epsilon: float, *, only_best: bool = False
) -> Detours:
    """Return a detour round each of the first ``count`` parts, within ``1 + epsilon`` of the best.

    With ``only_best`` that holds only for the lightest of them all, by the additive threshold of
    the paper's section 7. A detour may weigh less than its ``weight`` says.
    """
    # The first phase has one stage in each sub-phase, and so is exact.
    phases = ((count - 1) // _SUB_PHASES).bit_length() + 1
    step = epsilon / (2 * phases)
    parent_arc, stage = np.empty((2, graph.node_count), np.int32)
    heaps = make_heap(len(graph.tail) + count), make_heap(len(path.nodes))
    labels = _Labels(np.empty(graph.node_count, np.int64), parent_arc, stage, *heaps)

    def fill(detours: Detours) -> None:
        for size in (2**phase for phase in reversed(range(phases))):
            threshold = _Threshold(1 + step, 0.0, INFINITE)
            best = int(detours.weight.min())
            if only_best and best < INFINITE:
                threshold = _Threshold(1.0, step * best / 4, best)
            for first in range(0, min(_SUB_PHASES * size, count), size):
                labels.weight[:], labels.stage[:], labels.returns.key[:] = INFINITE, NONE, INFINITE
                _run_sub_phase(graph, path, gap, first, size, threshold, labels, detours)

    return collect_detours(path, count, fill)
