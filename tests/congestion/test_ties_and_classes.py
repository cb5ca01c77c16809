"""Capacities by class of road, and the flows that Wardrop's equilibrium leaves open."""

import pytest
from pytest import approx
from traffic import LINEAR, by_link, town

import routechoice as rc

ROADS = [("c", 1, 2, 1.0, "connector"), ("a", 2, 3, 10.0, "primary"), ("b", 3, 4, 10.0, "service")]
TWO_ROADS = [("a", 1, 2, 10.0, 100.0, 0), ("b", 1, 2, 15.0, 300.0, 2)]


def times(capacity):
    scenario = town(ROADS, "time road_class", [(1, 4, 100)], zones=[1])
    delay = rc.BPR("time", capacity=capacity, alpha=1, beta=1)
    return by_link(rc.equilibrium(scenario, delay).links, "time")


def test_roads_get_their_classes_capacity_and_connectors_none():
    by_class = {"road_class": {"motorway": 900, "primary": 200, "other": 100}}
    assert times(by_class) == approx({"c": 1, "a": 15, "b": 20})
    assert times(100) == approx({"c": 1, "a": 20, "b": 20})
    with pytest.warns(rc.RouteChoiceWarning, match="Is it 'primary'"):
        times({"road_class": {"primery": 200, "other": 100}})


@pytest.mark.parametrize(
    ("capacity", "problem"),
    [
        ("capacity", "give capacities by class"),
        ({"primary": 200}, "Map one link column"),
        ({"road_class": {"primary": 0}}, "capacity of 'primary'"),
        ({"road_class": {"primary": 200}}, "no capacity for the road_class 'service'"),
        ({"kind": {"other": 200}}, "no column 'kind'"),
    ],
)
def test_bad_capacities_by_class_are_refused(capacity, problem):
    with pytest.raises(rc.InputError, match=problem):
        times(capacity)


def test_turns_are_open_only_where_two_choices_meet():
    def flows(middle):
        rows = [*TWO_ROADS, *middle]
        rows += [(name + "2", 2 + len(middle), 9, *rest) for name, _, _, *rest in TWO_ROADS]
        return rc.equilibrium(town(rows, "time capacity toll", [(1, 9, 250)]), LINEAR, gap=1e-12)

    with pytest.warns(rc.RouteChoiceWarning, match="turning volumes may be one answer"):
        assert flows([]).turns["flow"].sum() == approx(250)
    assert flows([("m", 2, 3, 1.0, 500.0, 0)]).turns["flow"].sum() == approx(500)


def test_classes_are_open_only_where_both_are_indifferent():
    scenario = town(TWO_ROADS, "time capacity toll", [(1, 2, 200, "car"), (1, 2, 50, "van")])
    with pytest.warns(rc.RouteChoiceWarning, match="segment's flow on a link is one answer"):
        rc.equilibrium(scenario, LINEAR, gap=1e-12)
    vehicles = {"car": rc.Vehicle(), "van": rc.Vehicle(cost={"time": 1, "toll": 1})}
    flows = rc.equilibrium(scenario, LINEAR, vehicles=vehicles, gap=1e-12)
    assert by_link(flows.links, "flow[van]") == approx({"a": 50, "b": 0})
