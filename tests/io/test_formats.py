"""TNTP, DIMACS, GMNS and AequilibraE networks, and demand in all its forms."""

import gzip
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from texts import (
    DIMACS,
    DIMACS_POINTS,
    GMNS,
    TNTP_NET,
    TNTP_TRIPS,
    aequilibrae_project,
    directions_of,
    routes_of,
    write,
)

import routechoice as rc


def trips_of(source, **options):
    return sorted(rc.read_demand(source, **options).to_frame().itertuples(index=False, name=None))


def test_tntp_is_read_in_full(tmp_path):
    nodes = "Node X Y ;\n" + "".join(f"{node}\t{node}\t0\t;\n" for node in range(1, 6))
    write(tmp_path, {"a_net.tntp": TNTP_NET, "a_trips.tntp": TNTP_TRIPS, "A_node.tntp": nodes})
    network = rc.read_network(tmp_path / "a_net.tntp", cost="time")
    assert network.cost.tolist() == [0, 1.5, 1, 7, 1.25]
    assert network.links.link_type.tolist() == [0, 1, 1, 1, 1]
    assert network.zones.tolist() == [1, 2, 3]
    assert network.lines()[1].wkt == "LINESTRING (4 0, 2 0)"
    assert routes_of(network, 1, 5) == [(7, [1, 4])]
    assert trips_of(tmp_path / "a_trips.tntp") == [(1, 2, 10), (1, 3, 2.5), (2, 1, 5)]
    scenario = rc.Scenario(network, demand=rc.read_demand(tmp_path / "a_trips.tntp"))
    assert rc.generate(scenario, rc.CVP()).unrouted.values.tolist() == [[1, 3, "unreachable"]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.tntp", TNTP_NET.rpartition("\n")[0], "4 links, but <NUMBER OF LINKS> is 5"),
        ("a.tntp", TNTP_NET.replace("7E+00", ""), "row 13: '4 5 900 .* has 9 fields"),
        ("a.tntp", TNTP_TRIPS, "not a TNTP network"),
        ("a.gr", DIMACS[:-8], "3 records, but row 2 says 4"),
        ("a.gr", DIMACS.replace("3 4 3", "3 6 3"), "row 7: it names a node outside 1 to 5"),
        ("a.gr", DIMACS.replace("3 4 3", "3 4 -3"), r"row 7 \(link_id 4\).*negative"),
    ],
)
def test_incomplete_files_are_refused(tmp_path, name, text, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_network(write(tmp_path, {name: text}) / name, cost="time")


def test_tntp_trips_that_miss_their_total(tmp_path):
    with pytest.warns(rc.RouteChoiceWarning, match="12.5 trips, but <TOTAL OD FLOW> is 17.5"):
        rc.read_demand(write(tmp_path, {"a.tntp": TNTP_TRIPS[:-3]}) / "a.tntp")


def test_dimacs_as_it_is_published(tmp_path):
    (tmp_path / "USA-road-t.X.gr.gz").write_bytes(gzip.compress(DIMACS.encode()))
    (tmp_path / "USA-road-d.X.co.gz").write_bytes(gzip.compress(DIMACS_POINTS.encode()))
    network = rc.read_network(tmp_path / "USA-road-t.X.gr.gz", cost="time", crs=4326)
    assert routes_of(network, 1, 4) == [(4, [1, 2]), (5, [3, 4])]
    assert network.lines()[0].coords[0] == (-72.999999, 41.000001)
    assert network.nodes.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("source", ["", "link.csv", "zip"])
def test_gmns(tmp_path, source):
    (tmp_path / "town").mkdir()
    folder = write(tmp_path / "town", GMNS)
    path = (
        shutil.make_archive(folder, "zip", tmp_path, "town") if source == "zip" else folder / source
    )
    network = rc.read_network(path, cost="time")
    assert network.zones.tolist() == [1, 4, 5]
    assert network.crs.to_epsg() == 32633
    assert network.lines()[0].wkt == "LINESTRING (0 0, 400 600, 1000 1000)"
    assert routes_of(network, 1, 4) == [(5, ["c", "d"])]  # a onto b is not a movement
    assert routes_of(network, 4, 1) == [(4.5, ["b", "a"])]  # the quicker lane waits 30 s


def test_gmns_modes_penalties_and_extra_turns(tmp_path):
    folder = write(tmp_path, GMNS)
    with pytest.warns(rc.RouteChoiceWarning, match="left out 1 link .* truck"):
        network = rc.read_network(folder, cost="time", mode="truck")
    assert network.links.link_id.tolist() == ["a", "c", "d"]
    with pytest.warns(rc.RouteChoiceWarning, match="penalties are seconds"):
        assert routes_of(rc.read_network(folder, cost="length"), 4, 1) == [(3, ["b", "a"])]
    turns = pd.DataFrame({"from_link": ["a"], "to_link": ["b"], "penalty": [0.25]})
    network = rc.read_network(folder, cost={"time": 2}, turns=turns)
    assert routes_of(network, 1, 4, k=1) == [(8.25, ["a", "b"])]
    assert routes_of(network, 4, 1) == [(9, ["b", "a"])]


@pytest.mark.parametrize(
    ("config", "message", "minutes"),
    [
        ("long_length,speed,crs\nft,mph,32633", "lengths in feet, .* they are in km", 2 / 1.609344),
        ("crs\n32633", "speeds in km per hour", 2),
        ("", "lengths per hour", 2),
    ],
)
def test_gmns_units_are_checked_against_the_geometry(tmp_path, config, message, minutes):
    write(tmp_path, {**GMNS, "config.csv": config or "dataset_name\ntown"})
    with pytest.warns(rc.RouteChoiceWarning, match=message):
        assert rc.read_network(tmp_path, cost="time").cost[0] == pytest.approx(minutes)


def test_gmns_without_a_speed(tmp_path):
    write(tmp_path, {**GMNS, "link.csv": GMNS["link.csv"].replace("1.5,30", "1.5,")})
    with pytest.raises(rc.InputError, match=r"link_id d\): time needs a length and a free_speed"):
        rc.read_network(tmp_path, cost="time")


def test_an_aequilibrae_project(tmp_path):
    folder = aequilibrae_project(tmp_path, travel_time_ab=[1, 2, 9, 5], travel_time_ba=[3, 9, 4, 6])
    network = rc.read_network(folder, cost="time")
    assert directions_of(network) == [(1, 1, 2, 1), (1, 2, 1, 3), (2, 2, 3, 2), (3, 1, 3, 4)]
    assert network.zones.tolist() == [1]
    assert network.lines()[3].wkt == "LINESTRING (1 1, 3 9)"
    walked = rc.read_network(folder / "project_database.sqlite", cost="length", mode="w")
    assert directions_of(walked) == [(4, 1, 3, 1), (4, 3, 1, 1)]
    with pytest.raises(rc.InputError, match="Set mode to one of 'c', 't', 'w'"):
        rc.read_network(folder, cost="time", mode="b")


def test_an_aequilibrae_project_without_times(tmp_path):
    folder = aequilibrae_project(tmp_path, speed_ab=[60, 30, 1, 1], speed_ba=[20, 1, None, 1])
    with pytest.warns(rc.RouteChoiceWarning, match="no travel times.* 1 direction"):
        assert rc.read_network(folder, cost="time").cost.tolist() == [1, 3, 2, 60 / 70]


MATRIX = pd.DataFrame([[0, 1, 2.5], [3, 0, 0], [0, 4, 0]], [30, 10, 20], [30, 10, 20])
MATRIX_TRIPS = [(10, 30, 3), (20, 10, 4), (30, 10, 1), (30, 20, 2.5)]


def test_trips_follow_a_matrixs_labels(tmp_path):
    MATRIX.to_csv(tmp_path / "a.csv")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.Series(["Morning peak"]).to_excel(book, sheet_name="Read me", index=False)
        MATRIX[[20, 30, 10]].to_excel(book, startrow=2)
    text = "Origin\n\nO\\D;30;10.0;20;Total\n30;;1;2,5;3,5\n10;3;;;3\n20;;4;;4\nTotal;3;5;2,5;10,5"
    write(tmp_path, {"b.csv": text})
    frames = [MATRIX, MATRIX.reset_index(), MATRIX.rename_axis("zone"), MATRIX.rename(columns=str)]
    for source in [*frames, *tmp_path.iterdir()]:
        assert trips_of(source) == MATRIX_TRIPS
    assert trips_of(pd.DataFrame([[0, 1], [2, 0]])) == [(0, 1, 1), (1, 0, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",1,2\n1,0,x\n2,1,0", r"row 2 \(destination 2\): trips is 'x'"),
        (",1,2\n1,0,-1\n2,1,0", "negative"),
        (",1,2\n1,0,1\n1,1,0", "same label"),
        (",1,1.0\n1,0,1\n2,1,0", "two columns are labelled 1"),
        ("0,5,2\n3,0,1\n2,1,0", "labels differ"),
        ("from,to,flow\n1,2,3", "no column 'origin'"),
        ("origin,destination,trips\n1,2,", "trips is empty"),
        ("origin,destination,trips\n1,2,0", "holds no trips"),
    ],
)
def test_bad_demand_is_refused(tmp_path, text, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_demand(write(tmp_path, {"a.csv": text}) / "a.csv")


def test_omx(tmp_path):
    path = tmp_path / "a.omx"

    def add(name, values):
        with h5py.File(path, "a") as store:
            store[name] = values

    add("data/car", MATRIX.to_numpy())
    with pytest.warns(rc.RouteChoiceWarning, match="numbered from 1"):
        assert trips_of(path)[0] == (1, 2, 1)
    add("lookup/taz", [30, 10, 20])
    assert trips_of(path) == MATRIX_TRIPS
    add("data/truck", -np.eye(3))
    add("lookup/name", np.array([b"c", b"a", b"b"]))
    assert trips_of(f"{path}#car", lookup="name")[0] == ("a", "c", 3)
    for source, lookup, message in [
        (path, "taz", "'car', 'truck'"),
        (f"{path}#car", None, "Set lookup"),
        (f"{path}#truck", "taz", "negative"),
    ]:
        with pytest.raises(rc.InputError, match=message):
            rc.read_demand(source, lookup=lookup)


def test_sioux_falls_has_the_same_demand_in_two_formats(data):
    assert trips_of(data / "omx/demand.omx") == trips_of(data / "tntp/SiouxFalls_trips.tntp")
