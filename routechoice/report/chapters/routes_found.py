"""The chapter on the choice sets."""

from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...choicesets.choiceset import ChoiceSet, Settings
from ...choicesets.pooling import generator_names
from ...errors import pluralise
from ...network.directed_links import ROLES
from ...plotting.base_map import BaseMap
from ...plotting.path_plots import plot_routes
from ...scenario.scenario import Scenario
from ...search.arrays import F64, I64
from ...search.routes.forest import link_counts, sum_steps
from ..document import Chapter, Columns, Part
from ..formatting import heading_with_unit, join_words
from ..labels import Labels
from ..link_tables import FEW_ROWS, PAIR_COLUMNS
from ..options import ReportOptions
from ..zone_names import with_zone_names

# About 35 MB of GeoPackage.
_MOST_POINTS = 2_000_000
_MOST_DRAWN_ROUTES = 200_000
_MOST_LISTED_PAIRS = 200_000
_SIZE_COLUMNS: Columns = {
    "generator": "Generator",
    "settings": "Settings",
    "routes": ("Routes", "count"),
    "mean_per_pair": ("Mean a pair", ".1f"),
    "most_per_pair": ("Most a pair", "count"),
}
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
    "BFSLE": (
        "BFSLE (link elimination) removes links of the routes found so far, breadth first, and "
        "searches for the shortest path again each time."
    ),
    "LinkPenalty": (
        "LinkPenalty raises the cost of the links of each route that it finds, and searches for "
        "the shortest path again."
    ),
    "KShortest": "KShortest finds the k cheapest routes that pass no node twice.",
    "Parametric": "Parametric finds the routes that are cheapest for some blend of two costs.",
    "Calibrated": "The calibrated generator keeps the routes of a pool that cover most trips.",
}


def _describe(settings: Settings) -> str:
    shown = (key for key, value in settings.items() if key != "name" and value is not False)
    return ", ".join(f"{key} = {settings[key]}" for key in shown)


def _by_interest(scenario: Scenario, routes: ChoiceSet, options: ReportOptions) -> I64:
    """Order the pairs: the one asked for, then those with a choice, the most often seen first."""
    sizes = np.diff(routes.route_offsets)
    seen = np.zeros(len(sizes))
    if (counts := scenario.survey_counts) is not None:
        travellers = pd.Series(counts.seen.sum(axis=1), counts.od_keys)
        seen += travellers.reindex(routes.od_keys, fill_value=0).to_numpy()
    is_asked = np.zeros(len(sizes), np.bool_)
    if options.origin is not None:
        is_asked[routes.find_pair(*options.nodes(scenario))] = True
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
    names = generator_names(routes.generators)
    settings = list(map(_describe, routes.generators))
    counts = [np.diff(each.route_offsets) for each in sets] or [np.empty(0, np.int64)] * len(names)
    if len(names) > 1:
        names = [*names, "Pooled"]
        settings.append("each route once")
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
    chapter: Chapter,
    routes: ChoiceSet,
    pair: int,
    labels: Labels,
    scenario: Scenario,
    base: BaseMap | None,
) -> None:
    one = routes.of_pairs(routes.od_keys[[pair]])
    frame = one.to_frame(links=False).assign(link_count=link_counts(one.forest))
    chapter.keep("shown_pair", frame)
    ends = with_zone_names(frame[:1], scenario.place_names).dropna(axis=1)
    kind = "zone" if "origin_zone" in ends or len(scenario.network.zones) else "node"
    names = (str(ends.filter([role, f"{role}_zone", f"{role}_name"]).iloc[0, -1]) for role in ROLES)
    origin, destination = (f"{kind} {name}" if name.isdigit() else name for name in names)
    name = f"from {origin} to {destination}"
    columns: Columns = {
        "route_id": ("Route", "d"),
        "cost": labels.heading("cost"),
        "stretch": ("Times the least", ".2f"),
        "local_optimality": ("Local optimality", ".2f"),
        "plateau_share": ("Plateau share", ".2f"),
        "found_by": "Found by",
        "link_count": ("Links", ",d"),
    }
    if base is not None:
        cost = heading_with_unit(labels.name("cost"), labels.unit("cost"))
        caption = (
            f"An example of the choice: {pluralise(len(one), 'route')} {name}. The legend gives "
            f"the {cost} of the best. Where they share a road, they are drawn side by side."
        )
        draw = partial(plot_routes, base, one.od_keys, one.forest, one.columns)
        chapter.add_figure(draw, caption, 4.2, lead=15)
    place = chapter if base is None else chapter.appendix
    place.add_table(frame, f"One pair's choice: the routes {name}.", columns, 10)


