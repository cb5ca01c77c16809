"""The one directed graph that every kernel sees.

Parallel arcs and arcs of zero cost are welcome. Weights are positive, and all but surely no two
paths weigh the same, so that "the shortest path" names one path whichever way it is searched.
"""

from typing import NamedTuple

import numpy as np

from .arrays import HEAVIEST, I32, I64, LENIENCE, Flags, owned
from .jit import kernel


class Adjacency(NamedTuple):
    """The arcs at each node, on one side: those of ``node`` fill ``first[node]:first[node + 1]``."""

    first: I32
    neighbour: I32
    weight: I64
    arc: I32


class Graph(NamedTuple):
    """Arcs with an exact ``cost``, and a ``weight`` that is ``cost * scale`` plus a tie-breaker."""

    tail: I32
    head: I32
    weight: I64
    cost: I64
    is_via: Flags
    """The nodes that a via-node share counts."""
    out: Adjacency
    into: Adjacency
    scale: int
    slack: int
    """The most that tie-breakers can add to two loopless paths together."""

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
    adjacency = Adjacency(
        np.zeros(node_count + 1, np.int32),
        np.empty_like(far),
        np.empty_like(weight),
        np.empty_like(far),
    )
    _fill_adjacency(adjacency, near, far, weight)
    return adjacency


def make_graph(
    tail: I32, head: I32, weight: I64, cost: I64, is_via: Flags, scale: int, slack: int
) -> Graph:
    """Bundle arcs with their adjacency on both sides."""
    tail, head, weight = owned(tail, np.int32), owned(head, np.int32), owned(weight, np.int64)
    out = make_adjacency(len(is_via), tail, head, weight)
    into = make_adjacency(len(is_via), head, tail, weight)
    return Graph(tail, head, weight, owned(cost, np.int64), is_via, out, into, scale, slack)


def subgraph(graph: Graph, kept: Flags) -> tuple[Graph, I32, I32]:
    """Return the graph on the kept nodes, each old node's new number, and each new arc's old one."""
    number = (np.cumsum(kept) - 1).astype(np.int32)
    arcs = np.flatnonzero(kept[graph.tail] & kept[graph.head]).astype(np.int32)
    ends = number[graph.tail[arcs]], number[graph.head[arcs]]
    part = make_graph(
        *ends, graph.weight[arcs], graph.cost[arcs], graph.is_via[kept], graph.scale, graph.slack
    )
    return part, number, arcs


def heaviest_within(graph: Graph, lightest: I64, beta: float) -> I64:
    """Return weights that no route exceeds if it costs at most ``beta`` times the lightest."""
    bound = lightest * (min(beta, HEAVIEST) * (1 + 2 * LENIENCE)) + graph.slack
    return np.minimum(bound, 2.0 * HEAVIEST).astype(np.int64)
