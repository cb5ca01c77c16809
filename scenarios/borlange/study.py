"""Converts Borlänge's published files, replays a survey from the trips, and runs both studies.

Run it as ``python scenarios/borlange/study.py DATA OUT``. README.md says what DATA holds.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

LINKS = 7288  # higher numbers are dummy destinations
STUDIES = {"run": "scenario.toml", "calibrate": "calibration.toml"}


def read_triplets(source: Path, name: str, columns: list[str]) -> pd.DataFrame:
    """Read a sparse matrix, packed or not, whose rows and columns count from 1."""
    path = source / f"{name}.txt"
    frame = pd.DataFrame(np.loadtxt(path if path.exists() else f"{path}.gz"), columns=columns)
    return frame.astype(dict.fromkeys(columns[:2], int))


def read_turns(source: Path) -> pd.DataFrame:
    ends = ["from_link", "to_link"]
    turns = read_triplets(source, "linkIncidence", [*ends, "one"]).query("to_link <= @LINKS")
    angles = read_triplets(source, "ATTRIBUTEturnangles", [*ends, "radians"])
    turns = turns.merge(angles, how="left").sort_values(ends, ignore_index=True)
    return turns[ends].assign(angle=np.degrees(turns["radians"].fillna(0)).round(3))


def read_links(source: Path, turns: pd.DataFrame) -> pd.DataFrame:
    """The files have no nodes. A node is a group of link ends that turns join."""
    heads, tails = 2 * turns["from_link"] - 1, 2 * turns["to_link"] - 2
    joins = coo_array((np.ones(len(turns)), (heads, tails)), shape=(2 * LINKS, 2 * LINKS))
    node = connected_components(joins, directed=False)[1] + 1
    times = read_triplets(source, "ATTRIBUTEestimatedtime", ["from_link", "link_id", "time"])
    links = pd.DataFrame(
        {"link_id": range(1, LINKS + 1), "from_node": node[::2], "to_node": node[1::2]}
    )
    return links.join(times.groupby("link_id")["time"].first(), on="link_id")


def read_trips(source: Path) -> pd.DataFrame:
    """A trip's first and last entries are both its dummy destination."""
    steps = read_triplets(source, "observationsForEstimBAI", ["trip_id", "seq", "link_id"])
    steps = steps.astype(int).query("link_id <= @LINKS").sort_values(["trip_id", "seq"])
    return steps.assign(seq=steps["seq"] - 1)


def replay_survey(links: pd.DataFrame, trips: pd.DataFrame, stations: pd.DataFrame) -> pd.DataFrame:
    """Count the trips that pass each station, by their first and last node."""
    steps = trips.merge(links, how="left").groupby("trip_id")
    ends = steps.agg(origin=("from_node", "first"), destination=("to_node", "last"))
    passes = (
        trips.merge(stations).drop_duplicates(["trip_id", "station_id"]).join(ends, on="trip_id")
    )
    return passes.groupby(["origin", "destination", "station_id"]).size().reset_index(name="count")


def convert(data: Path, out: Path) -> None:
    turns, trips = read_turns(data / "source"), read_trips(data / "source")
    links, stations = read_links(data / "source", turns), pd.read_csv(data / "stations.csv")
    tables = {"links": links, "turns": turns, "trips": trips, "stations": stations}
    out.mkdir(parents=True, exist_ok=True)
    for name, table in (tables | {"survey": replay_survey(links, trips, stations)}).items():
        table.to_csv(out / f"{name}.csv", index=False)
    for name in STUDIES.values():
        shutil.copyfile(Path(__file__).with_name(name), out / name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with source/ and stations.csv")
    parser.add_argument("out", type=Path, help="a folder for the tables and the results")
    parser.add_argument("--only", choices=STUDIES, help="do one of the two studies")
    given = parser.parse_args()
    try:
        convert(given.data, given.out)
    except OSError as error:
        parser.error(f"{error} See README.md for the files.")
    for command in [given.only] if given.only else STUDIES:
        arguments = [command, given.out / STUDIES[command], "--out", given.out / command]
        if status := subprocess.call([sys.executable, "-m", "routechoice", *arguments]):
            sys.exit(status)


if __name__ == "__main__":
    main()
