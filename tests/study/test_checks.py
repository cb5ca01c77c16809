"""``routechoice check``."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from samples import all_pairs, grid, links_of, random_links
from studies import command
from texts import write
from towns import at, layer, town
from typer.testing import CliRunner

import routechoice as rc
from routechoice.cli import app
from routechoice.study.checks.connectivity import (
    Gap,
    connector_warnings,
    network_gaps,
    unreachable_pairs,
)
from routechoice.study.checks.link_costs import cost_warnings

SOUND = {
    "scenario.toml": """format = 1
[network]
source = "links.csv"
cost = "time"
two_way = "both"
zones = [20, 21]
[survey]
source = "survey.csv"
stations = "stations.csv"
[trips]
source = "trips.csv"
[demand]
source = "demand.csv"
[generators.revc]
alpha = 0.1
beta = 1.5
""",
    "links.csv": "link_id,from_node,to_node,time,both\n"
    + "".join(f"L{n},{n},{n % 9 + 1},{1 + n / 10},1\n" for n in range(1, 10))
    + "C1,20,1,0,1\nC2,21,5,0,1\n",
    "stations.csv": "station_id,link_id\nA,L1\nB,L7\n",
    "survey.csv": "origin,destination,station_id,count\n20,21,A,5\n20,21,B,2\n",
    "trips.csv": "trip_id,seq,link_id\nt,1,L1\nt,2,L2\n",
    "demand.csv": "origin,destination,trips\n20,21,9\n",
}


def check(folder, replacing=("", ""), **added):
    files = {name: text + added.get(name.split(".")[0], "") for name, text in SOUND.items()}
    write(folder, {name: text.replace(*replacing) for name, text in files.items()})
    result = CliRunner().invoke(app, ["check", str(folder / "scenario.toml")])
    assert result.exception is None or isinstance(result.exception, SystemExit)
    return result.exit_code, result.output.replace(f"{folder}/", "")


def assert_says(output, *phrases):
    assert [phrase for phrase in phrases if phrase not in output] == [], output


def test_a_sound_scenario(tmp_path):
    status, output = check(tmp_path)
    assert status == 0
    assert_says(output, "11 links", "0 errors and 0 warnings")


def test_one_pass_reports_every_error_and_none_that_merely_follows(tmp_path):
    status, output = check(
        tmp_path,
        ("alpha = 0.1", "alpha = 7"),
        links="E,1,3,,1\nN,2,30,-1,1\nL4,7,9,1,1\nI,40,41,1,1\n",
        stations="X,L99,\nY,L98\nOnE,E\n",
        survey="20,21,Z,1\n77,21,A,1\n20,88,A,1\n20,21,A,many\n20,21,X,1\n20,30,OnE,1\n",
        trips="gap,1,L1\ngap,2,L5\ngap,3,L6\necho,1,L9\necho,2,E\necho,3,L3\n",
        demand="20,99,1\n",
    )
    assert status == 2
    assert_says(
        output,
        "has 11 errors",
        "links.csv, row 13 (link_id E): time is empty",
        "row 14 (link_id N): time is '-1'",
        "row 15 (link_id L4): row 5 has the same link_id",
        "stations.csv, row 4 (station_id X): link_id L99 is not a link of links.csv. Nor is L98",
        "survey.csv, row 4: station_id Z is not in stations.csv",
        "origin 77 is not a node",
        "destination 88 is not a node",
        "count is 'many'",
        "(trip_id gap): the trip has a gap",
        "demand.csv, row 3: destination 99",
        "alpha is 7",
        "2 pieces that cannot reach each other",
    )


def test_a_file_that_cannot_be_read_hides_no_other_error(tmp_path):
    status, output = check(tmp_path, ('"links.csv"', '"link.csv"'), demand="20,21,-1\n")
    assert status == 2
    assert_says(output, "has 2 errors", "Did you mean 'links.csv'", "trips is '-1'")
    status, output = check(tmp_path, scenario='[scenario]\norigins = "o.csv"', demand="7,0,1\n")
    assert_says(output, "has 2 errors", "o.csv: there is no such file", "destination 0 is not")


def test_what_may_spoil_a_study_is_a_warning(tmp_path):
    status, output = check(
        tmp_path,
        ("[20, 21]", "[20, 21, 22, 23, 24]"),
        links="in,2,22,0,0\nout,23,2,0,0\nlone,24,50,0,1\nsink,3,60,1,0\nsec,4,8,90,1\n"
        "twin,1,2,1.1,0\n",
        stations="C,L7\n",
        survey="20,21,A,5\n22,21,A,1\n",
        trips="via,1,C1\nvia,2,C1\nvia,3,L1\n",
        demand="20,21,1\n",
    )
    assert status == 0
    assert_says(
        output,
        "Off the largest lie 2 nodes: 24, 50.",
        "from being reached: 60.",
        "2 zones with no way out: 22, 24.",
        "2 zones with no way in: 23, 24.",
        "No route joins 1 of the 4 pairs: 22 to 21.",
        "time looks like mixed units. On 1 link it is about 64 times higher than on the rest: sec.",
        "as if entered twice: twin.",
        "nobody at 1 station: C.",
        "stations B, C share a link",
        "survey.csv repeats a pair and station in 1 row",
        "demand.csv repeats a pair in 1 row",
        "banned turn: via.",
        "read as a U-turn",
        "0 errors and 13 warnings",
    )


@pytest.mark.parametrize("share", [0, 0.01, 0.3])
def test_seconds_among_minutes_show_against_length(share):
    links, random = grid(30), np.random.default_rng(0)
    length = random.lognormal(0, 1.5, len(links))
    in_seconds = random.random(len(links)) < share
    time = length / random.uniform(30, 110, len(links)) * np.where(in_seconds, 3600, 60)
    doubts = list(
        cost_warnings(rc.read_network(links.assign(time=time, length=length), cost="time"))
    )
    assert [f"On {in_seconds.sum()} links" in doubt for doubt in doubts] == [True] * bool(share)


@given(seed=st.integers(0, 10**6))
def test_unreachable_pairs_against_networkx(seed):
    links = random_links(seed, 30).sample(40, random_state=seed)
    graph = nx.from_pandas_edgelist(links, "from_node", "to_node", create_using=nx.DiGraph)
    scenario = all_pairs(rc.read_network(links, cost="time"))
    found = scenario.network.directions.pair_frame(unreachable_pairs(scenario))
    expected = {(a, b) for a in graph for b in graph if not nx.has_path(graph, a, b)}
    assert set(found.itertuples(index=False, name=None)) == expected


@pytest.mark.parametrize("zones", ["[20, 21, 99]", "[99]"])
def test_bad_zones_and_turns_hide_nothing_else(tmp_path, zones):
    write(tmp_path, {"turns.csv": "from_link,to_link,banned\nL1,L77,1\n"})
    replacing = "zones = [20, 21]", f'zones = {zones}\nturns = "turns.csv"'
    status, output = check(tmp_path, replacing, stations="X,L99\n")
    assert status == 2
    assert_says(output, "zone 99 is not", "L77 is not", "L99 is not", "3 errors")
    assert "row 0" not in output


@pytest.mark.parametrize(
    ("replacing", "status", "message"),
    [
        (("[trips]", "[scenario]\npairs = [[1, 2]]\n[trips]"), 2, "[scenario]: none of its pairs"),
        (("[trips]", "[evaluation]\nmin_shifts = 9\n[trips]"), 2, "[evaluation]: No station"),
        (("[generators.revc]\nalpha = 0.1\nbeta = 1.5", ""), 0, "names no generator"),
        (("B,L7\n", "B,L7\nB,L7\n"), 0, "repeats a station and its link, which count once: row 4"),
    ],
)
def test_what_would_stop_or_spoil_a_run(tmp_path, replacing, status, message):
    found, output = check(tmp_path, replacing)
    assert found == status
    assert_says(output, message)


def test_wrong_keys_settings_and_rows_are_all_listed_at_once(tmp_path):
    more = """[generators.cvp]
