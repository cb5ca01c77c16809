"""The chapter on an edited network."""

from functools import partial

import numpy as np
import pandas as pd

from ...appraisal.what_if import WhatIf
from ...choicesets.all_routes import AllRoutes
from ...congestion.equilibrium_result import Equilibrium
from ...errors import pluralise
from ...network.link_sets import is_connector, sum_by_link
from ...plotting.base_map import BaseMap
from ...plotting.congestion_plots import plot_bars
from ...plotting.flow_maps import plot_flow_changes
from ...search.arrays import Flags
from ..document import Chapter, Columns, Interval, Part
from ..formatting import (
    capitalised,
    format_about,
    format_amount,
    format_interval,
    format_rounded,
    heading_with_unit,
    title_of,
)
from ..labels import Labels
from ..link_tables import (
    FEW_ROWS,
    LINK_COLUMNS,
    MOST_ROWS,
    PAIR_COLUMNS,
    TOP,
    add_sheet,
    describe_links,
    largest_first,
    legend_label,
    one_per_road,
    road_in_words,
    road_name,
    with_road_names,
)

_WHY_CHOICE_COUNTS = (
    "Why does choice count? People differ in ways that the model cannot see, so a route that is "
    "not the quickest is still the favourite of some, and the model values that too. It is no "
    "delay that a clock would show. Quote the total as what the change is worth to travellers, and "
    "the part from the routes that they take as what happens on the road."
)
_MUCH_CHOICE = 0.25  # of the benefit
_VISIBLE_SHIFT = 1e-4
_CLEAR_SHIFT = 0.05  # of an edited link's flow


def _describe_links(result: WhatIf, is_edited: Flags) -> str:
    network = result.network
    link = network.directions.link
    halved = np.isin(link[~is_edited], link[is_edited]).sum()
    some = "" if halved == is_edited.sum() else f", {halved:,} of them"
    text = road_in_words(network.directions.to_frame()[is_edited], network)
    return f"{text}{some} in one direction{',' if some else ''}" if halved else text


def _describe(result: WhatIf, labels: Labels) -> str:
    edit = result.edit
    parts = []
    if edit.is_closed.any():
        parts.append(f"closing {_describe_links(result, edit.is_closed)}")
    if edit.is_changed.any():
        columns = " and ".join(map(labels.name, edit.values))
        parts.append(f"changing {columns} on {_describe_links(result, edit.is_changed)}")
    if edit.is_added.any():
        parts.append(f"adding {_describe_links(result, edit.is_added)}")
    return " and ".join(parts)


def list_changes(
    chapter: Chapter, result: WhatIf, links: pd.DataFrame, scheme: str
) -> pd.DataFrame:
    changed = links[(links["change"] != 0) & ~is_connector(result.network)[links.index]]
    edited_first = changed.sort_values(["closed", "changed", "added"], ascending=False)
    ranked = largest_first(edited_first, "change")
    gains = ranked[ranked["change"] > 0]
    losses = ranked[ranked["change"] < 0]
    largest = pd.concat(
        one_per_road(each, ["before", "change"]).head(5) for each in (gains, losses)
    )
    if largest.empty:
        return largest
    unit = result.before.unit
    caption = f"The roads that gain and lose most {unit}{scheme}, in one direction."
    shown = largest.copy()
    if "name" in shown:
        shown["name"] = shown["name"].mask(shown["added"] & shown["name"].isna(), "(new link)")
    if result.base_shift > _VISIBLE_SHIFT:
        caption += " Both flows are on this chapter's longer lists of routes."
    if shown["name" if "name" in shown else "link_id"].dropna().duplicated().any():
        caption += " A road may gain in one part or direction, and lose in another."
    columns = {"before": "Before", "after": "After", "change": "Change"}
    chapter.add_table(shown, caption, {**LINK_COLUMNS, **columns})
    if not result.network.has_geometry:
        ranked = largest.sort_values("change", ascending=False)
        names = [describe_links(ranked[at : at + 1], result.network) for at in range(len(ranked))]
        bars = pd.DataFrame({"name": map(capitalised, names), "value": ranked["change"].to_numpy()})
        caption = f"The links that gain most traffic (right) and lose most (left){scheme}."
        draw = partial(plot_bars, bars, f"Change in {unit}, one way")
        chapter.add_figure(draw, caption, 2.4, lead=60)
    return largest


def _gain_and_size(result: WhatIf, unit: str) -> tuple[float, str]:
    """Return what travellers gain, and its size in words."""
    gain = result.benefit if result.is_valued else -result.extra_cost
    if not (result.is_valued and result.before.has_intervals):
        return gain, format_rounded(abs(gain), unit)
    lower, upper = sorted(np.sign(gain) * np.array(result.benefit_interval()))
    return gain, format_interval(abs(gain), lower, upper, unit)


