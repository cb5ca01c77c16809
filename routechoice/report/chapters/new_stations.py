"""The chapter on where to survey next."""

from functools import partial

import pandas as pd

from ...errors import pluralise
from ...plotting.base_map import BaseMap
from ...plotting.flow_maps import plot_interception
from ...siting.placement import Placement, plot_placements
from ..document import Chapter, Columns
from ..link_tables import LINK_COLUMNS, with_road_names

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
    first, last = placement.curve.iloc[0], placement.curve.iloc[-1]
    count = len(placement.chosen)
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


def _add(chapter: Chapter, placement: Placement) -> None:
    assignment = placement.assignment
    aim = placement.aim
    stations = with_road_names(placement.stations, assignment.scenario.network)
    chapter.findings.append(_finding(placement))
    chapter.summary["placement"][aim] = {
        "share": placement.share,
        "gap": placement.gap,
        "stations": stations,
        "curve": placement.curve,
    }
    if aim == "precision":
        chapter.summary["placement"][aim]["error_ratios"] = placement.error_ratios.to_dict()
    chapter.sheets[f"stations_for_{aim}"] = stations.assign(
        share_on_busiest=placement.curve["busiest"].to_numpy()[1:]
    )
    columns = {"station_id": "Station", **LINK_COLUMNS, "flow": assignment.unit.capitalize()}
    seen: Columns = {"new_trips": "Not seen before", "share": ("Share so far", ".1%")}
    caption = f"The stations for {'most travellers' if aim == 'travellers' else aim}."
    chapter.blocks.append(f"{_METHODS[aim]} {chapter.findings[-1]}")
    chapter.add_table(stations, caption, {**columns, **seen})


def stations_chapter(
    placements: list[Placement], failures: list[str], base: BaseMap | None
) -> Chapter:
    chapter = Chapter("Where to survey next", blocks=[*failures], summary={"placement": {}})
    if any(len(each.chosen) == 0 for each in placements):
        chapter.findings.append("No candidate for a station would see anyone new.")
        chapter.blocks.append(chapter.findings[-1])
    placements = [each for each in placements if len(each.chosen)]
    if not placements:
        return chapter
    sites = placements[0].sites
    standing = len(sites.shifts)
    chapter.blocks.append(
        f"The choice is among {pluralise(len(sites.names), 'candidate')}"
        + (f", beside {pluralise(standing, 'existing station')}." if standing else ".")
    )
    if placements[0].assignment.basis != "demand":
        chapter.blocks.append(
            "The trips are estimated from the survey, so those that no existing station could see "
            "count for nothing here. Give a demand table to take them into account."
        )
    for placement in placements:
        _add(chapter, placement)
    caption = "The share of all trips that pass at least one station, as stations are added."
    curves = {each.aim: each.curve for each in placements}
    chapter.add_figure(partial(plot_interception, curves), caption, 3)
    if base is not None:
        draw = partial(plot_placements, placements, base)
        chapter.add_figure(draw, "The proposed stations, on the flows.", 6.5)
        points = pd.concat(each.to_geodataframe().assign(aim=each.aim) for each in placements)
        chapter.layers["proposed_stations"] = points
    return chapter
