"""Which nodes can reach each other, by legal turns and without passing through a zone."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..search.arrays import Flags
from .network import Network


class LargestComponent(NamedTuple):
    """For each node, how it stands to the largest piece of network whose parts reach each other."""

    leads_in: Flags
    is_reached: Flags

    @property
    def holds(self) -> Flags:
        return self.leads_in & self.is_reached

    @property
    def is_most(self) -> bool:
        return bool(self.holds.mean() > 0.5)


def search_matrix(network: Network) -> "csr_array[np.float64]":
    graph = network.mapping.graph
    shape = graph.node_count, graph.node_count
    return csr_array((np.ones(len(graph.tail)), (graph.tail, graph.head)), shape)


def largest_component(network: Network) -> LargestComponent:
    arcs, mapping = search_matrix(network), network.mapping
    piece = connected_components(arcs, connection="strong")[1]
    root = int(np.argmax(piece == np.bincount(piece).argmax()))
    leads_in, is_reached = np.zeros((2, len(piece)), np.bool_)
    leads_in[breadth_first_order(arcs.T, root, return_predecessors=False)] = True
    is_reached[breadth_first_order(arcs, root, return_predecessors=False)] = True
    return LargestComponent(leads_in[mapping.source], is_reached[mapping.target])
