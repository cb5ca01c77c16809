"""A small study on disk, and ways to run it and to read its results."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pypdf import PdfReader
from samples import grid
from typer.testing import CliRunner

import routechoice as rc
from routechoice.cli import app

SIDE = 6
SCENARIO = """\
format = 1
title = "A small town"

[network]
source = "links.csv"
cost = "time"
two_way = true

[survey]
source = "survey.csv"
stations = "stations.csv"

[generators.revc]
alpha = 0.05
beta = 2.0

[generators.cvp]
k = 5

[model]
terms = ["time"]
"""


def write_study(folder, drawn=False):
    """Write a grid of streets and a survey simulated from a logit on time. Return the file."""
    links, random = grid(SIDE, seed=1), np.random.default_rng(0)
    stations = pd.DataFrame(
        {"station_id": [f"S{n}" for n in range(12)], "link_id": np.arange(2, 60, 5)}
    )
    network = rc.read_network(links, cost="time", two_way=True)
    scenario = rc.Scenario(network, origins=range(8), destinations=range(28, 36))
    routes = rc.generate(scenario, rc.REVC(0.05, 2)).to_frame()
    odds = np.exp(-0.8 * routes.cost)
    routes["count"] = random.poisson(
        40 * odds / odds.groupby([routes.origin, routes.destination]).transform("sum")
    )
    seen = (
        routes.explode("links")
        .astype({"links": int})
        .merge(stations, left_on="links", right_on="link_id")
    )
    survey = seen.groupby(["origin", "destination", "station_id"])["count"].sum().reset_index()
    for name, frame in {"links": links, "stations": stations, "survey": survey}.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    text = SCENARIO
    if drawn:
        ends = np.stack(np.divmod(links[["from_node", "to_node"]].to_numpy(), SIDE), axis=2)
        lines = shapely.linestrings(ends * 200.0 + [500_000, 5_000_000])
        gpd.GeoDataFrame(links, geometry=lines, crs=32633).to_file(folder / "links.gpkg")
        text = text.replace("links.csv", "links.gpkg")
    (folder / "scenario.toml").write_text(text)
    return folder / "scenario.toml"


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def pages(folder):
    """Return the text of each page of a report, with single spaces."""
    return [
        " ".join(page.extract_text().split()) for page in PdfReader(folder / "report.pdf").pages
    ]


def summary(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def write_toll_road(folder, takers, extra=""):
    """Each pair has a quick tolled road and a free one. ``takers`` gives each segment's utility."""
    random = np.random.default_rng(0)
    links, trips = [], []
    for pair in range(40):
        saving, toll = random.uniform(1, 6), random.uniform(0.5, 3)
        start, middle, end, link = 3 * pair, 3 * pair + 1, 3 * pair + 2, 3 * pair
        links += [(link, start, end, 10, toll), (link + 1, start, middle, 5, 0)]
        links += [(link + 2, middle, end, 5 + saving, 0)]
        for segment, (per_minute, per_toll) in takers.items():
            chance = 1 / (1 + np.exp(per_minute * saving - per_toll * toll))
            for is_tolled in random.random(25) < chance:
                route = [link] if is_tolled else [link + 1, link + 2]
                trip = len(trips)
                trips += [(trip, at, each, segment, 1 + trip % 3) for at, each in enumerate(route)]
    columns = ["link_id", "from_node", "to_node", "time", "toll"]
    pd.DataFrame(links, columns=columns).to_csv(folder / "links.csv", index=False)
    columns = ["trip_id", "seq", "link_id", "segment", "weight"]
    pd.DataFrame(trips, columns=columns).to_csv(folder / "trips.csv", index=False)
    (folder / "scenario.toml").write_text(
        "format = 1\nnetwork = {source = 'links.csv', cost = 'time'}\ntrips.source = 'trips.csv'\n"
        f"generators.k_shortest.k = 2\nreport.units = {{time = 'min', toll = '€'}}\n{extra}",
        "utf-8",
    )
    return folder / "scenario.toml"


def trust_box(folder):
    return pages(folder)[0].partition("How far to trust this")[2]
