"""An interactive map of flows and routes, through GeoPandas' ``explore``."""

import html
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np

from ..choicesets.picture import find_pair
from ..drawing import BLUE, COLOURS
from ..errors import InputError, RouteChoiceError
from .choices import choices

if TYPE_CHECKING:
    from .assignment import Assignment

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


def _pair_routes(assignment: "Assignment", origin: object, destination: object) -> gpd.GeoDataFrame:
    routes = assignment.routes
    one = routes.of_pairs(routes.keys[[find_pair(routes, origin, destination)]])
    part = next(choices(one, assignment.scenario.network, assignment.model))
    trips = assignment.travel.of(part.routes.keys) * part.probability
    frame = part.routes.to_geodataframe(links=False).assign(
        probability=part.probability, trips=trips
    )
    return frame.nlargest(_MOST_ROUTES, "probability")


def explore(assignment: "Assignment", origin: object, destination: object, **options: Any) -> Any:
    if not (find_spec("folium") and find_spec("mapclassify")):
        raise RouteChoiceError("The interactive map needs: pip install 'routechoice[explore]'")
    import folium

    flows = assignment.to_geodataframe()
    if not flows["flow"].any():
        raise InputError("No trips were assigned, so there is nothing to show.")
    busy = flows[flows["flow"] > 0]
    shown = _layer(busy, "flow", busy["flow"].max(), name="Flows", color=BLUE, **options)
    if origin is not None or destination is not None:
        routes = _pair_routes(assignment, origin, destination)
        for place, colour in enumerate(np.resize(COLOURS[1:], len(routes))):
            route = routes.iloc[[place]]
            name = f"Route {route['route_id'].item()}: {route['probability'].item():.0%}"
            _layer(
                route, "probability", routes["probability"].max(), name=name, color=colour, m=shown
            )
    folium.LayerControl().add_to(shown)
    return shown
