"""A small town that is drawn on the map, for the tests of edits and zones."""

import geopandas as gpd
import numpy as np
import shapely
from samples import grid

import routechoice as rc

CRS = 32631
CORNER = np.array([400_000, 4_700_000])


def at(east, north):
    """Return the coordinates of a spot, given in kilometres from node 0."""
    return CORNER + 1000 * np.array([east, north])


def line(*spots):
    return shapely.LineString([at(*spot) for spot in spots])


def layer(shapes, **columns):
    return gpd.GeoDataFrame(geometry=list(shapes), crs=CRS).assign(**columns)


def town_links():
    """Four by four nodes, 1 km apart, numbered by row from the south-west. Each km takes 2 min."""
    links = grid(4)
    ends = zip(links.from_node, links.to_node, strict=True)
    lines = [line((a % 4, a // 4), (b % 4, b // 4)) for a, b in ends]
    links = links.assign(time=2.0, length=1.0, speed=30.0, capacity=900, toll=0, road_class="local")
    return gpd.GeoDataFrame(links, geometry=lines, crs=CRS)


def town(links=None, **options):
    links = town_links() if links is None else links
    return rc.read_network(links, **{"cost": "time", "two_way": True, **options})


def least_cost(network, origin, destination):
    return rc.k_shortest_paths(network, origin, destination, k=1).cost[0]
