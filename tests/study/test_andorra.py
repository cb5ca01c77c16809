"""A study area from OpenStreetMap, named points and a drawn line, with no code of the user's."""

import json

import geopandas as gpd
import pandas as pd
import pytest
from pypdf import PdfReader
from texts import write
from typer.testing import CliRunner

import routechoice as rc
from routechoice.cli import app

SCENARIO = """format = 1
note = "The survey is made up."

[network]
source = "{roads}"
cost = "time"
zones = "parishes.csv"

[edit]
add = "bypass.geojson"

[survey]
source = "survey.csv"
stations = "stations.csv"

[generators.revc]
alpha = 0.2
beta = 1.8

[model]
terms = ["time"]
fixed = {{ time = -0.3 }}

[assign]

[select_link]
link_id = "bypass"

[report]
origin = "Sant Julià de Lòria"
destination = "Encamp"
simulated = ["survey"]
"""
BYPASS = {
    "type": "Feature",
    "properties": {"link_id": "bypass", "name": "Túnel nou", "speed": 80, "two_way": True},
    "geometry": {
        "type": "LineString",
        "coordinates": [[1.4907, 42.4639], [1.55, 42.49], [1.5818, 42.5357]],
    },
}
FILES = {
    "parishes.csv": """name,lon,lat
Andorra la Vella,1.5218,42.5075
Sant Julià de Lòria,1.4913,42.4637
Encamp,1.5828,42.5360
Canillo,1.5977,42.5666
La Massana,1.5148,42.5450
""",
    "stations.csv": """station_id,lon,lat,expansion
Aixovall,1.48940,42.48014,10
Meritxell,1.59167,42.54653,10
""",
    "survey.csv": """origin,destination,station_id,count
Sant Julià de Lòria,Andorra la Vella,Aixovall,60
Sant Julià de Lòria,La Massana,Aixovall,25
Sant Julià de Lòria,Encamp,Aixovall,8
Andorra la Vella,Canillo,Meritxell,30
Encamp,Canillo,Meritxell,45
""",
    "bypass.geojson": json.dumps({"type": "FeatureCollection", "features": [BYPASS]}),
}


@pytest.fixture
def scenario_file(tmp_path, data):
    roads = (data / "osm" / "andorra.osm.pbf").as_posix()
    return (
        write(tmp_path, FILES | {"scenario.toml": SCENARIO.format(roads=roads)}) / "scenario.toml"
    )


def test_it_is_checked_without_a_warning(scenario_file):
    output = CliRunner().invoke(app, ["check", str(scenario_file)]).output
    assert "5 zones" in output
    assert "0 errors and 0 warnings" in output


def test_the_names_are_in_all_the_results(scenario_file, tmp_path):
    out = tmp_path / "out"
    rc.run(scenario_file, out)
    sheets = pd.read_excel(out / "tables.xlsx", sheet_name=None, engine="openpyxl")
    package = next(out.glob("*.gpkg"))
    layers = [gpd.read_file(package, layer=name) for name in gpd.list_layers(package).name]
    of_pairs = [frame for frame in [*sheets.values(), *layers] if "origin" in frame and len(frame)]
    assert len(of_pairs) >= 4
    parishes = set(pd.read_csv(tmp_path / "parishes.csv").name)
    for frame in of_pairs:
        assert {*frame.origin_zone, *frame.destination_zone} <= parishes
    selected = sheets["selected_routes"]
    assert {*selected.origin_zone} == {"Sant Julià de Lòria"}
    assert "Encamp" in {*selected.destination_zone}
    text = " ".join(page.extract_text() for page in PdfReader(out / "report.pdf").pages)
    assert "Sant Julià de Lòria to Encamp" in " ".join(text.split())
