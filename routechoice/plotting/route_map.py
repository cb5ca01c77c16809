"""A map of one pair's routes."""

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from ..network.network import Network
from ..network.routes import route_lines
from ..search.arrays import I64
from ..search.forest import Forest
from .base_map import COLOURS, DASHES, GREY, INK, BaseMap, add_lines, axes_or_new, base_map_of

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
    for route, (cost, stretch) in enumerate(zip(named["cost"], named["stretch"], strict=True)):
        note = f"+{stretch - 1:.1%}" if route else "least"
        add_lines(
            ax,
            lines[[route]],
            colors=COLOURS[route],
            linestyles=[DASHES[route]],
            linewidths=1.6 if route else 4,
            zorder=3 if route else 2,
            label=f"Route {route}: {cost:,.5g} ({note})",
        ).set_capstyle("butt")
    if len(costs) > _NAMED_ROUTES:
        label = f"{len(costs) - _NAMED_ROUTES:,} more"
        add_lines(ax, lines[_NAMED_ROUTES:], colors=GREY, linewidths=0.9, zorder=1, label=label)
    ends = np.concatenate(base.network.od_nodes(od_key))
    for node, point, role, marker in zip(
        ends, base.node_points(ends), ("From", "To"), "os", strict=True
    ):
        label = f"{role} {base.network.nodes[node]}"
        ax.scatter(
            point[0],
            point[1],
            s=60,
            c="white",
            marker=marker,
            edgecolors=INK,
            linewidths=1.8,
            zorder=5,
            label=label,
        )
    legend = ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return ax
