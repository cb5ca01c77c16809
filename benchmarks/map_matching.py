"""Map matching beside fastmm and Valhalla: its mismatch, its speed, and how it scales."""

import argparse
import json
import subprocess
import time
import tracemalloc
import warnings
from collections.abc import Iterator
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


def match(network: rc.Network, points: pd.DataFrame) -> tuple[rc.MatchedTraces, float]:
    """Return the least CPU seconds of three, from traces in degrees to all their tables."""
    traces = rc.read_traces(points)
    seconds = []
    for _ in range(3):
        began = time.process_time()
        matched = rc.match_traces(network, traces, threads=1)
        assert len(matched.trips.to_frame()) and len(matched.points)
        seconds.append(time.process_time() - began)
    return matched, min(seconds)


def copies(points: pd.DataFrame, count: int) -> pd.DataFrame:
    rows = points.iloc[np.tile(np.arange(len(points)), count)]
    return rows.assign(trace_id=np.arange(count).repeat(len(points)))


def run_peer(python: str, peer: str, track: Track) -> list[tuple[list[int], float]]:
    plane = track.links.estimate_utm_crs()
    shapes = zip(track.links.geometry, track.links.geometry.to_crs(plane), strict=True)
    ends = track.links[["from_node", "to_node"]].to_numpy().tolist()
    links = [
        {"tail": tail, "head": head, "degrees": line.coords[:], "metres": flat.coords[:]}
        for (tail, head), (line, flat) in zip(ends, shapes, strict=True)
    ]
    traces = []
    for points in map(track.thinned, INTERVALS):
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
    for peer in ("fastmm", "Valhalla") if python else ():
        if peer != "fastmm" or track.name not in _TOO_LARGE_FOR_FASTMM:
            for interval, result in zip(INTERVALS, run_peer(python, peer, track), strict=True):
                yield peer, interval, *result


def compare(names: list[str], python: str | None) -> None:
    rows = []
    for name in names:
        track = seattle() if name == "Seattle" else kubicka(name)
        for matcher, interval, links, seconds in trials(track, python):
            points = len(track.thinned(interval))
            rows.append((name, matcher, interval, *track.mismatch(links), points, seconds))
    columns = ["track", "matcher", "every", "wrong", "true", "points", "seconds"]
    table = pd.DataFrame(rows, columns=columns)
    own = table[table["matcher"] == "routechoice"].eval("mismatch = 100 * wrong / true")
    print(own.pivot(index="every", columns="track", values="mismatch").round(1).to_string())
    groups = {
        "Kubička, tuned on": TUNING,
        "Kubička, held out": HELD_OUT,
        "Kubička, all": TUNING + HELD_OUT,
        "Kubička, the small maps": set(TUNING + HELD_OUT) - set(_TOO_LARGE_FOR_FASTMM),
        "Seattle, held out": ["Seattle"],
    }
    for title, group in groups.items():
        chosen = table[table["track"].isin(group)].groupby(["matcher", "every"])
        sums = chosen.sum(numeric_only=True).assign(tracks=chosen.size()).reset_index()
        sums["mismatch %"] = (100 * sums["wrong"] / sums["true"]).round(2)
        sums["points a CPU second"] = (sums["points"] / sums["seconds"]).round(-2)
        shown = sums.set_index(["matcher", "tracks", "every"]).iloc[:, -2:].unstack()
        print(f"\n{title}\n{shown.to_string()}" if len(sums) else "", flush=True)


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
    given = parser.parse_args()
    warnings.simplefilter("ignore", rc.RouteChoiceWarning)
    if given.scaling:
        scaling()
    else:
        compare(given.tracks, given.peers)


if __name__ == "__main__":
    main()
