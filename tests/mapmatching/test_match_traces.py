"""Matching on a small town whose roads and traces are made here."""

import re
import warnings
from contextlib import nullcontext
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import routechoice as rc
from routechoice.mapmatching import batches
from routechoice.network.routes import are_illegal

BLOCK = 200.0
CORNER = np.array([500_000.0, 5_000_000.0])
UTM = 32632


def place(node):
    """Node 23 lies two blocks east and three north of the corner."""
    return CORNER + BLOCK * np.array(divmod(node, 10))


def streets(without=()):
    ends = [(10 * i + j, 10 * i + j + 1) for i in range(8) for j in range(7)]
    ends += [(10 * i + j, 10 * i + j + 10) for i in range(7) for j in range(8)]
    frame = pd.DataFrame([it for it in ends if it not in without], columns=["from_node", "to_node"])
    lines = [shapely.LineString([place(a), place(b)]) for a, b in frame.to_numpy()]
    frame = frame.assign(link_id=100 * frame["from_node"] + frame["to_node"], time=1.0, both=True)
    return gpd.GeoDataFrame(frame, geometry=lines, crs=UTM)


def town(links=None, **options):
    links = streets() if links is None else links
    return rc.read_network(links, cost="time", two_way="both", **options)


def trace(nodes, every=1.0, error=3.0, seed=0, trace_id=1):
    """Drive through the nodes at 10 m a second."""
    corners = np.array([place(node) for node in nodes])
    along = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum())
    at = np.append(np.arange(0, along[-1], 10 * every), along[-1])
    noise = np.random.default_rng(seed).normal(0, error, (2, len(at)))
    x, y = [np.interp(at, along, axis) for axis in corners.T] + noise
    return pd.DataFrame({"trace_id": trace_id, "time": at / 10, "x": x, "y": y})


def match(points, network=None, **options):
    return rc.match_traces(network or town(), rc.read_traces(points, crs=UTM), **options)


def paths(matched):
    """Return each trip's nodes."""
    found = []
    for _, steps in matched.trips.to_frame().groupby("trip_id", sort=False):
        last, entry = steps.iloc[-1][["link_id", "from_node"]]
        found.append([*steps["from_node"], sum(divmod(last, 100)) - entry])
    return found


def with_wait(points, at, seconds, error=4.0):
    jitter = np.random.default_rng(1).normal(0, error, (2, seconds))
    wait = points.loc[[at] * seconds]
    wait = wait.assign(x=wait["x"] + jitter[0], y=wait["y"] + jitter[1])
    joined = pd.concat([points[:at], wait, points[at:]], ignore_index=True)
    return joined.assign(time=joined.index)


WAY = [11, 12, 13, 23, 33, 34, 35, 45, 55, 56]


@pytest.mark.parametrize("every", [0.2, 1, 5, 15])
def test_finds_the_way_and_each_points_link(every):
    matched = match(trace(WAY, every))
    assert paths(matched) == [WAY]
    points = matched.points
    lines = streets().set_index("link_id").geometry[points["link_id"]].to_numpy()
    true = shapely.distance(shapely.points(points[["x", "y"]]), lines)
    assert points["distance"].to_numpy() == pytest.approx(true, abs=0.02)
    row = matched.traces.iloc[0]
    assert (row["matched_share"], row["breaks"], row["trips"]) == (1, 0, 1)
    assert row["length"] == pytest.approx(1800, rel=1e-3)


@pytest.mark.parametrize("crs", [4326, 3857, "+proj=utm +zone=32 +datum=WGS84 +units=ft"])
def test_measures_in_metres_in_any_system(crs):
    expected = match(trace(WAY)).points
    points = match(trace(WAY), town(streets().to_crs(crs))).points
    assert points["distance"].to_numpy() == pytest.approx(expected["distance"], abs=0.02)


