"""The chapter on the choice sets."""

from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...choicesets.bounds import Settings
from ...choicesets.choiceset import ChoiceSet
from ...choicesets.pooling import generator_names
from ...errors import pluralise, warn
from ...plotting.base_map import BaseMap
from ...plotting.route_map import plot_routes
from ...scenario.scenario import Scenario
from ...search.arrays import F64, I64
from ...search.forest import lengths, sum_steps
from ..document import Chapter, FigureBlock, TableBlock
from ..options import ReportOptions, headed

# About 35 MB of GeoPackage.
_MOST_POINTS = 2_000_000
_MOST_DRAWN_ROUTES = 200_000
_MOST_LISTED_PAIRS = 200_000
_METHODS = {
    "REVC": (
        "REVC finds every route that runs by shortest paths through one intermediate place, "
        "costs at most beta times the least (its stretch), and has no needless detour: each part "
        "of it whose inner links cost less than the share alpha of the whole is itself a "
        "shortest path. The largest such share is the route's local optimality."
    ),
    "CVP": (
        "CVP ranks the routes that run by shortest paths through one intermediate place, and keeps "
        "the k best. A route's plateau is the part that lies on the shortest paths both from the "
        "origin and to the destination; a long plateau marks a natural alternative."
    ),
}


def describe(settings: Settings) -> str:
    return ", ".join(
        f"{key} = {value}"
        for key, value in settings.items()
        if key != "name" and value is not False
    )


def _by_interest(scenario: Scenario, routes: ChoiceSet, presentation: ReportOptions) -> I64:
    """Order the pairs: the one asked for, then those with a choice, the most often seen first."""
    sizes, seen = np.diff(routes.route_offsets), np.zeros(len(routes.od_keys))
    if scenario.survey_counts is not None:
        travellers = pd.Series(
            scenario.survey_counts.seen.sum(axis=1), scenario.survey_counts.od_keys
        )
        seen += travellers.reindex(routes.od_keys, fill_value=0).to_numpy()
    is_asked = np.zeros(len(sizes), np.bool_)
    if presentation.origin is not None:
        is_asked[routes.find_pair(*presentation.nodes(scenario))] = True
    return np.lexsort((-sizes, -seen, -np.minimum(sizes, 5), ~is_asked))


def _layer(routes: ChoiceSet, pairs: I64, base: BaseMap) -> gpd.GeoDataFrame:
    """Draw the routes of as many of the pairs, in their order, as keep the layer small."""

    def affordable(sizes: F64 | I64, most: int) -> I64:
        return routes.od_keys[pairs[: max(1, int(np.searchsorted(np.cumsum(sizes), most)))]]

    keys = affordable(np.diff(routes.route_offsets)[pairs], _MOST_DRAWN_ROUTES)
    some = routes.of_pairs(keys)
    points = shapely.get_num_coordinates(base.lines).astype(float)[some.forest.label]
    by_pair = np.add.reduceat(sum_steps(some.forest, points), some.route_offsets[:-1])
    keys = affordable(by_pair[np.searchsorted(some.od_keys, keys)], _MOST_POINTS)
    return some.of_pairs(keys).to_geodataframe(links=False)


def _sizes(sets: list[ChoiceSet], routes: ChoiceSet) -> pd.DataFrame:
    names, settings = generator_names(routes.generators), list(map(describe, routes.generators))
    counts = [np.diff(each.route_offsets) for each in sets] or [np.empty(0, np.int64)] * len(names)
    if len(names) > 1:
        names, settings = [*names, "Pooled"], [*settings, "each route once"]
    counts = [*counts[: len(names) - 1], np.diff(routes.route_offsets)]
    return pd.DataFrame(
        {
            "generator": name,
            "settings": text,
            "routes": sizes.sum() if len(sizes) else None,
            "mean_per_pair": pd.Series(sizes).mean(),
            "most_per_pair": pd.Series(sizes).max(),
        }
        for name, text, sizes in zip(names, settings, counts, strict=True)
    )


