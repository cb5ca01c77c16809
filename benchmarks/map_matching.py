"""Map matching beside fastmm and Valhalla: its mismatch, its speed, and how it scales."""

import argparse
import json
import subprocess
import time
import tracemalloc
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import routechoice as rc

from .gps_tracks import HELD_OUT, TUNING, Track, kubicka, seattle

INTERVALS = (1, 30, 60)
BULK = {1: 50_000, 30: 5_000, 60: 5_000}
"""By interval, the points of one call, when a track is matched many times over."""
_TOO_LARGE_FOR_FASTMM = ("01", "17")  # its table would take minutes and gigabytes
_OFFSETS = 30
_GROUPS = {
    "Kubička, tuned on": TUNING,
    "Kubička, held out": HELD_OUT,
    "Kubička, all": TUNING + HELD_OUT,
    "Kubička, the small maps": set(TUNING + HELD_OUT) - set(_TOO_LARGE_FOR_FASTMM),
    "Seattle": ["Seattle"],
}


def match(network: rc.Network, points: pd.DataFrame) -> tuple[rc.MatchedTraces, float]:
    """Return the least CPU seconds of three, from traces in degrees to all their tables."""
    traces = rc.read_traces(points)
    seconds = []
    for _ in range(3):
        began = time.process_time()
        matched = rc.match_traces(network, traces, threads=1)
        assert len(matched.trips.to_frame()) and len(matched.points) and len(matched.traces)
        seconds.append(time.process_time() - began)
    return matched, min(seconds)


def copies(points: pd.DataFrame, count: int) -> pd.DataFrame:
    rows = points.iloc[np.tile(np.arange(len(points)), count)]
    return rows.assign(trace_id=np.arange(count).repeat(len(points)))


def run_peer(
    python: str, peer: str, track: Track, samples: list[pd.DataFrame]
) -> list[tuple[list[int], float]]:
    plane = track.links.estimate_utm_crs()
    shapes = zip(track.links.geometry, track.links.geometry.to_crs(plane), strict=True)
    ends = track.links[["from_node", "to_node"]].to_numpy().tolist()
    links = [
        {"tail": tail, "head": head, "degrees": line.coords[:], "metres": flat.coords[:]}
        for (tail, head), (line, flat) in zip(ends, shapes, strict=True)
    ]
    traces = []
    for points in samples:
        degrees = points[["lon", "lat"]].to_numpy()
        metres = gpd.GeoSeries.from_xy(*degrees.T, crs=4326).to_crs(plane)
        columns = {"degrees": degrees, "metres": metres.get_coordinates(), "time": points["time"]}
        traces.append({name: np.asarray(values).tolist() for name, values in columns.items()})
    command = [python, "-I", str(Path(__file__).with_name("matching_peers.py")), peer]
    given = json.dumps({"links": links, "traces": traces})
    done = subprocess.run(command, input=given, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{peer} failed on track {track.name}:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout)


def _peers(track: Track, python: str | None) -> list[str]:
    if python is None:
        return []
    return ["Valhalla"] if track.name in _TOO_LARGE_FOR_FASTMM else ["fastmm", "Valhalla"]


