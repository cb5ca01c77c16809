"""Equilibrium, skims and schemes, from a scenario file to the results."""

import geopandas as gpd
import openmatrix
import pandas as pd
import pytest
import shapely
from pytest import approx
from studies import command, edit, pages, write_study

import routechoice as rc
from routechoice.study.scenario_file import read_scenario_file

CONGESTION = """
[demand]
source = "demand.csv"

[equilibrium]
capacity = 250
gap = 1e-9
vehicles.car = { cost = { time = 1, toll = 1 } }
vehicles.lorry = { pcu = 2, cost = { time = 1, toll = 0.5 } }

[skims]
columns = ["time", "cost"]
file_type = "omx"

[schemes.bypass]
add = "bypass.gpkg"

[schemes."Bridge toll"]
tolls = [0, 0.5, 2, 50]
tolled = "gates.csv"

[schemes.closure]
close = 7
"""
DEMAND = [(0, 35, 300, "car"), (1, 30, 200, "car"), (7, 29, 50, "car"), (7, 29, 40, "lorry")]


def write_congested(folder, model=""):
    path = write_study(folder, drawn=True)
    links = gpd.read_file(folder / "links.gpkg").assign(toll=0.0)
    links.to_file(folder / "links.gpkg")
    text = path.read_text()
    path.write_text(text[: text.index("[survey]")] + model + CONGESTION)
    demand = pd.DataFrame(DEMAND, columns=["origin", "destination", "trips", "segment"])
    demand.to_csv(folder / "demand.csv", index=False)
    (folder / "gates.csv").write_text("link_id\n7\n12\n")
    line = shapely.LineString([(500_200, 5_000_200), (500_800, 5_001_000)])
    gpd.GeoDataFrame({"time": [2.0]}, geometry=[line], crs=32633).to_file(folder / "bypass.gpkg")
    return path


@pytest.mark.filterwarnings("ignore:Each segment.s flow")
@pytest.mark.parametrize(
    "model", ["", "[generators.cvp]\nk = 8\n[model]\nterms = []\nfixed = { cost = -2 }\n"]
)
def test_a_congested_study_gives_what_the_calls_give(tmp_path, model):
    path, out = write_congested(tmp_path, model), tmp_path / "out"
    figures = rc.run(path, out)
    file = read_scenario_file(path)
    scenario, options = file.scenario(), file.call("equilibrium")
    choice = (file.generators()[0], file.call("model")) if model else (None, None)
    settings = {"delay": options.delay_function(), "vehicles": options.vehicle_types(), "gap": 1e-9}
    bypass = rc.what_if(scenario, *choice, add=tmp_path / "bypass.gpkg", **settings)
    schemes = pd.DataFrame(figures["schemes"])
    assert schemes["benefit"][0] == approx(bypass.benefit) and bypass.benefit > 0
    tolls = schemes.query("scheme == 'Bridge toll'")
    assert tolls["benefit"].iloc[0] == 0 and tolls["paying"].is_monotonic_decreasing
    assert tolls["revenue"].tolist() == approx((tolls["toll"] * tolls["paying"]).tolist())
    assert figures["equilibrium"]["kind"] == ("stochastic" if model else "wardrop")
    assert {"bypass.gpkg", "gates.csv"} <= set(figures["inputs"])
    text = " ".join(pages(out))
    assert "“bypass” is best for travellers" in text and "Congestion adds" in text
    assert ("Equal routes" in text) == (not model)
    layer = gpd.read_file(out / "layers.gpkg", layer="scheme_bypass")
    assert layer.query("added")["after"].sum() == approx(bypass.links["after"].iloc[-1])
    flows = rc.equilibrium(scenario, routes=choice[0], model=choice[1], **settings)
    layer = gpd.read_file(out / "layers.gpkg", layer="congestion")
    assert layer["saturation"].max() == approx(flows.links["saturation"].max())
    with openmatrix.open_file(out / "skims.omx") as skims:
        zones = skims.mapping(skims.list_mappings()[0])
        name = next(name for name in skims.list_matrices() if "time" in name and "lorry" in name)
        time = skims[name][zones[7], zones[29]]
    assert time == approx(flows.of_segment("lorry").skim("time")["time"].iloc[-1])


@pytest.mark.parametrize(
    "section",
    [
        "[what_if]\nchange",
        "[schemes.dear]\ntolls = [1]\ntolled",
        "[place_stations]\nn = 1\ncandidates",
    ],
)
def test_a_sections_tables_may_keep_their_own_column_names(tmp_path, section):
    path = write_congested(tmp_path)
    (tmp_path / "own.csv").write_text("road,toll\n7,1\n")
    edit(path, "[skims]", f'{section} = "own.csv"\n[skims]')
    assert "no column 'link_id'" in " ".join(command("check", path).output.split())
    edit(path, "[skims]", 'columns = { link_id = "road" }\n[skims]')
    assert command("check", path).exit_code == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity = 250", 'capacity = "lanes"', "[equilibrium]"),
        ("capacity = 250", "capacity = 250\nj = 1", "j is no parameter of the delay 'bpr'"),
        ("capacity = 250", 'capacity = 250\nroutes = "fixed"', "needs a [model]"),
        ("pcu = 2", "pce = 2", "Did you mean 'pcu'"),
        ('tolled = "gates.csv"', "", "Give both tolls"),
        ('"gates.csv"', '"7_1"', "7_1 is not a link"),
        ("close = 7", "close = 700", "[schemes.closure]"),
        ('["time", "cost"]', '["tiem"]', "[skims]"),
    ],
)
def test_check_finds_bad_settings(tmp_path, old, new, message):
    path = write_congested(tmp_path)
    edit(path, old, new)
    result = command("check", path)
    assert result.exit_code != 0 and message in " ".join(result.output.split())
