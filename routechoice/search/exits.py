"""Where an origin's tree meets those of a block of destinations.

A route leaves its origin's pruned tree by exactly one arc, its *exit*, and if the route is
admissible that arc lies in the destination's pruned tree. So the exits of a tree, looked up in an
index of the destinations' trees, name each candidate once.
"""

from typing import NamedTuple

import numpy as np

from .arc_index import ArcIndex
from .arrays import I32, I64, INFINITE, NONE
from .jit import inlined, kernel
from .optimality import Leg, Path, begin_second_leg, first_corner, least_inner_cost
from .pairing import Destinations, Found, record
from .prepared import Roads
from .probe import Probe
from .pruned import Growth, find_step


class Block(NamedTuple):
    trees: Destinations
    by_arc: ArcIndex


class Request(NamedTuple):
    """What one origin asks, by slot. A destination that it does not want has no ``heaviest``."""

    lightest: I64
    heaviest: I64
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
    growth: Growth
    first: Leg
    second: Leg
    ahead: Probe
    behind: Probe
    place_of: I32


class _Exit(NamedTuple):
    joint: int
    """Its place on the first leg."""
    arc: int
    weight: int
    reach: int


@inlined
def _has_loop(path: Path, place_of: I32, root: int, joint: int, excess: int) -> bool:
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
    path: Path, block: Block, request: Request, leaving: _Exit, candidates: Candidates
) -> tuple[int, int]:
    """List the routes that β and the exit's reach allow. Return their number and least need."""
    index, so_far = block.by_arc, path.outbound.weight[path.first.step[leaving.joint]]
    count, least = 0, INFINITE
    for entry in range(index.first[leaving.arc], index.first[leaving.arc + 1]):
        slot, onward = index.slot[entry], index.weight[entry]
        if so_far + onward > request.heaviest[slot]:
            continue
        needed = 0
        if so_far + onward > request.lightest[slot]:
            cost = path.first.cost[leaving.joint] + path.inbound.cost[index.step[entry]]
            if leaving.reach < min(so_far + leaving.weight, onward) and (
                leaving.reach < request.reach_per_cost * cost
            ):
                continue
            needed = max(1, int(np.ceil(request.alpha * cost)))
            least = min(least, needed)
        candidates.entries[count], candidates.needed[slot] = entry, needed
        candidates.onward[slot] = onward
        count += 1
    return count, least


@inlined
def _fail_together(
    path: Path, index: ArcIndex, candidates: Candidates, inner: int, stop: int
) -> None:
    """Drop every candidate that a beaten window is part of, and too narrow for."""
    last = path.second.step[stop - 1]
    arc, between = path.inbound.arc[last], path.inbound.weight[path.second.step[0]]
    between -= path.inbound.weight[last]
    for entry in range(index.first[arc], index.first[arc + 1]):
        slot = index.slot[entry]
        if (
            candidates.onward[slot] - index.weight[entry] == between
            and inner < candidates.needed[slot]
        ):
            candidates.needed[slot] = INFINITE


@inlined
def _try_exit(
    path: Path,
    place_of: I32,
    block: Block,
    request: Request,
    leaving: _Exit,
    candidates: Candidates,
    found: Found,
    count: int,
) -> int:
    """Test the routes that leave the origin's tree by one arc."""
    index, joint = block.by_arc, leaving.joint
    waiting, least_needed = _shortlist(path, block, request, leaving, candidates)
    corner = 0
    if least_needed < INFINITE and joint > 0:
        entry = candidates.entries[0]
        begin_second_leg(path, block.trees.span[index.slot[entry], 0], index.step[entry])
        corner = min(first_corner(path, joint, least_needed), INFINITE - 1)
    for place in range(waiting):
        slot, onward = index.slot[candidates.entries[place]], index.step[candidates.entries[place]]
        needed, root, step = (
            candidates.needed[slot],
            block.trees.span[slot, 0],
            path.first.step[joint],
        )
        if corner < needed:
            continue
        cost, optimality = path.first.cost[joint] + path.inbound.cost[onward], 1.0
        weight = path.outbound.weight[step] + candidates.onward[slot]
        if needed > 0:
            begin_second_leg(path, root, onward)
            inner, stop = least_inner_cost(path, root, joint, min(corner, cost), needed)
            if inner < needed:
                _fail_together(path, index, candidates, inner, stop)
                continue
            excess, optimality = weight - request.lightest[slot], inner / cost
            if not request.loops and _has_loop(path, place_of, root, joint, excess):
                continue
        count = record(found, count, slot, (step, onward - root), cost, weight, (optimality, 0.0))
    return count


@kernel
def meet(
    out: Roads,
    scratch: Scratch,
    size: int,
    block: Block,
    request: Request,
    candidates: Candidates,
    found: Found,
) -> int:
    """Record the routes from the root of the tree in ``scratch``, and return their number."""
    tree, (steps, span), count = scratch.growth.tree, block.trees, 0
    path = Path(tree, steps, scratch.first, scratch.second, scratch.ahead, scratch.behind)
    for slot in range(len(span)):
        step = find_step(scratch.growth, size, steps.node[span[slot, 0]])
        if step != NONE and request.heaviest[slot] != NONE:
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
            child = find_step(scratch.growth, size, neighbour)
            if child == NONE or tree.arc[child] != arc:
                leaving = _Exit(joint, arc, out.weight[slot], out.reach[slot])
                count = _try_exit(
                    path, scratch.place_of, block, request, leaving, candidates, found, count
                )
    return count