def trials(track: Track, python: str | None) -> Iterator[tuple[str, int, list[int], float]]:
    """Yield the matcher, the interval, the links that it found, and its seconds for the track."""
    network = rc.read_network(track.links, cost="length")
    for interval in INTERVALS:
        points = track.thinned(interval)
        matched, seconds = match(network, points)
        links = list(matched.trips.to_frame()["link_id"])
        yield "routechoice, a call a track", interval, links, seconds
        count = -(-BULK[interval] // len(points))
        yield "routechoice", interval, links, match(network, copies(points, count))[1] / count
    for peer in _peers(track, python):
        results = run_peer(python, peer, track, list(map(track.thinned, INTERVALS)))
        for interval, result in zip(INTERVALS, results, strict=True):
            yield peer, interval, *result


def compare(tracks: Iterable[Track], python: str | None) -> None:
    rows = []
    for track in tracks:
        for matcher, interval, links, seconds in trials(track, python):
            points = len(track.thinned(interval))
            rows.append((track.name, matcher, interval, *track.mismatch(links), points, seconds))
    columns = ["track", "matcher", "every", "wrong", "true", "points", "seconds"]
    table = pd.DataFrame(rows, columns=columns)
    own = table[table["matcher"] == "routechoice"].eval("mismatch = 100 * wrong / true")
    print(own.pivot(index="every", columns="track", values="mismatch").round(1).to_string())
    for title, group in _GROUPS.items():
        chosen = table[table["track"].isin(group)].groupby(["matcher", "every"])
        sums = chosen.sum(numeric_only=True).assign(tracks=chosen.size()).reset_index()
        sums["mismatch %"] = (100 * sums["wrong"] / sums["true"]).round(2)
        sums["points a CPU second"] = (sums["points"] / sums["seconds"]).round(-2)
        shown = sums.set_index(["matcher", "tracks", "every"]).iloc[:, -2:].unstack()
        print(f"\n{title}\n{shown.to_string()}" if len(sums) else "", flush=True)


def over_offsets(tracks: Iterable[Track], python: str | None) -> None:
    """Thin each track in many ways, as one thinning's mismatch hangs on where its points fall."""
    ways = [
        (every, every * step // _OFFSETS) for every in INTERVALS[1:] for step in range(_OFFSETS)
    ]
    rows = []
    for track in tracks:
        network = rc.read_network(track.links, cost="length")
        samples = [track.thinned(*way) for way in ways]
        trips = (rc.match_traces(network, rc.read_traces(it)).trips for it in samples)
        found = {"routechoice": [list(it.to_frame()["link_id"]) for it in trips]}
        for peer in _peers(track, python):
            found[peer] = [links for links, _ in run_peer(python, peer, track, samples)]
        for matcher, routes in found.items():
            for way, links in zip(ways, routes, strict=True):
                rows.append((track.name, matcher, *way, *track.mismatch(links)))
    table = pd.DataFrame(rows, columns=["track", "matcher", "every", "offset", "wrong", "true"])
    for title, group in _GROUPS.items():
        chosen = table[table["track"].isin(group)].groupby(["matcher", "every", "offset"])
        mismatch = 100 * chosen["wrong"].sum() / chosen["true"].sum()
        shown = mismatch.groupby(["matcher", "every"]).agg(["mean", "min", "max"]).round(2)
        print(f"\n{title}: mismatch %\n{shown.to_string()}" if len(shown) else "")


def scaling() -> None:
    """Seattle's track, 10 and 100 times over: as so many traces, and joined into one."""
    track = seattle()
    network = rc.read_network(track.links, cost="length")
    for title in "many traces", "one trace":
        figures = []
        for count in 10, 100:
            points = copies(track.points, count)
            if title == "one trace":
                points = points.assign(trace_id=1, time=np.arange(len(points)))
            seconds = match(network, points)[1]
            tracemalloc.start()
            rc.match_traces(network, rc.read_traces(points), threads=1)
            figures.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
            tracemalloc.stop()
        (few, small), (many, large) = figures
        print(
            f"Ten times the points, in {title}: {many / few:.1f} times the time ({many:.1f} s), "
            f"and {large / small:.1f} times the memory asked for ({large:.0f} MB)"
        )


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.map_matching", description=__doc__)
    parser.add_argument("tracks", nargs="*", default=[*TUNING, *HELD_OUT, "Seattle"])
    parser.add_argument("--peers", metavar="PYTHON", help="one with fastmm, pyvalhalla and osmium")
    parser.add_argument("--scaling", action="store_true", help="measure only how it scales")
    parser.add_argument("--offsets", action="store_true", help="thin each track in 30 ways")
    given = parser.parse_args()
    warnings.simplefilter("ignore", rc.RouteChoiceWarning)
    tracks = (seattle() if name == "Seattle" else kubicka(name) for name in given.tracks)
    if given.scaling:
        scaling()
    elif given.offsets:
        over_offsets(tracks, given.peers)
    else:
        compare(tracks, given.peers)


if __name__ == "__main__":
    main()
