"""Reach-pruned trees (Fischer 2020, section 2.3).

The tree is walked depth first, and a probe says which arcs are tree arcs. It is therefore a part
of the full tree, with true distances, which a Dijkstra search that skips arcs would not give.
"""

from typing import NamedTuple

import numpy as np

from .arrays import I32, NONE
from .jit import inlined, kernel
from .prepared import Roads
from .probe import Probe, aim, measure
from .trees import Tree, make_tree, plant


class Pruning(NamedTuple):
    """What the pairs of one root ask of its tree."""

    reach_per_cost: float
    """A locally optimal route needs this much reach of its middle arcs, per unit of its cost."""
    least_cost: float
    """No route of these pairs is cheaper."""
    radius: int
    """Steps that weigh more than this get no children."""


class Growth(NamedTuple):
    """Scratch space. Its tree lists the steps in preorder."""

    tree: Tree
    step_of: I32
    waiting: I32


def make_growth(node_count: int, arc_count: int) -> Growth:
    return Growth(
        make_tree(node_count), np.zeros(node_count, np.int32), np.empty((arc_count, 2), np.int32)
    )


@inlined
def find_step(growth: Growth, size: int, node: int) -> int:
    """Return the node's step or ``NONE``. Entries left by earlier trees fail the check."""
    step = growth.step_of[node]
    return step if step < size and growth.tree.node[step] == node else NONE


@inlined
def _queue_children(
    roads: Roads, probe: Probe, pruning: Pruning, growth: Growth, step: int, waiting: int
) -> int:
    tree = growth.tree
    node, came_from = tree.node[step], tree.node[max(tree.parent[step], 0)]
    for slot in range(roads.first[node], roads.first[node + 1]):
        weight, cost = tree.weight[step] + roads.weight[slot], tree.cost[step] + roads.cost[slot]
        needed = pruning.reach_per_cost * max(cost, pruning.least_cost)
        if (
            (roads.reach[slot] >= needed or roads.reach[slot] >= weight)
            and roads.neighbour[slot] != came_from
            and measure(probe, roads.neighbour[slot], False) == weight
        ):
            growth.waiting[waiting, 0], growth.waiting[waiting, 1] = step, slot
            waiting += 1
    return waiting


@kernel
def grow_pruned(roads: Roads, probe: Probe, root: int, pruning: Pruning, growth: Growth) -> int:
    """Grow the root's tree and return its number of steps."""
    tree = growth.tree
    aim(probe, root)
    plant(tree, 0, root)
    growth.step_of[root], size, opened, waiting = 0, 1, 0, 0
    while opened < size or waiting:
        if opened < size:
            if tree.weight[opened] <= pruning.radius:
                waiting = _queue_children(roads, probe, pruning, growth, opened, waiting)
            opened += 1
            continue
        waiting -= 1
        parent, slot = growth.waiting[waiting, 0], growth.waiting[waiting, 1]
        node = roads.neighbour[slot]
        # Only two paths whose tie-breakers happen to agree could lead to a node twice.
        if find_step(growth, size, node) == NONE:
            tree.node[size], tree.arc[size], tree.parent[size] = node, roads.arc[slot], parent
            tree.depth[size] = tree.depth[parent] + 1
            tree.weight[size] = tree.weight[parent] + roads.weight[slot]
            tree.cost[size] = tree.cost[parent] + roads.cost[slot]
            growth.step_of[node] = size
            size += 1
    return size
