"""Maps of flows, of their changes and of stations, and the charts that go with them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from ..drawing import (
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
    label_points,
)  # fmt: skip
from ..search.arrays import F64, I64
from .links import by_link, first_directions
from .traffic import GOOD_GEH

if TYPE_CHECKING:
    from .assignment import Assignment
    from .placement import Placement
    from .selection import Selection
    from .traffic import CountComparison
    from .what_if import WhatIf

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


def _both_ways(assignment: "Assignment") -> str:
    return f"{assignment.unit.capitalize()}, both directions together"


def draw_flows(assignment: "Assignment", ax: Axes | None, base: BaseMap | None = None) -> Axes:
    base = base or BaseMap(assignment.scenario.network)
    volume = _by_road(base, assignment.flow)
    ax = _frame(base, ax, volume)
    _bands(ax, base, volume, volume.max(), BLUE)
    _legend(ax, _scale(volume.max(), BLUE), _both_ways(assignment))
    return ax


def draw_selection(selection: "Selection", ax: Axes | None, base: BaseMap | None = None) -> Axes:
    base = base or BaseMap(selection.assignment.scenario.network)
    volume = _by_road(base, selection.flow)
    selected = first_directions(selection.named.directions)
    ax = _frame(base, ax, volume, selected)
    _bands(ax, base, volume, volume.max(), BLUE)
    mark = _mark(ax, base.midpoints(selected), "Selected link", "D", ORANGE)
    _legend(ax, [*_scale(volume.max(), BLUE), mark], _both_ways(selection.assignment))
    return ax


def draw_difference(result: "WhatIf", ax: Axes | None, base: BaseMap | None = None) -> Axes:
    base = base or BaseMap(result.before.scenario.network)
    change, edit = _by_road(base, result.change), result.edit
    most = float(np.abs(change).max())
    ax = _frame(base, ax, np.abs(change), np.flatnonzero(edit.is_closed | edit.is_changed))
    _bands(ax, base, -change, most, LESS)
    _bands(ax, base, change, most, MORE)
    pairs = zip(_scale(most, MORE, "+"), _scale(most, LESS, "−"), strict=True)
    handles = [handle for pair in pairs for handle in pair]
    for is_edited, label, marker in (
        (edit.is_closed, "Closed", "X"),
        (edit.is_changed, "Changed", "D"),
    ):
        if is_edited.any():
            handles.append(
                _mark(ax, base.midpoints(np.flatnonzero(is_edited)), label, marker, INK, 70)
            )
    _legend(ax, handles, f"Change in {_both_ways(result.before).lower()}")
    return ax


def draw_ranked(base: BaseMap, ax: Axes, kinds: dict[str, tuple[I64, list[str]]]) -> int:
    """Mark two kinds of link, each with its label. Return how many labels found no room."""
    points = [base.midpoints(_links_of(base)[links]) for links, _ in kinds.values()]
    base.draw(ax, np.concatenate(points) if sum(map(len, points)) > 3 else None)
    looks = zip(points, kinds, "oX", (RED, INK), strict=True)
    _legend(ax, [_mark(ax, *look) for look in looks if len(look[0])], "")
    return label_points(
        ax, np.concatenate(points), [n for _, names in kinds.values() for n in names]
    )


def draw_stations(
    placements: Sequence["Placement"], ax: Axes | None, base: BaseMap | None = None
) -> Axes:
    assignment, existing = placements[0].assignment, placements[0].sites.existing
    base = base or BaseMap(assignment.scenario.network)
    volume, proposed = _by_road(base, assignment.flow), [p.directions for p in placements]
    standing = first_directions(existing[:, np.flatnonzero(existing.sum(axis=0))])
    ax = _frame(base, ax, volume, np.concatenate([standing, *proposed]))
    _bands(ax, base, volume, volume.max(), SKY)
    marks = [_mark(ax, base.midpoints(standing), "Existing", "^", INK, 30)] if len(standing) else []
    for placement, directions in zip(placements, proposed, strict=True):
        aim, marker, colour = _AIMS[placement.aim]
        is_round = marker == "o"  # smaller and on top, so that both show on one link
        points, label = base.midpoints(directions), f"New, for {aim}"
        marks.append(_mark(ax, points, label, marker, colour, 45 if is_round else 75))
        marks[-1].set_zorder(6 + is_round)
    scale = _scale(volume.max(), SKY)
    for line in scale:
        line.set_label(f"{line.get_label()} {assignment.unit}")
    _legend(ax, [*marks, *scale], "", 2)
    names = [name for placement in placements for name in placement.stations["station_id"]]
    label_points(ax, base.midpoints(np.concatenate(proposed)), names)
    return ax


def draw_curve(placements: Sequence["Placement"], ax: Axes | None) -> Axes:
    ax, longest = axes_or_new(ax, (6.5, 3.5)), max((each.curve for each in placements), key=len)
    style: dict[str, Any] = {"markersize": 4, "markevery": len(longest) // 25 + 1}
    for placement, dashes in zip(placements, DASHES, strict=False):
        (aim, marker, colour), share = _AIMS[placement.aim], placement.curve["share"]
        ax.plot(share, color=colour, marker=marker, ls=dashes, label=f"Placed for {aim}", **style)
    label = "On the busiest links"
    ax.plot(longest["busiest"], color=GREY, marker="^", ls=DASHES[2], label=label, **style)
    ax.set(xlabel="New stations", ylabel="Trips that pass a station")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False)
    return ax


def draw_counts(comparison: "CountComparison", ax: Axes | None) -> Axes:
    ax, links = axes_or_new(ax, (4.5, 4.5)), comparison.links
    most = 1.05 * max(links["count"].max(), links["flow"].max())
    count, spread = np.linspace(0, most, 300), GOOD_GEH**2 * comparison.hours / 4
    half = np.sqrt(4 * spread * count + spread**2)
    label = f"GEH below {GOOD_GEH}"
    ax.fill_between(
        count, count + spread - half, count + spread + half, color="#dddddd", label=label
    )
    ax.plot([0, most], [0, most], color=GREY, linewidth=0.7, label="Equal")
    is_good = links["geh"] < GOOD_GEH
    for rows, marker, colour, name in (
        (is_good, "o", BLUE, "Within"),
        (~is_good, "x", RED, "Beyond"),
    ):
        if rows.any():
            shown, label = links[rows], f"{name}: {rows.sum():,}"
            ax.scatter(shown["count"], shown["flow"], 14, colour, marker=marker, label=label)
    scaled = "" if comparison.scale == 1 else ", scaled to the counts"
    ax.set(xlim=(0, most), ylim=(0, most), aspect="equal", xlabel="Counted trips")
    ax.set_ylabel(f"Assigned trips{scaled}")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.legend(loc="upper left", edgecolor="none")
    return ax
