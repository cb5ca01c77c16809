"""Maps of flows, of their changes and of stations, and the charts that go with them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter
from scipy.sparse import csr_array

from ..network.link_sets import first_directions, is_connector, sum_by_link
from ..network.network import Network
from ..search.arrays import F64, I64, Flags
from .base_map import (
    BLUE,
    DASHES,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    BaseMap,
    add_map_legend,
    add_mesh,
    axes_or_new,
    base_map_of,
    mark_points,
)
from .point_labels import label_points, spread_markers

# Dark against light, so that the two stay apart in grey print.
MORE, LESS = "#8c2d04", SKY
_WIDEST, _THINNEST, _WIDTH_STEP = 6.0, 0.2, 0.1
_MANY_LINKS = 300
_FRINGE = 0.01  # of the distance driven, on each side
_ALWAYS_IN_VIEW = 0.12  # of the largest volume
_AIMS = {"travellers": ("most travellers", "o", RED), "precision": ("precision", "s", GREEN)}


def _one_direction_each(base: BaseMap) -> I64:
    return base.network.directions.of_link[:, 0].astype(np.int64)


def two_way_volume(base: BaseMap, values: F64) -> F64:
    """Give each link the sum over its line, which may have a link for each direction."""
    directions = base.network.directions
    first = _one_direction_each(base)
    ends = np.sort([directions.tail[first], directions.head[first]], axis=0)
    line = [*ends, np.nan_to_num(shapely.length(base.lines[first])).astype(np.float32)]
    return pd.Series(sum_by_link(base.network, values)).groupby(line).transform("sum").to_numpy()


def _subject(base: BaseMap, volume: F64) -> F64:
    """Return points round the links whose volume shows, less far fringes with little of it."""
    is_shown = volume > 0.02 * volume.max()
    shown = _one_direction_each(base)[is_shown]
    weights = volume[is_shown] * ~is_connector(base.network)[shown]
    if np.count_nonzero(weights) < _MANY_LINKS:
        return np.asarray(shapely.get_coordinates(base.lines[shown]))
    middles = np.nan_to_num(base.midpoints(shown))
    weights *= np.nan_to_num(shapely.length(base.lines[shown]))
    ends = [_FRINGE, 1 - _FRINGE]
    corners: F64 = np.quantile(middles, ends, axis=0, weights=weights, method="inverted_cdf")
    is_wide = (volume[is_shown] > _ALWAYS_IN_VIEW * volume.max()) & (weights > 0)
    return np.vstack([corners, shapely.get_coordinates(base.lines[shown[is_wide]])])


def draw_roads(base: BaseMap, ax: Axes | None, volume: F64, marked: I64 | None = None) -> Axes:
    ax = axes_or_new(ax)
    marks = shapely.get_coordinates(base.lines[[] if marked is None else marked])
    base.draw(ax, np.vstack([_subject(base, volume), marks]))
    return ax


def draw_bands(ax: Axes, base: BaseMap, volume: F64, most: float, colour: str) -> None:
    """Draw each link as wide as its volume, over any bands that were drawn before."""
    steps = np.rint(_WIDEST * volume / (most or 1) / _WIDTH_STEP)
    if (is_shown := steps > 0).any():
        lines = base.lines[_one_direction_each(base)[is_shown]]
        add_mesh(ax, lines, colour, np.maximum(steps[is_shown] * _WIDTH_STEP, _THINNEST))


def _width_legend(most: float, colour: str, sign: str = "") -> list[Artist]:
    """Return three round volumes, each as a line of its width."""
    if most <= 0:
        return []
    rounds = np.outer(10.0 ** (np.floor(np.log10(most)) + np.arange(-2, 1)), [1, 2, 5]).ravel()
    volumes = rounds[rounds <= most][[-1, -2, -4]]
    lines = [Line2D([], [], color=colour, solid_capstyle="butt", snap=False) for _ in volumes]
    for line, volume in zip(lines, volumes, strict=True):
        line.set(linewidth=_WIDEST * volume / most, label=f"{sign}{volume:,.10g}")
    return list(lines)


def _both_ways(unit: str) -> str:
    return f"{unit.capitalize()}, both directions together"


def plot_link_flows(
    roads: Network | BaseMap,
    flow: F64,
    ax: Axes | None,
    *,
    unit: str,
    selected: I64 | None = None,
    label: str = "Selected link",
) -> Axes:
    """Draw each link as wide as its flow, and mark any ``selected`` directions."""
    base = base_map_of(roads)
    volume = two_way_volume(base, flow)
    ax = draw_roads(base, ax, volume, selected)
    draw_bands(ax, base, volume, volume.max(), BLUE)
    handles = _width_legend(volume.max(), BLUE)
    if selected is not None:
        handles.append(mark_points(ax, base.midpoints(selected), label, "D", ORANGE))
    add_map_legend(ax, handles, _both_ways(unit))
    return ax


def mark_places(ax: Axes, base: BaseMap, nodes: I64) -> None:
    """Mark those places on a finished map that have only numbers, as it names the others itself."""
    names = np.array(base.place_labels(nodes))
    is_number = np.char.isdigit(names)
    points = base.node_points(nodes[is_number])
    mark_points(ax, points, "", "o", INK, 22)
    label_points(ax, points, names[is_number])


def plot_flow_changes(
    roads: Network | BaseMap,
    flow_change: F64,
    marked: dict[str, Flags],
    ax: Axes | None,
    *,
    unit: str,
) -> Axes:
    """``marked`` holds the directions that were "Closed", and those that were "Changed"."""
    base = base_map_of(roads)
    change = two_way_volume(base, flow_change)
    most = float(np.abs(change).max())
    ax = draw_roads(base, ax, np.abs(change), np.flatnonzero(np.any(list(marked.values()), axis=0)))
    draw_bands(ax, base, -change, most, LESS)
    draw_bands(ax, base, change, most, MORE)
    pairs = zip(_width_legend(most, MORE, "+"), _width_legend(most, LESS, "−"), strict=True)
    handles = [handle for pair in pairs for handle in pair]
    for (label, is_edited), marker in zip(marked.items(), "XDP", strict=False):
        if is_edited.any():
            points = base.midpoints(np.flatnonzero(is_edited))
            handles.append(mark_points(ax, points, label, marker, INK, 70))
    add_map_legend(ax, handles, f"Change in {_both_ways(unit).lower()}")
    return ax


def plot_ranked_links(base: BaseMap, ax: Axes, kinds: dict[str, tuple[I64, list[str]]]) -> int:
    """Mark two kinds of link, each with its label. Return how many labels found no room."""
    points = [base.midpoints(_one_direction_each(base)[links]) for links, _ in kinds.values()]
    base.draw(ax, np.concatenate(points) if sum(map(len, points)) > 3 else None)
    looks = zip(points, kinds, "os", (RED, INK), strict=True)
    markers = [mark_points(ax, *look) for look in looks if len(look[0])]
    add_map_legend(ax, markers)
    labels = [name for _, names in kinds.values() for name in names]
    return label_points(ax, spread_markers(ax, markers), labels)


class ProposedStations(NamedTuple):
    """The stations that were placed for one aim."""

    aim: str
    directions: I64
    names: list[str]


def plot_stations(
    roads: Network | BaseMap,
    flow: F64,
    existing: "csr_array[np.float64]",
    proposals: Sequence[ProposedStations],
    ax: Axes | None,
    *,
    unit: str,
) -> Axes:
    base = base_map_of(roads)
    volume = two_way_volume(base, flow)
    proposed = [each.directions for each in proposals]
    standing = first_directions(existing[:, np.flatnonzero(existing.sum(axis=0))])
    ax = draw_roads(base, ax, volume, np.concatenate([standing, *proposed]))
    draw_bands(ax, base, volume, volume.max(), SKY)
    marks = []
    for name, directions, _ in proposals:
        aim, marker, colour = _AIMS[name]
        points = base.midpoints(directions)
        marks.append(mark_points(ax, points, f"New, for {aim}", marker, colour, 45))
    if len(standing):
        marks.append(mark_points(ax, base.midpoints(standing), "Existing", "^", INK, 38))
    scale = _width_legend(volume.max(), SKY)
    for line in scale:
        line.set_label(f"{line.get_label()} {unit}, both ways")
    add_map_legend(ax, [*marks, *scale], columns=2)
    names = [name for each in proposals for name in each.names]
    label_points(ax, spread_markers(ax, marks)[: len(names)], names)
    return ax


def plot_interception(curves: dict[str, pd.DataFrame], ax: Axes | None) -> Axes:
    """Draw each aim's share of trips intercepted against the number of new stations."""
    ax = axes_or_new(ax, (6.5, 3.5))
    longest = max(curves.values(), key=len)
    style: dict[str, Any] = {"markersize": 4, "markevery": len(longest) // 25 + 1}
    for (name, curve), dashes in zip(curves.items(), DASHES, strict=False):
        aim, marker, colour = _AIMS[name]
        label = f"Placed for {aim}"
        ax.plot(curve["share"], color=colour, marker=marker, ls=dashes, label=label, **style)
    label = "On the busiest roads"
    ax.plot(longest["busiest"], color=GREY, marker="^", ls=DASHES[2], label=label, **style)
    ax.set(xlabel="New stations", ylabel="Trips that pass a station")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False)
    return ax


