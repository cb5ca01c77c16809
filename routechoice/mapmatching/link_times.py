"""How long the matched vehicles took on each link."""

import numpy as np
import pandas as pd

from ..network.network import Network
from ..search.arrays import F64
from .decoding import Matching, Status
from .road_map import RoadMap


def _pass_times(length: F64, matching: Matching, seconds: F64) -> F64:
    """Return the seconds on each step, at even speed between points. NaN unless driven whole."""
    is_matched = matching.status == Status.MATCHED
    step = matching.step[is_matched]
    if len(step) == 0:
        return np.full(len(length), np.nan)
    # A metre between trips keeps one's last point apart from the next one's first.
    end = np.cumsum(length + matching.starts_trip)
    start = np.where(matching.starts_trip, end - length, np.roll(end, 1))
    place = start[step] + matching.offset[is_matched]
    trip = np.cumsum(matching.starts_trip) - 1
    # A standing vehicle's points go to and fro, and the furthest alone would put it too far on.
    place = (np.maximum.accumulate(place) + np.minimum.accumulate(place[::-1])[::-1]) / 2
    spans = pd.Series(place).groupby(trip[step]).agg(["min", "max"]).reindex(trip).to_numpy()
    taken = np.interp(end, place, seconds[is_matched]) - np.interp(
        start, place, seconds[is_matched]
    )
    return np.where((start >= spans[:, 0]) & (end <= spans[:, 1]), taken, np.nan)


def link_times(network: Network, roads: RoadMap, matching: Matching, seconds: F64) -> pd.DataFrame:
    """Return a row for each direction that some vehicle drove from end to end."""
    length = roads.roads.graph.length[matching.link]
    passes = pd.DataFrame({"length": length, "time": _pass_times(length, matching, seconds)})
    # A vehicle that comes straight back may have turned anywhere along the link.
    comes_back = matching.link == np.roll(roads.roads.graph.back[matching.link], 1)
    comes_back &= ~matching.starts_trip
    is_whole = ~(comes_back | np.roll(comes_back, -1))
    passes = passes.set_axis(roads.direction[matching.link])[is_whole].dropna()
    table = passes.groupby(level=0).agg(
        length=("length", "first"),
        passes=("time", "size"),
        mean_seconds=("time", "mean"),
        median_seconds=("time", "median"),
        std_seconds=("time", "std"),
    )
    table["speed_kmh"] = 3.6 * table["length"] / table["mean_seconds"].where(lambda it: it > 0)
    links: pd.DataFrame = network.directions.to_frame().iloc[table.index]
    return links.join(table).reset_index(drop=True)
