"""Studies that are wrong on purpose: page one must say so, and must not when they are right."""

import pandas as pd
import pytest
from studies import edit, trust_box, write_study, write_toll_road

import routechoice as rc


def warned(path):
    with pytest.warns(rc.RouteChoiceWarning):
        summary = rc.run(path, path.parent / "out")
    return summary, trust_box(path.parent / "out")


def is_clean(path):
    return rc.run(path, path.parent / "out")["warnings"] == [] and "raised none" in trust_box(
        path.parent / "out"
    )


def test_a_coefficient_with_the_wrong_sign(tmp_path):
    model = "model.terms = ['time', 'toll']"
    summary, box = warned(write_toll_road(tmp_path, {"car": (0.4, -0.5)}, model))
    assert summary["coefficients"][0]["lower"] > 0
    assert "wrong sign" in box
    assert is_clean(write_toll_road(tmp_path, {"car": (-0.4, -0.5)}, model))


def test_an_equilibrium_that_was_stopped_early(tmp_path):
    path = write_study(tmp_path)
    (tmp_path / "demand.csv").write_text("origin,destination,trips\n0,35,900\n5,30,900\n2,33,600")
    path.write_text(
        "format = 1\nnetwork = {source = 'links.csv', cost = 'time', two_way = true}\n"
        "demand.source = 'demand.csv'\n[equilibrium]\ncapacity = 500\nmax_iterations = 2"
    )
    summary, box = warned(path)
    assert not summary["equilibrium"]["converged"]
    assert "not converged" in box and "Convergence" not in box
    edit(path, "max_iterations = 2", "")
    assert is_clean(path) and "Convergence" in trust_box(tmp_path / "out")


def test_counts_that_shaped_the_matrix_and_are_then_its_check(tmp_path):
    path = write_study(tmp_path)
    (tmp_path / "demand.csv").write_text("origin,destination,trips\n0,35,900\n5,30,900\n2,33,600")
    path.write_text(
        "format = 1\nnetwork = {source = 'links.csv', cost = 'time', two_way = true}\n"
        "demand.source = 'demand.csv'\ngenerators.cvp.k = 5\n"
        "model = {terms = [], fixed = {time = -0.8}}\n"
    )
    rc.run(path, tmp_path / "out")
    flows = pd.read_excel(tmp_path / "out" / "tables.xlsx", "flows", engine="openpyxl")
    counts = flows.groupby("link_id").flow.sum().nlargest(24).mul(1.1).round().rename("count")
    counts[::2].to_csv(tmp_path / "used.csv")
    counts[1::2].to_csv(tmp_path / "spare.csv")
    sections = "estimate_demand.counts = 'used.csv'\ncompare_counts.source = 'used.csv'"
    path.write_text(path.read_text() + sections)
    summary, box = warned(path)
    assert summary["traffic_counts"]["shaped_the_matrix"] == 12
    assert "shaped the matrix" in box
    edit(path, "source = 'used.csv'", "source = 'spare.csv'")
    assert is_clean(path) and "shaped" not in trust_box(tmp_path / "out")
