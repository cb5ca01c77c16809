"""Cascading via-paths by reciprocal pointer chains, or plateaus."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..arrays import I32, I64, INFINITE, TOLERANCE
from ..dijkstra import Search, make_search
from ..graph import Graph, max_weight_within
from ..jit import as_kernel
from ..loops import Junctions, make_loop_test
from ..many_to_many import Destinations, Pairs, Routes, ViaRoutes, collect, search_pairs
from ..routes.forest import Branches, tree_branches
from ..shortest_tree import Tree, shortest_tree
from ..sparse_pairs import is_sparse, search_each_pair
from ..workers import PerThread, Workers
from .lone_cvp import lone_cvp
from .plateaus import CvpRules, TreePair, make_plateau_scratch, record_paths

_MOST_IN_NARROW_PAIR = 30
# A pair that is searched alone takes about as long as this many trees of a block.
_TREES_PER_NARROW_PAIR = 0.6
_TREES_PER_WIDE_PAIR = 1.3

_record_paths = as_kernel(record_paths)


class _Cvp:
    needs_depth = True

    def __init__(
        self, graph: Graph, junctions: Junctions | None, pairs: Pairs, rules: CvpRules
    ) -> None:
        self.graph, self.pairs, self.beta = graph, pairs, rules.beta
        self.rules = rules._replace(beta=rules.beta * (1 + TOLERANCE))
        vias = np.flatnonzero(graph.is_via).astype(np.uint32)
        self.search: PerThread[Search] = PerThread(lambda: make_search(graph))
        self.scratch = PerThread(lambda: make_plateau_scratch(vias, graph.node_count))
        self.loop_test = PerThread(lambda: junctions and make_loop_test(graph, junctions))
        self.capacity = 4096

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
                trees = TreePair(tree, block[slot], self.graph.is_via, source, target, slot, limit)
                count = _record_paths(trees, self.rules, scratch, test, count, found)
            return count

        found = collect(fill, self.capacity)
        self.capacity = max(self.capacity, 2 * len(found.slot))
        return found, tree_branches(tree, len(tree.node), found.outbound)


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
    rules = rules._replace(min_plateau_share=rules.min_plateau_share * (1 - TOLERANCE))
    is_narrow = rules.takes_cheapest and rules.most <= _MOST_IN_NARROW_PAIR
    if is_sparse(pairs, _TREES_PER_NARROW_PAIR if is_narrow else _TREES_PER_WIDE_PAIR):
        make_lone = partial(lone_cvp, graph, junctions, pairs, rules)
        return search_each_pair(make_lone, wanted, graph.node_count, workers, watch)
    method = _Cvp(graph, junctions, pairs, rules)
    return search_pairs(method, pairs, wanted, graph.node_count, workers, watch)
