"""Unpruned shortest-path trees."""

import numpy as np

from .arrays import HEAVIEST, I32, INFINITE, NONE, owned
from .dijkstra import Search, searcher, settle, start
from .graph import Graph, max_weight_within
from .jit import inlined, kernel
from .trees import Tree, make_tree, set_root


@inlined
def _attach(graph: Graph, near: I32, search: Search, tree: Tree, node: int) -> None:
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
        node = settle(search, adjacency, HEAVIEST if goal < len(goals) else radius)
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
    """Grow the unpruned shortest-path tree out of ``root``, or into it, by Dijkstra's algorithm.

    A node's step is the node itself, and weighs ``INFINITE`` if it is not in the tree. ``depth``
    counts via nodes, both ends included. With ``goals``, the tree goes only as far as routes within
    ``beta`` of the farthest can stray.
    """
    search = search or searcher(graph)
    tree = make_tree(graph.node_count)
    no_goals = np.empty(0, np.int32)
    tree.weight[:], tree.arc[:] = INFINITE, NONE
    if goals is None:
        _grow_tree(graph, inward, search, tree, int(root), no_goals, HEAVIEST)
        return tree
    _grow_tree(graph, inward, search, tree, int(root), owned(goals, np.int32), 0)
    weights = tree.weight[goals]
    radius = max_weight_within(graph, weights[weights < INFINITE], beta).max(initial=0)
    _grow_tree(graph, inward, search, tree, NONE, no_goals, int(radius))
    return tree
