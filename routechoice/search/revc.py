"""REVC: every locally optimal single-via route (Fischer 2020).

The bounds used here are a hair too generous; the caller applies α and β to the exact figures.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .arc_index import index_by_arc
from .arrays import HEAVIEST, I32, I64, INFINITE, LENIENCE, NONE
from .exits import Block, Candidates, Request, Scratch, meet
from .forest import Branches, tree_branches
from .graph import heaviest_within, slack
from .jit import kernel
from .optimality import make_leg
from .pairing import Destinations, Found, Pairs, Routes, collect, search_pairs
from .prepared import Prepared
from .probe import Probe, distance, make_probe
from .pruned import Pruning, grow_pruned, make_growth
from .trees import Tree, part_of
from .workers import PerThread, Workers


@kernel
def _measure_pairs(probe: Probe, source: I32, target: I32, weight: I64) -> None:
    for pair in range(len(source)):
        weight[pair] = distance(probe, source[pair], target[pair])


class _Revc:
    # A middle arc must reach this share of the cost over which its route is locally optimal.
    reach_share = 0.5

    def __init__(
        self,
        prepared: Prepared,
        pairs: Pairs,
        alpha: float,
        beta: float,
        loops: bool,
        workers: Workers,
    ) -> None:
        self.prepared, self.graph, self.pairs, self.loops = prepared, prepared.graph, pairs, loops
        self.alpha = alpha * (1 - 2 * LENIENCE)
        self.reach_per_cost = self.alpha * self.reach_share * self.graph.units.scale
        self.scratch = PerThread(self._make_scratch)
        self.lightest = np.empty(len(pairs.source), np.int64)
        workers.map(self._measure, workers.batches(len(self.lightest), 16))
        self.heaviest = heaviest_within(self.graph, self.lightest, beta)
        self.capacity = 4096

    def _make_scratch(self) -> Scratch:
        graph, forward, backward, *_ = self.prepared
        nodes = graph.node_count
        return Scratch(
            make_growth(nodes, len(graph.tail)),
            make_leg(nodes),
            make_leg(nodes),
            make_probe(forward, backward),
            make_probe(backward, forward),
            np.zeros(nodes, np.int32),
        )

    def _measure(self, batch: slice) -> None:
        source, target = self.pairs.source[batch], self.pairs.target[batch]
        _measure_pairs(self.scratch.get().ahead, source, target, self.lightest[batch])

    def _pruning(self, pairs: I64) -> Pruning:
        lightest, heaviest = self.lightest[pairs].min(), self.heaviest[pairs].max()
        least_cost = (lightest - slack(self.graph, lightest)) / self.graph.units.scale
        radius = max(1 - self.alpha, 0.5 + LENIENCE) * heaviest + slack(self.graph, heaviest)
        return Pruning(self.reach_per_cost, float(least_cost), min(int(radius), HEAVIEST))

    def tree_into(self, pairs: I64) -> Tree:
        scratch, root = self.scratch.get(), int(self.pairs.target[pairs[0]])
        size = grow_pruned(
            self.prepared.into, scratch.behind, root, self._pruning(pairs), scratch.growth
        )
        return part_of(scratch.growth.tree, 0, size)

    def index(self, trees: Destinations, workers: Workers) -> Block:
        return Block(trees, index_by_arc(trees, len(self.graph.tail), workers))

    def meet(self, block: Block, pairs: I64, slots: I32) -> tuple[Found, Branches]:
        scratch, root, out = self.scratch.get(), int(self.pairs.source[pairs[0]]), self.prepared.out
        size = grow_pruned(out, scratch.ahead, root, self._pruning(pairs), scratch.growth)
        lightest, heaviest, needed, onward = np.full((4, len(block.trees.span)), NONE)
        lightest[slots], heaviest[slots] = self.lightest[pairs], self.heaviest[pairs]
        request = Request(lightest, heaviest, self.alpha, self.reach_per_cost, self.loops)
        candidates = Candidates(np.empty(len(needed), np.int32), needed, onward)
        found = collect(
            partial(meet, out, scratch, size, block, request, candidates), self.capacity
        )
        self.capacity = max(self.capacity, 2 * len(found.slot))
        return found, tree_branches(scratch.growth.tree, size, found.outbound)


class _Unpruned(_Revc):
    reach_share = 0.0

    def _pruning(self, pairs: I64) -> Pruning:
        return Pruning(0.0, 0.0, HEAVIEST)


def search_revc(
    prepared: Prepared,
    pairs: Pairs,
    *,
    alpha: float,
    beta: float,
    loops: bool,
    workers: Workers,
    watch: Callable[[I64], None],
    pruned: bool = True,
) -> Iterator[Routes]:
    """Yield the routes of distinct pairs. Their first score is the local optimality.

    Unpruned trees give the same routes far more slowly, and serve to check that.
    """
    method = (_Revc if pruned else _Unpruned)(prepared, pairs, alpha, beta, loops, workers)
    joined = np.flatnonzero(method.lightest < INFINITE)
    return search_pairs(method, pairs, joined, prepared.graph.node_count, workers, watch)
