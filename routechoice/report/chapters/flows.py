"""The chapters on link flows, and on who uses selected links."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...assignment.assignment_result import NO_STATION, Assignment
from ...assignment.select_link import Selection
from ...choicesets.all_routes import AllRoutes
from ...errors import pluralise
from ...network.directed_links import ROLES, ZONE_COLUMNS
from ...network.link_sets import first_directions, is_connector
from ...plotting.base_map import BaseMap
from ...plotting.flow_maps import mark_places, plot_link_flows
from ..document import Chapter, Columns, Interval, Part
from ..formatting import (
    capitalised,
    format_about,
    format_rounded,
    heading_with_unit,
    join_words,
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
    with_road_names,
)

_MUCH_CIRCLING = 0.05
_MOST_TURNS = 5_000
_TOP_PAIRS = 8
_ESTIMATED = (
    "Each pair's trips are estimated from the survey: those who were counted, over the model's "
    "chance of being counted."
)
_BASES = {
    "expanded survey": f"{_ESTIMATED} The stations' expansion factors turn interviews into trips.",
    "relative": f"{_ESTIMATED} A flow of 1 means that a station there would count one a shift.",
}


def _add_unassigned(chapter: Chapter, assignment: Assignment) -> None:
    left = assignment.unassigned
    unknown = (left["reason"] == NO_STATION).sum()
    known = left["trips"].dropna()
    chapter.summary["assignment"] |= {
        "unassigned_trips": known.sum(),
        "unassigned_pairs": left["reason"].value_counts().to_dict(),
    }
    if len(known):
        trips = format_rounded(known.sum(), assignment.unit)
        pairs = pluralise(len(known), "pair")
        chapter.caution("Left out", f"The flows lack {trips} of {pairs} that have no route.")
    if unknown:
        chapter.caution(
            "Left out",
            f"The flows leave out {pluralise(unknown, 'pair')} whose routes pass no station, as "
            "the survey cannot tell their demand.",
        )
    add_sheet(chapter, "unassigned", left, "trips")
    if len(left):
        columns = {**PAIR_COLUMNS, "trips": capitalised(assignment.unit), "reason": "Reason"}
        ranked = chapter.sheets["unassigned"]
        chapter.appendix.add_table(ranked, "Pairs that were not assigned.", columns, TOP)


def _add_basis(chapter: Chapter, assignment: Assignment, is_congested: bool) -> None:
    how = "as the model says"
    if assignment.model is None:
        how = "so that each takes a cheapest one"
    times = ", at the times that the traffic itself causes" if is_congested else ""
    chapter.blocks.append(
        "These flows are modelled, not counted. The trips between each origin and destination are "
        f"spread over their routes {how}{times}, and then added up on each road. "
        f"{_BASES.get(assignment.basis, '')}".strip()
    )
    if assignment.basis == "relative":
        chapter.caution(
            "Scale",
            "The stations have no expansion factors, so all flows are relative: they can be "
            "compared with each other, but are not numbers of vehicles.",
        )
    if isinstance(assignment.routes, AllRoutes):
        share = chapter.summary["assignment"]["circling_share"] = assignment.circling_share
        if share <= _MUCH_CIRCLING:  # or else a warning says so
            chapter.assure("Circling", f"Of the flow on all routes, {share:.1%} goes in circles.")
    if not is_congested:
        chapter.assure(
            "Congestion",
            "It is left out: roads do not slow as they fill, so delays may be understated.",
        )


def _add_segments(chapter: Chapter, assignment: Assignment, labels: Labels) -> None:
    parts = map(assignment.of_segment, assignment.segments)
    table = pd.DataFrame([(part.trips, part.cost) for part in parts], columns=["trips", "cost"])
    table.insert(0, "segment", assignment.segments)
    table["mean_cost"] = table["cost"] / table["trips"]
    chapter.keep("segments", table)
    mean = heading_with_unit(f"Mean {labels.name('cost')}", labels.unit("cost"))
    columns = {"segment": "Segment", "trips": capitalised(assignment.unit), "mean_cost": mean}
    chapter.add_table(table, "Each segment's trips. The workbook has its flows.", columns)


def flows_chapter(
    assignment: Assignment, labels: Labels, base: BaseMap | None, *, is_congested: bool
) -> Chapter:
    chapter = Chapter("Where the traffic goes", Part.FLOWS, "where the traffic goes")
    network = assignment.scenario.network
    unit = assignment.unit
    links = assignment.conf_int() if assignment.has_intervals else assignment.links
    links = with_road_names(links, network)
    is_used = assignment.flow > 0
    is_road = ~is_connector(network) & is_used
    ranked = links[is_road if is_road.any() else is_used]
    ranked = largest_first(ranked, "flow")
    busiest = one_per_road(ranked, ["flow"]).head(TOP)
    mean = assignment.cost / assignment.trips
    cost_unit = labels.unit("cost") or "(in the network's units)"
    text = (
        f"The network carries {format_about(assignment.trips, unit)}{labels.in_period}, with a "
        f"mean {labels.name('cost')} of {format_rounded(mean, cost_unit, 2)}."
    )
    # Where much of the flow runs in circles, the busiest link is some small loop.
    if not isinstance(assignment.routes, AllRoutes) or assignment.circling_share <= _MUCH_CIRCLING:
        road = road_in_words(busiest.head(1), network)
        most = format_about(busiest["flow"].iloc[0])
        text += f" The heaviest flow in one direction is {most}, on {road}."
        if "name" in busiest and len(roads := busiest["name"].dropna().head(3)) == 3:
            chapter.findings.append(f"The busiest named roads are {join_words(roads)}.")
    chapter.add_headline(text, 50)
    chapter.summary["assignment"] = {
        "basis": assignment.basis,
        "trips": assignment.trips,
        "cost": assignment.cost,
        "mean_cost": mean,
        "busiest": busiest,
    }
    _add_basis(chapter, assignment, is_congested)
    if base is not None:
        caption = (
            "The wider a band, the more traffic the road carries. The map adds both directions, "
            "unless they run on separate carriageways; the table gives one direction."
        )
        draw = partial(plot_link_flows, base, assignment.flow, unit=unit)
        chapter.add_figure(draw, caption, 4.8, lead=50)
        chapter.layers["flows"] = network.with_lines(links)[is_used]
    caption = "The heaviest flows in one direction, on each road's busiest stretch."
    if assignment.has_intervals:
        caption += (
            " The 95% intervals allow only for doubt about the coefficients. Errors in the demand "
            "and the network are usually larger."
        )
    flow = Interval(f"{capitalised(unit)}, one way")
    chapter.add_table(busiest, caption, {**LINK_COLUMNS, "flow": flow})
    if assignment.segments:
        _add_segments(chapter, assignment, labels)
    _add_unassigned(chapter, assignment)
    add_sheet(chapter, "flows", links[is_used].drop(columns="std_error", errors="ignore"), "flow")
    add_sheet(chapter, "pair_costs", assignment.pairs, "trips")
    add_sheet(chapter, "turns", assignment.turn_table(), "flow", _MOST_TURNS)
    return chapter


def _add_selected_routes(chapter: Chapter, selection: Selection) -> None:
    routes = selection.route_flows(links=False, most=FEW_ROWS + 1)
    columns = [*ROLES, *ZONE_COLUMNS, "route_id", "cost", "probability", "trips"]
    chapter.sheets["selected_routes"] = routes.filter(columns).head(FEW_ROWS)
    if len(routes) > FEW_ROWS:
        chapter.cut_sheets.append(f"selected_routes has the busiest {FEW_ROWS:,} routes")


def _draw_selection(selection: Selection, base: BaseMap, unit: str, ax: Axes) -> None:
    network = base.network
    selected = first_directions(selection.link_set.directions)
    label = legend_label("Selected", selection.link_set.to_frame(network), network)
    plot_link_flows(base, selection.flow, ax, unit=unit, selected=selected, label=label)
    ends = pd.concat(selection.pairs[role].head(_TOP_PAIRS) for role in ROLES)
    mark_places(ax, base, np.unique(network.nodes.get_indexer(pd.Index(ends))))


def selection_chapter(
    assignment: Assignment, selection: Selection, base: BaseMap | None
) -> Chapter:
    pairs = selection.pairs
    network = assignment.scenario.network
    unit = assignment.unit
    named = selection.link_set.to_frame(network)
    road = road_in_words(named, network)
    question = f"who uses {road}"
    chapter = Chapter(title_of(question, "Who uses the selected links"), Part.FLOWS, question)
    which = "" if len(named) == 1 else "any of " if selection.needed == 1 else "all of "
    way = ", in the direction named" if "from_node" in named else ""
    if selection.link_set.is_named.sum() > len(named):
        way = way or ", counting both directions"
    share = selection.trips / assignment.trips
    used_by = format_rounded(selection.trips, unit)
    chapter.add_headline(f"{used_by}, or {share:.1%} of all, use {which}{road}{way}.", 35)
    chapter.findings.append(
        f"The trips on {describe_links(named, network)} run between "
        f"{pluralise(len(pairs), 'pair')} of origin and destination."
    )
    chapter.summary["select_link"] = {
        "links": named,
        "trips": selection.trips,
        "pairs": len(pairs),
        "busiest_pairs": pairs.head(TOP),
    }
    if len(pairs) == 0:
        return chapter
    links = with_road_names(selection.links, network)
    used = np.flatnonzero(selection.flow)
    if base is not None:
        caption = (
            f"Where the traffic on {road} comes from and goes to. Any numbered dots are the "
            "table's origins and destinations."
        )
        chapter.add_figure(partial(_draw_selection, selection, base, unit), caption, 4.2, lead=35)
        chapter.layers["selected_flows"] = network.with_lines(links).iloc[used]
    of_pair = ("Share of the pair's trips", ".0%")
    columns: Columns = {**PAIR_COLUMNS, "trips": capitalised(unit), "share": of_pair}
    chapter.add_table(pairs, f"The pairs that send most trips over {road}.", columns, _TOP_PAIRS)
    add_sheet(chapter, "selected_pairs", pairs, "trips")
    add_sheet(chapter, "selected_flows", links.iloc[used], "flow", FEW_ROWS if base else MOST_ROWS)
    if not isinstance(assignment.routes, AllRoutes):
        _add_selected_routes(chapter, selection)
    return chapter
