"""Compass bearings, as surveyors write them."""

import re

import numpy as np
import pandas as pd

from ..search.arrays import F64
from ..tables.table import Table
from ..utils.ids import as_text

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * place for place, point in enumerate(_POINTS.split())}
_BOTH_WAYS = {"both", "all", "bothways", "twoway", "2way", "ns", "sn", "ew", "we"}
_NUMBER = r"\d+(?:[.,]\d+)?"
_DEGREE = r"(?:°|º|˚|deg(?:rees?|s)?\.?)"
_ANGLE = rf"({_NUMBER})\s*(?:{_DEGREE}\s*(?:({_NUMBER})\s*['\u2032\u2019]\s*(?:({_NUMBER})\W*)?)?)?"
_QUADRANT = re.compile(rf"([ns])\s*{_ANGLE}\s*([ew])")


def _compass_point(text: str) -> str:
    """Cut such words as "North-East bound" and "N/B" down to their letters."""
    text = re.sub(r"^(to(wards?)?|heading|going|travell?ing)\s+(the\s+)?", "", text)
    text = re.sub(r"[\W_]", "", text)
    if text.startswith("both"):
        return "both"
    text = re.sub(r"(?<=[ns])(orth|outh|th)|(?<=e)ast|(?<=w)est", "", text)
    return re.sub(r"bound|bnd|wards?|bd?", "", text)


def _sexagesimal(*parts: str | None) -> float:
    return float(sum(float(it.replace(",", ".")) / 60**at for at, it in enumerate(parts) if it))


def _degrees(text: str) -> float:
    """Read a compass point, an angle with its unit, or a quadrant bearing such as N 45° E."""
    if found := _QUADRANT.fullmatch(text):
        start, *parts, side = found.groups()
        angle = _sexagesimal(*parts)
        azimuth = angle if start == "n" else 180 - angle
        return np.nan if angle > 90 else azimuth if side == "e" else (360 - azimuth) % 360
    if re.search(_DEGREE, text) and (found := re.fullmatch(_ANGLE, text)):
        return _sexagesimal(*found.groups())
    return _COMPASS.get(_compass_point(text), np.nan)


def read_bearings(table: Table) -> F64:
    """Return the column ``bearing`` in degrees clockwise from north. A blank is NaN."""
    cells = as_text(table.column("bearing")).reset_index(drop=True)
    text = cells.fillna("").str.lower()
    table.raise_for_rows(
        text.map(_compass_point).isin(_BOTH_WAYS),
        "bearing names no heading. Leave it empty for both directions.",
    )
    spelled = text.map(_degrees).to_numpy(np.float64)
    plain = table.with_columns(bearing=cells.str.rstrip("° ").where(pd.isna(spelled)))
    table.raise_for_rows(
        plain.parsed("bearing")[1],
        lambda row: (
            f"bearing is {cells[row]!r}. Write the heading of the counted traffic in degrees "
            "clockwise from north, or as a compass point such as N, NE, N/B or northbound."
        ),
    )
    bearing = np.where(np.isnan(spelled), plain.numbers("bearing", default=np.nan), spelled)
    table.raise_for_rows(
        np.abs(bearing) > 360, "bearing is over 360. Give degrees clockwise from north."
    )
    return bearing