def test_a_local_grid_in_feet_is_measured_in_metres():
    links = streets().set_crs('LOCAL_CS["plan",UNIT["foot",0.3048]]', allow_override=True)
    links = links.set_geometry(links.scale(1 / 0.3048, 1 / 0.3048, origin=(0, 0)))
    points = trace(WAY)
    points[["x", "y"]] /= 0.3048
    matched = rc.match_traces(town(links), rc.read_traces(points))
    assert matched.traces["length"][0] == pytest.approx(1800)
    assert matched.link_times["speed_kmh"].to_numpy() == pytest.approx(36, abs=1)
    assert matched.plot(1, ax=Figure().subplots()).dataLim.width < 2000 / 0.3048


def test_a_plan_with_no_coordinate_system_is_in_metres():
    links = streets()
    links = links.set_geometry(links.translate(*-CORNER)).set_crs(None, allow_override=True)
    points = trace([0, 1, 11], error=0)
    points[["x", "y"]] -= CORNER
    assert paths(rc.match_traces(town(links), rc.read_traces(points))) == [[0, 1, 11]]
    with pytest.raises(rc.InputError, match="Give the network its crs"):
        match(trace(WAY), town(links))


@pytest.mark.parametrize("error", [2, 8, 25])
def test_estimates_the_error(error):
    points = pd.concat(trace(WAY, 2, error, seed, seed) for seed in range(60))
    poor = pytest.warns(rc.RouteChoiceWarning, match="off by about 25 m")
    with poor if error > 20 else nullcontext():
        assert match(points).accuracy == pytest.approx(error, rel=0.15)


@pytest.mark.parametrize("at", [10, 20, 40, 41])
@pytest.mark.parametrize("error", [4, 10])
def test_a_standing_vehicle_makes_no_u_turns(at, error):
    assert paths(match(with_wait(trace(WAY, error=error), at, 280, error))) == [WAY]


def test_a_u_turn_in_the_middle_of_a_long_link():
    links = streets(without=[(node, node + 1) for node in range(12, 17)])
    road = links[:1].assign(from_node=12, to_node=17, link_id=1217)
    road = road.set_geometry([shapely.LineString([place(12), place(17)])], crs=UTM)
    matched = match(trace([10, 11, 12, 14, 12, 22, 32]), town(pd.concat([links, road])))
    assert paths(matched) == [[10, 11, 12, 17, 12, 22, 32]]
    assert 1217 not in set(matched.link_times["link_id"])


def test_true_u_turns_and_loops_are_kept():
    for way in [11, 12, 13, 12, 22], [11, 12, 13, 23, 22, 12, 13, 14]:
        assert paths(match(trace(way))) == [way]


@pytest.mark.parametrize(("every", "rows"), [(1, [50]), (1, [50, 51, 52]), (5, [9]), (15, [3])])
@pytest.mark.parametrize("shift", [(400, 400), (30_000, 0)])
def test_skips_outliers(every, rows, shift):
    points = trace(WAY, every)
    points.loc[rows, ["x", "y"]] += np.array(shift)
    matched = match(points)
    assert paths(matched) == [WAY]
    assert list(matched.points.query("status == 'outlier'").index) == rows
    assert matched.points["link_id"][rows].isna().all()


def test_splits_at_a_long_stop_and_at_a_long_gap():
    stopping = with_wait(trace(WAY), 80, 600)
    matched = match(stopping)
    assert paths(matched) == [WAY[:5], WAY[4:]]
    assert list(matched.trips.to_frame()["trip_id"].unique()) == ["1#1", "1#2"]
    assert matched.traces["stopped"][0] == pytest.approx(600, abs=10)
    assert paths(match(stopping, max_stop=900)) == [WAY]
    assert paths(match(stopping.drop(range(81, 680)))) == [WAY[:5], WAY[4:]]


