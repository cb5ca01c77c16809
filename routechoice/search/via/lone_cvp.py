"""CVP for pairs that are searched alone, a batch of them in each call of the kernel.

A pair takes under a millisecond, which is less than a thread may wait for Python's lock.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, NONE, TOLERANCE
from ..graph import Graph, max_weight_of_pair
from ..jit import inlined, kernel
from ..loops import Junctions, LoopTest, make_loop_test
from ..many_to_many import Pairs, ViaRoutes, make_via_routes
from ..references import by_reference
from ..routes.forest import Branches, copy_branches
from ..sparse_pairs import PairRoutes
from .ellipse_trees import Side, grow_sides, make_side
from .plateaus import CvpRules, PlateauScratch, TreePair, make_plateau_scratch, record_paths

# On roads the k cheapest via-paths are close to the shortest, so a lone pair looks there first:
# within this many times the root of k over the nodes that its shortest path took to find.
_FIRST_DETOUR = 1.8
_DETOUR_GROWTH = 2
_NARROW_ATTEMPTS = 2
_SPARE_ROOM = 50_000
_ROUTES, _OUTBOUND_STEPS, _INBOUND_STEPS = range(3)


class _Harvest(NamedTuple):
    """The routes of a batch so far. A route's ``slot`` is its pair's place in the batch."""

    found: ViaRoutes
    outbound: Branches
    inbound: Branches
    used: I64
    number: I32
    """Scratch space for copying branches, which holds ``NONE`` between pairs."""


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


@inlined
def _keep_legs(side: Side, vias: I32, number: I32, legs: Branches, first: int, used: int) -> int:
    """Copy the legs of the routes from ``first`` on, and return how many steps are then used."""
    kept = Branches(legs.label, legs.parent, legs.ends[first:])
    used = copy_branches(side.tree.arc, side.tree.parent, vias, number, kept, used)
    for node in side.members[: side.size[0]]:
        number[node] = NONE
    return used


@kernel
def _search_batch(
    graph: Graph,
    sides: tuple[Side, Side],
    pairs: Pairs,
    rules: CvpRules,
    narrow_attempts: int,
    scratch: PlateauScratch,
    test: LoopTest | None,
    harvest: _Harvest,
) -> int:
    """Search pairs for as long as one more is sure to fit, and return how many were searched."""
    roads, outbound, inbound = by_reference(graph), by_reference(sides[0]), by_reference(sides[1])
    found, used, loop_test = by_reference(harvest.found), harvest.used, by_reference(test)
    spare_room = len(found.slot) - len(graph.is_via)
    used[_ROUTES] = used[_OUTBOUND_STEPS] = used[_INBOUND_STEPS] = 0
    for slot in range(len(pairs.source)):
        if max(used[_ROUTES], used[_OUTBOUND_STEPS], used[_INBOUND_STEPS]) > spare_room:
            return slot
        source, target = pairs.source[slot], pairs.target[slot]
        first = count = used[_ROUTES]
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
        used[_ROUTES], vias = count, found.outbound[first:count]
        for side, legs, steps in (
            (outbound, harvest.outbound, _OUTBOUND_STEPS),
            (inbound, harvest.inbound, _INBOUND_STEPS),
        ):
            used[steps] = _keep_legs(side, vias, harvest.number, legs, first, used[steps])
    return len(pairs.source)


def _copied(legs: Branches, steps: int, routes: int) -> Branches:
    return Branches(
        legs.label[:steps].copy(), legs.parent[:steps].copy(), legs.ends[:routes].copy()
    )


class LoneCvp:
    """One thread's search."""

    def __init__(
        self, graph: Graph, junctions: Junctions | None, pairs: Pairs, rules: CvpRules
    ) -> None:
        nodes = graph.node_count
        room = nodes + _SPARE_ROOM  # no pair has more routes, or steps in a tree, than nodes
        legs = (Branches(*np.empty((3, room), np.int32)) for _ in range(2))
        self._harvest = _Harvest(
            make_via_routes(room),
            next(legs),
            next(legs),
            np.zeros(16, np.int64),  # padded, so that two threads' counts share no cache line
            np.full(nodes, NONE, np.int32),
        )
        self._graph, self._pairs, self._rules = graph, pairs, rules
        self._sides = make_side(graph), make_side(graph)
        self._scratch = make_plateau_scratch(np.empty(nodes, np.uint32), nodes)
        self._test = junctions and make_loop_test(graph, junctions)

    def search(self, batch: I64) -> list[PairRoutes]:
        attempts = _NARROW_ATTEMPTS if self._rules.takes_cheapest else 0
        state = self._rules, attempts, self._scratch, self._test, self._harvest
        found, outbound, inbound, used, _ = self._harvest
        parts = []
        while len(batch):
            pairs = Pairs(self._pairs.source[batch], self._pairs.target[batch])
            searched = _search_batch(self._graph, self._sides, pairs, *state)
            count = used[_ROUTES]
            routes = ViaRoutes._make(column[:count].copy() for column in found)
            first_legs = _copied(outbound, used[_OUTBOUND_STEPS], count)
            second_legs = _copied(inbound, used[_INBOUND_STEPS], count)
            parts.append(PairRoutes(batch[routes.slot], routes, first_legs, second_legs))
            batch = batch[searched:]
        return parts
