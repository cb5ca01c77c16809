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


VISUM = """$VISION
* Table: Version block
$VERSION:VERSNR;FILETYPE;LANGUAGE;UNIT
10.000;Net;ENG;KM

$TSYS:CODE;NAME;TYPE
B;Bus;PuT
C;Car;PrT
H;HGV;PrT

$NODE:NO;NAME;XCOORD;YCOORD
1;;0.0000;0.0000
2;;1000.0000;1000.0000
3;;1000.0000;-1000.0000
4;;2000.0000;0.0000

$ZONE:NO;NAME;XCOORD;YCOORD
1;Port;-100.0000;0.0000
2;Mill;2100.0000;0.0000

$LINKTYPE:NO;V0PRT;VMAX_PRTSYS(C);VMAX_PRTSYS(H)
7;50km/h;200km/h;30km/h

$LINK:NO;FROMNODENO;TONODENO;NAME;TYPENO;TSYSSET;LENGTH;CAPPRT;V0PRT
1;1;2;High Street;7;B,C,H;1.500km;900;60km/h
1;2;1;High Street;7;B,C,H;1.500km;900;45km/h
2;2;4;;7;B,C,H;1.500km;900;60km/h
2;4;2;;7;B,C,H;1.500km;900;60km/h
3;1;3;;7;C;2.000km;600;60km/h
3;3;1;;7;;2.000km;0;0km/h
4;3;4;;7;C;2.000km;600;60km/h
4;4;3;;7;B;2.000km;600;60km/h

$LINKPOLY:FROMNODENO;TONODENO;INDEX;XCOORD;YCOORD
1;2;1;200.0000;500.0000
1;2;2;500.0000;800.0000

$TURN:FROMNODENO;VIANODENO;TONODENO;TYPENO;TSYSSET;T0PRT
1;2;4;1;B,H;0s
4;2;1;3;B,C,H;30s
1;3;4;3;C;0s

$CONNECTOR:ZONENO;NODENO;DIRECTION;TSYSSET;LENGTH;T0_TSYS(C);T0_TSYS(H)
1;1;O;C,H;0.100km;6s;12s
1;1;D;C,H;0.100km;12s;12s
2;4;O;C,H;0.100km;0s;0s
2;4;D;C,H;0.100km;0s;0s
"""
MATSIM = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE network SYSTEM "network_v2.dtd">
<network>
<attributes><attribute name="coordinateReferenceSystem">EPSG:32633</attribute></attributes>
<nodes>
<node id="1" x="0" y="0"/><node id="2" x="1000" y="1000"/>
<node id="3" x="1000" y="-1000"/><node id="4" x="2000" y="0"/>
</nodes>
<links capperiod="12:00:00">
<link id="a" from="1" to="2" length="1500" freespeed="25.000" capacity="12000" modes="car,bike">
<attributes><attribute name="disallowedNextLinks">{"car":[["b"]]}</attribute></attributes>
</link>
<link id="b" from="2" to="4" length="1500" freespeed="12.5" capacity="6000" modes="bike, car"/>
<link id="c" from="1" to="3" length="1500" freespeed="12.5" capacity="6000" oneway="1"/>
<link id="d" from="3" to="4" length="1500" freespeed="12.5" capacity="6000" modes="car"/>
<link id="e" from="1" to="4" length="2000" freespeed="Infinity" capacity="6000" modes="pt"/>
</links>
</network>
"""
