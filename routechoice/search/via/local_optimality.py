"""The exact local optimality of a via-path.

The path is two shortest legs that meet at a joint. A *window* runs from a place ``start`` on the
first leg to a place ``stop`` on the second, and is *beaten* if it is not a shortest path. Widening
a beaten window leaves it beaten, so the narrowest ones form a staircase. The answer is the least
*inner* cost on that staircase: a window's cost without its first and last arc.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE
from ..bisection import first_at_least
from ..hierarchy.distance_oracle import DistanceOracle, query_distance
from ..jit import inlined
from ..shortest_tree import Tree


class Leg(NamedTuple):
    """The steps at each place of a leg, and the cost from the leg's beginning."""

    step: I32
    cost: I64


class ViaPath(NamedTuple):
    """A via-path under test. The second leg is written out only as far as the tests look."""

    outbound: Tree
    inbound: Tree
    first: Leg
    second: Leg
    forward: DistanceOracle
    backward: DistanceOracle
    step_of: I32
    """Each node's step in the outbound tree. It is stale where the node has none."""
    last_below: I32
    """For each of that tree's steps, the last one in its subtree."""


def make_leg(node_count: int) -> Leg:
    return Leg(np.empty(node_count, np.int32), np.empty(node_count, np.int64))


@inlined
def _inner_before(path: ViaPath, joint: int, start: int) -> int:
    return int(path.first.cost[joint] - path.first.cost[start + 1])


@inlined
def _widest_start(path: ViaPath, joint: int, inner: int) -> int:
    """Return the earliest start that adds less than ``inner``."""
    return first_at_least(path.first.cost, 1, joint, path.first.cost[joint] - inner + 1) - 1


@inlined
def begin_second_leg(path: ViaPath, root: int, step: int) -> None:
    """Write the second leg's first arc. ``root`` is where the destination's tree starts."""
    second = path.second
    following = root + path.inbound.parent[step]
    second.step[0], second.step[1] = step, following
    second.cost[0], second.cost[1] = 0, path.inbound.cost[step] - path.inbound.cost[following]


@inlined
def write_second_leg(path: ViaPath, root: int, last: int, cost: int) -> int:
    """Extend the second leg until it costs ``cost`` or ends, and return its last place."""
    second, inbound = path.second, path.inbound
    whole, step = inbound.cost[second.step[0]], second.step[last]
    while second.cost[last] < cost and step != root:
        step, last = root + inbound.parent[step], last + 1
        second.step[last], second.cost[last] = step, whole - inbound.cost[step]
    return last


@inlined
def _window(path: ViaPath, joint: int, start: int, stop: int) -> tuple[int, int, int]:
    """Return a window's first node, its last node and its weight."""
    outbound, inbound = path.outbound, path.inbound
    leaves, arrives = path.first.step[start], path.second.step[stop]
    weight = outbound.weight[path.first.step[joint]] - outbound.weight[leaves]
    weight += inbound.weight[path.second.step[0]] - inbound.weight[arrives]
    return outbound.node[leaves], inbound.node[arrives], weight


@inlined
def _tree_beats(path: ViaPath, start: int, last: int) -> bool:
    """Tell if the origin's tree itself leads from a window's start to its last node."""
    leaves, arrives = path.first.step[start], path.step_of[last]
    return bool(
        leaves <= arrives <= path.last_below[leaves] and path.outbound.node[arrives] == last
    )


@inlined
def _is_beaten_from(path: ViaPath, joint: int, start: int, stop: int) -> bool:
    """Test one of several windows that have the same start."""
    first, last, weight = _window(path, joint, start, stop)
    return _tree_beats(path, start, last) or query_distance(path.forward, first, last) < weight


@inlined
def _is_beaten_to(path: ViaPath, joint: int, start: int, stop: int) -> bool:
    """Test one of several windows that have the same stop."""
    first, last, weight = _window(path, joint, start, stop)
    return _tree_beats(path, start, last) or query_distance(path.backward, last, first) < weight


@inlined
def _latest_start(path: ViaPath, joint: int, beaten: int, unbeaten: int, stop: int) -> int:
    """Return the latest start that is beaten at ``stop``, or -1."""
    while beaten + 1 < unbeaten:
        middle = (beaten + unbeaten) >> 1
        if _is_beaten_to(path, joint, middle, stop):
            beaten = middle
        else:
            unbeaten = middle
    return beaten


@inlined
def _earliest_stop(path: ViaPath, joint: int, start: int, unbeaten: int, beaten: int) -> int:
    """Return the earliest stop that is beaten from ``start``, by bisection."""
    while unbeaten + 1 < beaten:
        middle = (beaten + unbeaten) >> 1
        if _is_beaten_from(path, joint, start, middle):
            beaten = middle
        else:
            unbeaten = middle
    return beaten


@inlined
def first_corner(path: ViaPath, joint: int, needed: int) -> int:
    """Return the least inner cost of the beaten windows that stop one arc past the joint.

    It holds for every destination that is reached through that arc. If it is less than ``needed``,
    as it mostly is, one test shows that and the answer is 0.
    """
    unbeaten = _widest_start(path, joint, needed)
    if _is_beaten_to(path, joint, unbeaten, 1):
        return 0
    start = _latest_start(path, joint, -1, unbeaten, 1)
    return INFINITE if start < 0 else _inner_before(path, joint, start)


@inlined
def least_inner_cost(
    path: ViaPath, root: int, joint: int, best: int, needed: int
) -> tuple[int, int]:
    """Lower ``best``, at most the first corner, to the least inner cost or any below ``needed``.

    If it is lowered, the window that does so stops no later than the second value.
    """
    # Most paths fail close to the joint, so a centred window goes before the staircase.
    start = _widest_start(path, joint, (needed + 1) // 2)
    before = _inner_before(path, joint, start)
    last = write_second_leg(path, root, 1, needed - before)
    if _is_beaten_from(path, joint, start, last):
        stop = _earliest_stop(path, joint, start, 1, last)
        return before + path.second.cost[stop - 1], stop

    last = write_second_leg(path, root, last, best)
    start, stop = _widest_start(path, joint, best), 1
    while start < joint and best >= needed:
        last = first_at_least(path.second.cost, stop, last, best)
        if last == stop or not _is_beaten_from(path, joint, start, last):
            break
        stop = _earliest_stop(path, joint, start, stop, last)
        after = path.second.cost[stop - 1]
        # Later corners stop no sooner than this one, so most starts cannot improve on the best.
        worth = _widest_start(path, joint, best - after)
        if worth > start and not _is_beaten_to(path, joint, worth, stop):
            start = worth
        else:
            start = _latest_start(path, joint, max(start, worth), joint, stop)
            best = _inner_before(path, joint, start) + after
            start += 1
    return best, stop
