"""REVC: every locally optimal single-via route (Fischer 2020).

The bounds used here are a hair too generous; the caller applies α and β to the exact figures.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, MAX_WEIGHT, NONE, TOLERANCE, owned
from ..graph import max_weight_within, tie_slack
from ..hierarchy.distance_oracle import DistanceOracle, make_oracle, query_distance
from ..hierarchy.reach_bounds import Prepared
from ..hierarchy.sweep import sweep_down
from ..jit import as_kernel, kernel
from ..loops import Junctions, make_loop_test
from ..many_to_many import Destinations, Pairs, Routes, ViaRoutes, collect, search_pairs
from ..references import by_reference
from ..routes.forest import Branches, tree_branches
from ..shortest_tree import Tree, slice_tree
from ..sparse_pairs import BatchSearch, is_sparse, search_each_pair
from ..workers import PerThread, Workers
from .arc_index import index_by_arc
from .local_optimality import make_leg
from .lone_revc import LonePairs, Prices, make_room, search_batch
from .pruned_tree import Distances, Pruning, grow_pruned_tree, make_pruned_tree
from .via_candidates import (
    OriginQuery,
    Scratch,
    TreeBlock,
    find_routes,
    make_candidates,
)

# A pair that is searched alone takes about as long as this many trees of a block.
_TREES_PER_LONE_PAIR = 0.7
# To ask the oracle about a tree's step takes about as long as to sweep this many nodes.
_NODES_SWEPT_PER_STEP = 50
# To grow a step by walking takes about as long as to scan this many nodes of an ellipse.
_NODES_SCANNED_PER_STEP = 3
_UNSWEPT = np.empty(0, np.int64)

_sweep_down = as_kernel(sweep_down)
_grow_pruned_tree = as_kernel(grow_pruned_tree)
_find_routes = as_kernel(find_routes)


@kernel
def _measure_pairs(oracle: DistanceOracle, source: I32, target: I32, weight: I64) -> None:
    shared = by_reference(oracle)
    for pair in range(len(source)):
        weight[pair] = query_distance(shared, source[pair], target[pair])


class _Rules(NamedTuple):
    alpha: float
    beta: float
    loops: bool
    pruned: bool
    junctions: Junctions | None


class _Revc:
    needs_depth = False

    def __init__(self, prepared: Prepared, pairs: Pairs, rules: _Rules, workers: Workers) -> None:
        self.prepared, self.graph = prepared, prepared.graph
        self.pairs = pairs
        self.loops, self.pruned = rules.loops, rules.pruned
        self.alpha = rules.alpha * (1 - 2 * TOLERANCE)
        # A middle arc must reach half the cost over which its route is locally optimal.
        self.reach_per_weight = self.alpha / 2 if rules.pruned else 0.0
        self.leg_share = max(1 - self.alpha, 0.5 + TOLERANCE)
        self.scratch = PerThread(self._make_scratch)
        self.junctions = junctions = None if rules.loops else rules.junctions
        self.loop_test = PerThread(lambda: junctions and make_loop_test(self.graph, junctions))
        self.min_weight = np.empty(len(pairs.source), np.int64)
        workers.map(self._measure, workers.batches(len(self.min_weight), 16))
        self.max_weight = max_weight_within(self.graph, self.min_weight, rules.beta)
        heaviest = self.max_weight.max(initial=0, where=self.min_weight < INFINITE)
        self.slack = float(tie_slack(self.graph, heaviest))
        radius = np.minimum(self.leg_share * self.max_weight + self.slack, MAX_WEIGHT)
        self.radius: I64 = radius.astype(np.int64)
        self.capacity = 4096
        self.swept = PerThread(lambda: np.empty((2, self.graph.node_count), np.int64))
        self.usual_steps = 0.0

    def _make_scratch(self) -> Scratch:
        graph, forward, backward, *_ = self.prepared
        nodes = graph.node_count
        junction_count = self.junctions.junction.max() + 1 if self.junctions else nodes
        return Scratch(
            make_pruned_tree(nodes, len(graph.tail)),
            make_leg(nodes),
            make_leg(nodes),
            make_oracle(forward, backward),
            make_oracle(backward, forward),
            np.zeros(junction_count + 1, np.int32),
            np.empty(nodes, np.int32),
        )

    def _measure(self, batch: slice) -> None:
        source, target = self.pairs.source[batch], self.pairs.target[batch]
        _measure_pairs(self.scratch.get().forward, source, target, self.min_weight[batch])

    def _query(self, slots: int) -> OriginQuery:
        min_weight, max_weight = np.full((2, slots), NONE)
        per_weight = self.alpha / self.graph.units.scale, self.reach_per_weight
        return OriginQuery(min_weight, max_weight, self.alpha, *per_weight, self.slack, self.loops)

    def _pruning(self, pairs: I64) -> Pruning:
        if not self.pruned:
            return Pruning(0.0, self.slack, 0, 1.0, MAX_WEIGHT, NONE)
        min_weight = int(self.min_weight[pairs].min())
        max_weight = int(self.max_weight[pairs].max())
        radius = int(self.radius[pairs].max())
        ellipse = max_weight if len(pairs) == 1 else NONE
        shared = self.reach_per_weight, self.slack
        return Pruning(*shared, min_weight, self.leg_share, radius, ellipse)

    def _distances(self, pair: int, *, inward: bool, is_wanted: bool = True) -> Distances:
        """Return the distances of a pair's origin or destination: swept, if trees are large."""
        scratch, prepared = self.scratch.get(), self.prepared
        ends = (self.pairs.target if inward else self.pairs.source)[pair : pair + 1]
        oracle = scratch.backward if inward else scratch.forward
        if not is_wanted or self.usual_steps * _NODES_SWEPT_PER_STEP < self.graph.node_count:
            return Distances(int(ends[0]), oracle, _UNSWEPT)
        swept = self.swept.get()[int(inward)]
        _measure_pairs(oracle, ends, ends, swept)  # which makes the oracle climb from this end
        swept[:] = oracle.bound
        _sweep_down(prepared.sweep_into if inward else prepared.sweep_out, swept)
        return Distances(int(ends[0]), oracle, swept)

    def _shared_tree(self, pairs: I64, *, inward: bool) -> Tree:
        own = self._distances(pairs[0], inward=inward)
        other = self._distances(pairs[0], inward=not inward, is_wanted=len(pairs) == 1)
        graph = self.prepared.into if inward else self.prepared.out
        room = self.scratch.get().pruned
        size = _grow_pruned_tree(graph, own, other, self._pruning(pairs), room)
        self.usual_steps += (size - self.usual_steps) / 8
        return slice_tree(room.tree, 0, size)

    def tree_into(self, pairs: I64) -> Tree:
        return self._shared_tree(pairs, inward=True)

    def index(self, trees: Destinations, workers: Workers) -> TreeBlock:
        return TreeBlock(trees, index_by_arc(trees, len(self.graph.tail), workers))

    def meet(self, block: TreeBlock, pairs: I64, slots: I32) -> tuple[ViaRoutes, Branches]:
        tree = self._shared_tree(pairs, inward=False)
        size, query = len(tree.node), self._query(len(block.trees.span))
        query.min_weight[slots] = self.min_weight[pairs]
        query.max_weight[slots] = self.max_weight[pairs]
        state = self.prepared.out, self.scratch.get(), self.loop_test.get()
        joints, candidates = np.arange(size, dtype=np.int32), make_candidates(len(query.min_weight))
        fill = partial(_find_routes, *state, size, joints, block, query, candidates, 0)
        found = collect(fill, self.capacity)
        self.capacity = max(self.capacity, 2 * len(found.slot))
        return found, tree_branches(tree, size, found.outbound)

    def lone_search(self) -> BatchSearch:
        """Return the calling thread's search for a batch of pairs, each by itself."""
        source, target = (owned(ends, np.int32) for ends in self.pairs)
        rule = Pruning(self.reach_per_weight, self.slack, 0, self.leg_share, 0, 0)
        return partial(
            search_batch,
            self.prepared,
            LonePairs(source, target, self.min_weight, self.max_weight, self.radius),
            rule,
            self._query(1),
            Prices(_NODES_SWEPT_PER_STEP, _NODES_SCANNED_PER_STEP),
            self.scratch.get(),
            self.loop_test.get(),
            make_room(self.graph.node_count, len(self.graph.tail)),
        )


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
    node_count = prepared.graph.node_count
    if pruned and is_sparse(pairs, _TREES_PER_LONE_PAIR):
        return search_each_pair(method.lone_search, joined, node_count, workers, watch)
    return search_pairs(method, pairs, joined, node_count, workers, watch)
