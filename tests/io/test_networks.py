"""Networks from tables, layers and graphs, and the small cases that trip routers up."""

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from samples import diamond, links_of
from texts import directions_of, routes_of

import routechoice as rc

SPOTS = {1: (15, 60), 2: (15.01, 60.01), 3: (15.02, 59.99), 4: (15.03, 60)}
DIAMOND = [(4, [1, 2]), (5, [3, 4])]


def drawn():
    links = diamond()
    ends = zip(links.from_node, links.to_node, strict=True)
    lines = [shapely.LineString([SPOTS[a], SPOTS[b]]) for a, b in ends]
    return gpd.GeoDataFrame(links, geometry=lines, crs=4326)


def bans(*turns):
    return pd.DataFrame(turns, columns=["from_link", "to_link"]).assign(banned=True)


@pytest.mark.parametrize("generator", [rc.REVC(0.01, 3), rc.CVP(beta=3)])
class TestSmallCases:
    def routes(self, generator, links, pair, **options):
        scenario = rc.Scenario(rc.read_network(links, cost="time", **options), pairs=[pair])
        return rc.generate(scenario, generator).to_frame(nodes=True)

    def test_a_banned_turn_leaves_the_dearer_side(self, generator):
        routes = self.routes(generator, diamond(), (1, 4), turns=bans((1, 2)))
        assert routes[["cost", "links"]].values.tolist() == [[5, [3, 4]]]

    def test_the_way_round_a_ban_passes_a_junction_twice(self, generator):
        links = links_of((1, 1, 2, 1), (2, 2, 3, 1), (3, 2, 4, 1), (4, 4, 5, 1), (5, 5, 2, 1))
        routes = self.routes(generator, links, (1, 3), turns=bans((1, 2)))
        assert routes.nodes.tolist() == [[1, 2, 4, 5, 2, 3]]

    def test_routes_name_the_parallel_link_that_they_use(self, generator):
        links = links_of(("slow", 1, 2, 3), ("fast", 1, 2, 2), ("on", 2, 3, 1))
        assert self.routes(generator, links, (1, 3)).links[0] == ["fast", "on"]
        routes = self.routes(generator, links, (1, 3), turns=bans(("fast", "on")))
        assert routes.links.tolist() == [["slow", "on"]]

    def test_zero_costs_huge_ids_and_an_id_of_zero(self, generator):
        big = 12_000_000_000
        links = links_of((0, 0, big, 0), (big, big, big + 1, 2.5))
        routes = self.routes(generator, links, (0, big + 1), zones=[0])
        assert routes[["cost", "links", "nodes"]].values.tolist() == [
            [2.5, [0, big], [0, big, big + 1]]
        ]

    def test_a_zone_on_a_node_with_no_other_link_is_unreachable(self, generator):
        links = pd.concat([diamond(), links_of((5, 8, 9, 0))])
        network = rc.read_network(links, cost="time", two_way=True, zones=[1, 4, 8])
        routes = rc.generate(rc.Scenario(network), generator)
        assert routes.pairs[["origin", "destination"]].values.tolist() == [[1, 4], [4, 1]]
        unreachable = routes.unrouted.query("reason == 'unreachable'")
        assert unreachable.values[:, :2].tolist() == [[1, 8], [4, 8], [8, 1], [8, 4]]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet", "csv", "xlsx", "csv.gz"])
def test_every_kind_of_table_gives_the_same_network(tmp_path, suffix):
    path, links = tmp_path / f"links.{suffix}", drawn()
    plain = pd.DataFrame(links.to_wkt())
    writers = {"parquet": links.to_parquet, "xlsx": plain.to_excel}
    writers.get(suffix, plain.to_csv if "csv" in suffix else links.to_file)(path, index=False)
    network = rc.read_network(path, cost="time", crs=4326)
    assert routes_of(network, 1, 4) == DIAMOND
    assert network.crs.to_epsg() == 4326
    assert network.links.geom_equals_exact(links.geometry, 1e-9).all()


