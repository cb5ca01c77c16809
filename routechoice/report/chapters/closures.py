"""The chapters on an edited network, and on the links that matter most."""

from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...appraisal.what_if import WhatIf
from ...errors import pluralise
from ...network.link_sets import is_connector
from ...network.network import Network
from ...plotting.base_map import BaseMap
from ...plotting.flow_maps import plot_flow_changes, plot_ranked_links
from ...search.arrays import Flags
from ..document import Chapter, Columns
from ..formatting import format_amount, heading_with_unit
from ..link_tables import (
    FEW_ROWS,
    LINK_COLUMNS,
    MOST_ROWS,
    PAIR_COLUMNS,
    TOP,
    add_sheet,
    describe_links,
    one_per_road,
    one_per_stretch,
    with_road_names,
)


def _describe_links(result: WhatIf, is_edited: Flags) -> str:
    network = result.before.scenario.network
    link = network.directions.link
    halved = np.isin(link[~is_edited], link[is_edited]).sum()
    some = "" if halved == is_edited.sum() else f", {halved:,} of them"
    text = describe_links(result.before.links[is_edited], network)
    return f"{text}{some} in one direction{',' if some else ''}" if halved else text


def _describe(result: WhatIf) -> str:
    edit = result.edit
    parts = []
    if edit.is_closed.any():
        parts.append(f"closing {_describe_links(result, edit.is_closed)}")
    if edit.is_changed.any():
        columns = " and ".join(edit.values)
        parts.append(f"changing {columns} on {_describe_links(result, edit.is_changed)}")
    text = " and ".join(parts)
    return text[0].upper() + text[1:]


def _list_changes(chapter: Chapter, result: WhatIf, links: pd.DataFrame) -> None:
    changed = links[(result.change != 0) & ~is_connector(result.before.scenario.network)]
    ranked = one_per_stretch(changed.sort_values("change", kind="stable"), "before", "change")
    gains = ranked[ranked["change"] > 0][::-1]
    losses = ranked[ranked["change"] < 0]
    largest = pd.concat(one_per_road(each).head(5) for each in (gains, losses))
    chapter.summary["what_if"]["largest_changes"] = largest
    columns = {**LINK_COLUMNS, "before": "Before", "after": "After", "change": "Change"}
    caption = f"The roads that gain and lose most {result.before.unit}, in one direction."
    if len(largest):
        chapter.add_table(largest, caption, columns)


def what_if_chapter(result: WhatIf, share: float, cost_unit: str, base: BaseMap | None) -> Chapter:
    """``share`` is the extra cost over what the same trips cost before."""
    before = result.before
    cut_off = result.cut_off
    pairs = result.pairs
    network = before.scenario.network
    unit = before.unit
    extra = result.extra_cost
    lost = f"{format_amount(cut_off['trips'].sum())} {unit} of {pluralise(len(cut_off), 'pair')}"
    finding = (
        f"{_describe(result)} {'lowers' if extra < 0 else 'raises'} the total {network.cost_name} "
        f"of the trips that can still be made by {format_amount(abs(extra), cost_unit)} "
        f"({abs(share):.2%}). It cuts off {lost if len(cut_off) else 'nobody'}."
    )
    method = "The routes are found afresh on the edited network. Nobody changes their destination."
    chapter = Chapter("What if the network changes", [finding], [f"{finding} {method}"])
    chapter.summary["what_if"] = {
        "cost_before": before.cost,
        "cost_after": result.after.cost,
        "extra_cost": extra,
        "extra_share": share,
        "trips_cut_off": cut_off["trips"].sum(),
        "pairs_cut_off": len(cut_off),
    }
    links = with_road_names(result.conf_int() if before.has_intervals else result.links, network)
    links = links.assign(closed=result.edit.is_closed, changed=result.edit.is_changed)
    is_affected = ~np.isclose(pairs["cost_after"], pairs["cost_before"], rtol=1e-10, atol=0)
    is_listed = (result.change != 0) | result.edit.is_closed | result.edit.is_changed
    if base is not None:
        caption = "Where traffic grows (dark) and falls (light). A link is as wide as its change."
        draw = partial(plot_flow_changes, base, result.change, result.edit.marks, unit=unit)
        chapter.add_figure(draw, caption, 6)
        chapter.layers["what_if_flows"] = network.with_lines(links)[is_listed]
    _list_changes(chapter, result, links)
    if len(cut_off):
        add_sheet(chapter, "cut_off", cut_off, "trips")
        ranked = chapter.sheets["cut_off"]
        chapter.summary["what_if"]["cut_off"] = ranked.head(TOP)
        columns = {**PAIR_COLUMNS, "trips": unit.capitalize()}
        chapter.add_table(ranked, "The pairs that are cut off.", columns, TOP)
    add_sheet(chapter, "what_if_flows", links[is_listed], "change", FEW_ROWS if base else MOST_ROWS)
    add_sheet(chapter, "what_if_pairs", pairs[is_affected], "trips")
    return chapter


