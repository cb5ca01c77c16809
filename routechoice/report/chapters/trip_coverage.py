"""The chapter on how many of the observed trips the routes reproduce."""

from functools import partial
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ...choicesets.choiceset import ChoiceSet
from ...choicesets.pooling import generator_names, union
from ...choicesets.trip_overlap import best_overlaps, searched_trips
from ...errors import pluralise
from ...evaluation.coverage import curve_of, is_covered
from ...models.inference import clustered_mean
from ...plotting.base_map import COLOURS, DASHES
from ...scenario.scenario import Scenario
from ..document import Chapter, FigureBlock, TableBlock

_SHORTEST, _POOLED = "Shortest route alone", "All pooled"


def _draw(curves: dict[str, pd.DataFrame], ax: Axes) -> None:
    styles = zip(cycle(COLOURS), cycle(DASHES), strict=False)
    for (name, curve), (colour, dashes) in zip(curves.items(), styles, strict=False):
        ax.plot(curve["overlap"], curve["coverage"], label=name, color=colour, linestyle=dashes)
    ax.set(xlabel="Least overlap with a route", ylabel="Trips covered", xlim=(0, 1), ylim=(0, 1.01))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="lower left", frameon=False)


def curves_picture(curves: dict[str, pd.DataFrame], caption: str) -> FigureBlock:
    return FigureBlock(partial(_draw, curves), caption, (5.2, 3.8))


def trips_chapter(scenario: Scenario, sets: list[ChoiceSet], overlap: float) -> Chapter:
    made, trips = Chapter("How many trips the routes cover"), searched_trips(scenario, sets[0])[0]
    own = [searched_trips(scenario, each)[1] for each in sets]
    named = dict(zip(generator_names([each.generators[0] for each in own]), own, strict=True))
    whole = union(own)
    named |= ({_POOLED: whole} if len(own) > 1 else {}) | {_SHORTEST: whole.filter(k=1)}
    best = {name: best_overlaps(trips, routes) for name, routes in named.items()}
    rows = [
        (
            *(name, len(routes) / max(len(routes.od_keys), 1)),
            *clustered_mean(is_covered(best[name], overlap), trips.od_keys),
            is_covered(best[name], 1).mean(),
        )
        for name, routes in named.items()
    ]
    columns = ["routes", "routes_per_pair", "coverage", "lower", "upper", "exact"]
    table = pd.DataFrame(rows, columns=columns)
    table[["lower", "upper"]] = table[["lower", "upper"]].clip(0, 1)
    curves = {name: curve_of(overlaps, trips.od_keys) for name, overlaps in best.items()}
    made.keep("coverage", table)
    made.summary["coverage_overlap"] = overlap
    made.sheets["coverage_curves"] = pd.concat(curves, names=["routes"]).reset_index(0)
    widest, shortest = table.iloc[-2], table.iloc[-1]
    made.findings.append(
        f"Of the {pluralise(len(trips.od_keys), 'observed trip')}, the routes cover "
        f"{widest['coverage']:.1%} at {overlap:.0%} overlap and {widest['exact']:.1%} exactly. The "
        f"shortest route alone covers {shortest['coverage']:.1%} and {shortest['exact']:.1%}."
    )
    header = ["Routes", "Per pair", f"Covered at {overlap:.0%}", "95% from", "to", "Exactly"]
    made.blocks += [
        "A trip is covered when one route of its pair shares at least the stated part of the "
        "trip's cost. It is covered exactly when a route is the trip, link for link.",
        curves_picture(curves, "The share of the trips that is covered, by the overlap asked for."),
        TableBlock(
            table.set_axis(header, axis=1),
            "Coverage of the observed trips. The intervals are clustered by pair.",
            dict.fromkeys(header[2:], ".1%") | {"Per pair": ",.1f"},
        ),
    ]
    return made
