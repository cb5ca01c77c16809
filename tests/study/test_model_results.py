"""The model in a study's results: sets side by side, all routes, segments, weights and trust."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from studies import edit, pages, trust_box, write_study, write_toll_road

import routechoice as rc
from routechoice.study.scenario_file import read_scenario_file

LISTED = "[generators.revc]\nalpha = 0.05\nbeta = 2.0\n\n[generators.cvp]\nk = 5\n"


def sheet(folder, name):
    return pd.read_excel(folder / "tables.xlsx", name, engine="openpyxl")


def test_each_set_has_its_coefficients_and_its_score_as_the_python_calls_give_them(tmp_path):
    path, out = write_study(tmp_path), tmp_path / "out"
    edit(path, "[model]", "[generators.all]\nu_turns = false\n[model]")
    edit(path, '["time"]', '["time", "log_path_size"]')
    with pytest.warns(rc.RouteChoiceWarning, match="disagree"):
        summary = rc.run(path, out)
    scenario = read_scenario_file(path).scenario()
    sets = {"CVP": rc.generate(scenario, rc.CVP(k=5)), "All routes": rc.AllRoutes(u_turns=False)}
    coefficients = sheet(out, "coefficients_by_set").set_index(["routes", "term"]).estimate
    scores = pd.DataFrame(summary["scores_by_set"]).set_index("routes").llf
    for name, routes in sets.items():
        model = rc.Logit(["time", "log_path_size"] if name == "CVP" else ["time"])
        assert coefficients[name, "time"] == approx(rc.fit(scenario, routes, model).params["time"])
        assert scores[name] == approx(rc.held_out_score(scenario, routes, model).llf, rel=1e-4)
    assert summary["held_out_score"]["llf"] == scores[summary["sets"]["used"]]
    assert "Choice of routes" in trust_box(out) and "had not seen" in trust_box(out)
    assert "All routes" in " ".join(pages(out)[1:])


def test_a_study_on_all_routes_alone_is_fitted_and_loaded(tmp_path):
    path, out = write_study(tmp_path, drawn=True), tmp_path / "out"
    questions = "[demand]\nsource = 'demand.csv'\n[select_link]\nlink_id = 7\n[critical_links]\n"
    edit(path, LISTED, f"[generators.all]\nu_turns = false\n{questions}")
    (tmp_path / "demand.csv").write_text("origin,destination,trips\n0,35,100\n1,30,200\n")
    summary = rc.run(path, out)
    scenario = read_scenario_file(path).scenario()
    flows = rc.assign(scenario, rc.AllRoutes(u_turns=False), rc.load_fit(out / "fit.json"))
    assert summary["assignment"]["cost"] == approx(flows.cost)
    assert summary["assignment"]["circling_share"] == approx(flows.circling_share)
    assert f"{flows.circling_share:.1%} goes in circles" in trust_box(out)
    assert not (out / "routes.parquet").exists()


def test_each_segment_gets_its_value_of_time_and_its_flows(tmp_path):
    model = (
        "demand.source = 'demand.csv'\nmodel = {terms = ['time', 'toll'], by_segment = ['toll']}"
    )
    path = write_toll_road(tmp_path, {"car": (-0.5, -1.5), "lorry": (-0.5, -0.5)}, model)
    (tmp_path / "demand.csv").write_text("origin,destination,segment,trips\n0,2,car,9\n3,5,lorry,4")
    summary = rc.run(path, tmp_path / "out")
    fit = rc.load_fit(tmp_path / "out" / "fit.json")
    values = sheet(tmp_path / "out", "trade_offs").set_index("segment")
    for segment, truth in {"car": 1 / 3, "lorry": 1}.items():
        assert values.lower[segment] < truth < values.upper[segment]
        assert values.estimate[segment] == approx(
            fit.ratio("time", "toll", segment=segment).estimate
        )
        assert f"segment {segment}, 1 min of travel time weighs" in pages(tmp_path / "out")[0]
    assert [(row["segment"], row["trips"]) for row in summary["segments"]] == [
        ("car", 9),
        ("lorry", 4),
    ]


def test_weighted_trips_are_covered_by_their_weights(tmp_path):
    path = write_toll_road(tmp_path, {"car": (-0.5, -1.5)})
    shortest = rc.run(path, tmp_path / "out")["coverage"][-1]
    trips = pd.read_csv(tmp_path / "trips.csv").groupby("trip_id").weight.agg(["size", "first"])
    assert shortest["exact"] == approx(np.average(trips["size"] == 1, weights=trips["first"]))


def test_page_one_says_that_coefficients_are_assumed_and_that_nothing_was_checked(tmp_path):
    path = write_study(tmp_path)
    edit(
        path,
        '[survey]\nsource = "survey.csv"\nstations = "stations.csv"',
        "[scenario]\npairs = [[0, 35]]",
    )
    edit(path, 'terms = ["time"]', "terms = []\nfixed = {time = -1}")
    rc.run(path, tmp_path / "out")
    assert "travel time is assumed" in trust_box(tmp_path / "out")
    assert "Nothing was checked" in trust_box(tmp_path / "out")


def test_one_generator_that_disagrees_with_all_routes_is_warned_of(tmp_path):
    path = write_study(tmp_path)
    edit(path, "[generators.cvp]\nk = 5", "[generators.all]")
    with pytest.warns(rc.RouteChoiceWarning, match="disagree.* on All routes and .* on REVC"):
        summary = rc.run(path, tmp_path / "out")
    assert summary["sets"] == {"used": "REVC", "best": "REVC", "failures": {}}
    assert "depends on which routes" in pages(tmp_path / "out")[0]
