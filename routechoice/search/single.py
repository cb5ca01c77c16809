"""One path at a time, on a graph of which some nodes may be closed."""

import numpy as np

from .arrays import HEAVIEST, I32, INFINITE, NONE, owned
from .dijkstra import CLOSED, NO_NODES, Search, run_dijkstra
from .dijkstra import searcher as searcher
from .full import full_tree
from .graph import Graph
from .jit import kernel
from .trees import Tree


@kernel
def _write_arcs_to_root(parent_arc: I32, near: I32, node: int, arcs: I32) -> int:
    count = 0
    while parent_arc[node] != NONE:
        arcs[count], node = parent_arc[node], near[parent_arc[node]]
        count += 1
    return count


def arcs_to_root(parent_arc: I32, near: I32, node: int) -> I32:
    """Return the arcs from a node up to its tree's root. ``near`` is their end nearer the root."""
    arcs = np.empty_like(parent_arc)
    return arcs[: _write_arcs_to_root(parent_arc, near, int(node), arcs)].copy()


def lightest_path(
    graph: Graph, search: Search, source: int, target: int, closed: I32 = NO_NODES
) -> I32 | None:
    """Return the arcs of the lightest path by the weights of ``graph.out``, if there is one."""
    ends = int(source), int(target)
    if not run_dijkstra(search, graph.out, *ends, HEAVIEST, owned(closed, np.int32)):
        return None
    return arcs_to_root(search.parent_arc, graph.tail, target)[::-1].copy()


def tree_into(graph: Graph, target: int, closed: I32 = NO_NODES) -> Tree:
    """Grow the whole tree into ``target``, leaving out the closed nodes."""
    search = searcher(graph)
    search.distance[closed] = CLOSED
    return full_tree(graph, target, inward=True, search=search)


def guided(graph: Graph, tree: Tree) -> Graph:
    """Return the graph with reduced weights, on which Dijkstra's search is A*.

    An arc weighs w + d(head) - d(tail), where d is the weight to the root of the inward tree.
    """
    out = graph.out
    ahead, here = tree.weight[out.neighbour], tree.weight[graph.tail[out.arc]]
    reduced = np.where(ahead == INFINITE, INFINITE, out.weight + ahead - here)
    return graph._replace(out=out._replace(weight=reduced))
