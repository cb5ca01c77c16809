"""Builds a contraction hierarchy in rounds.

Each round removes nodes of which no two are neighbours. A shortcut is left out only where a
strictly lighter path exists, so the nodes of a round do not depend on each other and threads can
share them. Dead ends and chains go first, with no ranking, because removing them adds no arcs.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, INFINITE, MAX_WEIGHT, NONE, Flags
from ..dijkstra import REACHED, Search, make_search, start
from ..graph import Adjacency, Graph, make_adjacency
from ..heap import make_heap, pop, push
from ..jit import inlined, kernel
from ..workers import PerThread, Workers

# How far a witness search goes. Giving up early costs a spare shortcut, never a result.
_SETTLED_TO_RANK = 25
_SETTLED_TO_CONTRACT = 500
_SHARE_PER_ROUND = 0.25
# A node that ranked high will hardly go in this round, so its stale rank can wait.
_SHARE_RANKED_AGAIN = 0.4
_PER_LEVEL = 0.25


class Arcs(NamedTuple):
    """The graph's arcs, then shortcuts. A shortcut comes after the two halves that it joins."""

    tail: I32
    head: I32
    weight: I64
    first_half: I32
    second_half: I32


class Hierarchy(NamedTuple):
    arcs: Arcs
    kept: I32
    """The arcs that no parallel shortcut has replaced."""
    rounds: list[I32]
    """The nodes that each round removed, least important first."""
    chain_rounds: int
    """How many of the first rounds removed only dead ends and chains."""


class _Overlay(NamedTuple):
    """The graph that is left, with its nodes numbered afresh."""

    tail: I32
    head: I32
    weight: I64
    arc: I32
    hops: I32


@inlined
def _heaviest_unbeaten(distance: I64, out: Adjacency, node: int, entered: int) -> tuple[int, int]:
    """Return the weight and the end of the heaviest path through the node that has no witness."""
    limit, end = NONE, NONE
    for leaving in range(out.first[node], out.first[node + 1]):
        through = entered + out.weight[leaving]
        if limit < through <= distance[out.neighbour[leaving]]:
            limit, end = through, out.neighbour[leaving]
    return limit, end


@inlined
def _witness_search(
    search: Search, out: Adjacency, into: Adjacency, slot: int, node: int, effort: int
) -> None:
    """Look for witnesses: paths that beat those which enter ``node`` by the arc in ``slot``.

    Unlike ``settle``, it queues no node that lies too far off to help, which is most of them.
    """
    distance, heap, entered = search.distance, search.heap, into.weight[slot]
    start(search, into.neighbour[slot])
    limit, end = _heaviest_unbeaten(distance, out, node, entered)
    queued = reached = 1
    while queued and effort and heap.key[0] < limit:
        so_far, settled = heap.key[0], np.uint32(heap.item[0])
        queued = pop(heap, queued)
        if so_far > distance[settled] or settled == node:
            continue
        effort -= 1
        for arc in range(np.uint32(out.first[settled]), np.uint32(out.first[settled + 1])):
            neighbour, through = np.uint32(out.neighbour[arc]), so_far + out.weight[arc]
            if through < min(limit, distance[neighbour]):
                if distance[neighbour] == INFINITE:
                    search.reached[reached] = neighbour
                    reached += 1
                distance[neighbour] = through
                queued = push(heap, queued, through, out.neighbour[arc])
        if distance[end] < limit:
            limit, end = _heaviest_unbeaten(distance, out, node, entered)
    search.counts[REACHED] = reached


@kernel
def _find_shortcuts(
    search: Search, out: Adjacency, into: Adjacency, nodes: I32, effort: int, halves: I32, ends: I32
) -> None:
    """List the arcs to be joined if each node went; those of ``nodes[i]`` stop at ``ends[i]``."""
    count = 0
    for index, node in enumerate(nodes):
        for slot in range(into.first[node], into.first[node + 1]):
            _witness_search(search, out, into, slot, node, effort)
            for leaving in range(out.first[node], out.first[node + 1]):
                through = into.weight[slot] + out.weight[leaving]
                if through <= min(search.distance[out.neighbour[leaving]], MAX_WEIGHT):
                    halves[count, 0], halves[count, 1] = into.arc[slot], out.arc[leaving]
                    count += 1
        ends[index] = count


