"""Runs fastmm or Valhalla on one track, for map_matching.py. It does not need routechoice.

It reads the track as JSON, and prints each trace's links and the CPU seconds of matching alone.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Match = Callable[[dict[str, list]], tuple[list[int], float]]


def fastmm_matcher(links: list[dict[str, Any]], folder: Path) -> Match:
    import fastmm

    network = fastmm.Network()
    for number, link in enumerate(links):
        line = list(map(tuple, link["metres"]))
        network.add_edge(number, source=link["tail"], target=link["head"], geom=line)
    network.finalize()
    mode = fastmm.TransitionMode.SHORTEST
    matcher = fastmm.FastMapMatch(network, mode, 2500.0, cache_dir=folder)

    def match(trace: dict[str, list]) -> tuple[list[int], float]:
        assert network is not None  # the matcher does not keep it alive
        points = fastmm.Trajectory.from_xy_tuples(list(map(tuple, trace["metres"])))
        began = time.process_time()
        found = matcher.match(points, max_candidates=8, candidate_search_radius=50, gps_error=50)
        seconds = time.process_time() - began
        parts = [part for sub in found.subtrajectories for part in sub.segments]
        return [edge.edge_id for part in parts for edge in part.edges], seconds

    return match


def _write_osm(links: list[dict[str, Any]], path: Path) -> dict[tuple[int, bool], int]:
    """Write a way for each road. Return the link of each way, forwards and backwards."""
    import osmium

    numbers = {tuple(map(tuple, link["degrees"])): number for number, link in enumerate(links)}
    nodes: dict[tuple[object, tuple[float, ...]], int] = {}
    link_of = {}
    ways = []
    for line, number in numbers.items():
        back = numbers.get(line[::-1])
        if back is not None and back < number:
            continue
        owners = [links[number]["tail"], *[f"in {number}"] * (len(line) - 2), links[number]["head"]]
        refs = [nodes.setdefault(it, len(nodes) + 1) for it in zip(owners, line, strict=True)]
        tags = {"highway": "unclassified", "oneway": "yes" if back is None else "no"}
        ways.append(osmium.osm.mutable.Way(id=len(ways) + 1, nodes=refs, tags=tags))
        link_of[len(ways), True] = number
        link_of[len(ways), False] = number if back is None else back
    with osmium.SimpleWriter(str(path)) as writer:
        for (_, place), node in nodes.items():
            writer.add_node(osmium.osm.mutable.Node(id=node, location=place))
        for way in ways:
            writer.add_way(way)
    return link_of


def valhalla_matcher(links: list[dict[str, Any]], folder: Path) -> Match:
    import valhalla

    link_of = _write_osm(links, folder / "roads.osm.pbf")
    (folder / "tiles").mkdir()
    config = valhalla.get_config(tile_extract="", tile_dir=folder / "tiles")
    config["mjolnir"]["concurrency"] = 1
    config["service_limits"]["trace"] |= {"max_shape": 10**6, "max_distance": 1e7}
    (folder / "config.json").write_text(json.dumps(config))
    build = [Path(valhalla.__file__).with_name("bin") / "valhalla_build_tiles", "-c", "config.json"]
    subprocess.run([*build, "roads.osm.pbf"], cwd=folder, check=True)
    actor = valhalla.Actor(str(folder / "config.json"))
    wanted = {"attributes": ["edge.way_id", "edge.forward"], "action": "include"}

    def match(trace: dict[str, list]) -> tuple[list[int], float]:
        rows = zip(trace["degrees"], trace["time"], strict=True)
        shape = [{"lon": lon, "lat": lat, "time": at} for (lon, lat), at in rows]
        request = {"shape": shape, "costing": "auto", "shape_match": "map_snap", "filters": wanted}
        text = json.dumps(request)
        began = time.process_time()
        try:
            answer = actor.trace_attributes(text)
        except RuntimeError:  # it found no path
            answer = '{"edges": []}'
        seconds = time.process_time() - began
        return [link_of[it["way_id"], it["forward"]] for it in json.loads(answer)["edges"]], seconds

    return match


def main() -> None:
    make = {"fastmm": fastmm_matcher, "Valhalla": valhalla_matcher}[sys.argv[1]]
    track = json.load(sys.stdin)
    # Both peers log to the standard output.
    with os.fdopen(os.dup(1), "w") as out, tempfile.TemporaryDirectory() as folder:
        os.dup2(2, 1)
        match = make(track["links"], Path(folder))
        trials = [[match(trace) for _ in range(3)] for trace in track["traces"]]
        json.dump([min(each, key=lambda trial: trial[1]) for each in trials], out)


if __name__ == "__main__":
    main()
