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

from ..network.link_sets import by_link, first_directions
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
    add_mesh,
    axes_or_new,
    base_map_of,
    label_points,
)

# Dark against light, so that the two stay apart in grey print.
MORE, LESS = "#8c2d04", SKY
_WIDEST, _THINNEST, _WIDTH_STEP = 6.0, 0.2, 0.1
_AIMS = {"travellers": ("most travellers", "o", RED), "precision": ("precision", "s", GREEN)}


def _links_of(base: BaseMap) -> I64:
    return base.network.directions.of_link[:, 0].astype(np.int64)


def _by_road(base: BaseMap, values: F64) -> F64:
    """Give each link the sum over its line, which may have a link for each direction."""
    directions, first = base.network.directions, _links_of(base)
    ends = np.sort([directions.tail[first], directions.head[first]], axis=0)
    line = [*ends, np.nan_to_num(shapely.length(base.lines[first])).astype(np.float32)]
    return pd.Series(by_link(base.network, values)).groupby(line).transform("sum").to_numpy()


def _frame(base: BaseMap, ax: Axes | None, volume: F64, marked: I64 | None = None) -> Axes:
    """Draw the roads round the links whose volume is wide enough to see."""
    shown = _links_of(base)[volume > 0.02 * volume.max()]
    shown = shown if marked is None else np.append(shown, marked)
    ax = axes_or_new(ax)
    base.draw(ax, shapely.get_coordinates(base.lines[shown]))
    return ax


def _bands(ax: Axes, base: BaseMap, volume: F64, most: float, colour: str) -> None:
    """Draw each link as wide as its volume."""
    steps = np.rint(_WIDEST * volume / (most or 1) / _WIDTH_STEP)
    lines = base.lines[_links_of(base)]
    for step in np.unique(steps[steps > 0]):
        width = max(step * _WIDTH_STEP, _THINNEST)
        add_mesh(ax, lines[steps == step], colour, width).set_zorder(1 + step / 1000)


def _scale(most: float, colour: str, sign: str = "") -> list[Artist]:
    """Return three round volumes, each as a line of its width."""
    if most <= 0:
        return []
    rounds = np.outer(10.0 ** (np.floor(np.log10(most)) + np.arange(-2, 1)), [1, 2, 5]).ravel()
    return [
        Line2D(
            [],
            [],
            color=colour,
            linewidth=_WIDEST * volume / most,
            solid_capstyle="butt",
            snap=False,
            label=f"{sign}{volume:,.10g}",
        )
        for volume in rounds[rounds <= most][[-1, -2, -4]]
    ]


def _mark(ax: Axes, points: F64, label: str, marker: str, colour: str, size: float = 55) -> Artist:
    style: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.7, "zorder": 5}
    return ax.scatter(
        points[:, 0], points[:, 1], s=size, c=colour, marker=marker, label=label, **style
    )


def _legend(ax: Axes, handles: Sequence[Artist], title: str, columns: int = 4) -> None:
    if handles:
        ax.legend(
            handles=handles,
            title=title,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=columns,
            frameon=False,
            fontsize=8,
            title_fontsize=8,
        )


def _both_ways(unit: str) -> str:
    return f"{unit.capitalize()}, both directions together"


def plot_link_flows(
    roads: Network | BaseMap, flow: F64, ax: Axes | None, *, unit: str, selected: I64 | None = None
) -> Axes:
    """Draw each link as wide as its flow, and mark any ``selected`` directions."""
    base = base_map_of(roads)
    volume = _by_road(base, flow)
    ax = _frame(base, ax, volume, selected)
    _bands(ax, base, volume, volume.max(), BLUE)
    handles = _scale(volume.max(), BLUE)
    if selected is not None:
        handles.append(_mark(ax, base.midpoints(selected), "Selected link", "D", ORANGE))
    _legend(ax, handles, _both_ways(unit))
    return ax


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
    change = _by_road(base, flow_change)
    most = float(np.abs(change).max())
    ax = _frame(base, ax, np.abs(change), np.flatnonzero(np.any(list(marked.values()), axis=0)))
    _bands(ax, base, -change, most, LESS)
    _bands(ax, base, change, most, MORE)
    pairs = zip(_scale(most, MORE, "+"), _scale(most, LESS, "−"), strict=True)
    handles = [handle for pair in pairs for handle in pair]
    for (label, is_edited), marker in zip(marked.items(), "XD", strict=True):
        if is_edited.any():
            handles.append(
                _mark(ax, base.midpoints(np.flatnonzero(is_edited)), label, marker, INK, 70)
            )
    _legend(ax, handles, f"Change in {_both_ways(unit).lower()}")
    return ax


