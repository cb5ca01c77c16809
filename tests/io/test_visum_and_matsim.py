"""Visum and MATSim networks."""

import gzip
import re
from xml.etree import ElementTree

import pytest
from texts import MATSIM, VISUM, directions_of, routes_of

import routechoice as rc

GERMAN = "TSYS VSYS NODE KNOTEN ZONE BEZIRK LINKTYPE STRECKENTYP LINK STRECKE LINKPOLY STRECKENPOLY"
GERMAN += " TURN ABBIEGER CONNECTOR ANBINDUNG NO NR TYPE TYP XCOORD XKOORD YCOORD YKOORD ENG DEU"
GERMAN += " FROMNODENO VONKNOTNR TONODENO NACHKNOTNR VIANODENO UEBERKNOTNR TYPENO TYPNR O Q D Z"
GERMAN += " TSYSSET VSYSSET LENGTH LAENGE CAPPRT KAPIV V0PRT V0IV T0PRT T0IV ZONENO BEZNR Car Pkw"
GERMAN += " NODENO KNOTNR DIRECTION RICHTUNG PrT IV VMAX_PRTSYS VMAX-IVSYS T0_TSYS T0-VSYS"


@pytest.fixture
def read(tmp_path):
    def read(text, code_page="utf-8", **options):
        (tmp_path / "model").write_text(text, code_page, newline="\r\n")
        return rc.read_network(tmp_path / "model", **{"cost": "time", **options})

    return read


def in_german(text):
    words = dict(zip(GERMAN.split()[::2], GERMAN.split()[1::2], strict=True))
    return re.sub(r"\w+", lambda word: words.get(word[0], word[0]), text)


def in_another_language(text):
    """Spell every table's and column's name backwards, but for the codes in brackets."""

    def backwards(header):
        return re.sub(r"(?<![(\w])\w+", lambda word: word[0][::-1] + "X", header[0])

    return re.sub(r"(?m)^\$(?!VISION|VERSION).*", backwards, text).replace(";ENG;", ";ITA;")


def test_visum_links_turns_zones_and_connectors(read):
    network = read(VISUM)
    assert network.zones.tolist() == [5, 6]
    assert network.links.link_id.tolist() == [1, 1, 2, 2, 3, 4, 5, 5, 6, 6]
    assert network.lines()[1].wkt == "LINESTRING (1000 1000, 500 800, 200 500, 0 0)"
    assert routes_of(network, "Port", "Mill", k=1) == [(4.1, [5, 3, 4, 6])]  # 1 onto 2 is closed
    assert routes_of(network, "Mill", "Port") == [(1.5 + 0.5 + 2 + 0.2, [6, 2, 1, 5])]
    assert routes_of(read(VISUM, mode="hgv"), "Port", "Mill", k=1) == [(6.2, [5, 1, 2, 6])]


def test_visum_demand_names_zones_and_not_the_nodes_of_the_same_numbers(read, tmp_path):
    (tmp_path / "cars.mtx").write_text("$O\n0 24\n1\n1 2 10\n")
    scenario = rc.Scenario(read(VISUM), demand=rc.read_demand(tmp_path / "cars.mtx"))
    assert scenario.pairs.values.tolist() == [[5, 6, 1, 2]]


@pytest.mark.parametrize(
    ("text", "code_page"),
    [
        (in_german(VISUM).replace(".", ","), "cp1252"),
        (VISUM.replace(";", "\t"), "utf-16"),
        (VISUM.replace("Bus", "Autobus Źródło"), "cp1250"),
        (VISUM.replace("km/h", "").replace("km", ""), "utf-8-sig"),
    ],
    ids=["German", "tabs", "Polish", "no units"],
)
def test_visum_in_other_settings(read, text, code_page):
    for mode in (None, "H"):
        network, plain = read(text, code_page, mode=mode), read(VISUM, mode=mode)
        assert directions_of(network) == directions_of(plain)
        assert routes_of(network, "Mill", "Port") == routes_of(plain, "Mill", "Port")


def test_visum_in_miles(read):
    network = read(VISUM.replace(";KM", ";MI").replace("km/h", "mph").replace("km", "mi"))
    assert network.cost == pytest.approx(read(VISUM).cost)
    assert network.links["length"][0] == pytest.approx(1.5 * 1.609344)