@kernel
def _rate_nodes(
    out: Adjacency, into: Adjacency, hops: I32, nodes: I32, halves: I32, ends: I32, quotient: F64
) -> None:
    """Rate each node's removal: 2 * arcs added / arcs taken + hops added / hops taken."""
    begin = 0
    for index, node in enumerate(nodes):
        arcs_taken, hops_taken, hops_added = 1, 1, 0
        for side in (out, into):
            for slot in range(side.first[node], side.first[node + 1]):
                arcs_taken += 1
                hops_taken += hops[side.arc[slot]]
        for shortcut in range(begin, ends[index]):
            hops_added += hops[halves[shortcut, 0]] + hops[halves[shortcut, 1]]
        quotient[node] = 2 * (ends[index] - begin) / arcs_taken + hops_added / hops_taken
        begin = ends[index]


@kernel
def _mark_chains(out: Adjacency, into: Adjacency, is_chain: Flags) -> None:
    """Mark the nodes that have at most two neighbours, or that no path can pass."""
    for node in range(len(is_chain)):
        one = other = np.int64(NONE)
        is_chain[node] = True
        if out.first[node] == out.first[node + 1] or into.first[node] == into.first[node + 1]:
            continue
        for side in (out, into):
            for slot in range(side.first[node], side.first[node + 1]):
                neighbour = np.int64(side.neighbour[slot])
                if one in (NONE, neighbour):
                    one = neighbour
                elif other in (NONE, neighbour):
                    other = neighbour
                else:
                    is_chain[node] = False


@kernel
def _choose_independent(
    out: Adjacency, into: Adjacency, wanted: I32, chosen: Flags, beside: Flags, level: I32
) -> None:
    """Choose each wanted node in turn unless it lies beside one already chosen."""
    for node in wanted:
        if beside[node]:
            continue
        chosen[node] = True
        for side in (out, into):
            for slot in range(side.first[node], side.first[node + 1]):
                neighbour = side.neighbour[slot]
                beside[neighbour] = True
                level[neighbour] = max(level[neighbour], level[node] + 1)


@kernel
def _keep_lightest(
    out: Adjacency, number: I32, overlay: _Overlay, kept: _Overlay, seen: I32
) -> int:
    """Copy the arcs under their ends' new numbers, one of each parallel bunch, and count them."""
    count = 0
    for tail in range(len(out.first) - 1):
        begin = count
        for slot in range(out.first[tail], out.first[tail + 1]):
            head, arc = out.neighbour[slot], out.arc[slot]
            if seen[head] < begin:
                seen[head] = count
                count += 1
            elif kept.weight[seen[head]] <= out.weight[slot]:
                continue
            place = seen[head]
            kept.tail[place], kept.head[place] = number[tail], number[head]
            kept.weight[place] = out.weight[slot]
            kept.arc[place], kept.hops[place] = overlay.arc[arc], overlay.hops[arc]
    return count


def _renumbered(overlay: _Overlay, stays: Flags) -> _Overlay:
    """Number the nodes that stay from 0, and keep the lightest of parallel arcs."""
    out = make_adjacency(len(stays), overlay.tail, overlay.head, overlay.weight)
    kept = _Overlay._make(np.empty_like(column) for column in overlay)
    number = np.cumsum(stays, dtype=np.int32) - 1
    count = _keep_lightest(out, number, overlay, kept, np.full(len(stays), NONE, np.int32))
    return _Overlay._make(column[:count] for column in kept)


