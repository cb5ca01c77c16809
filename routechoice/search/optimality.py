"""The exact local optimality of a via-path.

The path is two shortest legs that meet at a joint. A *window* runs from a place ``start`` on the
first leg to a place ``stop`` on the second, and is *beaten* if it is not a shortest path. Widening
a beaten window leaves it beaten, so the narrowest ones form a staircase. The answer is the least
*inner* cost on that staircase: a window's cost without its first and last arc.
"""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, INFINITE, NONE
from .jit import inlined
from .probe import Probe, aim, measure
from .trees import Tree


class Leg(NamedTuple):
    """The steps at each place of a leg, and the cost from the leg's beginning."""

    step: I32
    cost: I64


class Path(NamedTuple):
    """A via-path under test. The second leg is written out only as far as the tests look."""

    outbound: Tree
    inbound: Tree
    first: Leg
    second: Leg
    ahead: Probe
    behind: Probe


def make_leg(node_count: int) -> Leg:
    return Leg(np.empty(node_count, np.int32), np.empty(node_count, np.int64))


@inlined
def _first_at_least(cost: I64, low: int, high: int, least: int) -> int:
    """Return the first place from ``low`` on that costs ``least`` or more, or else ``high``."""
    while low < high:
        middle = (low + high) >> 1
        if cost[middle] < least:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _inner_before(path: Path, joint: int, start: int) -> int:
    return path.first.cost[joint] - path.first.cost[start + 1]


@inlined
def _widest_start(path: Path, joint: int, inner: int) -> int:
    """Return the earliest start that adds less than ``inner``."""
    return _first_at_least(path.first.cost, 1, joint, path.first.cost[joint] - inner + 1) - 1


@inlined
def write_second_leg(path: Path, last: int, cost: int) -> int:
    """Extend the second leg until it costs ``cost`` or ends, and return its last place."""
    second, inbound = path.second, path.inbound
    whole, step = inbound.cost[second.step[0]], second.step[last]
    while second.cost[last] < cost and inbound.parent[step] != NONE:
        step, last = inbound.parent[step], last + 1
        second.step[last], second.cost[last] = step, whole - inbound.cost[step]
    return last


@inlined
def _is_beaten(path: Path, joint: int, start: int, stop: int, from_start: bool) -> bool:
    """Test a window, probing from the end that stays fixed over the next tests."""
    outbound, inbound = path.outbound, path.inbound
    leaves, arrives = path.first.step[start], path.second.step[stop]
    weight = outbound.weight[path.first.step[joint]] - outbound.weight[leaves]
    weight += inbound.weight[path.second.step[0]] - inbound.weight[arrives]
    if from_start:
        aim(path.ahead, outbound.node[leaves])
        return measure(path.ahead, inbound.node[arrives], True) < weight
    aim(path.behind, inbound.node[arrives])
    return measure(path.behind, outbound.node[leaves], True) < weight


@inlined
def _latest_start(path: Path, joint: int, beaten: int, stop: int) -> int:
    """Return the latest start that is beaten at ``stop``, given one that is (or -1)."""
    unbeaten = joint
    while beaten + 1 < unbeaten:
        middle = (beaten + unbeaten) >> 1
        if _is_beaten(path, joint, middle, stop, False):
            beaten = middle
        else:
            unbeaten = middle
    return beaten


@inlined
def _earliest_stop(path: Path, joint: int, start: int, unbeaten: int, beaten: int) -> int:
    while unbeaten + 1 < beaten:
        middle = (beaten + unbeaten) >> 1
        if _is_beaten(path, joint, start, middle, True):
            beaten = middle
        else:
            unbeaten = middle
    return beaten


@inlined
def first_corner(path: Path, joint: int) -> int:
    """Return the least inner cost of the beaten windows that stop one arc past the joint.

    It holds for every destination that is reached through that arc.
    """
    start = _latest_start(path, joint, -1, 1)
    return INFINITE if start < 0 else _inner_before(path, joint, start)


@inlined
def least_inner_cost(path: Path, joint: int, best: int, needed: int) -> int:
    """Lower ``best``, the first corner, to the least inner cost or to any below ``needed``."""
    # Most paths fail close to the joint, so a centred window goes before the staircase.
    start = _widest_start(path, joint, (needed + 1) // 2)
    before = _inner_before(path, joint, start)
    last = write_second_leg(path, 1, needed - before)
    if _is_beaten(path, joint, start, last, True):
        return before + path.second.cost[last - 1]

    last = write_second_leg(path, last, best)
    start, stop = _widest_start(path, joint, best), 1
    while start < joint and best >= needed:
        last = _first_at_least(path.second.cost, stop, last, best)
        if last == stop or not _is_beaten(path, joint, start, last, True):
            break
        stop = _earliest_stop(path, joint, start, stop, last)
        after = path.second.cost[stop - 1]
        # Later corners stop no sooner than this one, so most starts cannot improve on the best.
        worth = _widest_start(path, joint, best - after)
        if worth > start and not _is_beaten(path, joint, worth, stop, False):
            start = worth
        else:
            start = _latest_start(path, joint, max(start, worth), stop)
            best = _inner_before(path, joint, start) + after
            start += 1
    return best
