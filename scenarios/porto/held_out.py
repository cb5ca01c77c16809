"""Calibrates on half of Porto's traces, and scores ten routes a pair on the other half's trips.

Run it as ``python -m scenarios.porto.held_out OUT``, on the trips that study.py matched.
"""

import argparse
from pathlib import Path

import pandas as pd

import routechoice as rc
from scenarios.ten_routes import print_coverage


def halves(network: rc.Network, steps: pd.DataFrame, seed: int) -> list[rc.Scenario]:
    """Split by trace. Trips whose pair is in the first half, or that end at their start, go."""
    traces = steps["trace_id"].drop_duplicates().sample(frac=0.5, random_state=seed)
    trips = steps.merge(network.links[["link_id", "to_node"]], how="left").groupby("trip_id")
    origin = trips["from_node"].transform("first")
    destination = trips["to_node"].transform("last")
    pair = steps.groupby([origin, destination]).ngroup()
    is_seen = steps["trace_id"].isin(traces)
    parts = is_seen, ~pair.isin(pair[is_seen])
    return [
        rc.Scenario(network, trips=rc.read_trips(steps[part & (origin != destination)]))
        for part in parts
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="of the split")
    given = parser.parse_args()
    network = rc.read_network(given.out / "links.csv.gz", cost="length", crs="EPSG:4326")
    steps = pd.read_parquet(given.out / "run" / "matched_trips.parquet").reset_index(drop=True)
    seen, unseen = halves(network, steps, given.seed)
    print_coverage(seen, unseen)


if __name__ == "__main__":
    main()
