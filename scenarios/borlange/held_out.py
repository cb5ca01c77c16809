"""Calibrates on half of Borlänge's pairs, and scores ten routes a pair on the other half's trips.

Run it as ``python -m scenarios.borlange.held_out OUT``, on the tables that study.py wrote.
"""

import argparse
from pathlib import Path

import pandas as pd

import routechoice as rc
from scenarios.ten_routes import print_coverage


def halves(network: rc.Network, trips: pd.DataFrame, seed: int) -> list[rc.Scenario]:
    steps = trips.merge(network.links, how="left").groupby("trip_id")
    ends = steps.agg(origin=("from_node", "first"), destination=("to_node", "last"))
    pair = ends.groupby(["origin", "destination"]).ngroup()
    is_seen = trips["trip_id"].map(
        pair.isin(pair.drop_duplicates().sample(frac=0.5, random_state=seed))
    )
    return [rc.Scenario(network, trips=rc.read_trips(trips[half])) for half in (is_seen, ~is_seen)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="of the split")
    parser.add_argument("--no-turns", action="store_true", help="use nothing but the links' times")
    given = parser.parse_args()
    turns = None if given.no_turns else given.tables / "turns.csv"
    network = rc.read_network(given.tables / "links.csv", cost="time", turns=turns)
    seen, unseen = halves(network, pd.read_csv(given.tables / "trips.csv"), given.seed)
    print_coverage(seen, unseen)


if __name__ == "__main__":
    main()
