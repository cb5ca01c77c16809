"""What OSMnx, osm2gmns and AequilibraE write gives the links that each of them holds."""

import gzip
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from samples import diamond
from texts import DIMACS, GMNS, TNTP_NET, directions_of, osm, write

import routechoice as rc

VILLAGE = Path(__file__).parent / "village"


def warns(match):
    return pytest.warns(rc.RouteChoiceWarning, match=match)


def refused(match):
    return pytest.raises(rc.InputError, match=match)


def rounded(*columns):
    """Return sorted rows of two nodes and a cost. The nudge settles ties in rounding."""
    return sorted(
        (int(a), int(b), round(float(c) + 1e-11, 6)) for a, b, c in zip(*columns, strict=True)
    )


def arcs_of(source, cost="time", **options):
    network = rc.read_network(source, cost=cost, **options)
    frame = network.directions.to_frame()
    return rounded(frame.from_node, frame.to_node, network.cost)


def arcs_of_graph(graph, attribute, scale=1):
    edges = nx.to_pandas_edgelist(graph)
    return rounded(edges.source, edges.target, edges[attribute].astype(float) * scale)


@pytest.mark.parametrize(
    "name", ["osmnx.graphml.gz", "osmnx.gpkg.gz", "osmnx_directed.gpkg.gz", "osmnx_edges.csv"]
)
def test_osmnx(name):
    graph = nx.read_graphml(VILLAGE / "osmnx.graphml.gz")
    times = arcs_of_graph(graph, "travel_time", 1 / 60)
    assert arcs_of(VILLAGE / name) == times
    assert arcs_of(VILLAGE / name, "length") == arcs_of_graph(graph, "length")
    assert arcs_of(VILLAGE / name, one_way="oneway") == times


def test_osmnx_with_its_true_ends_named():
    ends = {"from_node": "from", "to_node": "to"}
    assert arcs_of(VILLAGE / "osmnx.gpkg.gz", columns=ends) == arcs_of(VILLAGE / "osmnx.gpkg.gz")


@pytest.mark.parametrize("name", ["osmnx_all_oneway.graphml.gz", "osmnx_all_oneway.gpkg.gz"])
def test_osmnx_with_raw_tags_has_the_steps_of_the_map(name):
    def steps(network):
        lines = map(shapely.get_coordinates, network.lines())
        return {tuple(line[at : at + 2].ravel()) for line in lines for at in range(len(line) - 1)}

    ours = rc.read_network(VILLAGE / "village.osm", cost="time")
    theirs = rc.read_network(VILLAGE / name, cost="time")
    assert steps(theirs) == steps(ours)
    assert theirs.cost.sum() == pytest.approx(ours.cost.sum(), rel=0.005)  # sphere and ellipsoid


@pytest.mark.parametrize("name", ["monaco.graphml.gz", "monaco_osmnx.gpkg.gz"])
def test_monaco_as_networkx_has_it(data, name):
    graph = nx.read_graphml(data / "formats/monaco.graphml.gz", node_type=int)
    assert arcs_of(data / "formats" / name, "length") == arcs_of_graph(graph, "length")
    if "gpkg" in name:  # one street has a speed for each direction, and OSMnx saved only this one
        there, back = graph[1737147316][267898164][0], graph[267898164][1737147316][0]
        back["travel_time"] = there["travel_time"]
    assert arcs_of(data / "formats" / name) == arcs_of_graph(graph, "travel_time", 1 / 60)
    for *_, edge in graph.edges(data=True):
        edge["time"] = float(edge["travel_time"]) / 60
    network = rc.read_network(data / "formats" / name, cost="time")
    origins = list(graph)[::60]
    scenario = rc.Scenario(network, origins=origins, destinations=network.nodes)
    found = rc.generate(scenario, rc.CVP(k=1)).to_frame().set_index(["origin", "destination"]).cost
    least = {
        (origin, node): time
        for origin in origins
        for node, time in nx.shortest_path_length(graph, origin, weight="time").items()
        if node != origin
    }
    assert found.to_dict() == pytest.approx(least)


def test_osm2gmns(tmp_path):
    links = pd.read_csv(VILLAGE / "osm2gmns/link.csv")
    times = rounded(links.from_node_id, links.to_node_id, 0.06 * links.length / links.free_speed)
    assert arcs_of(VILLAGE / "osm2gmns") == arcs_of(links) == times
    assert rc.read_network(VILLAGE / "osm2gmns", cost="time").crs.to_epsg() == 4326
    with warns("default speed of the road class, as free_speed is empty"):
        network = rc.read_network(links.assign(free_speed=None), cost="time")
    assert network.cost[0] == pytest.approx(0.06 * links.length[0] / 70)


