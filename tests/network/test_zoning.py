"""Zones as points, polygons and several nodes."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx
from samples import diamond
from towns import at, layer, least_cost, line, town, town_links

import routechoice as rc
from routechoice.models.terms import term_matrix

ZONE_COLUMNS = ["origin_zone", "destination_zone"]


def spots(*places, **columns):
    return layer([shapely.Point(at(*place)) for place in places], **columns)


def villages():
    return spots((0.2, 0.1), (1.4, 1.3), (2.9, 2.7), name=["Anyós", "Encamp", "Pal"])


def joined_to(network, zone):
    return sorted(network.links.to_node[network.links.from_node == zone].astype(int))


def demand_of(*rows):
    return rc.read_demand(pd.DataFrame(rows, columns=["origin", "destination", "trips"]))


@pytest.mark.parametrize("form", ["layer", "degrees", "columns"])
def test_points_become_centroids_under_their_names(form):
    zones = villages() if form == "layer" else villages().to_crs(4326)
    if form == "columns":
        zones = pd.DataFrame({"Name": zones.name, "lon": zones.geometry.x, "lat": zones.geometry.y})
    network = town(zones=zones)
    assert network.zones.tolist() == ["Anyós", "Encamp", "Pal"]
    assert [joined_to(network, zone) for zone in network.zones] == [
        [0, 1, 4],
        [5, 6, 9],
        [11, 14, 15],
    ]
    connectors = network.links.tail(9)
    assert connectors["length"].to_numpy() == approx(connectors.geometry.length / 1000, 1e-3)
    assert connectors.time.to_numpy() == approx(2 * connectors["length"].to_numpy(), 1e-3)
    assert set(connectors.road_class) == {"connector"}
    assert rc.Scenario(network).pairs[ZONE_COLUMNS].iloc[1].tolist() == ["Anyós", "Encamp"]


def test_nobody_drives_through_a_centroid():
    network = town(zones=villages(), connectors=4)
    graph = nx.from_pandas_edgelist(network.links, "from_node", "to_node", "time")
    shortcut = nx.shortest_path_length(graph, "Anyós", "Pal", "time")
    graph.remove_node("Encamp")
    expected = nx.shortest_path_length(graph, "Anyós", "Pal", "time")
    assert least_cost(network, "Anyós", "Pal") == approx(expected)
    assert expected > shortcut + 1


def test_connectors_avoid_motorways_tunnels_and_islands():
    links = town_links().assign(tunnel="no")
    links.loc[0, "road_class"] = "motorway"
    links.loc[(links.from_node == 4) | (links.to_node == 4), "tunnel"] = "yes"
    island = layer([line((0.2, 0.2), (0.3, 0.2))], link_id=99, from_node=50, to_node=51, time=1.0)
    network = town(pd.concat([links, island]), zones=villages().head(1), connectors=2)
    assert joined_to(network, "Anyós") == [2, 5]


def test_a_polygon_is_joined_to_the_roads_inside_it_first():
    strip = shapely.box(*at(-0.1, -0.1), *at(3.1, 0.9))
    parts = [shapely.Point(at(x, 3)).buffer(100) for x in (0, 3)]
    zones = layer([strip, *parts], zone_id=[101, 102, 102])
    assert joined_to(town(zones=zones, connectors=4), 101) == [0, 1, 2, 3]
    assert joined_to(town(zones=zones, connectors=2), 102) == [12, 15]


def test_zone_ids_that_are_also_nodes_get_other_nodes():
    network = town(zones=villages().assign(zone_id=[1, 2, 3]), connectors=1)
    assert network.zones.tolist() == [16, 17, 18]
    scenario = rc.Scenario(network, demand=demand_of((1, 3, 10)))
    assert scenario.pairs.to_numpy().tolist() == [[16, 18, 1, 3]]
    by_name = rc.Scenario(network, demand=demand_of(("Anyós", "Pal", 10)))
    assert by_name.pairs.to_numpy().tolist() == [[16, 18, "Anyós", "Pal"]]


def test_ids_that_are_nodes_stay_nodes_unless_connectors_are_asked_for():
    zones = spots((0, 0), (3, 3), zone_id=[0, 15])
    network = town(zones=zones)
    assert (network.zones.tolist(), len(network.links)) == ([0, 15], 24)
    assert list(rc.Scenario(network).pairs) == ["origin", "destination"]
    with pytest.warns(rc.RouteChoiceWarning, match="taken as nodes.*set connectors"):
        town(zones=zones.assign(zone_id=[1, 2]))
    with pytest.raises(rc.InputError, match="zone_id 77 is not a node"):
        town(zones=spots((0, 0), (3, 3), (1, 0), zone_id=[0, 15, 77]))


@pytest.mark.parametrize("is_drawn", [True, False])
def test_a_zone_of_several_nodes_is_left_at_the_best_of_them(is_drawn):
    links = town_links() if is_drawn else pd.DataFrame(town_links().drop(columns="geometry"))
    zones = pd.DataFrame({"zone_id": ["W", "W", "M", "M", "E"], "node_id": [0, 12, 1, 14, 3]})
    network = town(links, zones=zones)
    assert network.zones.tolist() == ["E", "M", "W"]
    assert least_cost(network, "W", "E") == 6  # along the road through node 1
    assert least_cost(network, 1, 14) == 8  # and not through the zone
    with pytest.warns(rc.RouteChoiceWarning, match="names the nodes of zones that have several"):
        rc.Scenario(network, demand=demand_of((0, 3, 1)))


def test_stations_and_new_links_pass_over_connectors():
    network = town(zones=villages())
    stations = spots((0.1, 0.05), station_id="S")
    counts = pd.DataFrame({"origin": ["Anyós"], "destination": ["Pal"], "station_id": ["S"]})
    scenario = rc.Scenario(network, survey=rc.read_survey(counts, stations=stations))
    assert scenario.snaps.link_id.tolist() == [0]
    edited = network.edit(add=layer([line((0.08, 0.04), (3, 3))], time=1), close=5)
    assert edited.links.dropna(subset="link_id").query("link_id == 33").from_node.tolist() == ["0"]
    assert scenario.on(edited).pairs[ZONE_COLUMNS].to_numpy().tolist() == [["Anyós", "Pal"]]


def test_connectors_keep_the_turns_and_need_no_angles():
    turns = pd.DataFrame({"from_link": [0], "to_link": [1], "penalty": [0.5]})
    network = town(zones=spots((0, 0), (2, 0), name=["A", "B"]), connectors=1, turns=turns)
    assert least_cost(network, "A", "B") == approx(4.5)
    scenario = rc.Scenario(network, demand=demand_of(("A", "B", 1)))
    model = rc.Logit([], fixed={"time": -1, "left_turns": -1})
    flows = rc.assign(scenario, rc.generate(scenario, rc.KShortest(2)), model)
    assert np.isfinite(flows.pairs.logsum).all()


@pytest.mark.parametrize(
    ("zones", "problem"),
    [
        (villages().assign(name="Pal"), r"row .*\(name Pal\): an earlier row has the same id"),
        (villages().rename(columns={"name": "Ort"}), "Rename the one that does to zone_id"),
        (spots((0, 0), (900, 0), name=["A", "B"]), r"\(name B\): it lies 8..,... m from"),
        (layer([None, shapely.Point(at(0, 0))], name=["A", "B"]), "it has no coordinates"),
    ],
)
def test_bad_zones_are_refused(zones, problem):
    with pytest.raises(rc.InputError, match=problem):
        town(zones=zones)


def test_zones_by_coordinates_need_a_drawn_network():
    with pytest.raises(rc.InputError, match="gives coordinates, but the links table has none"):
        rc.read_network(diamond(), cost="time", zones=villages())


def test_a_table_may_name_centroids_beside_other_nodes():
    scenario = rc.Scenario(town(zones=villages()), demand=demand_of(("Pal", 5, 1)))
    assert scenario.network.directions.name_pairs(scenario.od_keys) == "Pal to node 5"


def test_the_angle_of_a_connector_makes_no_turn():
    network = town(zones=spots((0.2, 0.3), (2.9, 0.3), name=["West", "East"]), connectors=1)
    scenario = rc.Scenario(network, pairs=[("West", "East")])
    routes = rc.generate(scenario, rc.KShortest(1))
    assert not term_matrix(routes, ["left_turns", "right_turns", "u_turns"]).any()


def test_origins_that_are_nodes_of_a_larger_zone_are_named():
    network = town(zones=pd.DataFrame({"zone_id": ["A", "A", "B"], "node_id": [0, 1, 15]}))
    with pytest.warns(rc.RouteChoiceWarning, match="nodes of zones that have several"):
        rc.Scenario(network, origins=[0], destinations=["B"])
