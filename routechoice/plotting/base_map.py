"""What all pictures share: colours, style, and a map of the network to draw on."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from textwrap import fill
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ..network.link_sets import is_connector
from ..network.network import Network
from ..search.arrays import F64, I32, I64, NONE, offsets
from ..utils.geodesy import Shapes
from ..utils.ids import index_of_ids
from .map_names import MapNames, is_free, marker_boxes, named_roads, road_ranks, settle_layout

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes do that in grey print.
BLUE, RED, GREEN, PURPLE, ORANGE, SKY = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
)  # fmt: skip
DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 2.5)))
INK, GREY, ROAD = "#222222", "#777777", "#cfcfcf"
MAIN_ROAD = "#a6a6a6"
_PAPER: dict[str, Any] = {"facecolor": "white", "zorder": -1, "rasterized": True}
_LEGEND_INCHES = 0.9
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
    settle_layout(figure)
    taken = marker_boxes(ax, points)
    others = (box for box in [ax.get_legend(), *ax.artists] if not isinstance(box, MapNames | None))
    taken += [box.get_window_extent() for box in [*others, *ax.texts]]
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
            if is_free(box, ax, taken):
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
    """Put a legend under a map, or in its corner if the subject leaves that side empty."""
    if not handles:
        return
    free_side = (ax.bbox.width - ax.bbox.height * ax.dataLim.width / ax.dataLim.height) / 2
    if free_side / ax.figure.dpi > _LEGEND_INCHES:
        legend = ax.legend(handles=handles, loc="upper left", fontsize=7.5, alignment="left")
        legend.get_frame().set(alpha=0.9, linewidth=0)
        title = fill(title, 22)
    else:
        legend = ax.legend(handles=handles, loc="upper center", ncols=columns, fontsize=7.5)
        legend.set(bbox_to_anchor=(0.5, 0), frame_on=False)
    legend.set_title(title, FontProperties(size=7.5))
    legend.set_zorder(10)
    for text in [legend.get_title(), *legend.get_texts()]:
        text.set_parse_math(False)  # it may hold a dollar sign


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


def _long_paths(lines: Shapes) -> list[Path]:
    """A few long paths are far quicker to draw than very many short ones."""
    paths = []
    for start in range(0, len(lines), _LINES_PER_PATH):
        parts = shapely.get_parts(lines[start : start + _LINES_PER_PATH])
        points, part = shapely.get_coordinates(parts, return_index=True)
        paths.append(Path(points, np.where(np.diff(part, prepend=-1), Path.MOVETO, Path.LINETO)))
    return paths


def _add_paths(ax: Axes, paths: list[Path], colour: str, width: float) -> PathCollection:
    drawn = PathCollection(paths, facecolors="none", edgecolors=colour, linewidths=width)
    drawn.set(capstyle="round", joinstyle="round", rasterized=True, snap=False, in_layout=False)
    ax.add_collection(drawn, autolim=False)
    return drawn


def add_mesh(ax: Axes, lines: Shapes, colour: str, width: float) -> PathCollection:
    """Draw very many lines in one style, as pixels."""
    return _add_paths(ax, _long_paths(lines), colour, width)


class BaseMap:
    """A network's lines, in metres wherever their coordinate system is known."""

    def __init__(self, network: Network, zone_names: Mapping[str, pd.Series] = {}) -> None:
        self.network = network
        self.zone_names = zone_names
        """By role and id, where zones have both an id and a name."""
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

    @cached_property
    def _rank(self) -> F64:
        """How main each direction's road is: 0 for a side street, and for a link's second way."""
        rank = road_ranks(self.network)
        return np.where(self.network.is_reversed | is_connector(self.network), 0, rank)

    @cached_property
    def _paths(self) -> tuple[list[Path], list[Path]]:
        """Of the side streets, and of the main roads. Connectors are no roads, unless all are."""
        is_road = ~is_connector(self.network)
        is_drawn = ~self.network.is_reversed & (is_road | (is_road.mean() < 0.5))
        is_main = self._rank > 0
        return _long_paths(self.lines[is_drawn & ~is_main]), _long_paths(self.lines[is_main])

    @cached_property
    def _named_roads(self) -> pd.DataFrame:
        """Without a class to go by, the longest roads are taken for the main ones."""
        rank = self._rank if self._rank.any() else np.where(is_connector(self.network), 0.0, 1.0)
        return named_roads(self.network, self.lines, rank)

    def place_labels(self, nodes: I32 | I64, role: str = "origin") -> list[str]:
        """Return the names of the places at some nodes, or else their ids."""
        directions = self.network.directions
        ids = pd.Series(directions.name_nodes(nodes, role))
        names = self.zone_names.get(role, pd.Series())
        named = directions.zone_ids(nodes, role).map(names[~names.index.duplicated()])
        return list(map(str, named.astype(object).where(named.notna(), ids)))

    @cached_property
    def _named_zones(self) -> pd.DataFrame:
        """Those that have words for names. Mere numbers would only clutter a map."""
        places = self.network.directions.places.get("origin", pd.Series())
        nodes = np.setdiff1d(index_of_ids(self.network.nodes, places), NONE)
        zones = pd.DataFrame(self.node_points(nodes), columns=["x", "y"])
        zones["name"] = pd.Series(self.place_labels(nodes), dtype="str")
        return zones[~zones["name"].str.fullmatch(r"[\d +]*")]

    def draw(self, ax: Axes, around: F64 | None = None) -> None:
        """Draw the roads in grey, with names and a scale. ``around`` are points to zoom in on."""
        points = shapely.get_coordinates(self.lines) if around is None else around
        points = points[np.isfinite(points).all(axis=1)]
        if len(points) == 0:
            points = shapely.get_coordinates(self.lines)
        low, high = points.min(axis=0), points.max(axis=0)
        margin = 0.05 * ((high - low).max() or 1.0)
        ax.update_datalim([low - margin, high + margin])
        ax.margins(0)
        ax.set_aspect("equal", adjustable="datalim")
        ax.autoscale_view()
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set(visible=True, color=ROAD)
        # Pixels that are all opaque take far less room in a PDF.
        ax.add_patch(Rectangle((0, 0), 1, 1, transform=ax.transAxes, **_PAPER))
        side_streets, main_roads = self._paths
        _add_paths(ax, side_streets, ROAD, 0.4 if main_roads else 0.6).set_zorder(0)
        if main_roads:
            _add_paths(ax, main_roads, MAIN_ROAD, 0.7).set_zorder(0)
        ax.add_artist(MapNames(ax, self._named_roads, self._named_zones))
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
