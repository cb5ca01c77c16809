"""Finds where a vehicle stood still, and which points tell of its moving."""

from ..arrays import F64, I64, Flags
from ..jit import inlined, kernel
from .road_grid import norm


@inlined
def _are_within(x: F64, y: F64, one: int, other: int, radius: float) -> bool:
    return norm(x[one] - x[other], y[one] - y[other]) <= radius


@inlined
def _core_of_stay(
    x: F64, y: F64, first: int, last: int, radius: float, core: float
) -> tuple[int, int]:
    """Return a stay's first and last point near its middle: the others come and go."""
    east = north = count = 0.0
    for point in range(first, last + 1):
        if _are_within(x, y, first, point, radius):
            east += x[point]
            north += y[point]
            count += 1
    arrival, departure = last, first
    for point in range(first, last + 1):
        if norm(x[point] - east / count, y[point] - north / count) <= core:
            arrival = min(arrival, point)
            departure = point
    return (arrival, departure) if arrival < departure else (first, last)


@kernel
def mark_stops(
    x: F64, y: F64, time: F64, runs: I64, radius: float, core: float, seconds: float, waits: Flags
) -> None:
    """Mark the points that are reached by waiting, in stays of ``seconds`` within ``radius``.

    This is the stay-point rule of Li et al. (2008), but that one stray point does not end a stay.
    """
    for run in range(len(runs) - 1):
        first, end = runs[run], runs[run + 1]
        while first < end:
            last = first
            for point in range(first + 1, end):
                if _are_within(x, y, first, point, radius):
                    last = point
                elif point > last + 1:
                    break
            if time[last] - time[first] > seconds:
                arrival, departure = _core_of_stay(x, y, first, last, radius, core)
                for point in range(arrival + 1, departure + 1):
                    waits[point] = True
            first = last + 1


@kernel
def mark_spaced(
    x: F64, y: F64, time: F64, sections: I64, metres: float, seconds: float, is_spaced: Flags
) -> None:
    """Mark each section's ends, and each point that is so far and so long from the last marked."""
    for section in range(len(sections) - 1):
        last, end = sections[section], sections[section + 1]
        is_spaced[last] = is_spaced[end - 1] = True
        for point in range(last + 1, end):
            if time[point] - time[last] >= seconds and not _are_within(x, y, last, point, metres):
                is_spaced[point] = True
                last = point
