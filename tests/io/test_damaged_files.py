"""Every parser meets damaged files with a result or an ``InputError``."""

import contextlib
import gzip
import random
import re
from pathlib import Path

import geopandas as gpd
import h5py
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import diamond
from texts import (
    DIMACS,
    DIMACS_POINTS,
    GMNS,
    MATSIM,
    TNTP_NET,
    TNTP_TRIPS,
    VISUM,
    aequilibrae_project,
    osm,
)

import routechoice as rc
from routechoice.io.speeds import parse_speed

pytestmark = pytest.mark.filterwarnings("ignore::routechoice.RouteChoiceWarning")
VILLAGE = Path(__file__).parent / "village"
JUNK = [b"", b"0", b"-1", b"1e999", b"1e99", b"1e-320", b"nan", b"9" * 30, b"x", b'"', b",", b";"]
JUNK += [b"\n", b"\0", b"\xff", b"\t", b" ", b":", b"~", b"<", b"1.5", b"1", b"2", "٣é".encode()]
LINES = [shapely.LineString([(a, a * a), (b, b * b)]) for _, a, b, _ in diamond().values]
DRAWN = gpd.GeoDataFrame(diamond(), geometry=LINES)


def damaged(data, seed):
    chance = random.Random(seed)
    for _ in range(chance.choice([1, 1, 2, 4])):
        parts = re.split(chance.choice([rb"([\w.]+)", rb"([\w.]+)", rb"(.*\n)", rb"(?s)(.)"]), data)
        at, harm = chance.randrange(1, max(len(parts), 2), 2) % len(parts), chance.random()
        if harm < 0.1:
            parts = parts[:at]
        else:
            parts[at] = chance.choice(JUNK if harm < 0.7 else [parts[at] * 2, *parts])
        data = b"".join(parts)
    return data


def network(name, **options):
    return lambda folder: rc.read_network(folder / name, cost="time", **options)


def demand(name):
    return lambda folder: rc.read_demand(folder / name)


def scenario(**readers):
    def read(folder):
        inputs = {name: reader(folder) for name, reader in readers.items()}
        return rc.Scenario(rc.read_network(DRAWN, cost="time", two_way=True), **inputs)

    return read


def omx(path):
    with h5py.File(path, "w") as store:
        store["data/car"], store["lookup/taz"] = np.eye(3), [3, 1, 2]


WAYS = {1: ([1, 2], {"maxspeed": "50;30"}), 2: ([2, 12], {"oneway": "yes"}), 3: ([12, 11, 1], {})}
BANS = [
    ("no_left_turn", "from way 1", "via node 2", "to way 2"),
    ("only_u_turn", "from way 1", "via way 2", "to way 3"),
]
CASES = {
    "links": ({"a.csv": DRAWN.to_csv(index=False)}, network("a.csv", crs=4326)),
    "lines": ({"a.csv": DRAWN[["time", "geometry"]].to_csv(index=False)}, network("a.csv")),
    "turns": (
        {"a.csv": "from_link,to_link,via_node,banned,penalty,angle\n1,2,2,no,0.5,9\n3,4,,1,,\n"},
        lambda folder: rc.read_network(diamond(), cost="time", turns=folder / "a.csv"),
    ),
    "survey": (
        {
            "a.csv": "origin;destination;station_id;count\n1;4;A;2,5\n4;1;B;1\n",
            "b.csv": "station_id,link_id,x,y,bearing,shifts\nA,1,,,,1\nB,,3.5,12,N,2\n",
        },
        scenario(survey=lambda folder: rc.read_survey(folder / "a.csv", stations=folder / "b.csv")),
    ),
    "trips": (
        {"a.csv": "trip_id,seq,link_id,from_node\n1,1,1,1\n1,2,2,\n2,1,3,3\n"},
        scenario(trips=lambda folder: rc.read_trips(folder / "a.csv")),
    ),
    "places": ({"a.csv": "id,x,y\nA,1,1\nB,4,15\n"}, scenario(places=lambda at: at / "a.csv")),
    "matrix": ({"a.csv": ",3,1,2\n3,0,1,2\n1,3,,4\n2,5,6,0\n"}, scenario(demand=demand("a.csv"))),
    "TNTP": (
        {"a_net.tntp": TNTP_NET, "a_node.tntp": "node x y\n1 0 0 ;\n2 1 1 ;\n4 2 1\n5 3 3"},
        network("a_net.tntp"),
    ),
    "TNTP trips": ({"a.tntp": TNTP_TRIPS}, demand("a.tntp")),
    "DIMACS": ({"a.gr": DIMACS, "a.co": DIMACS_POINTS}, network("a.gr")),
    "Visum": ({"a.net": VISUM}, network("a.net")),
    "Visum matrix": ({"a.mtx": "$VM\n4\n0 24\n1\n2\n10 20\n0 1\n2 0\n"}, demand("a.mtx")),
    "MATSim": ({"a.xml": MATSIM}, network("a.xml")),
    "GraphML": (
        {"a.xml": gzip.decompress((VILLAGE / "osmnx.graphml.gz").read_bytes())},
        network("a.xml"),
    ),
    "xls": ({"a.xls": (VILLAGE / "links.xls").read_bytes()}, network("a.xls")),
    "ods": ({"a.ods": (VILLAGE / "links.ods").read_bytes()}, network("a.ods")),
    "directions": (
        {"a.csv": "from_node,to_node,dir,ab_time,ba_time\n1,2,0,1,2\n2,3,-1,,4\n"},
        network("a.csv"),
    ),
    "GMNS": (GMNS, network("")),
    "OpenStreetMap": ({"a.osm": osm(WAYS, BANS)}, network("a.osm")),
    "GeoJSON": ({"a.geojson": DRAWN.to_json()}, network("a.geojson")),
    "gzip": ({"a.gr.gz": gzip.compress(DIMACS.encode(), mtime=0)}, network("a.gr.gz")),
    "xlsx": ({"a.xlsx": diamond().to_excel}, network("a.xlsx")),
    "Parquet": ({"a.parquet": pd.DataFrame(diamond()).to_parquet}, network("a.parquet")),
    "OMX": ({"a.omx": omx}, demand("a.omx")),
    "AequilibraE": (
        {"project_database.sqlite": lambda path: aequilibrae_project(path.parent)},
        network(""),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_damaged_files(tmp_path, case):
    files, read = CASES[case]
    for name, content in files.items():
        if callable(content):
            content(tmp_path / name)
        else:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    read(tmp_path)

    @settings(max_examples=12)
    @given(seed=st.integers(0, 10**9), name=st.sampled_from(sorted(files)))
    def survives(seed, name):
        sound = (tmp_path / name).read_bytes()
        (tmp_path / name).write_bytes(damaged(sound, seed))
        with contextlib.suppress(rc.InputError):
            assert isinstance(read(tmp_path), rc.Network | rc.Demand | rc.Scenario)
        (tmp_path / name).write_bytes(sound)

    survives()


@settings(max_examples=200)
@given(st.text("0123456789 .,;|:mphkDEzone[]'-"))
def test_any_speed_is_usable_or_unknown(text):
    speed = parse_speed(text)
    assert np.isnan(speed) or 0.99 < speed < 301