def test_visum_in_a_language_that_we_do_not_know(read):
    with pytest.warns(rc.RouteChoiceWarning, match="found by their content"):
        network = read(in_another_language(VISUM))
    plain = read(VISUM)
    assert directions_of(network) == directions_of(plain)
    assert network.lines().tolist() == plain.lines().tolist()
    assert routes_of(network, 6, 5) == routes_of(plain, 6, 5)


def test_visum_names_in_a_code_page(read):
    text = VISUM.replace("High Street", "Łąkowa")
    with pytest.warns(rc.RouteChoiceWarning, match="set encoding"):
        read(text, "cp1250")
    assert read(text, "cp1250", encoding="cp1250").links["name"][0] == "Łąkowa"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VISUM.replace("C;Car", "X;Van"), r"Set mode to one of 'X' \(Van\), 'H' \(HGV\)"),
        (VISUM.replace("900;45km/h", "900;0km/h"), r"row 26 \(no 1\): time needs"),
        (VISUM[:-8], "row 47: it has 5 cells"),
        (VISUM.replace("4;3;4;;", "4;3;9;;"), "TONODENO 9 is not a node"),
        (VISUM.partition("$LINK:")[0], "no table of links"),
    ],
    ids=range(5),
)
def test_bad_visum_files(read, text, message):
    with pytest.raises(rc.InputError, match=message):
        read(text)


def test_the_visum_sample_against_a_plain_reading(data, read):
    text = gzip.decompress((data / "formats/MOMM_net.net.gz").read_bytes()).decode("cp1250")

    def rows(table):
        block = text.partition(f"\n${table}:")[2].partition("*")[0]
        header, *lines = (line.split(";") for line in block.strip().splitlines())
        rows = (dict(zip(header, line, strict=True)) for line in lines)
        return [row for row in rows if "SO" in row.get("TSYSSET", "SO").split(",")]

    network = rc.read_network(data / "formats/MOMM_net.net.gz", cost="time")
    highest = {row["NO"]: float(row["VMAX_PRTSYS(SO)"][:-4]) for row in rows("LINKTYPE")}
    minutes = [
        60 * float(row["LENGTH"][:-2]) / min(float(row["V0PRT"][:-4]), highest[row["TYPENO"]])
        for row in rows("LINK")
    ]
    minutes += [float(row["T0_TSYS(SO)"][:-1]) / 60 for row in rows("CONNECTOR")]
    assert sorted(network.cost) == pytest.approx(sorted(minutes))
    assert (len(network.links), len(network.zones)) == (1363 + 184, 28)
    with pytest.warns(rc.RouteChoiceWarning, match="found by their content"):
        other = read(in_another_language(text.replace("\r", "")), cost="length")
    assert other.directions.to_frame().equals(network.directions.to_frame())
    assert other.cost.tolist() == network.links["length"].tolist()


def test_matsim(read):
    network = read(MATSIM)
    assert directions_of(network) == [
        ("a", 1, 2, 1),
        ("b", 2, 4, 2),
        ("c", 1, 3, 2),
        ("d", 3, 4, 2),
    ]
    assert (network.crs.to_epsg(), network.links.capacity[0]) == (32633, 1000)
    assert routes_of(network, 1, 4) == [(4, ["c", "d"])]
    assert routes_of(read(MATSIM, mode="bike"), 1, 4) == [(3, ["a", "b"])]
    assert read(MATSIM, mode="pt").cost.tolist() == [0]
    with pytest.raises(rc.InputError, match="one of 'bike', 'car', 'pt'"):
        read(MATSIM, mode="hgv")
    with pytest.warns(rc.RouteChoiceWarning, match="180 km/h.*metres per second"):
        read(MATSIM.replace("12.5", "50"))


def test_the_matsim_sample_against_a_plain_reading(data):
    path = data / "formats/matsim_network.xml.gz"
    links = [
        link.attrib
        for link in ElementTree.fromstring(gzip.decompress(path.read_bytes())).iter("link")
    ]
    times = {
        (link["id"], link["from"], link["to"]): float(link["length"])
        / float(link["freespeed"])
        / 60
        for link in links
        if "car" in link["modes"].split(",")
    }
    found = directions_of(rc.read_network(path, cost="time"))
    assert {tuple(map(str, row[:3])): row[3] for row in found} == pytest.approx(times)