kk = 3
[modle]
terms = ["time"]
[select_link]
link_id = "L77"
[critical_links]
colour = "red"
[edit]
close = "L88"
add = [{from_node = 1, to_node = 99, time = 1}]
"""
    status, output = check(
        tmp_path, ("alpha = 0.1", "alpha = 7"), scenario=more, demand="20,98,1\n"
    )
    assert status == 2
    faults = "'kk'", "'modle'", "L77", "'colour'", "L88", "nothing at 99", "alpha is 7", "tion 98"
    assert_says(output, *faults, f"has {len(faults)} errors")


def test_the_example_gives_no_warning(tmp_path):
    assert CliRunner().invoke(app, ["example", str(tmp_path)]).exit_code == 0
    output = CliRunner().invoke(app, ["check", str(tmp_path / "scenario.toml")]).output
    assert_says(output, "0 errors and 0 warnings", "no way out: 64. No pair starts or ends there.")


def test_a_few_stray_nodes_do_harm_only_where_a_pair_ends():
    links = pd.concat([grid(12), links_of((999, 500, 501, 1.0))])
    network = rc.read_network(links, cost="time", two_way=True)
    for origin, is_harmless in [(0, True), (500, False)]:
        (gap,) = network_gaps(network, rc.Scenario(network, pairs=[(origin, 5)]).od_keys)
        assert gap.is_harmless == is_harmless


def test_long_connectors_and_zones_cut_off_are_named():
    points = [shapely.Point(at(0.1, 0.1)), shapely.Point(at(7, 3))]
    network = town(zones=layer(points, name=["Vila", "Refugi"]), connectors=1)
    (warning,) = connector_warnings(network)
    assert "1 zone to the roads: Refugi (4.0 km)." in warning
    gaps = network_gaps(network.edit(close={"link_id": 24, "from_node": "Vila"}), None)
    assert Gap("the links table has 1 zone with no way out: Vila.", is_harmless=False) in gaps


@pytest.mark.parametrize("zones", ["", ", zones = [1, 2]"])
def test_a_demand_that_names_zones_asks_for_them_if_the_network_has_none(tmp_path, zones):
    (tmp_path / "links.csv").write_text("from_node,to_node,time\n1,2,3\n")
    (tmp_path / "demand.csv").write_text("origin,destination,trips\nPort,Plaza,5\n")
    network = f"network = {{source = 'links.csv', cost = 'time'{zones}}}"
    (tmp_path / "s.toml").write_text(f"format = 1\n{network}\ndemand.source = 'demand.csv'\n")
    said = " ".join(command("check", tmp_path / "s.toml").stderr.split())
    assert "origin Port is not a node" in said
    assert ('add zones = "FILE" to [network]' in said) == (not zones)
