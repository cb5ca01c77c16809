"""Cascading via-paths by reciprocal pointer chains, or plateaus.

A plateau is a longest run of arcs that lie in both the origin's and the destination's tree, or a
node at which no such arc meets. Each distinct via-path has exactly one.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import I32, I64, INFINITE, NONE, TOLERANCE, Flags
from ..dijkstra import Search, make_search
from ..graph import Graph, max_weight_within
from ..heap import Heap, make_heap, pop, push
from ..jit import inlined, kernel
from ..loops import NEAR, WHOLE, Junctions, LoopTest, make_loop_test, via_loop_arcs
from ..many_to_many import Destinations, Pairs, Routes, ViaRoutes, collect, record, search_pairs
from ..routes.forest import Branches, tree_branches
from ..shortest_tree import Tree, shortest_tree
from ..sparse_pairs import PairRoutes, is_sparse, search_each_pair
from ..workers import PerThread, Workers
from .ellipse_trees import grow_sides, make_side

BY_COST, BY_PLATEAU_SHARE, BY_VIA_NODE_SHARE = range(3)
_SHARE_STEPS = 2**52
# On roads the k cheapest via-paths are close to the shortest, so a lone pair looks there first:
# within this many times the root of k over the nodes that its shortest path took to find.
_FIRST_DETOUR = 1.8
_DETOUR_GROWTH = 2
_MOST_IN_NARROW_PAIR = 30
# A pair that is searched alone takes about as long as this many trees of a block.
_TREES_PER_NARROW_PAIR = 0.6
_TREES_PER_WIDE_PAIR = 1.3
_NO_ROUTES = collect(lambda _: 0, 0)
_Nodes = NDArray[np.uint32]  # unsigned, which spares each look-up its test for a negative index


class CvpRules(NamedTuple):
    most: int
    beta: float
    min_plateau_share: float
    ranking: int
    loops: bool


class _Scratch(NamedTuple):
    vias: _Nodes
    """The nodes at which a plateau can begin, other than the shortest path's."""
    ranked: Heap
    tied: Heap
    last_test: I64
    """For each node, the last loop test that passed it. The final entry counts the tests."""


class _TreePair(NamedTuple):
    outbound: Tree
    inbound: Tree
    is_via: Flags
    source: int
    target: int
    slot: int
    max_weight: int


@inlined
def _plateau_shares(trees: _TreePair, head: int) -> tuple[float, float]:
    """Return the plateau's share of its path's cost, and of its path's via nodes."""
    outbound, inbound = trees.outbound, trees.inbound
    last = head
    while inbound.arc[last] != NONE and outbound.arc[inbound.parent[last]] == inbound.arc[last]:
        last = inbound.parent[last]
    if outbound.arc[head] == NONE:
        return 1.0, 1.0
    cost = outbound.cost[head] + inbound.cost[head]
    nodes = outbound.depth[head] + inbound.depth[head] - trees.is_via[head]
    on_plateau = outbound.depth[last] - outbound.depth[head] + trees.is_via[head]
    return (outbound.cost[last] - outbound.cost[head]) / cost, on_plateau / nodes


@inlined
def _has_loop(trees: _TreePair, last_test: I64, head: int) -> bool:
    """Walk away from the head both ways. A loop weighs no more than the path's excess."""
    outbound, inbound = trees.outbound, trees.inbound
    excess = outbound.weight[head] + inbound.weight[head] - outbound.weight[trees.target]
    last_test[-1] += 1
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
        if last_test[node] == last_test[-1]:
            return True
        last_test[node] = last_test[-1]


@inlined
def _has_loop_to_cut(trees: _TreePair, test: LoopTest, head: int) -> bool:
    outbound, inbound = trees.outbound, trees.inbound
    excess = outbound.weight[head] + inbound.weight[head] - outbound.weight[trees.target]
    if via_loop_arcs(test, outbound, inbound, (head, head, 0), excess, NEAR):
        return True
    return via_loop_arcs(test, outbound, inbound, (head, head, 0), excess, WHOLE) > 0


