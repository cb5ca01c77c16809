"""Results and messages call places what the user calls them."""

import pandas as pd
import pytest
from samples import links_of

import routechoice as rc

REVC = rc.REVC(0.2, 1.5)
MODEL = rc.Logit(["time"], fixed={"time": -0.5})
ZONE_COLUMNS = ["origin_zone", "destination_zone"]
NODES = pd.DataFrame({"node_id": [101, 102, 103, 104], "lon": [1.5, 1.52, 1.54, 1.56], "lat": 42.5})
TOWNS = NODES.drop(columns="node_id").assign(name=["Sant Julià", "Anyós", "Encamp", "Canillo"])


def valley(**options):
    links = links_of((1, 101, 102, 2.0), (2, 102, 103, 2.0), (3, 103, 104, 2.0))
    return rc.read_network(links, cost="time", two_way=True, nodes=NODES, **options)


def demand_of(*rows):
    return rc.read_demand(pd.DataFrame(rows, columns=["origin", "destination", "trips"]))


def zones_in(frame):
    return frame[ZONE_COLUMNS].drop_duplicates().to_numpy().tolist()


def between_towns():
    return rc.Scenario(valley(), places=TOWNS, demand=demand_of(("Sant Julià", "Encamp", 60)))


def test_every_frame_of_pairs_has_nodes_and_zones():
    scenario = between_towns()
    routes = rc.generate(scenario, REVC)
    flows = rc.assign(scenario, routes, MODEL)
    scheme = rc.what_if(scenario, REVC, MODEL, change={"time": {1: 3}})
    frames = scenario.pairs, routes.pairs, routes.to_frame(), routes.to_geodataframe(), flows.pairs
    for frame in [*frames, flows.select_link(2).pairs, scheme.pairs, scheme.after.pairs]:
        assert zones_in(frame) == [["Sant Julià", "Encamp"]]
        assert frame[["origin", "destination"]].to_numpy().tolist() == [[101, 103]]


def test_nodes_alone_add_no_columns():
    network = valley(zones=[101, 104])
    scenario = rc.Scenario(network)
    assert list(scenario.pairs) == ["origin", "destination"]
    assert scenario.network is network


@pytest.mark.parametrize("stored", ["routes.parquet", "folder"])
def test_saved_routes_get_their_names_from_the_network(tmp_path, stored):
    scenario = between_towns()
    if stored == "folder":
        rc.generate(scenario, REVC, out=tmp_path / stored)
    else:
        rc.generate(scenario, REVC).save(tmp_path / stored)
    frame = rc.load_routes(tmp_path / stored, scenario.network).to_frame()
    assert zones_in(frame) == [["Sant Julià", "Encamp"]]
    pd.testing.assert_frame_equal(frame, rc.generate(scenario, REVC).to_frame())


def test_arguments_take_zones_or_nodes():
    scenario = between_towns()
    for ends in [("Sant Julià", "Encamp"), (101, 103), ("Sant Julià", 103)]:
        assert rc.k_shortest_paths(scenario.network, *ends, k=1).cost.tolist() == [4]
        for chosen in [{"pairs": [ends]}, {"origins": ends[:1], "destinations": ends[1:]}]:
            pairs = rc.Scenario(valley(), places=TOWNS, **chosen).pairs
            pd.testing.assert_frame_equal(pairs, scenario.pairs)
    legend = rc.generate(scenario, REVC).plot("Sant Julià", "Encamp").get_legend()
    assert [text.get_text() for text in legend.get_texts()][-2:] == ["From Sant Julià", "To Encamp"]
    with pytest.raises(rc.InputError, match=r"Nor is it a zone\. Did you mean 'Encamp'"):
        rc.k_shortest_paths(scenario.network, "Encmap", 101, k=1)


def test_an_id_of_both_a_zone_and_another_node():
    zones = pd.DataFrame({"zone_id": [102, 103], "node_id": [101, 104]})
    network = valley(zones=zones)
    with pytest.warns(rc.RouteChoiceWarning, match="read as a node.*name its node, 101"):
        assert rc.k_shortest_paths(network, 102, 104, k=1).cost.tolist() == [4]
    scenario = rc.Scenario(network, demand=demand_of((102, 103, 1)))
    assert scenario.pairs.to_numpy().tolist() == [[101, 104, 102, 103]]
    assert network.find_pair(102, 103, scenario.od_keys) == 0
    assert rc.Scenario(network, pairs=scenario.pairs).pairs.equals(scenario.pairs)


@pytest.mark.parametrize("ends", [(7, 9), ("Sant Julià", "Canillo")])
@pytest.mark.parametrize("as_zones", [False, True])
def test_results_use_ids_or_names_as_the_tables_do(ends, as_zones):
    table = pd.DataFrame({"zone_id": [7, 9], "node_id": [101, 104], "name": TOWNS.name[[0, 3]]})
    network = valley(zones=table if as_zones else None)
    scenario = rc.Scenario(
        network, places=None if as_zones else table, demand=demand_of((*ends, 1))
    )
    assert scenario.pairs.to_numpy().tolist() == [[101, 104, *ends]]
    assert scenario.place_names["origin"].to_dict() == {7: "Sant Julià", 9: "Canillo"}