def plot_ranked_links(base: BaseMap, ax: Axes, kinds: dict[str, tuple[I64, list[str]]]) -> int:
    """Mark two kinds of link, each with its label. Return how many labels found no room."""
    points = [base.midpoints(_links_of(base)[links]) for links, _ in kinds.values()]
    base.draw(ax, np.concatenate(points) if sum(map(len, points)) > 3 else None)
    looks = zip(points, kinds, "oX", (RED, INK), strict=True)
    _legend(ax, [_mark(ax, *look) for look in looks if len(look[0])], "")
    return label_points(
        ax, np.concatenate(points), [n for _, names in kinds.values() for n in names]
    )


class Proposed(NamedTuple):
    """The stations that were placed for one aim."""

    aim: str
    directions: I64
    names: list[str]


def plot_stations(
    roads: Network | BaseMap,
    flow: F64,
    existing: "csr_array[np.float64]",
    proposals: Sequence[Proposed],
    ax: Axes | None,
    *,
    unit: str,
) -> Axes:
    base = base_map_of(roads)
    volume = _by_road(base, flow)
    proposed = [each.directions for each in proposals]
    standing = first_directions(existing[:, np.flatnonzero(existing.sum(axis=0))])
    ax = _frame(base, ax, volume, np.concatenate([standing, *proposed]))
    _bands(ax, base, volume, volume.max(), SKY)
    marks = [_mark(ax, base.midpoints(standing), "Existing", "^", INK, 30)] if len(standing) else []
    for name, directions, _ in proposals:
        aim, marker, colour = _AIMS[name]
        is_round = marker == "o"  # smaller and on top, so that both show on one link
        points, label = base.midpoints(directions), f"New, for {aim}"
        marks.append(_mark(ax, points, label, marker, colour, 45 if is_round else 75))
        marks[-1].set_zorder(6 + is_round)
    scale = _scale(volume.max(), SKY)
    for line in scale:
        line.set_label(f"{line.get_label()} {unit}")
    _legend(ax, [*marks, *scale], "", 2)
    names = [name for each in proposals for name in each.names]
    label_points(ax, base.midpoints(np.concatenate(proposed)), names)
    return ax


def plot_interception(curves: dict[str, pd.DataFrame], ax: Axes | None) -> Axes:
    """Draw each aim's share of trips intercepted against the number of new stations."""
    ax = axes_or_new(ax, (6.5, 3.5))
    longest = max(curves.values(), key=len)
    style: dict[str, Any] = {"markersize": 4, "markevery": len(longest) // 25 + 1}
    for (name, curve), dashes in zip(curves.items(), DASHES, strict=False):
        aim, marker, colour = _AIMS[name]
        ax.plot(
            curve["share"],
            color=colour,
            marker=marker,
            ls=dashes,
            label=f"Placed for {aim}",
            **style,
        )
    label = "On the busiest links"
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
    ax = axes_or_new(ax, (4.5, 4.5))
    most = 1.05 * max(links["count"].max(), links["flow"].max())
    count, spread = np.linspace(0, most, 300), good_geh**2 * hours / 4
    half = np.sqrt(4 * spread * count + spread**2)
    label = f"GEH below {good_geh}"
    ax.fill_between(
        count, count + spread - half, count + spread + half, color="#dddddd", label=label
    )
    ax.plot([0, most], [0, most], color=GREY, linewidth=0.7, label="Equal")
    is_good = links["geh"] < good_geh
    for rows, marker, colour, name in (
        (is_good, "o", BLUE, "Within"),
        (~is_good, "x", RED, "Beyond"),
    ):
        if rows.any():
            shown, label = links[rows], f"{name}: {rows.sum():,}"
            ax.scatter(shown["count"], shown["flow"], 14, colour, marker=marker, label=label)
    scaled = ", scaled to the counts" if is_scaled else ""
    ax.set(xlim=(0, most), ylim=(0, most), aspect="equal", xlabel="Counted trips")
    ax.set_ylabel(f"Assigned trips{scaled}")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.legend(loc="upper left", edgecolor="none")
    return ax
