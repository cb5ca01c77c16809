"""The planner's questions, from a scenario file to the results, and on maps."""

import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure
from plans import GENERATOR, MODEL, assigned, demand_of
from pytest import approx
from samples import diamond
from studies import command, edit, pages, summary, write_study

import routechoice as rc
from routechoice.study.scenario_file import read_scenario_file
from routechoice.study.stages import what_if_stage

QUESTIONS = """
[demand]
source = "demand.csv"

[compare_counts]
source = "counts.csv"

[select_link]
link_id = [7, {link_id = 12, from_node = 14}]

[what_if]
close = [0, 30]
change.time = {7 = 9.0}

[critical_links]

[place_stations]
n = 2
aim = ["travellers", "precision"]
existing = [2, 7, 12]

[report]
units = {time = "min"}
"""


def write_questions(folder, drawn=False):
    path = write_study(folder, drawn)
    path.write_text(path.read_text() + QUESTIONS)
    (folder / "demand.csv").write_text("origin,destination,trips\n0,35,100\n1,30,200\n7,29,50\n")
    (folder / "counts.csv").write_text("link_id,count\n7,60\n12,35\n")
    return path


def test_every_answer_reaches_the_report_the_workbook_and_the_layers(tmp_path):
    path, out = write_questions(tmp_path, drawn=True), tmp_path / "out"
    assert command("run", path, "--out", out).exit_code == 0
    figures, text = summary(out), " ".join(pages(out))
    sheets = pd.read_excel(out / "tables.xlsx", sheet_name=None, engine="openpyxl")
    assert figures["assignment"]["trips"] == 350
    assert figures["what_if"]["trips_cut_off"] == sheets["cut_off"].trips.sum() == 100
    assert "It cuts off 100 trips of 1 pair" in text
    for words in "extra 1 min of", "min. The heaviest", "min more travel time", "time (min)":
        assert words in text
    assert sheets["selected_routes"].trips.sum() == approx(figures["select_link"]["trips"])
    flows = gpd.read_file(out / "layers.gpkg", layer="flows")
    assert flows.query("from_node == 0").flow.sum() >= 100 - 1e-9
    assert flows.flow.sum() == approx(sheets["flows"].flow.sum())
    assert (flows.lower <= flows.flow).all() and (flows.upper > flows.flow).any()
    counted = sheets["traffic_counts"].set_index("link_id").flow
    assert counted[7] == approx(flows.query("link_id == 7").flow.sum())
    proposed = gpd.read_file(out / "layers.gpkg", layer="proposed_stations")
    assert list(proposed.station_id) == ["N1", "N2", "P1", "P2"]
    assert f"{figures['placement']['travellers']['share']:.1%}" in text
    layers = set(gpd.list_layers(out / "layers.gpkg").name)
    assert {"selected_flows", "what_if_flows", "critical_links"} <= layers


def test_a_stopped_what_if_keeps_its_folder_and_resumes(tmp_path, monkeypatch):
    path = write_questions(tmp_path)
    edit(path, "[model]", '[generate]\nout = "routes"\nblock_pairs = 20\n\n[model]')
    with monkeypatch.context() as patch:
        patch.setattr(sys.modules["routechoice.appraisal.before_after"], "load_classes", None)
        with pytest.raises(TypeError):
            rc.run(path, tmp_path / "out")
    (folder,) = tmp_path.glob("routes-what-if-*")
    written = {file: file.stat().st_mtime_ns for file in folder.glob("*.parquet")}
    monkeypatch.setattr(what_if_stage, "shutil", SimpleNamespace(rmtree=lambda *_, **__: None))
    rc.run(path, tmp_path / "out")
    assert len(written) > 1
    assert written == {file: file.stat().st_mtime_ns for file in folder.glob("*.parquet")}
    with pytest.raises(rc.InputError, match="for the streamed routes alone"):
        rc.run(path, tmp_path / "routes")


def test_the_report_tells_one_direction_and_the_places_ids(tmp_path):
    path = write_questions(tmp_path)
    edit(path, "close = [0, 30]", "close = {link_id = 12, from_node = 14}")
    edit(path, "change.time = {7 = 9.0}", "change = [{link_id = 7, time = 9.0}]")
    edit(path, "[demand]", '[scenario]\nplaces = "places.csv"\n[demand]')
    pd.DataFrame({"zone_id": range(36), "node_id": range(36)}).to_csv(tmp_path / "places.csv")
    findings = " ".join(rc.run(path, tmp_path / "out")["findings"])
    assert "Closing link 12 in one direction and changing travel time on link 7 " in findings
    places = pd.read_excel(tmp_path / "out" / "tables.xlsx", "places", engine="openpyxl")
    assert places.iloc[35].tolist() == ["origin", 35, 35]


def test_a_map_adds_up_directions_that_have_ids_of_their_own():
    spots, ends = {1: (0, 0), 2: (900, 0), 3: (900, 900)}, [(1, 2), (2, 1), (2, 3)]
    links = gpd.GeoDataFrame(
        pd.DataFrame(ends, columns=["from_node", "to_node"]).assign(time=1),
        geometry=[shapely.LineString([spots[a], spots[b]]) for a, b in ends],
    )
    demand = demand_of(*[(a, b, 100) for a, b in ends])
    flows = assigned(rc.Scenario(rc.read_network(links, cost="time"), demand=demand))
    ax = flows.plot(ax=Figure().add_subplot())
    assert list(ax.collections[1].get_linewidth()) == approx([3, 6])


