"""A distance oracle on hub labels: each distance is found when asked for, then remembered."""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, NONE, Flags
from ..jit import called, inlined
from .hub_labels import HubLabels, nearest_through_hubs

_SOURCE, _TOUCHED = 0, 1


class DistanceOracle(NamedTuple):
    """Measures from its source along ``near``'s direction of travel."""

    near: HubLabels
    far: HubLabels
    bound: I64
    is_exact: Flags
    touched: I32
    stack: I32
    state: I64


def make_oracle(near: HubLabels, far: HubLabels) -> DistanceOracle:
    node_count = len(near.span)
    state = np.zeros(16, np.int64)  # padded, so that two threads' states share no cache line
    state[_SOURCE] = NONE
    bound = np.full(node_count, INFINITE, np.int64)
    is_exact = np.zeros(node_count, np.bool_)
    touched = np.empty(2 * node_count, np.int32)
    stack = np.empty(max(len(near.up.arc), len(far.up.arc)) + 1, np.int32)
    return DistanceOracle(near, far, bound, is_exact, touched, stack, state)


@inlined
def _relax(oracle: DistanceOracle, node: np.uint32, bound: int, touched: int) -> int:
    oracle.touched[touched] = node
    before: int = oracle.bound[node]
    oracle.bound[node] = min(before, bound)
    return touched + (before == INFINITE)


@inlined
def _set_source(oracle: DistanceOracle, source: int) -> None:
    """Start on a new source, by noting how far up the hierarchy each of its hubs is."""
    if oracle.state[_SOURCE] == source:
        return
    for index in range(oracle.state[_TOUCHED]):
        node = np.uint32(oracle.touched[index])
        oracle.bound[node], oracle.is_exact[node] = INFINITE, False
    near = oracle.near
    oracle.bound[source], oracle.touched[0], oracle.stack[0] = 0, source, source
    touched = waiting = 1
    while waiting:
        waiting -= 1
        node = oracle.stack[waiting]
        climbed = oracle.bound[node]
        for entry in range(np.uint32(near.span[node, 0]), np.uint32(near.span[node, 1])):
            hub = np.uint32(near.hub[entry])
            touched = _relax(oracle, hub, climbed + near.distance[entry], touched)
        if near.span[node, 1] == 0:
            for slot in range(near.up.first[node], near.up.first[node + 1]):
                above, through = near.up.neighbour[slot], climbed + near.up.weight[slot]
                if through < oracle.bound[above]:
                    touched = _relax(oracle, np.uint32(above), through, touched)
                    oracle.stack[waiting] = above
                    waiting += 1
    oracle.state[_SOURCE], oracle.state[_TOUCHED] = source, touched


@inlined
def _distance_to(oracle: DistanceOracle, target: int) -> int:
    """Return the distance to a target, or ``INFINITE``, by its label or its upper neighbours."""
    far = oracle.far
    oracle.stack[0] = target
    waiting = 1
    while waiting:
        node = oracle.stack[waiting - 1]
        asked = waiting
        if not oracle.is_exact[node]:
            least = oracle.bound[node]
            if far.span[node, 1]:
                least = nearest_through_hubs(far, node, oracle.bound)
            else:
                for slot in range(far.up.first[node], far.up.first[node + 1]):
                    above = far.up.neighbour[slot]
                    if oracle.is_exact[above]:
                        least = min(least, oracle.bound[above] + far.up.weight[slot])
                    else:
                        oracle.stack[waiting] = above
                        waiting += 1
            if waiting > asked:
                continue
            oracle.bound[node], oracle.is_exact[node] = least, True
            oracle.touched[oracle.state[_TOUCHED]] = node
            oracle.state[_TOUCHED] += 1
        waiting -= 1
    found: int = oracle.bound[target]
    return found


@called
def query_distance(oracle: DistanceOracle, source: int, target: int) -> int:
    """Return one distance. It is quickest where the source is that of the last query."""
    _set_source(oracle, source)
    return _distance_to(oracle, target)
