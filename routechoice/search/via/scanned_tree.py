"""A lone pair's pruned tree, read off the swept distances of its two ends.

It is the tree that ``pruned_tree`` grows, whose walk waits for memory at every step. Here the
pair's ellipse is scanned in the order in which it is stored, and the walk follows short lists.
Unsigned indices spare the test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, NONE
from ..hierarchy.reach_bounds import ReachGraph
from ..jit import inlined
from ..shortest_tree import set_root
from .pruned_tree import PrunedTree, Pruning, has_reach, lightest_through


class Ellipse(NamedTuple):
    """The nodes whose via-path is light enough, and all distances of the root and the other end."""

    nodes: I32
    own: I64
    opposite: I64


class Family(NamedTuple):
    """Scratch space, by node. The children that are pruned go to a spare last entry."""

    first_child: I32
    next_sibling: I32
    parent_slot: I32
    waiting: I32


def make_family(node_count: int) -> Family:
    return Family(*np.empty((4, node_count + 1), np.int32))


@inlined
def list_ellipse(ahead: I64, behind: I64, max_weight: int, nodes: I32) -> int:
    """Write the ellipse's nodes, and return their number."""
    count = 0
    for node in range(len(ahead)):
        nodes[np.uint32(count)] = node
        count += ahead[node] + behind[node] <= max_weight
    return count


@inlined
def _parent_slot(back: ReachGraph, own: I64, node: np.uint32) -> np.uint32:
    """Return the slot of the arc by which the full tree reaches a node other than its root."""
    found = np.uint32(back.first[node])
    for slot in range(np.uint32(found + 1), np.uint32(back.first[node + 1])):
        is_tight = own[np.uint32(back.neighbour[slot])] + back.weight[slot] == own[node]
        found = np.uint32(slot) if is_tight else found
    return found


@inlined
def _list_children(
    back: ReachGraph, ellipse: Ellipse, root: int, pruning: Pruning, family: Family
) -> None:
    for member in ellipse.nodes:
        family.first_child[np.uint32(member)] = NONE
    for member in ellipse.nodes:
        if member == root:
            continue
        node = np.uint32(member)
        slot = _parent_slot(back, ellipse.own, node)
        weight = ellipse.own[node]
        before = weight - back.weight[slot]
        lightest = max(weight + ellipse.opposite[node], lightest_through(pruning, before))
        is_kept = (before <= pruning.radius) & has_reach(
            pruning, back.reach[slot], weight, lightest
        )
        parent = np.uint32(back.neighbour[slot] if is_kept else len(ellipse.own))
        family.next_sibling[node], family.parent_slot[node] = family.first_child[parent], slot
        family.first_child[parent] = node


@inlined
def grow_scanned_tree(
    back: ReachGraph,
    ellipse: Ellipse,
    root: int,
    pruning: Pruning,
    family: Family,
    pruned: PrunedTree,
) -> int:
    """Grow the tree of one end and count its steps. The arcs of ``back`` lead towards that end."""
    _list_children(back, ellipse, root, pruning, family)
    tree, siblings = pruned.tree, family.waiting
    set_root(tree, 0, root)
    pruned.step_of[root], siblings[0] = 0, NONE
    following, size, waiting = family.first_child[root], 1, 0
    while following != NONE:
        node, step = np.uint32(following), np.uint32(size)
        slot = np.uint32(family.parent_slot[node])
        parent = np.uint32(pruned.step_of[np.uint32(back.neighbour[slot])])
        tree.node[step], tree.arc[step], tree.parent[step] = node, back.arc[slot], parent
        tree.depth[step] = tree.depth[parent] + 1
        tree.weight[step] = ellipse.own[node]
        tree.cost[step] = tree.cost[parent] + back.cost[slot]
        pruned.step_of[node] = step
        size += 1
        # Whether a step has a sibling or a child cannot be predicted, so neither is a branch.
        sibling, child = family.next_sibling[node], family.first_child[node]
        siblings[np.uint32(waiting + 1)] = sibling
        waiting += sibling != NONE
        latest = siblings[np.uint32(waiting)]
        following = latest if child == NONE else child
        waiting -= child == NONE
    return size
