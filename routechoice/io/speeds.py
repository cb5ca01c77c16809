"""Speeds from OpenStreetMap's ``maxspeed``, in km/h."""

import re
from collections.abc import Mapping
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
# Each country's limits for cars in km/h: in towns, outside them, on expressways and on motorways.
# They follow the tables of OSRM and SUMO, and the law where those are silent. 0: no general rule.
_ROAD_KINDS = ("urban", "rural", "trunk", "motorway")
_COUNTRY_LIMITS = {
    "ar": (40, 110, 0, 130),
    "at": (50, 100, 100, 130),
    "au": (50, 100, 0, 0),
    "be": (50, 0, 120, 120),
    "be-bru": (30, 70, 0, 120),
    "be-vlg": (50, 70, 120, 120),
    "be-wal": (50, 90, 120, 120),
    "bg": (50, 90, 120, 140),
    "by": (60, 90, 0, 110),
    "ca-on": (50, 80, 0, 0),
    "ch": (50, 80, 100, 120),
    "cz": (50, 90, 110, 130),
    "de": (50, 100, 0, 130),
    "dk": (50, 80, 80, 130),
    "ee": (50, 90, 0, 0),
    "es": (50, 90, 90, 120),
    "fi": (50, 80, 0, 0),
    "fr": (50, 80, 110, 130),
    "gb": (48, 97, 0, 113),
    "gr": (0, 90, 110, 130),
    "hr": (50, 90, 110, 130),
    "hu": (50, 90, 110, 130),
    "it": (50, 90, 110, 130),
    "lt": (50, 90, 0, 130),
    "lu": (50, 90, 0, 130),
    "lv": (50, 90, 0, 0),
    "nl": (50, 80, 100, 130),
    "no": (50, 80, 0, 110),
    "nz": (50, 100, 0, 100),
    "ph": (40, 80, 0, 100),
    "pl": (50, 90, 120, 140),
    "pt": (50, 90, 100, 120),
    "ro": (50, 90, 100, 130),
    "rs": (50, 80, 100, 130),
    "ru": (60, 90, 0, 110),
    "se": (50, 70, 0, 110),
    "si": (50, 90, 110, 130),
    "sk": (50, 90, 0, 130),
    "tr": (50, 90, 110, 120),
    "ua": (50, 90, 110, 130),
    "uz": (70, 100, 0, 110),
    "za": (60, 100, 0, 120),
}
_OTHER_LIMITS = {"de:living_street": 7, "jp:nsl": 60, "jp:express": 100, "pl:expressway": 120}
_OTHER_LIMITS |= {
    f"{code}:living_street": 20 for code in ("be", "by", "hu", "lv", "pl", "ru", "ua")
}
_OTHER_LIMITS |= {"cz:urban_motorway": 80, "cz:urban_trunk": 80}
# The most km/h that a surface allows: for motor vehicles, and for bicycles.
_SURFACE_SPEEDS = {
    "surface": {
        **dict.fromkeys(["compacted", "fine_gravel"], (80, 15)),
        **dict.fromkeys(["gravel", "unpaved", "ground", "dirt", "pebblestone"], (40, 12)),
        **dict.fromkeys(["sett", "grass_paver"], (40, 12)),
        **dict.fromkeys(["cobblestone", "unhewn_cobblestone", "clay", "grass"], (30, 8)),
        **dict.fromkeys(["earth", "rock", "rocky", "sand"], (20, 6)),
        "mud": (10, 5),
    },
    "tracktype": {"grade2": (40, 14), "grade3": (30, 12), "grade4": (25, 8), "grade5": (20, 6)},
    "smoothness": {
        "bad": (40, 12),
        "very_bad": (20, 8),
        "horrible": (10, 5),
        "very_horrible": (5, 5),
    },
}
_NO_FIGURE = {"signals", "variable"}


def _one_speed(text: str, unit: str) -> float | None:
    country, _, text = text.partition(":") if re.match("[a-z]{2}[a-z-]*:", text) else ("", "", text)
    found = re.fullmatch(r"(zone:?)?([0-9]{1,3}(?:\.[0-9]+)?) ?(km/h|kmh|kph|mph|knots)?", text)
    if found is None and country and text in _ROAD_KINDS:
        country = re.sub("^uk", "gb", country)
        limits = _COUNTRY_LIMITS.get(country) or _COUNTRY_LIMITS.get(country[:2], (0, 0, 0, 0))
        return limits[_ROAD_KINDS.index(text)] or None
    if found is None:
        return _OTHER_LIMITS.get(f"{country}:{text}") or _NAMED.get(text)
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


def surface_speed(way: Mapping[str, str], *, is_bicycle: bool) -> float:
    """Return the most that a way's surface allows."""
    caps = (speeds.get(way.get(key, "")) for key, speeds in _SURFACE_SPEEDS.items())
    return min((cap[is_bicycle] for cap in caps if cap), default=np.inf)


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
            f"{name}: {pluralise(len(unread), 'link')} got the default speed of their kind of "
            f"road, as maxspeed is {join_names(map(repr, unread.unique()))}."
        )
    # An unknown country's urban or rural limit is still better guessed as usual than by class.
    usual = text.str.lower().str.extract(r":(\w+)$", expand=False).map(_NAMED).to_numpy(float)
    default = np.where(np.isnan(usual), class_speeds(road_class), usual)
    return np.where(np.isnan(speed), default, speed), np.isnan(speed)
