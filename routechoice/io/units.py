"""Units of length and speed, as files spell them, and the speeds of classes of road."""

import re
from functools import lru_cache
from statistics import harmonic_mean

import numpy as np
import pandas as pd

from ..errors import join_names, pluralise, warn
from ..search.arrays import F64, Flags
from ..utils.ids import as_text

METRES = {"metres": 1.0, "km": 1000.0, "feet": 0.3048, "miles": 1609.344}
_LENGTHS = {
    "metres": "m|met(er|re)s?",
    "km": "kms?|kilomet(er|re)s?",
    "feet": "ft|foot|feet",
    "miles": "mi|miles?",
}
CLASS_SPEEDS = {
    "motorway": 110.0,
    "motorway_link": 60.0,
    "trunk": 90.0,
    "trunk_link": 50.0,
    "primary": 70.0,
    "primary_link": 50.0,
    "secondary": 60.0,
    "secondary_link": 40.0,
    "tertiary": 50.0,
    "tertiary_link": 40.0,
    "unclassified": 40.0,
    "residential": 30.0,
    "road": 30.0,
    "service": 20.0,
    "track": 15.0,
    "living_street": 10.0,
}
_OTHER_CLASS = 30.0
_KM_PER = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_NAMED = {
    "none": 130.0,
    "walk": 7.0,
    "living_street": 10.0,
    "bicycle_road": 30.0,
    "urban": 50.0,
    "rural": 90.0,
    "nsl_restricted": 48.0,
    "nsl_single": 97.0,
    "nsl_dual": 113.0,
    "trunk": 100.0,
    "motorway": 120.0,
}
_NO_FIGURE = {"signals", "variable"}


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


def _one_speed(text: str, unit: str) -> float | None:
    country, _, text = text.partition(":") if re.match("[a-z]{2}[a-z-]*:", text) else ("", "", text)
    found = re.fullmatch(r"(zone:?)?([0-9]{1,3}(?:\.[0-9]+)?) ?(km/h|kmh|kph|mph|knots)?", text)
    if found is None:
        return _NAMED.get(text)
    speed = float(found[2]) * _KM_PER[found[3] or ("mph" if country in ("gb", "uk") else unit)]
    return speed if 1 <= speed <= 300 else None


@lru_cache(maxsize=4096)
def parse_speed(text: str) -> float:
    """Return a speed, or NaN. Of several, return the one that gives their mean time."""
    text = re.sub(r"(?<=[0-9]),(?=[0-9]\b)", ".", text.lower())
    parts = [part.strip("[]()'\" ") for part in re.split("[;|,]", text)]
    is_mph = text.count("mph") == 1 and parts[-1].endswith("mph") and "|" in text
    speeds = [speed for part in parts if (speed := _one_speed(part, "mph" if is_mph else ""))]
    return harmonic_mean(speeds) if speeds else np.nan


def class_speeds(road_class: pd.Series) -> F64:
    """Return the default speeds. Of several classes, the first counts."""
    first = as_text(road_class).str.extract(r"(\w+)", expand=False)
    return np.asarray(first.map(CLASS_SPEEDS).fillna(_OTHER_CLASS), np.float64)


def road_speeds(maxspeed: pd.Series, road_class: pd.Series, name: str) -> tuple[F64, Flags]:
    """Return each road's speed, and whether it is its class's default."""
    text = as_text(maxspeed)
    speed = text.map(parse_speed, na_action="ignore").to_numpy(float, na_value=np.nan)
    unread = text[np.isnan(speed) & (text.notna() & ~text.isin(_NO_FIGURE)).to_numpy()]
    if len(unread):
        warn(
            f"{name}: {pluralise(len(unread), 'link')} got the default speed of the road class, as "
            f"maxspeed is {join_names(map(repr, unread.unique()))}."
        )
    return np.where(np.isnan(speed), class_speeds(road_class), speed), np.isnan(speed)
