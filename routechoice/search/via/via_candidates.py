"""Where an origin's tree meets those of a block of destinations.

A route leaves its origin's pruned tree by exactly one arc, its *exit*, and if the route is
admissible that arc lies in the destination's pruned tree. So the exits of a tree, looked up in an
index of the destinations' trees, name each candidate once.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, MAX_WEIGHT, NONE, Flags
from ..hierarchy.distance_oracle import DistanceOracle
from ..hierarchy.reach_bounds import ReachGraph
from ..jit import inlined
from ..loops import NEAR, NEAR_ARCS, WHOLE, LoopTest, via_loop_arcs
from ..many_to_many import Destinations, ViaRoutes, record
from ..references import by_reference
from ..shortest_tree import Tree
from .arc_index import ArcIndex
from .local_optimality import (
    Leg,
    ViaPath,
    begin_second_leg,
    first_corner,
    least_inner_cost,
    write_second_leg,
)
from .pruned_tree import PrunedTree, find_step


class TreeBlock(NamedTuple):
    trees: Destinations
    by_arc: ArcIndex


class OriginQuery(NamedTuple):
    """What one origin asks, by slot. A destination that it does not want has no ``max_weight``."""

    min_weight: I64
    max_weight: I64
    alpha: float
    alpha_per_weight: float
    reach_per_weight: float
    slack: float
    """The most that tie-breakers add to a route's weight."""
    loops: bool


class Candidates(NamedTuple):
    """The routes through one exit that are still to be tested."""

    entries: I32
    needed: I64
    """By slot, a lower bound on the inner cost that the route must reach; 0 for the shortest."""
    onward: I64
    """By slot, the weight from the exit on."""
    inner: I64
    """By slot, the least inner cost of the route's beaten windows that are known so far."""
    is_settled: Flags
    """By slot, whether no other window has less."""


def make_candidates(slots: int) -> Candidates:
    needed, onward, inner = np.full((3, slots), NONE)
    return Candidates(np.empty(slots, np.int32), needed, onward, inner, np.empty(slots, np.bool_))


class Scratch(NamedTuple):
    pruned: PrunedTree
    first: Leg
    second: Leg
    forward: DistanceOracle
    backward: DistanceOracle
    visits: I32
    """For each junction, how often the first leg passes it before the joint."""
    last_below: I32


class _Exit(NamedTuple):
    joint: int
    """Its place on the first leg."""
    arc: int
    weight: int
    reach: int


@inlined
def _junction(test: LoopTest | None, node: int) -> int:
    """Return the junction at a node of the graph, or ``NONE``."""
    return node if test is None else test.junction[node]


@inlined
def _count_visits(
    path: ViaPath, test: LoopTest | None, visits: I32, counted: int, wanted: int
) -> int:
    """Make ``visits`` count the first leg's ``wanted`` first places, not its ``counted`` first."""
    for place in range(min(counted, wanted), max(counted, wanted)):
        junction = _junction(test, path.outbound.node[path.first.step[place]])
        if junction != NONE:
            visits[junction] += 1 if counted < wanted else -1
    return wanted


@inlined
def _legs_cross(
    inbound: Tree, test: LoopTest | None, visits: I32, root: int, step: int, within: int, most: int
) -> bool:
    """Tell if the second leg meets a junction of the first, within a weight and ``most`` steps."""
    floor = inbound.weight[step] - within
    for _ in range(most):
        if visits[_junction(test, inbound.node[step])]:  # NONE picks a spare entry, which stays 0
            return True
        if step == root or inbound.weight[step] < floor:
            break
        step = root + inbound.parent[step]
    return False


@inlined
def _shortlist(
    path: ViaPath, block: TreeBlock, query: OriginQuery, leaving: _Exit, candidates: Candidates
) -> tuple[int, int]:
    """List the routes that β and the exit's reach allow. Return their number and least need."""
    index = block.by_arc
    so_far = path.outbound.weight[path.first.step[leaving.joint]]
    count, least = 0, INFINITE
    for entry in range(index.first[leaving.arc], index.stop[leaving.arc]):
        slot, onward = index.slot[entry], index.weight[entry]
        if so_far + onward > query.max_weight[slot]:
            continue
        needed = 0
        if so_far + onward > query.min_weight[slot]:
            # The exact cost lies far off in memory, and most routes fail without it.
            bare = so_far + onward - query.slack
            shorter_leg = min(so_far + leaving.weight, onward)
            if leaving.reach < shorter_leg and leaving.reach < query.reach_per_weight * bare:
                continue
            needed = max(1, int(query.alpha_per_weight * bare))
            least = min(least, needed)
        candidates.entries[count], candidates.needed[slot] = entry, needed
        candidates.onward[slot] = onward
        candidates.inner[slot], candidates.is_settled[slot] = INFINITE, False
        count += 1
    return count, least


