"""Which nodes can reach each other, by legal turns and without passing through a zone."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..search.arrays import Flags
from .base_network import BaseNetwork


class LargestComponent(NamedTuple):
    """Which nodes can enter the largest strongly connected component, and which it reaches."""

    can_enter: Flags
    is_reached: Flags

    @property
    def contains(self) -> Flags:
        return self.can_enter & self.is_reached

    @property
    def is_majority(self) -> bool:
        return bool(self.contains.mean() > 0.5)


def adjacency_matrix(network: BaseNetwork) -> "csr_array[np.float64]":
    graph = network.mapping.graph
    shape = graph.node_count, graph.node_count
    return csr_array((np.ones(len(graph.tail)), (graph.tail, graph.head)), shape)


def largest_component(network: BaseNetwork) -> LargestComponent:
    arcs = adjacency_matrix(network)
    component = connected_components(arcs, connection="strong")[1]
    root = int(np.argmax(component == np.bincount(component).argmax()))
    can_enter, is_reached = np.zeros((2, len(component)), np.bool_)
    can_enter[breadth_first_order(arcs.T, root, return_predecessors=False)] = True
    is_reached[breadth_first_order(arcs, root, return_predecessors=False)] = True
    return LargestComponent(can_enter[network.mapping.source], is_reached[network.mapping.target])
