"""``[estimate_demand]`` in a scenario file, and counts that are no check of a matrix."""

import pandas as pd
import pytest
from matrix_cases import Town, frame
from pypdf import PdfReader

import routechoice as rc

START = """\
format = 1
network = { source = "links.csv", cost = "time", two_way = true }
scenario = { origins = "zones.csv", destinations = "zones.csv" }
estimate_demand = { counts = "counts.csv", zones = "zones.csv" }
"""
MODEL = 'generators.cvp = { k = 4 }\nmodel = { terms = ["time"], fixed = { time = -1 } }\n'


def run(folder, text, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(text, "utf-8")
    return rc.run(folder / "study.toml", out=folder / "out")


def tables_of(town):
    zones = pd.DataFrame({"zone_id": town.zones, "population": town.population.to_numpy()})
    return {"links": town.links, "zones": zones, "counts": town.counts(town.busy(40))}


def test_later_sections_use_the_estimate_and_page_one_owns_up(tmp_path):
    town = Town()
    text = START + MODEL + 'compare_counts = { source = "counts.csv" }'
    with pytest.warns(rc.RouteChoiceWarning, match="At 40 of 40 counts"):
        summary = run(tmp_path, text, **tables_of(town))
    estimated = summary["estimated_demand"]
    assert estimated["trips"] == pytest.approx(town.truth["trips"].sum(), rel=0.15)
    assert len(estimated["held_out"]) == 40
    (written,) = (tmp_path / "out").glob("demand.*")
    assert rc.read_demand(written).to_frame()["trips"].sum() == pytest.approx(estimated["trips"])
    first_page = " ".join(
        PdfReader(tmp_path / "out" / "report.pdf").pages[0].extract_text().split()
    )
    assert "The estimated matrix holds" in first_page
    assert "held out" in first_page
    assert "no independent check" in first_page


def test_an_equilibrium_section_gives_the_delay(tmp_path):
    summary = run(tmp_path, START + "equilibrium = { capacity = 5000 }", **tables_of(Town()))
    assert 0 <= summary["estimated_demand"]["gap"] <= 0.01


def test_the_section_needs_routes(tmp_path):
    with pytest.raises(rc.InputError, match=r"Add a \[model\] or an \[equilibrium\]"):
        run(tmp_path, START + "generators.cvp = { k = 4 }", **tables_of(Town()))


@pytest.mark.filterwarnings("ignore:There are no ROC curves")
def test_a_count_at_the_station_that_expanded_the_survey_is_no_validation(tmp_path):
    text = f"""\
format = 1
network = {{ source = "links.csv", cost = "time" }}
survey = {{ source = "survey.csv", stations = "stations.csv" }}
compare_counts = {{ source = "counts.csv" }}
{MODEL}"""
    with pytest.warns(rc.RouteChoiceWarning, match="estimated from a survey station"):
        summary = run(
            tmp_path,
            text,
            links=frame([(1, 1, 2, 3.0), (2, 2, 3, 3.0)], "link_id from_node to_node time"),
            stations=frame([("Gate", 1, 5)], "station_id link_id expansion"),
            survey=frame(
                [(1, 2, "Gate", 30), (1, 3, "Gate", 50)], "origin destination station_id count"
            ),
            counts=frame([(1, 400)], "link_id count"),
        )
    assert summary["traffic_counts"]["shaped_the_matrix"] == 1


def test_the_counts_keep_their_own_column_names(tmp_path):
    tables = tables_of(Town())
    counted = tables["counts"]["count"].tolist()
    tables["counts"] = tables["counts"].rename(columns={"count": "Kfz"})
    text = START.replace('"counts.csv"', '"counts.csv", count_columns = { count = "Kfz" }')
    held_out = run(tmp_path, text + MODEL, **tables)["estimated_demand"]["held_out"]
    assert [site["observed"] for site in held_out] == counted
