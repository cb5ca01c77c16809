"""Units of length and speed, as files spell them, and checks that they are the true ones."""

import re
from collections.abc import Callable

import numpy as np

from ..errors import warn
from ..search.arrays import F64
from ..tables.geometry import has_shapes, shapes_of
from ..tables.table import Table
from ..utils.geodesy import is_on_earth, metres_along

METRES = {"metres": 1.0, "km": 1000.0, "feet": 0.3048, "miles": 1609.344}
# The median speeds that a road network can have, in km/h.
_SLOWEST = {"links": 3.0, "motorways": 45.0}
_FASTEST = 160.0
_CLASS_COLUMNS = ("highway", "facility_type", "link_type", "type")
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


def metres_per_unit(links: Table, lengths: F64, stated: str, source: str) -> float:
    """Return the size of the lengths' unit: the stated one, unless the lines show another."""
    unit = stated
    if has_shapes(links) and is_on_earth(links.frame.crs):
        metres = metres_along(shapes_of(links), links.frame.crs)
        unit = unit_that_fits(lengths, metres, stated) or stated
    if unit != stated:
        warn(
            f"{links.name}: {source} gives lengths in {stated}, but the geometry shows that they "
            f"are in {unit}. They were read as {unit}."
        )
    return METRES[unit]


def quantities(
    table: Table, column: str, size_of: Callable[[str], float | None], usual: float
) -> F64:
    """Read numbers that may have a unit after them, such as ``25 mph``. A blank is NaN.

    ``size_of`` gives the size of a unit, and ``usual`` that of the unit of a bare number.
    """
    if not table.has(column) or table.column(column).dtype.kind in "biuf":
        return usual * table.numbers(column, default=np.nan)
    text = table.text(column)
    spelt = text.str.extract(r"[0-9] *([A-Za-z][A-Za-z/ ]*)$", expand=False)
    size = spelt.map({unit: size_of(unit) for unit in spelt.dropna().unique()}).astype(float)
    if size.notna().any():
        bare = text.mask(size.notna(), text.str.replace(r" *[A-Za-z/ ]+$", "", regex=True))
        table = table.with_columns(**{column: bare})
    return np.asarray(size.fillna(usual) * table.numbers(column, default=np.nan), np.float64)


def warn_of_odd_speeds(links: Table, speed: F64, remedy: str) -> None:
    """Warn where most speeds, in km/h, are not what roads allow, as their unit must be wrong."""
    is_known = np.isfinite(speed) & (speed > 0)
    is_motorway = np.zeros(len(links), np.bool_)
    for name in _CLASS_COLUMNS:
        is_motorway |= links.text(name).str.lower().isin(["motorway", "freeway"]).to_numpy()
    groups = {"links": speed[is_known], "motorways": speed[is_known & is_motorway]}
    for what, speeds in groups.items():
        if len(speeds) and not _SLOWEST[what] <= np.median(speeds) <= _FASTEST:
            warn(
                f"{links.name}: the median speed on its {what} comes to {np.median(speeds):,.3g} "
                f"km/h, so a unit seems to be wrong. {remedy}"
            )
            return
