"""The shortest path of one pair, and its via-paths: the shortest that pass a given node."""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, INFINITE, MAX_WEIGHT, NONE, Flags, owned
from .dijkstra import CLOSED, NO_NODES, Search, make_search, run_dijkstra
from .graph import Graph, max_weight_within
from .jit import kernel
from .shortest_tree import Tree, shortest_tree

# On roads the first few via-paths are close to the shortest, so small trees are tried first.
_STRETCHES = (1.1, np.inf)


@kernel
def _write_arcs_to_root(parent_arc: I32, near: I32, node: int, arcs: I32) -> int:
    count = 0
    while parent_arc[node] != NONE:
        arcs[count], node = parent_arc[node], near[parent_arc[node]]
        count += 1
    return count


def arcs_to_root(parent_arc: I32, near: I32, node: int) -> I32:
    """Return the arcs from a node up to its tree's root. ``near`` is their end nearer the root."""
    arcs = np.empty_like(parent_arc)
    return arcs[: _write_arcs_to_root(parent_arc, near, int(node), arcs)].copy()


def shortest_path(
    graph: Graph, search: Search, source: int, target: int, closed: I32 = NO_NODES
) -> I32 | None:
    """Return the arcs of the lightest path by the weights of ``graph.out``, if there is one."""
    ends = int(source), int(target)
    if not run_dijkstra(search, graph.out, *ends, MAX_WEIGHT, owned(closed, np.int32)):
        return None
    return arcs_to_root(search.parent_arc, graph.tail, target)[::-1].copy()


def tree_into(graph: Graph, target: int, closed: I32 = NO_NODES) -> Tree:
    """Grow the whole tree into ``target``, leaving out the closed nodes."""
    search = make_search(graph)
    search.distance[closed] = CLOSED
    return shortest_tree(graph, target, inward=True, search=search)


def with_reduced_weights(graph: Graph, tree: Tree) -> Graph:
    """Return the graph with reduced weights, on which Dijkstra's search is A*.

    An arc weighs w + d(head) - d(tail), where d is the weight to the root of the inward tree.
    """
    out = graph.out
    ahead, here = tree.weight[out.neighbour], tree.weight[graph.tail[out.arc]]
    reduced = np.where(ahead == INFINITE, INFINITE, out.weight + ahead - here)
    return graph._replace(out=out._replace(weight=reduced))


class ViaTrees(NamedTuple):
    outbound: Tree
    inbound: Tree
    weight: I64
    """The weight of each node's via-path, or ``INFINITE`` where that is too great."""


def via_trees(graph: Graph, source: int, target: int, beta: float) -> ViaTrees:
    """Grow both trees as far as the via-paths within ``beta`` of the shortest can stray."""
    search = make_search(graph)
    ends = np.array([source, target], np.int32)
    outbound = shortest_tree(graph, source, goals=ends[1:], beta=beta, search=search)
    inbound = shortest_tree(graph, target, inward=True, goals=ends[:1], beta=beta, search=search)
    weight = outbound.weight + inbound.weight
    weight[weight > max_weight_within(graph, weight[source], beta)] = INFINITE
    return ViaTrees(outbound, inbound, weight)


@kernel
def _kth_loopless(toward_source: I32, toward_target: I32, vias: I64, k: int, last_via: I64) -> int:
    """Return the ``k``-th of the via nodes whose via-path has no loop, or ``NONE``."""
    for via in vias:
        node = via
        while node != NONE:
            last_via[node], node = via, toward_source[node]
        node = toward_target[via]
        while node != NONE and last_via[node] != via:
            node = toward_target[node]
        k -= node == NONE
        if k == 0:
            return int(via)
    return NONE


def nodes_of_shortest(graph: Graph, source: int, target: int, k: int) -> Flags:
    """Mark the nodes whose via-path is no heavier than the ``k``-th that has no loop.

    No path is lighter than the via-paths of its nodes, so the ``k`` shortest keep to these.
    """
    for beta in _STRETCHES:
        outbound, inbound, weight = via_trees(graph, source, target, beta)
        if weight[source] == INFINITE:
            break
        nodes = np.flatnonzero((weight < INFINITE) & (outbound.parent != inbound.parent))
        vias = nodes[np.unique(weight[nodes], return_index=True)[1]]  # one of each plateau
        last_via = np.full(graph.node_count, NONE)
        wanted = min(k, len(vias) + 1)
        last = _kth_loopless(outbound.parent, inbound.parent, vias, wanted, last_via)
        if last != NONE:
            return weight <= int(weight[last])
    return weight < INFINITE
