"""Volume-delay functions: a link's time, and its slope, at a flow."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import F64, owned
from ..jit import inlined, kernel

BPR_CURVE, CONICAL_CURVE, AKCELIK_CURVE = range(3)
# A power below 1 is infinitely steep at no flow.
_LEAST_SATURATION = 1e-12


class Curves(NamedTuple):
    """The delay function of every link. An infinite capacity keeps a link's time constant."""

    kind: int
    free_time: F64
    capacity: F64
    alpha: F64
    """Akçelik's delay parameter, on his curve."""
    beta: F64
    """The length of the period, on Akçelik's curve."""


@inlined
def time_and_slope(curves: Curves, link: int, flow: float) -> tuple[float, float]:
    """Return the link's time and its derivative by the flow. ``congestion.delays`` has formulas."""
    free_time = curves.free_time[link]
    capacity = curves.capacity[link]
    alpha, beta = curves.alpha[link], curves.beta[link]
    saturation = max(flow, 0.0) / capacity
    if curves.kind == BPR_CURVE:
        base = max(saturation, _LEAST_SATURATION)
        power = base * base * base if beta == 4 else base ** (beta - 1)
        delay = alpha if beta == 0 else alpha * power * saturation
        return free_time * (1 + delay), free_time * alpha * beta * power / capacity
    if curves.kind == CONICAL_CURVE:
        spare = alpha * (1 - saturation)
        root = math.sqrt(spare * spare + beta * beta)
        slope = alpha * (1 - spare / root) / capacity
        return free_time * (2 + root - spare - beta), free_time * slope
    excess = saturation - 1
    randomness = 8 * alpha / capacity
    root = math.sqrt(excess * excess + randomness * saturation)
    slope = (1 + (excess + randomness / 2) / root) / capacity
    return free_time + beta / 4 * (excess + root), beta / 4 * slope


@kernel
def _fill_times(curves: Curves, flow: F64, time: F64, slope: F64) -> None:
    for link in range(len(flow)):
        time[link], slope[link] = time_and_slope(curves, link, flow[link])


def times_and_slopes(curves: Curves, flow: F64) -> tuple[F64, F64]:
    """Return every link's time at these flows, and its derivative by the flow."""
    time, slope = np.empty(len(flow)), np.empty(len(flow))
    _fill_times(curves, owned(flow, np.float64), time, slope)
    return time, slope
