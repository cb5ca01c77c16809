"""What REVC needs to know of a graph, whatever the pairs: hub labels and reach bounds."""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64
from .contraction import contract
from .graph import Adjacency, Graph
from .labels import MOST_ENTRIES, Side, label
from .reach import bound_reach
from .workers import Workers


class Roads(NamedTuple):
    """An adjacency with what a pruned tree asks of each arc kept beside it."""

    first: I32
    neighbour: I32
    weight: I64
    arc: I32
    cost: I64
    reach: I64


class Prepared(NamedTuple):
    graph: Graph
    forward: Side
    backward: Side
    out: Roads
    into: Roads


def prepare(graph: Graph, workers: Workers, most_entries: int = MOST_ENTRIES) -> Prepared:
    """Contract the graph, label it and bound the reach of its arcs."""
    hierarchy = contract(graph, workers)
    forward, backward = label(hierarchy, workers, most_entries)
    reach = bound_reach(hierarchy, forward, backward, len(graph.tail), workers)

    def roads(side: Adjacency) -> Roads:
        return Roads(*side, graph.cost[side.arc], np.take(reach, side.arc))

    return Prepared(
        graph, forward.side, backward.side, *workers.map(roads, [graph.out, graph.into])
    )
