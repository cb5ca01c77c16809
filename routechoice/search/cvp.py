"""Cascading via-paths by reciprocal pointer chains, or plateaus.

A plateau is a longest run of arcs that lie in both the origin's and the destination's tree, or a
node at which no such arc meets. Each distinct via-path has exactly one.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, INFINITE, LENIENCE, NONE, Flags
from .dijkstra import Search, make_search
from .forest import Branches, tree_branches
from .full import full_tree
from .graph import Graph, heaviest_within
from .heap import Heap, make_heap, pop, push
from .jit import inlined, kernel
from .pairing import Destinations, Found, Pairs, Routes, collect, record, search_pairs
from .trees import Tree
from .workers import PerThread, Workers

BY_COST, BY_PLATEAU_SHARE, BY_VIA_NODE_SHARE = range(3)
_SHARE_STEPS = 2**52


class Rules(NamedTuple):
    most: int
    beta: float
    min_plateau_share: float
    ranking: int
    loops: bool


class _Scratch(NamedTuple):
    ranked: Heap
    tied: Heap
    visitor: I64
    """For each node, the last loop test that passed it. The final entry counts the tests."""


class _Meeting(NamedTuple):
    outbound: Tree
    inbound: Tree
    target: int
    heaviest: int


@inlined
def _shares(meeting: _Meeting, is_via: Flags, head: int) -> tuple[float, float]:
    """Return the plateau's share of its path's cost, and of its path's via nodes."""
    outbound, inbound, last = meeting.outbound, meeting.inbound, head
    while inbound.arc[last] != NONE and outbound.arc[inbound.parent[last]] == inbound.arc[last]:
        last = inbound.parent[last]
    if outbound.arc[head] == NONE:
        return 1.0, 1.0
    cost = outbound.cost[head] + inbound.cost[head]
    nodes = outbound.depth[head] + inbound.depth[head] - is_via[head]
    on_plateau = outbound.depth[last] - outbound.depth[head] + is_via[head]
    return (outbound.cost[last] - outbound.cost[head]) / cost, on_plateau / nodes


@inlined
def _has_loop(meeting: _Meeting, visitor: I64, head: int) -> bool:
    """Walk away from the head both ways. A loop weighs no more than the path's excess."""
    outbound, inbound = meeting.outbound, meeting.inbound
    excess = outbound.weight[head] + inbound.weight[head] - outbound.weight[meeting.target]
    visitor[-1] += 1
    before, after = outbound.parent[head], inbound.parent[head]
    while True:
        back = INFINITE if before == NONE else outbound.weight[head] - outbound.weight[before]
        on = INFINITE if after == NONE else inbound.weight[head] - inbound.weight[after]
        if min(back, on) > excess:
            return False
        if back < on:
            node, before = before, outbound.parent[before]
        else:
            node, after = after, inbound.parent[after]
        if visitor[node] == visitor[-1]:
            return True
        visitor[node] = visitor[-1]


@inlined
def _rank_heads(meeting: _Meeting, is_via: Flags, rules: Rules, ranked: Heap) -> int:
    """Queue the first node of each plateau that qualifies, and return how many there are."""
    outbound, inbound, count = meeting.outbound, meeting.inbound, 0
    least = outbound.cost[meeting.target]
    for node in range(len(is_via)):
        if outbound.weight[node] + inbound.weight[node] > meeting.heaviest:
            continue
        before, key = outbound.parent[node], outbound.cost[node] + inbound.cost[node]
        if before != NONE:
            if inbound.arc[before] == outbound.arc[node] or least == 0:
                continue
            if key / least > rules.beta or (inbound.parent[node] == before and not rules.loops):
                continue
        if rules.ranking != BY_COST or rules.min_plateau_share > 0:
            shares = _shares(meeting, is_via, node)
            if shares[0] < rules.min_plateau_share:
                continue
            if rules.ranking != BY_COST:
                key = -int(shares[rules.ranking - 1] * _SHARE_STEPS)
        count = push(ranked, count, -INFINITE if before == NONE else key, node)
    return count


