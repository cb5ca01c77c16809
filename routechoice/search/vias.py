"""Via-paths of one pair: the shortest path to a node, followed by the shortest path on from it."""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, INFINITE, NONE, Flags
from .dijkstra import searcher
from .full import full_tree
from .graph import Graph, max_weight_within
from .jit import kernel
from .trees import Tree

# On roads the first few via-paths are close to the shortest, so small trees are tried first.
_STRETCHES = (1.1, np.inf)


class Vias(NamedTuple):
    outbound: Tree
    inbound: Tree
    weight: I64
    """The weight of each node's via-path, or ``INFINITE`` where that is too great."""


def vias_within(graph: Graph, source: int, target: int, beta: float) -> Vias:
    """Grow both trees as far as the via-paths within ``beta`` of the shortest can stray."""
    search = searcher(graph)
    ends = np.array([source, target], np.int32)
    outbound = full_tree(graph, source, goals=ends[1:], beta=beta, search=search)
    inbound = full_tree(graph, target, inward=True, goals=ends[:1], beta=beta, search=search)
    weight = outbound.weight + inbound.weight
    weight[weight > max_weight_within(graph, weight[source], beta)] = INFINITE
    return Vias(outbound, inbound, weight)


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
        outbound, inbound, weight = vias_within(graph, source, target, beta)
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
