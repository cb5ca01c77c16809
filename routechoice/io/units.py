"""Units of length and speed, as files spell them."""

import re

import numpy as np

from ..search.arrays import F64

METRES = {"metres": 1.0, "km": 1000.0, "feet": 0.3048, "miles": 1609.344}
_LENGTHS = {
    "metres": "m|met(er|re)s?",
    "km": "kms?|kilomet(er|re)s?",
    "feet": "ft|foot|feet",
    "miles": "mi|miles?",
}


def length_unit(text: str | None) -> str | None:
    """Return a unit's name in ``METRES``, if it is one."""
    spelled = (text or "").strip().lower()
    return next((unit for unit in METRES if re.fullmatch(_LENGTHS[unit], spelled)), None)


def speed_in_metres_per_hour(text: str | None) -> float | None:
    spelled = (text or "").strip().lower()
    spelled = {"mph": "mi/h", "kph": "km/h", "kmh": "km/h", "kmph": "km/h"}.get(spelled, spelled)
    found = re.fullmatch(r"(\w+) ?(?:/|per) ?(h|hr|hour|s|sec|second)", spelled)
    unit = found and length_unit(found[1])
    return METRES[unit] * (3600 if found[2][0] == "s" else 1) if found and unit else None


def unit_that_fits(lengths: F64, metres: F64, stated: str | None) -> str | None:
    """Return the stated unit, unless it is far from the lines' lengths and another is close."""
    is_known = (lengths > 0) & (metres > 0)
    if not is_known.any():
        return stated
    shown = np.median(np.log(metres[is_known]) - np.log(lengths[is_known]))
    miss = {unit: abs(shown - np.log(size)) for unit, size in METRES.items()}
    best = min(miss, key=miss.__getitem__)
    # Roads bend, so a stated unit may well be off by half against straight lines.
    is_refuted = stated is None or miss[stated] > np.log(2)
    return best if is_refuted and miss[best] < np.log(1.25) else stated
