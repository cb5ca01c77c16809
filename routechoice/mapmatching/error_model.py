"""What the matcher believes of receivers and drivers, as costs in metres of road.

docs/methods/map-matching.md says on which tracks the constants were chosen.
"""

from typing import NamedTuple

import numpy as np

from ..search.arrays import F64, I64, Flags
from ..search.matching.viterbi import TOP_SPEED, Observations, Tolerances

LEAST_INTERVAL = 2.5
"""Points that are fewer seconds apart repeat each other's error, so only one is decoded."""
_MAP_ERROR = 5.0  # a link's line is not quite where vehicles drive
_TAIL = 6.0
_LEAST_RADIUS = 50.0
_RETURN_COST = 400.0
_HEADING_COST = 30.0
_HEADING_REACH = 60.0
_DENSE_SECONDS = 10.0


class Settings(NamedTuple):
    accuracy: float
    max_gap: float
    max_stop: float

    @property
    def sigma(self) -> float:
        """The spread of points about a link's line."""
        return float(np.hypot(self.accuracy, _MAP_ERROR))

    @property
    def radius(self) -> float:
        """How far from a point its link may lie."""
        return max(_LEAST_RADIUS, 5 * self.sigma)

    @property
    def spacing(self) -> float:
        """Points that lie closer together than this show their errors, and no movement."""
        return 2.5 * self.sigma

    @property
    def tolerances(self) -> Tolerances:
        return Tolerances(
            sigma=self.sigma,
            tail=_TAIL,
            radius=self.radius,
            end_reach=2.5 * self.sigma,
            return_cost=_RETURN_COST,
            turning_cost=50 * self.sigma,
            detour_speed=25.0,
            leeway=3 * self.radius,
            skip_beam=50.0,
        )


class Points(NamedTuple):
    """Points in order of trace and time, in metres and seconds."""

    x: F64
    y: F64
    time: F64
    is_first: Flags

    def take(self, at: slice | I64) -> "Points":
        return Points._make(column[at] for column in self)


def observe(points: Points, kept: I64, settings: Settings) -> Observations:
    """Price the choices about the kept points. The sparser they are, the more each one counts."""
    since = np.where(points.is_first, np.inf, np.diff(points.time, prepend=0.0))
    interval = np.minimum(since, np.roll(since, -1))[kept]
    x, y, time, is_first = points.take(kept)
    move = np.where(is_first, 0.0, np.diff([x, y], prepend=0.0))
    step = np.hypot(*move)
    # A short step is mostly error, and a long one says little of the heading at its ends.
    heading = move / np.maximum(step, settings.spacing) / (1 + (step / _HEADING_REACH) ** 2)
    east, north = _HEADING_COST * (heading + np.roll(heading, -1, axis=1)) / 2
    weight = 1.4 * settings.sigma + 0.6 * interval
    worst_misfit = (_TAIL + 1) / 2 * np.log1p((settings.radius / settings.sigma) ** 2 / _TAIL)
    # Dense points share their errors, and so can all favour a wrong road for a long way.
    patience = 2000 / (1 + (interval / _DENSE_SECONDS) ** 2)
    seconds = np.where(is_first, 0.0, since[kept])
    elapsed = np.where(is_first, 0.0, np.diff(time, prepend=0.0))
    has_jumped = step > TOP_SPEED * elapsed + 2 * settings.radius
    return Observations(
        x,
        y,
        time=np.cumsum(np.minimum(elapsed, seconds + LEAST_INTERVAL)),
        travelled=np.cumsum(step),
        weight=weight,
        east=east,
        north=north,
        skip_cost=weight * worst_misfit + 20 * interval,
        break_cost=np.where(has_jumped, _RETURN_COST, 500 + patience + 15 * seconds),
        beam=400 + patience,
    )
