"""Maps a network onto the search graph: node-based, or edge-based where there are turns.

Without turns, a node is a node and a direction is an arc; a zone is split in two, so that no path
passes through it. With turns, a direction is an arc between two nodes of its own, a turn is an arc
too, and each junction gets a node to start from and a node to end at. A direction in the middle of
a banned path has several arcs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from ..errors import InputError
from ..search.arrays import F64, I32, I64, MAX_WEIGHT, NONE, Flags
from ..search.graph import Graph, Units, make_graph
from ..search.hierarchy.corridor import HierarchyCache
from ..search.loops import Junctions
from ..search.many_to_many import Pairs
from ..utils.ids import Hashes, mix_hashes
from .directed_links import DirectedLinks
from .turns import Turns, possible_turns, unfold_paths

_MOST_DECIMALS = 300
# Tie-breakers need this many values, or two tied paths would too often tie again.
_LEAST_NOISE = 2**16


def _decimals(cost: F64, longest: float) -> int:
    """Return the fewest decimals that spell every cost, or else the most that fit in a weight."""
    most = min(int(np.floor(np.log10(MAX_WEIGHT / 4) - np.log10(longest))), _MOST_DECIMALS)

    def spells(values: F64, decimals: int) -> bool:
        scaled = values * 10.0**decimals
        return bool((np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled).all())

    fitting = (d for d in range(most) if spells(cost[:1000], d) and spells(cost, d))
    return next(fitting, most)


def integer_weights(
    tail: I32, cost: F64, identity: Hashes, node_count: int
) -> tuple[I64, I64, Units, int]:
    """Return the arcs' weights, their costs as integers, the units, and the decimals kept.

    weight = cost * 10**decimals * scale + a hash below ``noise``, so no two paths tie.
    """
    dearest = np.zeros(node_count)
    np.maximum.at(dearest, tail, cost)
    # A loopless path leaves each node at most once.
    longest = float(dearest.sum()) or 1.0
    is_finite = np.isfinite(longest)
    decimals = _decimals(cost, longest) if is_finite else 0
    exact = np.rint(cost * 10.0**decimals).astype(np.int64) if is_finite else np.zeros(0, np.int64)
    scale = MAX_WEIGHT // 2 // (int(longest * 10.0**decimals) + node_count) if is_finite else 0
    positive = cost[cost > 0]
    typical = (float(np.median(positive)) if len(positive) else 1.0) * 10.0**decimals * scale
    if typical < 1000 * _LEAST_NOISE:
        raise InputError(
            f"The costs run up to {cost.max():g} beside a typical {np.median(positive):g}, too "
            "wide a range to compare exactly. Remove closed links, and give none a huge cost."
        )
    # Where there is room, no sum of tie-breakers outweighs the least difference in cost.
    noise = max(scale // (2 * node_count), min(2**24, int(1e-7 * typical)), _LEAST_NOISE)
    noise = min(noise, 2**40, MAX_WEIGHT // 4 // node_count)
    weight = exact * scale + (identity % np.uint64(noise)).astype(np.int64) + 1
    units = Units(scale, noise, np.cumsum(np.sort(exact), dtype=np.float64))
    return weight, exact, units, decimals


@dataclass(frozen=True, eq=False)
class GraphMapping:
    """A network's search graph, and the way between the two."""

    graph: Graph
    source: I32
    """For each node of the network, where its routes start in the graph."""
    target: I32
    direction: I32
    """For each arc, the direction that it drives along, or ``NONE``."""
    decimals: int
    hierarchies: HierarchyCache
    junctions: Junctions | None
    """Only an edge-based graph has them."""

    def pairs(self, origins: I32 | I64, destinations: I32 | I64) -> Pairs:
        return Pairs(self.source[origins], self.target[destinations])

    def arcs_along(self, source: int, ways: I32) -> I32:
        """Return the arc on which a route from a graph node drives each of its directions."""
        graph = self.graph
        arcs: list[int] = []

        def leaving(node: int) -> I32:
            return graph.out.arc[graph.out.first[node] : graph.out.first[node + 1]]

        for way in ways:
            near = leaving(graph.head[arcs[-1]] if arcs else source)
            turns = near[self.direction[near] == NONE]
            near = np.concatenate([near, *map(leaving, graph.head[turns])])
            arcs.append(near[self.direction[near] == way][0])
        return np.array(arcs, np.int32)

    def in_user_units(self, cost: I64) -> F64:
        return cost / 10.0**self.decimals


class _Layout(NamedTuple):
    tail: I32 | I64
    head: I32 | I64
    cost: F64
    identity: Hashes
    direction: I32 | I64
    source: I32 | I64
    target: I32 | I64
    is_via: Flags
    junctions: Junctions | None = None


def _node_based(directions: DirectedLinks, cost: F64, identity: Hashes, is_zone: Flags) -> _Layout:
    source = np.arange(len(is_zone), dtype=np.int32)
    target = np.where(is_zone, len(is_zone) + np.cumsum(is_zone, dtype=np.int32) - 1, source)
    is_loop = directions.tail == directions.head
    kept = ~is_loop if is_loop.any() else slice(None)  # a slice copies nothing
    tail, head = directions.tail[kept], target[directions.head[kept]]
    direction = np.arange(len(directions), dtype=np.int32)[kept]
    is_via = np.ones(len(is_zone) + is_zone.sum(), np.bool_)
    return _Layout(tail, head, cost[kept], identity[kept], direction, source, target, is_via)


