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
from ..document import Chapter, FigureBlock, Heading
from ..link_tables import (
    FEW_ROWS,
    MAP_SIZE,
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
from ..options import with_unit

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


def _list_unassigned(made: Chapter, assignment: Assignment) -> None:
    left = assignment.unassigned
    unknown, known = (left["reason"] == NO_STATION).sum(), left["trips"].dropna()
    made.summary["assignment"] |= {
        "unassigned_trips": known.sum(),
        "unassigned_pairs": left["reason"].value_counts().to_dict(),
    }
    if len(known):
        made.findings.append(
            f"Not assigned, for want of a route: {amount(known.sum())} {assignment.unit} of "
            f"{pluralise(len(known), 'pair')}."
        )
    if unknown:
        made.findings.append(
            f"The flows leave out {pluralise(unknown, 'pair')} whose routes pass no station, as "
            "the survey cannot tell their demand."
        )
    if len(left):
        headers = {"trips": assignment.unit.capitalize(), "reason": "Reason"}
        ranked = left.sort_values("trips", ascending=False, kind="stable")
        made.blocks.append(grid(ranked, headers, "Pairs that were not assigned."))
    add_sheet(made, "unassigned", left, "trips")


def flows_chapter(assignment: Assignment, cost_unit: str, base: BaseMap | None) -> Chapter:
    made, network, unit = Chapter("The flows"), assignment.scenario.network, assignment.unit
    links = assignment.conf_int() if assignment.has_intervals else assignment.links
    links = with_names(links, network)
    is_road = ~is_connector(network) & (assignment.flow > 0)
    ranked = links[is_road if is_road.any() else assignment.flow > 0]
    ranked = ranked.sort_values("flow", ascending=False, kind="stable")
    busiest, mean = (
        one_per_road(one_per_stretch(ranked, "flow")).head(TOP),
        assignment.cost / assignment.trips,
    )
    made.findings.append(
        f"The model loads {amount(assignment.trips)} {unit}, at a mean {network.cost_name} of "
        f"{with_unit(amount(mean), cost_unit)}. The busiest road is "
        f"{spell_links(busiest.head(1), network)}, with {amount(busiest['flow'].iloc[0])} "
        "in one direction."
    )
    made.summary["assignment"] = {
        "basis": assignment.basis,
        "trips": assignment.trips,
        "cost": assignment.cost,
        "mean_cost": mean,
        "busiest": busiest,
    }
    made.blocks.append(
        f"{_BASES[assignment.basis]} They are shared among each pair's routes as the model "
        "predicts. Costs do not rise with flow, so congestion moves nobody."
    )
    caption = "The busiest roads, each at its busiest link, in one direction."
    if assignment.has_intervals:
        caption += " The 95% interval allows for doubt about the coefficients, not the demand."
    headers = {"flow": unit.capitalize(), "lower": "Low", "upper": "High"}
    made.blocks.append(grid(busiest, headers, caption))
    if base is not None:
        draw = partial(plot_link_flows, base, assignment.flow, unit=unit)
        made.blocks.append(
            FigureBlock(draw, "The flows. A link is as wide as its volume.", MAP_SIZE)
        )
        made.layers["flows"] = network.with_lines(links)[assignment.flow > 0]
    _list_unassigned(made, assignment)
    used = links[assignment.flow > 0].drop(columns="std_error", errors="ignore")
    add_sheet(made, "flows", used, "flow")
    add_sheet(made, "pair_costs", assignment.pairs, "trips")
    return made


def add_counts(made: Chapter, assignment: Assignment, comparison: CountComparison) -> None:
    links = with_names(comparison.links, assignment.scenario.network)
    finding = (
        f"GEH is below {GOOD_GEH} at {comparison.geh_share:.0%} of "
        f"{pluralise(len(links), 'traffic count')}. The root mean square error is "
        f"{amount(comparison.rmse)} trips, or {comparison.relative_rmse:.1%} of the mean count."
    )
    if comparison.scale != 1:
        finding += f" The relative flows were first multiplied by {amount(comparison.scale)}."
    made.findings.append(finding)
    worst = made.sheets["traffic_counts"] = links.sort_values("geh", ascending=False, kind="stable")
    figures = "rmse", "relative_rmse", "geh_share", "scale", "hours"
    made.summary["traffic_counts"] = {name: getattr(comparison, name) for name in figures}
    made.summary["traffic_counts"]["links"] = worst
    headers = {"count": "Counted", "flow": "Assigned", "difference": "Difference", "geh": "GEH"}
    made.blocks += [
        Heading("Against the traffic counts"),
        f"{finding} GEH is the difference between an hour's flow and count, over the root of "
        f"their mean. A common standard asks that it be below {GOOD_GEH} at 85% of the counts.",
        FigureBlock(
            lambda ax: comparison.plot(ax=ax), "Assigned against counted trips.", (4.0, 3.8)
        ),
        grid(worst, headers, "The counts that fit worst.", 5, geh=".1f"),
    ]


def _selected_routes(made: Chapter, selection: Selection) -> None:
    routes = selection.route_flows(links=False, most=FEW_ROWS + 1)
    columns = ["origin", "destination", "route_id", "cost", "probability", "trips"]
    made.sheets["selected_routes"] = routes[columns].head(FEW_ROWS)
    if len(routes) > FEW_ROWS:
        made.blocks.append(f"The workbook's sheet selected_routes has the busiest {FEW_ROWS:,}.")


def selection_chapter(
    assignment: Assignment, selection: Selection, base: BaseMap | None
) -> Chapter:
    pairs = selection.pairs
    network, unit = assignment.scenario.network, assignment.unit
    named = selection.named.to_frame(network)
    which = "" if len(named) == 1 else "any of " if selection.needed == 1 else "all of "
    way = ", in the direction named" if "from_node" in named else ""
    finding = (
        f"Of all {unit}, {amount(selection.trips)} ({selection.trips / assignment.trips:.1%}) use "
        f"{which}{spell_links(named, network)}{way}. They belong to "
        f"{pluralise(len(pairs), 'pair')}."
    )
    made = Chapter("Who uses the selected links", [finding], [finding])
    made.summary["select_link"] = {
        "links": named,
        "trips": selection.trips,
        "pairs": len(pairs),
        "busiest_pairs": pairs.head(TOP),
    }
    if len(pairs) == 0:
        warn(f"Nobody uses {which}{spell_links(named, network)}{way}.")
        return made
    links, used = with_names(selection.links, network), np.flatnonzero(selection.flow)
    if base is not None:
        caption = "Where they come from and go. A link is as wide as their volume on it."
        selected = first_directions(selection.named.directions)
        draw = partial(plot_link_flows, base, selection.flow, unit=unit, selected=selected)
        made.blocks.append(FigureBlock(draw, caption, (6.5, 5.2)))
        made.layers["selected_flows"] = network.with_lines(links).iloc[used]
    headers = {"trips": unit.capitalize(), "share": "Share of the pair's trips"}
    made.blocks.append(grid(pairs, headers, "The pairs that they belong to.", 8, share=".0%"))
    add_sheet(made, "selected_pairs", pairs, "trips")
    add_sheet(made, "selected_flows", links.iloc[used], "flow", FEW_ROWS if base else MOST_ROWS)
    _selected_routes(made, selection)
    return made