def test_places_that_share_a_node_are_named_together():
    towns = pd.concat([TOWNS, TOWNS.head(1).assign(name="Aixovall")], ignore_index=True)
    with pytest.warns(rc.RouteChoiceWarning, match="share their nearest node"):
        scenario = rc.Scenario(valley(), places=towns, pairs=[("Aixovall", "Anyós")])
    assert zones_in(scenario.pairs) == [["Sant Julià + Aixovall", "Anyós"]]


def test_messages_name_zones():
    scenario = rc.Scenario(valley(), places=TOWNS)
    assert scenario.network.directions.name_pairs(scenario.od_keys[1:], 2) == (
        "Sant Julià to Anyós, Sant Julià to Encamp, ..."
    )


def test_a_place_left_at_one_node_and_reached_at_another_keeps_its_own_trips():
    lon, lat = [1.5, 1.5, 1.52, 1.54], [42.5001, 42.4999, 42.5, 42.5]
    nodes = pd.DataFrame({"node_id": [1, 4, 2, 3, 5], "lon": [*lon, 1.56], "lat": [*lat, 42.5]})
    ends = [(1, 2), (2, 4), (2, 3), (3, 2), (3, 5), (5, 3)]
    links = links_of(*((link, *two, 2.0) for link, two in enumerate(ends)))
    network = rc.read_network(links, cost="time", nodes=nodes)
    places = pd.DataFrame({"name": ["Frontera", "Vila"], "lon": [1.5, 1.54], "lat": 42.5})
    demand = demand_of(("Frontera", "Frontera", 1000), ("Frontera", "Vila", 10))
    scenario = rc.Scenario(network, places=places, demand=demand)
    flows = rc.assign(scenario, rc.generate(scenario, REVC), MODEL)
    assert flows.trips == 10
    assert zones_in(flows.unassigned) == [["Frontera", "Frontera"]]
    unrouted = rc.generate(rc.Scenario(network, places=places), REVC).unrouted
    assert unrouted.reason.tolist() == ["intrazonal"] * 2


def test_a_scenarios_network_keeps_its_places():
    scenario = rc.Scenario(between_towns().network, demand=demand_of(("Anyós", "Canillo", 1)))
    assert scenario.pairs.to_numpy().tolist() == [[102, 104, "Anyós", "Canillo"]]


@pytest.mark.parametrize(
    ("as_zones", "columns"), [(False, slice(4)), (True, slice(4)), (False, slice(2, 4))]
)
def test_a_result_reads_back_as_it_is_though_zones_have_each_other_s_node_ids(as_zones, columns):
    table = pd.DataFrame({"zone_id": [104, 101], "node_id": [101, 104]})
    network = valley(zones=table if as_zones else None)
    places = None if as_zones else table
    pairs = rc.Scenario(valley(), places=table, pairs=[(104, 101)]).pairs
    assert pairs.to_numpy().tolist() == [[101, 104, 104, 101]]
    frame = pairs.iloc[:, columns]
    stations = pd.DataFrame({"station_id": [1], "link_id": 2})
    for given in [
        {"pairs": frame},
        {"pairs": frame.itertuples(index=False)},
        {"demand": rc.read_demand(frame.assign(trips=5))},
        {"survey": rc.read_survey(frame.assign(station_id=1), stations=stations)},
    ]:
        assert rc.Scenario(network, places=places, **given).pairs.equals(pairs)


def test_the_user_s_own_zone_columns_do_not_turn_places_into_nodes():
    places = pd.DataFrame({"zone_id": [104, 101], "node_id": [101, 104]})
    pairs = pd.DataFrame(
        [(104, 101, "West", "East")], columns=["origin", "destination", *ZONE_COLUMNS]
    )
    assert zones_in(rc.Scenario(valley(), places=places, pairs=pairs).pairs) == [[104, 101]]


def test_columns_names_the_headers_of_places_and_pairs():
    places = pd.DataFrame({"TAZ10": ["w", "e"], "N": [101, 104]})
    pairs = pd.DataFrame({"von": ["e"], "nach": ["w"]})
    columns = {"zone_id": "TAZ10", "node_id": "N", "origin": "von", "destination": "nach"}
    scenario = rc.Scenario(valley(), places=places, pairs=pairs, columns=columns)
    assert scenario.pairs.to_numpy().tolist() == [[104, 101, "e", "w"]]
    with pytest.raises(rc.InputError, match="columns names 'von', 'nach', which no table"):
        rc.Scenario(valley(), places=places, columns=columns)


def test_a_result_reads_back_as_it_is_where_places_share_a_node():
    places = pd.DataFrame({"zone_id": [104, 101, 7], "node_id": [101, 104, 104]})
    pairs = rc.Scenario(valley(), places=places, pairs=[(104, 101)]).pairs
    assert zones_in(pairs) == [["104", "101 + 7"]]
    assert rc.Scenario(valley(), places=places, pairs=pairs).pairs.equals(pairs)
