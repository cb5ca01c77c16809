"""Places and stations by coordinates."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from samples import diamond, links_of

import routechoice as rc

UTM, CORNER = 32633, np.array([500_000, 6_700_000])
SPOTS = {1: (0, 0), 2: (1000, 1000), 3: (1000, -1000), 4: (2000, 0), 8: (90, 0), 9: (90, 9)}


def node_pairs(scenario):
    return list(zip(scenario.pairs.origin, scenario.pairs.destination, strict=True))


def drawn(links, crs=UTM):
    ends = zip(links.from_node, links.to_node, strict=True)
    lines = [shapely.LineString(np.array([SPOTS[a], SPOTS[b]]) + CORNER) for a, b in ends]
    return gpd.GeoDataFrame(links, geometry=lines, crs=UTM).to_crs(crs)


def points(column="zone_id", **spots):
    shapes = [shapely.Point(CORNER + spot) for spot in spots.values()]
    return gpd.GeoDataFrame({column: list(spots)}, geometry=shapes, crs=UTM)


@pytest.fixture(scope="module")
def network():
    return rc.read_network(drawn(diamond()), cost="time", two_way=True)


def watched(network, stations, **options):
    counts = pd.DataFrame({"origin": 1, "destination": 4, "station_id": stations.station_id})
    scenario = rc.Scenario(network, survey=rc.read_survey(counts, stations=stations), **options)
    direction, station = scenario.survey_counts.station_links.nonzero()
    frame = network.directions.to_frame().iloc[direction]
    names = scenario.survey_counts.stations[station]
    return sorted(zip(names, frame.link_id, frame.from_node, strict=True)), scenario


@pytest.mark.parametrize("network_crs", [UTM, 4326, 3857])
@pytest.mark.parametrize("places_crs", [UTM, 4326, 3006])
def test_distances_are_metres_in_any_coordinate_system(network_crs, places_crs):
    network = rc.read_network(drawn(diamond(), network_crs), cost="time", two_way=True)
    west, east = points(A=(-30, 40)).to_crs(places_crs), points(B=(2120, 0)).to_crs(places_crs)
    scenario = rc.Scenario(network, origins=west, destinations=east)
    assert node_pairs(scenario) == [(1, 4)]
    assert scenario.snaps[["role", "id", "node_id"]].values.tolist() == [
        ["origin", "A", 1],
        ["destination", "B", 4],
    ]
    assert scenario.snaps.distance.tolist() == pytest.approx([50, 120], rel=1e-3)


def test_coordinates_in_columns(network, tmp_path):
    x, y = CORNER + np.array([1000, 990])
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(x, y)
    path = tmp_path / "places.csv"
    for text, crs in [
        (f"id,X,Y\na,{x},{y}", None),
        (f"id;Lat;Lon\na;{lat};{lon}".replace(".", ","), None),
        (f"id,x,y\na,{lon},{lat}", "EPSG:4326"),
        (f"id,WKT\na,POINT ({x} {y})", None),
    ]:
        path.write_text(text)
        scenario = rc.Scenario(network, origins=path, destinations=[4], crs=crs)
        assert node_pairs(scenario) == [(2, 4)]
        assert scenario.snaps.distance[0] == pytest.approx(10, rel=1e-3)


def test_a_far_place_is_refused_by_name(network):
    places = points(near=(0, 0), Côte=(-800, 0))
    with pytest.raises(rc.InputError, match=r"zone_id Côte\).* 800 m .*max_snap_distance = 500"):
        rc.Scenario(network, places=places)
    with pytest.warns(rc.RouteChoiceWarning, match="count as one with it: near, Côte"):
        assert node_pairs(rc.Scenario(network, places=places, max_snap_distance=900)) == [(1, 1)]


def test_polygons_take_their_most_central_node_and_lend_their_ids_to_the_demand(network):
    boxes = [(-900, -1100, 1100, 900), (2100, -500, 9000, 500)]
    shapes = [shapely.box(*(np.tile(CORNER, 2) + box)) for box in boxes]
    zones = gpd.GeoDataFrame({"zone_id": [4, 1]}, geometry=shapes, crs=UTM)
    demand = rc.read_demand(pd.DataFrame({"origin": [4], "destination": [1], "trips": [7]}))
    scenario = rc.Scenario(network, places=zones, demand=demand)
    assert node_pairs(scenario) == [(1, 4)]
    assert scenario.demand.to_frame().values.tolist() == [[1, 4, 7]]
    assert scenario.snaps.distance.tolist() == pytest.approx([0, 100] * 2, rel=1e-3)
    with pytest.raises(rc.InputError, match="origin 2 is not in the origins table"):
        rc.Scenario(network, places=zones, pairs=[(2, 1)])


def test_places_may_name_their_nodes(network):
    places = pd.DataFrame({"zone_id": ["west", "east"], "node_id": [1, 4]})
    scenario = rc.Scenario(network, places=places, pairs=[("east", "west")])
    assert node_pairs(scenario) == [(4, 1)]
    assert scenario.snaps.empty


def test_ids_win_over_coordinates_for_zones_and_where_the_network_has_no_lines():
    places = points(a=(2000, 0)).assign(zone_id=1)
    for links, zones in [(diamond(), None), (drawn(diamond()), [1])]:
        network = rc.read_network(links, cost="time", zones=zones)
        assert node_pairs(rc.Scenario(network, origins=places, destinations=[2])) == [(1, 2)]


def test_a_place_passes_over_an_island():
    links = drawn(pd.concat([diamond(), links_of((5, 8, 9, 1.0))]))
    network = rc.read_network(links, cost="time", two_way=True)
    scenario = rc.Scenario(network, origins=points(A=(80, 0)), destinations=[4])
    assert node_pairs(scenario) == [(1, 4)]


def test_coordinates_need_a_network_that_has_them():
    for links, message in [
        (diamond(), "has none"),
        (drawn(diamond()).set_crs(None, allow_override=True), "Give the network its crs"),
    ]:
        with pytest.raises(rc.InputError, match=message):
            rc.Scenario(rc.read_network(links, cost="time"), places=points(A=(0, 0)))


@pytest.mark.parametrize(
    ("bearing", "entries"),
    [(None, [1, 2]), (45, [1]), ("NE", [1]), ("Southbound", [2]), ("260°", [2]), ("nb", [1])],
)
def test_a_stations_bearing_picks_its_direction(network, bearing, entries):
    stations = points("station_id", S=(500, 520)).to_crs(4326).assign(bearing=bearing)
    found, scenario = watched(network, stations)
    assert found == [("S", 1, node) for node in entries]
    assert scenario.snaps[["id", "link_id"]].values.tolist() == [["S", 1]]
    assert scenario.snaps.distance[0] == pytest.approx(20 / 2**0.5, rel=1e-3)


def test_stations_by_link_by_point_and_by_link_with_a_bearing_in_one_table(network):
    stations = pd.DataFrame(
        {
            "station_id": ["a", "b", "c"],
            "link_id": [2, None, 4],
            "x": [None, CORNER[0] + 500, None],
            "y": [None, CORNER[1] - 500, None],
            "bearing": [None, "SE", "SW"],
            "shifts": [1, 2, 3],
        }
    )
    found, scenario = watched(network, stations)
    assert found == [("a", 2, 2), ("a", 2, 4), ("b", 3, 1), ("c", 4, 4)]
    assert scenario.survey_counts.shifts.tolist() == [1, 2, 3]


def test_a_station_counts_both_one_way_links_of_a_road():
    links = drawn(pd.concat([diamond(), links_of((5, 2, 1, 2.0))]))
    found, _ = watched(rc.read_network(links, cost="time"), points("station_id", S=(500, 510)))
    assert found == [("S", 1, 1), ("S", 5, 2)]


def test_stations_that_fit_no_link_or_two(network):
    with pytest.raises(rc.InputError, match=r"station_id far\).*707 m"):
        watched(network, points("station_id", far=(1000, 0)))
    with pytest.raises(rc.InputError, match=r"station_id S\).*bearing"):
        watched(network, points("station_id", S=(500, 500)).assign(bearing=135))
    with pytest.raises(rc.InputError, match="bearing is 'uphill'"):
        watched(network, points("station_id", S=(500, 500)).assign(bearing="uphill"))
    with pytest.warns(rc.RouteChoiceWarning, match="as near to one link as to another"):
        watched(network, points("station_id", S=(1000, 1010)))