def describe_benefit(subject: str, result: WhatIf, labels: Labels) -> str:
    """Say what travellers gain or, if the model cannot value that, what their cost does."""
    unit = labels.unit("cost")
    gain, amount = _gain_and_size(result, unit)
    effect = "saves travellers" if gain > 0 else "costs travellers"
    percent = format_rounded(100 * abs(gain) / (result.cost_at_stake or 1), digits=2)
    text = (
        f"{subject} {effect} the equivalent of {amount}{labels.in_period}, or {percent}% "
        f"of the {labels.name('cost')} of all trips."
    )
    if gain == 0:
        text = f"{subject} makes no difference to those who can still travel."
    elif result.is_valued and result.choice_benefit / gain > _MUCH_CHOICE:
        rest = gain - result.choice_benefit
        amount = format_rounded(abs(rest), unit)
        choice = f"having {'more' if gain > 0 else 'fewer'} routes to choose from"
        if rest * gain > 0:
            routes = "better" if gain > 0 else "worse"
            text += f" Of that, {amount} is from {routes} routes;"
            text += f" the rest is a value put on {choice}."
        else:
            text += f" Leaving aside {choice}, they {'gain' if rest >= 0 else 'lose'} {amount}."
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


def add_change_map(chapter: Chapter, result: WhatIf, base: BaseMap, scheme: str) -> None:
    roads = base if result.edit.added is None else result.network
    caption = (
        f"Traffic grows on the brown roads and falls on the light blue ones{scheme}. The wider "
        "the band, the greater the change."
    )
    rises = np.where(is_connector(result.network) | result.edit.is_added, 0, result.change)
    if rises.max() > 0:
        link = result.network.directions.to_frame().iloc[[int(rises.argmax())]]
        if (road := road_name(link, result.network)) is not None:
            new = ", new links aside" if result.edit.is_added.any() else ""
            caption += f" {road} gains most{new}."
    directions, unit = result.network.directions.to_frame(), result.before.unit
    marks = {
        legend_label(kind, directions[is_edited], result.network): is_edited
        for kind, is_edited in result.edit.marks.items()
    }
    draw = partial(plot_flow_changes, roads, result.change, marks, unit=unit)
    chapter.add_figure(draw, caption, 4.5, lead=90)


def _explain_base(chapter: Chapter, result: WhatIf) -> None:
    """Say why the flows before are not those of the other chapters, and by how much."""
    percent = format_rounded(100 * result.base_shift, digits=2)
    text = (
        "No list holds every route. The routes that this change brings into use were added to the "
        "lists, and for a fair comparison they are on offer before it too. So the flows before "
        f"differ from those of the other chapters, by {percent}% over the whole network."
    )
    network = result.network
    is_edited = result.edit.is_closed | result.edit.is_changed
    today, before = (
        sum_by_link(network, result.flow_of(side) * is_edited)
        for side in (result.base, result.before)
    )
    link = int(today.argmax())
    here, there = (format_rounded(flow[link], result.before.unit) for flow in (before, today))
    if here != there:
        edited = pd.DataFrame({"link_id": network.directions.link_ids[[link]]})
        name = describe_links(edited, network)
        text += (
            f" {capitalised(name)} carries {here} here, against {there} there. Both are estimates "
            "of today's flow, and their gap shows how much it depends on the lists."
        )
        if abs(before[link] - today[link]) > _CLEAR_SHIFT * today[link]:
            chapter.caution(
                "Today's traffic",
                f"Today's flow on {road_in_words(edited, network)} is unsure: {there} on the "
                f"routes first listed, or {here} with those that the change brings into use, on "
                "which it is judged.",
            )
    chapter.blocks.append(text)


def _describe_new_link(result: WhatIf, labels: Labels) -> str:
    """Give its time and capacity too, as these may follow from rules that nobody set for it."""
    after = result.after
    flows = np.where(result.edit.is_added, result.flow_of(after), -1)
    busiest = int(flows.argmax())
    flow = format_about(flows[busiest], after.unit)
    text = f"The busiest new link carries {flow} in one direction."
    if not isinstance(after, Equilibrium):
        return text
    curves = after.problem.delays.curves
    free_time, capacity = (
        result.scheme.spread(after.scenario.network, values, np.nan)[busiest]
        for values in (curves.free_time, curves.capacity)
    )
    time = f"{labels.name(after.column)} of {format_rounded(free_time, labels.unit(after.column))}"
    room = f"a capacity of {capacity:,.10g}" if np.isfinite(capacity) else "no limit of capacity"
    return f"{text} It is taken to have {room}, and a {time} when empty."


