"""A GPS trace over the links that it was matched to."""

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ..search.arrays import I32
from ..utils.geodesy import Shapes
from .base_map import (
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    BaseMap,
    add_lines,
    add_map_legend,
    axes_or_new,
    mark_points,
)

_LEFT_OUT = {
    "outlier": ("X", RED),
    "stopped": ("s", PURPLE),
    "off the network": ("^", ORANGE),
    "too short": ("v", GREY),
}


def plot_trace(
    base: BaseMap, points: Shapes, status: NDArray[np.str_], trips: list[I32], ax: Axes | None
) -> Axes:
    """Draw points, given in the network's coordinates, and the directions of each trip."""
    ax = axes_or_new(ax)
    places = shapely.get_coordinates(base.project(points))
    driven = base.lines[np.concatenate([np.empty(0, np.int32), *trips])]
    base.draw(ax, np.vstack([places[status != "outlier"], shapely.get_coordinates(driven)]))
    view = ax.dataLim.frozen()
    handles: list[Artist] = []
    if trips:
        handles.append(add_lines(ax, driven, color=SKY, linewidth=3.5, label="Matched route"))
        dots = mark_points(ax, places[status == "matched"], "Matched points", "o", INK, 5)
        dots.set_linewidth(0)
        handles.append(dots)
        starts = shapely.get_point(base.lines[[trip[0] for trip in trips]], 0)
        handles.append(mark_points(ax, shapely.get_coordinates(starts), "Trip's start", "o", GREEN))
    for name, (marker, colour) in _LEFT_OUT.items():
        if (status == name).any():
            label = name.capitalize()
            handles.append(mark_points(ax, places[status == name], label, marker, colour, 30))
    ax.dataLim.set(view)  # one wild outlier should not shrink the trace to a dot
    add_map_legend(ax, handles)
    return ax
