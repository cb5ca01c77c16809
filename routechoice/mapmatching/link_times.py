"""How long the matched vehicles took on each link."""

import numpy as np
import pandas as pd

from ..network.network import Network
from ..search.arrays import F64, I64, Flags
from .decoding import Matching, Status
from .road_map import RoadMap

_JUMP_SPEED = 20.0  # in metres a second, above the speeds just before and after


def _are_jumps(place: F64, seconds: F64, trip: I64, error: float) -> Flags:
    """Mark the points that are reached far too quickly: the clock or the route is wrong there."""
    metres = np.diff(place, prepend=np.nan)
    taken = np.where(np.diff(trip, prepend=-1) == 0, np.diff(seconds, prepend=np.nan), np.nan)
    speed = metres / taken
    nearby = np.fmax(np.roll(speed, 1), np.roll(speed, -1))
    return np.asarray(metres > (nearby + _JUMP_SPEED) * taken + error)


def _passes(length: F64, matching: Matching, seconds: F64, error: float) -> pd.DataFrame:
    """Time each step, at even speed between points. It has no time unless it was driven whole."""
    is_matched = matching.status == Status.MATCHED
    step, seconds = matching.step[is_matched], seconds[is_matched]
    if len(step) == 0:
        return pd.DataFrame({"length": length, "time": np.nan, "jumps": False})
    # A metre between trips keeps one's last point apart from the next one's first.
    end = np.cumsum(length + matching.starts_trip)
    start = np.where(matching.starts_trip, end - length, np.roll(end, 1))
    place = start[step] + matching.offset[is_matched]
    trip = np.cumsum(matching.starts_trip) - 1
    # A standing vehicle's points go to and fro, and the furthest alone would put it too far on.
    place = (np.maximum.accumulate(place) + np.minimum.accumulate(place[::-1])[::-1]) / 2
    spans = pd.Series(place).groupby(trip[step]).agg(["min", "max"]).reindex(trip).to_numpy()
    is_whole = (start >= spans[:, 0]) & (end <= spans[:, 1])
    # A trip's outer links also hold the points from beyond it: of parking, or of a missing road.
    is_whole &= ~(matching.starts_trip | np.roll(matching.starts_trip, -1))
    jumps = np.cumsum(_are_jumps(place, seconds, trip[step], error))
    taken, jumped = (
        np.interp(end, place, total) - np.interp(start, place, total) for total in (seconds, jumps)
    )
    time = np.where(is_whole, taken, np.nan)
    return pd.DataFrame({"length": length, "time": time, "jumps": jumped > 0})


def link_times(
    network: Network, roads: RoadMap, matching: Matching, seconds: F64, error: float
) -> pd.DataFrame:
    """Return a row for each direction that some vehicle drove from end to end.

    ``error`` is the most metres by which a point may be out.
    """
    passes = _passes(roads.roads.graph.length[matching.link], matching, seconds, error)
    # A vehicle that comes straight back may have turned anywhere along the link.
    comes_back = matching.link == np.roll(roads.roads.graph.back[matching.link], 1)
    comes_back &= ~matching.starts_trip
    is_whole = ~(comes_back | np.roll(comes_back, -1))
    passes = passes.set_axis(roads.direction[matching.link])[is_whole].dropna()
    # Where most passes jump, the others are likely to be jumps that went unnoticed.
    is_untimed = passes["jumps"] | (passes["jumps"].groupby(level=0).transform("mean") > 0.5)
    by_direction = passes.assign(time=passes["time"].mask(is_untimed)).groupby(level=0)
    table = by_direction.agg(
        length=("length", "first"),
        passes=("time", "count"),
        mean_seconds=("time", "mean"),
        median_seconds=("time", "median"),
        std_seconds=("time", "std"),
    )
    table["speed_kmh"] = 3.6 * table["length"] / table["mean_seconds"].where(lambda it: it > 0)
    table["untimed"] = by_direction.size() - table["passes"]
    links: pd.DataFrame = network.directions.to_frame().iloc[table.index]
    return links.join(table).reset_index(drop=True)
