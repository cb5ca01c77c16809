"""What a client is told about a closure: its period, its limits, and each flow on the link."""

import re

import pandas as pd
import pytest
from studies import edit, pages, trust_box

import routechoice as rc

SCENARIO = """\
format = 1
network = {source = 'links.csv', cost = 'time'}
demand.source = 'demand.csv'
generators.k_shortest.k = 1
model = {terms = [], fixed = {time = -1}}
select_link.link_id = 1
what_if.close = 1
report.units.time = 'min'
"""


@pytest.fixture
def path(tmp_path):
    """The search round the closed bridge finds a road that takes 1 / (1 + e) of today's trips."""
    links = [(1, 1, 2, 5, "Old Bridge"), (2, 1, 3, 3, None), (3, 3, 2, 3, None)]
    columns = ["link_id", "from_node", "to_node", "time", "name"]
    pd.DataFrame(links, columns=columns).to_csv(tmp_path / "links.csv", index=False)
    (tmp_path / "demand.csv").write_text("origin,destination,trips\n1,2,1000\n")
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    return tmp_path / "scenario.toml"


def run(path):
    with pytest.warns(rc.RouteChoiceWarning, match="flows before the scheme differ"):
        return rc.run(path, path.parent / "out"), pages(path.parent / "out")


def test_both_flows_of_a_closed_link_are_given_together_with_the_reason(path):
    summary, texts = run(path)
    box, chapters = trust_box(path.parent / "out"), " ".join(texts[1:])
    assert "Old Bridge is unsure: 1,000 trips on the routes first listed, or 731 trips with" in box
    assert "Old Bridge (link 1) carries 731 trips here, against 1,000 trips there" in chapters
    assert "Benefit to travellers, in all −1,310 min" in chapters  # 1000 ln(1 + e)
    assert "up to 1.3 min on a single trip" in chapters
    assert "(no name)" in chapters
    number = re.search(r"(\d) What closing Old Bridge would do", chapters)[1]
    assert f"fewer routes to choose from. Chapter {number}" in texts[0]
    assert "nobody changes destination" in box and "after closing Old Bridge" in box
    cautions = {line["topic"] for line in summary["trust"] if line["is_caution"]}
    assert {"Congestion", "Today's traffic"} <= cautions


def test_the_period_is_given_or_said_to_be_unknown(path):
    assert "which is not stated" in run(path)[1][0]
    edit(path, "report.units", "report.period = 'the morning peak'\nreport.units")
    first = run(path)[1][0]
    assert "1,000 trips in the morning peak" in first and "not stated" not in first


def test_a_lone_scheme_is_not_called_a_comparison(path):
    edit(path, "what_if.close", "schemes.Closure.close")
    text = " ".join(run(path)[1])
    assert "What the scheme “Closure” would do" in text and "Schemes compared" not in text


def test_a_study_s_warnings_point_at_the_user_s_script(path):
    with pytest.warns(rc.RouteChoiceWarning) as caught:
        rc.run(path, path.parent / "out")
    assert {warning.filename for warning in caught} == {__file__}
