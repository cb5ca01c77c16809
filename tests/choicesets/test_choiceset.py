"""A choice set's own methods, pooling, and the limits on routes."""

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from region_samples import GENERATORS, REVC, assert_same, city, town, town_links
from samples import all_pairs, diamond, links_of, random_links

import routechoice as rc
from routechoice.choicesets.all_routes import AllRoutes
from routechoice.generation import job, sizing
from routechoice.network import routes as route_lists


def routes_in(routes):
    frame = routes.to_frame()
    return list(zip(frame.origin, frame.destination, map(tuple, frame.links), strict=True))


def drawn_diamond():
    points = {1: (0, 0), 2: (1, 1), 3: (1, -1), 4: (2, 0)}
    links = diamond()
    lines = [shapely.LineString([points[a], points[b]]) for a, b in links.iloc[:, 1:3].to_numpy()]
    links = gpd.GeoDataFrame(links, geometry=lines, crs=32633)
    return rc.Scenario(rc.read_network(links, cost="time", two_way=True), pairs=[(4, 1)])


def test_the_frame_and_the_unrouted_pairs_of_a_diamond():
    scenario = rc.Scenario(rc.read_network(diamond(), cost="time"), pairs=[(4, 1), (1, 4), (2, 2)])
    routes = rc.generate(scenario, rc.CVP(beta=1.25))
    frame = routes.to_frame(nodes=True)
    columns = ["origin", "destination", "route_id", "cost", "stretch", "links", "nodes"]
    assert frame[columns].to_numpy().tolist() == [
        [1, 4, 0, 4.0, 1.0, [1, 2], [1, 2, 4]],
        [1, 4, 1, 5.0, 1.25, [3, 4], [1, 3, 4]],
    ]
    assert routes.unrouted.to_numpy().tolist() == [[2, 2, "intrazonal"], [4, 1, "unreachable"]]


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_filter_equals_a_fresh_search(seed, tied):
    scenario = all_pairs(rc.read_network(random_links(seed, tied=tied), cost="time"))
    wide, every = (rc.generate(scenario, each) for each in (rc.REVC(0.02, 3), rc.CVP(None, 3)))
    for alpha, beta in [(0.02, 1.5), (0.25, 3), (0.2, 1.25), (1, 1)]:
        fresh = rc.generate(scenario, rc.REVC(alpha, beta))
        assert_same(wide.filter(alpha=alpha, beta=beta), fresh)
        assert wide.filter(alpha=alpha).filter(beta=beta).generators == fresh.generators
    assert len(fresh) < len(wide)
    fresh = rc.generate(scenario, rc.CVP(None, 1.5, 0.2))
    assert_same(every.filter(beta=1.5, min_plateau_share=0.2), fresh)
    cheapest = wide.to_frame().query("route_id < 2").reset_index(drop=True)
    pd.testing.assert_frame_equal(wide.filter(k=2).to_frame(), cheapest)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alpha": 0.05}, "Generate them again with alpha = 0.05"),
        ({"beta": 2}, "Generate them again with beta = 2"),
        ({"beta": "1.2"}, "beta is '1.2'"),
        ({"min_plateau_share": 0.1}, "Only routes that CVP alone"),
        ({"k": 0}, "k is 0"),
    ],
)
@pytest.mark.parametrize("is_streamed", [False, True])
def test_a_filter_refuses_what_was_not_searched(settings, message, is_streamed, tmp_path):
    routes = rc.generate(town(), REVC, out=tmp_path if is_streamed else None)
    with pytest.raises(rc.InputError, match=message):
        routes.filter(**settings)


@pytest.mark.parametrize("name", GENERATORS)
def test_a_set_without_routes_still_works(name, tmp_path):
    scenario = rc.Scenario(town().network, pairs=[(101, 100), (100, 100)])
    routes = rc.generate(scenario, GENERATORS[name])
    assert (len(routes), len(routes.unrouted)) == (0, 2)
    full = rc.generate(town(), GENERATORS[name]).to_frame(True)
    pd.testing.assert_series_equal(routes.to_frame(True).dtypes, full.dtypes)
    assert_same(routes.filter(beta=1.1, k=1), routes)
    assert_same(routes.on(town().network), routes)
    assert_same(rc.generate(scenario, GENERATORS[name], out=tmp_path / "routes"), routes)
    routes.save(tmp_path / "none.parquet")
    assert_same(rc.load_routes(tmp_path / "none.parquet"), routes)
    assert_same(rc.load_routes(tmp_path / "none.parquet", town().network), routes)


def test_some_pairs_of_a_set_equal_a_search_for_them():
    scenario = town()
    few = rc.Scenario(scenario.network, pairs=scenario.pairs.iloc[::5])
    assert_same(rc.generate(scenario, REVC).of_pairs(few.od_keys), rc.generate(few, REVC))


@pytest.mark.parametrize("is_streamed", [False, True])
def test_routes_move_to_a_network_that_has_their_links(is_streamed, tmp_path):
    routes = rc.generate(town(), REVC, out=tmp_path if is_streamed else None, block_pairs=100)
    links = pd.concat([links_of(("new", "a", "b", 1.0)), town_links()[::-1]])
    moved = routes.on(rc.read_network(links, cost="time"))  # its ids are text, and sort otherwise
    spelled = [(str(a), str(b), tuple(map(str, way))) for a, b, way in routes_in(routes)]
    assert routes_in(moved) == sorted(spelled, key=lambda route: route[:2]) != spelled
    assert len(moved.unrouted) == len(routes.unrouted)
    assert_same(moved.of_pairs(moved.od_keys[:9]), moved.in_memory().of_pairs(moved.od_keys[:9]))
    with pytest.raises(rc.InputError, match="use link 900 from node 100 to 101"):
        routes.on(rc.read_network(town_links()[:-1], cost="time"))


