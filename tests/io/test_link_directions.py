"""Direction, access and units in a plain table of links: applied, or named in a warning."""

import geopandas as gpd
import networkx as nx
import pandas as pd
import pytest
import shapely
from texts import directions_of

import routechoice as rc

CHAIN = pd.DataFrame({"from_node": [1, 2, 3], "to_node": [2, 3, 4], "time": [1.0, 2, 3]})
BOTH_AHEAD_BACK = [(1, 1, 2, 1), (1, 2, 1, 1), (2, 2, 3, 2), (3, 4, 3, 3)]
CODES = [
    [0, 1, -1],
    ["no", "yes", "-1"],
    [None, "true", "reverse"],
    ["B", "F", "T"],
    ["", "FT", "TF"],
]


def read(links, cost="time", **options):
    return directions_of(rc.read_network(links, cost=cost, **options))


def warns(match):
    return pytest.warns(rc.RouteChoiceWarning, match=match)


@pytest.mark.parametrize("codes", CODES)
@pytest.mark.parametrize("name", ["oneway", "Dir", "DIR_TRAVEL"])
def test_codes_are_applied_when_named_and_else_warned_of(name, codes):
    links = CHAIN.assign(**{name: codes})
    assert read(links, one_way=name) == BOTH_AHEAD_BACK
    with warns(f"'{name}' marks 2 links .* Set one_way to '{name}'"):
        assert read(links) == read(CHAIN)
    assert read(links, one_way=True) == read(CHAIN)


def test_one_way_is_the_opposite_of_two_way():
    links = CHAIN.assign(flag=["T", "F", "T"], other=[False, True, False])
    assert read(links, one_way="flag") == read(links, two_way="other")
    assert read(links, one_way=False) == read(links, two_way=True)
    for options, message in [
        ({"one_way": "flag", "two_way": True}, "Keep one"),
        ({"one_way": "time"}, r"row 1 \(link_id 2\): time is '2.0'. Write 1"),
        ({"one_way": "flags"}, "no column 'flags'"),
    ]:
        with pytest.raises(rc.InputError, match=message):
            read(links, **options)


def test_a_flag_given_to_the_opposite_setting():
    links = CHAIN.assign(oneway=["yes", "no", "yes"], two_way=[0, 1, 0])
    right = read(links, two_way="two_way")
    with warns("two_way is 'oneway'.* read as one_way"):
        assert read(links, two_way="oneway") == right
    with warns("one_way is 'two_way'.* read as two_way"):
        assert read(links, one_way="two_way") == right


def test_raw_tags_imply_one_way_roundabouts_and_close_reversible_roads():
    links = CHAIN.assign(oneway=[None, None, "reversible"], junction=[None, "roundabout", None])
    with warns("left out 1 link closed both ways"):
        assert read(links, one_way="oneway") == BOTH_AHEAD_BACK[:3]


def test_a_reversed_link_has_its_line_reversed():
    lines = [shapely.LineString([(at, 0), (at + 0.5, 1), (at + 1, 0)]) for at in (1, 2, 3)]
    links = gpd.GeoDataFrame(CHAIN.assign(code=CODES[0]), geometry=lines)
    network = rc.read_network(links, cost="time", one_way="code")
    starts = shapely.get_x(shapely.get_point(network.lines(), 0))
    assert starts.tolist() == network.directions.to_frame().from_node.tolist()


@pytest.mark.parametrize(
    ("ahead", "back", "cost", "closed"),
    [
        ("cost", "reverse_cost", "cost", -1),
        ("cost", "reverse_cost", "cost", 1_000_000),
        ("time_ab", "time_ba", "time", -1),
        ("time_ab", "time_ba", "time_ab", -1),
        ("FT_Minutes", "TF_Minutes", "minutes", -1),
        ("ABTime", "BATime", "time", -1),
    ],
)
def test_a_cost_for_each_direction(ahead, back, cost, closed):
    links = CHAIN.drop(columns="time").assign(**{ahead: [1, 2, closed], back: [5, closed, 3]})
    assert read(links, cost) == [(1, 1, 2, 1), (1, 2, 1, 5), (2, 2, 3, 2), (3, 4, 3, 3)]
    assert read(links, cost, two_way=True) == read(links, cost)


