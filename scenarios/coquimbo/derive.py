"""Derives the bundled example from the model that ships with AequilibraE, and simulates its survey.

From the project's folder, with aequilibrae installed: python -m scenarios.coquimbo.derive
"""

import tempfile
import tomllib
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import routechoice as rc
from scenarios.simulation import driven_links, simulate, watch, with_probabilities

FOLDER = Path(__file__).parents[2] / "data" / "coquimbo"
KM_PER_HOUR = {
    "motorway": 90,
    "trunk": 70,
    "primary": 50,
    "secondary": 45,
    "tertiary": 40,
    "unclassified": 30,
    "residential": 25,
    "centroid_connector": 20,
    "living_street": 10,
}
PAIRS, TRIPS, STATIONS, STATION_SPACING_METRES = 2_000, 100_000, 30, 900
MAIN_ROADS, SHORTEST_SITE_KM, TRAFFIC_COUNTS = (
    ["trunk", "primary", "secondary", "tertiary"],
    0.15,
    60,
)


def read_model() -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    archive = distribution("aequilibrae").locate_file("aequilibrae/reference_files/coquimbo.zip")
    with zipfile.ZipFile(str(archive)) as model, tempfile.TemporaryDirectory() as folder:
        database = model.extract("project_database.sqlite", folder)
        roads = gpd.read_file(database, layer="links").sort_values("link_id", ignore_index=True)
        zones = gpd.read_file(database, layer="zones").sort_values("zone_id")
    assert set(roads["direction"]) == {0, 1}
    links = gpd.GeoDataFrame(
        {
            "link_id": roads["link_id"],
            "from_node": roads["a_node"],
            "to_node": roads["b_node"],
            "two_way": roads["direction"] == 0,
            "road_class": roads["link_type"],
            "name": roads["name"],
            "length": (roads["distance"] / 1000).round(4),
            "time": (0.06 * roads["distance"] / roads["link_type"].map(KM_PER_HOUR)).round(4),
        },
        geometry=roads.geometry,
    )
    return links, zones[["zone_id"]].assign(population=zones["population"].round().astype(int))


def gravity_demand(network: rc.Network, zones: pd.DataFrame) -> pd.DataFrame:
    """Share the trips among the pairs of greatest population × population × exp(-minutes / 15)."""
    pairs = rc.generate(rc.Scenario(network), rc.CVP(k=1, beta=1)).to_frame(links=False)
    people = zones.set_index("zone_id")["population"]
    pull = (
        pairs["origin"].map(people) * pairs["destination"].map(people) * np.exp(-pairs["cost"] / 15)
    )
    pull = pull.nlargest(PAIRS).sort_index()
    return pairs.loc[pull.index, ["origin", "destination"]].assign(
        trips=(TRIPS * pull / pull.sum()).round().astype(int)
    )


def link_flows(routes: pd.DataFrame) -> pd.Series:
    steps = driven_links(routes)
    trips = (routes["trips"] * routes["probability"])[steps["route"]]
    return trips.groupby(steps["link_id"].to_numpy()).sum()


def count_traffic(
    sites: pd.DataFrame, routes: pd.DataFrame, random: np.random.Generator
) -> pd.DataFrame:
    """Count some busy sites, on a day whose traffic is off the mean by about a tenth."""
    flow = link_flows(routes).reindex(sites["link_id"])
    flow = flow[flow > 200].sample(TRAFFIC_COUNTS, random_state=random).sort_index()
    count = random.poisson(flow * random.lognormal(0, 0.1, len(flow)))
    return pd.DataFrame({"link_id": flow.index, "count": count})


def place_stations(
    links: gpd.GeoDataFrame, routes: pd.DataFrame, random: np.random.Generator
) -> pd.DataFrame:
    """Take the busiest roads that lie well apart. On a two-way road, every other counts one way."""
    roads = links[links["road_class"] != "centroid_connector"].join(
        link_flows(routes).rename("flow"), on="link_id", how="inner"
    )
    roads = roads.sort_values(["flow", "link_id"], ascending=False).to_crs(links.estimate_utm_crs())
    chosen = []
    for _ in range(STATIONS):
        chosen.append(roads.index[0])
        roads = roads[roads.distance(roads.geometry.iloc[0]) > STATION_SPACING_METRES]
    stations = links.loc[chosen].reset_index(drop=True)
    one_way = stations["two_way"] & (stations.index % 2 == 0)
    return pd.DataFrame(
        {
            "station_id": [f"S{number:02}" for number in range(1, STATIONS + 1)],
            "link_id": stations["link_id"],
            "from_node": stations["from_node"].astype("Int64").where(one_way),
            "shifts": 10 * random.integers(2, 7, STATIONS),
        }
    )


def main() -> None:
    random, (links, zones) = np.random.default_rng(2020), read_model()
    network = rc.read_network(links, cost="time", two_way="two_way", zones=zones["zone_id"])
    demand = gravity_demand(network, zones)
    settings = tomllib.loads((FOLDER / "scenario.toml").read_text("utf-8"))["generators"]
    routes = rc.generate(
        rc.Scenario(network, pairs=demand), [rc.REVC(**settings["revc"]), rc.CVP(**settings["cvp"])]
    )
    table = with_probabilities(network, routes, demand, time=-0.6, log_path_size=1.0)
    stations = place_stations(links, table, random)
    survey = simulate(watch(table, stations), per_shift=0.004, stray=0.002, random=random)
    is_site = links["road_class"].isin(MAIN_ROADS) & (links["length"] >= SHORTEST_SITE_KM)
    candidates = links.loc[is_site, ["link_id"]]
    links.to_parquet(FOLDER / "links.parquet", compression="zstd", index=False)
    for name, frame in {
        "zones": zones,
        "demand": demand,
        "stations": stations,
        "survey": survey,
        "candidates": candidates,
        "traffic_counts": count_traffic(candidates, table, random),
    }.items():
        frame.to_csv(FOLDER / f"{name}.csv", index=False)


if __name__ == "__main__":
    main()
