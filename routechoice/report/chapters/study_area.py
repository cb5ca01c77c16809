"""The chapter on the network and the stations."""

from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from ...errors import pluralise
from ...network.network import Network
from ...plotting.base_map import BLUE, RED, BaseMap, label_points
from ...scenario.scenario import Scenario
from ...scenario.survey import SurveyCounts
from ...search.arrays import F64, I64
from ..document import Chapter, FigureBlock, TableBlock
from ..options import headed


def base_map(network: Network) -> BaseMap | None:
    return BaseMap(network) if network.has_geometry else None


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
    ax.scatter(
        points[:, 0],
        points[:, 1],
        s=34,
        c=RED,
        marker="^",
        edgecolors="white",
        linewidths=0.5,
        label="Survey station",
    )
    ax.legend(loc="upper left")
    unlabelled = label_points(ax, points, counts.stations)
    return (
        f"There is no room for the names of {pluralise(unlabelled, 'station')}."
        if unlabelled
        else None
    )


def _layers(scenario: Scenario, stations: pd.DataFrame | None) -> dict[str, gpd.GeoDataFrame]:
    network = scenario.network
    layers = {"links": network.links}
    if stations is not None and scenario.survey_counts is not None:
        lines = network.lines()[station_directions(scenario.survey_counts)]
        points = shapely.line_interpolate_point(lines, 0.5, normalized=True)
        layers["stations"] = gpd.GeoDataFrame(stations, geometry=points, crs=network.crs)
    return layers


def study_area_chapter(scenario: Scenario, cost_unit: str, base: BaseMap | None) -> Chapter:
    network, counts, stations = scenario.network, scenario.survey_counts, None
    sizes = {
        "links": len(network.directions.link_ids),
        "nodes": len(network.nodes),
        "zones": len(network.zones),
    }
    made = Chapter("The network" if counts is None else "The network and the survey")
    made.summary["network"] = {
        **sizes,
        "cost": network.cost_name,
        "has_turns": network.turns is not None,
    }
    zones = (
        f" Routes never pass through any of its {pluralise(sizes['zones'], 'zone')}."
        if sizes["zones"]
        else ""
    )
    text = (
        f"The network has {pluralise(sizes['links'], 'link')} and "
        f"{pluralise(sizes['nodes'], 'node')}.{zones} A route's cost is the sum of "
        f"{headed(network.cost_name, cost_unit)} over its "
        "links" + (", plus any turn penalties." if network.turns is not None else ".")
    )
    if counts is not None:
        travellers: F64 = counts.seen.sum(axis=0)
        stations = pd.DataFrame(
            {"station_id": counts.stations, "shifts": counts.shifts, "travellers": travellers}
        )
        made.sheets["stations"] = stations
        made.summary["survey"] = {
            "stations": len(stations),
            "pairs": len(counts.od_keys),
            "travellers": travellers.sum(),
        }
        text += (
            f" The survey counted {pluralise(travellers.sum(), 'traveller')} at "
            f"{pluralise(len(stations), 'station')}, and names "
            f"{pluralise(len(counts.od_keys), 'pair')} of origin and destination."
        )
    made.blocks.append(text)
    if base is not None:
        caption = "The network, with its origins and destinations" + (
            "." if counts is None else " and the survey stations."
        )
        made.blocks.append(FigureBlock(partial(_draw, scenario, base), caption, (6.5, 7.2)))
        made.layers = _layers(scenario, stations)
    if named := {role: nodes for role, nodes in scenario.place_nodes.items() if len(nodes)}:
        made.sheets["places"] = pd.concat(named, names=["role", "id"]).reset_index(name="node_id")
        made.blocks.append(
            "Places are named by their nodes. The workbook's sheet places has their ids."
        )
    snaps = scenario.snaps
    if len(snaps):
        made.keep("snaps", snaps)
        formats = dict.fromkeys(snaps.select_dtypes("float").columns, ",.1f")
        farthest = snaps.sort_values("distance", ascending=False)
        made.blocks.append(
            TableBlock(
                farthest,
                "Places given by coordinates, and how far each was moved, farthest first.",
                formats,
                15,
            )
        )
    return made
