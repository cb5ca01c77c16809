"""The chapter on how many of the observed trips the routes reproduce."""

from functools import partial
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ...errors import pluralise
from ...evaluation.set_comparison import TripComparison
from ...plotting.base_map import COLOURS, DASHES
from ..document import Chapter, Columns
from ..formatting import (
    interval_columns,
)


def _draw(curves: dict[str, pd.DataFrame], ax: Axes) -> None:
    styles = zip(cycle(COLOURS), cycle(DASHES), strict=False)
    for (name, curve), (colour, dashes) in zip(curves.items(), styles, strict=False):
        ax.plot(curve["overlap"], curve["coverage"], label=name, color=colour, linestyle=dashes)
    ax.set(xlabel="Least overlap with a route", ylabel="Trips covered", xlim=(0, 1), ylim=(0, 1.01))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="lower left", frameon=False)


def add_coverage_figure(chapter: Chapter, curves: dict[str, pd.DataFrame], caption: str) -> None:
    chapter.add_figure(partial(_draw, curves), caption, 3.8, 5.2)


def coverage_chapter(comparison: TripComparison) -> Chapter:
    chapter = Chapter("How many trips the routes cover")
    trips, overlap, table, curves = comparison
    chapter.keep("coverage", table)
    chapter.summary["coverage_overlap"] = overlap
    chapter.sheets["coverage_curves"] = pd.concat(curves, names=["routes"]).reset_index(0)
    widest, shortest = table.iloc[-2], table.iloc[-1]
    chapter.findings.append(
        f"Of the {pluralise(trips, 'observed trip')}, the routes cover "
        f"{widest['coverage']:.1%} at {overlap:.0%} overlap and {widest['exact']:.1%} exactly. The "
        f"shortest route alone covers {shortest['coverage']:.1%} and {shortest['exact']:.1%}."
    )
    chapter.blocks.append(
        "A trip is covered when one route of its pair shares at least the stated part of the "
        "trip's cost. It is covered exactly when a route is the trip, link for link."
    )
    caption = "The share of the trips that is covered, by the overlap asked for."
    add_coverage_figure(chapter, curves, caption)
    columns: Columns = {
        "routes": "Routes",
        "routes_per_pair": ("Per pair", ",.1f"),
        "coverage": (f"Covered at {overlap:.0%}", ".1%"),
        **interval_columns(".1%"),
        "exact": ("Exactly", ".1%"),
    }
    caption = "Coverage of the observed trips. The intervals are clustered by pair."
    chapter.add_table(table, caption, columns)
    return chapter