@inlined
def _rank_plateaus(trees: _TreePair, rules: CvpRules, vias: _Nodes, ranked: Heap) -> int:
    """Queue the first node of each plateau that qualifies, and return how many there are."""
    outbound, inbound = trees.outbound, trees.inbound
    count = push(ranked, 0, -INFINITE, trees.source)
    least = outbound.cost[trees.target]
    if least == 0:
        return count
    for node in vias:
        if outbound.weight[node] + inbound.weight[node] > trees.max_weight:
            continue
        before = outbound.parent[node]
        if before == NONE or inbound.arc[before] == outbound.arc[node]:
            continue
        key = outbound.cost[node] + inbound.cost[node]
        if key / least > rules.beta or (inbound.parent[node] == before and not rules.loops):
            continue
        if rules.ranking != BY_COST or rules.min_plateau_share > 0:
            shares = _plateau_shares(trees, node)
            if shares[0] < rules.min_plateau_share:
                continue
            if rules.ranking != BY_COST:
                key = -int(shares[rules.ranking - 1] * _SHARE_STEPS)
        count = push(ranked, count, key, node)
    return count


@kernel
def _record_paths(
    trees: _TreePair,
    rules: CvpRules,
    scratch: _Scratch,
    test: LoopTest | None,
    count: int,
    found: ViaRoutes,
) -> int:
    """Record a pair's best via-paths after the first ``count`` routes, and return the new count."""
    ranked, tied = scratch.ranked, scratch.tied
    outbound, inbound = trees.outbound, trees.inbound
    waiting = _rank_plateaus(trees, rules, scratch.vias, ranked)
    tied_count = 0
    end = count + rules.most
    while count < end and (waiting or tied_count):
        # Among paths that rank alike, the lighter goes first.
        key = ranked.key[0] if tied_count == 0 else INFINITE
        while waiting and ranked.key[0] == key:
            head = ranked.item[0]
            tied_count = push(tied, tied_count, outbound.weight[head] + inbound.weight[head], head)
            waiting = pop(ranked, waiting)
        head, weight = tied.item[0], tied.key[0]
        tied_count = pop(tied, tied_count)
        if test is None:
            is_dropped = not rules.loops and _has_loop(trees, scratch.last_test, head)
        else:
            is_dropped = not rules.loops and _has_loop_to_cut(trees, test, head)
        if not is_dropped:
            cost = outbound.cost[head] + inbound.cost[head]
            shares = _plateau_shares(trees, head)
            count = record(found, count, trees.slot, (head, head), cost, weight, shares)
    return count