@inlined
def _share_verdict(
    inbound: Tree,
    index: ArcIndex,
    candidates: Candidates,
    steps: tuple[int, int],
    inner: int,
    settles: bool,
) -> None:
    """Tell an inner cost to every candidate that takes the arcs from one step through another."""
    first, last = steps
    arc, between = inbound.arc[last], inbound.weight[first] - inbound.weight[last]
    for entry in range(index.first[arc], index.stop[arc]):
        slot = index.slot[entry]
        if candidates.onward[slot] - index.weight[entry] == between:
            candidates.inner[slot] = min(candidates.inner[slot], inner)
            candidates.is_settled[slot] |= settles


@inlined
def _test_windows(
    path: ViaPath,
    index: ArcIndex,
    candidates: Candidates,
    root: int,
    joint: int,
    best: int,
    needed: int,
) -> int:
    """Return a route's least inner cost, or any below ``needed``, and share what that shows."""
    inner, stop = least_inner_cost(path, root, joint, best, needed)
    steps = path.second.step
    if inner < best:
        _share_verdict(path.inbound, index, candidates, (steps[0], steps[stop - 1]), inner, False)
    if inner >= needed:
        # A window that stops further on has a greater inner cost, wherever the leg then goes.
        last = write_second_leg(path, root, 1, inner + 1)
        if path.second.cost[last] > inner:
            _share_verdict(
                path.inbound, index, candidates, (steps[0], steps[last - 1]), inner, True
            )
    return inner


@inlined
def _has_needless_loop(
    path: ViaPath,
    test: LoopTest | None,
    visits: I32,
    index: ArcIndex,
    candidates: Candidates,
    steps: tuple[int, int, int],
    excess: int,
    most: tuple[int, int],
) -> bool:
    """Test a route, and with turns fail every candidate that has the same loop.

    A loop weighs no more than the route's excess over the lightest path.
    """
    _, onward, root = steps
    if test is None:
        return _legs_cross(path.inbound, test, visits, root, onward, excess, most[1])
    # Only banned paths, which leave the slack unbounded, let one leg hold a needless loop.
    if test.slack < MAX_WEIGHT and not _legs_cross(
        path.inbound, test, visits, root, onward, excess + test.slack, most[1]
    ):
        return False
    arcs = via_loop_arcs(test, path.outbound, path.inbound, steps, excess, most)
    if arcs:
        last = onward
        for _ in range(arcs - 1):
            last = root + path.inbound.parent[last]
        _share_verdict(path.inbound, index, candidates, (onward, last), 0, False)
    return arcs > 0


@inlined
def _ends_needless_loop(
    path: ViaPath, test: LoopTest | None, visits: I32, block: TreeBlock, leaving: _Exit
) -> bool:
    """Tell if the exit itself ends a short needless loop, as it does after most U-turns."""
    if test is None:
        return False
    step, entry = path.first.step[leaving.joint], block.by_arc.first[leaving.arc]
    steps = step, block.by_arc.step[entry], block.trees.span[block.by_arc.slot[entry], 0]
    if visits[_junction(test, path.outbound.node[step])] == 0:
        return False
    most = 2 * NEAR_ARCS, 1
    return via_loop_arcs(test, path.outbound, path.inbound, steps, MAX_WEIGHT, most) > 0


