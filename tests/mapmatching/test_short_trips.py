"""Traces that only touch the tips of their links."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import routechoice as rc


def test_a_trace_on_two_tips_is_no_trip_and_its_points_join_no_other():
    lines = [shapely.LineString([(x, 0), (x + 500, 0)]) for x in (0, 500)]
    links = {"link_id": [1, 2], "from_node": [1, 2], "to_node": [2, 3], "length": 500.0}
    network = rc.read_network(gpd.GeoDataFrame(links, geometry=lines), cost="length")
    along = {"whole": np.arange(100, 901, 50), "tips": np.arange(470, 531, 10)}
    points = pd.concat(
        pd.DataFrame({"trace_id": name, "time": 2 * np.arange(len(x)), "x": x, "y": 1.0})
        for name, x in along.items()
    )
    traces = rc.read_traces(points.reset_index(drop=True))
    with pytest.warns(rc.RouteChoiceWarning, match="too little movement: 1"):
        matched = rc.match_traces(network, traces, accuracy=10)
    assert matched.trips.to_frame()[["trip_id", "link_id"]].to_numpy().tolist() == [
        ["whole", 1],
        ["whole", 2],
    ]
    assert set(matched.points.query("trace_id == 'tips'")["status"]) == {"too short"}
