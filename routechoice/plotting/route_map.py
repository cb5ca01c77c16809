"""A map of one pair's routes."""

import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..network.network import Network
from ..network.routes import route_lines
from ..search.arrays import I64
from ..search.forest import Forest
from .base_map import (
    COLOURS,
    DASHES,
    GREY,
    INK,
    BaseMap,
    add_lines,
    axes_or_new,
    base_map_of,
    legend_below,
    mark_points,
)

_NAMED_ROUTES = 5


def plot_routes(
    roads: Network | BaseMap, od_key: I64, routes: Forest, costs: pd.DataFrame, ax: Axes | None
) -> Axes:
    """Draw the cheapest routes each in its own style, and the others in grey."""
    base = base_map_of(roads)
    ax = axes_or_new(ax)
    lines = route_lines(routes, base.lines)
    base.draw(ax, shapely.get_coordinates(lines))
    named = costs.head(_NAMED_ROUTES)
    handles: list[Artist] = []
    for route, (cost, stretch) in enumerate(zip(named["cost"], named["stretch"], strict=True)):
        note = f"+{stretch - 1:.1%}" if route else "least"
        line = add_lines(ax, lines[[route]], label=f"Route {route}: {cost:,.5g} ({note})")
        line.set(color=COLOURS[route], linestyle=[DASHES[route]], capstyle="butt")
        line.set(linewidth=1.6 if route else 4, zorder=3 if route else 2)
        handles.append(line)
    if len(others := lines[_NAMED_ROUTES:]):
        label = f"{len(others):,} more"
        handles.append(add_lines(ax, others, colors=GREY, linewidths=0.9, zorder=1, label=label))
    for node, role, marker in zip(base.network.od_nodes(od_key), ("From", "To"), "os", strict=True):
        label = f"{role} {base.network.nodes[node[0]]}"
        end = mark_points(ax, base.node_points(node), label, marker, "white", 60)
        end.set(edgecolor=INK, linewidth=1.8)
        handles.append(end)
    legend_below(ax, handles, columns=3)
    return ax
