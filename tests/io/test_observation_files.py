"""Surveys, stations and trips as they come from the field: weights, bearings and GPS points."""

import numpy as np
import pandas as pd
import pytest
from samples import diamond, links_of

import routechoice as rc
from routechoice.search.routes.forest import as_lists

ROWS = pd.DataFrame({"origin": 1, "destination": [4, 2, 4], "station_id": ["A", "A", "B"]})
STATIONS = pd.DataFrame({"station_id": ["A", "B"], "link_id": [1, 3], "shifts": [1, 7]})


def counts_of(rows=None, stations=None):
    survey = rc.read_survey(
        ROWS.assign(count=[3, 1, 5], **rows or {}), stations=STATIONS.assign(**stations or {})
    )
    again = rc.read_survey(survey.counts, stations=survey.stations)
    assert again.stations.equals(survey.stations)
    return rc.Scenario(rc.read_network(diamond(), cost="time"), survey=survey).survey_counts


@pytest.mark.parametrize(
    ("rows", "stations"),
    [
        (None, {"expansion": [20, 4]}),
        (None, {"Weight": [20, 4]}),
        (None, {"traffic": [80, 20]}),
        (None, {"expansion": [20, None], "traffic": [None, 20]}),
        ({"expansion": [20, 20, 4]}, None),
        ({"weight": [20, 20, None]}, {"expansion": [None, 4]}),
        ({"traffic": [80, None, 20]}, None),
        ({"traffic": [80, 80, 20], "segment": ["car", "lorry", "car"]}, None),
        ({"traffic": [60, 20, 20], "segment": ["car", "lorry", "car"]}, None),
    ],
)
def test_every_way_to_state_a_sampling_rate_gives_the_same(rows, stations):
    counts = counts_of(rows, stations)
    assert counts.effort == pytest.approx([1 / 20, 1 / 4])
    np.testing.assert_allclose(counts.weighted.toarray(), [[1, 0], [3, 5]])


def test_the_weights_of_rows_expand_to_their_trips():
    counts = counts_of({"weight": [10, 50, 4], "segment": [1, 2, 1]})
    np.testing.assert_allclose(counts.weighted.toarray() / counts.rates, [[50, 0], [30, 20]])
    assert counts.seen.toarray().tolist() == [[1, 0], [3, 5]]
    assert counts.segments == ("1", "2")
    lorries = counts.of_stations(np.array([True, False])).of_segment("2")
    np.testing.assert_allclose(lorries.weighted.toarray() / lorries.rates, [[50], [0]])


def test_without_rates_the_shifts_are_the_effort():
    assert counts_of().rates is None
    assert counts_of().effort.tolist() == [1, 7]


@pytest.mark.parametrize(
    ("rows", "stations", "message"),
    [
        ({"Exp Factor": 9}, None, "'Exp Factor' holds the trips"),
        (None, {"sampling_rate": 0.1}, "'sampling_rate' holds the trips"),
        ({"weight": 9, "day_factor": 2}, None, "not 'day_factor'"),
        ({"weight": 9, "expansion": 2}, None, "only expansion is used"),
        (None, {"expansion": 9, "traffic": 900}, "2 stations .* The expansion is used"),
        ({"weight": 1}, {"expansion": 9}, "The station sets the total"),
        ({"weight": [1, 3.5, 0.5]}, None, "seem to be scaled"),
    ],
)
def test_no_column_of_weights_is_dropped_in_silence(rows, stations, message):
    with pytest.warns(rc.RouteChoiceWarning, match=message):
        counts_of(rows, stations)


@pytest.mark.parametrize(
    ("rows", "stations", "message"),
    [
        (None, {"traffic": [3, 20]}, r"station_id A\): traffic is 3, but 4 were interviewed"),
        (None, {"traffic": [80, None]}, r"station_id B\): expansion is empty"),
        ({"weight": [2, None, 2]}, None, "weight is empty"),
        ({"weight": [2, -1, 2]}, None, "negative"),
        ({"traffic": [80, 90, 20]}, None, "another traffic"),
    ],
)
def test_a_faulty_design_is_refused(rows, stations, message):
    with pytest.raises(rc.InputError, match=message):
        counts_of(rows, stations)


