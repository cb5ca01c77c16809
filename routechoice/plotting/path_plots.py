"""Pictures of paths: one pair's routes, their lower envelope, and the reach of nodes."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.patheffects import AbstractPathEffect
from matplotlib.transforms import IdentityTransform, Transform

from ..errors import InputError
from ..network.directed_links import ROLES
from ..network.network import Network
from ..network.routes import route_lines
from ..search.arrays import I64
from ..search.routes.forest import Forest
from ..utils.validation import check_type
from .base_map import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    INK,
    BaseMap,
    add_lines,
    add_map_legend,
    axes_or_new,
    base_map_of,
    mark_points,
)

_LANES = (0, 1, -1, 2, -2)
_NAMED_ROUTES = len(_LANES)
_LANE_WIDTH = 2.0  # points
_CHART_SIZE = (6.5, 4.0)
_NAMED_PATHS = 12
# The map leaves the nodes of least reach to its grey roads.
_SHOWN_RANGE = 15


class _InLane(AbstractPathEffect):
    """Draws a line some points to its left, so that routes on one road lie side by side."""

    def __init__(self, points: float) -> None:
        super().__init__()
        self.points = points

    def draw_path(
        self,
        renderer: RendererBase,
        gc: GraphicsContextBase,
        tpath: Path,
        affine: Transform,
        rgbFace: Any = None,  # noqa: N803
    ) -> None:
        point = np.asarray(renderer.points_to_pixels(1.0)).item()
        line = shapely.simplify(shapely.linestrings(affine.transform(tpath.vertices)), 0.6 * point)
        for part in shapely.get_parts(shapely.offset_curve(line, self.points * point)):
            renderer.draw_path(gc, Path(shapely.get_coordinates(part)), IdentityTransform())


def plot_routes(
    roads: Network | BaseMap, od_key: I64, routes: Forest, costs: pd.DataFrame, ax: Axes | None
) -> Axes:
    """Draw the cheapest routes side by side, each in its own style, and the others in grey."""
    base = base_map_of(roads)
    ax = axes_or_new(ax)
    lines = route_lines(routes, base.lines)
    base.draw(ax, shapely.get_coordinates(lines))
    named = costs.head(_NAMED_ROUTES)
    handles: list[Artist] = []
    for route, (cost, stretch) in enumerate(zip(named["cost"], named["stretch"], strict=True)):
        note = f"+{stretch - 1:.1%}" if route else "least"
        style: dict[str, Any] = {"color": COLOURS[route], "linewidth": 0.9 * _LANE_WIDTH}
        style["label"] = f"Route {route}: {cost:,.4g} ({note})"
        style["linestyle"] = DASHES[route]
        line = add_lines(ax, lines[[route]], zorder=3, **style)
        line.set(capstyle="butt", path_effects=[_InLane(_LANES[route] * _LANE_WIDTH)])
        handles.append(Line2D([], [], **style))
    if len(others := lines[_NAMED_ROUTES:]):
        label = f"{len(others):,} more"
        handles.append(
            add_lines(ax, others, colors="#555555", linewidths=0.8, zorder=1, label=label)
        )
    ends = zip(base.network.od_nodes(od_key), ROLES, ("From", "To"), "os", strict=True)
    for node, role, word, marker in ends:
        label = f"{word} {base.place_labels(node, role)[0]}"
        end = mark_points(ax, base.node_points(node), label, marker, "white", 60)
        end.set(edgecolor=INK, linewidth=1.8)
        handles.append(end)
    add_map_legend(ax, handles, columns=3)
    return ax


def plot_envelope(paths: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each path's blended cost against λ, in colour where it is the least.

    Parameters
    ----------
    paths
        From ``parametric_paths``.
    ax
        By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> paths = rc.parametric_paths(network, 19, 121, ["time", "length"])
    >>> ax = rc.plot_envelope(paths)
    """
    check_type("paths", paths, pd.DataFrame, "parametric_paths")
    names = [name for name in paths.columns if name != "links"][:2]
    if not isinstance(paths.index, pd.IntervalIndex) or len(names) < 2 or paths.empty:
        raise InputError("paths holds no envelope. Pass parametric_paths of a pair with a route.")
    ax = axes_or_new(ax, _CHART_SIZE)
    for row, (interval, total) in enumerate(zip(paths.index, paths[names].to_numpy(), strict=True)):
        ends = [interval.left, interval.right]
        ax.plot([0, 1], total, color=GREY, linewidth=0.5, zorder=1)
        (line,) = ax.plot(ends, np.interp(ends, [0, 1], total), color=COLOURS[row % len(COLOURS)])
        line.set(linewidth=2.5, label=f"{total[0]:,.5g}; {total[1]:,.5g}")
        line.set(marker="o", markersize=3.5, markerfacecolor=INK, markeredgewidth=0)
    ax.set(xlim=(0, 1), xlabel="λ")
    ax.set_ylabel(f"(1 − λ) × {names[0]} + λ × {names[1]}", parse_math=False)
    if len(paths) <= _NAMED_PATHS:
        legend = ax.legend(title=f"{names[0]}; {names[1]}", frameon=False, fontsize=8)
        legend.get_title().set_parse_math(False)
    return ax


def _draw_map(reach: pd.Series, network: Network, ax: Axes) -> None:
    base = BaseMap(network)
    base.draw(ax)
    of_node = reach.reindex(network.nodes).fillna(0).to_numpy()
    # Long trips use a link only if they pass both of its ends.
    of_link = np.minimum(of_node[network.directions.tail], of_node[network.directions.head])
    if (most := of_link.max()) > 0:
        shown = np.flatnonzero((of_link >= most / _SHOWN_RANGE) & ~network.is_reversed)
        shown = shown[np.argsort(of_link[shown])]
        lines = base.lines[shown]
        of_part = of_link[shown][shapely.get_parts(lines, return_index=True)[1]]
        drawn = add_lines(ax, lines, widths=0.4 + 2.2 * of_link[shown] / most, array=of_part)
        drawn.set(cmap="viridis_r", clim=(0, most))
        bar = ax.figure.colorbar(drawn, ax=ax, shrink=0.6)
        bar.set_label(f"Reach ({network.cost_name})", parse_math=False)


def plot_reach(reach: pd.Series, network: Network | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a histogram of reach or, given the network, a map of it.

    Parameters
    ----------
    reach
        From ``reach``.
    network
        A network with geometry. A link is drawn by the lesser reach of its two ends.
    ax
        By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = rc.plot_reach(rc.reach(network), network)  # doctest: +SKIP
    """
    check_type("reach", reach, pd.Series, "reach")
    if network is None:
        ax = axes_or_new(ax, _CHART_SIZE)
        ax.hist(reach.to_numpy(), bins=40, color=BLUE, log=True)
        ax.set(xlabel="Reach", ylabel="Nodes")
        return ax
    check_type("network", network, Network, "read_network")
    if not reach.index.isin(network.nodes).all():
        raise InputError(f"reach has nodes that {network.table.name} lacks. Pass its own network.")
    _draw_map(reach, network, ax := axes_or_new(ax))
    return ax
