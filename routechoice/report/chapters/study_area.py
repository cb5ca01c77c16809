"""The chapter on the network and the stations."""

from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from ...errors import pluralise
from ...plotting.base_map import BLUE, RED, BaseMap, label_points
from ...scenario.scenario import Scenario
from ...scenario.survey import SurveyCounts
from ...search.arrays import F64, I64
from ..document import Chapter
from ..formatting import heading_with_unit


def station_directions(counts: SurveyCounts) -> I64:
    """Return, for each station, the first of the directions that it watches."""
    by_station = counts.station_links.tocsc()
    return np.minimum.reduceat(by_station.indices, by_station.indptr[:-1]).astype(np.int64)


def _draw(scenario: Scenario, base: BaseMap, ax: Axes) -> str | None:
    ends = base.node_points(np.unique(scenario.network.od_nodes(scenario.od_keys)))
    counts = scenario.survey_counts
    points = np.empty((0, 2)) if counts is None else base.midpoints(station_directions(counts))
    # A few places are shown in the whole network; many mark the study area.
    base.draw(ax, np.vstack([ends, points]) if len(ends) >= 20 else None)
    ax.scatter(ends[:, 0], ends[:, 1], s=7, c=BLUE, linewidths=0, label="Origin or destination")
    if counts is None:
        ax.legend(loc="upper left")
        return None
    style: dict[str, Any] = {"marker": "^", "edgecolors": "white", "linewidths": 0.5}
    ax.scatter(points[:, 0], points[:, 1], s=34, c=RED, label="Survey station", **style)
    ax.legend(loc="upper left")
    if unlabelled := label_points(ax, points, counts.stations):
        return f"There is no room for the names of {pluralise(unlabelled, 'station')}."
    return None


def study_area_chapter(scenario: Scenario, cost_unit: str, base: BaseMap | None) -> Chapter:
    network = scenario.network
    counts = scenario.survey_counts
    sizes = {
        "links": len(network.directions.link_ids),
        "nodes": len(network.nodes),
        "zones": len(network.zones),
    }
    chapter = Chapter("The network" if counts is None else "The network and the survey")
    has_turns = network.turns is not None
    chapter.summary["network"] = {**sizes, "cost": network.cost_name, "has_turns": has_turns}
    zones = f" Routes never pass through any of its {pluralise(sizes['zones'], 'zone')}."
    text = (
        f"The network has {pluralise(sizes['links'], 'link')} and "
        f"{pluralise(sizes['nodes'], 'node')}.{zones if sizes['zones'] else ''} A route's cost is "
        f"the sum of {heading_with_unit(network.cost_name, cost_unit)} over its links"
        + (", plus any turn penalties." if has_turns else ".")
    )
    if counts is not None:
        travellers: F64 = counts.seen.sum(axis=0)
        stations = pd.DataFrame({"station_id": counts.stations, "shifts": counts.shifts})
        stations = chapter.sheets["stations"] = stations.assign(travellers=travellers)
        chapter.summary["survey"] = {
            "stations": len(stations),
            "pairs": len(counts.od_keys),
            "travellers": travellers.sum(),
        }
        text += (
            f" The survey counted {pluralise(travellers.sum(), 'traveller')} at "
            f"{pluralise(len(stations), 'station')}, and names "
            f"{pluralise(len(counts.od_keys), 'pair')} of origin and destination."
        )
    chapter.blocks.append(text)
    if base is not None:
        also = "" if counts is None else " and the survey stations"
        caption = f"The network, with its origins and destinations{also}."
        chapter.add_figure(partial(_draw, scenario, base), caption, 7.2)
        chapter.layers["links"] = network.links
        if counts is not None:
            lines = network.lines()[station_directions(counts)]
            points = shapely.line_interpolate_point(lines, 0.5, normalized=True)
            layer = gpd.GeoDataFrame(stations, geometry=points, crs=network.crs)
            chapter.layers["stations"] = layer
    if named := {role: nodes for role, nodes in scenario.place_nodes.items() if len(nodes)}:
        places = pd.concat(named, names=["role", "id"])
        chapter.sheets["places"] = places.reset_index(name="node_id")
        chapter.blocks.append(
            "Places are named by their nodes. The workbook's sheet places has their ids."
        )
    snaps = scenario.snaps
    if len(snaps):
        chapter.keep("snaps", snaps)
        columns = {name: name for name in snaps.columns}
        caption = "Places given by coordinates, and how far each was moved, farthest first."
        chapter.add_table(snaps.sort_values("distance", ascending=False), caption, columns, 15)
    return chapter