@pytest.mark.parametrize("every", [1, 5, 10])
def test_invents_no_road_where_the_network_lacks_one(every):
    network = town(streets(without=[(13, 14), (14, 15), (4, 14), (14, 24)]))
    with pytest.warns(rc.RouteChoiceWarning, match="Only the parts on the network"):
        matched = match(trace([10, 11, 12, 13, 14, 15, 16, 17], every), network)
    assert paths(matched) == [[10, 11, 12, 13], [15, 16, 17]]
    assert matched.traces["off_network"][0] > 0


def test_a_jump_is_a_break():
    points = pd.concat([trace([0, 1, 2, 3, 4]), trace([77, 76, 75, 74, 73])], ignore_index=True)
    assert paths(match(points.assign(time=points.index))) == [[0, 1, 2, 3, 4], [77, 76, 75, 74, 73]]


def test_sparse_points_go_round_one_way_streets_and_banned_turns():
    points = trace([10, 11, 12, 22, 32], error=0).iloc[[0, 10, 70, 80]]
    links = streets(without=[(10, 20), (20, 21)])
    turn = {"from_link": [1011], "to_link": [1121], "banned": [True]}
    against = links.copy()
    against.loc[against["link_id"] == 1222, ["from_node", "to_node", "both"]] = 22, 12, False
    with pytest.warns(rc.RouteChoiceWarning, match="keener on short routes"):
        assert paths(match(points, town(links, turns=pd.DataFrame(turn)))) == [[10, 11, 12, 22, 32]]
        assert paths(match(points, town(against))) == [[10, 11, 21, 22, 32]]


@pytest.mark.parametrize("every", [1, 2, 5])
def test_a_banned_turn_that_was_taken_is_a_break_and_no_u_turn(every):
    turn = pd.DataFrame({"from_link": [1213], "to_link": [1323], "banned": [True]})
    assert paths(match(trace(WAY, every), town(turns=turn))) == [WAY[:3], WAY[2:]]
    lawful = [11, 12, 13, 14, 13, 23, 33]
    assert paths(match(trace(lawful, every), town(turns=turn))) == [lawful]


def test_an_unseen_u_turn_gets_round_a_ban():
    links = streets().query("link_id in [1011, 1112, 1121, 2131]")
    turn = pd.DataFrame({"from_link": [1011], "to_link": [1121], "banned": [True]})
    points = trace([10, 11, 12, 11, 21, 31], error=0).iloc[[0, 13, 67, 80, 100]]
    with pytest.warns(rc.RouteChoiceWarning, match="keener on short routes"):
        assert paths(match(points, town(links, turns=turn))) == [[10, 11, 12, 11, 21, 31]]


@pytest.mark.filterwarnings("ignore::routechoice.RouteChoiceWarning")
@pytest.mark.parametrize("seed", range(4))
def test_every_trip_is_continuous_and_legal_whatever_was_driven(seed):
    rng = np.random.default_rng(seed)
    links = streets().assign(both=rng.random(112) < 0.7)
    pairs = links.merge(links, left_on="to_node", right_on="from_node").sample(40, random_state=0)
    turns = pd.DataFrame({"from_link": pairs["link_id_x"], "to_link": pairs["link_id_y"]})
    network = town(links, turns=turns.assign(banned=True), zones=[33, 44])
    walks = rng.integers(0, 8, (40, 6, 2)).repeat(2, axis=1)
    walks = 10 * walks[:, 1:, 0] + walks[:, :-1, 1]  # east or west, then north or south
    tables = [trace(walk, rng.choice([1, 10, 60]), 10, at, at) for at, walk in enumerate(walks)]
    matched = match(pd.concat(tables), network)
    observed = rc.Scenario(network, trips=matched.trips).observed_routes  # refuses any gap
    assert len(observed.ids) == matched.traces["trips"].sum() > 20
    assert not are_illegal(observed.forest, network).any()
    assert not {33, 44} & {node for path in paths(matched) for node in path}
    fates = matched.traces[["matched", "outliers", "stopped", "off_network", "too_short"]]
    assert list(fates.sum(axis=1)) == list(map(len, tables))


