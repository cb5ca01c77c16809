"""Where an origin's tree meets those of a block of destinations.

A route leaves its origin's pruned tree by exactly one arc, its *exit*, and if the route is
admissible that arc lies in the destination's pruned tree. So the exits of a tree, looked up in an
index of the destinations' trees, name each candidate once.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, NONE
from ..hierarchy.distance_oracle import DistanceOracle
from ..hierarchy.reach_bounds import ReachGraph
from ..jit import inlined, kernel
from ..loops import NEAR_ARCS, LoopTest, via_path_loops
from ..many_to_many import Destinations, ViaRoutes, record
from ..workers import Workers
from .local_optimality import Leg, ViaPath, begin_second_leg, first_corner, least_inner_cost
from .pruned_tree import PrunedTree, find_step

# Each share of the work has a counter for every arc.
_MAX_SHARES = 8


class ArcIndex(NamedTuple):
    """The trees' steps by arc: the entries of ``arc`` fill ``first[arc]:first[arc + 1]``."""

    first: I32
    slot: I32
    step: I32
    weight: I64


class TreeBlock(NamedTuple):
    trees: Destinations
    by_arc: ArcIndex


class OriginQuery(NamedTuple):
    """What one origin asks, by slot. A destination that it does not want has no ``max_weight``."""

    min_weight: I64
    max_weight: I64
    alpha: float
    reach_per_cost: float
    loops: bool


class Candidates(NamedTuple):
    """The routes through one exit that are still to be tested."""

    entries: I32
    needed: I64
    """By slot, the inner cost that the route must reach; ``INFINITE`` once it has failed."""
    onward: I64
    """By slot, the weight from the exit on."""


class Scratch(NamedTuple):
    pruned: PrunedTree
    first: Leg
    second: Leg
    forward: DistanceOracle
    backward: DistanceOracle
    place_of: I32


class _Exit(NamedTuple):
    joint: int
    """Its place on the first leg."""
    arc: int
    weight: int
    reach: int


@kernel
def _count_steps(trees: Destinations, slots: I64, count: I32) -> None:
    for slot in slots:
        for step in range(trees.span[slot, 0] + 1, trees.span[slot, 1]):
            count[trees.steps.arc[step]] += 1


@kernel
def _counts_to_places(counts: I32, first: I32) -> None:
    total = 0
    for arc in range(len(first)):
        first[arc] = total
        for share in range(len(counts)):
            counts[share, arc], total = total, total + counts[share, arc]


@kernel
def _fill(trees: Destinations, slots: I64, place: I32, index: ArcIndex) -> None:
    for slot in slots:
        for step in range(trees.span[slot, 0] + 1, trees.span[slot, 1]):
            entry = place[trees.steps.arc[step]]
            place[trees.steps.arc[step]] = entry + 1
            index.slot[entry], index.step[entry] = slot, step
            index.weight[entry] = trees.steps.weight[step]


def index_by_arc(trees: Destinations, arc_count: int, workers: Workers) -> ArcIndex:
    """Group the steps of the destinations' trees by arc, in a counting sort on several threads."""
    slots = np.array_split(np.arange(len(trees.span)), min(workers.threads, _MAX_SHARES))
    counts = np.zeros((len(slots), arc_count + 1), np.int32)
    first = np.empty(arc_count + 1, np.int32)
    workers.map(lambda share: _count_steps(trees, slots[share], counts[share]), range(len(slots)))
    _counts_to_places(counts, first)
    slot, step = np.empty((2, first[-1]), np.int32)
    index = ArcIndex(first, slot, step, np.empty(first[-1], np.int64))
    workers.map(lambda share: _fill(trees, slots[share], counts[share], index), range(len(slots)))
    return index


@inlined
def _has_loop(path: ViaPath, place_of: I32, root: int, joint: int, excess: int) -> bool:
    """Say whether the legs cross. A loop weighs no more than the excess over the lightest path."""
    inbound, step = path.inbound, path.second.step[0]
    end = inbound.weight[step] - excess
    while step != root and inbound.weight[step] >= end:
        step = root + inbound.parent[step]
        place = place_of[inbound.node[step]]
        if place <= joint and path.outbound.node[path.first.step[place]] == inbound.node[step]:
            return True
    return False


@inlined
def _shortlist(
    path: ViaPath, block: TreeBlock, query: OriginQuery, leaving: _Exit, candidates: Candidates
) -> tuple[int, int]:
    """List the routes that β and the exit's reach allow. Return their number and least need."""
    index = block.by_arc
    so_far = path.outbound.weight[path.first.step[leaving.joint]]
    count, least = 0, INFINITE
    for entry in range(index.first[leaving.arc], index.first[leaving.arc + 1]):
        slot, onward = index.slot[entry], index.weight[entry]
        if so_far + onward > query.max_weight[slot]:
            continue
        needed = 0
        if so_far + onward > query.min_weight[slot]:
            cost = path.first.cost[leaving.joint] + path.inbound.cost[index.step[entry]]
            shorter_leg = min(so_far + leaving.weight, onward)
            if leaving.reach < shorter_leg and leaving.reach < query.reach_per_cost * cost:
                continue
            needed = max(1, int(np.ceil(query.alpha * cost)))
            least = min(least, needed)
        candidates.entries[count], candidates.needed[slot] = entry, needed
        candidates.onward[slot] = onward
        count += 1
    return count, least