def _edge_based(
    directions: DirectedLinks, cost: F64, identity: Hashes, is_zone: Flags, turns: Turns
) -> _Layout:
    before, after = possible_turns(directions)
    is_legal = ~turns.are_banned(before, after) & ~is_zone[directions.head[before]]
    driven, before, after = unfold_paths(turns, len(directions), before[is_legal], after[is_legal])
    penalty = turns.penalties(driven[before], driven[after])
    count = len(driven)
    nodes = len(is_zone)
    identity = identity[driven]
    entry = 2 * np.arange(count)
    source = 2 * count + np.arange(nodes)
    target = source + nodes
    tail = [entry, entry[before] + 1, source[directions.tail], entry + 1]
    head = [entry + 1, entry[after], entry[: len(directions)], target[directions.head[driven]]]
    ends = len(directions) + count
    costs = np.concatenate([cost[driven], penalty, np.zeros(ends)])
    # A turn has a tie-breaker of its own, or a loop driven either way round would tie for good.
    of_turns = mix_hashes(identity[before], identity[after])
    identities = np.concatenate([identity, of_turns, np.zeros(ends, np.uint64)])
    direction = np.full(sum(map(len, tail)), NONE)
    direction[:count] = driven
    is_via = np.zeros(2 * (count + nodes), np.bool_)
    is_via[entry] = True
    tails, heads = np.concatenate(tail), np.concatenate(head)
    junctions = Junctions(
        np.full(len(is_via), NONE, np.int32), np.arange(len(is_via), dtype=np.int32)
    )
    junctions.junction[entry + 1] = directions.head[driven]
    junctions.junction[source] = np.arange(nodes)
    junctions.original[entry] = 2 * driven
    junctions.original[entry + 1] = 2 * driven + 1
    return _Layout(tails, heads, costs, identities, direction, source, target, is_via, junctions)


def _let_turns_win_ties(layout: _Layout, junction: I32, weight: I64, tie_breaker: I64) -> None:
    """Lighten tie-breakers, so that no shortest path makes a loop to avoid a turn of equal cost.

    A loop starts along a link from the turn's junction. So it is enough that the turn weighs less
    than each of those, or else has no greater a tie-breaker.
    """
    starts = layout.tail >= layout.source[0]
    links = layout.head[starts] // 2  # the arc that follows each entry
    lightest, least = np.full((2, len(layout.source)), MAX_WEIGHT)
    np.minimum.at(lightest, junction[layout.tail[starts]], weight[links])
    np.minimum.at(least, junction[layout.tail[starts]], tie_breaker[links])
    turns = np.flatnonzero((layout.direction == NONE) & (weight > lightest[junction[layout.tail]]))
    drawn = tie_breaker[turns] - 1
    weight[turns] += drawn % least[junction[layout.tail[turns]]] - drawn


def _numbers_for_locality(layout: _Layout) -> I32:
    """Number the nodes depth first, which puts neighbours close together in memory."""
    count = len(layout.is_via)
    links = csr_array((np.ones(len(layout.tail)), (layout.tail, layout.head)), shape=(count, count))
    busiest = int(np.argmax(np.bincount(layout.tail, minlength=count) * layout.is_via))
    order = depth_first_order(links, busiest, directed=False, return_predecessors=False)
    number = np.full(count, NONE, np.int32)
    number[order] = np.arange(len(order))
    number[number == NONE] = np.arange(len(order), count)
    return number


def map_network(
    directions: DirectedLinks, cost: F64, identity: Hashes, is_zone: Flags, turns: Turns | None
) -> GraphMapping:
    """Build the search graph. ``cost`` and ``identity`` are given for each direction."""
    if turns is None:
        layout = _node_based(directions, cost, identity, is_zone)
    else:
        layout = _edge_based(directions, cost, identity, is_zone, turns)
    number = _numbers_for_locality(layout)
    tail, head = number[layout.tail], number[layout.head]
    weight, exact, units, decimals = integer_weights(
        tail, layout.cost, layout.identity, len(number)
    )
    old_number = np.empty_like(number)
    old_number[number] = np.arange(len(number))
    junctions = layout.junctions
    if junctions is not None:
        _let_turns_win_ties(layout, junctions.junction, weight, weight - exact * units.scale)
        junctions = Junctions(
            junctions.junction[old_number], number[junctions.original[old_number]]
        )
        if turns is not None and not turns.banned_paths:
            # A loop then spans the via node, and outweighs its turn by no more than the excess.
            junctions = junctions._replace(slack=int(weight[layout.direction == NONE].max()))
    order = np.argsort((tail.astype(np.int64) << 32) | head, kind="stable")
    is_via = layout.is_via[old_number]
    for values in tail, head, weight, exact:
        values[:] = values[order]  # in place, so that only one of them is ever held twice
    graph = make_graph(tail, head, weight, exact, is_via, units)
    direction = layout.direction[order].astype(np.int32)
    ends = number[layout.source], number[layout.target]
    return GraphMapping(graph, *ends, direction, decimals, HierarchyCache(graph), junctions)
