"""Pieces of network that cannot reach each other, and the places and pairs that this strands."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...errors import join_names, pluralise
from ...network.components import LargestComponent, adjacency_matrix, largest_component
from ...network.directed_links import ROLES
from ...network.network import Network
from ...scenario.scenario import Scenario
from ...search.arrays import I64, Flags, groups
from ...utils.geodesy import is_on_earth, metres_along

_FEW_NODES = 0.02
_LONG_CONNECTOR = 1500.0  # metres


def _islands(network: Network, connection: Literal["weak", "strong"]) -> tuple[Flags, int]:
    """Mark the nodes off the largest piece, and count the pieces, heeding no zone or turn."""
    ends = network.directions.tail, network.directions.head
    links = csr_array((np.ones(len(network.cost)), ends), (len(network.nodes),) * 2)
    pieces, piece = connected_components(links, connection=connection)
    return piece != np.bincount(piece).argmax(), pieces


class Gap(NamedTuple):
    """Something that is cut off. Every real network has a few such nodes, which harm nobody."""

    text: str
    is_harmless: bool


def _stranded_zones(network: Network, main: LargestComponent, is_used: Flags) -> Iterator[Gap]:
    directions = network.directions
    has_way = {"out": main.can_enter, "in": main.is_reached}
    if not main.is_majority:
        nodes = np.arange(len(network.nodes))
        has_way = {"out": np.isin(nodes, directions.tail), "in": np.isin(nodes, directions.head)}
    is_harmless = not (network.is_zone & is_used & ~(has_way["out"] & has_way["in"])).any()
    for (way, is_joined), role in zip(has_way.items(), ROLES, strict=True):
        if len(stranded := np.flatnonzero(network.is_zone & ~is_joined)):
            zones = pluralise(len(stranded), "zone")
            names = join_names(directions.name_nodes(stranded, role))
            yield Gap(f"{network.table.name} has {zones} with no way {way}: {names}.", is_harmless)


def network_gaps(network: Network, od_keys: I64 | None) -> Iterator[Gap]:
    """Find what is cut off. It does harm if it is much, or if one of the pairs ends there."""
    name = network.table.name
    nodes = network.nodes
    is_used = network.is_zone
    if od_keys is not None and len(od_keys):
        is_used = np.isin(np.arange(len(nodes)), network.od_nodes(od_keys))

    def gap(text: str, is_off: Flags) -> Gap:
        is_harmless = is_off.mean() < _FEW_NODES and not is_used[is_off].any()
        return Gap(f"{text}: {join_names(nodes[is_off])}.", is_harmless)

    is_apart, pieces = _islands(network, "weak")
    if pieces > 1:
        yield gap(
            f"{name} falls into {pieces:,} pieces that cannot reach each other. Off the largest "
            f"lie {pluralise(is_apart.sum(), 'node')}",
            is_apart,
        )
    main = largest_component(network)
    # A road that only feeds a zone is as it should be.
    is_off = _islands(network, "strong")[0] if network.is_zone.any() else ~main.contains
    if (is_cut := is_off & ~is_apart & ~network.is_zone).any():
        yield gap(
            f"{name}: one-way links or banned turns keep {pluralise(is_cut.sum(), 'node')} "
            "from reaching the main piece or from being reached",
            is_cut,
        )
    yield from _stranded_zones(network, main, is_used)


def connector_warnings(network: Network) -> Iterator[str]:
    """Name the zones that were joined to roads far from them, farthest first."""
    directions = network.directions
    # The connectors of a zone with several nodes are free, and as long as the user meant.
    made = network.is_made_connector & network.is_zone[directions.tail] & (network.cost > 0)
    if not (made.any() and is_on_earth(network.crs)):
        return
    metres = pd.Series(metres_along(network.lines()[made], network.crs))
    longest = metres.groupby(directions.tail[made]).max().sort_values(ascending=False)
    if len(longest := longest[longest > _LONG_CONNECTOR]):
        names = directions.name_nodes(longest.index.to_numpy())
        yield (
            f"Connectors of over {_LONG_CONNECTOR / 1000:g} km join "
            f"{pluralise(len(longest), 'zone')} to the roads: "
            f"{join_names(map('{} ({:.1f} km)'.format, names, longest / 1000))}. Check where "
            "they lie, add the roads that serve them, or lower connectors."
        )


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