class _Cvp:
    needs_depth = True

    def __init__(
        self, graph: Graph, junctions: Junctions | None, pairs: Pairs, rules: CvpRules
    ) -> None:
        self.graph, self.pairs, self.beta = graph, pairs, rules.beta
        min_share = rules.min_plateau_share * (1 - TOLERANCE)
        self.rules = rules._replace(beta=rules.beta * (1 + TOLERANCE), min_plateau_share=min_share)
        nodes = graph.node_count
        vias = np.flatnonzero(graph.is_via).astype(np.uint32)
        self.search: PerThread[Search] = PerThread(lambda: make_search(graph))
        self.scratch = PerThread(
            lambda: _Scratch(
                vias, make_heap(nodes), make_heap(nodes), np.zeros(nodes + 1, np.int64)
            )
        )
        self.loop_test = PerThread(lambda: junctions and make_loop_test(graph, junctions))
        self.sides = PerThread(lambda: (make_side(graph), make_side(graph)))
        self.capacity = 4096
        self.takes_cheapest = rules.ranking == BY_COST and rules.min_plateau_share == 0
        is_narrow = self.takes_cheapest and rules.most <= _MOST_IN_NARROW_PAIR
        self.trees_per_pair = _TREES_PER_NARROW_PAIR if is_narrow else _TREES_PER_WIDE_PAIR

    def _tree(self, roots: I32, goals: I32, inward: bool) -> Tree:
        search, beta = self.search.get(), self.beta
        return shortest_tree(
            self.graph, roots[0], inward=inward, goals=goals, beta=beta, search=search
        )

    def tree_into(self, pairs: I64) -> Tree:
        return self._tree(self.pairs.target[pairs], self.pairs.source[pairs], inward=True)

    def index(self, trees: Destinations, workers: Workers) -> list[Tree]:
        return [trees.tree(slot) for slot in range(len(trees.span))]

    def meet(self, block: list[Tree], pairs: I64, slots: I32) -> tuple[ViaRoutes, Branches]:
        source = int(self.pairs.source[pairs[0]])
        targets = self.pairs.target[pairs]
        scratch = self.scratch.get()
        test = self.loop_test.get()
        tree = self._tree(self.pairs.source[pairs], targets, inward=False)
        max_weight = max_weight_within(self.graph, tree.weight[targets], self.beta)
        rows = np.column_stack([targets, slots, max_weight])[tree.weight[targets] < INFINITE]

        def fill(found: ViaRoutes) -> int:
            count = 0
            for target, slot, limit in rows.tolist():
                trees = _TreePair(tree, block[slot], self.graph.is_via, source, target, slot, limit)
                count = _record_paths(trees, self.rules, scratch, test, count, found)
            return count

        found = collect(fill, self.capacity)
        self.capacity = max(self.capacity, 2 * len(found.slot))
        return found, tree_branches(tree, len(tree.node), found.outbound)

    def _stretches(self, settled: int) -> list[float]:
        """Return the stretches to try. A trip that spans more nodes has more routes within each."""
        detour = _FIRST_DETOUR * (self.rules.most / max(settled, 1)) ** 0.5
        tried = [1 + detour, 1 + _DETOUR_GROWTH * detour] if self.takes_cheapest else []
        return [stretch for stretch in tried if 2 * stretch < 1 + self.beta] + [self.beta]

    def search_pair(self, pair: int) -> PairRoutes:
        source, target = int(self.pairs.source[pair]), int(self.pairs.target[pair])
        outbound, inbound = self.sides.get()
        grow = partial(grow_sides, self.graph, outbound, inbound, source, target)
        found, min_weight = _NO_ROUTES, grow(INFINITE)
        stretches = self._stretches(int(outbound.size[0] + inbound.size[0]))
        for attempt, stretch in enumerate(stretches if min_weight < INFINITE else ()):
            if attempt:
                grow(INFINITE)
            limit = int(max_weight_within(self.graph, np.array(min_weight), stretch))
            grow(limit)
            nodes = outbound.members[: outbound.size[0]]
            scratch = self.scratch.get()._replace(vias=nodes[self.graph.is_via[nodes]].view("u4"))
            ends = source, target, 0
            trees = _TreePair(outbound.tree, inbound.tree, self.graph.is_via, *ends, limit)
            rules = self.rules._replace(beta=stretch * (1 + TOLERANCE))
            fill = partial(_record_paths, trees, rules, scratch, self.loop_test.get(), 0)
            found = collect(fill, min(self.rules.most, self.capacity))
            if len(found.slot) == self.rules.most:
                break
        size = self.graph.node_count
        first_legs = tree_branches(outbound.tree, size, found.outbound)
        return PairRoutes(found, first_legs, tree_branches(inbound.tree, size, found.inbound))


def search_cvp(
    graph: Graph,
    junctions: Junctions | None,
    pairs: Pairs,
    rules: CvpRules,
    workers: Workers,
    watch: Callable[[I64], None],
) -> Iterator[Routes]:
    """Yield the routes of distinct pairs. Their scores are the plateau and via-node shares."""
    wanted = np.arange(len(pairs.source))
    method = _Cvp(graph, junctions, pairs, rules)
    if is_sparse(pairs, method.trees_per_pair):
        return search_each_pair(method.search_pair, wanted, workers, watch)
    return search_pairs(method, pairs, wanted, graph.node_count, workers, watch)