@pytest.mark.parametrize("name", ["aequilibrae.sqlite.gz", "aequilibrae_links.csv"])
def test_aequilibrae(name):
    graph = pd.read_csv(VILLAGE / "aequilibrae_graph.csv")
    assert arcs_of(VILLAGE / name) == rounded(graph.a_node, graph.b_node, graph.travel_time)
    lengths = rounded(graph.a_node, graph.b_node, graph.distance / 1000)
    assert arcs_of(VILLAGE / name, "length", mode="car") == lengths
    assert arcs_of(VILLAGE / name, "travel_time_ab") == arcs_of(VILLAGE / name)


def test_aequilibraes_gmns():
    graph = pd.read_csv(VILLAGE / "aequilibrae_graph.csv")
    arcs = arcs_of(VILLAGE / "aequilibrae_gmns")
    assert arcs == rounded(graph.a_node, graph.b_node, graph.travel_time)


LINKS = "link_id,from_node_id,to_node_id,directed,length,allowed_uses\n"
LINKS += "1,1,2,0,1,auto\n2,2,3,0,1,auto\n3,1,3,1,0.5,walk\n"
NODES = "node_id,x_coord,y_coord,node_type\n1,0,0,centroid\n2,1000,0,\n3,2000,0,\n"


@pytest.mark.parametrize("name", ["city_link.csv", "", "a.sqlite", "a.xlsx"])
def test_gmns_wherever_it_lies(tmp_path, name):
    write(tmp_path, {"city_link.csv": LINKS, "city_node.csv": NODES})
    with (
        closing(sqlite3.connect(tmp_path / "a.sqlite")) as database,
        pd.ExcelWriter(tmp_path / "a.xlsx") as book,
    ):
        for part in ("node", "link"):
            table = pd.read_csv(tmp_path / f"city_{part}.csv")
            table.to_sql(part, database, index=False)
            table.to_excel(book, sheet_name=part, index=False)
    with warns("left out 1 link"):
        network = rc.read_network(tmp_path / name, cost="length")
    assert directions_of(network) == [(1, 1, 2, 1), (1, 2, 1, 1), (2, 2, 3, 1), (2, 3, 2, 1)]
    assert (network.zones.tolist(), network.has_geometry) == ([1], True)


@pytest.mark.parametrize("key", ["from_node", "from_node_id"])
def test_columns_serve_gmns(tmp_path, key):
    links = "link_id,from_node_,to_node_id,directed,length\n1,1,2,0,3\n"
    write(tmp_path, {"link.csv": links, "node.csv": NODES.replace("node_id", "N")})
    columns = {key: "from_node_", "node_id": "N"}
    assert arcs_of(tmp_path, "length", columns=columns) == [(1, 2, 3), (2, 1, 3)]


def test_columns_serve_turns_nodes_and_zones(tmp_path):
    write(tmp_path, {"zones.csv": "Zones of 2024\nBezirk,Knoten\n70,1\n80,4\n"})
    tables = {
        "turns": pd.DataFrame({"Von": [1], "Nach": [2], "Sek": [9]}),
        "nodes": pd.DataFrame({"Knoten": [1, 2, 3, 4], "E": [0, 1, 1, 2], "N": [0, 1, -1, 0]}),
        "zones": tmp_path / "zones.csv",
    }
    columns = {"from_link": "Von", "to_link": "Nach", "penalty": "Sek", "zone_id": "Bezirk"}
    columns |= {"node_id": "Knoten", "x": "E", "y": "N"}
    network = rc.read_network(diamond(), cost="time", columns=columns, **tables)
    assert rc.k_shortest_paths(network, 70, 80, 2).cost.tolist() == [5, 13]
    assert network.lines()[0].wkt == "LINESTRING (0 0, 1 1)"
    with refused("turns table: there is no column 'Vom'"):
        rc.read_network(diamond(), cost="time", columns=columns | {"from_link": "Vom"}, **tables)