def messages(points, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        match(points, **options)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("seconds_per_unit", [10, 60, 3600])
def test_times_in_another_unit_are_named(seconds_per_unit):
    wrong = trace(WAY, 5, trace_id=2)
    points = pd.concat([trace(WAY, 5), wrong.assign(time=wrong["time"] / seconds_per_unit)])
    assert re.search(r"1 of 2 GPS traces mostly went at over 180 km/h.* see 2\.", messages(points))


def test_vehicles_that_share_a_trace_are_named():
    others = [trace([10 * row + step for step in range(8)], 3) for row in (0, 3, 7)]
    points = pd.concat(it.assign(time=it["time"] + lag) for lag, it in enumerate(others))
    points = points.drop(columns="trace_id").sort_values("time")
    assert "each vehicle has its own trace_id" in messages(points)


def test_the_error_of_a_quick_logger_is_not_taken_for_speed():
    assert messages(trace(WAY, every=0.1, error=8)) == ""


def test_a_shifted_datum_is_named_unless_the_accuracy_is_given():
    points = trace(WAY, 5)
    shifted = points.assign(x=points["x"] + 30, y=points["y"] + 30)
    assert re.search(r"off by about 4\d m", messages(shifted))
    assert messages(shifted, accuracy=40) == ""


def test_says_why_each_trace_was_left_out():
    good = trace(WAY)
    tables = {
        "good": good,
        "far": good.assign(x=good["x"] + 9000),
        "lone": good[:1],
        "no fix": good[:3].assign(x=0, y=0),
        "parked": with_wait(good, 10, 100)[10:100],
        "slow logger": good.assign(time=600 * good["time"]),
        "swapped": good.assign(x=good["y"], y=good["x"]),
    }
    with pytest.warns(rc.RouteChoiceWarning) as caught:
        matched = match(pd.concat(it.assign(trace_id=name) for name, it in tables.items()))
    assert "6 of 7 GPS traces gave no trip" in str(caught[-1].message)
    assert matched.traces.set_index("trace_id")["reason"].dropna().to_dict() == {
        "far": "off the network",
        "lone": "fewer than two points",
        "no fix": "fewer than two points",
        "parked": "too little movement",
        "slow logger": "points too far apart in time",
        "swapped": "longitude and latitude swapped",
    }
    for name in "good", "far", "lone":
        assert matched.plot(name, ax=Figure().subplots()).get_legend() is not None
    with pytest.raises(rc.InputError, match="Did you mean 'good'"):
        matched.plot("god")


def test_no_trip_at_all_still_gives_tables():
    with pytest.warns(rc.RouteChoiceWarning, match="1 of 1 GPS trace gave no trip"):
        matched = match(trace(WAY)[:1])
    assert (len(matched.trips), len(matched.link_times), len(matched.points)) == (0, 0, 1)


def test_refuses_swapped_and_unplaced_coordinates():
    points = trace(WAY)
    degrees = gpd.GeoSeries.from_xy(points["x"], points["y"], crs=UTM).to_crs(4326)
    swapped = points[["trace_id", "time"]].assign(lon=degrees.y, lat=degrees.x)
    with pytest.raises(rc.InputError, match="seem to be swapped"):
        rc.match_traces(town(), rc.read_traces(swapped))
    with pytest.raises(rc.InputError, match="Give their crs"):
        rc.match_traces(town(), rc.read_traces(points.assign(x=degrees.x, y=degrees.y)))


def test_trips_keep_the_person_weight_and_segment():
    one = with_wait(trace(WAY), 80, 600).assign(person_id="ann", weight=2.5, segment="van")
    other = trace(WAY, trace_id=2).assign(person_id="bo", weight=1.0, segment="car")
    network = town()
    trips = rc.Scenario(
        network, trips=match(pd.concat([other, one]), network).trips
    ).observed_routes
    assert list(trips.ids) == ["1#1", "1#2", "2"]
    assert list(trips.weights) == [2.5, 2.5, 1]
    assert list(trips.person_ids) == ["ann", "ann", "bo"]
    assert list(trips.segment) == ["van", "van", "car"]


def test_link_times_count_whole_passes_and_place_a_wait():
    plain = trace(WAY, error=1, trace_id=2)[5:-5]
    waiting = with_wait(trace(WAY, error=1), 30, 60, error=1)[5:-5]
    times = match(pd.concat([waiting, plain])).link_times.set_index(["from_node", "to_node"])
    assert sorted(times.index) == sorted(pairwise(WAY[1:-1]))
    assert (times["passes"] == 2).all()
    assert times["mean_seconds"][12, 13] == pytest.approx(50, abs=0.5)
    assert times["speed_kmh"].drop((12, 13)).to_numpy() == pytest.approx(36, abs=1)


@pytest.mark.filterwarnings("ignore:Only the parts on the network")
@pytest.mark.parametrize("ends", ["at a missing road", "by parking"])
def test_time_spent_beyond_a_trips_end_is_no_travel_time(ends):
    if ends == "by parking":
        matched = match(with_wait(trace(WAY), 60, 400))
    else:
        matched = match(trace(WAY), town(streets(without=[(23, 33)])))
    assert paths(matched)[0] == WAY[:4]
    times = matched.link_times.set_index("link_id")["mean_seconds"]
    assert {1213, 3435, 3545, 4555} <= set(times.index)
    assert times.to_numpy() == pytest.approx(20, abs=1.5)


def in_a_tunnel(trace_id):
    """The logger has no fix from node 12 to node 15, and numbers the points that it has."""
    points = trace(range(10, 18), 10, error=1, trace_id=trace_id).drop(range(5, 10))
    return points.assign(time=10 * np.arange(len(points)))


@pytest.mark.parametrize(("sound", "timed"), [(3, 3), (1, 0)])
def test_a_clock_that_loses_time_gives_no_travel_time(sound, timed):
    tables = [trace(range(10, 18), 10, error=1, trace_id=at) for at in range(sound)]
    matched = match(pd.concat([*tables, in_a_tunnel(8), in_a_tunnel(9)]))
    assert paths(matched) == [list(range(10, 18))] * (sound + 2)
    times = matched.link_times.set_index("link_id")
    assert list(times.loc[1314, ["passes", "untimed"]]) == [timed, sound + 2 - timed]
    assert times["speed_kmh"].dropna().to_numpy() == pytest.approx(36, abs=1)


def test_a_drive_against_a_one_way_street_invents_no_way_round_the_block():
    links = streets()
    links.loc[links["link_id"] == 1314, ["from_node", "to_node", "both"]] = 14, 13, False
    for start in range(0, 15, 3):
        with warnings.catch_warnings(action="ignore"):
            matched = match(trace(range(10, 18))[start::15], town(links))
        assert {11, 16} < {node for path in paths(matched) for node in path} <= set(range(10, 18))


def test_threads_and_a_cluster_give_the_same(monkeypatch):
    distributed = pytest.importorskip("distributed")
    points = pd.concat(trace(WAY[seed % 3 :], 2, 8, seed, seed) for seed in range(12))
    expected = match(points, threads=1)
    monkeypatch.setattr(batches, "_BATCH_POINTS", 200)
    local = {"processes": False, "n_workers": 2, "dashboard_address": None, "protocol": "tcp"}
    with distributed.Client(host="127.0.0.1", **local) as client:
        results = [match(points, threads=2), match(points, client=client)]
    for result in results:
        pd.testing.assert_frame_equal(result.points, expected.points)
        pd.testing.assert_frame_equal(result.trips.to_frame(), expected.trips.to_frame())
    with pytest.raises(rc.RouteChoiceError, match="closed"):
        match(points, client=client)