def test_pooling_gives_each_route_once_and_names_its_finders():
    scenario, generators = town(), [rc.REVC(0.3, 2), rc.CVP(k=3, beta=1.4)]
    revc, cvp = (set(routes_in(rc.generate(scenario, each))) for each in generators)
    pooled = rc.generate(scenario, generators)
    frame = pooled.to_frame()
    assert sorted(routes_in(pooled)) == sorted(revc | cvp)
    for name, expected in {"REVC": revc - cvp, "CVP": cvp - revc, "REVC+CVP": revc & cvp}.items():
        found = zip(routes_in(pooled), frame.found_by, strict=True)
        assert {route for route, finder in found if finder == name} == expected != set()
    assert (frame.local_optimality.isna() == (frame.found_by == "CVP")).all()
    assert frame.groupby(["origin", "destination"]).cost.is_monotonic_increasing.all()


@pytest.mark.parametrize("is_streamed", [False, True])
def test_lines_and_pictures_follow_the_direction_of_travel(is_streamed, tmp_path):
    routes = rc.generate(drawn_diamond(), rc.CVP(), out=tmp_path if is_streamed else None)
    frame = routes.to_geodataframe()
    assert frame.crs == 32633
    expected = ["LINESTRING (2 0, 1 1, 0 0)", "LINESTRING (2 0, 1 -1, 0 0)"]
    assert frame.geometry.to_wkt().tolist() == expected
    labels = [text.get_text() for text in routes.plot(4, 1).get_legend().get_texts()]
    plt.close()
    assert labels == ["Route 0: 4 (least)", "Route 1: 5 (+25.0%)", "From 4", "To 1"]
    with pytest.raises(rc.InputError, match="no routes from 1 to 4"):
        routes.plot(1, 4)
    assert routes.of_pairs(np.empty(0, np.int64)).to_geodataframe().empty


def test_drawing_needs_a_network_with_geometry(tmp_path):
    routes = rc.generate(town(), REVC)
    with pytest.raises(rc.InputError, match="has no geometry"):
        routes.to_geodataframe()
    routes.save(tmp_path / "routes.parquet")
    with pytest.raises(rc.InputError, match=r"load_routes\(path, network\)"):
        rc.load_routes(tmp_path / "routes.parquet").plot()


def test_the_limits_on_routes_are_inclusive_and_named(tmp_path):
    scenario = town()
    routes = rc.generate(scenario, REVC)
    most = routes.pairs.routes.max()
    assert_same(
        rc.generate(scenario, REVC, max_routes=len(routes), max_routes_per_pair=most), routes
    )
    with pytest.raises(rc.InputError, match=f"max_routes_per_pair = {most - 1}"):
        rc.generate(scenario, REVC, max_routes_per_pair=most - 1)
    with pytest.raises(rc.InputError, match=r"max_routes = .* out="):
        rc.generate(scenario, REVC, max_routes=len(routes) - 1)
    streamed = rc.generate(scenario, REVC, max_routes=len(routes) - 1, out=tmp_path, block_pairs=99)
    assert_same(streamed, routes)


def test_a_run_too_large_for_memory_is_refused_from_a_sample(monkeypatch):
    scenario = city()
    count = len(rc.generate(scenario, REVC))
    monkeypatch.setattr(sizing, "_LEAST_PAIRS_FORESEEN", 1000)
    assert len(rc.generate(scenario, REVC, max_routes=int(1.2 * count))) == count
    with pytest.raises(rc.InputError, match=r"Going by a sample.*max_routes.*out="):
        rc.generate(scenario, REVC, max_routes=int(0.8 * count))
    monkeypatch.setattr(sizing, "free_memory", lambda: 10 * count)
    with pytest.raises(rc.InputError, match=r"Going by a sample.*GB is free.*out="):
        rc.generate(scenario, REVC)


def test_a_search_or_a_listing_stops_before_memory_runs_out(monkeypatch):
    routes = rc.generate(town(), REVC)
    for module in job, route_lists:
        monkeypatch.setattr(module, "free_memory", lambda: 1000)
    with pytest.raises(rc.InputError, match=r"free memory.*out="):
        rc.generate(town(), REVC)
    with pytest.raises(rc.RouteChoiceError, match="links=False"):
        routes.to_frame()


@pytest.mark.parametrize(
    "settings", [{"out": 3}, {"out": ""}, {"client": "tcp://127.0.0.1:1"}, {"block_pairs": 0}]
)
def test_a_wrong_setting_is_refused_by_name(settings):
    with pytest.raises(rc.InputError, match=f"^{next(iter(settings))} is"):
        rc.generate(town(), REVC, **settings)


@pytest.mark.parametrize("is_pooled", [False, True])
def test_all_routes_cannot_be_listed(is_pooled):
    scenario = rc.Scenario(rc.read_network(diamond(), cost="time"), pairs=[(1, 4)])
    with pytest.raises(rc.InputError, match=r"AllRoutes is never listed.*Pass it straight to fit"):
        rc.generate(scenario, [rc.CVP(), AllRoutes()] if is_pooled else AllRoutes())
