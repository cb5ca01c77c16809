"""What all pictures share: colours, style, and a map of the network to draw on."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Bbox
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ..network.network import Network
from ..search.arrays import F64, I32, I64, offsets
from ..utils.geodesy import Shapes

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes do that in grey print.
BLUE, RED, GREEN, PURPLE, ORANGE, SKY = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
)  # fmt: skip
DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 2.5)))
INK, GREY, ROAD = "#222222", "#777777", "#cfcfcf"
_LONGEST_LABEL = 24
_LABEL_BOX = {"boxstyle": "square,pad=0.05", "facecolor": "white", "alpha": 0.75, "linewidth": 0}
_LINES_PER_PATH = 2_000


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.5, 6.5)) -> Axes:
    """Return the caller's axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def label_points(ax: Axes, points: F64, labels: Iterable[object]) -> int:
    """Label points in turn, once the axes are final. Return how many labels found no free space."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    figure.draw_without_rendering()
    radius = 3 * figure.dpi / 72
    frame = ax.get_window_extent()
    taken = [Bbox([point - radius, point + radius]) for point in ax.transData.transform(points)]
    taken += [box.get_window_extent() for box in [ax.get_legend(), *ax.artists] if box is not None]
    left_out = 0
    for point, label in zip(points, map(str, labels), strict=True):
        if len(label) > _LONGEST_LABEL:  # long names tend to differ at their ends
            label = f"{label[:8]}…{label[9 - _LONGEST_LABEL :]}"
        note = ax.annotate(label, tuple(point), (0, 0), textcoords="offset points", bbox=_LABEL_BOX)
        note.set(fontsize=7, parse_math=False, zorder=9, in_layout=False)
        for right, up in [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)]:
            note.set(ha=("center", "left", "right")[right], va=("center", "bottom", "top")[up])
            note.set_position((5 * right, 5 * up))
            box = note.get_window_extent()
            is_inside = frame.contains(*box.min) and frame.contains(*box.max)
            if is_inside and not box.count_overlaps(taken):
                taken.append(box)
                break
        else:
            note.remove()
            left_out += 1
    return left_out


def mark_points(
    ax: Axes, points: F64, label: str, marker: str, colour: str, size: float = 55
) -> PathCollection:
    marks = ax.scatter(points[:, 0], points[:, 1], s=size, c=colour, marker=marker, label=label)
    marks.set(edgecolor="white", linewidth=0.7, zorder=5)
    return marks


def legend_below(ax: Axes, handles: Sequence[Artist], title: str = "", columns: int = 4) -> None:
    """Put a legend under a map. Its text stays as it is, though it may hold a dollar sign."""
    if handles:
        legend = ax.legend(handles=handles, loc="upper center", ncols=columns, fontsize=8)
        legend.set(bbox_to_anchor=(0.5, 0), frame_on=False)
        legend.set_title(title, FontProperties(size=8))
        for text in [legend.get_title(), *legend.get_texts()]:
            text.set_parse_math(False)


def add_lines(
    ax: Axes, lines: Shapes, *, widths: F64 | None = None, **style: Any
) -> LineCollection:
    """Draw lines in one style or, with ``widths``, each in its own width."""
    parts, line = shapely.get_parts(lines, return_index=True)
    points = shapely.get_coordinates(parts)
    ends = offsets(shapely.get_num_coordinates(parts))
    if widths is not None:
        style["linewidths"] = widths[line]
    segments = [points[low:high] for low, high in pairwise(ends)]
    drawn = LineCollection(segments, capstyle="round", joinstyle="round", **style)
    ax.add_collection(drawn, autolim=False)
    return drawn


def add_mesh(ax: Axes, lines: Shapes, colour: str, width: float) -> PathCollection:
    """Draw very many lines in one style, as pixels. A few long paths are far quicker to draw."""
    paths = []
    for start in range(0, len(lines), _LINES_PER_PATH):
        parts = shapely.get_parts(lines[start : start + _LINES_PER_PATH])
        points, part = shapely.get_coordinates(parts, return_index=True)
        paths.append(Path(points, np.where(np.diff(part, prepend=-1), Path.MOVETO, Path.LINETO)))
    drawn = PathCollection(paths, facecolors="none", edgecolors=colour, linewidths=width)
    drawn.set(capstyle="round", joinstyle="round", rasterized=True, snap=False, in_layout=False)
    ax.add_collection(drawn, autolim=False)
    return drawn


class BaseMap:
    """A network's lines, in metres wherever their coordinate system is known."""

    def __init__(self, network: Network) -> None:
        self.network = network
        lines = gpd.GeoSeries(network.lines(), crs=network.crs)
        self.in_metres = False
        with suppress(RuntimeError, ValueError):  # no system, or a local one
            lines = lines.to_crs(lines.estimate_utm_crs())
            self.in_metres = True
        self.lines: Shapes = lines.to_numpy()
        """For each direction."""

    def node_points(self, nodes: I32 | I64) -> F64:
        """Return where nodes lie: NaN for one that has no drawn link."""
        return self.network.directions.node_points(self.lines)[nodes]

    def midpoints(self, directions: I32 | I64) -> F64:
        middles = shapely.line_interpolate_point(self.lines[directions], 0.5, normalized=True)
        return np.asarray(shapely.bounds(middles)[:, :2], np.float64)

    def draw(self, ax: Axes, around: F64 | None = None) -> None:
        """Draw the roads in grey, with a scale bar. ``around`` are points to zoom in on."""
        points = shapely.get_coordinates(self.lines) if around is None else around
        points = points[np.isfinite(points).all(axis=1)]
        if len(points) == 0:
            points = shapely.get_coordinates(self.lines)
        low, high = points.min(axis=0), points.max(axis=0)
        margin = 0.07 * ((high - low).max() or 1.0)
        ax.update_datalim([low - margin, high + margin])
        ax.margins(0)
        ax.set_aspect("equal", adjustable="datalim")
        ax.autoscale_view()
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set(visible=True, color=ROAD)
        add_mesh(ax, self.lines[~self.network.is_reversed], ROAD, 0.45).set_zorder(0)
        if self.in_metres:
            _add_scale_bar(ax, (high - low).max() + 2 * margin)


def _add_scale_bar(ax: Axes, span: float) -> None:
    power = 10.0 ** np.floor(np.log10(span / 5))
    metres = power * max(step for step in (1, 2, 5) if step * power <= span / 5)
    label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    style = {"pad": 0.4, "sep": 3, "size_vertical": span / 300, "fontproperties": {"size": 8}}
    bar = AnchoredSizeBar(ax.transData, metres, label, "lower right", **style)
    bar.patch.set(linewidth=0, alpha=0.8)
    ax.add_artist(bar)


def base_map_of(roads: Network | BaseMap) -> BaseMap:
    """Project a network, unless that is done: a report draws many maps on one."""
    return roads if isinstance(roads, BaseMap) else BaseMap(roads)
