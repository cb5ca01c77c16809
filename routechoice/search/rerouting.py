"""Searches a pair again and again while arcs are closed or made dearer.

One tree into the target guides all these searches, as in A*: an arc weighs what it adds to the way
there. Closing an arc or raising its weight keeps that guide valid, so a search settles little more
than the route that it finds.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .arrays import HEAVIEST, I32, I64, INFINITE, NONE, Flags
from .dijkstra import Search, make_search, settle, start
from .forest import forest_of_lists
from .graph import Adjacency, Graph
from .jit import inlined
from .pairing import Pairs, Routes
from .workers import PerThread, Workers

ROUTES, PAIR_START = 0, 1
_PAIRS_PER_BATCH = 48


class Roads(NamedTuple):
    """A graph's arcs as one thread sees them."""

    out: Adjacency
    """Its weights are the thread's own, and guided."""
    into: Adjacency
    plain: I64
    """The weights of ``out`` without the guide."""
    slot: I32
    """Each arc's place in ``out``."""
    tail: I32
    weight: I64
    cost: I64
    is_link: Flags
    search: Search


class Found(NamedTuple):
    """Route ``i`` drives the links ``arcs[first[i]:first[i + 1]]``."""

    arcs: I32
    first: I64
    pair: I64
    weight: I64
    cost: I64
    counts: I64
    """The number of routes, and the first route of the current pair."""


def _make_roads(graph: Graph, is_link: Flags) -> Roads:
    slot, out = np.argsort(graph.out.arc).astype(np.int32), graph.out
    search = make_search(graph.node_count, len(graph.tail))
    own, arcs = out._replace(weight=out.weight.copy()), (graph.tail, graph.weight, graph.cost)
    return Roads(own, graph.into, out.weight, slot, *arcs, is_link, search)


def _make_found(routes: int, arcs: int) -> Found:
    first, pair, weight, cost = np.zeros((4, routes + 2), np.int64)
    return Found(np.empty(arcs, np.int32), first, pair, weight, cost, np.zeros(2, np.int64))


@inlined
def guide(roads: Roads, pairs: Pairs, pair: int) -> None:
    """Aim the searches at a pair's target, unless the pair before it had the same."""
    target, search, out = pairs.target[pair], roads.search, roads.out
    if pair > 0 and pairs.target[pair - 1] == target:
        return
    start(search, target)
    radius = 0
    while pair < len(pairs.target) and pairs.target[pair] == target:
        source = pairs.source[pair]
        while settle(search, roads.into, search.distance[source]) != NONE:
            pass
        radius, pair = max(radius, min(search.distance[source], HEAVIEST)), pair + 1
    radius += radius // 4
    while settle(search, roads.into, radius) != NONE:
        pass
    for node in range(len(out.first) - 1):
        here = min(search.distance[node], radius)
        for slot in range(out.first[node], out.first[node + 1]):
            ahead = min(search.distance[out.neighbour[slot]], radius)
            out.weight[slot] = roads.plain[slot] + ahead - here


@inlined
def find_route(roads: Roads, found: Found, source: int, target: int, pair: int) -> int:
    """Return the number of the lightest route, which is added if it is new, or else ``NONE``."""
    search, new = roads.search, found.counts[ROUTES]
    start(search, source)
    node = settle(search, roads.out, HEAVIEST)
    while node != target and node != NONE:
        node = settle(search, roads.out, HEAVIEST)
    if node == NONE:
        return NONE
    weight = cost = links = 0
    while node != source:
        arc = search.parent_arc[node]
        weight, cost = weight + roads.weight[arc], cost + roads.cost[arc]
        links, node = links + roads.is_link[arc], roads.tail[arc]
    for route in range(found.counts[PAIR_START], new):
        if found.weight[route] == weight:  # no two paths weigh the same
            return route
    found.pair[new], found.weight[new], found.cost[new] = pair, weight, cost
    found.first[new + 1] = place = found.first[new] + links
    found.counts[ROUTES], node = new + 1, target
    while node != source and place <= len(found.arcs):  # else the caller sees that it ran over
        arc = search.parent_arc[node]
        if roads.is_link[arc]:
            place -= 1
            found.arcs[place] = arc
        node = roads.tail[arc]
    return int(new)


@inlined
def has_room(found: Found) -> bool:
    return bool(found.first[found.counts[ROUTES]] <= len(found.arcs))


@inlined
def is_walled_in(roads: Roads, source: int, target: int, seen: I32) -> bool:
    """Tell if closed arcs cut a few nodes round the target off, which spares a search of all."""
    into, count, done = roads.into, 1, 0
    seen[0] = target
    while done < count:
        for slot in range(into.first[seen[done]], into.first[seen[done] + 1]):
            node, known = into.neighbour[slot], 0
            while known < count and seen[known] != node:
                known += 1
            if known == count and roads.out.weight[roads.slot[into.arc[slot]]] != INFINITE:
                if node == source or count == len(seen):
                    return False
                seen[count], count = node, count + 1
        done += 1
    return True


def search_repeatedly(
    graph: Graph,
    is_link: Flags,
    pairs: Pairs,
    most: int,
    fill: Callable[[Roads, Pairs, Found], None],
    workers: Workers,
    watch: Callable[[I64], None],
) -> Iterator[Routes]:
    """Yield what ``fill`` finds for batches of pairs, sorted by target: ``most`` routes each."""
    roads, order = PerThread(lambda: _make_roads(graph, is_link)), np.argsort(pairs.target)
    room = [64]  # links per route, which grows until it is enough

    def search(batch: slice) -> Routes:
        rows = order[batch]
        while True:
            found = _make_found(most * len(rows), most * len(rows) * room[0])
            fill(roads.get(), Pairs(pairs.source[rows], pairs.target[rows]), found)
            count = found.counts[ROUTES]
            if found.first[count] <= len(found.arcs):
                break
            room[0] *= 2
        forest = forest_of_lists(found.first[: count + 1], found.arcs[: found.first[count]].copy())
        return Routes(
            pair=rows[found.pair[:count]],
            cost=found.cost[:count],
            weight=found.weight[:count],
            scores=np.empty((count, 0)),
            forest=forest,
        )

    size = max(1, min(_PAIRS_PER_BATCH, 4096 // most))
    batches = workers.batches(len(order), size, size)
    for batch, routes in zip(batches, workers.stream(search, batches), strict=True):
        watch(routes.pair)
        workers.report("Searching for routes", batch.stop, len(order))
        yield routes