class _Round:
    """One round's view of the graph that is left."""

    def __init__(
        self, overlay: _Overlay, node_count: int, searches: PerThread[Search], workers: Workers
    ) -> None:
        self.overlay, self.searches, self.workers = overlay, searches, workers
        self.out, self.into = workers.map(
            lambda ends: make_adjacency(node_count, ends[0], ends[1], overlay.weight),
            [(overlay.tail, overlay.head), (overlay.head, overlay.tail)],
        )
        self.arc_pairs = np.diff(self.out.first).astype(np.int64) * np.diff(self.into.first)

    def _shortcuts(self, nodes: I32, effort: int) -> tuple[I32, I32]:
        halves = np.empty((self.arc_pairs[nodes].sum(), 2), np.int32)
        ends = np.empty_like(nodes)
        search = self.searches.get()
        if len(search.heap.key) <= len(self.overlay.arc):
            search = search._replace(heap=make_heap(len(self.overlay.arc) + 1))
        _find_shortcuts(search, self.out, self.into, nodes, effort, halves, ends)
        return halves[: ends[-1]], ends

    def _batches(self, nodes: I32) -> list[I32]:
        mean_pairs = 1 + int(self.arc_pairs.mean())
        cuts = self.workers.batches(len(nodes), 1 + 1000 // mean_pairs, 1 + 200_000 // mean_pairs)
        return [nodes[cut] for cut in cuts]

    def chains(self) -> I32:
        is_chain = np.empty(len(self.arc_pairs), np.bool_)
        _mark_chains(self.out, self.into, is_chain)
        return np.flatnonzero(is_chain).astype(np.int32)

    def rank(self, nodes: I32, quotient: F64) -> None:
        def rank_batch(batch: I32) -> None:
            shortcuts = self._shortcuts(batch, _SETTLED_TO_RANK)
            _rate_nodes(self.out, self.into, self.overlay.hops, batch, *shortcuts, quotient)

        self.workers.map(rank_batch, self._batches(nodes))

    def shortcuts(self, nodes: I32, effort: int) -> I32:
        found = self.workers.map(lambda batch: self._shortcuts(batch, effort), self._batches(nodes))
        return np.concatenate([halves for halves, _ in found])


def _least_important(priority: F64, share: float) -> I32:
    count = max(1, int(share * len(priority)))
    wanted = np.argpartition(priority, count - 1)[:count]
    return wanted[np.argsort(priority[wanted])].astype(np.int32)


def contract(graph: Graph, workers: Workers) -> Hierarchy:
    """Remove every node in turn, adding the shortcuts that keep all distances.

    The method is that of Geisberger, Sanders, Schultes and Delling (2008). A node's priority is its
    edge quotient plus a quarter of its level.
    """
    node_count, arc_count = graph.node_count, len(graph.tail)
    no_half = np.full(arc_count, NONE, np.int32)
    parts = [Arcs(graph.tail, graph.head, graph.weight, no_half, no_half)]
    arcs = np.arange(arc_count, dtype=np.int32)
    hops = np.ones(arc_count, np.int32)
    stale = np.ones(node_count, np.bool_)
    overlay = _renumbered(_Overlay(graph.tail, graph.head, graph.weight, arcs, hops), stale)
    nodes = np.arange(node_count, dtype=np.int32)
    level, quotient = np.zeros(node_count, np.int32), np.zeros(node_count)
    searches = PerThread(lambda: make_search(graph))
    rounds: list[I32] = []
    kept: list[I32] = []
    chain_rounds = 0

    while len(nodes):
        workers.report("Preparing the network", node_count - len(nodes), node_count)
        this_round = _Round(overlay, len(nodes), searches, workers)
        only_chains = False
        if chain_rounds == len(rounds):
            wanted = this_round.chains()
            only_chains = len(wanted) > len(nodes) / 20
        if only_chains:
            chain_rounds += 1
        else:
            share = 1.0 if chain_rounds == len(rounds) else _SHARE_RANKED_AGAIN
            likely = _least_important(quotient + _PER_LEVEL * level, share)
            this_round.rank(np.sort(likely[stale[likely]]), quotient)
            stale[likely] = False
            priority = np.where(stale, np.inf, quotient + _PER_LEVEL * level)
            wanted = _least_important(priority, _SHARE_PER_ROUND)
        chosen = np.zeros(len(nodes), np.bool_)
        beside = np.zeros_like(chosen)
        _choose_independent(this_round.out, this_round.into, wanted, chosen, beside, level)
        if only_chains:
            level[:] = 0
        removed = np.flatnonzero(chosen).astype(np.int32)
        effort = 1 if only_chains else _SETTLED_TO_CONTRACT
        first, second = this_round.shortcuts(removed, effort).T

        added = _Overlay(
            overlay.tail[first],
            overlay.head[second],
            overlay.weight[first] + overlay.weight[second],
            np.arange(arc_count, arc_count + len(first), dtype=np.int32),
            overlay.hops[first] + overlay.hops[second],
        )
        arc_count += len(first)
        tails, heads = nodes[added.tail], nodes[added.head]
        parts.append(Arcs(tails, heads, added.weight, overlay.arc[first], overlay.arc[second]))
        arc_goes = chosen[overlay.tail] | chosen[overlay.head]
        kept.append(overlay.arc[arc_goes])
        rounds.append(nodes[removed])
        lasting = np.flatnonzero(~arc_goes)
        stays = ~chosen
        joined = (np.concatenate([overlay[i][lasting], added[i]]) for i in range(len(overlay)))
        overlay = _renumbered(_Overlay._make(joined), stays)
        nodes, level, quotient = nodes[stays], level[stays], quotient[stays]
        stale = (stale | beside)[stays]

    every_arc = Arcs(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    return Hierarchy(every_arc, np.concatenate(kept), rounds, chain_rounds)
