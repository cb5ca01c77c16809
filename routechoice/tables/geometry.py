"""Coordinates in tables: geometry, WKT, or columns of x and y."""

from dataclasses import replace
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from ..errors import InputError
from ..utils.geodesy import Shapes
from ..utils.ids import as_text
from .table import Table

Crs: TypeAlias = str | int | pyproj.CRS
DEGREE_AXES = [("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat")]
AXES = [*DEGREE_AXES, ("x", "y"), ("x_coord", "y_coord"), ("easting", "northing")]
_WKT_COLUMNS = ("geometry", "wkt")
COORDINATE_COLUMNS = (*_WKT_COLUMNS, *dict.fromkeys(name for pair in AXES for name in pair))


def coordinate_system(crs: Crs | None, name: str = "crs") -> Any:
    if crs is None:
        return None
    try:
        return pyproj.CRS.from_user_input(crs)
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(
            f"{name} is {crs!r}, which is no known coordinate system. Give one such as 'EPSG:4326'."
        ) from None


def has_shapes(table: Table) -> bool:
    frame = table.frame
    return isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame


def shapes_of(table: Table) -> Shapes:
    return np.array(table.frame.geometry.to_numpy(), object)


def with_shapes(table: Table, shapes: Shapes, crs: Any) -> Table:
    """Return the table with these shapes as its geometry."""
    points, row = shapely.get_coordinates(shapes, return_index=True)
    is_geographic = crs is not None and crs.is_geographic
    is_off = ~(np.abs(points) <= ((360, 90) if is_geographic else 1e15)).all(axis=1)
    table.raise_for_rows(
        np.bincount(row[is_off], minlength=len(table)) > 0,
        "its coordinates are not longitude and latitude. Check their order, or name their crs."
        if is_geographic
        else "its coordinates are not usable numbers. Correct them.",
    )
    column = str(table.frame.active_geometry_name) if has_shapes(table) else "geometry"
    frame = pd.DataFrame(table.frame).assign(**{column: gpd.array.from_shapely(shapes, crs)})
    return replace(table, frame=gpd.GeoDataFrame(frame, geometry=column))


def parse_wkt(table: Table, column: str) -> Shapes:
    text = as_text(table.column(column))
    cells = np.where(text.isna(), np.array(None), text)
    with np.errstate(invalid="ignore", over="ignore"):
        shapes: Shapes = shapely.from_wkt(cells, on_invalid="ignore")
    table.raise_for_rows(
        shapely.is_missing(shapes) & text.notna().to_numpy(),
        f"{column} is not well-known text, such as LINESTRING (0 0, 1 1). Correct it.",
    )
    return shapes


def with_geometry(table: Table, crs: Any) -> Table:
    """Make geometry of any column of WKT. ``crs`` holds where the table does not state its own."""
    if has_shapes(table):
        return with_shapes(table, shapes_of(table), table.frame.crs or crs)
    column = next(filter(None, map(table.find, _WKT_COLUMNS)), None)
    if column is None or table.is_blank(column).all():
        return table
    return with_shapes(table.without(column), parse_wkt(table, column), crs)


def with_points(table: Table, crs: Any) -> Table:
    """Like ``with_geometry``, but also make points of columns such as x and y, or lon and lat."""
    table = with_geometry(table, crs)
    axes = next((pair for pair in AXES if all(map(table.has, pair))), None)
    if has_shapes(table) or axes is None:
        return table
    x, y = (table.numbers(name, default=np.nan) for name in axes)
    is_half = np.isnan(x) != np.isnan(y)
    table.raise_for_rows(is_half, f"it has only one of {' and '.join(axes)}. Give both.")
    if axes in DEGREE_AXES and not (crs is not None and crs.is_geographic):
        crs = coordinate_system(4326)
    return with_shapes(table, np.where(np.isnan(x), np.array(None), shapely.points(x, y)), crs)
