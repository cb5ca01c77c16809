"""Needless loops, on the edge-based graph of a network with turns.

There a path may pass a junction twice without passing a node of the graph twice. Such a loop is
*needless* if the path is still legal, and no dearer, with the loop cut out.
"""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, INFINITE, MAX_WEIGHT, NONE, Flags
from .graph import Adjacency, Graph
from .jit import inlined, kernel
from .routes.forest import Forest
from .shortest_tree import Tree

# Most needless loops of a via-path turn round within this many arcs of where its legs meet.
NEAR_ARCS = 4
NEAR = NEAR_ARCS, NEAR_ARCS
WHOLE = INFINITE, INFINITE


class Junctions(NamedTuple):
    """What the nodes of an edge-based graph stand for."""

    junction: I32
    """The junction at which a path chooses its next link at this node, or ``NONE``."""
    original: I32
    """The node itself or, inside a banned path, the node of which it is a copy."""
    slack: int = MAX_WEIGHT
    """A via-path's needless loop lies within this weight, plus its excess, of its via node."""

    def of_subgraph(self, kept: Flags) -> "Junctions":
        """Return them for some nodes. The values still tell nodes apart, but index nothing."""
        return Junctions(self.junction[kept], self.original[kept], self.slack)


class LoopTest(NamedTuple):
    """A graph, and one thread's room to test its paths."""

    out: Adjacency
    tail: I32
    head: I32
    cost: I64
    junction: I32
    original: I32
    slack: int
    arcs: I32
    """The path to test. There is room for two legs that each pass every node."""
    last_visit: I32
    """For each junction, the latest place on the path that leaves it. It may be stale."""
    visit_before: I32
    """For each place, the previous one that leaves the same junction."""


def make_loop_test(graph: Graph, junctions: Junctions, longest: int = 0) -> LoopTest:
    arcs, visit_before = np.empty((2, max(2 * graph.node_count, longest)), np.int32)
    last_visit = np.zeros(junctions.junction.max() + 1, np.int32)
    per_arc = graph.tail, graph.head, graph.cost
    return LoopTest(graph.out, *per_arc, *junctions, arcs, last_visit, visit_before)


@inlined
def _arc_onto(test: LoopTest, node: int, original: int) -> int:
    """Return the arc from a node to an original node or to a copy of it, or ``NONE``."""
    for slot in range(test.out.first[node], test.out.first[node + 1]):
        if test.original[test.out.neighbour[slot]] == original:
            return int(test.out.arc[slot])
    return NONE


@inlined
def _rejoins_at(test: LoopTest, start: int, stop: int, end: int) -> int:
    """Cut out the places ``start:stop``, and return where that path rejoins, if it is no dearer.

    The cut may begin a banned path, or end one, so the two run side by side until they meet.
    """
    node = test.tail[test.arcs[start]]
    for place in range(stop, end):
        ahead = test.head[test.arcs[place]]
        arc = _arc_onto(test, node, test.original[ahead])
        if arc == NONE:
            return NONE
        if place == stop:
            saving = -test.cost[arc]
            for looping in range(start, stop + 1):
                saving += test.cost[test.arcs[looping]]
            if saving < 0:
                return NONE
        node = test.head[arc]
        if node == ahead:
            return place
    return NONE


@inlined
def needless_loop_end(test: LoopTest, begin: int, end: int) -> int:
    """Return a place by which ``test.arcs[begin:end]`` shows a needless loop, or ``NONE``.

    Every path that holds the arcs up to and including that place has the same needless loop.
    """
    for place in range(begin, end):
        junction = test.junction[test.tail[test.arcs[place]]]
        if junction == NONE:
            continue
        visit = test.last_visit[junction]
        if not begin <= visit < place or test.junction[test.tail[test.arcs[visit]]] != junction:
            visit = NONE
        test.last_visit[junction] = place
        test.visit_before[place] = visit
        while visit != NONE:
            shown_at = _rejoins_at(test, visit, place, end)
            if shown_at != NONE:
                return shown_at
            visit = test.visit_before[visit]
    return NONE


@inlined
def via_loop_arcs(
    test: LoopTest,
    outbound: Tree,
    inbound: Tree,
    steps: tuple[int, int, int],
    excess: int,
    most: tuple[int, int],
) -> int:
    """Return how many arcs past its joint a via-path shows a needless loop, or 0 if it shows none.

    The test looks at ``most`` arcs before the joint and after it.
    ``steps`` are the joint in each tree, and where the inbound tree's root is stored. ``excess``
    is the path's weight less the shortest path's.
    """
    before, after, root = steps
    begin = end = middle = len(test.arcs) // 2
    floor = outbound.weight[before] - excess - test.slack
    first, last = middle - most[0], middle + most[1]
    while outbound.arc[before] != NONE and outbound.weight[before] >= floor and begin > first:
        begin -= 1
        test.arcs[begin] = outbound.arc[before]
        before = outbound.parent[before]
    floor = inbound.weight[after] - excess - test.slack
    while inbound.arc[after] != NONE and inbound.weight[after] >= floor and end < last:
        test.arcs[end] = inbound.arc[after]
        end += 1
        after = root + inbound.parent[after]
    shown_at = needless_loop_end(test, begin, end)
    return 0 if shown_at == NONE else max(shown_at - middle + 1, 1)


class LinkEnds(NamedTuple):
    """What turns a list of directed links into a path of the graph."""

    tail: I32
    head: I32
    """For each directed link, the junction at its end."""
    entry: I32
    """For each directed link, the original node at which it is entered."""
    source: I32
    target: I32
    """For each junction, the node at which a path ends there."""


@inlined
def _passes_junction_twice(forest: Forest, route: int, links: LinkEnds, last_route: I64) -> bool:
    """Mark the junction at which each link ends, and the origin, until one is marked twice."""
    first = forest.inbound[route]
    for leg, step in enumerate((forest.outbound[route], forest.inbound[route])):
        while step != NONE:
            junction = links.head[forest.label[step]]
            if last_route[junction] == route:
                return True
            last_route[junction] = route
            first = step if leg == 0 else first
            step = forest.parent[step]
    return first != NONE and bool(last_route[links.tail[forest.label[first]]] == route)


@kernel
def mark_repeats(forest: Forest, links: LinkEnds, last_route: I64, has_repeat: Flags) -> None:
    """Mark the routes of directed links that pass a junction twice."""
    for route in range(len(has_repeat)):
        has_repeat[route] = _passes_junction_twice(forest, route, links, last_route)


@inlined
def _write_path(test: LoopTest, links: LinkEnds, route: I32) -> int:
    """Write the arcs along a list of directed links, as far as it is legal, and count them."""
    node = links.source[links.tail[route[0]]]
    for index, link in enumerate(route):
        turn = _arc_onto(test, node, links.entry[link])
        if turn == NONE:
            return 2 * index
        along = test.out.arc[test.out.first[test.head[turn]]]
        test.arcs[2 * index], test.arcs[2 * index + 1] = turn, along
        node = test.head[along]
    test.arcs[2 * len(route)] = _arc_onto(test, node, links.target[links.head[route[-1]]])
    return 2 * len(route) + 1


@kernel
def mark_needless(test: LoopTest, links: LinkEnds, first: I64, steps: I32, has_loop: Flags) -> None:
    """Mark the routes ``steps[first[i]:first[i + 1]]`` that have a needless loop."""
    for route in range(len(has_loop)):
        size = _write_path(test, links, steps[first[route] : first[route + 1]])
        has_loop[route] = needless_loop_end(test, 0, size) != NONE
