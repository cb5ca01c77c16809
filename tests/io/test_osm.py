"""OpenStreetMap: access, directions, speeds and turn restrictions."""

import networkx as nx
import numpy as np
import osmium
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import Oracle, assert_same_routes
from samples import all_pairs, pairs_of, random_links
from texts import directions_of, osm, routes_of

import routechoice as rc
from routechoice.io.link_table import build_network
from routechoice.io.speeds import parse_speed
from routechoice.network.turns import Turns
from routechoice.tables.sources import read_table


@pytest.fixture
def read(tmp_path):
    def read(*parts, options=None, **more):
        (tmp_path / "map.osm").write_text(osm(*parts, **more))
        return rc.read_network(tmp_path / "map.osm", cost="time", **options or {})

    return read


def cheapest(network, origin, destination):
    """Return the ways of the cheapest route."""
    found = routes_of(network, origin, destination, k=1)
    return [int(link.split("_")[0]) for _, links in found for link in links]


@pytest.mark.parametrize(
    ("tags", "starts"),
    [
        ({}, [1, 2]),
        ({"oneway": "yes"}, [1]),
        ({"oneway": "-1"}, [2]),
        ({"junction": "roundabout"}, [1]),
        ({"highway": "motorway"}, [1]),
        ({"highway": "motorway", "oneway": "no"}, [1, 2]),
        ({"oneway": "yes", "oneway:bicycle": "no"}, [1]),
        ({"motor_vehicle:backward": "no"}, [1]),
        ({"access": "no", "motorcar": "yes"}, [1, 2]),
        ({"access": "destination"}, [1, 2]),
        ({"highway": "track", "motor_vehicle": "yes"}, [1, 2]),
        ({"access": "yes", "motor_vehicle": "agricultural;forestry"}, []),
        ({"access": "private"}, []),
        ({"highway": "track"}, []),
        ({"highway": "footway"}, []),
        ({"highway": "construction"}, []),
        ({"highway": "service", "area": "yes"}, []),
    ],
)
def test_where_a_car_may_drive(read, tags, starts):
    network = read({1: ([1, 2], tags), 2: ([3, 4], {})})
    assert [row[1] for row in directions_of(network) if row[0] == "1_1"] == starts


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        ("70|100", 2 / (1 / 70 + 1 / 100)),
        ("50;30", 37.5),
        ("['50', '30']", 37.5),
        ("50,30", 37.5),
        ("7,5", 7.5),
        ("30 mph", 48.28032),
        ("30|30 mph", 48.28032),
        ("50 km/h", 50),
        ("5 knots", 9.26),
        ("none", 130),
        ("walk", 7),
        ("DE:urban", 50),
        ("DE:zone30", 30),
        ("DE:zone:20", 20),
        ("GB:nsl_single", 97),
        ("signals;80", 80),
        ("0", np.nan),
        ("fast", np.nan),
    ],
)
def test_speeds(text, speed):
    assert parse_speed(text) == pytest.approx(speed, nan_ok=True)


def test_times_come_from_each_directions_speed_or_the_default(read):
    ways = {1: ([0, 1, 2], {"maxspeed": "60", "maxspeed:backward": "20"}), 2: ([1, 11], {})}
    with pytest.warns(rc.RouteChoiceWarning, match="default speed .* 'fast'"):
        links = read({**ways, 3: ([2, 3], {"maxspeed": "fast", "highway": "trunk"})}).links
    assert links.link_id.unique().tolist() == ["1_1", "1_2", "2_1", "3_1"]
    assert links.speed.tolist() == [60, 20, 60, 20, 30, 30, 90, 90]
    assert links.speed_is_default.tolist() == [False] * 4 + [True] * 4
    assert links.time[:2].tolist() == pytest.approx([1.113195, 3 * 1.113195])


def test_barriers_and_the_edge_of_the_extract_cut_ways(read):
    tags = {3: {"barrier": "bollard"}, 5: {"barrier": "gate"}}
    with pytest.warns(rc.RouteChoiceWarning, match="1 way cut short"):
        network = read({1: (range(1, 10), {"oneway": "yes"})}, node_tags=tags, missing=[7])
    assert [row[1:3] for row in directions_of(network)] == [(1, 2), (4, 6), (8, 9)]


def test_ways_that_change_by_the_hour_are_reported(read):
    ways = {1: ([1, 2], {"oneway": "reversible"}), 2: ([2, 3], {"access:conditional": "no @ Su"})}
    with pytest.warns(rc.RouteChoiceWarning) as said:
        assert read(ways).links.osm_id.tolist() == [2, 2]
    assert [str(each.message).rpartition(": ")[2] for each in said] == ["1 (reversible).", "2."]


