"""Counts by station or coordinates, and counts that shaped the demand."""

from dataclasses import replace

import pandas as pd
import pytest
from plans import PAIR, demand_of
from pytest import approx
from samples import links_of

import routechoice as rc

TIME = rc.Logit([], fixed={"time": -0.5})
NODES = pd.DataFrame({"node_id": [1, 2, 3, 4], "lon": [9.0, 9.02, 9.04, 9.06], "lat": 47.0})
DEMAND = demand_of((1, 2, 600), (1, 4, 400), (4, 1, 70))


def flows_along_a_valley(demand=DEMAND, **stations):
    links = links_of((1, 1, 2, 2.0), (2, 2, 3, 2.0), (3, 3, 4, 2.0))
    network = rc.read_network(links, cost="time", two_way=True, nodes=NODES)
    rows = pd.DataFrame(
        [(1, 2, "West", 60), (1, 4, "West", 40)], columns=[*PAIR, "station_id", "count"]
    )
    stations = stations or {"station_id": ["West"], "lon": 9.01, "lat": 47.0, "bearing": "E"}
    survey = rc.read_survey(rows, stations=pd.DataFrame(stations).assign(expansion=10))
    scenario = rc.Scenario(network, survey=survey, demand=demand)
    return rc.assign(scenario, rc.generate(scenario, rc.KShortest(1)), TIME)


@pytest.mark.parametrize(
    ("place", "expected"),
    [
        ({"Station ID": ["West"]}, [1000]),
        ({"lon": [9.05, 9.01], "lat": 47.0001}, [470, 1070]),
        ({"lon": 9.05, "lat": 47.0, "bearing": ["W", "90"]}, [70, 400]),
        ({"link_id": [2, 2], "bearing": ["E", "W"]}, [400, 70]),
        ({"station_id": ["West"], "lon": 9.05, "lat": 47.0}, [470]),
        (
            {
                "station_id": ["West", "own", None],
                "link_id": [None, None, 2],
                "lon": [None, 9.05, None],
                "lat": [None, 47.0, None],
            },
            [1000, 470, 470],
        ),
    ],
)
def test_counts_are_placed_as_stations_are(place, expected, tmp_path):
    pd.DataFrame(place).assign(count=500).to_csv(tmp_path / "counts.csv", index=False)
    found = flows_along_a_valley().compare_counts(tmp_path / "counts.csv")
    assert found.links.flow.tolist() == approx(expected)
    assert found.shaping == 0


def test_a_count_at_a_station_covers_all_its_links():
    flows = flows_along_a_valley(station_id="West", link_id=[1, 3], from_node=[1, 4])
    found = flows.compare_counts(pd.DataFrame({"station_id": ["West"], "count": [1]})).links
    assert found[["station_id", "flow"]].to_numpy().tolist() == [["West", 1070]]


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ({"station_id": []}, "Add rows"),
        ({"road": ["High Street"]}, "has no place"),
        ({"station_id": ["East"]}, "East.* in the survey"),
        ({"lon": [9.01], "lat": [48.0]}, "max_snap_distance"),
    ],
)
def test_a_count_that_cannot_be_placed_is_refused(place, message):
    with pytest.raises(rc.InputError, match=message):
        flows_along_a_valley().compare_counts(pd.DataFrame(place).assign(count=5))


def test_counts_that_shaped_the_demand_are_marked():
    counts = pd.DataFrame({"link_id": [1, 1, 3], "from_node": [1, 2, 3], "count": [1000, 900, 400]})
    with pytest.warns(rc.RouteChoiceWarning, match="At 1 of 3 counts.*station.*50% of the others"):
        found = flows_along_a_valley(demand=None).compare_counts(counts)
    assert found.links.shaped_demand.tolist() == [True, False, False]
    estimate = replace(DEMAND, shaped_by=counts[["link_id", "from_node"]][1:])
    with pytest.warns(rc.RouteChoiceWarning, match="At 2 of 3 counts"):
        found = flows_along_a_valley(estimate).compare_counts(counts)
    assert found.links.shaped_demand.tolist() == [False, True, True]
