"""The chapter on where to survey next."""

from dataclasses import replace
from functools import partial

import pandas as pd

from ...assignment.assign import Assignment
from ...errors import InputError, pluralise, warn
from ...plotting.base_map import BaseMap
from ...plotting.flow_maps import plot_interception
from ...siting.placement import Placement, PlacementOptions, place_stations, plot_placements
from ..document import Chapter, FigureBlock
from ..link_tables import MAP_SIZE, grid, with_names

_METHODS = {
    "travellers": (
        "The stations for most travellers (N) intercept as many trips as they can, counting each "
        "once, however many stations it passes."
    ),
    "precision": (
        "The stations for precision (P) would make the model's coefficients most precise, given as "
        "many shifts as the mean existing station."
    ),
}


def _finding(placement: Placement) -> str:
    (first, last), count = (placement.curve.iloc[at] for at in (0, -1)), len(placement.chosen)
    stations = pluralise(count, "new station")
    if placement.aim == "precision":
        ratios = placement.error_ratios
        if ratios.isna().any():
            return f"Placed for precision, {stations} would intercept {last['share']:.1%} of trips."
        gains = " and ".join(f"of {term} by {1 - ratio:.0%}" for term, ratio in ratios.items())
        return f"Placed for precision, {stations} should lower the standard error {gains}."
    bound = f"No choice could reach more than {last['share'] + placement.gap:.1%}."
    return (
        f"Placed for most travellers, {stations} would raise the share of trips intercepted from "
        f"{first['share']:.1%} to {last['share']:.1%}; on the busiest "
        f"{'link' if count == 1 else 'links'}, to {last['busiest']:.1%}. "
        + (bound if placement.gap else "No other choice does better.")
    )


def _add(made: Chapter, placement: Placement) -> None:
    assignment, aim = placement.assignment, placement.aim
    stations = with_names(placement.stations, assignment.scenario.network)
    made.findings.append(_finding(placement))
    made.summary["placement"][aim] = {
        "share": placement.share,
        "gap": placement.gap,
        "stations": stations,
        "curve": placement.curve,
    }
    if aim == "precision":
        made.summary["placement"][aim]["error_ratios"] = placement.error_ratios.to_dict()
    made.sheets[f"stations_for_{aim}"] = stations.assign(
        share_on_busiest=placement.curve["busiest"].to_numpy()[1:]
    )
    headers = {"flow": assignment.unit.capitalize(), "new_trips": "Not seen before"}
    caption = f"The stations for {'most travellers' if aim == 'travellers' else aim}."
    made.blocks += [
        f"{_METHODS[aim]} {made.findings[-1]}",
        grid(stations, headers | {"share": "Share so far"}, caption, 400, share=".1%"),
    ]


def stations_chapter(
    assignment: Assignment, proposal: PlacementOptions, base: BaseMap | None
) -> Chapter:
    made, placements = Chapter("Where to survey next", summary={"placement": {}}), []
    for aim in proposal.aims:
        try:
            placements.append(place_stations(assignment, **vars(replace(proposal, aim=aim))))
        except InputError as error:
            made.blocks.append(text := f"No stations are proposed for {aim}. {error}")
            warn(text)
    if any(len(each.chosen) == 0 for each in placements):
        made.findings.append("No candidate for a station would see anyone new.")
        made.blocks.append(made.findings[-1])
    placements = [each for each in placements if len(each.chosen)]
    if not placements:
        return made
    sites = placements[0].sites
    standing = len(sites.shifts)
    made.blocks.append(
        f"The choice is among {pluralise(len(sites.names), 'candidate')}"
        + (f", beside {pluralise(standing, 'existing station')}." if standing else ".")
    )
    if assignment.basis != "demand":
        made.blocks.append(
            "The trips are estimated from the survey, so those that no existing station could see "
            "count for nothing here. Give a demand table to take them into account."
        )
    for placement in placements:
        _add(made, placement)
    caption = "The share of all trips that pass at least one station, as stations are added."
    curves = {each.aim: each.curve for each in placements}
    made.blocks.append(FigureBlock(partial(plot_interception, curves), caption, (6.5, 3.0)))
    if base is not None:
        draw = partial(plot_placements, placements, base)
        made.blocks.append(FigureBlock(draw, "The proposed stations, on the flows.", MAP_SIZE))
        points = pd.concat(each.to_geodataframe().assign(aim=each.aim) for each in placements)
        made.layers["proposed_stations"] = points
    return made