def plot_counts(
    links: pd.DataFrame, good_geh: float, hours: float, ax: Axes | None, *, is_scaled: bool
) -> Axes:
    """Draw flows against counts, on the band where GEH = sqrt(2 (m - c)² / (m + c)) is good."""
    ax = axes_or_new(ax, (4.5, 4.5))
    most = 1.05 * max(links["count"].max(), links["flow"].max())
    count = np.linspace(0, most, 300)
    spread = good_geh**2 * hours / 4
    half = np.sqrt(4 * spread * count + spread**2)
    label = f"GEH below {good_geh}"
    middle = count + spread
    ax.fill_between(count, middle - half, middle + half, color="#dddddd", label=label)
    ax.plot([0, most], [0, most], color=GREY, linewidth=0.7, label="Equal")
    is_good = links["geh"] < good_geh
    kinds = (links[is_good], "o", BLUE, "Within"), (links[~is_good], "x", RED, "Beyond")
    for shown, marker, colour, name in kinds:
        if len(shown):
            label = f"{name}: {len(shown):,}"
            ax.scatter(shown["count"], shown["flow"], 14, colour, marker=marker, label=label)
    scaled = ", scaled to the counts" if is_scaled else ""
    ax.set(xlim=(0, most), ylim=(0, most), xlabel="Counted trips")
    ax.set_ylabel(f"Assigned trips{scaled}")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.legend(loc="upper left", frameon=False)
    return ax
