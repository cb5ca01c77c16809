"""An interactive map of flows and routes, through GeoPandas' ``explore``."""

import html
from importlib.util import find_spec
from typing import Any

import geopandas as gpd
import numpy as np

from ..errors import InputError, RouteChoiceError
from .base_map import BLUE, COLOURS

_WIDEST = 12
_MOST_ROUTES = 10
# Folium passes its output through a template engine, and puts some of it in JavaScript templates.
_INERT = {ord(mark): f"&#{ord(mark)};" for mark in "{}`$\\"}


def _as_text(value: object) -> str:
    return html.escape(str(value)).translate(_INERT)


def _layer(frame: gpd.GeoDataFrame, volume: str, most: float, **options: Any) -> Any:
    frame = frame[~(frame.geometry.isna() | frame.geometry.is_empty)]
    shown = frame.drop(columns=frame.active_geometry_name)
    for name, values in shown.items():
        is_figure = values.dtype.kind == "f"
        shown[name] = values.map(lambda x: float(f"{x:.5g}")) if is_figure else values.map(_as_text)

    def style(feature: dict[str, Any]) -> dict[str, float]:
        return {"weight": round(1 + _WIDEST * feature["properties"][volume] / most, 1)}

    return gpd.GeoDataFrame(shown, geometry=frame.geometry).explore(
        popup=True, style_kwds={"style_function": style}, **options
    )


def explore_flows(flows: gpd.GeoDataFrame, routes: gpd.GeoDataFrame | None, **options: Any) -> Any:
    """Return a Folium map of the flows and of the likeliest of any routes."""
    if not (find_spec("folium") and find_spec("mapclassify")):
        raise RouteChoiceError("The interactive map needs: pip install 'routechoice[explore]'")
    import folium

    if not flows["flow"].any():
        raise InputError("No trips were assigned, so there is nothing to show.")
    busy = flows[flows["flow"] > 0]
    shown = _layer(busy, "flow", busy["flow"].max(), name="Flows", color=BLUE, **options)
    if routes is not None:
        routes = routes.nlargest(_MOST_ROUTES, "probability")
        likeliest = routes["probability"].max()
        for place, colour in enumerate(np.resize(COLOURS[1:], len(routes))):
            route = routes.iloc[[place]]
            name = f"Route {route['route_id'].item()}: {route['probability'].item():.0%}"
            _layer(route, "probability", likeliest, name=name, color=colour, m=shown)
    folium.LayerControl().add_to(shown)
    return shown