def bearing_of(cell):
    stations = STATIONS.assign(bearing=[cell, None])
    return rc.read_survey(ROWS, stations=stations).stations["bearing"][0]


@pytest.mark.parametrize(
    ("degrees", "cells"),
    [
        (0, ["N", "N/B", "NB", "n.b.", "N-B", "Northbound", "North bound", "N'bound", "Nth Bnd"]),
        (90, ["E/B", "Eastward", "to the east", "090", "90°", "90 deg", "90 degrees", "N90E"]),
        (225, ["SW", "S/W", "South-West", "SW/B", "southwestbound", "S 45° W", "heading SW"]),
        (337.5, ["NNW", "337.5", "337,5°", "337°30'", "N 22°30'00\" W"]),
    ],
)
def test_bearings_are_read_as_surveyors_write_them(degrees, cells):
    assert [bearing_of(cell) for cell in cells] == [degrees] * len(cells)


@pytest.mark.parametrize("cell", ["inbound", "from north", "O", "N120E", "clockwise", "45E"])
def test_a_bearing_that_cannot_be_known_is_refused_with_the_words_that_can(cell):
    with pytest.raises(rc.InputError, match=f"'{cell}'.*N/B or northbound"):
        bearing_of(cell)


@pytest.mark.parametrize("cell", ["N/S", "NB/SB", "two-way", "Both directions"])
def test_two_bearings_in_one_cell_are_no_heading(cell):
    with pytest.raises(rc.InputError, match="Leave it empty"):
        bearing_of(cell)


def trips_of(*trips, **columns):
    steps = [(trip, *step) for trip, links in enumerate(trips) for step in enumerate(links)]
    table = pd.DataFrame(steps, columns=["trip_id", "seq", "link_id"])
    return rc.read_trips(table.assign(**columns))


def nodes_of(*trips, two_way=True, **columns):
    """Follow trips on a street from 1 to 4, with a side street from 2 to 5."""
    links = links_of((1, 1, 2, 1.0), (2, 2, 3, 1.0), (3, 3, 4, 1.0), (4, 2, 5, 1.0))
    network = rc.read_network(links, cost="time", two_way=two_way)
    observed = rc.Scenario(network, trips=trips_of(*trips, **columns)).observed_routes
    first, driven = as_lists(observed.forest)
    table = network.directions.to_frame()
    routes = [table.iloc[each] for each in np.split(driven, first[1:-1])]
    return [[route["from_node"].iloc[0], *route["to_node"]] for route in routes]


def test_a_row_for_each_gps_point_is_one_pass():
    assert nodes_of([1, 1, 2, 2, 3], [3, 2, 2]) == [[1, 2, 3, 4], [4, 3, 2]]
    assert nodes_of([1, 1, 2, 2, 2, 3, 3], two_way=False) == [[1, 2, 3, 4]]
    assert nodes_of([1, 1, 2, 2], from_node=[1, 1, 2, 2]) == [[1, 2, 3]]
    with pytest.warns(rc.RouteChoiceWarning, match="read as GPS points"):
        assert nodes_of([1, 1, 2, 2, 2, 3, 3]) == [[1, 2, 3, 4]]


def test_a_real_u_turn_is_kept():
    assert nodes_of([1, 4, 4, 2]) == [[1, 2, 5, 2, 3]]
    assert nodes_of([1, 1, 4, 4, 4, 2, 2, 3]) == [[1, 2, 5, 2, 3, 4]]
    assert nodes_of([1, 2, 2], from_node=[1, 2, 3]) == [[1, 2, 3, 2]]
    with pytest.warns(rc.RouteChoiceWarning, match="read as a U-turn"):
        assert nodes_of([1, 2, 2]) == [[1, 2, 3, 2]]


