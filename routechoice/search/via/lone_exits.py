"""The exits of a lone pair, which are so few that it pays to find them before they are tested."""

import numpy as np

from ..arrays import I32, NONE
from ..graph import Graph
from ..jit import kernel
from ..shortest_tree import Tree
from .arc_index import ArcIndex
from .pruned_tree import PrunedTree, find_step


@kernel
def _index_exits(
    outbound: PrunedTree, size: int, inbound: Tree, index: ArcIndex, joints: I32, arcs: I32
) -> int:
    tree, count = outbound.tree, 0
    for onward in range(1, len(inbound.node)):
        step = find_step(outbound, size, inbound.node[onward])
        if step == NONE:
            continue
        arc, following = inbound.arc[onward], inbound.node[np.uint32(inbound.parent[onward])]
        if following == tree.node[max(tree.parent[step], 0)]:
            continue
        child = find_step(outbound, size, following)
        if child == NONE or tree.arc[child] != arc:
            index.first[arc], index.stop[arc] = onward, onward + 1
            joints[count], arcs[count] = step, arc
            count += 1
    return count


class LoneExits:
    """Indexes one pair after another, at the cost of its steps rather than of all arcs."""

    def __init__(self, graph: Graph) -> None:
        self._first, self._stop = np.zeros((2, len(graph.tail)), np.int32)
        self._slot = np.zeros(graph.node_count, np.uint8)
        self._step = np.arange(graph.node_count, dtype=np.int32)
        self._joints, self._arcs = np.empty((2, graph.node_count), np.int32)
        self._count = 0

    def of(self, outbound: PrunedTree, size: int, inbound: Tree) -> tuple[ArcIndex, I32]:
        """Return the exits' index, which holds until the next call, and the steps that they leave.

        The index's entries are the steps of ``inbound``.
        """
        self._stop[self._arcs[: self._count]] = 0
        index = ArcIndex(self._first, self._stop, self._slot, self._step, inbound.weight)
        self._count = _index_exits(outbound, size, inbound, index, self._joints, self._arcs)
        return index, np.sort(self._joints[: self._count])
