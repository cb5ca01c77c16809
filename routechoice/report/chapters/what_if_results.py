"""The chapter on an edited network."""

from functools import partial

import numpy as np
import pandas as pd

from ...appraisal.what_if import WhatIf
from ...choicesets.all_routes import AllRoutes
from ...congestion.equilibrium_result import Equilibrium
from ...errors import pluralise
from ...network.link_sets import is_connector
from ...plotting.base_map import BaseMap
from ...plotting.flow_maps import plot_flow_changes
from ...search.arrays import Flags
from ..document import Chapter, Columns, Interval, Part
from ..formatting import (
    capitalised,
    format_amount,
    format_interval,
    format_rounded,
    heading_with_unit,
)
from ..labels import Labels
from ..link_tables import (
    FEW_ROWS,
    LINK_COLUMNS,
    MOST_ROWS,
    PAIR_COLUMNS,
    TOP,
    add_sheet,
    one_per_road,
    one_per_stretch,
    road_in_words,
    with_road_names,
)

_MUCH_CHOICE = 0.25  # of the benefit
_VISIBLE_SHIFT = 1e-4


def _describe_links(result: WhatIf, is_edited: Flags) -> str:
    network = result.network
    link = network.directions.link
    halved = np.isin(link[~is_edited], link[is_edited]).sum()
    some = "" if halved == is_edited.sum() else f", {halved:,} of them"
    text = road_in_words(network.directions.to_frame()[is_edited], network)
    return f"{text}{some} in one direction{',' if some else ''}" if halved else text


def _describe(result: WhatIf) -> str:
    edit = result.edit
    parts = []
    if edit.is_closed.any():
        parts.append(f"closing {_describe_links(result, edit.is_closed)}")
    if edit.is_changed.any():
        columns = " and ".join(edit.values)
        parts.append(f"changing {columns} on {_describe_links(result, edit.is_changed)}")
    if edit.is_added.any():
        parts.append(f"adding {_describe_links(result, edit.is_added)}")
    return " and ".join(parts)


def list_changes(
    chapter: Chapter, result: WhatIf, links: pd.DataFrame, scheme: str = ""
) -> pd.DataFrame:
    changed = links[(links["change"] != 0) & ~is_connector(result.network)[links.index]]
    ranked = one_per_stretch(changed.sort_values("change", kind="stable"), "before", "change")
    gains = ranked[ranked["change"] > 0][::-1]
    losses = ranked[ranked["change"] < 0]
    largest = pd.concat(one_per_road(each).head(5) for each in (gains, losses))
    columns = {**LINK_COLUMNS, "before": "Before", "after": "After", "change": "Change"}
    caption = f"The roads that gain and lose most {result.before.unit}{scheme}, in one direction."
    if len(largest):
        chapter.add_table(largest, caption, columns)
    return largest


def describe_benefit(subject: str, result: WhatIf, labels: Labels) -> str:
    """Say what travellers gain or, if the model cannot value that, what their cost does."""
    unit = labels.unit("cost")
    gain = result.benefit if result.is_valued else -result.extra_cost
    amount = format_rounded(abs(gain), unit)
    if result.is_valued and result.before.has_intervals:
        lower, upper = sorted(np.sign(gain) * np.array(result.benefit_interval()))
        amount = format_interval(abs(gain), lower, upper, unit)
    effect = "saves travellers" if gain > 0 else "costs travellers"
    percent = format_rounded(100 * abs(gain) / (result.cost_at_stake or 1), digits=2)
    text = (
        f"{subject} {effect} the equivalent of {amount}, or {percent}% "
        f"of the {labels.name('cost')} of all trips."
    )
    if gain == 0:
        text = f"{subject} makes no difference to those who can still travel."
    elif result.is_valued and result.choice_benefit / gain > _MUCH_CHOICE:
        rest = gain - result.choice_benefit
        amount = format_rounded(abs(rest), unit)
        text += (
            f" Leaving aside the value of having {'more' if gain > 0 else 'fewer'} routes to "
            f"choose from, they {'gain' if rest >= 0 else 'lose'} {amount}."
        )
    if len(cut_off := result.cut_off):
        lost = format_amount(cut_off["trips"].sum())
        text += f" It cuts off {lost} {result.before.unit} of {pluralise(len(cut_off), 'pair')}."
    return text


def changed_links(result: WhatIf) -> pd.DataFrame:
    """Return the directions that are edited or whose flow changes, with lines if there are any."""
    edit, network = result.edit, result.network
    links = with_road_names(
        result.conf_int() if result.before.has_intervals else result.links, network
    )
    links = links.assign(closed=edit.is_closed, changed=edit.is_changed, added=edit.is_added)
    links = network.with_lines(links) if network.has_geometry else links
    is_listed: Flags = (result.change != 0) | edit.is_closed | edit.is_changed | edit.is_added
    return links[is_listed]


def add_change_map(chapter: Chapter, result: WhatIf, base: BaseMap, scheme: str = "") -> None:
    roads = base if result.edit.added is None else result.network
    caption = (
        f"Where traffic grows (dark) and falls (light){scheme}. A link is as wide as its change."
    )
    marks, unit = result.edit.marks, result.before.unit
    draw = partial(plot_flow_changes, roads, result.change, marks, unit=unit)
    chapter.add_figure(draw, caption, 4.5, lead=90)