def test_a_gap_among_gps_points_is_still_refused():
    with pytest.raises(rc.InputError, match="gap, as link 3"):
        nodes_of([1, 1, 3, 3], two_way=False)


def test_one_row_of_a_trip_may_hold_what_describes_it():
    about = {"Weight": [3, None, 1], "person_id": [None, 7, 7], "segment": ["work", "", "shop"]}
    network = rc.read_network(diamond(), cost="time")
    trips = rc.Scenario(network, trips=trips_of([1, 2], [3], **about)).observed_routes
    assert trips.relative_weights.tolist() == [1.5, 0.5]
    assert trips.persons.tolist() == [0, 0]
    assert trips.of_segment("shop").ids.tolist() == [1]


@pytest.mark.parametrize("column", ["count", "trip_wgt", "driver_id"])
def test_a_column_of_trips_that_looks_meant_is_named(column):
    with pytest.warns(rc.RouteChoiceWarning, match=column):
        trips_of([1, 2], **{column: 4})


def test_weights_that_change_along_trips_are_not_taken_for_sampling_weights():
    with pytest.warns(rc.RouteChoiceWarning, match="changes along most trips"):
        assert "weight" not in trips_of([1, 2], weight=[1, 2]).to_frame()
    with pytest.raises(rc.InputError, match="this trip another weight"):
        trips_of([1, 2], [3, 4], weight=[1, 2, 5, 5])


@pytest.mark.parametrize(
    ("rows", "stations", "message"),
    [
        ({"segment": ["car", None, "car"]}, None, "row 1: segment is empty.*'unknown'"),
        ({"weight": "heavy"}, None, "weight holds no numbers"),
        (None, {"weight": "heavy"}, "weight holds no numbers"),
        (None, {"rate": [0.1, 0.2]}, "If 'rate' holds"),
        (None, {"expansion": [0.1, 0.2]}, "may be sampling fractions"),
    ],
)
def test_a_doubtful_column_of_a_survey_is_named_and_loses_nobody(rows, stations, message):
    with pytest.warns(rc.RouteChoiceWarning, match=message):
        assert counts_of(rows, stations).seen.sum() == 9


@pytest.mark.parametrize(
    ("name", "values", "message", "read"),
    [
        ("segment", [10, 20, 30, 40], "segment changes along most trips", None),
        ("weight", "heavy", "weight holds no numbers", None),
        ("segment", ["work", None, None, None], "segment is empty", ["work", "unknown"]),
        ("person_id", [7, 7, None, None], "a person of its own", ["7", "person of trip 2"]),
    ],
)
def test_a_doubtful_column_of_trips_is_named_and_loses_no_trip(name, values, message, read):
    steps = pd.DataFrame({"trip_id": [1, 1, 2, 2], "seq": [1, 2, 1, 2], "link_id": [1, 2, 3, 4]})
    with pytest.warns(rc.RouteChoiceWarning, match=message):
        frame = rc.read_trips(steps.assign(**{name: values})).to_frame()
    assert len(frame) == 4
    assert (frame[name].unique().tolist() if name in frame else None) == read


def test_a_station_that_did_not_stop_a_segment_is_named():
    rows = [("A", "car", 90), ("A", "lorry", 60), ("B", "car", 80)]
    rows = pd.DataFrame(rows, columns=["station_id", "segment", "count"])
    rows = rows.assign(origin=1, destination=4)
    network = rc.read_network(diamond(), cost="time")
    with pytest.warns(rc.RouteChoiceWarning, match="has no lorry at station B, though"):
        rc.Scenario(network, survey=rc.read_survey(rows, stations=STATIONS))
    rc.Scenario(network, survey=rc.read_survey(rows.assign(count=[9, 2, 8]), stations=STATIONS))
