"""The chapters on link flows, on how they fit the traffic counts, and on selected links."""

from functools import partial

import numpy as np

from ...assignment.assign import NO_STATION, Assignment
from ...assignment.select_link import Selection
from ...assignment.traffic_counts import GOOD_GEH, CountComparison
from ...errors import pluralise, warn
from ...network.link_sets import first_directions, is_connector
from ...plotting.base_map import BaseMap
from ...plotting.flow_maps import plot_link_flows
from ..document import Chapter, Columns, Heading
from ..formatting import format_amount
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

_ESTIMATED = (
    "Each pair's trips are estimated from the survey: those who were counted, over the model's "
    "chance of being counted."
)
_BASES = {
    "demand": "The trips are those of the demand table.",
    "expanded survey": f"{_ESTIMATED} The stations' expansion factors turn interviews into trips.",
    "relative": (
        f"{_ESTIMATED} The stations have no expansion factors, so all flows are relative: they can "
        "be compared with each other, but are not numbers of vehicles. A flow of 1 means that a "
        "station there would count one traveller a shift."
    ),
}


def _list_unassigned(chapter: Chapter, assignment: Assignment) -> None:
    left = assignment.unassigned
    unknown = (left["reason"] == NO_STATION).sum()
    known = left["trips"].dropna()
    chapter.summary["assignment"] |= {
        "unassigned_trips": known.sum(),
        "unassigned_pairs": left["reason"].value_counts().to_dict(),
    }
    if len(known):
        chapter.findings.append(
            f"Not assigned, for want of a route: {format_amount(known.sum())} {assignment.unit} of "
            f"{pluralise(len(known), 'pair')}."
        )
    if unknown:
        chapter.findings.append(
            f"The flows leave out {pluralise(unknown, 'pair')} whose routes pass no station, as "
            "the survey cannot tell their demand."
        )
    add_sheet(chapter, "unassigned", left, "trips")
    if len(left):
        columns = {**PAIR_COLUMNS, "trips": assignment.unit.capitalize(), "reason": "Reason"}
        ranked = chapter.sheets["unassigned"]
        chapter.add_table(ranked, "Pairs that were not assigned.", columns, TOP)


def flows_chapter(assignment: Assignment, cost_unit: str, base: BaseMap | None) -> Chapter:
    chapter = Chapter("The flows")
    network = assignment.scenario.network
    unit = assignment.unit
    links = assignment.conf_int() if assignment.has_intervals else assignment.links
    links = with_road_names(links, network)
    is_road = ~is_connector(network) & (assignment.flow > 0)
    ranked = links[is_road if is_road.any() else assignment.flow > 0]
    ranked = ranked.sort_values("flow", ascending=False, kind="stable")
    busiest = one_per_road(one_per_stretch(ranked, "flow")).head(TOP)
    mean = assignment.cost / assignment.trips
    chapter.findings.append(
        f"The model loads {format_amount(assignment.trips, unit)}, at a mean {network.cost_name} "
        f"of {format_amount(mean, cost_unit)}. The busiest road is "
        f"{describe_links(busiest.head(1), network)}, with "
        f"{format_amount(busiest['flow'].iloc[0])} in one direction."
    )
    chapter.summary["assignment"] = {
        "basis": assignment.basis,
        "trips": assignment.trips,
        "cost": assignment.cost,
        "mean_cost": mean,
        "busiest": busiest,
    }
    chapter.blocks.append(
        f"{_BASES[assignment.basis]} They are shared among each pair's routes as the model "
        "predicts. Costs do not rise with flow, so congestion moves nobody."
    )
    caption = "The busiest roads, each at its busiest link, in one direction."
    if assignment.has_intervals:
        caption += " The 95% interval allows for doubt about the coefficients, not the demand."
    columns = {**LINK_COLUMNS, "flow": unit.capitalize(), "lower": "Low", "upper": "High"}
    chapter.add_table(busiest, caption, columns)
    if base is not None:
        draw = partial(plot_link_flows, base, assignment.flow, unit=unit)
        chapter.add_figure(draw, "The flows. A link is as wide as its volume.", 6.5)
        chapter.layers["flows"] = network.with_lines(links)[assignment.flow > 0]
    _list_unassigned(chapter, assignment)
    used = links[assignment.flow > 0].drop(columns="std_error", errors="ignore")
    add_sheet(chapter, "flows", used, "flow")
    add_sheet(chapter, "pair_costs", assignment.pairs, "trips")
    return chapter


