"""Exact distances from one node to any others, each found when asked for and then remembered."""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, INFINITE, NONE, Flags
from .jit import called, inlined
from .labels import Side, nearest_through_hubs

_SOURCE, _TOUCHED = 0, 1


class Probe(NamedTuple):
    """Measures from its source along ``near``'s direction of travel."""

    near: Side
    far: Side
    bound: I64
    is_exact: Flags
    touched: I32
    stack: I32
    state: I64


def make_probe(near: Side, far: Side) -> Probe:
    node_count = len(near.span)
    state = np.zeros(16, np.int64)  # padded, so that two threads' states share no cache line
    state[_SOURCE] = NONE
    return Probe(
        near,
        far,
        np.full(node_count, INFINITE, np.int64),
        np.zeros(node_count, np.bool_),
        np.empty(2 * node_count, np.int32),
        np.empty(max(len(near.up.arc), len(far.up.arc)) + 1, np.int32),
        state,
    )


@inlined
def _lower(probe: Probe, node: np.uint32, bound: int, touched: int) -> int:
    probe.touched[touched] = node
    before: int = probe.bound[node]
    probe.bound[node] = min(before, bound)
    return touched + (before == INFINITE)


@inlined
def aim(probe: Probe, source: int) -> None:
    """Move the probe to a source, by noting how far up the hierarchy each of its hubs is."""
    if probe.state[_SOURCE] == source:
        return
    for index in range(probe.state[_TOUCHED]):
        node = np.uint32(probe.touched[index])
        probe.bound[node], probe.is_exact[node] = INFINITE, False
    near = probe.near
    probe.bound[source], probe.touched[0], probe.stack[0] = 0, source, source
    touched = waiting = 1
    while waiting:
        waiting -= 1
        node = probe.stack[waiting]
        climbed = probe.bound[node]
        for entry in range(np.uint32(near.span[node, 0]), np.uint32(near.span[node, 1])):
            hub = np.uint32(near.hub[entry])
            touched = _lower(probe, hub, climbed + near.distance[entry], touched)
        if near.span[node, 1] == 0:
            for slot in range(near.up.first[node], near.up.first[node + 1]):
                above, through = near.up.neighbour[slot], climbed + near.up.weight[slot]
                if through < probe.bound[above]:
                    touched = _lower(probe, np.uint32(above), through, touched)
                    probe.stack[waiting] = above
                    waiting += 1
    probe.state[_SOURCE], probe.state[_TOUCHED] = source, touched


@inlined
def measure(probe: Probe, target: int, by_label: bool) -> int:
    """Return the distance to a target, or ``INFINITE``.

    A label answers a lone query soonest. Without ``by_label`` the answer is built from the
    target's upper neighbours, which is cheaper when most of the nodes around are asked for too.
    """
    far = probe.far
    probe.stack[0], waiting = target, 1
    while waiting:
        node, asked = probe.stack[waiting - 1], waiting
        if not probe.is_exact[node]:
            least = probe.bound[node]
            if by_label and far.span[node, 1]:
                least = nearest_through_hubs(far, node, probe.bound)
            else:
                for slot in range(far.up.first[node], far.up.first[node + 1]):
                    above = far.up.neighbour[slot]
                    if probe.is_exact[above]:
                        least = min(least, probe.bound[above] + far.up.weight[slot])
                    else:
                        probe.stack[waiting] = above
                        waiting += 1
            if waiting > asked:
                continue
            probe.bound[node], probe.is_exact[node] = least, True
            probe.touched[probe.state[_TOUCHED]] = node
            probe.state[_TOUCHED] += 1
        waiting -= 1
    found: int = probe.bound[target]
    return found


@called
def distance(probe: Probe, source: int, target: int) -> int:
    """Return one distance. It is quickest where the source is that of the last query."""
    aim(probe, source)
    return measure(probe, target, True)
