"""One path at a time, on a graph of which some nodes may be closed."""

import numpy as np

from .arrays import HEAVIEST, I32, INFINITE, NONE, owned
from .dijkstra import Search, make_search, settle, start
from .full import full_tree
from .graph import Adjacency, Graph
from .jit import kernel
from .trees import Tree

NO_NODES = np.empty(0, np.int32)
_CLOSED = -1  # a distance that no arc can improve on


@kernel
def _settle_around(
    search: Search, side: Adjacency, root: int, goal: int, radius: int, closed: I32
) -> bool:
    start(search, root)
    for node in closed:
        search.distance[node] = _CLOSED
    settled = settle(search, side, radius)
    while settled != NONE and settled != goal:
        settled = settle(search, side, radius)
    for node in closed:
        search.distance[node] = INFINITE
    return settled != NONE


@kernel
def _climb(parent_arc: I32, near: I32, node: int, arcs: I32) -> int:
    count = 0
    while parent_arc[node] != NONE:
        arcs[count], node = parent_arc[node], near[parent_arc[node]]
        count += 1
    return count


def arcs_to_root(parent_arc: I32, near: I32, node: int) -> I32:
    """Return the arcs from a node up to its tree's root. ``near`` is their end nearer the root."""
    arcs = np.empty_like(parent_arc)
    return arcs[: _climb(parent_arc, near, int(node), arcs)].copy()


def searcher(graph: Graph) -> Search:
    return make_search(graph.node_count, len(graph.tail))


def settle_within(graph: Graph, search: Search, root: int, radius: int) -> None:
    """Leave in ``search`` the distance of every node within ``radius`` of the root."""
    _settle_around(search, graph.out, int(root), NONE, int(radius), NO_NODES)


def lightest_path(
    graph: Graph, search: Search, source: int, target: int, closed: I32 = NO_NODES
) -> I32 | None:
    """Return the arcs of the lightest path by the weights of ``graph.out``, if there is one."""
    ends = int(source), int(target)
    if not _settle_around(search, graph.out, *ends, HEAVIEST, owned(closed, np.int32)):
        return None
    return arcs_to_root(search.parent_arc, graph.tail, target)[::-1].copy()


def tree_into(graph: Graph, target: int, closed: I32 = NO_NODES) -> Tree:
    """Grow the whole tree into ``target``, leaving out the closed nodes."""
    search = searcher(graph)
    search.distance[closed] = _CLOSED
    return full_tree(graph, target, inward=True, search=search)


def guided(graph: Graph, tree: Tree) -> Graph:
    """Weigh each arc by what it adds to the way to the tree's root, which makes a search A*."""
    out = graph.out
    ahead, here = tree.weight[out.neighbour], tree.weight[graph.tail[out.arc]]
    added = np.where(ahead == INFINITE, INFINITE, out.weight + ahead - here)
    return graph._replace(out=out._replace(weight=added))