def add_counts(chapter: Chapter, assignment: Assignment, comparison: CountComparison) -> None:
    links = with_road_names(comparison.links, assignment.scenario.network)
    finding = (
        f"GEH is below {GOOD_GEH} at {comparison.geh_share:.0%} of "
        f"{pluralise(len(links), 'traffic count')}. The root mean square error is "
        f"{format_amount(comparison.rmse)} trips, or {comparison.relative_rmse:.1%} of the mean "
        "count."
    )
    if comparison.scale != 1:
        scale = format_amount(comparison.scale)
        finding += f" The relative flows were first multiplied by {scale}."
    chapter.findings.append(finding)
    worst = links.sort_values("geh", ascending=False, kind="stable")
    chapter.sheets["traffic_counts"] = worst
    figures = "rmse", "relative_rmse", "geh_share", "scale", "hours"
    chapter.summary["traffic_counts"] = {name: getattr(comparison, name) for name in figures}
    chapter.summary["traffic_counts"]["links"] = worst
    columns = {**LINK_COLUMNS, "count": "Counted", "flow": "Assigned", "difference": "Difference"}
    chapter.blocks += [
        Heading("Against the traffic counts"),
        f"{finding} GEH is the difference between an hour's flow and count, over the root of "
        f"their mean. A common standard asks that it be below {GOOD_GEH} at 85% of the counts.",
    ]
    chapter.add_figure(lambda ax: comparison.plot(ax=ax), "Assigned against counted trips.", 3.8, 4)
    chapter.add_table(worst, "The counts that fit worst.", {**columns, "geh": ("GEH", ".1f")}, 5)


def _selected_routes(chapter: Chapter, selection: Selection) -> None:
    routes = selection.route_flows(links=False, most=FEW_ROWS + 1)
    columns = ["origin", "destination", "route_id", "cost", "probability", "trips"]
    chapter.sheets["selected_routes"] = routes[columns].head(FEW_ROWS)
    if len(routes) > FEW_ROWS:
        chapter.blocks.append(f"The workbook's sheet selected_routes has the busiest {FEW_ROWS:,}.")


def selection_chapter(
    assignment: Assignment, selection: Selection, base: BaseMap | None
) -> Chapter:
    pairs = selection.pairs
    network = assignment.scenario.network
    unit = assignment.unit
    named = selection.link_set.to_frame(network)
    which = "" if len(named) == 1 else "any of " if selection.needed == 1 else "all of "
    way = ", in the direction named" if "from_node" in named else ""
    where = f"{which}{describe_links(named, network)}{way}"
    finding = (
        f"Of all {unit}, {format_amount(selection.trips)} "
        f"({selection.trips / assignment.trips:.1%}) use {where}. They belong to "
        f"{pluralise(len(pairs), 'pair')}."
    )
    chapter = Chapter("Who uses the selected links", [finding], [finding])
    chapter.summary["select_link"] = {
        "links": named,
        "trips": selection.trips,
        "pairs": len(pairs),
        "busiest_pairs": pairs.head(TOP),
    }
    if len(pairs) == 0:
        warn(f"Nobody uses {where}.")
        return chapter
    links = with_road_names(selection.links, network)
    used = np.flatnonzero(selection.flow)
    if base is not None:
        caption = "Where they come from and go. A link is as wide as their volume on it."
        selected = first_directions(selection.link_set.directions)
        draw = partial(plot_link_flows, base, selection.flow, unit=unit, selected=selected)
        chapter.add_figure(draw, caption, 5.2)
        chapter.layers["selected_flows"] = network.with_lines(links).iloc[used]
    share = ("Share of the pair's trips", ".0%")
    columns: Columns = {**PAIR_COLUMNS, "trips": unit.capitalize(), "share": share}
    chapter.add_table(pairs, "The pairs that they belong to.", columns, 8)
    add_sheet(chapter, "selected_pairs", pairs, "trips")
    add_sheet(chapter, "selected_flows", links.iloc[used], "flow", FEW_ROWS if base else MOST_ROWS)
    _selected_routes(chapter, selection)
    return chapter
