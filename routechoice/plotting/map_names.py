"""The names of roads and zones on a map, placed wherever its subject leaves room."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from ..network.network import Network
from ..search.arrays import F64, I64
from ..utils.geodesy import Shapes, line_ends
from ..utils.ids import as_text

_CLASS_COLUMNS = ("road_class", "highway", "facility_type", "link_type", "link_type_name")
_RANKS = {
    "motorway": 4,
    "freeway": 4,
    "trunk": 3,
    "highway": 3,
    "primary": 2,
    "arterial": 2,
    "secondary": 1,
}
_MOST_ROADS, _MOST_ZONES = 9, 14
_TRIES_A_ROAD = 4
_LONGEST_NAME = 34
_HALO = {"boxstyle": "square,pad=0.08", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
_STYLE: dict[str, Any] = {"ha": "center", "parse_math": False, "bbox": _HALO, "fontsize": 6}
_ROAD_STYLE = {"color": "#555555", "style": "italic"}
_SIDE_STEP = 4.5  # points; a name stands beside its road or zone, not on it


def road_ranks(network: Network) -> F64:
    """Return how main each direction's road is, from 0 to 4, by whichever column has its class."""
    rank = np.zeros(len(network.table))
    for column in filter(network.table.has, _CLASS_COLUMNS):
        classes = as_text(network.table.column(column))
        ranks = {name: _RANKS.get(name.lower(), 0) for name in classes.dropna().unique()}
        rank = np.maximum(rank, classes.map(ranks).fillna(0).to_numpy(np.float64))
    return rank[_table_rows(network)]


def _table_rows(network: Network) -> I64:
    """Return, for each direction, the first row of the link table that has its id."""
    ids = pd.Index(network.table.frame["link_id"])
    first = np.flatnonzero(~ids.duplicated())
    row_of_link: I64 = first[ids[first].get_indexer(network.directions.link_ids)]
    return row_of_link[network.directions.link]


def named_roads(network: Network, lines: Shapes, rank: F64) -> pd.DataFrame:
    """Return the ``roads`` of ``MapNames``: the named directions whose ``rank`` is above 0."""
    if not network.table.has("name"):
        return pd.DataFrame(columns=["name", "x", "y", "angle", "weight"], dtype=np.float64)
    kept = np.flatnonzero(rank)
    names = as_text(network.table.column("name")).iloc[_table_rows(network)[kept]]
    start, end = line_ends(lines[kept])
    middle = shapely.bounds(shapely.line_interpolate_point(lines[kept], 0.5, normalized=True))
    roads = pd.DataFrame({"name": names.to_numpy(), "x": middle[:, 0], "y": middle[:, 1]})
    across, up = (end - start).T
    roads["angle"] = (np.degrees(np.arctan2(up, across)) + 90) % 180 - 90  # never upside down
    roads["weight"] = rank[kept] * shapely.length(lines[kept])
    return roads.dropna().sort_values("weight", ascending=False, kind="stable")


def settle_layout(figure: Figure) -> None:
    """Give the axes their final places and limits, without the cost of drawing them."""
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    for ax in figure.axes:
        ax.apply_aspect()


def marker_boxes(ax: Axes, points: F64) -> list[Bbox]:
    """Return the room that markers at these points take, in pixels."""
    radius = 3 * ax.figure.dpi / 72
    centres = ax.transData.transform(points[np.isfinite(points).all(axis=1)])
    return [Bbox([centre - radius, centre + radius]) for centre in centres]


def is_free(box: Bbox, ax: Axes, taken: list[Bbox]) -> bool:
    frame = ax.bbox
    return frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken)


class MapNames(Artist):
    """Chooses and places names only when it is drawn, as only then is the view final.

    ``roads`` has a row per link: ``name``, its middle ``x`` and ``y``, its ``angle`` in degrees and
    its ``weight``, weightiest first. ``zones`` has ``name``, ``x`` and ``y``.
    """

    def __init__(self, ax: Axes, roads: pd.DataFrame, zones: pd.DataFrame) -> None:
        super().__init__()
        self.ax = ax
        self.roads = roads
        self.zones = zones
        self.set(zorder=8, in_layout=False)

    def _in_view(self, rows: pd.DataFrame) -> pd.DataFrame:
        is_inside = rows["x"].between(*self.ax.get_xlim()) & rows["y"].between(*self.ax.get_ylim())
        return rows[is_inside]

    def _text(self, row: Any, angle: Any, **style: Any) -> Text:
        name = row.name if len(row.name) <= _LONGEST_NAME else f"{row.name[:_LONGEST_NAME]}…"
        beside = np.array([-np.sin(np.radians(angle)), np.cos(np.radians(angle))])
        step = beside * _SIDE_STEP * self.ax.figure.dpi / 72
        x, y = self.ax.transData.transform((row.x, row.y)) + step
        text = Text(x, y, name, rotation=angle, rotation_mode="anchor", **_STYLE, **style)
        text.set_figure(self.ax.figure)
        return text

    def _road_texts(self) -> Iterator[Iterator[Text]]:
        """Yield, for each of the weightiest roads in view, its name along its longest links."""
        roads = self._in_view(self.roads).groupby("name")
        links = list(roads.head(_TRIES_A_ROAD).itertuples())
        for name in roads["weight"].sum().nlargest(_MOST_ROADS + 3).index:
            along = [link for link in links if link.name == name]
            yield (self._text(link, link.angle, **_ROAD_STYLE) for link in along)

    def _taken(self, renderer: RendererBase) -> list[Bbox]:
        ax = self.ax
        others = [each for each in (*ax.texts, *ax.artists, ax.get_legend()) if each is not self]
        boxes = [each.get_window_extent(renderer) for each in others if each is not None]
        for marks in ax.collections:
            if marks.get_zorder() >= 5:
                boxes += marker_boxes(ax, np.asarray(marks.get_offsets()))
        return boxes

    def draw(self, renderer: RendererBase) -> None:
        taken = self._taken(renderer)

        def place(choices: Iterator[Text]) -> bool:
            for text in choices:
                box = text.get_window_extent(renderer).padded(3)
                if is_free(box, self.ax, taken):
                    taken.append(box)
                    text.draw(renderer)
                    return True
            return False

        zones = self._in_view(self.zones).head(10 * _MOST_ZONES).itertuples()
        zone_texts = (iter([self._text(zone, 0, weight="bold", color="#333333")]) for zone in zones)
        for subjects, most in ((zone_texts, _MOST_ZONES), (self._road_texts(), _MOST_ROADS)):
            placed = 0
            for choices in subjects:
                placed += place(choices)
                if placed == most:
                    break
