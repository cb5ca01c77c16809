"""Names that look like formulas or markup come out of a whole run as they were typed."""

import json

import geopandas as gpd
import openpyxl
import pandas as pd
import pypdf
import pytest
import shapely
from samples import grid

import routechoice as rc

NAMES = ["=1+1", "#set page()", "$x_1$", 'a"b']
SCENARIO = """format = 1
title = '#set page() $x_1$'
[network]
source = "links.csv"
cost = "time"
two_way = true
crs = 32633
[survey]
source = "survey.csv"
stations = "stations.csv"
[generators.cvp]
k = 3
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, links = tmp_path_factory.mktemp("text"), grid(4, seed=0)
    ends = [[divmod(node, 4) for node in pair] for pair in links[["from_node", "to_node"]].values]
    links["geometry"] = shapely.transform(shapely.linestrings(ends), lambda at: at * 100 + 5e5)
    links.assign(name=NAMES * 6).to_csv(folder / "links.csv", index=False)
    points = shapely.get_coordinates(shapely.centroid(links.geometry.to_numpy()[[0, 4, 12, 23]]))
    stations = pd.DataFrame({"station_id": NAMES, "x": points[:, 0], "y": points[:, 1]})
    stations.to_csv(folder / "stations.csv", index=False)
    survey = {"origin": [0, 0, 3, 3], "destination": [15, 15, 12, 12], "station_id": NAMES}
    pd.DataFrame(survey).to_csv(folder / "survey.csv", index=False)
    (folder / "scenario.toml").write_text(SCENARIO)
    rc.run(folder / "scenario.toml", folder / "results")
    return folder / "results"


def test_the_workbook(results):
    book = openpyxl.load_workbook(results / "tables.xlsx")
    assert {cell.value for cell in book["stations"]["A"][1:]} == set(NAMES)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)


def test_the_pdf_names_each_station_on_the_map_and_in_the_table_of_snaps(results):
    text = "\n".join(page.extract_text() for page in pypdf.PdfReader(results / "report.pdf").pages)
    assert "#set page() $x_1$" in text
    text = text.replace("#set page() $x_1$", "")
    assert [name for name in NAMES if text.count(name) < 2] == []


def test_the_geopackage_and_the_summary(results):
    assert set(gpd.read_file(results / "layers.gpkg", layer="stations").station_id) == set(NAMES)
    assert gpd.read_file(results / "layers.gpkg", layer="links").name.tolist() == NAMES * 6
    summary = json.dumps(json.loads((results / "summary.json").read_text()))
    assert all(json.dumps(name) in summary for name in NAMES)
