"""The names of roads and zones on a map, placed wherever its subject leaves room."""

from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from ..network.network import Network
from ..search.arrays import F64, I64, Flags
from ..utils.geodesy import Shapes, line_ends
from ..utils.ids import as_text
from .free_space import FreeSpace, from_page, text_size, to_page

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
_MOST_ROADS, _MOST_ZONES = 8, 14
_TRIES_A_ROAD = 40
_LONGEST_NAME = 40
_HALO = {"boxstyle": "square,pad=0.08", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
_STYLE: dict[str, Any] = {"ha": "center", "va": "center", "parse_math": False, "bbox": _HALO}
# In points. A name stands beside its road or zone, not on it.
_SIDE_STEPS = np.array([5.5, -5.5, 8.5, -8.5])
_PADDING = np.array([6, 1])
_STRAY = 5  # how far from its road the middle half of a name may run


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
        return pd.DataFrame(columns=["name", "x", "y", "across", "up", "weight"], dtype=np.float64)
    kept = np.flatnonzero(rank)
    names = as_text(network.table.column("name")).iloc[_table_rows(network)[kept]]
    start, end = line_ends(lines[kept])
    middle = shapely.bounds(shapely.line_interpolate_point(lines[kept], 0.5, normalized=True))
    roads = pd.DataFrame({"name": names.to_numpy(), "x": middle[:, 0], "y": middle[:, 1]})
    roads[["across", "up"]] = end - start
    roads["weight"] = rank[kept] * shapely.length(lines[kept])
    return roads.dropna().sort_values("weight", ascending=False, kind="stable")


class MapNames(Artist):
    """Chooses and places names only when it is drawn, as only then is the view final.

    ``roads`` has a row per link: ``name``, its middle ``x`` and ``y``, how far it runs ``across``
    and ``up``, and its ``weight``, weightiest first. ``zones`` has ``name``, ``x`` and ``y``.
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

    def _along_road(self, links: F64, length: float) -> F64:
        """Return spots on a road's links where it runs as straight as a name, and about as far."""
        middle, run = links[:, :2], links[:, 2:]
        ends = [to_page(self.ax, middle + side * run) for side in (-0.5, 0.5)]
        road = shapely.multilinestrings(np.stack(ends, axis=1))
        turn = np.arctan2(run[:, 1], run[:, 0])[:_TRIES_A_ROAD]
        reach = length / 4 * np.column_stack([np.cos(turn), np.sin(turn)])
        centres = to_page(self.ax, middle[:_TRIES_A_ROAD])
        tips = shapely.points([centres - reach, centres + reach])
        angles = (np.degrees(turn) + 90) % 180 - 90  # never upside down
        is_straight: Flags = shapely.dwithin(road, tips, _STRAY).all(axis=0)
        return np.column_stack([centres, angles])[is_straight]

    def _place(self, space: FreeSpace, name: str, rows: F64, font: FontProperties) -> Text | None:
        """Set a name beside a zone's point or a road's links, wherever it first hides nothing."""
        name = " ".join(name.split())
        name = name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…"
        size = text_size(name, font) + _PADDING
        if rows.shape[1] == 2:
            shifts = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]]) * (size / 2 + [5, 1])
            spots = np.column_stack([to_page(self.ax, rows) + shifts, np.zeros(len(shifts))])
        elif not len(spots := self._along_road(rows, size[0])):
            return None
        turn = np.radians(spots[:, 2])
        beside = np.column_stack([-np.sin(turn), np.cos(turn)])
        centres = (spots[:, :2] + _SIDE_STEPS[:, None, None] * beside).reshape(-1, 2)
        angles = np.tile(spots[:, 2], len(_SIDE_STEPS))
        clutter = space.clutter(centres, size, angles)
        if clutter[best := clutter.argmin()] > 0:
            return None
        space.take(centres[best], size + 4, angles[best])
        x, y = from_page(self.ax, centres[best])
        text = Text(x, y, name, fontproperties=font, rotation=angles[best], **_STYLE)
        text.set(figure=self.ax.figure, transform=self.ax.transData, color="#444444")
        return text

    def _texts(self) -> list[Text]:
        """Return the names of the first zones, and of the weightiest roads, that find room."""
        zones = self._in_view(self.zones).head(10 * _MOST_ZONES)
        roads = self._in_view(self.roads)
        if zones.empty and roads.empty:
            return []
        space = FreeSpace(self.ax)
        bold, italic = FontProperties(size=6, weight="bold"), FontProperties(size=6, style="italic")
        of_zones = (
            self._place(space, name, np.array([[x, y]]), bold)
            for name, x, y in zones[["name", "x", "y"]].to_numpy()
        )
        links, by_name = roads[["x", "y", "across", "up"]].to_numpy(), roads.groupby("name")
        of_roads = (
            self._place(space, name, links[by_name.indices[name]], italic)
            for name in by_name["weight"].sum().nlargest(2 * _MOST_ROADS).index
        )
        return [
            *islice(filter(None, of_zones), _MOST_ZONES),
            *islice(filter(None, of_roads), _MOST_ROADS),
        ]

    def fix(self) -> None:
        """Place the names now and for good, as the view is final."""
        for text in self._texts():
            self.ax.add_artist(text).set(zorder=self.zorder, in_layout=False)
        self.remove()

    def draw(self, renderer: RendererBase) -> None:
        for text in self._texts():
            text.draw(renderer)