def _list_unrouted(chapter: Chapter, routes: ChoiceSet) -> None:
    unrouted = chapter.sheets["unrouted"] = routes.unrouted
    reasons = unrouted["reason"].value_counts().to_dict()
    first = unrouted.head(FEW_ROWS)
    chapter.summary["unrouted"] = {"pairs": len(unrouted), "reasons": reasons, "first": first}
    if len(unrouted):
        why = " and ".join(f"{count:,} {reason}" for reason, count in reasons.items())
        pairs = pluralise(len(unrouted), "pair")
        chapter.findings.append(f"No route was found for {pairs}: {why}.")
        caption = "Pairs with no route. An intrazonal pair ends where it starts."
        chapter.appendix.add_table(unrouted, caption, {**PAIR_COLUMNS, "reason": "Reason"}, 10)


def routes_chapter(
    scenario: Scenario,
    sets: list[ChoiceSet],
    routes: ChoiceSet,
    options: ReportOptions,
    base: BaseMap | None,
) -> Chapter:
    """``sets`` are each generator's own routes, where they are at hand; ``routes`` pools them."""
    chapter = Chapter("The routes on offer", Part.DATA, "which routes travellers can take")
    sizes = _sizes(sets, routes)
    mean = f", or {len(routes) / len(routes.od_keys):.1f} a pair" if len(routes) else ""
    chapter.add_headline(
        f"The search found {pluralise(len(routes), 'plausible route')} for "
        f"{pluralise(len(routes.od_keys), 'pair')} of origin and destination{mean}.",
        10,
    )
    finders = join_words(generator_names(routes.generators))
    chapter.blocks.append(
        "Those who travel between one origin and one destination (a pair) are taken to choose from "
        f"a list of sensible routes. The appendix describes the search methods ({finders})."
    )
    chapter.summary["routes"] = {"routes": len(routes), "pairs": len(routes.od_keys)}
    chapter.keep("generators", sizes)
    chapter.appendix.blocks += [
        text for name, text in _METHODS.items() if name in set(sizes["generator"])
    ]
    chapter.appendix.add_table(sizes, "The sets of routes.", _SIZE_COLUMNS)
    if len(routes.od_keys) <= _MOST_LISTED_PAIRS:
        chapter.sheets["pairs"] = routes.pairs
    if len(routes):
        pairs = _by_interest(scenario, routes, options)
        labels = options.labels_for(scenario.network)
        _show_pair(chapter, routes, int(pairs[0]), labels, scenario, base)
        if base is not None:
            layer = chapter.layers["routes"] = _layer(routes, pairs, base)
            chapter.summary["routes"]["in_layer"] = len(layer)
            if len(layer) < len(routes):
                chapter.appendix.blocks.append(
                    f"To stay small, layers.gpkg holds only {len(layer):,} of the routes: those "
                    "of the best observed pairs."
                )
    _list_unrouted(chapter, routes)
    return chapter


def note_unused_by_flows(chapter: Chapter) -> None:
    """Wardrop's equilibrium finds its own routes, so the lists are no finding for page one."""
    chapter.findings[:0] = [
        *(headline.text for headline in chapter.headlines),
        "This report's flows do not rest on these lists: there, everybody takes a cheapest route.",
    ]
    chapter.headlines.clear()