@pytest.mark.parametrize(("back", "message"), [(None, "left out 1 direction"), (0, "at no cost")])
def test_a_reverse_cost_that_may_mean_closed(back, message):
    with warns(message):
        read(CHAIN.assign(reverse_time=[1, 2, back]))


def test_a_row_of_totals_is_no_link():
    total = pd.DataFrame({"from_node": ["Total"], "to_node": [9], "time": [6]})
    assert read(pd.concat([CHAIN, total])) == read(CHAIN)


def test_pgrouting_transcad_and_aequilibrae_need_no_settings():
    routing = CHAIN.set_axis(["source", "target", "time"], axis=1)
    assert read(routing.assign(cost=[1, 1, -1], reverse_cost=[1, -1, 1])) == BOTH_AHEAD_BACK
    caliper = CHAIN.drop(columns="time").assign(Dir=CODES[0], AB_Time=[1, 2, 0], BA_Time=[1, 0, 3])
    assert read(caliper) == BOTH_AHEAD_BACK
    exported = CHAIN.set_axis(["a_node", "b_node", "time"], axis=1).assign(direction=CODES[0])
    assert read(exported) == BOTH_AHEAD_BACK


def test_rows_that_are_each_one_direction_already_are_left_alone():
    links = pd.DataFrame({"from_node": [1, 2], "to_node": [2, 1], "time": [1, 5]})
    links = links.assign(reverse_time=[5, 1], oneway="no", direction=["NB", "SB"])
    assert read(links) == [(1, 1, 2, 1), (2, 2, 1, 5)]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"direction": [1, 2, 3]}, "though 'direction' may say otherwise"),
        ({"lanes_ab": 1, "lanes_ba": 1}, "though 'lanes_ab', 'lanes_ba' may"),
        ({"directed": [1, 0, 1]}, "'directed' marks 1 link"),
        ({"from": [2, 2, 3], "to": [1, 3, 4]}, "'from' and 'to' have the ends of 1 link"),
        ({"access": ["private", None, "yes"]}, "1 link whose 'access' is 'private'"),
        ({"highway": ["footway", "steps", "primary"]}, "2 links whose 'highway'"),
        ({"modes": ["c", "w", "c"]}, "whatever 'modes' says"),
        ({"time_unit": ["s", "min", "s"]}, "'time_unit' was not applied"),
    ],
)
def test_columns_that_seem_to_matter_and_are_not_used(columns, message):
    with warns(message):
        assert read(CHAIN.assign(**columns)) == read(CHAIN)


@pytest.mark.parametrize(
    ("name", "right", "wrong"), [("length_m", 557, 0.557), ("Shape_Length", 557, 0.01)]
)
def test_a_length_that_the_lines_contradict(name, right, wrong):
    lines = [shapely.LineString([(at / 100, 60), (at / 100 + 0.01, 60)]) for at in range(3)]
    links = gpd.GeoDataFrame(CHAIN, geometry=lines, crs=4326)
    read(links.assign(**{name: right}), name)
    with warns(f"one unit of '{name}' is"):
        read(links.assign(**{name: wrong}), name)


def test_an_osmnx_graph_keeps_a_closure_and_its_raw_tags_open_both_ways():
    graph = nx.MultiDiGraph()
    street = {"osmid": 1, "highway": "residential", "length": 500.0}
    graph.add_edge(2, 1, **street, oneway="yes")
    graph.add_edge(2, 3, **street)
    assert read(graph) == [(1, 2, 1, 1), (2, 2, 3, 1), (2, 3, 2, 1)]
    nx.set_edge_attributes(graph, False, "oneway")
    with warns("'oneway' marks 2 links"):
        assert len(read(graph)) == 2
    nx.set_edge_attributes(graph, True, "oneway")
    with warns("is undirected"):
        assert len(read(graph.to_undirected())) == 4
