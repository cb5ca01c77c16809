"""The chapter on the links whose loss would matter most."""

from functools import partial

import geopandas as gpd
import pandas as pd
from matplotlib.axes import Axes

from ...errors import pluralise
from ...network.network import Network
from ...plotting.base_map import BaseMap
from ...plotting.flow_maps import plot_ranked_links
from ..document import Chapter, Columns, Part
from ..formatting import capitalised, format_rounded, heading_with_unit
from ..labels import Labels
from ..link_tables import (
    FEW_ROWS,
    LINK_COLUMNS,
    TOP,
    add_sheet,
    one_per_stretch,
    road_in_words,
    with_road_names,
)

_METHOD = (
    "Each link is closed in turn, in every direction that has its id. Every trip takes its "
    "cheapest route, before and after, at fixed costs, so the figures differ from the model's. A "
    "row stands for all the links with its figures. Zone connectors are left to the workbook."
)


def _draw(base: BaseMap, tables: dict[str, pd.DataFrame], ax: Axes) -> str | None:
    ids = base.network.directions.link_ids
    kinds = {
        kind: (ids.get_indexer(pd.Index(rows["link_id"])), list(rows["mark"]))
        for kind, rows in tables.items()
    }
    unlabelled = plot_ranked_links(base, ax, kinds)
    return f"There is no room for {pluralise(unlabelled, 'label')}." if unlabelled else None


def _top(roads: pd.DataFrame, figure: str, letter: str) -> pd.DataFrame:
    ranked = roads[roads[figure] > 0].sort_values(figure, ascending=False, kind="stable")
    top = one_per_stretch(ranked, "trips", "cut_off", "extra_cost").head(TOP)
    return top.assign(mark=[f"{letter}{rank + 1}" for rank in range(len(top))])


def critical_chapter(
    ranked: pd.DataFrame, network: Network, unit: str, labels: Labels, base: BaseMap | None
) -> Chapter:
    chapter = Chapter("The most critical links", Part.SCHEMES, "which roads are most critical")
    ranked = with_road_names(ranked, network)
    roads = ranked[~ranked["connector"]]
    cost = labels.name("cost")
    detours = _top(roads, "extra_cost", "D")
    cuts = _top(roads, "cut_off", "C")
    chapter.summary["critical_links"] = {"dearest_detours": detours, "most_cut_off": cuts}
    dearest = "No closure of a road forces a detour."
    if len(detours):
        added = format_rounded(detours["extra_cost"].iloc[0], labels.unit("cost"))
        road = road_in_words(detours[:1], network)
        dearest = (
            f"If all take their best route, losing {road} would force the worst detours: {added} "
            f"more {cost} in all."
        )
    vital = "No single road cuts anyone off."
    if len(cuts):
        lost = format_rounded(cuts["cut_off"].iloc[0], unit)
        road = road_in_words(cuts[:1], network)
        vital = f"Losing {road} would leave {lost} with no route, more than any other."
    chapter.add_headline(f"{dearest} {vital}", 38)
    chapter.appendix.blocks.append(_METHOD)
    tables = {"Dearest detours": detours, "Most trips cut off": cuts}
    if base is not None and (len(detours) or len(cuts)):
        caption = "Where the critical links lie, marked with their ranks in the tables."
        chapter.add_figure(partial(_draw, base, tables), caption, 4.2, lead=30)
    columns: Columns = {
        "mark": "Rank",
        **LINK_COLUMNS,
        "alike": ("Links", ",d"),
        "trips": capitalised(unit),
        "cut_off": "Cut off",
        "extra_cost": heading_with_unit(f"Extra {cost}", labels.unit("cost")),
    }
    for caption, rows in tables.items():
        if len(rows):
            chapter.add_table(rows, f"{caption}.", columns)
    if base is not None and len(ranked):
        links = network.directions.link_ids.get_indexer(pd.Index(ranked["link_id"]))
        lines = network.lines()[network.directions.of_link[links, 0]]
        chapter.layers["critical_links"] = gpd.GeoDataFrame(ranked, geometry=lines, crs=network.crs)
    add_sheet(chapter, "critical_detours", ranked[ranked["extra_cost"] > 0], "extra_cost", FEW_ROWS)
    add_sheet(chapter, "critical_cuts", ranked[ranked["cut_off"] > 0], "cut_off", FEW_ROWS)
    return chapter
