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
from ..document import Chapter, FigureBlock
from ..link_tables import (
    FEW_ROWS,
    MOST_ROWS,
    TOP,
    add_sheet,
    amount,
    grid,
    one_per_road,
    one_per_stretch,
    spell_links,
    with_names,
)
from ..options import headed, with_unit


def _spell(result: WhatIf, is_edited: Flags) -> str:
    network = result.before.scenario.network
    link = network.directions.link
    halved = np.isin(link[~is_edited], link[is_edited]).sum()
    some = "" if halved == is_edited.sum() else f", {halved:,} of them"
    text = spell_links(result.before.links[is_edited], network)
    return f"{text}{some} in one direction{',' if some else ''}" if halved else text


def _describe(result: WhatIf) -> str:
    edit, parts = result.edit, []
    if edit.is_closed.any():
        parts.append(f"closing {_spell(result, edit.is_closed)}")
    if edit.is_changed.any():
        columns = " and ".join(edit.values)
        parts.append(f"changing {columns} on {_spell(result, edit.is_changed)}")
    text = " and ".join(parts)
    return text[0].upper() + text[1:]


def _list_changes(made: Chapter, result: WhatIf, links: pd.DataFrame) -> None:
    changed = links[(result.change != 0) & ~is_connector(result.before.scenario.network)]
    ranked = one_per_stretch(changed.sort_values("change", kind="stable"), "before", "change")
    gains, losses = ranked[ranked["change"] > 0][::-1], ranked[ranked["change"] < 0]
    largest = made.summary["what_if"]["largest_changes"] = pd.concat(
        one_per_road(each).head(5) for each in (gains, losses)
    )
    headers = {"before": "Before", "after": "After", "change": "Change"}
    caption = f"The roads that gain and lose most {result.before.unit}, in one direction."
    if len(largest):
        made.blocks.append(grid(largest, headers, caption))


def what_if_chapter(result: WhatIf, cost_unit: str, base: BaseMap | None) -> Chapter:
    before, cut_off, pairs = result.before, result.cut_off, result.pairs
    network, unit, extra = before.scenario.network, before.unit, result.extra_cost
    made_before = pairs["trips"] * pairs["cost_before"].where(np.isfinite(pairs["cost_after"]))
    share = extra / made_before.sum() if made_before.sum() else 0.0
    lost = f"{amount(cut_off['trips'].sum())} {unit} of {pluralise(len(cut_off), 'pair')}"
    finding = (
        f"{_describe(result)} {'lowers' if extra < 0 else 'raises'} the total {network.cost_name} "
        f"of the trips that can still be made by {with_unit(amount(abs(extra)), cost_unit)} "
        f"({abs(share):.2%}). It cuts off {lost if len(cut_off) else 'nobody'}."
    )
    method = "The routes are found afresh on the edited network. Nobody changes their destination."
    made = Chapter("What if the network changes", [finding], [f"{finding} {method}"])
    made.summary["what_if"] = {
        "cost_before": before.cost,
        "cost_after": result.after.cost,
        "extra_cost": extra,
        "extra_share": share,
        "trips_cut_off": cut_off["trips"].sum(),
        "pairs_cut_off": len(cut_off),
    }
    links = with_names(result.conf_int() if before.has_intervals else result.links, network)
    links = links.assign(closed=result.edit.is_closed, changed=result.edit.is_changed)
    is_affected = ~np.isclose(pairs["cost_after"], pairs["cost_before"], rtol=1e-10, atol=0)
    is_listed = (result.change != 0) | result.edit.is_closed | result.edit.is_changed
    if base is not None:
        caption = "Where traffic grows (dark) and falls (light). A link is as wide as its change."
        made.blocks.append(
            FigureBlock(
                partial(plot_flow_changes, base, result.change, result.edit.marks, unit=unit),
                caption,
                (6.5, 6),
            )
        )
        made.layers["what_if_flows"] = network.with_lines(links)[is_listed]
    _list_changes(made, result, links)
    if len(cut_off):
        add_sheet(made, "cut_off", cut_off, "trips")
        ranked = made.sheets["cut_off"]
        made.summary["what_if"]["cut_off"] = ranked.head(TOP)
        made.blocks.append(
            grid(ranked, {"trips": unit.capitalize()}, "The pairs that are cut off.")
        )
    add_sheet(made, "what_if_flows", links[is_listed], "change", FEW_ROWS if base else MOST_ROWS)
    add_sheet(made, "what_if_pairs", pairs[is_affected], "trips")
    return made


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
    made, ranked = Chapter("The most critical links"), with_names(ranked, network)
    roads, cost = ranked[~ranked["connector"]], network.cost_name
    detours, cuts = _top(roads, "extra_cost", "D"), _top(roads, "cut_off", "C")
    made.summary["critical_links"] = {"dearest_detours": detours, "most_cut_off": cuts}
    dearest = "No closure of a road forces a detour."
    if len(detours):
        added = with_unit(amount(detours["extra_cost"].iloc[0]), cost_unit)
        dearest = (
            f"The road whose loss forces the dearest detours is {spell_links(detours[:1], network)}"
            f": they add {added} to the total {cost}."
        )
    vital = "No single road cuts anyone off."
    if len(cuts):
        vital = (
            f"Losing {spell_links(cuts[:1], network)} cuts off most: "
            f"{amount(cuts['cut_off'].iloc[0])} {unit}."
        )
    made.findings.append(f"{dearest} {vital}")
    made.blocks.append(
        "Each link is closed in turn, in every direction that has its id. Every trip takes its "
        "cheapest route, before and after, so the volumes differ from the model's. A row stands "
        "for all the links with its figures. Zone connectors are left to the workbook."
    )
    headers = {"alike": "Links", "trips": unit.capitalize(), "cut_off": "Cut off"}
    headers |= {"extra_cost": headed(f"Extra {cost}", cost_unit)}
    tables = {"Dearest detours": detours, "Most trips cut off": cuts}
    for caption, rows in tables.items():
        if len(rows):
            shown = rows.rename(columns={"mark": "station_id"})
            made.blocks.append(
                grid(shown, {"station_id": "Rank", **headers}, f"{caption}.", alike=",d")
            )
    if base is not None and len(ranked):
        if len(detours) or len(cuts):
            draw = partial(_draw_critical, base, tables)
            made.blocks.append(FigureBlock(draw, "The most critical links, by rank.", (6.5, 6)))
        links = network.directions.link_ids.get_indexer(pd.Index(ranked["link_id"]))
        lines = network.lines()[network.directions.of_link[links, 0]]
        made.layers["critical_links"] = gpd.GeoDataFrame(ranked, geometry=lines, crs=network.crs)
    add_sheet(made, "critical_detours", ranked[ranked["extra_cost"] > 0], "extra_cost", FEW_ROWS)
    add_sheet(made, "critical_cuts", ranked[ranked["cut_off"] > 0], "cut_off", FEW_ROWS)
    return made
