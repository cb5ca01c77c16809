"""Lengths and distances on the ground, in any coordinate system."""

from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from ..search.arrays import F64

Shapes = NDArray[np.object_]


def is_on_earth(crs: Any) -> bool:
    return crs is not None and crs.geodetic_crs is not None


def first_and_last(values: F64, line: NDArray[np.intp], count: int) -> F64:
    """Return each line's first and last value, or NaN. ``line`` gives the line of each value."""
    ends = np.full((2, count, *values.shape[1:]), np.nan)
    for end, is_end in enumerate([np.diff(line, prepend=-1) > 0, np.diff(line, append=count) > 0]):
        ends[end, line[is_end]] = values[is_end]
    return ends


def line_ends(lines: Shapes) -> F64:
    """Return the first and the last point of each line, or NaN where it is not drawn."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    return first_and_last(points, line, len(lines))


@lru_cache(maxsize=32)
def _transformer(source: Any, target: Any) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def transformed(x: F64, y: F64, source: Any, target: Any) -> tuple[F64, F64]:
    """Return coordinates in another system, easting or longitude first."""
    # pyproj would take a flat array of one value for a number.
    east, north = _transformer(source, target).transform(x.reshape(1, -1), y.reshape(1, -1))
    return east[0], north[0]


def metres_along(lines: Shapes, crs: Any) -> F64:
    """Return each line's length, or NaN. With no coordinate system it is in the lines' own unit."""
    is_drawn = shapely.get_num_coordinates(lines) > 0
    if not is_on_earth(crs):
        return np.where(is_drawn, shapely.length(lines), np.nan)
    parts, owner = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    lon, lat = transformed(points[:, 0], points[:, 1], crs, crs.geodetic_crs)
    steps = np.zeros(len(points))
    if len(points) > 1:
        steps[1:] = np.where(np.diff(part) == 0, crs.get_geod().line_lengths(lon, lat), 0)
    return np.where(is_drawn, np.bincount(owner[part], steps, len(lines)), np.nan)


def local_plane(shapes: Shapes, crs: Any) -> Any:
    """Return an azimuthal equidistant system round the shapes: true metres, north at the top."""
    if not is_on_earth(crs):
        return None
    lon, lat = _transformer(crs, 4326).transform(
        *np.median(shapely.get_coordinates(shapes), axis=0)
    )
    return pyproj.CRS(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")


def projected(shapes: Shapes, crs: Any, plane: Any) -> Shapes:
    if plane is None:
        return shapes
    moved: Shapes = shapely.transform(
        shapes, lambda points: np.column_stack(transformed(points[:, 0], points[:, 1], crs, plane))
    )
    return moved


def wrap_degrees(degrees: F64) -> F64:
    """Return angles between -180 and 180."""
    return (degrees + 180) % 360 - 180
