"""What all pictures share: colours, style, and a map of the network to draw on."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from pyproj.exceptions import CRSError

from ..network.link_sets import is_connector
from ..network.network import Network
from ..search.arrays import F64, I32, I64, NONE, offsets
from ..utils.geodesy import Shapes, local_plane, projected
from ..utils.ids import index_of_ids
from .free_space import text_size
from .map_names import MapNames, named_roads, road_ranks

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes do that in grey print.
BLUE, RED, GREEN, PURPLE, ORANGE, SKY = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
)  # fmt: skip
DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 2.5)))
INK, GREY, ROAD = "#222222", "#777777", "#cfcfcf"
MAIN_ROAD = "#a6a6a6"
_PAGE_INCHES = 6.7
_LEGEND_FONT = 7.5
_LEGEND_KEYS = 36  # points, for the keys and the margins
_LINES_PER_PATH = 2_000


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.5, 6.5)) -> Axes:
    """Return the caller's axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def mark_points(
    ax: Axes, points: F64, label: str, marker: str, colour: str, size: float = 55
) -> PathCollection:
    marks = ax.scatter(points[:, 0], points[:, 1], s=size, c=colour, marker=marker, label=label)
    marks.set(edgecolor="white", linewidth=0.7, zorder=5)
    return marks


def _clear_left_side(ax: Axes, points: float) -> bool:
    """Move a map's subject to the right of a strip this wide, if it need not shrink for that."""
    per_pixel = ax.dataLim.height / ax.bbox.height
    spare = ax.bbox.width * per_pixel - ax.dataLim.width
    strip = points * ax.figure.dpi / 72 * per_pixel
    if spare < strip:
        return False
    ax.update_datalim([(ax.dataLim.x0 - max(2 * strip - spare, 0), ax.dataLim.y0)])
    ax.autoscale_view()
    return True


def add_map_legend(ax: Axes, handles: Sequence[Artist], title: str = "", columns: int = 4) -> None:
    """Put a legend in a map's corner if the subject leaves room beside it, and else under it."""
    if not handles:
        return
    font = FontProperties(size=_LEGEND_FONT)
    lines = wrap(title, 22)
    labels = (str(each.get_label()) for each in handles)
    entry = _LEGEND_KEYS + max(text_size(label, font)[0] for label in labels)
    if _clear_left_side(ax, max([entry, *(10 + text_size(line, font)[0] for line in lines)])):
        legend = ax.legend(handles=handles, loc="upper left", prop=font, alignment="left")
        legend.get_frame().set(alpha=0.9, linewidth=0)
        legend.set_in_layout(False)
        title = "\n".join(lines)
    else:
        columns = int(np.clip(ax.bbox.width * 72 / ax.figure.dpi // entry, 1, columns))
        legend = ax.legend(handles=handles, loc="upper center", ncols=columns, prop=font)
        legend.set(bbox_to_anchor=(0.5, 0), frame_on=False)
    legend.set_title(title, font)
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


def _long_paths(lines: Shapes, starts: I64 | None = None) -> tuple[list[Path], I64]:
    """Join lines into a few long paths, which are far quicker to draw than very many short ones.

    A path begins at each line of ``starts``, among others. Return each path's first line too.
    """
    parts, line = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    codes = np.where(np.diff(part, prepend=-1), Path.MOVETO, Path.LINETO).astype(Path.code_type)
    regular = np.arange(0, len(lines), _LINES_PER_PATH)
    first = regular if starts is None else np.union1d(regular, starts)
    ends = np.searchsorted(line[part], np.append(first, len(lines)))
    return [Path(points[low:high], codes[low:high]) for low, high in pairwise(ends)], first


def _add_paths(ax: Axes, paths: list[Path], colour: str, widths: float | F64) -> PathCollection:
    drawn = PathCollection(paths, facecolors="none", edgecolors=colour, linewidths=widths)
    drawn.set(rasterized=True, snap=False, in_layout=False, joinstyle="bevel", zorder=0)
    ax.add_collection(drawn, autolim=False)
    return drawn


def add_mesh(ax: Axes, lines: Shapes, colour: str, widths: F64) -> PathCollection:
    """Draw very many lines of a few different widths, as pixels."""
    order = np.argsort(widths, kind="stable")
    paths, first = _long_paths(lines[order], np.flatnonzero(np.diff(widths[order], prepend=0)))
    drawn = _add_paths(ax, paths, colour, widths[order][first])
    drawn.set(capstyle="round", joinstyle="round", zorder=1)
    return drawn


class BaseMap:
    """A network's lines, in metres wherever their coordinate system is known."""

    def __init__(self, network: Network, zone_names: Mapping[str, pd.Series] = {}) -> None:
        self.network = network
        self.zone_names = zone_names
        """By role and id, where zones have both an id and a name."""
        lines = network.lines()
        self._plane = None
        with suppress(CRSError):  # coordinates that their system cannot place on earth
            self._plane = local_plane(lines, network.crs)
        self.in_metres = self._plane is not None
        self.lines = self.project(lines)
        """For each direction."""

    def project(self, shapes: Shapes) -> Shapes:
        """Turn shapes in the network's coordinates into the map's."""
        return projected(shapes, self.network.crs, self._plane)

    @cached_property
    def _node_points(self) -> F64:
        return self.network.directions.node_points(self.lines)

    def node_points(self, nodes: I32 | I64) -> F64:
        """Return where nodes lie: NaN for one that has no drawn link."""
        return self._node_points[nodes]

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
        return _long_paths(self.lines[is_drawn & ~is_main])[0], _long_paths(self.lines[is_main])[0]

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

    def fitting_height(self, most: float) -> float:
        """Return a height in inches that leaves no bands of white round a wide network's map."""
        left, bottom, right, top = shapely.total_bounds(self.lines)
        return float(np.clip(_PAGE_INCHES * (top - bottom) / (right - left or 1), most / 2, most))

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
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_visible(False)
        ax.spines[:].set(visible=True, color=ROAD)
        side_streets, main_roads = self._paths
        _add_paths(ax, side_streets, ROAD, 0.4 if main_roads else 0.6)
        if main_roads:
            _add_paths(ax, main_roads, MAIN_ROAD, 0.7)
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
    bar.set_in_layout(False)
    ax.add_artist(bar)


def base_map_of(roads: Network | BaseMap) -> BaseMap:
    """Project a network, unless that is done: a report draws many maps on one."""
    return roads if isinstance(roads, BaseMap) else BaseMap(roads)
