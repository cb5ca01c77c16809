"""Routes, models, observations and lists of links that do not belong together."""

import pandas as pd
import pytest
from plans import MODEL, assigned, demand_of
from pytest import approx
from samples import diamond, links_of

import routechoice as rc

BAN = pd.DataFrame({"from_link": [1], "to_link": [2], "banned": [True]})


def both_ways(links=None, **options):
    links = diamond() if links is None else links
    network = rc.read_network(links, cost="time", two_way=True, **options)
    return rc.Scenario(network, demand=demand_of((1, 4, 100), (4, 1, 50)))


@pytest.mark.parametrize("is_streamed", [False, True])
@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"links": diamond().assign(time=[2, 9, 2, 3])}, "from 1 to 4 cost 4 and costs 11"),
        ({"turns": BAN.assign(banned=False, penalty=1)}, "cost 4 and costs 5"),
        ({"turns": BAN}, "banned turn"),
        ({"zones": [2]}, "through a zone"),
    ],
)
def test_routes_found_on_another_network_are_refused(tmp_path, is_streamed, other, message):
    routes = rc.generate(both_ways(), rc.CVP(), out=tmp_path if is_streamed else None)
    assert rc.assign(both_ways(diamond()[::-1].assign(toll=1)), routes, MODEL).trips == 150
    with pytest.raises(rc.InputError, match=message):
        rc.assign(both_ways(**other), routes, MODEL)


@pytest.mark.parametrize("term", ["log_cost", "stretch"])
def test_terms_that_a_free_route_leaves_undefined(term):
    network = rc.read_network(links_of((1, 1, 2, 0.0), (2, 1, 2, 0.5)), cost="time")
    scenario = rc.Scenario(network, demand=demand_of((1, 2, 5)))
    model = rc.Logit([], fixed={term: -1})
    assert rc.assign(scenario, rc.generate(scenario, rc.CVP()), model).trips == 5
    with pytest.raises(rc.InputError, match=f"{term} is undefined.*zero: 1 to 2"):
        rc.assign(scenario, rc.generate(scenario, rc.BFSLE(2)), model)


def test_one_column_is_one_term():
    with pytest.raises(rc.InputError, match="'time' and 'Time' are one column"):
        assigned(both_ways(), rc.Logit([], fixed={"time": -1, "Time": -1}))


def test_an_illegal_trip_is_added_with_a_warning():
    network = rc.read_network(diamond(), cost="time", turns=BAN)
    steps = pd.DataFrame({"trip_id": list("aabb"), "seq": [1, 2, 1, 2], "link_id": [1, 2, 3, 4]})
    scenario = rc.Scenario(network, trips=rc.read_trips(steps))
    biased = pytest.warns(rc.RouteChoiceWarning, match="biased, as they rest on 1 trip")
    with biased, pytest.warns(rc.RouteChoiceWarning, match="banned turn: a. Such trips were added"):
        rc.fit(scenario, rc.generate(scenario, rc.CVP()), rc.Logit(["time"]))


def test_to_node_names_a_direction():
    flows = assigned(both_ways())
    onward = flows.select_link({"link_id": 2, "from_node": 2}).trips
    assert flows.select_link({"link_id": 2, "to_node": 4}).trips == onward
    assert flows.select_link(flows.links.query("link_id == 2 and to_node == 4")).trips == onward
    counts = pd.DataFrame({"link_id": [2, 2, 3], "to_node": [4, 2, None], "count": 9})
    assert flows.compare_counts(counts).links.flow.tolist() == approx(
        [onward, onward / 2, 150 - 1.5 * onward]
    )
    with pytest.raises(rc.InputError, match="no traffic leaves this link at to_node"):
        flows.select_link({"link_id": 2, "to_node": 3})
    with pytest.raises(rc.InputError, match="the key 'from'"):
        flows.select_link({"link_id": 2, "from": 2})


def test_directions_that_would_be_lost_are_noted():
    flows = assigned(both_ways())
    with pytest.warns(rc.RouteChoiceWarning, match="only one direction of 1 two-way link: 2"):
        flows.select_link(flows.scenario.network.links[1:2])
    counts = pd.DataFrame({"link_id": [2, 2], "count": 9})
    with pytest.warns(rc.RouteChoiceWarning, match="same traffic in several rows"):
        flows.compare_counts(counts)
    with pytest.warns(rc.RouteChoiceWarning, match="both directions. If 'direction'"):
        flows.compare_counts(counts[:1].assign(direction="AB"))


def test_one_link_stands_for_a_list_of_one():
    plan = rc.place_stations(
        assigned(both_ways()), 1, candidates=3, existing={"link_id": 2, "from_node": 2}
    )
    assert plan.stations.link_id.tolist() == [3]
    with pytest.raises(rc.InputError, match="For one direction, give a table"):
        rc.what_if(both_ways(), rc.CVP(), MODEL, close=None, change={"time": {(2, 2): 3}})


def test_what_would_distort_a_demand_from_a_survey_is_noted():
    network = rc.read_network(diamond(), cost="time")
    counts = pd.DataFrame({"origin": 1, "destination": 4, "station_id": ["A", "B"]})
    counts["count"] = [4, 40]
    stations = pd.DataFrame({"station_id": ["A", "B"], "link_id": [1, 3]})

    def assign(counts, stations, k):
        scenario = rc.Scenario(network, survey=rc.read_survey(counts, stations=stations))
        return rc.assign(scenario, rc.generate(scenario, rc.CVP(k)), MODEL)

    assert assign(counts, stations, 2).trips == approx(44)
    with pytest.warns(rc.RouteChoiceWarning, match="the 40 travellers seen off"):
        assign(counts, stations, 1)
    with pytest.warns(rc.RouteChoiceWarning, match="relative. If 'expansion_factor'"):
        assign(counts, stations.assign(expansion_factor=9), 2)
