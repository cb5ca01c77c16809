"""From simulated traces to a fitted model, in Python and from a scenario file."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pypdf import PdfReader
from simulated_traces import choose_routes, drive

import routechoice as rc

TRUTH = {"time": -0.8, "log_path_size": 1.0}
SCENARIO = """\
format = 1
[network]
source = "links.gpkg"
cost = "time"
two_way = true
[traces]
source = "gps.csv"
"""
MODEL = '[generators.cvp]\nk = 6\n[model]\nterms = ["time"]\n'


@pytest.fixture(scope="module")
def town():
    """Links, their network, and the points of 600 vehicles that chose by a known model."""
    rng = np.random.default_rng(0)
    ends = [(n, n + 1) for n in range(49) if n % 7 < 6] + [(n, n + 7) for n in range(42)]
    places = 250.0 * np.column_stack(np.divmod(np.arange(49), 7)) + (500_000, 5_000_000)
    links = pd.DataFrame(ends, columns=["from_node", "to_node"]).assign(time=rng.uniform(1, 3, 84))
    links = gpd.GeoDataFrame(links, geometry=shapely.linestrings(places[ends]), crs=32632)
    network = rc.read_network(links, cost="time", two_way=True)
    scenario = rc.Scenario(network, origins=range(4), destinations=range(44, 49))
    routes = rc.generate(scenario, rc.CVP(6))
    driven = choose_routes(network, routes, TRUTH, 600)
    return links, network, drive(network, driven, every=5, error=8)


def test_recovers_a_known_model_from_noisy_traces(town):
    _, network, points = town
    matched = rc.match_traces(network, rc.read_traces(points))
    scenario = rc.Scenario(network, trips=matched.trips)
    routes = rc.generate(scenario, rc.CVP(6))
    assert rc.coverage(scenario, routes, overlap=1) > 0.98
    intervals = rc.fit(scenario, routes, rc.Logit(list(TRUTH))).conf_int()
    for term, true in TRUTH.items():
        lower, upper = intervals.loc[term]
        assert lower < true < upper
    assert intervals.loc["time"].max() < -0.5


def write(folder, town, text, points=None):
    town[0].to_file(folder / "links.gpkg")
    points = town[2].query("trace_id < 80") if points is None else points
    points.to_csv(folder / "gps.csv", index=False)
    (folder / "scenario.toml").write_text(text)
    return folder / "scenario.toml"


@pytest.mark.filterwarnings("ignore:The routes differ too little")
@pytest.mark.parametrize("more", ["", MODEL], ids=["alone", "with a model"])
def test_a_scenario_file_goes_from_traces_to_a_report(town, tmp_path, more):
    summary = rc.run(write(tmp_path, town, SCENARIO + more), tmp_path / "out")
    assert (summary["traces"]["used"], summary["traces"]["trips"]) == (80, 80)
    assert ("coefficients" in summary) == bool(more)
    assert len(rc.read_trips(tmp_path / "out" / "matched_trips.parquet")) == 80
    assert len(pd.read_excel(tmp_path / "out/tables.xlsx", "traces", engine="openpyxl")) == 80
    text = " ".join(page.extract_text() for page in PdfReader(tmp_path / "out/report.pdf").pages)
    assert "What became of every trace" in text


def test_a_scenario_file_with_useless_traces_says_why(town, tmp_path):
    points = town[2][:50]
    with pytest.raises(rc.InputError, match=r"\[traces\].*swapped"):
        rc.run(write(tmp_path, town, SCENARIO, points.assign(x=points["y"], y=points["x"])))
    slow = write(tmp_path, town, SCENARIO, points.assign(time=1000 * points["time"]))
    with pytest.warns(rc.RouteChoiceWarning), pytest.raises(rc.InputError, match="too far apart"):
        rc.run(slow, tmp_path / "out")
