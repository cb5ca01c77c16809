"""Unpruned shortest-path trees, in which a node's step is the node itself.

A node that is not in the tree weighs ``INFINITE``. ``depth`` counts via nodes, both ends included.
"""

import numpy as np

from .arrays import HEAVIEST, I32, INFINITE, NONE, owned
from .dijkstra import Search, make_search, settle, start
from .graph import Adjacency, Graph, heaviest_within
from .jit import inlined, kernel
from .trees import Tree, make_tree, plant


@inlined
def _attach(graph: Graph, near: I32, search: Search, tree: Tree, node: int) -> None:
    arc = search.parent_arc[node]
    if arc == NONE:
        plant(tree, node, node)
    else:
        parent = near[arc]
        tree.node[node], tree.arc[node], tree.parent[node] = node, arc, parent
        tree.weight[node] = search.distance[node]
        tree.cost[node], tree.depth[node] = tree.cost[parent] + graph.cost[arc], tree.depth[parent]
    tree.depth[node] += graph.is_via[node]


@kernel
def _grow(
    graph: Graph,
    side: Adjacency,
    near: I32,
    search: Search,
    tree: Tree,
    root: int,
    goals: I32,
    radius: int,
) -> None:
    """Start at ``root`` unless it is ``NONE``; settle the goals, then all within ``radius``."""
    if root != NONE:
        start(search, root)
    goal = 0
    while True:
        while goal < len(goals) and tree.weight[goals[goal]] != INFINITE:
            goal += 1
        node = settle(search, side, HEAVIEST if goal < len(goals) else radius)
        if node == NONE:
            return
        _attach(graph, near, search, tree, node)


def full_tree(
    graph: Graph,
    root: int,
    *,
    inward: bool = False,
    goals: I32 | None = None,
    beta: float = 1.0,
    search: Search | None = None,
) -> Tree:
    """Grow the tree out of ``root``, or into it.

    With ``goals``, it goes only as far as routes within ``beta`` of the farthest can stray.
    """
    side, near = (graph.into, graph.head) if inward else (graph.out, graph.tail)
    search = search or make_search(graph.node_count, len(graph.tail))
    tree, no_goals = make_tree(graph.node_count), np.empty(0, np.int32)
    tree.weight[:], tree.arc[:] = INFINITE, NONE
    if goals is None:
        _grow(graph, side, near, search, tree, int(root), no_goals, HEAVIEST)
        return tree
    _grow(graph, side, near, search, tree, int(root), owned(goals, np.int32), 0)
    weights = tree.weight[goals]
    radius = heaviest_within(graph, weights[weights < INFINITE], beta).max(initial=0)
    _grow(graph, side, near, search, tree, NONE, no_goals, int(radius))
    return tree