def test_layers_are_found_by_their_columns_or_named(tmp_path):
    path = tmp_path / "model.gpkg"
    gpd.GeoDataFrame({"node_id": [2]}, geometry=[shapely.Point(0, 0)], crs=4326).to_file(
        path, layer="centroids"
    )
    drawn().to_file(path, layer="now")
    assert routes_of(rc.read_network(path, cost="time", zones=path), 1, 4) == DIAMOND[1:]
    drawn().assign(time=1).to_file(path, layer="plan")
    with pytest.raises(rc.InputError, match=r"'now', 'plan'.*model.gpkg#now"):
        rc.read_network(path, cost="time")
    assert rc.read_network(f"{path}#plan", cost="time").cost.tolist() == [1] * 4


def test_a_geojson_feature_that_cannot_be_read_is_not_lost(tmp_path):
    (tmp_path / "a.geojson").write_text(drawn().to_json().replace('"Feature"', '"feature"', 1))
    with pytest.raises(rc.InputError, match="4 features, of which only 3"):
        rc.read_network(tmp_path / "a.geojson", cost="time")


def test_columns_under_other_names():
    links = diamond().set_axis(["No", "A", "B", "Min"], axis=1).assign(time=99)
    columns = {"link_id": "no", "from_node": "A", "to_node": "B", "time": "Min"}
    assert routes_of(rc.read_network(links, cost="time", columns=columns), 1, 4) == DIAMOND


def test_lines_get_their_nodes_from_their_ends_and_their_length_from_the_globe():
    links = drawn().drop(columns=["from_node", "to_node"])
    links.loc[1, "geometry"] = shapely.MultiLineString([[(15.01 + 1e-12, 60.01), SPOTS[4]]])
    network = rc.read_network(links.iloc[::-1], cost="time")
    assert routes_of(network, 1, 4) == DIAMOND
    expected = links.to_crs(32633).length[::-1] / 999.6
    assert network.links["length"].tolist() == pytest.approx(expected.tolist(), rel=1e-5)


def test_line_ends_within_a_stated_distance_are_joined():
    links = drawn().drop(columns=["from_node", "to_node"])
    links.loc[1, "geometry"] = shapely.LineString([(15.01, 60.01001), SPOTS[4]])
    sizes = [len(rc.read_network(links, cost="time", join_within=m).nodes) for m in (0, 1, 1.2)]
    assert sizes == [5, 5, 4]
    with pytest.warns(rc.RouteChoiceWarning, match="If 'A' and 'B' hold ids"):
        rc.read_network(links.assign(A=1, B=2), cost="time")


def test_a_line_drawn_backwards_is_turned_round():
    links = drawn()
    links.loc[[1, 2], "geometry"] = links.geometry.reverse()
    assert rc.read_network(links, cost="time").links.geom_equals_exact(drawn().geometry, 0).all()


def test_a_table_of_nodes_draws_the_links():
    nodes = pd.DataFrame([(n, *SPOTS[n]) for n in SPOTS], columns=["node_id", "lon", "lat"])
    network = rc.read_network(diamond(), cost="length", nodes=nodes)
    assert network.links.geom_equals_exact(drawn().geometry, 0).all()
    with pytest.warns(rc.RouteChoiceWarning, match="2 links.*row 1, 3"):
        rc.read_network(diamond(), cost="time", nodes=nodes[:3])


def test_two_rows_with_one_id_are_the_directions_of_a_road():
    links = links_of((7, 1, 2, 1.0), (7, 2, 1, 3.0), (8, 2, 3, 2.0), (9, 3, 4, 2.0))
    network = rc.read_network(
        links.assign(both=["y", "y", "Yes", "0"]), cost="time", two_way="both"
    )
    expected = [(7, 1, 2, 1), (7, 2, 1, 3), (8, 2, 3, 2), (8, 3, 2, 2), (9, 3, 4, 2)]
    assert directions_of(network) == expected


def test_u_turns_can_be_banned_all_at_once():
    links = links_of((1, 1, 2, 1), (2, 2, 3, 1), (3, 2, 4, 1))
    options = {"cost": "time", "two_way": True, "turns": bans((1, 2))}
    assert routes_of(rc.read_network(links, **options), 1, 3, k=1) == [(4, [1, 3, 3, 2])]
    assert routes_of(rc.read_network(links, **options, u_turns=False), 1, 3) == []