def _draw_critical(base: BaseMap, tables: dict[str, pd.DataFrame], ax: Axes) -> str | None:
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
    ranked: pd.DataFrame, network: Network, unit: str, cost_unit: str, base: BaseMap | None
) -> Chapter:
    chapter = Chapter("The most critical links")
    ranked = with_road_names(ranked, network)
    roads = ranked[~ranked["connector"]]
    cost = network.cost_name
    detours = _top(roads, "extra_cost", "D")
    cuts = _top(roads, "cut_off", "C")
    chapter.summary["critical_links"] = {"dearest_detours": detours, "most_cut_off": cuts}
    dearest = "No closure of a road forces a detour."
    if len(detours):
        added = format_amount(detours["extra_cost"].iloc[0], cost_unit)
        road = describe_links(detours[:1], network)
        dearest = (
            f"The road whose loss forces the dearest detours is {road}: they add {added} to the "
            f"total {cost}."
        )
    vital = "No single road cuts anyone off."
    if len(cuts):
        vital = (
            f"Losing {describe_links(cuts[:1], network)} cuts off most: "
            f"{format_amount(cuts['cut_off'].iloc[0])} {unit}."
        )
    chapter.findings.append(f"{dearest} {vital}")
    chapter.blocks.append(
        "Each link is closed in turn, in every direction that has its id. Every trip takes its "
        "cheapest route, before and after, so the volumes differ from the model's. A row stands "
        "for all the links with its figures. Zone connectors are left to the workbook."
    )
    columns: Columns = {"mark": "Rank", **LINK_COLUMNS, "alike": ("Links", ",d")}
    extra = heading_with_unit(f"Extra {cost}", cost_unit)
    columns = {**columns, "trips": unit.capitalize(), "cut_off": "Cut off", "extra_cost": extra}
    tables = {"Dearest detours": detours, "Most trips cut off": cuts}
    for caption, rows in tables.items():
        if len(rows):
            chapter.add_table(rows, f"{caption}.", columns)
    if base is not None and len(ranked):
        if len(detours) or len(cuts):
            draw = partial(_draw_critical, base, tables)
            chapter.add_figure(draw, "The most critical links, by rank.", 6)
        links = network.directions.link_ids.get_indexer(pd.Index(ranked["link_id"]))
        lines = network.lines()[network.directions.of_link[links, 0]]
        chapter.layers["critical_links"] = gpd.GeoDataFrame(ranked, geometry=lines, crs=network.crs)
    add_sheet(chapter, "critical_detours", ranked[ranked["extra_cost"] > 0], "extra_cost", FEW_ROWS)
    add_sheet(chapter, "critical_cuts", ranked[ranked["cut_off"] > 0], "cut_off", FEW_ROWS)
    return chapter
