"""Newton steps that move flow between two routes of a pair (Jayakrishnan and others, 1994)."""

from typing import NamedTuple

from ..arrays import F64, I32, I64
from ..jit import called, inlined, kernel
from .column_generation import Swaps
from .delay_curves import Curves, time_and_slope

# A link's time follows its tangent until the flow has moved by this share, as powers are dear.
_TANGENT_REACH = 0.01
_MOST_HALVINGS = 30


class LinkState(NamedTuple):
    flow: F64
    """In passenger-car units."""
    time: F64
    slope: F64
    anchor: F64
    """The flow at which the time was last worked out exactly."""


class Vehicles(NamedTuple):
    """By swap: the weight of time in the cost of its class, and that class's size."""

    time_weight: F64
    pcu: F64


@inlined
def _evaluate(state: LinkState, curves: Curves, link: int) -> None:
    state.time[link], state.slope[link] = time_and_slope(curves, link, state.flow[link])
    state.anchor[link] = state.flow[link]


@inlined
def _add_flow(state: LinkState, links: I32, flow: float) -> bool:
    """Add flow along the links' tangents, and tell whether that has left the reach of any."""
    is_far = False
    for link in links:
        state.flow[link] += flow
        state.time[link] += flow * state.slope[link]
        is_far |= abs(state.flow[link] - state.anchor[link]) > _TANGENT_REACH * state.anchor[link]
    return is_far


@inlined
def _sum_at(values: F64, links: I32) -> float:
    total = 0.0
    for link in links:
        total += values[link]
    return total


@called
def _exact_time(state: LinkState, curves: Curves, links: I32) -> float:
    for link in links:
        if abs(state.flow[link] - state.anchor[link]) > _TANGENT_REACH * state.anchor[link]:
            _evaluate(state, curves, link)
    return _sum_at(state.time, links)


@inlined
def _shift(
    state: LinkState,
    curves: Curves,
    swaps: Swaps,
    vehicles: Vehicles,
    flow: F64,
    swap: int,
) -> float:
    """Even out a swap's two costs. Return the excess cost before: flow × what it paid more."""
    own = swaps.link[swaps.bounds[2 * swap] : swaps.bounds[2 * swap + 1]]
    basics = swaps.link[swaps.bounds[2 * swap + 1] : swaps.bounds[2 * swap + 2]]
    route, basic = swaps.route[swap], swaps.basic[swap]
    weight, pcu = vehicles.time_weight[swap], vehicles.pcu[swap]
    dearer = swaps.fixed[swap] + weight * (_sum_at(state.time, own) - _sum_at(state.time, basics))
    movable = flow[route] if dearer > 0 else -flow[basic]
    excess: float = movable * dearer
    if excess <= 0:
        return 0.0
    slope = weight * pcu * (_sum_at(state.slope, own) + _sum_at(state.slope, basics))
    step = movable if abs(dearer) >= slope * abs(movable) else dearer / slope
    is_far = _add_flow(state, own, -pcu * step) | _add_flow(state, basics, pcu * step)
    for _ in range(_MOST_HALVINGS if is_far else 0):
        longer = _exact_time(state, curves, own) - _exact_time(state, curves, basics)
        if (swaps.fixed[swap] + weight * longer) / dearer > -0.9:
            break
        step /= 2  # the curves were steeper than their tangents
        _add_flow(state, own, pcu * step)
        _add_flow(state, basics, -pcu * step)
    flow[route] -= step
    flow[basic] += step
    return excess


@kernel
def shift_flows(
    state: LinkState,
    curves: Curves,
    swaps: Swaps,
    vehicles: Vehicles,
    flow: F64,
    active: I64,
    passes: int,
    threshold: float,
) -> float:
    """Make a pass over all swaps and more over the active ones. Return the first's excess cost.

    Times change at once (Gauss-Seidel), so this runs on one thread, in one order. A swap is active
    if its excess cost was above ``threshold``.
    """
    for link in range(len(state.flow)):
        if state.flow[link] != state.anchor[link]:
            _evaluate(state, curves, link)
    total = 0.0
    count = len(active)
    for number in range(passes):
        kept = 0
        for place in range(count):
            swap = active[place] if number else place
            excess = _shift(state, curves, swaps, vehicles, flow, swap)
            if number == 0:
                total += excess
            if excess > threshold:
                active[kept] = swap
                kept += 1
        count = kept
    return total
