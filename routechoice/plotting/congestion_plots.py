"""Pictures of an equilibrium and of schemes: saturation, convergence, benefits and tolls."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from ..network.link_sets import is_connector
from ..network.network import Network
from ..search.arrays import F64
from .base_map import (
    BLUE,
    DASHES,
    GREEN,
    GREY,
    RED,
    BaseMap,
    add_map_legend,
    axes_or_new,
    base_map_of,
)
from .flow_maps import draw_bands, draw_roads, two_way_volume

# Ever darker, so that they keep their order in grey print.
_SATURATION_BANDS = {
    "Under 50%": (0.0, "#a6cee3"),
    "50 to 85%": (0.5, "#f0b44c"),
    "85 to 100%": (0.85, "#d9541e"),
    "Over capacity": (1.0, "#67000d"),
}
_LONGEST_NAME = 42
_AMOUNT = StrMethodFormatter("{x:,.10g}")


def plot_saturation(roads: Network | BaseMap, flow: F64, saturation: F64, ax: Axes | None) -> Axes:
    """Draw each road as wide as its flow, coloured by its fuller direction."""
    base = base_map_of(roads)
    directions = base.network.directions
    volume = two_way_volume(base, np.where(is_connector(base.network), 0, flow))
    fullest = np.zeros(len(directions.link_ids))
    np.maximum.at(fullest, directions.link, np.nan_to_num(saturation))
    ax = draw_roads(base, ax, volume)
    bounds = [least for least, _ in _SATURATION_BANDS.values()]
    handles = []
    for (label, (_, colour)), (low, high) in zip(
        _SATURATION_BANDS.items(), pairwise([*bounds, np.inf]), strict=True
    ):
        draw_bands(ax, base, volume * ((low <= fullest) & (fullest < high)), volume.max(), colour)
        handles.append(Line2D([], [], color=colour, linewidth=4, label=label))
    add_map_legend(ax, handles, "Share of capacity in use. A road is as wide as its flow.")
    return ax


def plot_convergence(history: pd.DataFrame, target: float, ax: Axes | None) -> Axes:
    """Draw the gap on a log scale, on which a gap of 0 lies well below the target."""
    ax = axes_or_new(ax, (6.5, 3))
    gap = history["gap"].where(history["gap"] > 0, target / 100)
    ax.semilogy(history["iteration"], gap, color=BLUE, marker="o", markersize=3, label="Reached")
    ax.axhline(target, color=GREY, linestyle=DASHES[1], linewidth=1, label="Asked for")
    ax.set(xlabel="Iteration", ylabel="Relative gap")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(frameon=False)
    return ax


def plot_bars(bars: pd.DataFrame, heading: str, ax: Axes | None) -> Axes:
    """Draw a bar for each ``name``'s ``value``, with any ``lower`` and ``upper`` bounds."""
    ax = axes_or_new(ax, (6.5, 3))
    values = bars["value"].to_numpy()
    place = np.arange(len(bars))
    ax.barh(place, values, 0.6, color=np.where(values < 0, RED, BLUE).tolist())
    if "lower" in bars:
        ax.hlines(place, bars["lower"], bars["upper"], color="black", linewidth=1.2)
    ax.axvline(0, color=GREY, linewidth=0.8)
    names = [
        name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in bars["name"]
    ]
    ax.set_yticks(place, names, parse_math=False)
    ax.invert_yaxis()
    ax.set_xlabel(heading, parse_math=False)
    ax.xaxis.set_major_formatter(_AMOUNT)
    return ax


def plot_toll_range(levels: pd.DataFrame, heading: str, ax: Axes | None) -> Axes:
    """Draw the ``revenue`` and the ``paying`` traffic against the ``toll``."""
    ax = axes_or_new(ax, (6.5, 3))
    traffic = ax.twinx()
    assert isinstance(traffic, Axes)
    lines = ax.plot(levels["toll"], levels["revenue"], "o-", color=GREEN, label="Revenue (left)")
    label = "Paying traffic (right)"
    lines += traffic.plot(levels["toll"], levels["paying"], "s--", color=BLUE, label=label)
    for each, name in (ax, "Revenue"), (traffic, "Paying traffic"):
        each.set_ylabel(name)
        each.update_datalim([(levels["toll"].iloc[0], 0)])
        each.autoscale_view()
        each.set_ylim(bottom=each.dataLim.y0)
        each.yaxis.set_major_formatter(_AMOUNT)
    traffic.spines["right"].set_visible(True)
    ax.set_xlabel(heading, parse_math=False)
    ax.legend(handles=lines, frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax
