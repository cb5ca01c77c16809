"""OpenStreetMap for cars, lorries and bicycles: limits, barriers, surfaces and exceptions."""

import pytest
from texts import osm, routes_of

import routechoice as rc

MODES = ("car", "hgv", "bike")


@pytest.fixture
def read(tmp_path):
    def read(text, mode=None):
        (tmp_path / "map.osm.xml").write_text(text)
        return rc.read_network(tmp_path / "map.osm.xml", cost="time", mode=mode)

    return read


def tags_of(text):
    return dict(tag.split("=") for tag in text.split(","))


def numbered_ways(cases):
    """Make a way of each set of tags: way 1 runs from node 101 to 102, and so on."""
    return {at: ([100 * at + 1, 100 * at + 2], tags_of(tags)) for at, tags in enumerate(cases, 1)}


# For a car, a lorry and a bicycle: both ways, as drawn (>), against that (<), or neither.
WAYS = {
    "smoothness=impassable": "---",
    "maxwidth=1": "--=",
    "width=2.2 m": "=-=",
    "maxheight=3.5": "=-=",
    "maxheight=13'6&quot;": "===",
    "maxheight=default": "===",
    "maxweight=7.5 t": "=-=",
    "maxweight=3500 kg,maxweight:hgv=44": "===",
    "maxweight:forward=12": "=<=",
    "maxlength=10": "=-=",
    "hgv=no": "=-=",
    "hgv=delivery": "===",
    "motorcar=no": "--=",
    "motor_vehicle=no,hgv=yes": "-==",
    "vehicle=no": "---",
    "access=no,bicycle=designated": "--=",
    "bicycle=use_sidepath": "==-",
    "oneway=yes": ">>>",
    "oneway:hgv=-1": "=<=",
    "oneway=yes,oneway:bicycle=no": ">>=",
    "oneway=yes,cycleway=opposite_lane": ">>=",
    "oneway=yes,cycleway:left=lane,cycleway:left:oneway=-1": ">>=",
    "oneway=yes,bicycle:backward=yes": ">>=",
    "highway=motorway": ">>-",
    "highway=trunk,motorroad=yes": "==-",
    "highway=cycleway": "--=",
    "highway=track": "--=",
    "highway=footway,access=yes": "---",
    "highway=footway,bicycle=yes": "--=",
    "highway=steps": "---",
}
NODES = {
    "motorcar=no": "--=",
    "access=no": "---",
    "barrier=bollard": "--=",
    "barrier=gate": "===",
    "barrier=gate,locked=yes": "---",
    "barrier=stile": "---",
    "barrier=height_restrictor,maxheight=2.1": "=-=",
    "highway=crossing,bicycle=no,motor_vehicle=no": "===",
}


def sign(links, way):
    starts = set(links.from_node[links.osm_id == way] % 100)
    return {(): "-", (1,): ">", (2,): "<", (1, 2): "="}[tuple(sorted(starts))]


def test_who_may_use_a_way(read):
    networks = [read(osm(numbered_ways(WAYS)), mode).links for mode in MODES]
    signs = ["".join(sign(links, at + 1) for links in networks) for at in range(len(WAYS))]
    assert dict(zip(WAYS, signs, strict=True)) == WAYS


def test_who_may_pass_a_node(read):
    ways = {at: ([100 * at + 1, 100 * at + 3, 100 * at + 2], {}) for at in range(1, len(NODES) + 1)}
    tags = {100 * at + 3: tags_of(tags) for at, tags in enumerate(NODES, 1)}
    networks = [read(osm(ways, node_tags=tags), mode).links for mode in MODES]
    signs = ["".join(sign(links, way) for links in networks) for way in ways]
    assert dict(zip(NODES, signs, strict=True)) == NODES


SPEEDS = {
    "maxspeed=DE:rural": (100, 80, 18),
    "maxspeed=FR:rural": (80, 80, 18),
    "maxspeed=RU:urban": (60, 60, 18),
    "maxspeed=BE-BRU:urban": (30, 30, 18),
    "maxspeed=PL:motorway": (140, 80, 18),
    "maxspeed=UK:motorway": (113, 80, 18),
    "maxspeed:type=AT:rural": (100, 80, 18),
    "source:maxspeed=sign": (30, 30, 18),
    "maxspeed=100,maxspeed:hgv=60": (100, 60, 18),
    "maxspeed=90,surface=gravel": (40, 40, 12),
    "highway=living_street": (10, 10, 10),
    "bicycle=dismount": (30, 30, 5),
}


def test_speeds_by_country_vehicle_and_surface(read):
    text = osm(numbered_ways(SPEEDS))
    speeds = [read(text, mode).links.groupby("osm_id").speed.first() for mode in MODES]
    assert dict(zip(SPEEDS, zip(*speeds, strict=True), strict=True)) == SPEEDS


def test_a_country_whose_limits_are_unknown(read):
    with pytest.warns(rc.RouteChoiceWarning, match="maxspeed is 'xy:rural'"):
        links = read(osm(numbered_ways(["maxspeed=XY:rural"]))).links
    assert (links.speed[0], links.speed_is_default[0]) == (90, True)


FACILITIES = {
    "highway=cycleway": ["path", "path"],
    "cycleway=lane": ["lane", "lane"],
    "cycleway:right=track,cycleway:left=shared_lane": ["track", "shared"],
    "cycleway:left=track,cycleway:left:oneway=no": ["track", "track"],
    "oneway=yes,cycleway=opposite_lane": ["none", "lane"],
    "oneway=yes,cycleway:left=lane": ["lane"],
    "cycleway=no": ["none", "none"],
}


def test_cycle_facilities_by_direction(read):
    ways = numbered_ways(FACILITIES)
    links = read(osm(ways), "bike").links
    found = links.groupby("osm_id").cycle_facility.agg(list)
    assert dict(zip(FACILITIES, found, strict=True)) == FACILITIES
    assert (links.cycleway_length > 0).equals(~links.cycle_facility.isin(["none", "shared"]))
    clockwise = {99: ([1, 11, 12, 2, 1], {"junction": "roundabout"})}
    links = read(osm(ways | clockwise), "bike").links
    assert links.cycle_facility[links.osm_id == 3].tolist() == ["shared", "track"]


@pytest.mark.parametrize(
    ("tags", "bound"),
    [
        ("restriction=no_left_turn", MODES),
        ("restriction=no_left_turn,except=bicycle", ("car", "hgv")),
        ("restriction:hgv=no_left_turn", ("hgv",)),
    ],
)
def test_whom_a_turn_restriction_binds(read, tags, bound):
    ways = {1: ([1, 2], {}), 2: ([2, 12], {})}
    text = osm(ways, [(tags_of(tags), "from way 1", "via node 2", "to way 2")])
    assert tuple(mode for mode in MODES if not routes_of(read(text, mode), 1, 12)) == bound


def test_what_was_deleted_in_an_editor_is_left_out(read):
    ways = {1: ([1, 2], {}), 2: ([2, 12], {}), 3: ([1, 12], {})}
    text = osm(ways, [("no_left_turn", "from way 1", "via node 2", "to way 2")])
    for start in ('<way id="3"', '<relation id="1"'):
        text = text.replace(start, f"{start} action='delete'")
    assert [links for _, links in routes_of(read(text), 1, 12)] == [["1_1", "2_1"]]
    with pytest.raises(rc.InputError, match="one of 'car', 'hgv', 'bike'"):
        read(text, "tram")


def test_a_cost_with_a_toll_starts_from_zeros_and_names_the_tolled_ways(tmp_path):
    (tmp_path / "map.osm").write_text(osm(numbered_ways(["toll=no", "toll=yes"])))
    with pytest.warns(rc.RouteChoiceWarning, match="1 way as tolled.*: 2"):
        network = rc.read_network(tmp_path / "map.osm", cost={"time": 1, "toll": 4})
    assert network.links["toll"].tolist() == [0] * 4