@kernel
def _meet(
    meeting: _Meeting,
    is_via: Flags,
    rules: Rules,
    scratch: _Scratch,
    slot: int,
    found: Found,
    count: int,
) -> int:
    ranked, tied = scratch.ranked, scratch.tied
    outbound, inbound = meeting.outbound, meeting.inbound
    waiting, level, end = _rank_heads(meeting, is_via, rules, ranked), 0, count + rules.most
    while count < end and (waiting or level):
        # Among paths that rank alike, the lighter goes first.
        key = ranked.key[0] if level == 0 else INFINITE
        while waiting and ranked.key[0] == key:
            head = ranked.item[0]
            level = push(tied, level, outbound.weight[head] + inbound.weight[head], head)
            waiting = pop(ranked, waiting)
        head, weight = tied.item[0], tied.key[0]
        level = pop(tied, level)
        if rules.loops or not _has_loop(meeting, scratch.visitor, head):
            cost, shares = outbound.cost[head] + inbound.cost[head], _shares(meeting, is_via, head)
            count = record(found, count, slot, (head, head), cost, weight, shares)
    return count


class _Cvp:
    def __init__(self, graph: Graph, pairs: Pairs, rules: Rules) -> None:
        self.graph, self.pairs, self.beta = graph, pairs, rules.beta
        self.rules = rules._replace(
            beta=rules.beta * (1 + LENIENCE),
            min_plateau_share=rules.min_plateau_share * (1 - LENIENCE),
        )
        nodes = graph.node_count
        self.search: PerThread[Search] = PerThread(lambda: make_search(nodes, len(graph.tail)))
        self.scratch = PerThread(
            lambda: _Scratch(make_heap(nodes), make_heap(nodes), np.zeros(nodes + 1, np.int64))
        )
        self.capacity = 4096

    def _tree(self, roots: I32, goals: I32, inward: bool) -> Tree:
        return full_tree(
            self.graph,
            roots[0],
            inward=inward,
            goals=goals,
            beta=self.beta,
            search=self.search.get(),
        )

    def tree_into(self, pairs: I64) -> Tree:
        return self._tree(self.pairs.target[pairs], self.pairs.source[pairs], inward=True)

    def index(self, trees: Destinations, workers: Workers) -> list[Tree]:
        return [trees.tree(slot) for slot in range(len(trees.span))]

    def meet(self, block: list[Tree], pairs: I64, slots: I32) -> tuple[Found, Branches]:
        targets, scratch = self.pairs.target[pairs], self.scratch.get()
        tree = self._tree(self.pairs.source[pairs], targets, inward=False)
        heaviest = heaviest_within(self.graph, tree.weight[targets], self.beta)
        meetings = [
            (slot, _Meeting(tree, block[slot], target, limit))
            for slot, target, limit in zip(
                slots.tolist(), targets.tolist(), heaviest.tolist(), strict=True
            )
            if tree.weight[target] < INFINITE
        ]

        def fill(found: Found) -> int:
            count = 0
            for slot, meeting in meetings:
                count = _meet(meeting, self.graph.is_via, self.rules, scratch, slot, found, count)
            return count

        found = collect(fill, self.capacity)
        self.capacity = max(self.capacity, 2 * len(found.slot))
        return found, tree_branches(tree, len(tree.node), found.outbound)


def search_cvp(
    graph: Graph, pairs: Pairs, rules: Rules, workers: Workers, watch: Callable[[I64], None]
) -> Iterator[Routes]:
    """Yield the routes of distinct pairs. Their scores are the plateau and via-node shares."""
    wanted = np.arange(len(pairs.source))
    return search_pairs(_Cvp(graph, pairs, rules), pairs, wanted, graph.node_count, workers, watch)