@pytest.mark.parametrize("ids", [(-1, -2), (12_000_000_001, 12_000_000_002)])
def test_an_editors_negative_ids_and_huge_ones(read, ids):
    assert read({-5: (ids, {})}).nodes.tolist() == sorted(ids)


#  20 -6- 21 -7- 22
#         4       5
#  10 -1- 11 -2- 12 -3- 13
TOWN = {1: [10, 11], 2: [11, 12], 3: [12, 13], 4: [11, 21], 5: [12, 22], 6: [20, 21], 7: [21, 22]}
TOWN = {way: (nodes, {}) for way, nodes in TOWN.items()}
NO_LEFT = "from way 1", "via node 11", "to way 4"


@pytest.mark.parametrize(
    ("restriction", "ways"),
    [
        (("no_left_turn", *NO_LEFT), [1, 2, 5, 7, 6]),
        (({"restriction:motorcar": "no_left_turn"}, *NO_LEFT), [1, 2, 5, 7, 6]),
        (("only_straight_on", "from way 1", "via node 11", "to way 2"), [1, 2, 5, 7, 6]),
        (("no_entry", "from way 2", *NO_LEFT), [1, 2, 5, 7, 6]),
        (("only_left_turn", *NO_LEFT), [1, 4, 6]),
        (({"restriction": "no_left_turn", "except": "psv;motorcar"}, *NO_LEFT), [1, 4, 6]),
        (({"restriction:hgv": "no_left_turn"}, *NO_LEFT), [1, 4, 6]),
        (({"type": "restriction:hgv", "restriction": "no_left_turn"}, *NO_LEFT), [1, 4, 6]),
    ],
)
def test_restrictions_through_a_node(read, restriction, ways):
    assert cheapest(read(TOWN, [restriction]), 10, 20) == ways


def test_a_restriction_through_ways_binds_only_those_who_drive_all_of_it(read):
    network = read(TOWN, [("no_u_turn", "from way 1", "via way 4", "to way 6")])
    assert cheapest(network, 10, 20) == [1, 2, 5, 7, 6]
    assert cheapest(network, 10, 21) == [1, 4]
    assert cheapest(network, 11, 20) == [4, 6]
    only = "only_left_turn", "from way 1", "via way 2", "via way 5", "to way 7"
    network = read(TOWN, [only])
    assert cheapest(network, 10, 13) == [1, 2, 5, 7, 4, 2, 3]
    assert cheapest(network, 11, 13) == [2, 3]


def test_u_turns_are_for_dead_ends_past_a_restriction_unless_allowed(read):
    restrictions = [("no_left_turn", *NO_LEFT)]
    assert cheapest(read({way: TOWN[way] for way in (1, 2, 4)}, restrictions), 10, 21) == [
        1,
        2,
        2,
        4,
    ]
    ways = {**TOWN, 5: ([12, 92, 22], {})}
    assert cheapest(read(ways, restrictions), 10, 21) == [1, 2, 5, 7]
    assert cheapest(read(ways, restrictions, options={"u_turns": True}), 10, 21) == [1, 2, 2, 4]


def test_restrictions_that_cannot_be_applied_are_counted(read):
    restrictions = [
        ("no_left_turn", *NO_LEFT),
        ("no_left_turn", *NO_LEFT[:2]),
        ("no_left_turn", *NO_LEFT[:2], "to way 99"),
        ("no_left_turn", *NO_LEFT[:2], "to way 7"),
        ("no_dancing", *NO_LEFT),
        ({"restriction:conditional": "no_left_turn @ (07:00-09:00)"}, *NO_LEFT),
        ("no_left_turn", "from way 8", "via node 13", "to way 3"),
    ]
    with pytest.warns(rc.RouteChoiceWarning, match="6 of 7 turn restrictions") as said:
        read({**TOWN, 8: ([3, 13, 23], {})}, restrictions)
    for words in ["a to (2)", "cars (3)", "to (4)", "kind (5)", "condition (6)", "via (7)"]:
        assert words in str(said[0].message)


def test_pbf_gives_what_xml_gives(read, tmp_path):
    network = read(TOWN, [("no_left_turn", *NO_LEFT)])
    with osmium.SimpleWriter(str(tmp_path / "map.osm.pbf")) as writer:
        for item in osmium.FileProcessor(tmp_path / "map.osm"):
            writer.add(item)
    packed = rc.read_network(tmp_path / "map.osm.pbf", cost="time")
    assert directions_of(packed) == directions_of(network)
    assert cheapest(packed, 10, 20) == [1, 2, 5, 7, 6]


def banned_walks(links, random):
    """Ban walks of three or four links, many of which overlap."""
    graph = nx.DiGraph(
        (a.link_id, b)
        for a in links.itertuples()
        for b in links.link_id[links.from_node == a.to_node]
    )
    walks = [[link] for link in random.choice(list(graph), 40).tolist()]
    for walk in walks:
        for _ in range(random.integers(2, 4)):
            walk += random.permutation(list(graph[walk[-1]]))[:1].tolist()
    return tuple({tuple(walk) for walk in walks if len(walk) > 2}), graph


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_banned_paths_against_a_search_that_remembers_its_last_three_links(seed):
    links = random_links(seed, 8)
    banned, turns = banned_walks(links, np.random.default_rng(seed))
    none = np.empty(0, np.int32)
    network = build_network(
        read_table(links, "links"),
        cost="time",
        two_way=False,
        turns=lambda _: Turns.bans(none, none)._replace(banned_paths=banned),
        max_nodes=99,
    )
    states, unseen = nx.DiGraph(), [(link,) for link in links.link_id]
    for link in links.itertuples():
        states.add_edge(f"from {link.from_node}", (link.link_id,), weight=link.time)
    while unseen:
        state = unseen.pop()
        states.add_edge(state, f"to {links.to_node[state[-1]]}", weight=0)
        for link in turns.adj.get(state[-1], ()):
            if (*state, link) not in banned and (onto := (*state, link)[-3:]) not in banned:
                unseen += [] if onto in states else [onto]
                states.add_edge(state, onto, weight=links.time[link])
    scenario, generator = all_pairs(network), rc.REVC(0.1, 2)
    routes = rc.generate(scenario, generator)
    assert_same_routes(routes, Oracle.of_network(network).revc(pairs_of(scenario), generator))
    frame, starts = routes.to_frame(), {f"from {node}" for node in links.from_node}
    least = {start: nx.single_source_dijkstra_path_length(states, start) for start in starts}
    expected = {
        (a, b): least[f"from {a}"][f"to {b}"]
        for a, b in pairs_of(scenario)
        if a != b and f"to {b}" in least.get(f"from {a}", ())
    }
    assert frame.groupby(["origin", "destination"]).cost.min().to_dict() == pytest.approx(expected)
    runs = {
        tuple(r[at : at + size]) for r in frame.links for size in (3, 4) for at in range(len(r))
    }
    assert runs.isdisjoint(banned)
    mapping, longest = network.mapping, frame.loc[frame.links.map(len).idxmax()]
    arcs = mapping.arcs_along(mapping.source[network.node_position(longest.origin)], longest.links)
    assert mapping.direction[arcs].tolist() == longest.links
    assert not frame.assign(links=frame.links.map(tuple)).duplicated("links").any()


@pytest.mark.parametrize("via", ["via node 11", "via way 4"])
def test_every_generator_and_path_query_heeds_a_restriction(read, via):
    end = "to way 4" if "node" in via else "to way 6"
    network = read(TOWN, [("no_left_turn", "from way 1", via, end)])
    scenario, costs = rc.Scenario(network, pairs=[(10, 20)]), ["time", "length"]
    generators = rc.REVC(0.1, 3), rc.CVP(), rc.BFSLE(3), rc.LinkPenalty(3), rc.KShortest(3)
    frames = [
        rc.generate(scenario, each).to_frame() for each in (*generators, rc.Parametric(costs))
    ]
    frames += [rc.k_shortest_paths(network, 10, 20, 3), rc.parametric_paths(network, 10, 20, costs)]
    legal = ["1_1", "2_1", "5_1", "7_1", "6_1"]
    assert [frame.links.iloc[0] for frame in frames] == [legal] * len(frames)
    assert not any(r[:3] == ["1_1", "4_1", "6_1"] for frame in frames for r in frame.links)
    assert np.isinf(rc.replacement_paths(network, 10, 20).set_index("avoided").cost["2_1"])


@pytest.mark.parametrize(("origin", "before"), [(10, ["1_1"]), (11, [])])
def test_a_link_inside_a_restriction_counts_however_it_is_entered(read, origin, before):
    network = read(TOWN, [("no_left_turn", "from way 1", "via way 4", "to way 6")])
    time = network.links.groupby("link_id").time.first()
    points = rc.isochrone(network, origin, time[before].sum() + time["4_1"] / 4)
    assert points.set_index("link_id").fraction["4_1"] == pytest.approx(0.25)
    routes = rc.generate(rc.Scenario(network, pairs=[(origin, 21)]), rc.CVP(1))
    assert rc.plateaus(routes)[0] == [*before, "4_1"]
