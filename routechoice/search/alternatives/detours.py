"""Replacement paths: the detour round each part of a shortest path, found exactly.

Detour ``i`` leaves the path at node ``i`` or before, and is back on it after node ``i + gap``. With
a gap of 0 it avoids arc ``i``; with a gap of 1 it avoids that arc's head.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, INFINITE, NONE
from ..dijkstra import Search, make_search
from ..graph import Graph
from ..heap import Heap, pop, push
from ..jit import inlined, kernel
from ..routes.forest import Forest, branches, make_forest, sum_steps, tree_branches
from ..shortest_path import arcs_to_root
from ..shortest_tree import Tree


class Path(NamedTuple):
    """The shortest path from one node to the root of an inward tree."""

    tree: Tree
    arcs: I32
    nodes: I32
    place: I32
    """Each node's place on the path, or ``NONE``."""


class Detours(NamedTuple):
    """A detour runs down steps to its ``last`` one, and then follows the tree.

    The first steps are the path's own arcs.
    """

    weight: I64
    last: I32
    """``NONE`` where no way is left."""
    label: I32
    parent: I32
    used: I64
    """The number of steps, which goes on counting when they no longer fit."""


def path_from(graph: Graph, tree: Tree, source: int) -> Path:
    """Return the path of a node that is in the tree."""
    arcs = arcs_to_root(tree.arc, graph.head, source)
    nodes = np.append(np.int32(source), graph.head[arcs])
    place = np.full(graph.node_count, NONE, np.int32)
    place[nodes] = np.arange(len(nodes))
    return Path(tree, arcs, nodes, place)


@inlined
def store_path(tail: I32, place: I32, parent_arc: I32, end: int, detours: Detours) -> int:
    """Store the way by which a search came from the path to ``end``, and return its last step."""
    size, node = 1, tail[parent_arc[end]]
    while place[node] == NONE:
        size, node = size + 1, tail[parent_arc[node]]
    first: int = detours.used[0]
    detours.used[0] += size
    if first + size <= len(detours.label):
        for step in range(first + size - 1, first - 1, -1):
            detours.label[step], detours.parent[step] = parent_arc[end], step - 1
            end = tail[parent_arc[end]]
        detours.parent[first] = place[node] - 1
    return first + size - 1


def collect_detours(path: Path, count: int, fill: Callable[[Detours], None]) -> Detours:
    """Run a search for ``count`` detours, and run it again if their steps did not all fit."""
    own = len(path.arcs)
    room = own + 4 * len(path.place)
    while True:
        label, parent = np.empty((2, room), np.int32)
        label[:own], parent[:own] = path.arcs, np.arange(-1, own - 1)
        last = np.full(count, NONE, np.int32)
        detours = Detours(np.full(count, INFINITE), last, label, parent, np.array([own]))
        fill(detours)
        if (used := int(detours.used[0])) <= room:
            return detours._replace(label=label[:used], parent=parent[:used])
        room = used


@inlined
def _join_place(parent: I32, joins: I32, node: int) -> int:
    """Return where a node's way to the target meets the path, and note it for all on that way."""
    known = node
    while joins[known] == NONE:
        known = parent[known]
    while node != known:
        joins[node], node = joins[known], parent[node]
    place: int = joins[known]
    return place


@inlined
def _drop_stale(heap: Heap, queued: int, bound: I64) -> int:
    """Rebuild the heap without its outdated entries, and return its new size."""
    kept = 0
    for index in range(queued):
        if heap.key[index] == bound[heap.item[index]]:
            kept = push(heap, kept, heap.key[index], heap.item[index])
    return kept


@kernel
def _sweep(
    graph: Graph, path: Path, gap: int, joins: I32, search: Search, detours: Detours
) -> None:
    """Run one A* search, to which each node of the path in turn is added as a source.

    ``bound`` is a node's label plus its weight to the target. The search pauses as soon as the most
    promising node's own way to the target is open, for that way completes the best detour.
    """
    out, heap = graph.out, search.heap
    bound, parent_arc = search.distance, search.parent_arc
    to_target = path.tree.weight
    queued, traced = 0, NONE
    for index in range(len(detours.last)):
        node = path.nodes[index]
        bound[node] = to_target[path.nodes[0]]
        while node != NONE:
            if queued + out.first[node + 1] - out.first[node] > len(heap.key):
                queued = _drop_stale(heap, queued, bound)
            for slot in range(out.first[node], out.first[node + 1]):
                onto = out.neighbour[slot]
                through = bound[node] - to_target[node] + out.weight[slot] + to_target[onto]
                if through < bound[onto] and out.arc[slot] != path.arcs[index]:
                    bound[onto], parent_arc[onto] = through, out.arc[slot]
                    queued = push(heap, queued, through, onto)
            node = NONE
            while queued > 0 and node == NONE:
                best = heap.item[0]
                if heap.key[0] == bound[best]:
                    if _join_place(path.tree.parent, joins, best) > index + gap:
                        break
                    node = best if path.place[best] == NONE else NONE
                queued = pop(heap, queued)
        if queued > 0:
            best = heap.item[0]
            detours.weight[index] = heap.key[0]
            if best == traced and detours.weight[index] == detours.weight[index - 1]:
                detours.last[index] = detours.last[index - 1]
            else:
                detours.last[index] = store_path(graph.tail, path.place, parent_arc, best, detours)
            traced = best


def exact_detours(graph: Graph, path: Path, count: int, gap: int) -> Detours:
    """Return the lightest detour round each of the path's first ``count`` parts."""

    def fill(detours: Detours) -> None:
        search = make_search(graph, spare_heap=graph.node_count)
        _sweep(graph, path, gap, path.place.copy(), search, detours)

    return collect_detours(path, count, fill)


def _ends(graph: Graph, detours: Detours) -> I32:
    return np.where(detours.last == NONE, detours.last, graph.head[detours.label[detours.last]])


def detour_costs(graph: Graph, path: Path, detours: Detours) -> F64:
    """Return each detour's cost from end to end, in the graph's units."""
    last, ends = detours.last, _ends(graph, detours)
    legs = Forest(detours.label, detours.parent, last, np.full_like(last, NONE))
    outbound = sum_steps(legs, graph.cost[detours.label].astype(np.float64))
    return np.where(last == NONE, np.inf, outbound + path.tree.cost[ends])


def detour_forest(graph: Graph, path: Path, detours: Detours) -> Forest:
    """Return the detours from end to end. Where no way is left, the route is empty."""
    outbound = branches(detours.label, detours.parent, detours.last)
    inbound = tree_branches(path.tree, graph.node_count, _ends(graph, detours))
    return make_forest([outbound], [inbound])


def departure(path: Path, detours: Detours, index: int) -> int:
    """Return the place at which a detour leaves the path."""
    step = int(detours.last[index])
    while step >= len(path.arcs):
        step = int(detours.parent[step])
    return step + 1