@inlined
def _try_exit(
    path: ViaPath,
    visits: I32,
    test: LoopTest | None,
    block: TreeBlock,
    query: OriginQuery,
    candidates: Candidates,
    leaving: _Exit,
    found: ViaRoutes,
    count: int,
) -> int:
    """Test the routes that leave the origin's tree by one arc."""
    if _ends_needless_loop(path, test, visits, block, leaving):
        return count
    index, joint = by_reference(block.by_arc), leaving.joint
    step = path.first.step[joint]
    waiting, least_needed = _shortlist(path, block, query, leaving, candidates)
    corner = 0
    if least_needed < INFINITE and joint > 0:
        entry = candidates.entries[0]
        begin_second_leg(path, block.trees.span[index.slot[entry], 0], index.step[entry])
        corner = first_corner(path, joint, least_needed)
    for place in range(waiting):
        entry = candidates.entries[place]
        slot, onward = index.slot[entry], index.step[entry]
        needed = candidates.needed[slot]
        inner = min(corner, candidates.inner[slot])
        if inner < needed:
            continue
        root = block.trees.span[slot, 0]
        cost = path.first.cost[joint] + path.inbound.cost[onward]
        weight = path.outbound.weight[step] + candidates.onward[slot]
        optimality = 1.0
        if needed > 0:
            needed = max(1, int(np.ceil(query.alpha * cost)))
            if inner < needed:
                continue
            steps = step, onward, root
            excess = weight - query.min_weight[slot]
            if not candidates.is_settled[slot]:
                if test is not None and _has_needless_loop(
                    path, test, visits, index, candidates, steps, excess, NEAR
                ):
                    continue
                begin_second_leg(path, root, onward)
                inner = min(inner, cost)
                inner = _test_windows(path, index, candidates, root, joint, inner, needed)
            if inner < needed:
                continue
            if not query.loops and _has_needless_loop(
                path, test, visits, index, candidates, steps, excess, WHOLE
            ):
                continue
            optimality = inner / cost
        count = record(found, count, slot, (step, onward - root), cost, weight, (optimality, 0.0))
    return count


@inlined
def _find_subtrees(parent: I32, size: int, last_below: I32) -> None:
    for step in range(size):
        last_below[step] = step
    for step in range(size - 1, 0, -1):
        last_below[parent[step]] = max(last_below[parent[step]], last_below[step])


@inlined
def _move_first_leg(
    path: ViaPath, test: LoopTest | None, visits: I32, previous: int, step: int
) -> None:
    """Make the first leg end at ``step``, which in preorder is not before its ``previous`` end."""
    tree, first = path.outbound, path.first
    shared = step
    while shared > previous:
        shared = tree.parent[np.uint32(shared)]
    counted = _count_visits(path, test, visits, tree.depth[previous], tree.depth[shared])
    above = step
    for place in range(tree.depth[step], counted, -1):
        first.step[place], first.cost[place] = above, tree.cost[above]
        above = tree.parent[np.uint32(above)]
    _count_visits(path, test, visits, counted, tree.depth[step])


@inlined
def find_routes(
    out: ReachGraph,
    scratch: Scratch,
    test: LoopTest | None,
    size: int,
    joints: I32,
    block: TreeBlock,
    query: OriginQuery,
    candidates: Candidates,
    count: int,
    found: ViaRoutes,
) -> int:
    """Record the routes of the tree in ``scratch`` after the first ``count``; return the new count.

    Only the steps in ``joints``, in ascending order, are tried for exits. With a ``test``, routes
    that have a needless loop are left out.
    """
    tree = scratch.pruned.tree
    steps, span = block.trees
    legs = ViaPath(
        by_reference(tree),
        by_reference(steps),
        scratch.first,
        scratch.second,
        by_reference(scratch.forward),
        by_reference(scratch.backward),
        scratch.pruned.step_of,
        scratch.last_below,
    )
    path, loop_test = by_reference(legs), by_reference(test)
    meeting = by_reference(block), by_reference(query), by_reference(candidates)
    _find_subtrees(tree.parent, size, scratch.last_below)
    for slot in range(len(span)):
        step = find_step(scratch.pruned, size, steps.node[span[slot, 0]])
        if step != NONE and query.max_weight[slot] != NONE:
            cost, weight = tree.cost[step], tree.weight[step]
            count = record(found, count, slot, (step, NONE), cost, weight, (1.0, 0.0))
    previous = path.first.step[0] = path.first.cost[0] = 0
    for step in joints:
        node, joint = tree.node[step], tree.depth[step]
        _move_first_leg(path, loop_test, scratch.visits, previous, step)
        previous = step
        came_from = tree.node[max(tree.parent[step], 0)]
        for slot in range(out.first[node], out.first[node + 1]):
            arc, neighbour = out.arc[slot], out.neighbour[slot]
            if neighbour == came_from or block.by_arc.first[arc] >= block.by_arc.stop[arc]:
                continue
            child = find_step(scratch.pruned, size, neighbour)
            if child == NONE or tree.arc[child] != arc:
                leaving = _Exit(joint, arc, out.weight[slot], out.reach[slot])
                count = _try_exit(path, scratch.visits, loop_test, *meeting, leaving, found, count)
    _count_visits(path, loop_test, scratch.visits, tree.depth[previous], 0)
    return count
