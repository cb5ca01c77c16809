"""The link penalty method: after each search, the links of its route become dearer."""

from .arrays import HEAVIEST, I64, NONE
from .graph import Graph, make_graph
from .jit import inlined, kernel
from .pairing import Pairs
from .rerouting import PAIR_START, ROUTES, Found, Roads, find_route, guide, has_room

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
def _raise_links(roads: Roads, found: Found, route: int, added: I64, penalty: float) -> None:
    for place in range(found.first[route], found.first[route + 1]):
        arc = found.arcs[place]
        rise = int(min((roads.weight[arc] + added[arc]) * (penalty - 1), HEAVIEST - added[arc]))
        added[arc] += rise
        roads.out.weight[roads.slot[arc]] += rise


@inlined
def _restore_links(roads: Roads, found: Found, added: I64) -> None:
    last = found.counts[ROUTES] - (not has_room(found))
    for place in range(found.first[found.counts[PAIR_START]], found.first[last]):
        arc = found.arcs[place]
        roads.out.weight[roads.slot[arc]] -= added[arc]
        added[arc] = 0


@kernel
def penalise(
    roads: Roads, pairs: Pairs, found: Found, added: I64, most: int, patience: int, penalty: float
) -> None:
    """Find ``most`` routes for each pair, or stop at ``patience`` searches in a row in vain."""
    for pair in range(len(pairs.target)):
        if not has_room(found):
            return
        guide(roads, pairs, pair)
        found.counts[PAIR_START], misses = found.counts[ROUTES], 0
        while found.counts[ROUTES] - found.counts[PAIR_START] < most and misses < patience:
            known = found.counts[ROUTES]
            route = find_route(roads, found, pairs.source[pair], pairs.target[pair], pair)
            if route == NONE or not has_room(found):
                break
            misses = 0 if route == known else misses + 1
            _raise_links(roads, found, route, added, penalty)
        _restore_links(roads, found, added)
