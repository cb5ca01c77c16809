"""The chapter on an edited network."""

from functools import partial

import numpy as np
import pandas as pd

from ...appraisal.what_if import WhatIf
from ...errors import pluralise
from ...network.link_sets import is_connector
from ...plotting.base_map import BaseMap
from ...plotting.flow_maps import plot_flow_changes
from ...search.arrays import Flags
from ..document import Chapter, Part
from ..formatting import format_amount
from ..labels import Labels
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


def what_if_chapter(result: WhatIf, share: float, labels: Labels, base: BaseMap | None) -> Chapter:
    """``share`` is the extra cost over what the same trips cost before."""
    before = result.before
    cut_off = result.cut_off
    pairs = result.pairs
    network = before.scenario.network
    unit = before.unit
    extra = result.extra_cost
    lost = f"{format_amount(cut_off['trips'].sum())} {unit} of {pluralise(len(cut_off), 'pair')}"
    finding = (
        f"{_describe(result)} {'lowers' if extra < 0 else 'raises'} the total "
        f"{labels.name('cost')} of the trips that can still be made by "
        f"{format_amount(abs(extra), labels.unit('cost'))} "
        f"({abs(share):.2%}). It cuts off {lost if len(cut_off) else 'nobody'}."
    )
    method = "The routes are found afresh on the edited network. Nobody changes their destination."
    chapter = Chapter("What if the network changes", Part.SCHEMES, "what a change would do")
    chapter.add_headline(finding, 90)
    chapter.appendix.blocks.append(method)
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
        chapter.add_figure(draw, caption, 4.5, lead=90)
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