def test_gmns_lengths_and_speeds_as_people_give_them(tmp_path):
    links = "link_id,from_node_id,to_node_id,length,free_speed,geometry\n"
    links += (
        '1,1,2,1.113,25 mph,"LINESTRING (0 0, 0.01 0)"\n2,2,3,,60,"LINESTRING (0.01 0, 0.02 0)"'
    )
    write(tmp_path, {"link.csv": links, "config.csv": "long_length,speed,crs\nkm,kph,4326"})
    times = [1.113 / 25 / 1.609344 * 60, 1.113195]
    assert rc.read_network(tmp_path, cost="time").cost.tolist() == pytest.approx(times)
    write(tmp_path, {"link.csv": links.replace("25 mph", "fast")})
    assert rc.read_network(tmp_path, cost="length").cost[0] == 1.113
    with refused("free_speed is 'fast'"):
        rc.read_network(tmp_path, cost="time")
    write(tmp_path, {"config.csv": "long_length,speed,crs\nkm,m/s,4326"})
    write(tmp_path, {"link.csv": links.replace("25 mph", "50")})
    with warns("median speed on its links comes to 198 km/h"):
        rc.read_network(tmp_path, cost="time")


def test_gmns_in_metres_with_nothing_to_show_it():
    links = {"from_node_id": [1], "to_node_id": [2], "length": [1113], "free_speed": [60]}
    with refused("half of the links take over 1,113 minutes.*config.csv"):
        rc.read_network(pd.DataFrame(links), cost="time")
    drawn = pd.DataFrame(links).assign(geometry="LINESTRING (7.42 0, 7.43 0)")
    with warns("lengths were taken to be in metres"):
        assert arcs_of(drawn) == [(1, 2, 1.113)]


def test_gmns_zones_of_several_nodes_or_none(tmp_path):
    def cost_between_zones(*zones):
        nodes = "".join(f"{at},{1000 * at},0,{zone}\n" for at, zone in enumerate(zones, 1))
        links = "".join(f"{at},{at},{at + 1},0,{at}\n" for at in range(1, 5))
        write(tmp_path, {"node.csv": "node_id,x_coord,y_coord,zone_id\n" + nodes})
        write(tmp_path, {"link.csv": "link_id,from_node_id,to_node_id,directed,length\n" + links})
        demand = rc.read_demand(pd.DataFrame({"o_zone_id": [1], "d_zone_id": [2], "volume": [9]}))
        scenario = rc.Scenario(rc.read_network(tmp_path, cost="length"), demand=demand)
        return rc.generate(scenario, rc.CVP(k=1)).to_frame().cost.tolist()

    with warns("zone_id of 0 was read as no zone"):
        assert cost_between_zones(0, 0, 1, 0, 2) == [3 + 4]
    assert cost_between_zones(2, 2, "", 1, 1) == [2 + 3]


def test_tntp_with_no_first_through_node_and_nodes_parted_by_blanks(tmp_path):
    text = TNTP_NET.replace("<FIRST THRU NODE> 4\n", "").replace("ZONES> 3", "ZONES> 9")
    nodes = "NodeID    Xcoord   Ycoord\n" + "".join(f" {n}    {n}.5    0 ;\n" for n in range(1, 6))
    write(tmp_path, {"B_Net.tntp": text, "B_nodes_2016.tntp": nodes, "other.tntp": text})
    for name, given in [("B_Net.tntp", None), ("other.tntp", tmp_path / "B_nodes_2016.tntp")]:
        network = rc.read_network(tmp_path / name, cost="time", nodes=given)
        assert (network.nodes.tolist(), network.zones.tolist()) == ([1, 2, 4, 5], [])
        assert network.lines()[0].wkt == "LINESTRING (1.5 0, 4.5 0)"


@pytest.mark.parametrize(
    "content",
    [
        TNTP_NET,
        DIMACS,
        osm({1: ([1, 2], {})}),
        "osmnx_edges.csv",
        *("osmnx.graphml.gz", "osmnx.gpkg.gz", "links.xls", "links.ods", "aequilibrae.sqlite.gz"),
    ],
    ids=range(9),
)
def test_a_format_is_known_whatever_the_file_is_called(tmp_path, content):
    data = content.encode() if "\n" in content else (VILLAGE / content).read_bytes()
    plain = gzip.decompress(data) if content.endswith(".gz") else data
    (tmp_path / "download").write_bytes(gzip.compress(plain))
    (tmp_path / "roads.xml.gz").write_bytes(plain)
    assert arcs_of(tmp_path / "download") == arcs_of(tmp_path / "roads.xml.gz") != []


@pytest.mark.parametrize("name", ["links.xls", "links.ods"])
def test_old_and_open_workbooks(name):
    network = rc.read_network(VILLAGE / name, cost="time")
    assert directions_of(network) == [(1, 1, 2, 2.5), (2, 2, 3, 1)]
    assert network.links["name"][0] == "Côte"
    with refused(r"#Roads, row 4 \(link_id 1\): name is 'Côte'"):
        rc.read_network(VILLAGE / name, cost="name")


