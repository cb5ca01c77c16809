"""Surveys, trips and demand laid on a network."""

import numpy as np
import pandas as pd
import pytest
from samples import diamond, links_of, pairs_of

import routechoice as rc
from routechoice.search.routes.forest import as_lists


@pytest.fixture
def network():
    return rc.read_network(diamond(), cost="time", two_way=True)


def trips_of(**links):
    rows = [(trip, seq, link) for trip in links for seq, link in enumerate(links[trip])]
    return pd.DataFrame(rows, columns=["trip_id", "seq", "link_id"])


def demand_of(*rows):
    return rc.read_demand(pd.DataFrame(rows, columns=["origin", "destination", "trips"]))


def nodes_entered(scenario):
    first, labels = as_lists(scenario.observed_routes.forest)
    nodes = scenario.network.nodes[scenario.network.directions.tail[labels]]
    parts = np.split(nodes.to_numpy(), first[1:-1])
    return {
        trip: list(part) for trip, part in zip(scenario.observed_routes.ids, parts, strict=True)
    }


def test_a_trips_direction_follows_from_its_links(network):
    table = trips_of(out=[1, 2], back=[2, 1], turned=[1, 1, 3]).iloc[::-1]
    scenario = rc.Scenario(network, trips=rc.read_trips(table))
    assert nodes_entered(scenario) == {"back": [4, 2], "out": [1, 2], "turned": [1, 2, 1]}
    assert pairs_of(scenario) == [(1, 3), (1, 4), (4, 1)]


def test_a_trip_of_one_two_way_link_needs_from_node(network):
    table = trips_of(long=[1, 2], short=[3])
    with pytest.raises(rc.InputError, match=r"trip_id short.*either direction"):
        rc.Scenario(network, trips=rc.read_trips(table))
    scenario = rc.Scenario(network, trips=rc.read_trips(table.assign(from_node=[None, None, 3])))
    assert nodes_entered(scenario) == {"long": [1, 2], "short": [3]}


def test_a_trip_with_a_gap_is_refused_at_the_gap(network):
    with pytest.raises(rc.InputError, match=r"row 4 \(trip_id b\).*gap.*link 3"):
        rc.Scenario(network, trips=rc.read_trips(trips_of(a=[1, 2], b=[1, 2, 3, 1])))


def test_a_trip_with_one_seq_twice_is_refused():
    with pytest.raises(rc.InputError, match="same seq"):
        rc.read_trips(trips_of(a=[1, 2]).assign(seq=1))


def test_borlanges_trips(data, borlange):
    scenario = rc.Scenario(borlange.network, trips=rc.read_trips(data / "borlange/routes.csv"))
    assert (len(scenario.observed_routes.ids), len(scenario.pairs)) == (1832, 1408)


def test_demand_is_added_up_and_names_the_pairs_with_trips(network):
    demand = demand_of((4, 1, 2.5), (1, 4, 1), (4, 1, 1), (2, 3, 0))
    scenario = rc.Scenario(network, demand=demand, trips=rc.read_trips(trips_of(a=[1, 3])))
    assert scenario.od_matrix.trips.tolist() == [1, 3.5]
    assert pairs_of(scenario) == [(1, 4), (2, 3), (4, 1)]
    assert pairs_of(rc.Scenario(network, demand=demand)) == [(1, 4), (4, 1)]


def test_a_scenario_moves_to_an_edited_network(network):
    survey = rc.read_survey(
        pd.DataFrame({"origin": 1, "destination": 4, "station_id": ["n", "s"], "count": [5, 2]}),
        stations=pd.DataFrame({"station_id": ["n", "s"], "link_id": [1, 4]}),
    )
    trips, demand = rc.read_trips(trips_of(a=[1, 2], b=[3, 4])), demand_of((1, 4, 7), (2, 4, 3))
    scenario = rc.Scenario(network, survey=survey, trips=trips, demand=demand)
    edited = pd.concat([diamond()[2:], links_of((9, 0, 1, 1.0))])
    with pytest.warns(rc.RouteChoiceWarning) as said:
        moved = scenario.on(rc.read_network(edited, cost="time", two_way=True))
    assert "stations n" in str(said[0].message)
    assert "1 observed trip (a)" in str(said[1].message)
    assert pairs_of(moved) == pairs_of(scenario) == [(1, 4), (2, 4)]
    assert nodes_entered(moved) == {"b": [1, 3]}
    assert moved.od_matrix.od_keys.tolist() == moved.od_keys.tolist()
    assert moved.survey_counts.station_links.sum(axis=0).tolist() == [0, 2]
    routes = rc.generate(moved, rc.CVP())
    assert routes.to_frame().cost.tolist() == [5]
    assert routes.unrouted.values.tolist() == [[2, 4, "unreachable"]]
