"""``Network.edit``."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from samples import all_pairs, diamond, random_links, random_turns
from towns import at, layer, least_cost, line, town

import routechoice as rc
from routechoice.network.editing import read_edit, with_additions, without_additions
from routechoice.network.turns import Turns


def least_costs(network, nodes):
    scenario = rc.Scenario(network, origins=nodes, destinations=nodes)
    frame = rc.generate(scenario, rc.KShortest(1)).to_frame(links=False)
    return frame.set_index(["origin", "destination"]).cost.round(6).to_dict()


@given(seed=st.integers(0, 10**6))
def test_an_edit_equals_reading_the_edited_tables(seed):
    links = random_links(seed, 12).query("from_node != to_node")
    old, new = links.iloc[3:], links.iloc[:3]
    nodes = np.union1d(old.from_node, old.to_node)
    new = new[new.from_node.isin(nodes) & new.to_node.isin(nodes)]
    turns, zones = random_turns(seed, old), nodes[:2]
    closed, changed = old.link_id.iloc[0], old.link_id.iloc[1]
    network = rc.read_network(old, cost="time", turns=turns, zones=zones)
    final = pd.concat([old.iloc[1:], new])
    final.loc[final.link_id == changed, "time"] = 9.0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("routechoice.network.editing.warn", lambda _: None)  # of cut-off links
        edited = network.edit(
            close=closed, change={"time": {changed: 9}}, add=new if len(new) else None
        )
    nodes = np.union1d(final.from_node, final.to_node)
    turns = turns[(turns.from_link != closed) & (turns.to_link != closed)]
    expected = rc.read_network(final, cost="time", turns=turns, zones=np.intersect1d(zones, nodes))
    assert least_costs(edited, nodes) == least_costs(expected, nodes)
    assert edited.zones.tolist() == zones.tolist()
    assert len(network.links) == len(old)


def test_a_new_link_is_one_way_unless_it_says_otherwise():
    road = {"from_node": 0, "to_node": 15, "time": 3}
    one_way, two_way = (town().edit(add=[road | more]) for more in ({}, {"two_way": "yes"}))
    assert [least_cost(one_way, 0, 15), least_cost(one_way, 15, 0)] == [3, 12]
    assert least_cost(two_way, 15, 0) == 3
    new = one_way.links.iloc[-1]
    assert (new.link_id, new.toll, new["length"]) == (24, 0, approx(18**0.5, 1e-3))
    assert new.geometry.equals_exact(line((0, 0), (3, 3)), 1e-6)


@pytest.mark.parametrize("crs", [32631, 4326])
def test_drawn_lines_join_the_nearest_nodes_and_each_other(tmp_path, crs):
    lines = line((0.02, -0.03), (1.5, -1)), line((3.01, 0.02), (2.5, -1), (1.502, -1))
    drawn = layer(lines, Speed=120, two_way=1, name="Bypass").to_crs(crs)
    drawn.to_file(tmp_path / "bypass.gpkg")
    network = town().edit(add=tmp_path / "bypass.gpkg")
    new = network.links.tail(2)
    assert new[["from_node", "to_node"]].to_numpy().tolist() == [[0, 16], [3, 16]]
    assert shapely.get_coordinates(new.geometry.iloc[0])[0] == approx(at(0, 0), abs=1e-6)
    assert least_cost(network, 3, 0) == approx(new.geometry.length.sum() / 1000 / 2, 1e-3)
    assert new.name.tolist() == ["Bypass"] * 2


def test_two_carriageways_drawn_short_of_their_nodes_join_them():
    ends = (0.04, 0.04), (2.96, 2.96)
    network = town().edit(add=layer([line(*ends), line(*ends[::-1])], time=1))
    assert [least_cost(network, 0, 15), least_cost(network, 15, 0)] == [1, 1]


def test_a_road_drawn_to_a_zones_point_is_not_made_a_connector_in_silence():
    network = town(zones=[0, 15])
    with pytest.warns(rc.RouteChoiceWarning, match="serves only that zone's own trips"):
        drawn = network.edit(add=layer([line((0, 0), (2, 2))], time=1))
    named = network.edit(add=layer([line((0, 0), (2, 2))], from_node=0, time=1))
    assert least_cost(drawn, 0, 10) == least_cost(named, 0, 10) == 1


def test_a_line_drawn_backwards_follows_its_nodes():
    drawn = layer([line((3, 3), (2, 0.5), (0, 0))], from_node=0, to_node=15, time=1)
    new = town().edit(add=drawn).links.geometry.iloc[-1]
    assert new.equals_exact(line((0, 0), (2, 0.5), (3, 3)), 1e-3)


def test_text_ids_and_new_nodes_beside_numbers():
    rows = [("a", 1, "junction", 1), ("b", "junction", 4, 1)]
    new = pd.DataFrame(rows, columns=["link_id", "from_node", "to_node", "time"])
    network = rc.read_network(diamond(), cost="time")
    scenario = all_pairs(network).on(network.edit(add=new))
    routes = rc.generate(scenario, rc.KShortest(1)).to_frame().set_index(["origin", "destination"])
    assert routes.links["1", "4"] == ["a", "b"]


@pytest.mark.parametrize(
    ("add", "problem"),
    [
        ([{"from_node": 0, "to_node": 99, "time": 1}], "joins nothing at 99"),
        ([{"from_node": 98, "to_node": 99, "time": 1, "two_way": 1}] * 2, "joins nothing at 98"),
        ([{"from_node": node, "to_node": 99, "time": 1} for node in (0, 1)], "joins nothing at 99"),
        ([{"from_node": 3, "to_node": 3, "time": 1}], "both its ends are node 3"),
        ([{"from_node": 3, "time": 1}], "Give it from_node and to_node, or a line"),
        (layer([line((0, 0), (9, 9))], time=1), "joins nothing, as one end lies 8,48. m"),
        (layer([line((0, 0), (1, 1))], from_node=0, to_node=15, time=1), "line ends 2,8.. m from"),
        (layer([shapely.Point(at(0, 0))], time=1), "not one unbroken line"),
        ([{"from_node": 0, "to_node": 5}], "row 1: the new link has no time"),
        ([{"from_node": 0, "to_node": 5, "time": -1}], "negative"),
        ([{"link_id": 3, "from_node": 0, "to_node": 5, "time": 1}], "another link has this"),
        ([3], "Give a table, or a mapping"),
    ],
)
def test_bad_new_links_are_refused(add, problem):
    with pytest.raises(rc.InputError, match=problem):
        town().edit(add=add)


def test_doubtful_new_links_are_pointed_out():
    with pytest.warns(rc.RouteChoiceWarning, match="moved by up to 300 m"):
        town().edit(add=layer([line((0.3, 0), (3, 3))], time=1))
    with pytest.warns(rc.RouteChoiceWarning, match="each new link is one-way. If 'oneway'"):
        town().edit(add=[{"from_node": 0, "to_node": 5, "time": 1, "oneway": "no"}])


def test_a_value_that_a_new_link_lacks_is_never_made_up():
    network = town().edit(add=[{"from_node": 0, "to_node": 5, "time": 1}])
    with pytest.raises(rc.InputError, match=r"row 1 of the new links table \(link_id 24\): capac"):
        network.values("capacity")


def test_new_columns_are_zero_elsewhere():
    network = town()
    road = {"from_node": 0, "to_node": 5, "time": 1, "fee": 4, "two_way": True}
    edit = read_edit(network, close=1, change={"charge": {0: 2}}, add=[road])
    union = with_additions(network, edit)
    assert union.directions.to_frame().head(48).equals(network.directions.to_frame())
    assert np.flatnonzero(edit.is_added).tolist() == [48, 49]
    assert union.values("fee").tolist() == [0] * 48 + [4, 4]
    assert without_additions(network, edit).links[["fee", "charge"]].eq(0).all(axis=None)
    assert network.edit(change={"charge": {0: 2}}).values("charge").sum() == 4


def test_turns_their_columns_and_the_ban_on_u_turns_are_kept():
    turns = pd.DataFrame({"from_link": [0, 1], "to_link": [1, 2], "penalty": [5, 7]})
    network = town(turns=turns, u_turns=False)
    listed = network.turns._replace(columns={"signals": network.turns.penalty * 2})
    network = replace(network, turns=listed)
    road = {"from_node": 0, "to_node": 5, "time": 1, "two_way": True}
    edited = network.edit(close=0, add=[road])
    assert edited.turns.columns["signals"].tolist() == (edited.turns.penalty * 2).tolist()
    assert edited.turns.penalty.sum() == 7
    there, back = edited.directions.of_link[-1:].T
    assert edited.turns.are_banned(there, back).all()


def test_a_column_of_one_table_of_turns_survives_another_laid_over_it():
    before, after = np.array([[0, 1], [1, 2]], np.int32)
    timed = Turns.bans(before, after)._replace(columns={"wait": np.array([3.0, 4.0])})
    assert Turns.bans(before[:1], after[:1]).over(timed).columns["wait"].tolist() == [3, 4]
    assert timed.take([1]).over(Turns.bans(before, after)).columns["wait"].tolist() == [0, 4]


def test_no_edit_is_the_same_network():
    network = town()
    assert network.edit() is network


@pytest.mark.parametrize(
    ("change", "time"),
    [({"speed": 60}, 1), ({"length": 0.25}, 0.5), ({"speed": 60, "time": 1.5}, 1.5)],
)
def test_a_time_follows_its_speed_and_length(change, time):
    link = town().links.query("from_node == 0 and to_node == 1").link_id.item()
    edited = town().edit(change=[{"link_id": link, **change}])
    assert least_cost(edited, 1, 0) == approx(time)
    assert least_cost(edited, 1, 2) == 2


def test_a_time_that_does_not_follow_from_the_speed_stays_with_a_warning():
    link = town().links.query("from_node == 0 and to_node == 1").link_id.item()
    measured = town().edit(change={"time": {link: 3}})
    with pytest.warns(rc.RouteChoiceWarning, match=f"time of links {link} stays"):
        assert least_cost(measured.edit(change={"speed": {link: 60}}), 0, 1) == 3


@pytest.mark.parametrize("column", ["two_way", "oneway", "closed"])
def test_a_change_cannot_pretend_to_open_or_close_a_road(column):
    with pytest.raises(rc.InputError, match="neither open nor close"):
        town().edit(change={column: {3: 1}})


def test_a_misspelt_column_of_a_new_link_is_named():
    with pytest.warns(rc.RouteChoiceWarning, match="no column 'toll'.*If 'tolls'"):
        town().edit(add=[{"from_node": 0, "to_node": 5, "time": 1, "tolls": 2}])


def test_routes_from_before_a_new_link_are_not_loaded_in_silence():
    demand = rc.read_demand(pd.DataFrame({"origin": [0], "destination": 2, "trips": 10}))
    scenario = rc.Scenario(town(), demand=demand)
    routes = rc.generate(scenario, rc.KShortest(1))
    future = scenario.network.edit(add=[{"link_id": 99, "from_node": 0, "to_node": 2, "time": 1}])
    with pytest.warns(rc.RouteChoiceWarning, match="before links 99 were added"):
        rc.assign(scenario.on(future), routes, rc.Logit([], fixed={"time": -1}))


def test_edits_and_counts_may_keep_their_own_column_names():
    links = pd.DataFrame({"link_id": [1, 2], "from_node": [1, 2], "to_node": [2, 3], "time": 5.0})
    network = rc.read_network(links, cost="time")
    change = pd.DataFrame({"road": [1], "minutes": [7.0]})
    add = pd.DataFrame({"a": [1], "b": [3], "minutes": [4.0]})
    own = {"link_id": "road", "time": "minutes", "from_node": "a", "to_node": "b"}
    edited = network.edit(change=change, add=add, columns=own)
    assert edited.links.set_index("link_id").time.to_dict() == {1: 7, 2: 5, 3: 4}
    with pytest.raises(rc.InputError, match="'hours', which no table"):
        network.edit(change=change, columns={"link_id": "road", "time": "hours"})

    demand = rc.read_demand(pd.DataFrame({"origin": [1], "destination": [3], "trips": [90]}))
    scenario = rc.Scenario(edited, demand=demand)
    routes = rc.generate(scenario, rc.KShortest(1))
    flows = rc.assign(scenario, routes, rc.Logit([], fixed={"time": -1}))
    counts = pd.DataFrame({"road": [3], "aadt": [100]})
    compared = flows.compare_counts(counts, columns={"link_id": "road", "count": "aadt"})
    assert compared.links[["count", "flow"]].to_numpy().tolist() == [[100, 90]]

    model = rc.Logit([], fixed={"time": -1})
    tables = {"close": pd.DataFrame({"road": [3]}), "change": change.assign(minutes=1.0)}
    own = {"link_id": "road", "time": "minutes"}
    closed = rc.what_if(scenario, rc.KShortest(1), model, **tables, columns=own)
    before = 4 + 8 / (1 + np.exp(8))  # both sides know the way round, which took 12 minutes
    assert closed.extra_cost == pytest.approx(90 * (1 + 5 - before))
    placed = rc.place_stations(flows, 1, candidates=counts, columns={"link_id": "road"})
    assert placed.stations.link_id.tolist() == [3]