def test_an_ods_file_that_repeats_a_cell_without_end(tmp_path):
    with (
        zipfile.ZipFile(VILLAGE / "links.ods") as old,
        zipfile.ZipFile(tmp_path / "a.ods", "w") as new,
    ):
        for name in old.namelist():
            rows = b'<table:table-row table:number-rows-repeated="900000000">'
            new.writestr(name, old.read(name).replace(b"<table:table-row>", rows))
    with refused("max_unpacked_mb"):
        rc.read_network(tmp_path / "a.ods", cost="time")


def test_a_file_geodatabase(tmp_path):
    lines = [shapely.LineString([(a, a * a), (b, b * b)]) for _, a, b, _ in diamond().values]
    links = gpd.GeoDataFrame(diamond().astype({"link_id": "int32"}), geometry=lines, crs=4326)
    links = links.astype(dict.fromkeys(["from_node", "to_node"], np.int32))
    links.to_file(tmp_path / "a.gdb", driver="OpenFileGDB", layer="roads")
    links.assign(time=1.0).to_file(tmp_path / "a.gdb", driver="OpenFileGDB", layer="later")
    packed = shutil.make_archive(tmp_path / "b", "zip", tmp_path, "a.gdb")
    for source in (tmp_path / "a.gdb", packed):
        assert arcs_of(f"{source}#roads") == arcs_of(diamond())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!-- netconvert -->\n<net version="1.20"><edge id="a"/></net>', "SUMO.*--matsim-output"),
        ("c Modeller\nt nodes\na* 1 0 0\nt links\n", "Emme transaction file.*shapefile"),
        ("<kml><Document/></kml>", "XML that begins with <kml>"),
        ("$O;D2\n0 24\n1\n1 2 10\n", "Visum matrix.*read_demand"),
        ('<OGRVRTDataSource><OGRVRTLayer name="a"/></OGRVRTDataSource>', "XML that begins"),
    ],
)
@pytest.mark.parametrize("name", ["a.txt", "a.json"])
def test_formats_that_are_not_read_are_named(tmp_path, name, text, message):
    with refused(message if name == "a.txt" or text[0] == "<" else "cannot be read"):
        rc.read_network(write(tmp_path, {name: text}) / name, cost="time")


@pytest.mark.parametrize(
    ("name", "word"), [("pasubio.net.xml", "SUMO"), ("emme_network.txt", "Emme")]
)
def test_the_sumo_and_emme_samples_are_named(data, name, word):
    with refused(f"is an? {word}"):
        rc.read_network(data / f"formats/{name}.gz", cost="time")


def test_graphml_defaults_and_mixed_directions(tmp_path):
    text = """<graphml><key id="t" for="edge" attr.name="time"><default>1.500</default></key>
    <graph edgedefault="undirected"><node id="1"/><node id="2"/><node id="3"/>
    <edge id="a" source="1" target="2"/>
    <edge id="b" source="2" target="3" directed="true"><data key="t">4</data></edge>
    </graph></graphml>"""
    network = rc.read_network(write(tmp_path, {"a.xml": text}) / "a.xml", cost="time")
    assert directions_of(network) == [("a", 1, 2, 1.5), ("a", 2, 1, 1.5), ("b", 2, 3, 4)]
    with refused("max_nodes"):
        rc.read_network(tmp_path / "a.xml", cost="time", max_nodes=2)


@pytest.mark.parametrize("root", ["graphml", "network", "osm"])
@pytest.mark.parametrize("entity", ['SYSTEM "secret.txt"', '"ha ha ha"'])
def test_xml_entities_are_refused(tmp_path, root, entity):
    text = f'<!DOCTYPE {root} [<!ENTITY a {entity}>]>\n<{root} version="0.6">&a;</{root}>'
    write(tmp_path, {"a.xml": text, "secret.txt": "hidden"})
    with refused("(?i)entit") as error:
        rc.read_network(tmp_path / "a.xml", cost="time")
    assert "hidden" not in str(error.value)


def test_gmns_files_that_share_a_prefix(tmp_path):
    folder = write(tmp_path, GMNS)
    for name in GMNS:
        (folder / name).rename(folder / f"town_{name}")
    assert len(rc.read_network(folder / "town_link.csv", cost="time").turns.before) > 0
