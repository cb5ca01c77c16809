"""Speeds from OpenStreetMap's ``maxspeed``, in km/h."""

import re
from functools import lru_cache
from statistics import harmonic_mean

import numpy as np
import pandas as pd

from ..errors import join_names, pluralise, warn
from ..search.arrays import F64, Flags
from ..utils.ids import as_text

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
