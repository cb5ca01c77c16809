"""The link penalty method (de la Barra, Pérez and Añez, 1993).

After each search, the weight of each link on its route is multiplied by ``penalty``.
"""

from ..arrays import I64, MAX_WEIGHT, NONE
from ..graph import Graph, make_graph
from ..jit import inlined, kernel
from ..many_to_many import Pairs
from .rerouting import (
    ROUTES,
    Found,
    ThreadGraph,
    add_to_link,
    begin_pair,
    find_route,
    has_room,
    wants_more,
)

_WEIGHT_BITS, _LEAST_TIE_BREAKER_BITS = 44, 12


def with_headroom(graph: Graph) -> Graph:
    """Lighten the weights of a small graph, which fill their 64 bits, so that they can grow."""
    excess = int(graph.weight.mean()).bit_length() - _WEIGHT_BITS if len(graph.weight) else 0
    shift = min(excess, graph.units.noise.bit_length() - _LEAST_TIE_BREAKER_BITS)
    if shift <= 0:
        return graph
    weight = (graph.weight >> shift) + 1
    return make_graph(graph.tail, graph.head, weight, graph.cost, graph.is_via, graph.units)


@inlined
def _first_copy(graph: ThreadGraph, arc: int) -> int:
    """Return the one arc of a link under which its penalty is noted."""
    first, copy = arc, graph.next_copy[arc]
    while copy != arc:
        first, copy = min(first, copy), graph.next_copy[copy]
    return first


@inlined
def _penalise_route(
    graph: ThreadGraph, found: Found, route: int, added: I64, penalty: float
) -> None:
    for place in range(found.first[route], found.first[route + 1]):
        arc = _first_copy(graph, found.arcs[place])
        rise = int(min((graph.weight[arc] + added[arc]) * (penalty - 1), MAX_WEIGHT - added[arc]))
        added[arc] += rise
        add_to_link(graph, arc, rise)


@inlined
def _restore_links(graph: ThreadGraph, found: Found, first: int, added: I64) -> None:
    last = found.counts[ROUTES] - (not has_room(found))
    for place in range(found.first[first], found.first[last]):
        arc = _first_copy(graph, found.arcs[place])
        add_to_link(graph, arc, -added[arc])
        added[arc] = 0


@kernel
def search_link_penalty(
    graph: ThreadGraph,
    pairs: Pairs,
    found: Found,
    added: I64,
    k: int,
    patience: int,
    penalty: float,
) -> None:
    """Find ``k`` routes for each pair, or stop at ``patience`` searches in a row in vain."""
    for pair in range(len(pairs.target)):
        if not has_room(found):
            return
        begin_pair(graph, pairs, pair, found)
        first_route = found.counts[ROUTES]
        misses = 0
        while misses < patience and wants_more(found, k):
            known = found.counts[ROUTES]
            route = find_route(graph, found, pairs.source[pair], pairs.target[pair], pair)
            if route == NONE or not has_room(found):
                break
            misses = 0 if route == known else misses + 1
            _penalise_route(graph, found, route, added, penalty)
        _restore_links(graph, found, first_route, added)
