"""A map of one pair's routes."""

import numpy as np
import shapely
from matplotlib.axes import Axes

from ..drawing import COLOURS, DASHES, GREY, INK, BaseMap, add_lines, axes_or_new
from ..errors import InputError
from ..search.forest import select
from .choiceset import ChoiceSet
from .listing import route_lines

_NAMED_ROUTES = 5


def find_pair(routes: ChoiceSet, origin: object, destination: object) -> int:
    """Return the place of a pair in the set or, if none is named, of the one with most routes."""
    network = routes.known_network()
    if origin is None and destination is None and len(routes):
        return int(np.diff(routes.first).argmax())
    if origin is None or destination is None:
        raise InputError("Name both the origin and the destination of a pair that has routes.")
    start, end = (
        network.node_position(origin, "origin"),
        network.node_position(destination, "destination"),
    )
    found = np.flatnonzero(routes.keys == start * len(network.nodes) + end)
    if len(found) == 0:
        raise InputError(
            f"There are no routes from {origin} to {destination}. Name a pair that has some."
        )
    return int(found[0])


def draw_pair(routes: ChoiceSet, pair: int, ax: Axes | None, base: BaseMap | None = None) -> Axes:
    """Draw the cheapest routes each in its own style, and the others in grey."""
    base = base or BaseMap(routes.known_network())
    ax, rows = axes_or_new(ax), np.arange(routes.first[pair], routes.first[pair + 1])
    lines = route_lines(select(routes.forest, rows), base.lines)
    base.draw(ax, shapely.get_coordinates(lines))
    named = routes.columns.iloc[rows[:_NAMED_ROUTES]]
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
    if len(rows) > _NAMED_ROUTES:
        label = f"{len(rows) - _NAMED_ROUTES:,} more"
        add_lines(ax, lines[_NAMED_ROUTES:], colors=GREY, linewidths=0.9, zorder=1, label=label)
    ends = np.array(divmod(routes.keys[pair], len(base.network.nodes)))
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
