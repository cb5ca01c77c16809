"""The chapter on the network and the stations."""

import re
from collections.abc import Iterable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from ...errors import pluralise
from ...network.network import Network
from ...plotting.base_map import BLUE, RED, BaseMap, add_map_legend, mark_points
from ...plotting.point_labels import label_points, spread_markers
from ...scenario.scenario import Scenario
from ...scenario.survey import SurveyCounts
from ...search.arrays import F64, I64
from ..document import Chapter, Part
from ..formatting import heading_with_unit, join_words
from ..labels import Labels
from ..options import DATA_NAMES, ReportOptions


def station_directions(counts: SurveyCounts) -> I64:
    """Return, for each station, the first of the directions that it watches."""
    by_station = counts.station_links.tocsc()
    return np.minimum.reduceat(by_station.indices, by_station.indptr[:-1]).astype(np.int64)


def _draw(scenario: Scenario, base: BaseMap, ax: Axes) -> str | None:
    nodes = np.unique(scenario.network.od_nodes(scenario.od_keys))
    ends = base.node_points(nodes)
    counts = scenario.survey_counts
    points = np.empty((0, 2)) if counts is None else base.midpoints(station_directions(counts))
    # A few places are shown in the whole network; many mark the study area.
    base.draw(ax, np.vstack([ends, points]) if len(ends) >= 20 else None)
    marks = [
        ax.scatter(ends[:, 0], ends[:, 1], s=7, c=BLUE, linewidths=0, label="Origin or destination")
    ]
    if counts is not None:
        marks.append(mark_points(ax, points, "Survey station", "^", RED, 34))
    add_map_legend(ax, marks)
    if counts is None:
        return None
    if unlabelled := label_points(ax, spread_markers(ax, marks[1:]), counts.stations):
        return f"There is no room to name {pluralise(unlabelled, 'station')}."
    return None


def _add_survey(chapter: Chapter, scenario: Scenario, counts: SurveyCounts, kind: str) -> None:
    network = scenario.network
    travellers: F64 = counts.seen.sum(axis=0)
    stations = pd.DataFrame({"station_id": counts.stations, "shifts": counts.shifts})
    stations = chapter.sheets["stations"] = stations.assign(travellers=travellers)
    chapter.summary["survey"] = {
        "stations": len(stations),
        "pairs": len(counts.od_keys),
        "travellers": travellers.sum(),
    }
    shifts = pluralise(counts.shifts.sum(), "shift")
    work = "" if (counts.shifts == 1).all() else f", in {shifts} of work"
    chapter.blocks.append(
        f"The {kind} survey counted {pluralise(travellers.sum(), 'traveller')} at "
        f"{pluralise(len(stations), 'station')}{work}. They travelled between "
        f"{pluralise(len(counts.od_keys), 'pair')} of origin and destination."
    )
    if network.has_geometry:
        lines = network.lines()[station_directions(counts)]
        points = shapely.line_interpolate_point(lines, 0.5, normalized=True)
        chapter.layers["stations"] = gpd.GeoDataFrame(stations, geometry=points, crs=network.crs)


def _add_network(chapter: Chapter, network: Network, labels: Labels) -> None:
    links = len(network.directions.link_ids)
    sizes = {"links": links, "nodes": len(network.nodes), "zones": len(network.zones)}
    has_turns = network.turns is not None
    chapter.summary["network"] = {**sizes, "cost": network.cost_name, "has_turns": has_turns}
    parts = (pluralise(size, name.removesuffix("s")) for name, size in sizes.items() if size)
    cost = heading_with_unit(labels.name("cost"), labels.unit("cost"))
    blend = "" if network.table.has(network.cost_name) else f", which is {network.cost_name}"
    chapter.blocks.append(
        f"The network has {join_words(parts)}. A route's cost is the {cost} of its links{blend}"
        + (", plus any turn penalties." if has_turns else ".")
        + (" Routes start and end at zones, and never pass through one." if sizes["zones"] else "")
    )
    if network.has_geometry:
        chapter.layers["links"] = network.links


def _add_places(chapter: Chapter, scenario: Scenario) -> None:
    if named := {role: nodes for role, nodes in scenario.place_nodes.items() if len(nodes)}:
        places = pd.concat(named, names=["role", "id"])
        sheet = chapter.sheets["places"] = places.reset_index(name="node_id")
        for role, names in scenario.place_names.items():
            sheet.loc[sheet["role"] == role, "name"] = sheet["id"].map(
                names[~names.index.duplicated()]
            )
    if len(snaps := scenario.snaps):
        chapter.keep("snaps", snaps)
        columns = {"role": "Kind", "id": "Name", "node_id": "Node", "link_id": "Link"}
        farthest = snaps.sort_values("distance", ascending=False)
        caption = "Places given by coordinates, and how far each was moved, farthest first."
        chapter.appendix.add_table(farthest, caption, {**columns, "distance": "Moved (m)"}, 15)


def _add_origin_of_data(chapter: Chapter, simulated: list[str], note: str) -> None:
    if simulated:
        names = join_words(DATA_NAMES[name] for name in simulated)
        chapter.caution(
            "Data",
            f"Simulated, not observed: {names}. Findings that rest on that are not facts.",
        )
    elif re.search("simulat|replay|synthetic|made.up", note, re.IGNORECASE):
        chapter.caution("Data", note)


def describe_edit(keys: Iterable[str]) -> str:
    verbs = {"close": "closed", "change": "changed", "add": "added"}
    done = join_words(verbs[key] for key in keys if key in verbs)
    return f"It is not the network as read: links were {done} for the whole study."


def study_area_chapter(
    scenario: Scenario, options: ReportOptions, note: str, base: BaseMap | None
) -> Chapter:
    chapter = Chapter("The network and the data", Part.DATA)
    _add_network(chapter, scenario.network, options.labels_for(scenario.network))
    if (counts := scenario.survey_counts) is not None:
        kind = "simulated roadside" if "survey" in options.simulated else "roadside"
        _add_survey(chapter, scenario, counts, kind)
    if (trips := scenario.observed_routes) is not None:
        chapter.blocks.append(
            f"The whole route is known of {pluralise(len(trips.od_keys), 'trip')}."
        )
    if (demand := scenario.od_matrix) is not None:
        pairs = pluralise(len(np.unique(demand.od_keys)), "pair")
        chapter.blocks.append(f"The demand has {pluralise(demand.trips.sum(), 'trip')} in {pairs}.")
    chapter.blocks = [" ".join(map(str, chapter.blocks))]
    if base is not None:
        caption = "The study covers the area between these origins and destinations."
        if counts is not None:
            caption += " The survey sees only the trips that pass a station."
        chapter.add_figure(
            partial(_draw, scenario, base), caption, base.fitting_height(4.8), lead=10
        )
    _add_places(chapter, scenario)
    _add_origin_of_data(chapter, options.simulated, note)
    return chapter
