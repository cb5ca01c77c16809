"""Writes ``layers.gpkg``, for QGIS."""

import warnings
from pathlib import Path

import geopandas as gpd
import pyogrio

from ..composition import Report


def _free_name(name: str, taken: set[str]) -> str:
    while name.casefold() in taken:
        name += "_"
    return name


def _storable(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Spell lists and the like as text, and tell apart names that differ only in case."""
    taken: set[str] = set()
    columns = {}
    for name, values in layer.drop(columns=layer.active_geometry_name).items():
        free = _free_name(str(name), taken)
        taken.add(free.casefold())
        columns[free] = values.map(str, na_action="ignore") if values.dtype == object else values
    shape = _free_name("geometry", taken)
    return gpd.GeoDataFrame({**columns, shape: layer.geometry}, geometry=shape, crs=layer.crs)


def write_layers(report: Report, path: Path) -> None:
    """Write the layers, if there are any."""
    for chapter in report.chapters:
        for name, given in chapter.layers.items():
            layer = _storable(given)
            # A user's column named fid or geom must not be taken for the format's own.
            taken = {column.casefold() for column in layer.columns}
            options = {"FID": _free_name("fid", taken), "GEOMETRY_NAME": _free_name("geom", taken)}
            options["DESCRIPTION"] = report.note
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "'crs' was not provided")
                try:
                    pyogrio.write_dataframe(layer, path, layer=name, layer_options=options)
                except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
                    raise OSError(str(error)) from error
