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
    SIDE_BY_SIDE,
    TOP,
    add_sheet,
    largest_first,
    one_per_stretch,
    road_in_words,
    with_road_names,
)

_METHOD = (
    "Each link is closed in turn, in every direction that has its id, and costs stay fixed. Links "
    "with the same figures, as on a road with no turning, share a row. Zone connectors are left to "
    "the workbook."
)
_OPENING = (
    "To find the weak spots, each link was closed in turn, in both directions. This is a rough "
    "screening, in which every trip takes its best route and no new queues form. It ranks the "
    "links, but its figures cannot be set beside those of a full test of one closure."
)
_AT_ZONES = "A zone's trips all start at one point, which can make the roads there seem too vital."


def _draw(base: BaseMap, tables: dict[str, pd.DataFrame], ax: Axes) -> str | None:
    ids = base.network.directions.link_ids
    kinds = {
        kind: (ids.get_indexer(pd.Index(rows["link_id"])), list(rows["mark"]))
        for kind, rows in tables.items()
    }
    unlabelled = plot_ranked_links(base, ax, kinds)
    return f"There is no room for {pluralise(unlabelled, 'label')}." if unlabelled else None


def _top(roads: pd.DataFrame, figure: str, letter: str) -> pd.DataFrame:
    ranked = largest_first(roads[roads[figure] > 0], figure)
    top = one_per_stretch(ranked, ["trips", "cut_off", "extra_cost"]).head(TOP)
    return top.assign(mark=[f"{letter}{rank + 1}" for rank in range(len(top))])


def _add_tables(
    chapter: Chapter, detours: pd.DataFrame, cuts: pd.DataFrame, unit: str, labels: Labels
) -> None:
    where: Columns = {"mark": "Rank", **LINK_COLUMNS, "alike": ("Links in the stretch", ",d")}
    if len(detours):
        extra = f"Extra {labels.name('cost')}"
        shown = detours.assign(each=detours["extra_cost"] / (detours["trips"] - detours["cut_off"]))
        figures = {
            "extra_cost": heading_with_unit(f"{extra} in all", labels.unit("cost")),
            "each": heading_with_unit("Mean detour", labels.unit("cost")),
        }
        caption = "The links whose loss forces the worst detours, over both directions."
        chapter.add_table(shown, caption, {**where, **figures})
    if len(cuts):
        caption = "The links whose loss cuts most trips off, over both directions."
        chapter.add_table(cuts, caption, {**where, "cut_off": f"{capitalised(unit)} cut off"})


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
            f"In a rough screening of every link, losing {road} forces the worst detours: {added} "
            f"more {cost} in all. That ranks roads, but is no figure to set beside a full test."
        )
        first = detours.iloc[0]
        diverted = first["trips"] - first["cut_off"]
        each = format_rounded(first["extra_cost"] / diverted, labels.unit("cost"), 2)
        chapter.findings.append(
            f"Losing {road} (D1) would send {format_rounded(diverted, unit)} on a detour of {each} "
            "on average."
        )
    vital = "No single road cuts anyone off."
    if len(cuts):
        lost = format_rounded(cuts["cut_off"].iloc[0], unit)
        road = road_in_words(cuts[:1], network)
        vital = f"Losing {road} (C1) would leave {lost} with no route at all."
    if len(network.zones):
        cut = f"Losing {road} would even cut off {lost}. " if len(cuts) else ""
        chapter.caution("Critical links", cut + _AT_ZONES)
    chapter.add_headline(dearest, 38)
    chapter.findings.append(vital)
    chapter.blocks.append(f"{_OPENING} {_AT_ZONES}" if len(network.zones) else _OPENING)
    chapter.appendix.blocks.append(_METHOD)
    tables = {"Worst detours": detours, "Most trips cut off": cuts}
    if base is not None and (len(detours) or len(cuts)):
        caption = f"Where the critical links lie, with their ranks in the tables. {SIDE_BY_SIDE}"
        chapter.add_figure(partial(_draw, base, tables), caption, 4.2, lead=30)
    _add_tables(chapter, detours, cuts, unit, labels)
    if base is not None and len(ranked):
        links = network.directions.link_ids.get_indexer(pd.Index(ranked["link_id"]))
        lines = network.lines()[network.directions.of_link[links, 0]]
        chapter.layers["critical_links"] = gpd.GeoDataFrame(ranked, geometry=lines, crs=network.crs)
    add_sheet(chapter, "critical_detours", ranked[ranked["extra_cost"] > 0], "extra_cost", FEW_ROWS)
    add_sheet(chapter, "critical_cuts", ranked[ranked["cut_off"] > 0], "cut_off", FEW_ROWS)
    return chapter
