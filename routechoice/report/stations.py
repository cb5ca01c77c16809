"""The chapter on where to survey next."""

from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from ..drawing import BaseMap
from ..errors import InputError, counted, warn
from ..planning.assignment import Assignment
from ..planning.links import LinkTable
from ..planning.pictures import draw_curve, draw_stations
from ..planning.placement import TIME_LIMIT, Placement, check_aim, place_stations
from ..planning.sites import find_sites
from ..scenario import Scenario
from ..settings import number
from .document import Chapter, Picture
from .roads import MAP_SIZE, grid, with_names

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


@dataclass(frozen=True)
class Proposal:
    """The ``[place_stations]`` section. It may name both aims."""

    n: int
    aim: str | list[str] = "travellers"
    candidates: LinkTable | None = None
    existing: LinkTable | None = None
    time_limit: float = TIME_LIMIT

    @property
    def aims(self) -> list[str]:
        return [self.aim] if isinstance(self.aim, str) else list(dict.fromkeys(self.aim or [""]))

    def check(self, scenario: Scenario) -> None:
        for aim in self.aims:
            check_aim(aim)
        number("time_limit", self.time_limit, least=0)
        find_sites(scenario, self.n, self.candidates, self.existing)


def _finding(placement: Placement) -> str:
    (first, last), count = (placement.curve.iloc[at] for at in (0, -1)), len(placement.chosen)
    stations = counted(count, "new station")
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


def chapter(assignment: Assignment, proposal: Proposal, base: BaseMap | None) -> Chapter:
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
        f"The choice is among {counted(len(sites.names), 'candidate')}"
        + (f", beside {counted(standing, 'existing station')}." if standing else ".")
    )
    if assignment.basis != "demand":
        made.blocks.append(
            "The trips are estimated from the survey, so those that no existing station could see "
            "count for nothing here. Give a demand table to take them into account."
        )
    for placement in placements:
        _add(made, placement)
    caption = "The share of all trips that pass at least one station, as stations are added."
    made.blocks.append(Picture(partial(draw_curve, placements), caption, (6.5, 3.0)))
    if base is not None:
        draw = partial(draw_stations, placements, base=base)
        made.blocks.append(Picture(draw, "The proposed stations, on the flows.", MAP_SIZE))
        points = pd.concat(each.to_geodataframe().assign(aim=each.aim) for each in placements)
        made.layers["proposed_stations"] = points
    return made
