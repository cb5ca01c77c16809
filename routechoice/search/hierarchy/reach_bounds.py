"""Bounds on the reach of arcs (Gutman, 2004), and the graph that is prepared with them for REVC.

An arc's reach is the greatest, over the shortest paths that use it, of the lesser of the weight
up to its head and the weight from its tail on. Every shortest path climbs the hierarchy and then
descends, so the longest climb to an arc or the longest descent from it is a bound.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, MAX_WEIGHT
from ..graph import Adjacency, Graph
from ..jit import kernel
from ..workers import Workers
from .contraction import Hierarchy, contract
from .hub_labels import MAX_ENTRIES, HubLabels, Labelling, build_hub_labels
from .sweep import Sweep, make_sweep


class ReachGraph(NamedTuple):
    """An adjacency with what a pruned tree asks of each arc kept beside it."""

    first: I32
    neighbour: I32
    weight: I64
    arc: I32
    cost: I64
    reach: I64


class Prepared(NamedTuple):
    graph: Graph
    forward: HubLabels
    backward: HubLabels
    out: ReachGraph
    into: ReachGraph
    sweep_out: Sweep
    """It gives the distances from a node, and ``sweep_into`` those to a node."""
    sweep_into: Sweep


@kernel
def _find_longest_climbs(
    side: HubLabels, last_arc: I32, upward: I32, below: I64, longest: I64
) -> None:
    """For each arc, bound the weight of the shortest paths that climb to its far end along it."""
    for node in upward:
        # An unlabelled node hands its climbs on, as if each of them were a shortest path.
        if side.span[node, 1] == 0:
            for slot in range(side.up.first[node], side.up.first[node + 1]):
                above, climb = side.up.neighbour[slot], below[node] + side.up.weight[slot]
                longest[side.up.arc[slot]] = min(climb, MAX_WEIGHT)
                below[above] = max(below[above], min(climb, MAX_WEIGHT))
        for entry in range(side.span[node, 0], side.span[node, 1]):
            if side.hub[entry] != node:
                arc = last_arc[entry]
                longest[arc] = max(longest[arc], below[node] + side.distance[entry])


@kernel
def _pass_to_halves(
    near_half: I32, far_half: I32, weight: I64, originals: int, longest: I64
) -> None:
    """Hand each shortcut's bound down to the two arcs that it joins."""
    for shortcut in range(len(weight) - 1, originals - 1, -1):
        near, far = near_half[shortcut], far_half[shortcut]
        longest[far] = max(longest[far], longest[shortcut])
        longest[near] = max(longest[near], longest[shortcut] - weight[far])


def _bound_arc_reach(
    hierarchy: Hierarchy, forward: Labelling, backward: Labelling, arc_count: int, workers: Workers
) -> I64:
    """Return a bound for each of the graph's own arcs. An arc on no shortest path may get 0."""
    arcs = hierarchy.arcs
    upward = np.concatenate(hierarchy.rounds)

    def longest_paths(job: tuple[Labelling, I32, I32]) -> I64:
        labels, near_half, far_half = job
        longest, below = np.zeros_like(arcs.weight), np.zeros(len(upward), np.int64)
        _find_longest_climbs(labels.side, labels.last_arc, upward, below, longest)
        _pass_to_halves(near_half, far_half, arcs.weight, arc_count, longest)
        return longest[:arc_count]

    climbs = forward, arcs.first_half, arcs.second_half
    descents = backward, arcs.second_half, arcs.first_half
    longest_climb, longest_descent = workers.map(longest_paths, [climbs, descents])
    return np.maximum(longest_climb, longest_descent)


def prepare(graph: Graph, workers: Workers, max_entries: int = MAX_ENTRIES) -> Prepared:
    """Contract the graph, label it and bound the reach of its arcs."""
    hierarchy = contract(graph, workers)
    forward, backward = build_hub_labels(hierarchy, workers, max_entries)
    reach = _bound_arc_reach(hierarchy, forward, backward, len(graph.tail), workers)

    def with_reach(side: Adjacency) -> ReachGraph:
        return ReachGraph(*side, graph.cost[side.arc], np.take(reach, side.arc))

    out, into = workers.map(with_reach, [graph.out, graph.into])
    labels = forward.finished(), backward.finished()
    del forward, backward  # frees the entries that were not kept
    sweeps = (make_sweep(side.up, hierarchy.rounds) for side in labels[::-1])
    return Prepared(graph, *labels, out, into, *sweeps)
