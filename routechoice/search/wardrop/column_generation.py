"""Each pair's routes: dropping the unused, adding the cheapest, and listing how they differ."""

from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, INFINITE, NONE
from ..dijkstra import Search, settle, start
from ..graph import Adjacency
from ..jit import inlined, kernel

NO_ROOM = -1


class PairDemand(NamedTuple):
    """Pairs by their ends in the graph, those of one source together."""

    source: I32
    target: I32
    trips: F64


class RouteFlows(NamedTuple):
    """Pair ``p`` has the routes ``first_route[p]:first_route[p + 1]``, and so on for their arcs."""

    first_route: I64
    flow: F64
    first_arc: I64
    arc: I32
    """From the destination back to the origin."""


class ArcCosts(NamedTuple):
    """What one class of vehicles pays. A closed arc weighs ``INFINITE``."""

    out: Adjacency
    tail: I32
    weight: I64
    link: I32
    """The link whose time an arc takes, or ``NONE``."""
    fixed: F64
    """The part of the cost that does not depend on flows."""


class Swaps(NamedTuple):
    """The ways to move flow between a route and its pair's busiest, the *basic* route.

    Swap ``s`` has the links that only the route uses from ``bounds[2s]`` to ``bounds[2s + 1]``,
    and then those that only the basic route uses, up to ``bounds[2s + 2]``.
    """

    route: I64
    basic: I64
    fixed: F64
    """The route's fixed cost less the basic route's."""
    bounds: I64
    link: I32


def empty_routes(pairs: int, routes: int = 0, arcs: int = 0) -> RouteFlows:
    first_route, first_arc = np.zeros(pairs + 1, np.int64), np.zeros(routes + 1, np.int64)
    return RouteFlows(first_route, np.empty(routes), first_arc, np.empty(arcs, np.int32))


def empty_swaps(count: int, links: int) -> Swaps:
    route, basic = np.empty((2, count), np.int64)
    bounds = np.zeros(2 * count + 1, np.int64)
    return Swaps(route, basic, np.empty(count), bounds, np.empty(links, np.int32))


@inlined
def _copy_route(old: RouteFlows, route: int, new: RouteFlows, count: int, weight: I64) -> int:
    """Append a route to the ``count`` that ``new`` holds, and return its weight."""
    place = new.first_arc[count]
    total = 0
    for arc in old.arc[old.first_arc[route] : old.first_arc[route + 1]]:
        new.arc[place] = arc
        total += weight[arc]
        place += 1
    new.flow[count] = old.flow[route]
    new.first_arc[count + 1] = place
    return total


@inlined
def _trace_route(search: Search, tail: I32, node: int, new: RouteFlows, count: int) -> None:
    """Append the tree's route to a node, with no flow."""
    place = new.first_arc[count]
    while search.parent_arc[node] != NONE:
        new.arc[place] = search.parent_arc[node]
        node = tail[new.arc[place]]
        place += 1
    new.flow[count] = 0.0
    new.first_arc[count + 1] = place


@kernel
def renew_routes(
    search: Search,
    costs: ArcCosts,
    demand: PairDemand,
    old: RouteFlows,
    new: RouteFlows,
    sums: F64,
) -> int:
    """Keep the routes in use and add any cheaper one. Return their number, or ``NO_ROOM``.

    A pair's first route gets all its trips. ``sums`` gets Σ trips × least weight, and
    Σ flow × (weight - least weight).
    """
    count = 0
    at_least = excess = 0.0
    for pair in range(len(demand.trips)):
        low, high = old.first_route[pair], old.first_route[pair + 1]
        longest = old.first_arc[high] - old.first_arc[low] + len(search.distance)
        if new.first_arc[count] + longest > len(new.arc):
            return NO_ROOM
        if pair == 0 or demand.source[pair] != demand.source[pair - 1]:
            start(search, demand.source[pair])
        target = demand.target[pair]
        while settle(search, costs.out, search.distance[target]) != NONE:
            pass
        least = search.distance[target]
        lightest = INFINITE
        for route in range(low, high):
            if old.flow[route] > 0:
                weight = _copy_route(old, route, new, count, costs.weight)
                lightest = min(lightest, weight)
                excess += old.flow[route] * (weight - least)
                count += 1
        if least < lightest:
            _trace_route(search, costs.tail, target, new, count)
            if lightest == INFINITE:
                new.flow[count] = demand.trips[pair]
            count += 1
        if least < INFINITE:
            at_least += demand.trips[pair] * least
        new.first_route[pair + 1] = count
    sums[0], sums[1] = at_least, excess
    return count


@inlined
def _tally(arcs: I32, costs: ArcCosts, uses: I32, change: int) -> float:
    """Count the arcs' links in ``uses``, and return the arcs' fixed cost."""
    fixed = 0.0
    for arc in arcs:
        fixed += costs.fixed[arc]
        if costs.link[arc] != NONE:
            uses[costs.link[arc]] += change
    return fixed


@inlined
def _list_surplus(arcs: I32, costs: ArcCosts, uses: I32, sign: int, links: I32, place: int) -> int:
    """List the links whose tally has this sign, clear them, and return where the list ends."""
    for arc in arcs:
        link = costs.link[arc]
        if link != NONE and uses[link] * sign > 0:
            uses[link] -= sign
            links[place] = link
            place += 1
    return place


@inlined
def _differing_parts(one: I32, other: I32) -> tuple[I32, I32]:
    """Return two routes without their common beginning and end."""
    shorter = min(len(one), len(other))
    head = tail = 0
    while head < shorter and one[head] == other[head]:
        head += 1
    while head + tail < shorter and one[len(one) - 1 - tail] == other[len(other) - 1 - tail]:
        tail += 1
    return one[head : len(one) - tail], other[head : len(other) - tail]


@kernel
def list_swaps(routes: RouteFlows, costs: ArcCosts, uses: I32, swaps: Swaps) -> int:
    """List a swap for every route but the basic ones. Return their number, or ``NO_ROOM``."""
    count = 0
    first = routes.first_arc
    for pair in range(len(routes.first_route) - 1):
        low, high = routes.first_route[pair], routes.first_route[pair + 1]
        basic = low
        for route in range(low + 1, high):
            if routes.flow[route] > routes.flow[basic]:
                basic = route
        for route in range(low, high):
            if route == basic:
                continue
            own, basics = _differing_parts(
                routes.arc[first[route] : first[route + 1]],
                routes.arc[first[basic] : first[basic + 1]],
            )
            place = swaps.bounds[2 * count]
            if place + len(own) + len(basics) > len(swaps.link):
                return NO_ROOM
            swaps.route[count], swaps.basic[count] = route, basic
            swaps.fixed[count] = _tally(own, costs, uses, 1) - _tally(basics, costs, uses, -1)
            middle = _list_surplus(own, costs, uses, 1, swaps.link, place)
            swaps.bounds[2 * count + 1] = middle
            swaps.bounds[2 * count + 2] = _list_surplus(basics, costs, uses, -1, swaps.link, middle)
            count += 1
    return count


@kernel
def load_routes(routes: RouteFlows, link_of_arc: I32, pcu: float, link_flow: F64) -> None:
    """Add the routes' flows to their links."""
    for route in range(len(routes.flow)):
        flow = pcu * routes.flow[route]
        for arc in routes.arc[routes.first_arc[route] : routes.first_arc[route + 1]]:
            if link_of_arc[arc] != NONE:
                link_flow[link_of_arc[arc]] += flow
