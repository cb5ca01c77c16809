"""Finds flows x that are their own loading, x = y(t(x)), by an inexact Newton method.

Each step solves (I - dy/dx) step = y - x by GMRES, whose products are finite differences of
loadings (Knoll and Keyes, 2004). So any model and any kind of choice set will do. The length of
a step follows the slope of Sheffi and Powell's objective (1982), Σ t'(x) (x - y) step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ..search.arrays import F64
from ..utils.progress import progress_display
from .problem import Convergence, EquilibriumProblem

_NUDGE = 1e-6  # of the mean time
_MOST_PRODUCTS = 80
_MOST_TRIALS = 12
_FIRST_AVERAGES = 3


class FlowPoint(NamedTuple):
    """Flows have a row for each class."""

    flow: F64
    time: F64
    slope: F64
    loaded: F64
    """The flows of one more loading at these times."""

    @property
    def gap(self) -> float:
        flow = self.flow.clip(min=0)
        return float(np.abs(self.loaded - flow).sum() / (flow.sum() or 1.0))


def nudge_along(time: F64, change: F64) -> float:
    """Return the multiple of a change in times over which to take a finite difference."""
    return float(_NUDGE * (time.mean() or 1.0) / np.abs(change).max())


@dataclass(frozen=True)
class FixedPoint:
    problem: EquilibriumProblem
    load: Callable[[F64], F64]
    """From the directions' times to each class's flows."""

    def at(self, flow: F64) -> FlowPoint:
        time, slope = self.problem.times(flow)
        return FlowPoint(flow, time, slope, self.load(time))

    def start(self, flow: F64 | None) -> FlowPoint:
        """Begin at these flows, or else with a few successive averages from free flow."""
        if flow is not None:
            return self.at(flow)
        point = self.at(self.load(self.problem.delays.curves.free_time))
        for count in range(2, 2 + _FIRST_AVERAGES):
            if point.gap > 0.1:
                point = self.at(point.flow + (point.loaded - point.flow) / count)
        return point

    def response(self, point: FlowPoint, push: F64, tolerance: float) -> F64:
        """Return (I - dy/dx)⁻¹ push: what is left of a push on the flows once times react."""
        if not (push.any() and point.slope.any()):
            return push
        # This scale makes the system nearly symmetric. Its floor keeps flat links in sight.
        floor = 0.01 * np.median(point.slope[point.slope > 0]) + 1e-4 * point.slope.mean()
        scale = np.sqrt(point.slope + floor)

        def product(scaled: F64) -> F64:
            step = scaled.reshape(push.shape) / scale
            change = point.slope * self.problem.pcu(step)
            if change.any():
                nudge = nudge_along(point.time, change)
                nudged = self.load((point.time + nudge * change).clip(min=0))
                step = step - (nudged - point.loaded) / nudge
            return np.ravel(step * scale)

        system = LinearOperator((push.size, push.size), product, dtype=np.float64)
        target = np.ravel(push * scale)
        solution, _ = gmres(system, target, rtol=tolerance, restart=_MOST_PRODUCTS, maxiter=1)
        return np.asarray(solution.reshape(push.shape) / scale)

    def _objective_slope(self, point: FlowPoint, step: F64) -> float:
        pcu = self.problem.pcu
        return float(np.sum(point.slope * pcu(point.flow - point.loaded) * pcu(step)))

    def _advance(self, point: FlowPoint, step: F64) -> FlowPoint:
        """Take the whole step if that serves, and else bisect to where the objective is level."""
        level = abs(self._objective_slope(point, step)) / 2
        low, high = 0.0, 1.0
        length = 1.0
        for _ in range(_MOST_TRIALS):
            trial = self.at(point.flow + length * step)
            slope = self._objective_slope(trial, step)
            is_whole = length == 1 and (slope < 0 or trial.gap < point.gap / 2)
            if is_whole or abs(slope) <= level:
                break
            low, high = (length, high) if slope < 0 else (low, length)
            length = (low + high) / 2
        return trial

    def solve(self, point: FlowPoint, gap: float, convergence: Convergence) -> FlowPoint:
        """Iterate until the gap is reached, or the iterations are used up."""
        with progress_display() as report:
            convergence.record(point.gap, report)
            while point.gap > gap and not convergence.is_exhausted:
                residual = point.loaded - point.flow
                tolerance = min(0.1, max(point.gap**0.5, 0.1 * gap / point.gap, 1e-4))
                step = self.response(point, residual, tolerance)
                is_downhill = self._objective_slope(point, step) <= 0
                point = self._advance(point, step if is_downhill else residual)
                convergence.record(point.gap, report)
        return point
