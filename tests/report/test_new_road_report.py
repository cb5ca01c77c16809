"""What a client is told about a new road under congestion."""

import datetime

import pytest
from studies import edit, pages

import routechoice as rc

SCENARIO = """\
format = 1
network = {source = 'links.csv', cost = 'time'}
demand.source = 'demand.csv'
equilibrium.capacity.road_class = {primary = 1800, other = 900}
schemes.bypass = {add = 'bypass.csv', close = 1}
report.units.time = 'min'
"""
LINKS = """\
link_id,from_node,to_node,time,name,road_class
1,2,1,1,Back Lane,primary
2,1,2,5,High Street,primary
3,2,3,5,,primary
4,3,4,5,Mill Road,primary
5,4,5,5,Quay,primary
6,6,5,1,Farm Lane,primary
"""


@pytest.fixture
def path(tmp_path):
    """All trips leave a chain of three named roads for the bypass and the lane that it joins."""
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "bypass.csv").write_text("from_node,to_node,time\n1,6,2.5\n")
    (tmp_path / "demand.csv").write_text("origin,destination,trips\n1,5,1234\n")
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    return tmp_path / "scenario.toml"


def run(path):
    return rc.run(path, path.parent / "out"), " ".join(pages(path.parent / "out"))


def test_roads_with_the_same_figures_are_all_listed(path):
    summary, text = run(path)
    for rows in (summary["assignment"]["busiest"], summary["equilibrium"]["fullest"]):
        assert [row["name"] for row in rows] == ["High Street", "Mill Road", "Quay"]
    changes = text.partition("gain and lose most")[2]
    names = ["(new link)", "Farm Lane", "High Street", "Mill Road", "Quay"]
    assert sorted(names, key=changes.index) == names
    assert "(no name)" not in text


def test_figures_come_with_their_assumptions_units_and_rounding(path):
    _, text = run(path)
    assert "a capacity of 900, and a travel time of 2.5 min when empty" in text
    assert "min of it uncertain" in text
    assert "carries about 1,230 trips" in text
    edit(path.parent / "demand.csv", "1234", "1200")
    assert "carries 1,200 trips" in run(path)[1]


def test_the_date_is_that_of_the_run(path):
    start = datetime.datetime.now().astimezone()
    text = run(path)[1]
    days = start, datetime.datetime.now().astimezone()
    assert any(f"study {day.day} {day:%B %Y} This" in text for day in days)


@pytest.mark.parametrize(
    ("given", "shown"),
    [("2027-03-01", "1 March 2027 "), ("'Spring #1'", "Spring #1 "), ("''", "")],
)
def test_the_date_can_be_set_or_left_out(path, given, shown):
    edit(path, "report.units", f"report.date = {given}\nreport.units")
    assert f"Route choice study {shown}This study asks" in run(path)[1]


def test_listed_routes_are_not_passed_off_as_those_of_wardrops_flows(path):
    edit(path, "report.units", "generators.k_shortest.k = 2\nreport.units")
    summary, text = run(path)
    assert "flows do not rest on these lists" in text and "OpenStreetMap" not in text
    assert not any("plausible route" in line for line in summary["headlines"])
    edit(path, "report.units", "model = {terms = [], fixed = {time = -9}}\nreport.units")
    assert "do not rest on these lists" not in run(path)[1]
