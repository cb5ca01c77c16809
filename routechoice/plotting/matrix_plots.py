"""Pictures of an estimated matrix: desire lines, held-out predictions and trips by cost."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import StrMethodFormatter

from ..search.arrays import I64
from .base_map import BLUE, GREY, INK, ORANGE, RED, BaseMap, add_map_legend, axes_or_new

_MOST_LINES = 80
_WIDEST = 6.0


def plot_held_out(held_out: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw each site's prediction against what was observed there."""
    ax = axes_or_new(ax, (4.5, 4.5))
    known = held_out.dropna(subset="predicted")
    most = 1.05 * known[["observed", "predicted"]].to_numpy().max()
    ax.plot([0, most], [0, most], color=GREY, linewidth=0.7, label="Equal")
    kind = known["kind"].mask(known["suspect"], "suspect")
    styles = {
        "station": ("Survey stations", "o", BLUE),
        "count": ("Counts", "^", ORANGE),
        "suspect": ("Suspect counts", "x", RED),
    }
    for name, (label, marker, colour) in styles.items():
        if len(shown := known[kind == name]):
            label = f"{label}: {len(shown):,}"
            ax.scatter(
                shown["observed"], shown["predicted"], 14, colour, marker=marker, label=label
            )
    ax.set(xlim=(0, most), ylim=(0, most), xlabel="Observed trips")
    ax.set_ylabel("Predicted without the site")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.legend(loc="upper left", frameon=False)
    return ax


def plot_trip_costs(costs: pd.DataFrame, cost_label: str, ax: Axes | None) -> Axes:
    """Draw the trips in each band of cost. The last band, which is open, is as wide as the rest."""
    ax = axes_or_new(ax, (6.5, 3.2))
    edges = np.arange(len(costs) + 1) * costs["to_cost"].iloc[0]
    ax.stairs(costs["trips"], edges, fill=True, color=BLUE, alpha=0.6, label="Estimate")
    if "prior" in costs:
        ax.stairs(costs["prior"], edges, color=INK, linestyle="--", label="Prior")
        ax.legend(edgecolor="none")
    ax.set_xlabel(cost_label, parse_math=False)
    ax.set(xlim=(0, edges[-1]), ylabel="Trips")
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    return ax


def plot_desire_lines(
    base: BaseMap, ends: tuple[I64, I64], cells: pd.DataFrame, ax: Axes | None
) -> Axes:
    """Join the busiest pairs, both ways together, in one colour if they pass a station."""
    ax = axes_or_new(ax)
    rows = cells[["trips"]].assign(is_surveyed=cells["basis"] == "interviews")
    pairs = rows.groupby([np.minimum(*ends), np.maximum(*ends)]).sum()
    one, other = (base.node_points(pairs.index.get_level_values(at).to_numpy()) for at in (0, 1))
    is_drawn = (np.hypot(*(one - other).T) > 0) & (pairs["trips"] > 0).to_numpy()
    busiest = np.flatnonzero(is_drawn)[np.argsort(pairs["trips"].to_numpy()[is_drawn])][
        -_MOST_LINES:
    ]
    lines = np.stack([one[busiest], other[busiest]], axis=1)
    base.draw(ax, around=lines.reshape(-1, 2) if len(lines) else None)
    if not len(lines):
        return ax
    trips = pairs["trips"].to_numpy()[busiest]
    is_surveyed = pairs["is_surveyed"].to_numpy()[busiest] > 0
    kinds = [(is_surveyed, BLUE, "Some pass a station"), (~is_surveyed, ORANGE, "None does")]
    handles = []
    for is_shown, colour, label in kinds:
        if is_shown.any():
            widths = _WIDEST * trips[is_shown] / trips.max()
            drawn = LineCollection(list(lines[is_shown]), linewidths=widths, colors=colour)
            drawn.set(alpha=0.7, capstyle="round", zorder=4)
            ax.add_collection(drawn, autolim=False)
            handles.append(Line2D([], [], color=colour, linewidth=2, label=label))
    typical = float(f"{0.75 * trips.max():.1g}")
    width = _WIDEST * typical / trips.max()
    handles.append(Line2D([], [], color=GREY, linewidth=width, label=f"{typical:,g} trips"))
    add_map_legend(ax, handles, f"The {len(trips)} busiest pairs, both ways")
    return ax
