"""``BFSLE(10)`` beside AequilibraE's BFS-LE on the pairs of Borlänge's trips, on two threads."""

import pandas as pd

import routechoice as rc

from .measure import data_folder, measure, median_of, show, show_ratio
from .peers import aequilibrae_routes

REPEATS = 3


def best_overlaps(scenario: rc.Scenario, trips: pd.DataFrame, routes: pd.DataFrame) -> pd.Series:
    """Return the most of each trip's time that one route shares, from the tables alone."""
    steps = trips.merge(scenario.network.links, how="left")
    by_trip = steps.groupby("trip_id")
    ends = by_trip.agg(origin=("from_node", "first"), destination=("to_node", "last"))
    offered = routes.reset_index(names="route").explode("link_id").astype({"link_id": int})
    shared = steps.drop_duplicates(["trip_id", "link_id"]).join(ends, on="trip_id").merge(offered)
    best = shared.groupby(["trip_id", "route"])["time"].sum().groupby("trip_id").max()
    return (best / by_trip["time"].sum()).fillna(0)


def main() -> None:
    folder = data_folder() / "borlange"
    trips = pd.read_csv(folder / "routes.csv")
    network = rc.read_network(folder / "links.csv", cost="time")
    scenario = rc.Scenario(network, trips=rc.read_trips(trips))
    print(f"Borlänge, {len(scenario.pairs):,} pairs, 10 routes each")

    def ours() -> rc.ChoiceSet:
        return rc.generate(scenario, rc.BFSLE(10), threads=2)

    ours()  # compiles
    peer = aequilibrae_routes(scenario, 10)
    own = show("routechoice BFSLE", median_of(REPEATS, lambda: measure(ours)))
    other = show("AequilibraE BFS-LE", median_of(REPEATS, lambda: measure(peer)))
    show_ratio("speed by wall time", other.wall / own.wall, "3 or more")
    show_ratio("speed by CPU time", other.cpu / own.cpu, "3 or more")

    names = {"origin id": "origin", "destination id": "destination", "route set": "link_id"}
    covered = []
    for name, table in [("routechoice", own.result.to_frame()), ("AequilibraE", other.result)]:
        routes = table.rename(columns=names | {"links": "link_id"})[list(names.values())]
        best = best_overlaps(scenario, trips, routes.reset_index(drop=True))
        covered.append((best >= 0.8).mean())
        print(f"  {name}: {covered[-1]:.1%} at 80% overlap, {(best > 1 - 1e-9).mean():.1%} in full")
    show_ratio("points of coverage gained", 100 * (covered[0] - covered[1]), "within 2")


if __name__ == "__main__":
    main()
