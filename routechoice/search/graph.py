"""The one directed graph that every kernel sees.

Parallel arcs and arcs of zero cost are welcome. Weights are positive, and all but surely no two
paths weigh the same, so that "the shortest path" names one path whichever way it is searched.
"""

from typing import NamedTuple

import numpy as np

from .arrays import F64, I32, I64, MAX_WEIGHT, TOLERANCE, Flags, owned
from .bisection import first_at_least
from .jit import inlined, kernel


class Adjacency(NamedTuple):
    """The arcs on one side of each node: those of ``node`` fill ``first[node]:first[node + 1]``."""

    first: I32
    neighbour: I32
    weight: I64
    arc: I32


class Units(NamedTuple):
    """An arc's weight is its cost times ``scale``, plus a tie-breaker from 1 to ``noise``."""

    scale: int
    noise: int
    least_costs: F64
    """Entry ``i`` is the least that ``i + 1`` different arcs cost together."""


class Graph(NamedTuple):
    """Arcs with an exact ``cost`` to report, and a ``weight`` to search by."""

    tail: I32
    head: I32
    weight: I64
    cost: I64
    is_via: Flags
    """The nodes that a via-node share counts."""
    out: Adjacency
    into: Adjacency
    units: Units

    @property
    def node_count(self) -> int:
        return len(self.is_via)


@kernel
def _fill_adjacency(adjacency: Adjacency, near: I32, far: I32, weight: I64) -> None:
    first = adjacency.first
    for node in near:
        first[node] += 1
    for node in range(1, len(first)):
        first[node] += first[node - 1]
    for arc in range(len(near) - 1, -1, -1):
        first[near[arc]] -= 1
        slot = first[near[arc]]
        adjacency.neighbour[slot] = far[arc]
        adjacency.weight[slot] = weight[arc]
        adjacency.arc[slot] = arc


def make_adjacency(node_count: int, near: I32, far: I32, weight: I64) -> Adjacency:
    """Group arcs by their ``near`` end, keeping their order within a group."""
    first = np.zeros(node_count + 1, np.int32)
    adjacency = Adjacency(first, np.empty_like(far), np.empty_like(weight), np.empty_like(far))
    _fill_adjacency(adjacency, near, far, weight)
    return adjacency


def make_graph(tail: I32, head: I32, weight: I64, cost: I64, is_via: Flags, units: Units) -> Graph:
    """Bundle arcs with their adjacency on both sides."""
    tail, head, weight = owned(tail, np.int32), owned(head, np.int32), owned(weight, np.int64)
    out = make_adjacency(len(is_via), tail, head, weight)
    into = make_adjacency(len(is_via), head, tail, weight)
    return Graph(tail, head, weight, owned(cost, np.int64), is_via, out, into, units)


def subgraph(graph: Graph, kept: Flags) -> tuple[Graph, I32, I32]:
    """Return the graph on the kept nodes, the nodes' new numbers, and the arcs' old ones."""
    number = (np.cumsum(kept) - 1).astype(np.int32)
    arcs = np.flatnonzero(kept[graph.tail] & kept[graph.head]).astype(np.int32)
    ends = number[graph.tail[arcs]], number[graph.head[arcs]]
    part = make_graph(*ends, graph.weight[arcs], graph.cost[arcs], graph.is_via[kept], graph.units)
    return part, number, arcs


def tie_slack(graph: Graph, weight: F64 | I64) -> F64:
    """Return the most that tie-breakers add to two loopless paths, neither heavier than given."""
    scale, noise, least_costs = graph.units
    arcs = np.searchsorted(least_costs, weight / scale, side="right") + 1
    return np.asarray(2.0 * noise * arcs, np.float64)


def max_weight_within(graph: Graph, min_weight: I64, beta: float) -> I64:
    """Return weights that no via-path exceeds if it costs at most ``beta`` times the lightest."""
    bound = np.asarray(min_weight * (min(beta, MAX_WEIGHT) * (1 + 2 * TOLERANCE)), np.float64)
    return np.minimum(bound + tie_slack(graph, bound), 2.0 * MAX_WEIGHT).astype(np.int64)


@inlined
def max_weight_of_pair(graph: Graph, min_weight: int, beta: float) -> int:
    """Do as ``max_weight_within``, in a kernel."""
    scale, noise, least_costs = graph.units
    bound = min_weight * (min(beta, MAX_WEIGHT) * (1 + 2 * TOLERANCE))
    arcs = first_at_least(least_costs, 0, len(least_costs), bound / scale + 1) + 1
    return int(min(bound + 2.0 * noise * arcs, 2.0 * MAX_WEIGHT))
