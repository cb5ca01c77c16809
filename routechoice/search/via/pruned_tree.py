"""Reach-pruned trees (Fischer 2020, section 2.3).

The tree is walked depth first, and a distance oracle says which arcs are tree arcs. So it is a
part of the full tree, with true distances, which a Dijkstra search that skips arcs would not give.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, NONE
from ..hierarchy.distance_oracle import DistanceOracle, query_distance
from ..hierarchy.reach_bounds import ReachGraph
from ..jit import inlined
from ..references import by_reference
from ..shortest_tree import Tree, make_tree, set_root


class Pruning(NamedTuple):
    """What the pairs of one root ask of its tree."""

    reach_per_weight: float
    """A locally optimal route needs this much reach of its middle arcs, per unit of its weight."""
    slack: float
    """The most that tie-breakers add to a route's weight."""
    min_weight: int
    """No route of these pairs is lighter."""
    leg_share: float
    """A route needs a step's children only if the step weighs at most this share of the route."""
    radius: int
    """So steps that weigh more than this get no children."""
    max_weight: int
    """What a lone pair's routes weigh at most, or ``NONE``. The tree keeps within that ellipse."""


class Distances(NamedTuple):
    """Those of one end of a pair: looked up if they were swept, or else asked of the oracle."""

    end: int
    oracle: DistanceOracle
    swept: I64


class PrunedTree(NamedTuple):
    """Scratch space. Its tree lists the steps in preorder."""

    tree: Tree
    step_of: I32
    waiting: I32


def make_pruned_tree(node_count: int, arc_count: int) -> PrunedTree:
    waiting = np.empty((arc_count, 2), np.int32)
    return PrunedTree(make_tree(node_count), np.zeros(node_count, np.int32), waiting)


@inlined
def find_step(pruned: PrunedTree, size: int, node: int) -> int:
    """Return the node's step or ``NONE``. Entries left by earlier trees fail the check."""
    step = pruned.step_of[node]
    return step if step < size and pruned.tree.node[step] == node else NONE


@inlined
def _distance(distances: Distances, node: int) -> int:
    if len(distances.swept):
        return int(distances.swept[node])
    return query_distance(distances.oracle, distances.end, node)


@inlined
def has_reach(pruning: Pruning, reach: int, so_far: int, route_weight: float) -> bool:
    return (reach >= so_far) | (reach >= pruning.reach_per_weight * (route_weight - pruning.slack))


@inlined
def lightest_through(pruning: Pruning, weight: int) -> float:
    """Return the least weight of a route that needs the children of a step of this weight."""
    return max(pruning.min_weight, (weight - pruning.slack) / pruning.leg_share)


@inlined
def _queue_children(
    graph: ReachGraph,
    own: Distances,
    opposite: Distances,
    pruning: Pruning,
    pruned: PrunedTree,
    step: int,
    waiting: int,
) -> int:
    """Queue the tree arcs out of a step whose reach is enough for a locally optimal route."""
    tree = pruned.tree
    node, came_from = tree.node[step], tree.node[max(tree.parent[step], 0)]
    lightest = lightest_through(pruning, tree.weight[step])
    for slot in range(graph.first[node], graph.first[node + 1]):
        weight, reach = tree.weight[step] + graph.weight[slot], graph.reach[slot]
        neighbour = graph.neighbour[slot]
        if neighbour == came_from:
            continue
        if not has_reach(pruning, reach, weight, max(weight, lightest)):
            continue
        if _distance(own, neighbour) != weight:
            continue
        if pruning.max_weight != NONE:
            via = weight + _distance(opposite, neighbour)
            if via > pruning.max_weight or not has_reach(pruning, reach, weight, via):
                continue
        pruned.waiting[waiting, 0], pruned.waiting[waiting, 1] = step, slot
        waiting += 1
    return waiting


@inlined
def grow_pruned_tree(
    graph: ReachGraph, own: Distances, opposite: Distances, pruning: Pruning, pruned: PrunedTree
) -> int:
    """Grow the tree of one end and count its steps. Only a lone pair's has use for ``opposite``."""
    tree, root = pruned.tree, own.end
    near = Distances(own.end, by_reference(own.oracle), own.swept)
    far = Distances(opposite.end, by_reference(opposite.oracle), opposite.swept)
    set_root(tree, 0, root)
    pruned.step_of[root] = 0
    size, opened, waiting = 1, 0, 0
    while opened < size or waiting:
        if opened < size:
            if tree.weight[opened] <= pruning.radius:
                waiting = _queue_children(graph, near, far, pruning, pruned, opened, waiting)
            opened += 1
            continue
        waiting -= 1
        parent, slot = pruned.waiting[waiting, 0], pruned.waiting[waiting, 1]
        node = graph.neighbour[slot]
        # Only two paths whose tie-breakers happen to agree could lead to a node twice.
        if find_step(pruned, size, node) == NONE:
            tree.node[size], tree.arc[size], tree.parent[size] = node, graph.arc[slot], parent
            tree.depth[size] = tree.depth[parent] + 1
            tree.weight[size] = tree.weight[parent] + graph.weight[slot]
            tree.cost[size] = tree.cost[parent] + graph.cost[slot]
            pruned.step_of[node] = size
            size += 1
    return size
