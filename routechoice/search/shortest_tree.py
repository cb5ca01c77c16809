"""Shortest-path trees as lists of steps, each of which hangs from its parent by one arc."""

import threading
from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, INFINITE, MAX_WEIGHT, NONE, owned
from .dijkstra import Search, make_search, settle, start
from .graph import Graph, max_weight_within
from .jit import inlined, kernel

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

    def __init__(self, capacity: int, *, keeps_depth: bool) -> None:
        self.steps = make_tree(capacity)
        if not keeps_depth:  # its pages are never touched, so they take no memory
            self.steps = self.steps._replace(depth=self.steps.depth[:0])
        self.used = 0
        self._lock = threading.Lock()

    def add(self, tree: Tree) -> tuple[int, int]:
        """Copy a tree in, from any thread, and return where it starts and stops."""
        with self._lock:
            start = self.used
            stop = self.used = start + len(tree.node)
        for column in range(len(tree)):
            if len(self.steps[column]):
                self.steps[column][start:stop] = tree[column]
        return start, stop


@inlined
def set_root(tree: Tree, step: int, root: int) -> None:
    tree.node[step], tree.arc[step], tree.parent[step] = root, NONE, NONE
    tree.depth[step] = tree.weight[step] = tree.cost[step] = 0


@inlined
def attach(graph: Graph, near: I32, search: Search, tree: Tree, node: int) -> None:
    arc = search.parent_arc[node]
    if arc == NONE:
        set_root(tree, node, node)
    else:
        parent = near[arc]
        tree.node[node], tree.arc[node], tree.parent[node] = node, arc, parent
        tree.weight[node] = search.distance[node]
        tree.cost[node] = tree.cost[parent] + graph.cost[arc]
        tree.depth[node] = tree.depth[parent]
    tree.depth[node] += graph.is_via[node]


@kernel
def _grow_tree(
    graph: Graph, inward: bool, search: Search, tree: Tree, root: int, goals: I32, radius: int
) -> None:
    """Start at ``root`` unless it is ``NONE``; settle the goals, then all within ``radius``."""
    adjacency, near = (graph.into, graph.head) if inward else (graph.out, graph.tail)
    if root != NONE:
        start(search, root)
    goal = 0
    while True:
        while goal < len(goals) and tree.weight[goals[goal]] != INFINITE:
            goal += 1
        node = settle(search, adjacency, MAX_WEIGHT if goal < len(goals) else radius)
        if node == NONE:
            return
        attach(graph, near, search, tree, node)


def shortest_tree(
    graph: Graph,
    root: int,
    *,
    inward: bool = False,
    goals: I32 | None = None,
    beta: float = 1.0,
    search: Search | None = None,
) -> Tree:
    """Grow the unpruned shortest-path tree out of ``root``, or into it, by Dijkstra's algorithm.

    A node's step is the node itself, and weighs ``INFINITE`` if it is not in the tree. ``depth``
    counts via nodes, both ends included. With ``goals``, the tree goes only as far as routes within
    ``beta`` of the farthest can stray.
    """
    search = search or make_search(graph)
    tree = make_tree(graph.node_count)
    no_goals = np.empty(0, np.int32)
    tree.weight[:], tree.arc[:] = INFINITE, NONE
    if goals is None:
        _grow_tree(graph, inward, search, tree, int(root), no_goals, MAX_WEIGHT)
        return tree
    _grow_tree(graph, inward, search, tree, int(root), owned(goals, np.int32), 0)
    weights = tree.weight[goals]
    radius = max_weight_within(graph, weights[weights < INFINITE], beta).max(initial=0)
    _grow_tree(graph, inward, search, tree, NONE, no_goals, int(radius))
    return tree
