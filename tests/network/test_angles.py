"""Kinds of turn."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from samples import diamond, links_of

import routechoice as rc
from routechoice.network.angles import TURN_KINDS, turn_counter
from routechoice.network.turns import possible_turns


def crossing(crs=None, centre=(0, 0), east=1.0):
    """Link 1 comes from the south, and 2, 3 and 4 go west, north-east by north and east."""
    links = links_of((1, 1, 0, 1.0), (2, 0, 2, 1.0), (3, 3, 0, 1.0), (4, 0, 4, 1.0))
    shapes = [(5, -5), (0, -1), (0, 0), (0, 0)], [(0, 0), (-1, 0)], [(0.7, 1), (0, 0)]
    lines = [
        shapely.LineString(np.array(shape) * (east / 1000, 1 / 1000) + centre)
        for shape in [*shapes, [(0, 0), (1, 0)]]
    ]
    return gpd.GeoDataFrame(links, geometry=lines, crs=crs)


def kinds_from_the_south(network):
    after = network.directions.find(np.arange(4), np.zeros(4, int))
    before = np.zeros(4, np.int32)
    return {kind: turn_counter(network, kind)(before, after).tolist() for kind in TURN_KINDS}


@pytest.mark.parametrize("links", [crossing(), crossing(4326, (15, 60), east=2)])
def test_angles_from_geometry(links):
    assert kinds_from_the_south(rc.read_network(links, cost="time", two_way=True)) == {
        "u_turns": [1, 0, 0, 0],
        "left_turns": [0, 1, 0, 0],
        "right_turns": [0, 0, 0, 1],
    }


def test_the_tables_angle_wins_over_geometry():
    turns = pd.DataFrame({"from_link": [1], "to_link": [3], "angle": [300]})
    network = rc.read_network(crossing(), cost="time", two_way=True, turns=turns)
    assert kinds_from_the_south(network)["left_turns"] == [0, 1, 1, 0]


def test_missing_angles_are_refused_or_counted():
    with pytest.raises(rc.InputError, match="no turn angles"):
        kinds_of_all_turns(rc.read_network(diamond(), cost="time"))
    turns = pd.DataFrame({"from_link": [1], "to_link": [2], "angle": [-90]})
    with pytest.warns(rc.RouteChoiceWarning, match=r"1 turn \(at nodes 3\)"):
        kinds_of_all_turns(rc.read_network(diamond(), cost="time", turns=turns))


def test_borlanges_left_turns(data):
    folder = data / "borlange"
    network = rc.read_network(folder / "links.csv", cost="time", turns=folder / "turns.csv")
    angle = pd.read_csv(folder / "turns.csv").angle
    left = turn_counter(network, "left_turns")(network.turns.before, network.turns.after)
    assert left.sum() == angle.between(-177, -40, "left").sum() > 1000


def kinds_of_all_turns(network):
    return turn_counter(network, "left_turns")(*possible_turns(network.directions))
