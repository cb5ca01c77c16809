"""Reach-pruned trees (Fischer 2020, section 2.3).

The tree is walked depth first, and a distance oracle says which arcs are tree arcs. So it is a
part of the full tree, with true distances, which a Dijkstra search that skips arcs would not give.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, NONE
from ..hierarchy.distance_oracle import DistanceOracle, distance_to, set_source
from ..hierarchy.reach_bounds import ReachGraph
from ..jit import inlined, kernel
from ..shortest_tree import Tree, make_tree, set_root


class Pruning(NamedTuple):
    """What the pairs of one root ask of its tree."""

    reach_per_cost: float
    """A locally optimal route needs this much reach of its middle arcs, per unit of its cost."""
    least_cost: float
    """No route of these pairs is cheaper."""
    radius: int
    """Steps that weigh more than this get no children."""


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
def _queue_children(
    graph: ReachGraph,
    oracle: DistanceOracle,
    pruning: Pruning,
    pruned: PrunedTree,
    step: int,
    waiting: int,
) -> int:
    """Queue the tree arcs out of a step whose reach is enough for a locally optimal route."""
    tree = pruned.tree
    node, came_from = tree.node[step], tree.node[max(tree.parent[step], 0)]
    for slot in range(graph.first[node], graph.first[node + 1]):
        weight, cost = tree.weight[step] + graph.weight[slot], tree.cost[step] + graph.cost[slot]
        needed = pruning.reach_per_cost * max(cost, pruning.least_cost)
        if graph.reach[slot] < needed and graph.reach[slot] < weight:
            continue
        neighbour = graph.neighbour[slot]
        if neighbour != came_from and distance_to(oracle, neighbour, False) == weight:
            pruned.waiting[waiting, 0], pruned.waiting[waiting, 1] = step, slot
            waiting += 1
    return waiting


@kernel
def grow_pruned_tree(
    graph: ReachGraph, oracle: DistanceOracle, root: int, pruning: Pruning, pruned: PrunedTree
) -> int:
    """Grow the root's tree and return its number of steps."""
    tree = pruned.tree
    set_source(oracle, root)
    set_root(tree, 0, root)
    pruned.step_of[root] = 0
    size, opened, waiting = 1, 0, 0
    while opened < size or waiting:
        if opened < size:
            if tree.weight[opened] <= pruning.radius:
                waiting = _queue_children(graph, oracle, pruning, pruned, opened, waiting)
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