def test_a_streamed_study_gives_the_same_answers_and_leaves_no_folder_behind(tmp_path):
    path = write_questions(tmp_path)
    edit(path, 'aim = ["travellers", "precision"]', "")
    file = read_scenario_file(path)
    scenario, generators = file.scenario(), file.generators()
    fit = rc.fit(scenario, rc.generate(scenario, generators), file.call("model"))
    whole = rc.what_if(scenario, generators, fit, close=[0, 30], change={"time": {7: 9}})
    edit(path, "[model]", '[generate]\nout = "routes"\nblock_pairs = 20\n\n[model]')
    streamed = rc.run(path, tmp_path / "out")
    assert streamed["what_if"]["extra_cost"] == approx(whole.extra_cost)
    assert sorted(each.name for each in tmp_path.iterdir() if each.is_dir()) == ["out", "routes"]


@pytest.mark.filterwarnings("ignore::routechoice.errors.RouteChoiceWarning")
def test_flows_from_a_survey_alone_are_called_relative(tmp_path):
    path = write_study(tmp_path)
    path.write_text(path.read_text() + "\n[assign]\n")
    assert rc.run(path, tmp_path / "out")["assignment"]["basis"] == "relative"
    assert "are not numbers of vehicles" in " ".join(pages(tmp_path / "out"))


def test_without_a_model_the_report_says_which_questions_are_left_open(tmp_path):
    path = write_questions(tmp_path)
    edit(path, '[model]\nterms = ["time"]', "")
    with pytest.warns(rc.RouteChoiceWarning, match="no fitted or fixed"):
        figures = rc.run(path, tmp_path / "out")
    assert figures["unanswered"] == ["compare_counts", "select_link", "what_if", "place_stations"]
    assert figures["critical_links"]["dearest_detours"]


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("close = [0, 30]", "close = [0, 300]", "[what_if]: the closed links table, row 2"),
        ("{7 = 9.0}", "{7 = -9.0}", "negative"),
        ("from_node = 14", "from_node = 1", "[select_link]"),
        ("counts.csv", "demand.csv", "no column 'count'"),
        ("n = 2", "n = 200", "only 60 stations"),
        ('"precision"', '"precise"', "aim is 'precise'"),
    ],
)
def test_check_finds_a_bad_question(tmp_path, old, new, problem):
    edit(path := write_questions(tmp_path), old, new)
    result = command("check", path)
    assert result.exit_code == 2 and problem in " ".join(result.stderr.split())


def test_anaheim_runs_with_all_its_published_demand(data, tmp_path):
    shutil.copy(Path(__file__).parents[2] / "scenarios" / "anaheim" / "scenario.toml", tmp_path)
    for file in (data / "tntp").glob("Anaheim_*"):
        shutil.copy(file, tmp_path)
    figures = rc.run(tmp_path / "scenario.toml", tmp_path / "out")
    assert figures["routes"]["pairs"] == 38 * 37
    assert figures["assignment"]["trips"] == approx(104_694.4)
    last = figures["placement"]["travellers"]["curve"][-1]
    assert last["share"] > last["busiest"]
    assert "Where to survey next" in " ".join(pages(tmp_path / "out"))


def drawn_diamond(first_id=1):
    links, points = diamond(), {1: (0, 0), 2: (1, 1), 3: (1, -1), 4: (2, 0)}
    ends = np.array([[points[a], points[b]] for a, b in links[["from_node", "to_node"]].to_numpy()])
    links = gpd.GeoDataFrame(links, geometry=shapely.linestrings(ends / 100), crs=4326)
    network = rc.read_network(links.assign(link_id=[first_id, 2, 3, 4]), cost="time")
    return assigned(rc.Scenario(network, demand=demand_of((1, 4, 1000))))


def test_a_link_is_drawn_as_wide_as_its_flow_on_the_legends_scale():
    result = drawn_diamond()
    ax = result.plot(ax=Figure().add_subplot())
    widths = list(ax.collections[1].get_linewidth())
    line, label = ax.get_legend().get_lines()[0], ax.get_legend().get_texts()[0].get_text()
    per_trip = line.get_linewidth() / float(label)
    assert widths == approx(np.unique(result.links.flow) * per_trip, abs=0.05)


def test_a_closure_that_moves_nobody_is_still_drawn():
    scenario = rc.Scenario(drawn_diamond().scenario.network, demand=demand_of((1, 2, 5)))
    ax = rc.what_if(scenario, GENERATOR, MODEL, close=4).plot(ax=Figure().add_subplot())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Closed"]


def test_the_interactive_map_holds_flows_and_routes_and_keeps_text_as_text():
    pytest.importorskip("folium")
    result = drawn_diamond("<b>{{ 6 * 7 }}</b>`${x}`")
    page = result.explore(1, 4).get_root().render()
    assert f'"flow": {result.links.flow.max():.5g}' in page and "Route 1: 33%" in page
    assert "6 * 7" in page and not any(mark in page for mark in ("<b>", "u003cb", "${x}", "{{ 6"))
