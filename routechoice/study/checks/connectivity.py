"""Pieces of network that cannot reach each other, and the places and pairs that this strands."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...errors import join_names, pluralise
from ...network.components import adjacency_matrix, largest_component
from ...network.network import Network
from ...scenario.scenario import Scenario
from ...search.arrays import I64, Flags, groups


def _islands(network: Network, connection: Literal["weak", "strong"]) -> tuple[Flags, int]:
    """Mark the nodes off the largest piece, and count the pieces, heeding no zone or turn."""
    ends = network.directions.tail, network.directions.head
    links = csr_array((np.ones(len(network.cost)), ends), (len(network.nodes),) * 2)
    pieces, piece = connected_components(links, connection=connection)
    return piece != np.bincount(piece).argmax(), pieces


def network_warnings(network: Network) -> Iterator[str]:
    name = network.table.name
    nodes = network.nodes
    is_apart, pieces = _islands(network, "weak")
    main = largest_component(network)
    if pieces > 1:
        yield (
            f"{name} falls into {pieces:,} pieces that cannot reach each other. Off the largest "
            f"lie {pluralise(is_apart.sum(), 'node')}: {join_names(nodes[is_apart])}."
        )
    # A road that only feeds a zone is as it should be.
    is_off = _islands(network, "strong")[0] if network.is_zone.any() else ~main.contains
    if (is_cut := is_off & ~is_apart & ~network.is_zone).any():
        yield (
            f"{name}: one-way links or banned turns keep {pluralise(is_cut.sum(), 'node')} "
            f"from reaching the main piece or from being reached: {join_names(nodes[is_cut])}."
        )
    tail, head = network.directions.tail, network.directions.head
    for way, end, is_joined in [("out", tail, main.can_enter), ("in", head, main.is_reached)]:
        has_way = is_joined if main.is_majority else np.bincount(end, minlength=len(nodes)) > 0
        if len(stranded := nodes[network.is_zone & ~has_way]):
            zones = pluralise(len(stranded), "zone")
            yield f"{name} has {zones} with no way {way}: {join_names(stranded)}."


def _reaches(arcs: "csr_array[np.float64]", start: I64, end: I64) -> Flags:
    found = np.zeros(len(start), np.bool_)
    for pairs in groups(start):
        reached = breadth_first_order(arcs, int(start[pairs[0]]), return_predecessors=False)
        found[pairs] = np.isin(end[pairs], reached)
    return found


def unreachable_pairs(scenario: Scenario) -> I64:
    """Return their keys. Those with an end off the main piece are searched on the condensation."""
    network = scenario.network
    graph = network.mapping.graph
    origin, destination = network.od_nodes(scenario.od_keys)
    main = largest_component(network)
    is_routed = (main.can_enter[origin] & main.is_reached[destination]) | (origin == destination)
    count, piece = connected_components(adjacency_matrix(network), connection="strong")
    between = piece[graph.tail], piece[graph.head]
    arcs = csr_array((np.ones(len(graph.tail)), between), (count, count))
    start, end = piece[np.array(network.mapping.pairs(origin, destination))].astype(np.int64)
    ahead = ~is_routed & ~main.can_enter[origin]
    back = ~is_routed & main.can_enter[origin]
    is_routed[ahead] = _reaches(arcs, start[ahead], end[ahead])
    is_routed[back] = _reaches(arcs.T.tocsr(), end[back], start[back])
    keys: I64 = scenario.od_keys[~is_routed]
    return keys


def pair_warnings(scenario: Scenario) -> Iterator[str]:
    if len(keys := unreachable_pairs(scenario)):
        share = f"{len(keys):,} of the {pluralise(len(scenario.od_keys), 'pair')}"
        yield f"No route joins {share}: {scenario.network.directions.name_pairs(keys)}."
