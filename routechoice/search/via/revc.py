"""REVC: every locally optimal single-via route (Fischer 2020).

The bounds used here are a hair too generous; the caller applies α and β to the exact figures.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, MAX_WEIGHT, NONE, TOLERANCE
from ..graph import max_weight_within, tie_slack
from ..hierarchy.distance_oracle import DistanceOracle, make_oracle, query_distance
from ..hierarchy.reach_bounds import Prepared
from ..jit import kernel
from ..loops import Junctions, make_loop_test
from ..many_to_many import Destinations, Pairs, Routes, ViaRoutes, collect, search_pairs
from ..routes.forest import Branches, tree_branches
from ..shortest_tree import Tree, slice_tree
from ..workers import PerThread, Workers
from .local_optimality import make_leg
from .pruned_tree import Pruning, grow_pruned_tree, make_pruned_tree
from .via_candidates import Candidates, OriginQuery, Scratch, TreeBlock, find_routes, index_by_arc


@kernel
def _measure_pairs(oracle: DistanceOracle, source: I32, target: I32, weight: I64) -> None:
    for pair in range(len(source)):
        weight[pair] = query_distance(oracle, source[pair], target[pair])


class _Rules(NamedTuple):
    alpha: float
    beta: float
    loops: bool
    pruned: bool
    junctions: Junctions | None


class _Revc:
    def __init__(self, prepared: Prepared, pairs: Pairs, rules: _Rules, workers: Workers) -> None:
        self.prepared, self.graph = prepared, prepared.graph
        self.pairs = pairs
        self.loops, self.pruned = rules.loops, rules.pruned
        self.alpha = rules.alpha * (1 - 2 * TOLERANCE)
        # A middle arc must reach half the cost over which its route is locally optimal.
        self.reach_per_cost = self.alpha * 0.5 * self.graph.units.scale if rules.pruned else 0.0
        self.scratch = PerThread(self._make_scratch)
        junctions = None if rules.loops else rules.junctions
        self.loop_test = PerThread(lambda: junctions and make_loop_test(self.graph, junctions))
        self.min_weight = np.empty(len(pairs.source), np.int64)
        workers.map(self._measure, workers.batches(len(self.min_weight), 16))
        self.max_weight = max_weight_within(self.graph, self.min_weight, rules.beta)
        self.capacity = 4096

    def _make_scratch(self) -> Scratch:
        graph, forward, backward, *_ = self.prepared
        nodes = graph.node_count
        return Scratch(
            make_pruned_tree(nodes, len(graph.tail)),
            make_leg(nodes),
            make_leg(nodes),
            make_oracle(forward, backward),
            make_oracle(backward, forward),
            np.zeros(nodes, np.int32),
        )

    def _measure(self, batch: slice) -> None:
        source, target = self.pairs.source[batch], self.pairs.target[batch]
        _measure_pairs(self.scratch.get().forward, source, target, self.min_weight[batch])

    def _pruning(self, pairs: I64) -> Pruning:
        if not self.pruned:
            return Pruning(0.0, 0.0, MAX_WEIGHT)
        min_weight, max_weight = self.min_weight[pairs].min(), self.max_weight[pairs].max()
        least_cost = (min_weight - tie_slack(self.graph, min_weight)) / self.graph.units.scale
        share = max(1 - self.alpha, 0.5 + TOLERANCE)
        radius = share * max_weight + tie_slack(self.graph, max_weight)
        return Pruning(self.reach_per_cost, float(least_cost), min(int(radius), MAX_WEIGHT))

    def tree_into(self, pairs: I64) -> Tree:
        scratch = self.scratch.get()
        root = int(self.pairs.target[pairs[0]])
        pruning = self._pruning(pairs)
        size = grow_pruned_tree(self.prepared.into, scratch.backward, root, pruning, scratch.pruned)
        return slice_tree(scratch.pruned.tree, 0, size)

    def index(self, trees: Destinations, workers: Workers) -> TreeBlock:
        return TreeBlock(trees, index_by_arc(trees, len(self.graph.tail), workers))

    def meet(self, block: TreeBlock, pairs: I64, slots: I32) -> tuple[ViaRoutes, Branches]:
        scratch, out = self.scratch.get(), self.prepared.out
        root = int(self.pairs.source[pairs[0]])
        size = grow_pruned_tree(out, scratch.forward, root, self._pruning(pairs), scratch.pruned)
        min_weight, max_weight, needed, onward = np.full((4, len(block.trees.span)), NONE)
        min_weight[slots], max_weight[slots] = self.min_weight[pairs], self.max_weight[pairs]
        query = OriginQuery(min_weight, max_weight, self.alpha, self.reach_per_cost, self.loops)
        candidates = Candidates(np.empty(len(needed), np.int32), needed, onward)
        fill = partial(
            find_routes, out, scratch, self.loop_test.get(), size, block, query, candidates
        )
        found = collect(fill, self.capacity)
        self.capacity = max(self.capacity, 2 * len(found.slot))
        return found, tree_branches(scratch.pruned.tree, size, found.outbound)


def search_revc(
    prepared: Prepared,
    pairs: Pairs,
    *,
    alpha: float,
    beta: float,
    loops: bool,
    workers: Workers,
    watch: Callable[[I64], None],
    junctions: Junctions | None = None,
    pruned: bool = True,
) -> Iterator[Routes]:
    """Yield the routes of distinct pairs. Their first score is the local optimality.

    A route is a via-path that costs at most β times the shortest path, and of which every part with
    an inner cost below α times its own cost is a shortest path (Fischer, 2020).
    Unpruned trees give the same routes far more slowly, and serve to check that.
    """
    method = _Revc(prepared, pairs, _Rules(alpha, beta, loops, pruned, junctions), workers)
    joined = np.flatnonzero(method.min_weight < INFINITE)
    return search_pairs(method, pairs, joined, prepared.graph.node_count, workers, watch)
