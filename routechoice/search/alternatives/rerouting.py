"""Searches a pair again and again while arcs are closed or made dearer.

One tree into the target guides all these searches, as in A*: an arc weighs what it adds to the way
there. Closing an arc or raising its weight keeps that guide valid, so a search settles little more
than the route that it finds.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, MAX_WEIGHT, NONE, Flags
from ..dijkstra import Search, make_search, settle, settle_until, start
from ..graph import Adjacency, Graph
from ..jit import inlined
from ..many_to_many import STAGE, Pairs, Routes
from ..routes.forest import forest_of_lists
from ..workers import PerThread, Workers

ROUTES, _PAIR_START = 0, 1
_PAIRS_PER_BATCH = 48


class ThreadGraph(NamedTuple):
    """A graph's arcs as one thread sees them."""

    out: Adjacency
    """Its weights are the thread's own, and reduced for A*."""
    into: Adjacency
    unreduced: I64
    """The weights of ``out`` as the graph has them."""
    slot: I32
    """Each arc's place in ``out``."""
    tail: I32
    weight: I64
    cost: I64
    is_link: Flags
    next_copy: I32
    """A ring through the arcs along one directed link: inside banned paths, it has several."""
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


def _copy_rings(link: I32) -> I32:
    is_shared = (link != NONE) & (np.bincount(link + 1)[link + 1] > 1)
    arcs = np.flatnonzero(is_shared)[np.argsort(link[is_shared])]
    firsts = np.flatnonzero(np.diff(link[arcs], prepend=NONE))
    next_copy = np.arange(len(link), dtype=np.int32)
    next_copy[arcs[:-1]] = arcs[1:]
    next_copy[arcs[np.roll(firsts, -1) - 1]] = arcs[firsts]
    return next_copy


def _make_thread_graph(graph: Graph, link: I32) -> ThreadGraph:
    out = graph.out._replace(weight=graph.out.weight.copy())
    slot = np.argsort(out.arc).astype(np.int32)
    arcs = graph.tail, graph.weight, graph.cost, link != NONE, _copy_rings(link)
    return ThreadGraph(out, graph.into, graph.out.weight, slot, *arcs, make_search(graph))


def _make_found(routes: int, arcs: int) -> Found:
    first, pair, weight, cost = np.zeros((4, routes + 2), np.int64)
    return Found(np.empty(arcs, np.int32), first, pair, weight, cost, np.zeros(2, np.int64))


@inlined
def begin_pair(graph: ThreadGraph, pairs: Pairs, pair: int, found: Found) -> None:
    """Start a pair's routes. If its target is not the last pair's, reduce the weights for A*.

    An arc weighs w + d(head) - d(tail), where d is the weight to the target, capped at a radius.
    """
    found.counts[_PAIR_START] = found.counts[ROUTES]
    target = pairs.target[pair]
    search, out = graph.search, graph.out
    if pair > 0 and pairs.target[pair - 1] == target:
        return
    start(search, target)
    radius = 0
    while pair < len(pairs.target) and pairs.target[pair] == target:
        source = pairs.source[pair]
        while settle(search, graph.into, search.distance[source]) != NONE:
            pass
        radius = max(radius, min(search.distance[source], MAX_WEIGHT))
        pair += 1
    radius += radius // 4
    settle_until(search, graph.into, NONE, radius)
    for node in range(len(out.first) - 1):
        here = min(search.distance[node], radius)
        for slot in range(out.first[node], out.first[node + 1]):
            ahead = min(search.distance[out.neighbour[slot]], radius)
            out.weight[slot] = graph.unreduced[slot] + ahead - here


@inlined
def add_to_link(graph: ThreadGraph, arc: int, weight: int) -> None:
    """Add weight to every arc along an arc's link, or a route would loop to reach another."""
    copy = arc
    while True:
        graph.out.weight[graph.slot[copy]] += weight
        copy = graph.next_copy[copy]
        if copy == arc:
            return


@inlined
def find_route(graph: ThreadGraph, found: Found, source: int, target: int, pair: int) -> int:
    """Return the number of the lightest route, which is added if it is new, or else ``NONE``."""
    search = graph.search
    new = found.counts[ROUTES]
    start(search, source)
    if not settle_until(search, graph.out, target, MAX_WEIGHT):
        return NONE
    node = target
    weight = cost = links = 0
    while node != source:
        arc = search.parent_arc[node]
        weight, cost = weight + graph.weight[arc], cost + graph.cost[arc]
        links += graph.is_link[arc]
        node = graph.tail[arc]
    for route in range(found.counts[_PAIR_START], new):
        if found.weight[route] == weight:  # no two paths weigh the same
            return route
    found.pair[new], found.weight[new], found.cost[new] = pair, weight, cost
    found.first[new + 1] = place = found.first[new] + links
    found.counts[ROUTES] = new + 1
    node = target
    while node != source and place <= len(found.arcs):  # else the caller sees that it ran over
        arc = search.parent_arc[node]
        if graph.is_link[arc]:
            place -= 1
            found.arcs[place] = arc
        node = graph.tail[arc]
    return int(new)


@inlined
def has_room(found: Found) -> bool:
    return bool(found.first[found.counts[ROUTES]] <= len(found.arcs))


@inlined
def wants_more(found: Found, k: int) -> bool:
    return bool(found.counts[ROUTES] - found.counts[_PAIR_START] < k) and has_room(found)


def search_repeatedly(
    graph: Graph,
    link: I32,
    pairs: Pairs,
    k: int,
    fill: Callable[[ThreadGraph, Pairs, Found], None],
    workers: Workers,
    watch: Callable[[I64], None],
) -> Iterator[Routes]:
    """Yield what ``fill`` finds for batches of pairs, sorted by target: ``k`` routes each.

    ``link`` is the directed link that each arc drives along, or ``NONE``.
    """
    graphs = PerThread(lambda: _make_thread_graph(graph, link))
    order = np.argsort(pairs.target)
    room = [64]  # links per route, which grows until it is enough

    def search(batch: slice) -> Routes:
        rows = order[batch]
        while True:
            found = _make_found(k * len(rows), k * len(rows) * room[0])
            fill(graphs.get(), Pairs(pairs.source[rows], pairs.target[rows]), found)
            count = found.counts[ROUTES]
            if found.first[count] <= len(found.arcs):
                break
            room[0] *= 2
        forest = forest_of_lists(found.first[: count + 1], found.arcs[: found.first[count]].copy())
        cost, weight = found.cost[:count], found.weight[:count]
        return Routes(rows[found.pair[:count]], cost, weight, np.empty((count, 0)), forest)

    size = max(1, min(_PAIRS_PER_BATCH, 4096 // k))
    batches = workers.batches(len(order), size, size)
    for batch, routes in zip(batches, workers.stream(search, batches), strict=True):
        watch(routes.pair)
        workers.report(STAGE, batch.stop, len(order))
        yield routes
