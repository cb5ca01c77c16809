"""Warns of columns in a plain table of links that seem to state access or units."""

import re
from collections.abc import Collection

import numpy as np

from ..errors import join_names, pluralise, warn
from ..tables.geometry import has_shapes, shapes_of
from ..tables.table import TRUE, Table, snake_case
from ..utils.geodesy import is_on_earth, metres_along
from .units import METRES, length_unit

NO_ROADS = ("footway", "path", "cycleway", "steps", "pedestrian", "bridleway", "construction")
_CLOSING_VALUES = {
    **dict.fromkeys(["access", "vehicle", "motor_vehicle", "motorcar"], ("no", "private")),
    **dict.fromkeys(["closed", "is_closed"], tuple(TRUE)),
    **dict.fromkeys(["highway", "fclass"], (*NO_ROADS, "proposed")),
}
_MODE_LISTS = ("modes", "allowed_uses", "allowed_modes", "tsysset", "vsysset")
_UNIT_COLUMN = re.compile(r"((length|distance|dist|speed|time|cost)_?)?units?")
_LENGTH_COLUMN = re.compile(r"(?:length|len|distance|dist)_\(?([a-z]+)\)?|shape_?leng(?:th)?")


def _warn_of_access(table: Table) -> None:
    remedy = "Remove the links that are closed to your traffic, or else the column."
    for name in filter(table.has, _CLOSING_VALUES):
        values = table.text(name).str.casefold()
        if len(closing := values[values.isin(_CLOSING_VALUES[name])]):
            warn(
                f"{table.name}: routes may use {pluralise(len(closing), 'link')} whose "
                f"{table.find(name)!r} is {join_names(map(repr, closing.unique()))}. {remedy}"
            )
    for name in filter(table.has, _MODE_LISTS):
        if table.text(name).nunique(dropna=False) > 1:
            warn(
                f"{table.name}: routes may use every link, whatever {table.find(name)!r} says. "
                + remedy
            )


def _warn_of_length(table: Table, column: str, stated: str | None) -> None:
    """Compare a length with the lines. A GIS measures in degrees, or on a stretched map."""
    lengths = table.parsed(column)[0]
    metres = metres_along(shapes_of(table), table.frame.crs)
    if not (is_known := (lengths > 0) & (metres > 0)).any():
        return
    shown = np.median(metres[is_known] / lengths[is_known])
    sizes, slack = ([METRES[stated]], 1.5) if stated else (list(METRES.values()), 1.1)
    if not any(1 / slack < shown / size < slack for size in sizes):
        warn(
            f"{table.name}: one unit of {column!r} is {shown:,.3g} m along the lines, so it is not "
            f"in {stated or 'any unit of length'}. Correct it, or measure the lines: remove any "
            "column 'length', and use 'length' in the cost."
        )


def warn_of_unused_columns(table: Table, cost: Collection[str]) -> None:
    _warn_of_access(table)
    is_measurable = has_shapes(table) and is_on_earth(table.frame.crs)
    for name in table.frame.columns:
        if _UNIT_COLUMN.fullmatch(snake_case(name)) and table.typed(name).dtype.kind not in "biuf":
            warn(
                f"{table.name}: {name!r} was not applied, so all numbers stand as they are. "
                "Give each column one unit, and remove that column."
            )
        found = _LENGTH_COLUMN.fullmatch(snake_case(name))
        is_length = found and (found[1] is None or length_unit(found[1]))
        if found and is_length and is_measurable and name in map(table.find, cost):
            _warn_of_length(table, name, length_unit(found[1]))
