"""Shortest-path trees as lists of steps, each of which hangs from its parent by one arc."""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, NONE
from .jit import inlined

BYTES_PER_STEP = 32


class Tree(NamedTuple):
    """``weight``, ``cost`` and ``depth`` are counted from the root."""

    node: I32
    arc: I32
    parent: I32
    depth: I32
    weight: I64
    cost: I64


def make_tree(capacity: int) -> Tree:
    node, arc, parent, depth = np.empty((4, capacity), np.int32)
    weight, cost = np.empty((2, capacity), np.int64)
    return Tree(node, arc, parent, depth, weight, cost)


def copy_tree(tree: Tree, size: int) -> Tree:
    return Tree._make(column[:size].copy() for column in tree)


@inlined
def plant(tree: Tree, step: int, root: int) -> None:
    tree.node[step], tree.arc[step], tree.parent[step] = root, NONE, NONE
    tree.depth[step] = tree.weight[step] = tree.cost[step] = 0
