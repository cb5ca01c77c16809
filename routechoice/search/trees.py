"""Shortest-path trees as lists of steps, each of which hangs from its parent by one arc."""

import threading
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


def slice_tree(tree: Tree, start: int, stop: int) -> Tree:
    return Tree._make(column[start:stop] for column in tree)


class TreeStore:
    """Trees one after another in shared arrays. Parents count from their own tree's root."""

    def __init__(self, capacity: int) -> None:
        self.steps = make_tree(capacity)
        self.used = 0
        self._lock = threading.Lock()

    def add(self, tree: Tree) -> tuple[int, int]:
        """Copy a tree in, from any thread, and return where it starts and stops."""
        with self._lock:
            start = self.used
            stop = self.used = start + len(tree.node)
        for column in range(len(tree)):
            self.steps[column][start:stop] = tree[column]
        return start, stop


@inlined
def set_root(tree: Tree, step: int, root: int) -> None:
    tree.node[step], tree.arc[step], tree.parent[step] = root, NONE, NONE
    tree.depth[step] = tree.weight[step] = tree.cost[step] = 0
