"""CVP for pairs that are searched alone, a batch of them in each call of the kernel."""

from functools import partial

import numpy as np

from ..arrays import I64, INFINITE, NONE, TOLERANCE, owned
from ..graph import Graph, max_weight_of_pair
from ..jit import inlined, kernel
from ..loops import Junctions, LoopTest, make_loop_test
from ..many_to_many import Pairs
from ..references import by_reference
from ..sparse_pairs import ROUTES, BatchSearch, Harvest, has_room, keep_legs
from .ellipse_trees import Side, grow_sides, make_side
from .plateaus import CvpRules, PlateauScratch, TreePair, make_plateau_scratch, record_paths

# On roads the k cheapest via-paths are close to the shortest, so a lone pair looks there first:
# within this many times the root of k over the nodes that its shortest path took to find.
_FIRST_DETOUR = 1.8
_DETOUR_GROWTH = 2
_NARROW_ATTEMPTS = 2


@inlined
def _stretch_to_try(rules: CvpRules, attempt: int, attempts: int, settled: int) -> float:
    """A trip that spans more nodes has more routes within each stretch."""
    stretch: float = 1 + _FIRST_DETOUR * np.sqrt(rules.most / settled) * _DETOUR_GROWTH**attempt
    return stretch if attempt < attempts and 2 * stretch < 1 + rules.beta else rules.beta


@inlined
def _with_vias_of(scratch: PlateauScratch, graph: Graph, side: Side) -> PlateauScratch:
    count = 0
    for node in side.members[: side.size[0]]:
        scratch.vias[count] = node
        count += graph.is_via[node]
    return PlateauScratch(scratch.vias[:count], scratch.ranked, scratch.tied, scratch.last_test)


@kernel
def _search_batch(
    graph: Graph,
    sides: tuple[Side, Side],
    pairs: Pairs,
    rules: CvpRules,
    narrow_attempts: int,
    scratch: PlateauScratch,
    test: LoopTest | None,
    harvest: Harvest,
    batch: I64,
) -> int:
    """Search pairs for as long as one more is sure to fit, and return how many were searched."""
    roads, outbound, inbound = by_reference(graph), by_reference(sides[0]), by_reference(sides[1])
    kept, found = by_reference(harvest), by_reference(harvest.found)
    loop_test = by_reference(test)
    for slot, pair in enumerate(batch):
        if not has_room(kept):
            return slot
        source, target = pairs.source[pair], pairs.target[pair]
        first = count = kept.used[ROUTES]
        attempt, stretch = 0, 0.0
        while count - first < rules.most and stretch < rules.beta:
            min_weight = grow_sides(roads, outbound, inbound, source, target, INFINITE)
            if min_weight == INFINITE:
                break
            settled = outbound.size[0] + inbound.size[0]
            stretch = _stretch_to_try(rules, attempt, narrow_attempts, settled)
            limit = max_weight_of_pair(roads, min_weight, stretch)
            grow_sides(roads, outbound, inbound, source, target, limit)
            both = by_reference(outbound.tree), by_reference(inbound.tree)
            trees = by_reference(TreePair(*both, graph.is_via, source, target, slot, limit))
            most, _, min_share, ranking, loops = rules
            narrowed = CvpRules(most, stretch * (1 + TOLERANCE), min_share, ranking, loops)
            candidates = by_reference(_with_vias_of(scratch, roads, outbound))
            count = record_paths(trees, narrowed, candidates, loop_test, first, found)
            attempt += 1
        for inward in (False, True):
            side = inbound if inward else outbound
            keep_legs(kept, side.tree, inward, count)
            for node in side.members[: side.size[0]]:
                kept.number[node] = NONE
        kept.used[ROUTES] = count
    return len(batch)


def lone_cvp(
    graph: Graph, junctions: Junctions | None, pairs: Pairs, rules: CvpRules
) -> BatchSearch:
    """Return one thread's search for a batch of pairs."""
    nodes = graph.node_count
    sides = make_side(graph), make_side(graph)
    ends = Pairs._make(owned(column, np.int32) for column in pairs)
    attempts = _NARROW_ATTEMPTS if rules.takes_cheapest else 0
    scratch = make_plateau_scratch(np.empty(nodes, np.uint32), nodes)
    test = junctions and make_loop_test(graph, junctions)
    return partial(_search_batch, graph, sides, ends, rules, attempts, scratch, test)