def _show_pair(
    made: Chapter, routes: ChoiceSet, pair: int, unit: str, base: BaseMap | None
) -> None:
    one = routes.of_pairs(routes.od_keys[[pair]])
    frame = one.to_frame(links=False).assign(link_count=lengths(one.forest))
    made.keep("shown_pair", frame)
    name = f"from {frame['origin'][0]} to {frame['destination'][0]}"
    if base is not None:
        costs = headed("costs", unit)
        caption = f"The {pluralise(len(one), 'route')} {name}, with the {costs} of the cheapest."
        made.blocks.append(
            FigureBlock(
                partial(plot_routes, base, one.od_keys, one.forest, one.columns),
                caption,
                (6.5, 5.4),
            )
        )
    shown = frame.drop(columns=["origin", "destination", "via_node_share"], errors="ignore")
    shown = shown.rename(columns=lambda column: column.replace("_", " ").capitalize())
    shown = shown.rename(columns={"Cost": headed("Cost", unit)})
    formats = dict.fromkeys(shown.select_dtypes("float").columns, ",.3f") | {
        "Route id": "d",
        "Link count": ",d",
    }
    made.blocks.append(TableBlock(shown, f"The routes {name}.", formats, 10))


def _list_unrouted(made: Chapter, routes: ChoiceSet) -> None:
    unrouted = made.sheets["unrouted"] = routes.unrouted
    reasons = unrouted["reason"].value_counts().to_dict()
    made.summary["unrouted"] = {
        "pairs": len(unrouted),
        "reasons": reasons,
        "first": unrouted.head(1000),
    }
    if len(unrouted):
        why = " and ".join(f"{count:,} {reason}" for reason, count in reasons.items())
        made.findings.append(f"No route was found for {pluralise(len(unrouted), 'pair')}: {why}.")
        caption = "Pairs with no route. An intrazonal pair ends where it starts."
        made.blocks.append(
            TableBlock(unrouted.rename(columns=str.capitalize), caption, most_rows=10)
        )
    if "unreachable" in reasons:
        warn(
            "No way leads from the origin to the destination of "
            f"{pluralise(reasons['unreachable'], 'pair')}."
        )


def routes_chapter(
    scenario: Scenario,
    sets: list[ChoiceSet],
    routes: ChoiceSet,
    presentation: ReportOptions,
    base: BaseMap | None,
) -> Chapter:
    """``sets`` are each generator's own routes, where they are at hand; ``routes`` pools them."""
    made, sizes = Chapter("The routes"), _sizes(sets, routes)
    mean = f", or {len(routes) / len(routes.od_keys):.1f} a pair" if len(routes) else ""
    finder = " and ".join(generator_names(routes.generators))
    made.findings.append(
        f"{'The calibrated generator' if finder == 'Calibrated' else finder} found "
        f"{pluralise(len(routes), 'plausible route')} for {pluralise(len(routes.od_keys), 'pair')} "
        f"of origin and destination{mean}."
    )
    made.summary["routes"] = {"routes": len(routes), "pairs": len(routes.od_keys)}
    made.keep("generators", sizes)
    made.blocks += [text for name, text in _METHODS.items() if name in set(sizes["generator"])]
    header = ["Generator", "Settings", "Routes", "Mean a pair", "Most a pair"]
    formats = dict(zip(header[2:], ("count", ".1f", "count"), strict=True))
    made.blocks.append(TableBlock(sizes.set_axis(header, axis=1), "The choice sets.", formats))
    if len(routes.od_keys) <= _MOST_LISTED_PAIRS:
        made.sheets["pairs"] = routes.pairs
    if len(routes):
        pairs = _by_interest(scenario, routes, presentation)
        _show_pair(made, routes, int(pairs[0]), presentation.cost_unit(scenario.network), base)
        if base is not None:
            layer = made.layers["routes"] = _layer(routes, pairs, base)
            made.summary["routes"]["in_layer"] = len(layer)
            if len(layer) < len(routes):
                made.blocks.append(
                    f"To stay small, layers.gpkg holds only {len(layer):,} of the routes: those "
                    "of the best observed pairs."
                )
    _list_unrouted(made, routes)
    return made
