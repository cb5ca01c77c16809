"""Nothing on a map hides anything else, judged by the boxes that Matplotlib itself gives."""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import routechoice as rc
from routechoice.plotting.base_map import COLOURS, BaseMap, add_lines, mark_points
from routechoice.plotting.point_labels import label_points, spread_markers


def new_axes(dpi=72):
    return FigureCanvasAgg(Figure((6, 4), dpi)).figure.add_subplot()


@pytest.mark.parametrize("dpi", [72, 150])
@pytest.mark.parametrize("seed", range(3))
def test_crowded_markers_are_set_apart_and_no_label_covers_a_marker_or_a_label(seed, dpi):
    spots = np.random.default_rng(seed).normal(size=(12, 2))
    ax = new_axes(dpi)
    ax.set(xlim=(-5, 5), ylim=(-4, 4))
    markers = [mark_points(ax, each, "", "o", "red", 45) for each in (spots, spots[:6])]
    points = spread_markers(ax, markers)
    left_out = label_points(ax, points, [f"Site {at}" for at in range(18)])
    pixels = ax.transData.transform(points)
    radius = np.sqrt(45) / 2 * dpi / 72
    assert pdist(pixels).min() > 2 * radius
    boxes = [shapely.box(*text.get_window_extent().padded(-1).extents) for text in ax.texts]
    assert (len(boxes), left_out) == (18, 0)
    assert not any(one.intersects(other) for one, other in combinations(boxes, 2))
    assert shapely.distance(shapely.union_all(boxes), shapely.points(pixels)).min() > radius


def test_labels_that_find_no_room_are_counted():
    ax = new_axes()
    points = np.random.default_rng(0).uniform(size=(400, 2))
    mark_points(ax, points, "", "o", "red")
    left_out = label_points(ax, points, ["A long name"] * 400)
    assert 0 < left_out == 400 - len(ax.texts)


def street(ends, spots, **columns):
    lines = [shapely.LineString([spots[a], spots[b]]) for a, b in ends]
    start, end = zip(*ends, strict=True)
    links = gpd.GeoDataFrame({"from_node": start, "to_node": end, **columns}, geometry=lines)
    return rc.read_network(links, cost="time")


def test_a_roads_name_moves_to_where_no_route_crosses_it():
    spots = {0: (0, 0), 1: (600, 0), 2: (1000, 0)}
    network = street([(0, 1), (1, 2)], spots, time=1, name="High Street", highway="primary")

    def name_at(crossings):
        ax = new_axes()
        BaseMap(network).draw(ax)
        names = ax.artists[0]
        lines = np.array([shapely.LineString([(x, -200), (x, 200)]) for x in crossings])
        add_lines(ax, lines, linewidth=2, zorder=3)
        ax.apply_aspect()
        names.fix()
        return [text.get_position()[0] for text in ax.texts]

    assert name_at([0]) == pytest.approx([300])
    assert name_at([310]) == pytest.approx([800])
    assert name_at([310, 790]) == []


def test_routes_that_share_a_road_all_show_on_it():
    spots = {0: (0, 0), 1: (800, 0), 2: (900, 80), 3: (900, -80), 4: (900, 0), 5: (1000, 0)}
    ends = [(0, 1), (1, 2), (1, 3), (1, 4), (2, 5), (3, 5), (4, 5)]
    scenario = rc.Scenario(street(ends, spots, time=1), pairs=[(0, 5)])
    ax = rc.generate(scenario, rc.KShortest(3)).plot(0, 5, ax=new_axes(200))
    ax.figure.canvas.draw()
    (left, y), (right, _) = ax.transData.transform([(200, 0), (600, 0)]).astype(int)
    shared = np.asarray(ax.figure.canvas.buffer_rgba())[::-1][y - 20 : y + 20, left:right, :3]
    for colour in COLOURS[:3]:
        is_own = np.abs(shared / 255 - to_rgb(colour)).max(axis=2) < 0.02
        assert is_own.any(axis=0).mean() > 0.3
