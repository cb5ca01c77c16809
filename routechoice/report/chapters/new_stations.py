"""The chapter on where to survey next."""

from functools import partial

import pandas as pd

from ...errors import pluralise
from ...plotting.base_map import BaseMap
from ...plotting.flow_maps import plot_interception
from ...siting.placement import Placement, plot_placements
from ..document import Chapter, Columns, Part
from ..formatting import capitalised, join_words
from ..labels import Labels
from ..link_tables import LINK_COLUMNS, SIDE_BY_SIDE, directions_counted, with_road_names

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
_PURPOSES = {
    "travellers": "Sites marked N meet most travellers: take them to learn who travels where.",
    "precision": "Sites marked P sharpen the model most: take them to learn how routes are chosen.",
}


def _add_findings(chapter: Chapter, placement: Placement, labels: Labels) -> None:
    first, last = placement.curve.iloc[0], placement.curve.iloc[-1]
    stations = pluralise(len(placement.chosen), "new survey station")
    if placement.aim == "precision":
        ratios = placement.error_ratios
        gains = (
            f"of {labels.name(str(term))} by {1 - ratio:.0%}" for term, ratio in ratios.items()
        )
        effect = f"should lower today's uncertainty about the effect {join_words(gains)}"
        if ratios.isna().any():
            effect = f"would intercept {last['share']:.1%} of trips"
        chapter.add_headline(f"Placed for precision, {stations} {effect}.", 25)
        return
    today = f", against {first['share']:.1%} today" if first["share"] else ""
    chapter.add_headline(
        f"With {stations}, placed to meet most travellers, {last['share']:.1%} of all trips would "
        f"pass a station{today}.",
        40,
    )
    bound = "No other choice of as many sites would do better."
    if placement.gap:
        bound = f"No choice of as many could intercept over {last['share'] + placement.gap:.1%}."
    chapter.findings.append(
        f"With sites N, the trips that pass a station come to {last['share']:.1%}, where simply "
        f"taking the busiest roads gives {last['busiest']:.1%}. {bound}"
    )


def _add(chapter: Chapter, placement: Placement, labels: Labels) -> None:
    assignment = placement.assignment
    aim = placement.aim
    stations = with_road_names(placement.stations, assignment.scenario.network)
    _add_findings(chapter, placement, labels)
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
    columns = {"station_id": "Station", **LINK_COLUMNS, "flow": capitalised(assignment.unit)}
    seen: Columns = {
        "new_trips": "Of those, at no earlier station",
        "share": ("All trips that pass a station", ".1%"),
    }
    purpose = "most travellers" if aim == "travellers" else aim
    caption = f"The stations for {purpose}. {directions_counted(stations)}"
    chapter.appendix.blocks.append(_METHODS[aim])
    chapter.add_table(stations, caption, {**columns, **seen})


def _add_shared_sites(chapter: Chapter, one: Placement, other: Placement) -> None:
    names = dict(zip(one.chosen, one.stations["station_id"], strict=True))
    sites = zip(other.chosen, other.stations["station_id"], strict=True)
    if same := [f"{names[site]} is {name}" for site, name in sites if site in names]:
        chapter.findings.append(f"The proposals overlap: {join_words(same)}.")


def stations_chapter(
    placements: list[Placement], failures: list[str], labels: Labels, base: BaseMap | None
) -> Chapter:
    chapter = Chapter("Where to survey next", Part.NEXT, "where to survey next", blocks=[*failures])
    chapter.summary["placement"] = {}
    if any(len(each.chosen) == 0 for each in placements):
        chapter.add_headline("No candidate for a station would see anyone new.", 40)
    placements = [each for each in placements if len(each.chosen)]
    if not placements:
        return chapter
    sites = placements[0].sites
    standing = len(sites.shifts)
    opening = [
        f"New survey stations were chosen among {pluralise(len(sites.names), 'candidate site')}"
        + (f", to join {pluralise(standing, 'existing station')}." if standing else "."),
        *["There are two proposals."] * (len(placements) == 2),
        *(_PURPOSES[each.aim] for each in placements),
    ]
    chapter.blocks.append(" ".join(opening))
    if placements[0].assignment.basis != "demand":
        chapter.blocks.append(
            "The trips are estimated from the survey, so those that no existing station could see "
            "count for nothing here. Give a demand table to take them into account."
        )
    if base is not None:
        caption = f"The proposed and the existing stations, on today's traffic. {SIDE_BY_SIDE}"
        chapter.add_figure(partial(plot_placements, placements, base), caption, 4.5, lead=40)
        points = pd.concat(each.to_geodataframe().assign(aim=each.aim) for each in placements)
        chapter.layers["proposed_stations"] = points
    for placement in placements:
        _add(chapter, placement, labels)
    if len(placements) == 2:
        _add_shared_sites(chapter, *placements)
    caption = (
        "The share of trips that pass a station as new ones are added. Where a curve flattens, a "
        "further station adds little."
    )
    curves = {each.aim: each.curve for each in placements}
    chapter.add_figure(partial(plot_interception, curves), caption, 2.6, lead=20)
    return chapter
