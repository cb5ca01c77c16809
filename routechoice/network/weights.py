"""Turns costs into exact integers, and breaks their ties by each link's identity."""

import numpy as np

from ..errors import InputError
from ..search.arrays import F64, HEAVIEST, I32, I64
from ..search.graph import Units
from ..utils.ids import Hashes

_MOST_DECIMALS = 300
# Tie-breakers need this many values, or two tied paths would too often tie again.
_LEAST_NOISE = 2**16


def _decimals(cost: F64, longest: float) -> int:
    """Return the fewest decimals that spell every cost, or else the most that fit in a weight."""
    most = min(int(np.floor(np.log10(HEAVIEST / 4) - np.log10(longest))), _MOST_DECIMALS)

    def spells(values: F64, decimals: int) -> bool:
        scaled = values * 10.0**decimals
        return bool((np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled).all())

    fitting = (d for d in range(most) if spells(cost[:1000], d) and spells(cost, d))
    return next(fitting, most)


def weigh(tail: I32, cost: F64, identity: Hashes, node_count: int) -> tuple[I64, I64, Units, int]:
    """Return the arcs' weights, their costs as integers, the units, and the decimals kept.

    weight = cost * 10**decimals * scale + a hash below ``noise``, so no two paths tie.
    """
    dearest = np.zeros(node_count)
    np.maximum.at(dearest, tail, cost)
    # A loopless path leaves each node at most once.
    longest = float(dearest.sum()) or 1.0
    is_finite = np.isfinite(longest)
    decimals = _decimals(cost, longest) if is_finite else 0
    exact = np.rint(cost * 10.0**decimals).astype(np.int64) if is_finite else np.zeros(0, np.int64)
    scale = HEAVIEST // 2 // (int(longest * 10.0**decimals) + node_count) if is_finite else 0
    positive = cost[cost > 0]
    typical = (float(np.median(positive)) if len(positive) else 1.0) * 10.0**decimals * scale
    if typical < 1000 * _LEAST_NOISE:
        raise InputError(
            f"The costs run up to {cost.max():g} beside a typical {np.median(positive):g}, too "
            "wide a range to compare exactly. Remove closed links, and give none a huge cost."
        )
    # Where there is room, no sum of tie-breakers outweighs the least difference in cost.
    noise = max(scale // (2 * node_count), min(2**24, int(1e-7 * typical)), _LEAST_NOISE)
    noise = min(noise, 2**40, HEAVIEST // 4 // node_count)
    weight = exact * scale + (identity % np.uint64(noise)).astype(np.int64) + 1
    units = Units(scale, noise, np.cumsum(np.sort(exact), dtype=np.float64))
    return weight, exact, units, decimals
