"""A point's candidates beside the nearest places that Shapely finds."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import routechoice as rc
from routechoice.mapmatching.road_map import road_map
from routechoice.search.lean_compiler import IS_SUPPORTED
from routechoice.search.matching.road_grid import find_candidates, make_candidates

RADIUS = 50.0


@pytest.mark.skipif(not IS_SUPPORTED, reason="only kernels can call a step with this Numba")
@pytest.mark.parametrize("seed", range(3))
def test_each_near_direction_has_its_nearest_place(seed):
    rng = np.random.default_rng(seed)
    vertices = rng.uniform(-500, 500, (30, 1, 2)) + rng.normal(0, 60, (30, 6, 2)).cumsum(axis=1)
    ends = {"link_id": range(30), "from_node": range(30), "to_node": range(30, 60)}
    links = gpd.GeoDataFrame(ends, geometry=shapely.linestrings(vertices))
    links = links.assign(time=1.0, both=rng.random(30) < 0.6)
    network = rc.read_network(links, cost="time", two_way="both")
    roads = road_map(network)
    grid, lines = roads.roads.grid, network.lines()[roads.direction]
    found = make_candidates()
    for x, y in rng.uniform(-900, 900, (300, 2)):
        count = find_candidates(grid, x, y, RADIUS, found)
        near, first = np.unique(grid.link[found.segment[:count]], return_index=True)
        point = shapely.Point(x, y)
        assert list(near) == list(np.flatnonzero(shapely.distance(lines, point) <= RADIUS))
        assert found.distance[first] == pytest.approx(shapely.distance(lines[near], point))
        assert found.offset[first] == pytest.approx(shapely.line_locate_point(lines[near], point))
