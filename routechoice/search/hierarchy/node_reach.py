"""The reach of nodes (Gutman, 2004): exactly, as a bound, or within a factor.

reach(v) is the greatest min(d(s, v), d(v, t)) over the shortest paths from s to t through v.
"""

import numpy as np

from ..arrays import F64, I32, I64, INFINITE, MAX_WEIGHT, NONE, Flags, owned
from ..dijkstra import NO_NODES, Search, make_search, run_dijkstra, settle, start
from ..graph import Graph
from ..jit import kernel
from ..shortest_tree import Tree, shortest_tree
from ..workers import PerThread, Workers
from .reach_bounds import Prepared, ReachGraph

_PRECISION = 1.01


@kernel
def _pass_max_to_parents(downward: I64, parent: I32, greatest: F64) -> None:
    for node in downward[:0:-1]:
        greatest[parent[node]] = max(greatest[parent[node]], greatest[node])


def greatest_below(tree: Tree, nodes: I32, values: F64) -> F64:
    """Place values at nodes, and return the greatest in each node's subtree."""
    greatest = np.full(len(tree.weight), -np.inf)
    np.maximum.at(greatest, nodes, values)
    members = np.flatnonzero(tree.weight < INFINITE)
    _pass_max_to_parents(members[np.argsort(tree.weight[members])], tree.parent, greatest)
    return greatest


def costs_in(tree: Tree) -> F64:
    """Return each node's cost from the root, which is infinite outside the tree."""
    return np.where(tree.weight < INFINITE, tree.cost, np.inf)


@kernel
def _raise_reach(
    graph: Graph, search: Search, sources: I32, homes: I32, is_target: Flags, scratch: I64
) -> None:
    order, cost, farthest, reach = scratch[0], scratch[1], scratch[2], scratch[3]
    for index in range(len(sources)):
        start(search, sources[index])
        count, node = 0, settle(search, graph.out, MAX_WEIGHT)
        while node != NONE:
            arc = search.parent_arc[node]
            cost[node] = 0 if arc == NONE else cost[graph.tail[arc]] + graph.cost[arc]
            farthest[node] = cost[node] if is_target[node] and node != homes[index] else 0
            order[count] = node
            count += 1
            node = settle(search, graph.out, MAX_WEIGHT)
        for place in range(count - 1, 0, -1):
            node = order[place]
            reach[node] = max(reach[node], min(cost[node], farthest[node] - cost[node]))
            parent = graph.tail[search.parent_arc[node]]
            farthest[parent] = max(farthest[parent], farthest[node])


def exact_reach(graph: Graph, sources: I32, targets: I32, workers: Workers) -> I64:
    """Return each node's reach over the paths from any source to any target but its own."""
    nodes = graph.node_count
    sources, targets = owned(sources, np.int32), owned(targets, np.int32)
    is_target = np.zeros(nodes, np.bool_)
    reach = np.zeros(nodes, np.int64)
    is_target[targets] = True
    searches = PerThread(lambda: make_search(graph))

    def reach_from(batch: slice) -> I64:
        scratch = np.zeros((4, nodes), np.int64)
        _raise_reach(graph, searches.get(), sources[batch], targets[batch], is_target, scratch)
        return np.array(scratch[3])

    batches = workers.batches(len(sources), 1, 64)
    for batch, part in zip(batches, workers.stream(reach_from, batches), strict=True):
        np.maximum(reach, part, out=reach)
        workers.report("Measuring reach", batch.stop, len(sources))
    return reach


@kernel
def _bound_by_arcs(into: ReachGraph, out: ReachGraph, bound: I64) -> None:
    for node in range(len(bound)):
        for before in range(into.first[node], into.first[node + 1]):
            for after in range(out.first[node], out.first[node + 1]):
                if into.neighbour[before] != out.neighbour[after]:
                    bound[node] = max(bound[node], min(into.reach[before], out.reach[after]))


def bounded_reach(prepared: Prepared) -> I64:
    """Bound each node's reach by that of the two arcs on which a path can pass it."""
    bound = np.zeros(prepared.graph.node_count, np.int64)
    _bound_by_arcs(prepared.into, prepared.out, bound)
    return bound // prepared.graph.units.scale


class _TripTree:
    """The trips out of a node, or into it, which may end anywhere along an arc."""

    def __init__(self, graph: Graph, root: int, *, inward: bool) -> None:
        self.tree = tree = shortest_tree(graph, root, inward=inward)
        self.near, far = (graph.head, graph.tail) if inward else (graph.tail, graph.head)
        self.begin = costs_in(tree)[self.near]
        self.end = self.begin + graph.cost
        ends = np.where(self.end < np.inf, self.end, -np.inf)
        in_tree = tree.arc[far] == np.arange(len(far))
        self.farthest = np.where(in_tree, greatest_below(tree, self.near, ends)[far], -np.inf)
        np.maximum(self.farthest, ends, out=self.farthest)

    def crossings(self, cost: float) -> I64:
        """Return the arcs that trips of twice this cost are on when they have spent it."""
        is_on_arc = (self.begin < cost) & (self.end >= cost)
        return np.flatnonzero(is_on_arc & (self.farthest >= 2 * cost))


def _is_passed(
    graph: Graph, search: Search, before: _TripTree, after: _TripTree, cost: float
) -> bool:
    """Tell whether a shortest path runs through the root between crossings on its two sides."""
    exits = after.crossings(cost)
    stops = graph.tail[exits]
    for arc in before.crossings(cost) if len(exits) else ():
        through = before.tree.weight[graph.head[arc]] + after.tree.weight[stops]
        run_dijkstra(search, graph.out, int(graph.head[arc]), NONE, int(through.max()), NO_NODES)
        # A point further along the first point's own arc is reached without going round.
        is_ahead = (exits == arc) & (before.begin[arc] + after.end[arc] < 2 * cost)
        if ((search.distance[stops] == through) & ~is_ahead).any():
            return True
    return False


def estimate_reach(graph: Graph, node: int, *, refine: bool) -> float:
    """Return a cost from one to four times the node's reach or, if refined, to about twice.

    A test at ``x`` that passes proves a reach of ``x``; one that fails, a reach below ``2 * x``.
    """
    sides = _TripTree(graph, node, inward=True), _TripTree(graph, node, inward=False)
    search = make_search(graph)
    passed, failed = 0.0, np.inf
    cost = float(graph.cost.sum() / max(len(graph.cost), 1)) or 1.0
    while failed > passed * (_PRECISION if refine else 2):
        if failed < 0.25:  # costs are whole, so a reach is 0 or at least a half
            return 0.0
        if _is_passed(graph, search, *sides, cost):
            passed = cost
        else:
            failed = cost
        cost = 2 * passed if failed == np.inf else (passed + failed) / 2
    return 2 * failed