HEADER = "link_id,from_node,to_node,time\n1,1,2,2\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link_id,from_node,to,time\n1,1,2,2", r"no column 'to_node'.*Add the column"),
        ("link_id,from_node,to_node,tim\n1,1,2,2", r"no column 'time'.*Did you mean 'tim'"),
        (HEADER + "L2,2,3,", r"row 3 \(link_id L2\): time is empty. Fill"),
        (HEADER + "L2,2,3", r"row 3 \(link_id L2\): time is empty"),
        (HEADER + "L2,2,3,NA", r"row 3 \(link_id L2\): time is empty"),
        ("from_node,to_node,time\n1,2,2\n\n2,3, ", r"row 4 \(link_id 2\): time is empty"),
        (HEADER + "2,2,3,-1", r"row 3 \(link_id 2\): time is '-1', which is negative"),
        (HEADER + "2,2,3,5 min", r"row 3 .* time is '5 min'. Write a finite number"),
        (HEADER + "2,2,3,1e999", r"row 3 .* Write a finite number"),
        (HEADER + "2,2,3,1,5", r"row 3: it has 5 cells"),
        (HEADER + "2,,3,1", r"row 3 .* from_node is empty"),
        (HEADER + "1,2,3,1", r"row 3 .* row 2 has the same link_id"),
        (HEADER + '2,2,3,"1\n3,3,4,1', r"row 3: a quote is not closed"),
        ("link_id,from_node,to_node,time\n", "has no links"),
        ("", "is empty"),
    ],
)
def test_bad_links_are_refused_by_file_and_row(tmp_path, text, message):
    (tmp_path / "roads.csv").write_text(text)
    with pytest.raises(rc.InputError, match=r"roads\.csv.*" + message):
        rc.read_network(tmp_path / "roads.csv", cost="time")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zones": [9]}, "zone 9 is not a node"),
        ({"turns": bans((1, 9))}, "to_link 9 is not a link"),
        ({"turns": bans((2, 1))}, "from_link does not end where to_link starts"),
        ({"turns": bans((1, 2)).drop(columns="banned")}, "Add a column banned"),
        ({"crs": "nowhere"}, "no known coordinate system"),
        ({"mode": "c"}, "has no modes"),
        ({"columns": ["A"]}, "columns is"),
        ({"two_way": 2}, "two_way is 2"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_network(diamond(), cost="time", **options)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
def test_networkx_graphs(kind):
    graph = nx.from_pandas_edgelist(diamond(), "from_node", "to_node", True, kind)
    graph.add_node(0)
    network = rc.read_network(graph, cost="time")
    assert routes_of(network, 1, 4) == DIAMOND
    assert len(routes_of(network, 4, 1)) == (2 if kind is nx.Graph else 0)
    assert routes_of(network, 0, 4) == []


def test_osmnx_graphs_and_their_frames_of_edges():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in SPOTS.items())
    bend = shapely.LineString([SPOTS[1], (15, 60.01), SPOTS[2]])
    graph.add_edge(1, 2, osmid=[5, 6], highway="primary", length=1e3, maxspeed=["30", "60"])
    graph.add_edge(1, 2, osmid=7, highway=["residential", "road"], length=2e3, geometry=bend)
    graph.add_edge(2, 4, osmid=8, highway="primary", length=1609.344, maxspeed="30 mph")
    network = rc.read_network(graph, cost="time")
    assert network.cost.tolist() == pytest.approx([1.5, 4, 2])
    assert shapely.get_num_points(network.lines()).tolist() == [2, 3, 2]
    assert network.links.osmid.tolist() == ["5;6", "7", "8"]
    edges = nx.to_pandas_edgelist(graph, "u", "v", edge_key="key").set_index(["u", "v", "key"])
    framed = rc.read_network(gpd.GeoDataFrame(edges, crs=4326), cost="time")
    assert directions_of(framed) == directions_of(network)
    nx.set_edge_attributes(graph, 90.0, "travel_time")
    assert np.all(rc.read_network(graph, cost="time").cost == 1.5)


def test_a_turn_tables_other_numbers_are_kept_for_models():
    turns = pd.DataFrame({"from_link": [1, 3], "to_link": [2, 4], "turn_id": [8, 9]})
    turns = turns.assign(signal=["yes", "no"], wait=[None, 2.5], note=["a", "b"])
    kept = rc.read_network(diamond(), cost="time", turns=turns).turns.columns
    assert {name: list(kept[name]) for name in kept} == {"signal": [1, 0], "wait": [0, 2.5]}
