"""The GPS tracks whose true routes are known, and the error of a match."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

TUNING = tuple(f"{number:02}" for number in range(0, 21, 2))
"""The tracks of Kubička et al. on which the matcher's constants were chosen."""
HELD_OUT = ("01", "03", "05", "07", "09", "11", "15", "17", "21")
_EARTH = pyproj.Geod(ellps="WGS84")


class Track(NamedTuple):
    name: str
    links: gpd.GeoDataFrame
    """One-way links, whose ``link_id`` is their position, with their ``length`` in metres."""
    points: pd.DataFrame
    route: np.ndarray

    def thinned(self, seconds: float, offset: float = 0) -> pd.DataFrame:
        """Keep each point that comes at least so long after the last one kept, and the last.

        The second point comes ``offset`` seconds sooner, which gives another sample of the track.
        """
        time = self.points["time"].to_numpy()
        kept = [0]
        while kept[-1] < len(time) - 1:
            due = time[kept[-1]] + seconds - (offset if len(kept) == 1 else 0)
            kept.append(min(int(np.searchsorted(time, due)), len(time) - 1))
        return self.points.iloc[kept]

    def mismatch(self, matched: Iterable[int]) -> tuple[float, float]:
        """Return the metres added or missed, and the true ones, without the route's end links."""
        ends = {self.route[0], self.route[-1]}
        true, found = set(self.route) - ends, set(matched) - ends
        length = self.links["length"].to_numpy()
        return length[list(true ^ found)].sum(), length[list(true)].sum()


def _folder() -> Path:
    return Path(os.environ["ROUTECHOICE_DATA"]) / "gps"


def _links(tail: np.ndarray, head: np.ndarray, lines: np.ndarray) -> gpd.GeoDataFrame:
    points, line = shapely.get_coordinates(lines, return_index=True)
    length = np.bincount(line[1:], _EARTH.line_lengths(*points.T) * (np.diff(line) == 0))
    ids = {"link_id": np.arange(len(tail)), "from_node": tail, "to_node": head}
    return gpd.GeoDataFrame({**ids, "length": length}, geometry=lines, crs=4326)


def kubicka(name: str) -> Track:
    nodes, arcs, track, route = (
        pd.read_csv(_folder() / "kubicka" / f"{name}.{part}.gz", sep="\t", header=None).to_numpy()
        for part in ("nodes", "arcs", "track", "route")
    )
    points = pd.DataFrame(track, columns=["lon", "lat", "time"]).assign(trace_id=1)
    return Track(name, _links(*arcs.T, shapely.linestrings(nodes[arcs])), points, route[:, 0])


def seattle() -> Track:
    folder = _folder() / "seattle"
    roads = pd.read_csv(folder / "links.csv.gz")
    lines = shapely.from_wkt(roads["wkt"].to_numpy(object))
    is_two_way = roads["two_way"].to_numpy() == 1
    lines = np.append(lines, shapely.reverse(lines[is_two_way]))
    # One place can have several node ids, so links are joined by where they end.
    ends = [shapely.get_coordinates(shapely.get_point(lines, end)) for end in (0, -1)]
    nodes = np.unique(np.concatenate(ends), axis=0, return_inverse=True)[1].reshape(2, -1)
    edge, is_forward = pd.read_csv(folder / "ground_truth_route.txt", sep="\t").to_numpy().T
    road = pd.Index(roads["edge_id"]).get_indexer(edge)
    route = np.where(is_forward, road, len(roads) + np.cumsum(is_two_way)[road] - 1)
    log = pd.read_csv(folder / "gps_data.txt.gz", sep="\t")
    time = pd.to_timedelta(log["Time (UTC)"]).dt.total_seconds()
    points = pd.DataFrame({"lon": log["Longitude"], "lat": log["Latitude"], "time": time})
    return Track("Seattle", _links(*nodes, lines), points.assign(trace_id=1), route)
