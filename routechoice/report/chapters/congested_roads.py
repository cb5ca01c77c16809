"""The chapter on an equilibrium: where the roads are full, and how well it has converged."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial

import pandas as pd

from ...choicesets.all_routes import AllRoutes
from ...congestion.class_tables import ClassTable, split_table
from ...congestion.delays import Delay
from ...congestion.equilibrium_result import Equilibrium
from ...errors import pluralise
from ...network.link_sets import is_connector
from ...plotting.base_map import BaseMap
from ...plotting.congestion_plots import plot_convergence, plot_saturation
from ..document import Chapter, Columns, Part
from ..formatting import format_rounded, heading_with_unit, join_words
from ..labels import Labels
from ..link_tables import (
    TOP,
    add_sheet,
    largest_first,
    one_per_road,
    road_in_words,
    with_road_names,
)

_WARDROP = (
    "At Wardrop's equilibrium nobody can lower their cost by taking another route. The gap is the "
    "share of the total cost that cheapest routes would save at the final times. The flows of "
    "links whose time rises with flow are unique. Those of routes, turns and vehicle classes need "
    "not be, so they are one answer of several."
)
_STOCHASTIC = (
    "At a stochastic equilibrium travellers choose among {routes} as the model says, at the times "
    "that their own choices cause. The gap is the summed change in the links' flows on loading "
    "once more, over the summed flows."
)


def _describe_parameter(name: str, value: float | str | ClassTable) -> str:
    if isinstance(value, Mapping):
        column, numbers = split_table(name, value)
        listed = "; ".join(f"{each} {number:,g}" for each, number in numbers.items())
        return f"{name} by “{column}” where a link has none of its own ({listed})"
    return f"{name} from the column “{value}”" if isinstance(value, str) else f"{name} {value:g}"


def _add_ties(chapter: Chapter, flows: Equilibrium) -> None:
    doubtful = ["turning volumes"] * flows.has_open_turns
    doubtful += ["each segment's flows"] * flows.has_open_classes
    if doubtful:
        chapter.caution(
            "Equal routes",
            f"Some routes cost the same, so {join_words(doubtful)} may be one answer of several.",
        )


def _add_method(chapter: Chapter, flows: Equilibrium, delay: Delay) -> None:
    routes = "all routes" if isinstance(flows.routes, AllRoutes) else "the routes that were found"
    given = [
        _describe_parameter(name, value)
        for name, value in asdict(delay).items()
        if name != "column"
    ]
    chapter.appendix.blocks += [
        _WARDROP if flows.model is None else _STOCHASTIC.format(routes=routes),
        f"The delay function is {type(delay).__name__}, on the column “{delay.column}”, with "
        f"{join_words(given)}. Queues do not reach back to other links.",
    ]
    iterations = pluralise(len(flows.history), "iteration")
    caption = f"The gap falls to {flows.gap:.1g} in {iterations}."
    if flows.model is not None and (flows.history["gap"].diff() > 0).any():
        caption += " It may jump where a search at congested times adds routes."
    draw = partial(plot_convergence, flows.history, flows.problem.options.gap)
    chapter.appendix.add_figure(draw, caption, 2.4)
    chapter.sheets["convergence"] = flows.history
    if flows.converged:
        chapter.assure(
            "Convergence", f"Flows and times have settled (relative gap {flows.gap:.1g})."
        )
    if not isinstance(delay.capacity, str):
        chapter.caution("Assumptions", "The roads' capacities are set by a rule, not one by one.")
    if flows.model is None:
        chapter.assure("Assumptions", "Everyone is taken to know and use a cheapest route.")


def _add_fullest(chapter: Chapter, flows: Equilibrium, roads: pd.DataFrame, labels: Labels) -> None:
    ranked = largest_first(roads, "saturation")
    fullest = one_per_road(ranked.head(5000), ["flow", "saturation"]).head(TOP)
    chapter.summary["equilibrium"]["fullest"] = fullest
    road = road_in_words(fullest.head(1), flows.scenario.network)
    share = fullest["saturation"].iloc[0]
    chapter.findings.append(f"The fullest road is {road}, at {share:.0%} of its capacity.")
    unit = labels.unit(flows.column)
    columns: Columns = {
        "name": "Road",
        "link_id": "Link",
        "from_node": "From node",
        "flow": "Trips, one way",
        "saturation": ("Of capacity", ".0%"),
        "free_flow": heading_with_unit("Free", unit),
        flows.column: heading_with_unit("Congested", unit),
    }
    chapter.add_table(fullest, "The fullest roads, each in its fuller direction.", columns)


def congestion_chapter(
    flows: Equilibrium, delay: Delay, labels: Labels, base: BaseMap | None
) -> Chapter:
    network = flows.scenario.network
    chapter = Chapter("Congestion", Part.FLOWS, "where the roads are congested")
    free = float(flows.flow @ flows.free_time)
    lost = float(flows.flow @ flows.time) - free
    links = with_road_names(flows.links.assign(free_flow=flows.free_time), network)
    roads = links[~is_connector(network) & (flows.saturation > 0)]
    over = roads["link_id"][roads["saturation"] > 1].nunique()
    full = f"{pluralise(over, 'link')} {'is' if over == 1 else 'are'}" if over else "No link is"
    per_trip = format_rounded(lost / flows.trips, labels.unit(flows.column), 2)
    chapter.add_headline(
        f"Congestion adds {lost / (free or 1):.0%} to the {labels.name(flows.column)} of the "
        f"routes driven, or {per_trip} a trip. {full} over capacity.",
        55,
    )
    chapter.blocks.append(
        "Roads slow as they fill, and travellers then look for other ways. The model repeats that "
        "until flows and times agree. A flow may pass a road's capacity, at the price of delay."
    )
    chapter.summary["equilibrium"] = {
        "kind": "wardrop" if flows.model is None else "stochastic",
        "gap": flows.gap,
        "converged": flows.converged,
        "iterations": len(flows.history),
        "free_flow_total": free,
        "delay_total": lost,
        "links_over_capacity": over,
    }
    if base is not None:
        draw = partial(plot_saturation, base, flows.flow, flows.saturation)
        chapter.add_figure(draw, "The darker a road, the fuller it is.", 4.5, lead=55)
        chapter.layers["congestion"] = network.with_lines(links)[flows.flow > 0]
    if len(roads):
        _add_fullest(chapter, flows, roads, labels)
        add_sheet(chapter, "congestion", roads, "saturation", 1_000)
    _add_method(chapter, flows, delay)
    _add_ties(chapter, flows)
    return chapter