@inlined
def _fail_together(
    path: ViaPath, index: ArcIndex, candidates: Candidates, inner: int, stop: int
) -> None:
    """Drop every candidate that a beaten window is part of, and too narrow for."""
    last = path.second.step[stop - 1]
    arc = path.inbound.arc[last]
    between = path.inbound.weight[path.second.step[0]] - path.inbound.weight[last]
    for entry in range(index.first[arc], index.first[arc + 1]):
        slot = index.slot[entry]
        has_window = candidates.onward[slot] - index.weight[entry] == between
        if has_window and inner < candidates.needed[slot]:
            candidates.needed[slot] = INFINITE


@inlined
def _try_exit(
    path: ViaPath,
    place_of: I32,
    test: LoopTest | None,
    block: TreeBlock,
    query: OriginQuery,
    leaving: _Exit,
    candidates: Candidates,
    found: ViaRoutes,
    count: int,
) -> int:
    """Test the routes that leave the origin's tree by one arc."""
    index, joint = block.by_arc, leaving.joint
    waiting, least_needed = _shortlist(path, block, query, leaving, candidates)
    corner = 0
    if least_needed < INFINITE and joint > 0:
        entry = candidates.entries[0]
        begin_second_leg(path, block.trees.span[index.slot[entry], 0], index.step[entry])
        corner = min(first_corner(path, joint, least_needed), INFINITE - 1)
    for place in range(waiting):
        entry = candidates.entries[place]
        slot, onward = index.slot[entry], index.step[entry]
        needed = candidates.needed[slot]
        root = block.trees.span[slot, 0]
        step = path.first.step[joint]
        if corner < needed:
            continue
        cost = path.first.cost[joint] + path.inbound.cost[onward]
        optimality = 1.0
        weight = path.outbound.weight[step] + candidates.onward[slot]
        if needed > 0:
            steps = step, onward, root
            excess = weight - query.min_weight[slot]
            if test is not None and via_path_loops(
                test, path.outbound, path.inbound, steps, excess, NEAR_ARCS
            ):
                continue
            begin_second_leg(path, root, onward)
            inner, stop = least_inner_cost(path, root, joint, min(corner, cost), needed)
            if inner < needed:
                _fail_together(path, index, candidates, inner, stop)
                continue
            optimality = inner / cost
            if test is not None:
                if via_path_loops(test, path.outbound, path.inbound, steps, excess, INFINITE):
                    continue
            elif not query.loops and _has_loop(path, place_of, root, joint, excess):
                continue
        count = record(found, count, slot, (step, onward - root), cost, weight, (optimality, 0.0))
    return count


@kernel
def find_routes(
    out: ReachGraph,
    scratch: Scratch,
    test: LoopTest | None,
    size: int,
    block: TreeBlock,
    query: OriginQuery,
    candidates: Candidates,
    found: ViaRoutes,
) -> int:
    """Record the routes from the root of the tree in ``scratch``, and return their number.

    With a ``test``, those that have a needless loop are left out.
    """
    tree = scratch.pruned.tree
    steps, span = block.trees
    count = 0
    path = ViaPath(tree, steps, scratch.first, scratch.second, scratch.forward, scratch.backward)
    for slot in range(len(span)):
        step = find_step(scratch.pruned, size, steps.node[span[slot, 0]])
        if step != NONE and query.max_weight[slot] != NONE:
            cost, weight = tree.cost[step], tree.weight[step]
            count = record(found, count, slot, (step, NONE), cost, weight, (1.0, 0.0))
    # In preorder, the first leg needs one new entry per step.
    for step in range(size):
        node, joint = tree.node[step], tree.depth[step]
        path.first.step[joint], path.first.cost[joint] = step, tree.cost[step]
        scratch.place_of[node] = joint
        came_from = tree.node[max(tree.parent[step], 0)]
        for slot in range(out.first[node], out.first[node + 1]):
            arc, neighbour = out.arc[slot], out.neighbour[slot]
            if neighbour == came_from or block.by_arc.first[arc] == block.by_arc.first[arc + 1]:
                continue
            child = find_step(scratch.pruned, size, neighbour)
            if child == NONE or tree.arc[child] != arc:
                leaving = _Exit(joint, arc, out.weight[slot], out.reach[slot])
                count = _try_exit(
                    path, scratch.place_of, test, block, query, leaving, candidates, found, count
                )
    return count