def add_notes(chapter: Chapter, result: WhatIf, labels: Labels) -> None:
    """Say what new links carry, and what the appraisal takes for granted."""
    if result.edit.is_added.any():
        chapter.findings.append(_describe_new_link(result, labels))
    if result.base_shift > _VISIBLE_SHIFT:
        _explain_base(chapter, result)
    chapter.assure(
        "Behaviour", "Only routes change: nobody changes destination, mode or time of day."
    )
    if not isinstance(result.before, Equilibrium):
        chapter.caution("Congestion", "Where roads are full, a scheme's effect may be far off.")


def add_method(chapter: Chapter, result: WhatIf, labels: Labels) -> None:
    before = result.before
    routes = "all routes" if isinstance(before.routes, AllRoutes) else "one common set of routes"
    method = (
        "The benefit is the fall in each pair's least cost, times its trips."
        if before.model is None
        else f"Before and after, travellers choose from {routes}. The benefit is the change in the "
        "model's logsum in units of cost, so it values a wider choice as well as a cheaper one."
    )
    if isinstance(before, Equilibrium):
        doubt = format_rounded(result.uncertainty, labels.unit("cost") or "units of cost", 1)
        method += f" Both sides are at equilibrium, whose gaps leave about {doubt} of it uncertain."
    chapter.appendix.blocks.append(f"{method} Trips that are cut off are counted apart.")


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


def _bounds(result: WhatIf) -> tuple[float, float]:
    return result.benefit_interval() if result.before.has_intervals else (np.nan, np.nan)


def _add_extremes(chapter: Chapter, result: WhatIf, labels: Labels) -> None:
    """Say what the total means for a single trip."""
    unit, pairs = labels.unit("cost") or "units", result.pairs
    each = pairs["benefit_per_trip"][(pairs["trips"] > 0) & np.isfinite(pairs["benefit"])]
    verb, most = ("gain", each.max()) if result.benefit > 0 else ("lose", -each.min())
    chapter.findings.append(
        f"Travellers {verb} the equivalent of {_gain_and_size(result, unit)[1]} in all, and up to "
        f"{format_rounded(most, unit, 2)} on a single trip."
    )


def _add_account(chapter: Chapter, result: WhatIf, labels: Labels, scheme: str) -> None:
    """Set out the headline figure, and its parts."""
    unit = labels.unit("cost")
    cost = labels.name("cost")
    rows = {}
    if result.is_valued:
        benefit = result.benefit
        rows["Benefit to travellers, in all"] = format_interval(benefit, *_bounds(result), unit)
        if choice := result.choice_benefit:
            having = f"having {'more' if choice > 0 else 'fewer'} routes to choose from"
            rows["Of that, from the routes that they take"] = format_rounded(benefit - choice, unit)
            rows[f"Of that, from {having}"] = format_rounded(choice, unit)
    rows[f"{capitalised(cost)} of all trips, before"] = format_rounded(result.cost_at_stake, unit)
    if not result.is_valued:
        rows[f"Change in that {cost}"] = format_rounded(result.extra_cost, unit)
    cut_off = result.cut_off["trips"].sum()
    rows[f"{capitalised(result.before.unit)} left with no route"] = format_rounded(cut_off)
    table = pd.DataFrame(rows.items(), columns=["what", "amount"])
    caption = f"Gains and losses{labels.in_period}{scheme}. A loss is negative. All are rounded."
    chapter.add_table(table, caption, {"what": "Measure", "amount": ("Amount", "s")})
    if result.is_valued and abs(result.choice_benefit) > _MUCH_CHOICE * abs(result.benefit):
        chapter.blocks.append(_WHY_CHOICE_COUNTS)


def _summary(result: WhatIf) -> dict[str, object]:
    bounds = _bounds(result)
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
    edit = _describe(result, labels)
    question = f"what {edit} would do"
    chapter = Chapter(title_of(question, "What if the network changes"), Part.SCHEMES, question)
    chapter.add_headline(describe_benefit(capitalised(edit), result, labels), 90)
    scheme = f" after {edit}"
    chapter.blocks.append(f"This chapter follows the same trips before and{scheme}.")
    if result.is_valued and result.benefit:
        _add_extremes(chapter, result, labels)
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
    _add_account(chapter, result, labels, scheme)
    add_notes(chapter, result, labels)
    add_method(chapter, result, labels)
    chapter.summary["what_if"] = _summary(result)
    links = changed_links(result)
    if base is not None:
        add_change_map(chapter, result, base, scheme)
        chapter.layers["what_if_flows"] = links
    links = pd.DataFrame(links).drop(columns="geometry", errors="ignore")
    chapter.summary["what_if"]["largest_changes"] = list_changes(chapter, result, links, scheme)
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
