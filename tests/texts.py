"""Small files in each format, and a summary of what was read from them."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import shapely

import routechoice as rc

TNTP_NET = """<NUMBER OF ZONES> 3
<NUMBER OF NODES> 5
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 5
<END OF METADATA>

~ Init node\tTerm node\tCapacity\tLength\tFree Flow Time\tB\tPower\tSpeed limit\tToll\tType\t;
\t1\t4\t900\t1\t0\t0.15\t4\t0\t0\t0.00000\t;
\t4\t2\t900\t2\t1.5\t0.15\t4\t0\t0\t1;
~\t4\t3\t900\t2\t1.5\t0.15\t4\t0\t0\t1;

  2  5  900  2  1  0.15  4  0  0  1 ;
\t4\t5\t900\t3\t7E+00\t0.15\t4\t0\t0\t1\t;
\t5\t1\t900\t3\t1.250\t0.15\t4\t0\t0\t1"""
TNTP_TRIPS = """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 17.5
<END OF METADATA>

Origin \t1
    1 :  0.0;   2 :  10.0;

    3 :  2.5;
Origin 3
Origin 2
1:5"""
DIMACS = "c roads\np sp 5 4\na 1 2 2\nc more\na 2 4 2\na 1 3 2\na 3 4 3\n"
DIMACS_POINTS = "p aux sp co 4\n" + "".join(
    f"v {node} {-73_000_000 + node} {41_000_000 + node**2}\n" for node in range(1, 5)
)
GMNS = {
    "config.csv": "long_length,speed,crs\nkilometer,kph,32633.0\n",
    "node.csv": "node_id,x_coord,y_coord,node_type\n1,0,0,centroid\n2,1000,1000,\n"
    "3,1000,-1000,\n4,2000,0,centroid\n5,9,9,centroid\n",
    "link.csv": "link_id,from_node_id,to_node_id,directed,geometry_id,dir_flag,length,free_speed,"
    'allowed_uses\na,1,2,false,g,-1,1.5,45,\nb,2,4,false,,,1.5,45,"bike, auto"\n'
    "c,1,3,true,,,1.5,45,all\nd,3,4,true,,,1.5,30,motor\n",
    "use_group.csv": 'use_group,uses\nmotor,"light, truck"\nlight,sov\n',
    "geometry.csv": 'geometry_id,geometry\ng,"LINESTRING (1000 1000, 400 600, 0 0)"\n',
    "movement.csv": "mvmt_id,node_id,ib_link_id,ob_link_id,type,penalty\n1,2,b,a,left,45\n"
    "2,2,b,a,left,30\n",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def osm(ways, restrictions=(), node_tags=None, missing=()):
    """Write a map of nodes ten to a row. ``ways`` maps ids to (nodes, tags)."""

    def tagged(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

    used = sorted({node for nodes, _ in ways.values() for node in nodes} - set(missing))
    parts = [
        f'<node id="{node}" lon="{abs(node) % 10 / 100}" lat="{abs(node) % 100 // 10 / 100}">'
        f"{tagged((node_tags or {}).get(node, {}))}</node>"
        for node in used
    ]
    for way, (nodes, tags) in ways.items():
        refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
        parts.append(f'<way id="{way}">{refs}{tagged({"highway": "residential", **tags})}</way>')
    for number, (tags, *members) in enumerate(restrictions, 1):
        refs = "".join(
            f'<member role="{role}" type="{kind}" ref="{ref}"/>'
            for role, kind, ref in map(str.split, members)
        )
        tags = {"type": "restriction", **({"restriction": tags} if isinstance(tags, str) else tags)}
        parts.append(f'<relation id="{number}">{refs}{tagged(tags)}</relation>')
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(parts) + "\n</osm>\n"


def aequilibrae_project(folder, **columns):
    links = {"link_id": [1, 2, 3, 4], "a_node": [1, 2, 3, 1], "b_node": [2, 3, 1, 3]}
    links |= {"direction": [0, 1, -1, 0], "modes": ["ct", "c", "c", "w"], "distance": 1000.0}
    links |= {"link_type": "primary", **columns}
    ends = zip(links["a_node"], links["b_node"], strict=True)
    lines = [shapely.LineString([(a, a * a), (b, b * b)]) for a, b in ends]
    path = folder / "project_database.sqlite"
    options = {"driver": "SQLite", "layer": "links", "GEOMETRY_NAME": "geometry"}
    gpd.GeoDataFrame(links, geometry=lines, crs=4326).to_file(path, **options)
    with closing(sqlite3.connect(path)) as database:
        nodes = pd.DataFrame({"node_id": [1, 2, 3], "is_centroid": [1, 0, 0]})
        nodes.to_sql("nodes", database)
    return folder


def routes_of(network, origin, destination, k=10):
    """Return the cost and the links of each route of one pair."""
    scenario = rc.Scenario(network, pairs=[(origin, destination)])
    frame = rc.generate(scenario, rc.CVP(k=k, beta=100)).to_frame()
    return list(zip(frame.cost.round(6), frame.links, strict=True))


def directions_of(network):
    frame = network.directions.to_frame().assign(cost=network.cost)
    return sorted(frame.itertuples(index=False, name=None))
