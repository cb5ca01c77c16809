"""The best via-paths of one pair, read off the plateaus of its two trees.

A plateau is a longest run of arcs that lie in both the origin's and the destination's tree, or a
node at which no such arc meets. Each distinct via-path has exactly one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import I64, INFINITE, NONE, Flags
from ..heap import Heap, make_heap, pop, push
from ..jit import inlined
from ..loops import NEAR, WHOLE, LoopTest, via_loop_arcs
from ..many_to_many import ViaRoutes, record
from ..shortest_tree import Tree

BY_COST, BY_PLATEAU_SHARE, BY_VIA_NODE_SHARE = range(3)
_SHARE_STEPS = 2**52
Nodes = NDArray[np.uint32]  # unsigned, which spares each look-up its test for a negative index


class CvpRules(NamedTuple):
    most: int
    beta: float
    min_plateau_share: float
    ranking: int
    loops: bool

    @property
    def takes_cheapest(self) -> bool:
        return self.ranking == BY_COST and self.min_plateau_share == 0


class PlateauScratch(NamedTuple):
    vias: Nodes
    """The nodes at which a plateau can begin, other than the shortest path's."""
    ranked: Heap
    tied: Heap
    last_test: I64
    """For each node, the last loop test that passed it. The final entry counts the tests."""


def make_plateau_scratch(vias: Nodes, node_count: int) -> PlateauScratch:
    heaps = make_heap(node_count), make_heap(node_count)
    return PlateauScratch(vias, *heaps, np.zeros(node_count + 1, np.int64))


class TreePair(NamedTuple):
    outbound: Tree
    inbound: Tree
    is_via: Flags
    source: int
    target: int
    slot: int
    max_weight: int


@inlined
def _plateau_shares(trees: TreePair, head: int) -> tuple[float, float]:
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
def _has_loop(trees: TreePair, last_test: I64, head: int) -> bool:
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
def _has_loop_to_cut(trees: TreePair, test: LoopTest, head: int) -> bool:
    outbound, inbound = trees.outbound, trees.inbound
    excess = outbound.weight[head] + inbound.weight[head] - outbound.weight[trees.target]
    if via_loop_arcs(test, outbound, inbound, (head, head, 0), excess, NEAR):
        return True
    return via_loop_arcs(test, outbound, inbound, (head, head, 0), excess, WHOLE) > 0


@inlined
def _rank_plateaus(trees: TreePair, rules: CvpRules, vias: Nodes, ranked: Heap) -> int:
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


@inlined
def record_paths(
    trees: TreePair,
    rules: CvpRules,
    scratch: PlateauScratch,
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