def add_notes(chapter: Chapter, result: WhatIf) -> None:
    """Say what new links carry, and why the flows before are not those of the other chapters."""
    if (is_added := result.edit.is_added).any():
        flow = format_rounded(result.flow_of(result.after)[is_added].max(), result.after.unit)
        chapter.findings.append(f"The busiest new link carries {flow} in one direction.")
    if result.base_shift > _VISIBLE_SHIFT:
        percent = format_rounded(100 * result.base_shift, digits=2)
        chapter.findings.append(
            f"The flows before the change differ by {percent}% in all from today's flows in the "
            "other chapters. That is because, to compare like with like, this chapter offers "
            "travellers one common set of routes before and after."
        )


def add_method(chapter: Chapter, result: WhatIf) -> None:
    before = result.before
    routes = "all routes" if isinstance(before.routes, AllRoutes) else "one common set of routes"
    method = (
        "The benefit is the fall in each pair's least cost, times its trips."
        if before.model is None
        else f"Before and after, travellers choose from {routes}. The benefit is the change in the "
        "model's logsum in units of cost, so it values a wider choice as well as a cheaper one."
    )
    if isinstance(before, Equilibrium):
        doubt = format_rounded(result.uncertainty, digits=1)
        method += f" Both sides are at equilibrium, whose gaps leave about {doubt} of it uncertain."
    chapter.appendix.blocks.append(
        f"{method} Nobody changes their destination, their mode or their time of travel. Trips "
        "that are cut off are counted apart."
    )


def _add_segments(chapter: Chapter, result: WhatIf, labels: Labels) -> None:
    chapter.summary["what_if"]["segments"] = chapter.sheets["what_if_segments"] = result.benefits
    benefit = heading_with_unit("Benefit", labels.unit("cost"))
    columns: Columns = {
        "segment": "Segment",
        "trips": result.before.unit.capitalize(),
        "benefit": Interval(benefit) if result.before.has_intervals else benefit,
        **({"revenue": "Revenue"} if result.revenue else {}),
        "cut_off": "Cut off",
    }
    chapter.add_table(result.benefits, "What each segment gains. A loss is negative.", columns)


def _summary(result: WhatIf) -> dict[str, object]:
    bounds = result.benefit_interval() if result.before.has_intervals else (np.nan, np.nan)
    return {
        "cost_before": result.before.cost,
        "cost_after": result.after.cost,
        "extra_cost": result.extra_cost,
        "extra_share": result.extra_cost / (result.cost_at_stake or 1),
        "trips_cut_off": result.cut_off["trips"].sum(),
        "pairs_cut_off": len(result.cut_off),
        "benefit": result.benefit,
        "benefit_lower": bounds[0],
        "benefit_upper": bounds[1],
        "choice_benefit": result.choice_benefit,
        "uncertainty": result.uncertainty,
        "revenue": result.revenue,
    }


def what_if_chapter(result: WhatIf, labels: Labels, base: BaseMap | None) -> Chapter:
    edit = _describe(result)
    chapter = Chapter("What if the network changes", Part.SCHEMES, f"what {edit} would do")
    chapter.add_headline(describe_benefit(capitalised(edit), result, labels), 90)
    if result.is_valued and (extra := result.extra_cost):
        amount = format_rounded(abs(extra), labels.unit("cost"))
        direction = "rises" if extra > 0 else "falls"
        chapter.findings.append(
            f"The {labels.name('cost')} of the routes driven {direction} by {amount}."
        )
    if result.revenue:
        chapter.findings.append(
            f"Tolls take {format_rounded(result.revenue, labels.unit('toll'))}."
        )
    add_notes(chapter, result)
    add_method(chapter, result)
    chapter.summary["what_if"] = _summary(result)
    links = changed_links(result)
    if base is not None:
        add_change_map(chapter, result, base)
        chapter.layers["what_if_flows"] = links
    links = pd.DataFrame(links).drop(columns="geometry", errors="ignore")
    chapter.summary["what_if"]["largest_changes"] = list_changes(chapter, result, links)
    if result.before.segments:
        _add_segments(chapter, result, labels)
    if len(cut_off := result.cut_off):
        add_sheet(chapter, "cut_off", cut_off, "trips")
        ranked = chapter.sheets["cut_off"]
        chapter.summary["what_if"]["cut_off"] = ranked.head(TOP)
        columns = {**PAIR_COLUMNS, "segment": "Segment", "trips": result.before.unit.capitalize()}
        chapter.add_table(ranked, "The pairs that are cut off.", columns, TOP)
    pairs = result.pairs
    is_same = np.isclose(pairs["cost_after"], pairs["cost_before"], rtol=1e-10, atol=0)
    is_affected = ~is_same | (pairs["benefit"].abs() > 0)
    add_sheet(chapter, "what_if_flows", links, "change", FEW_ROWS if base else MOST_ROWS)
    add_sheet(chapter, "what_if_pairs", pairs[is_affected], "trips")
    return chapter
