from fractions import Fraction
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from path_oracles import Case, borlange_case, every_kind, random_case, tiny_case
from samples import all_pairs, diamond, links_of

import routechoice as rc

COSTS = ("time", "toll")


def envelope(points):
    """Return the lines that are lowest between two crossings, and where they change."""
    points = {tuple(Fraction(f"{value:.10f}") for value in point) for point in points}
    points = [
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    ]
    crossings = {(q[0] - p[0]) / (q[0] - p[0] + p[1] - q[1]) for p, q in combinations(points, 2)}
    lines = {}
    for low, high in pairwise(sorted({Fraction(0), Fraction(1), *crossings})):
        share = (low + high) / 2
        lines.setdefault(min(points, key=lambda p: (1 - share) * p[0] + share * p[1]), low)
    return np.array(list(lines), float), [*map(float, lines.values()), 1]


def network_of(*points):
    links = links_of(*((link, 1, 2, time) for link, (time, _) in enumerate(points)))
    return rc.read_network(links.assign(toll=[toll for _, toll in points]), cost="time")


@every_kind
def test_equals_the_envelope_of_all_paths(kind):
    most = 0
    for case in (tiny_case(kind, seed) for seed in range(4)):
        for pair in case.pairs(4):
            found, paths = rc.parametric_paths(case.network, *pair, COSTS), case.all_paths(*pair)
            assert found.empty == (not paths)
            if found.empty:
                continue
            lines, breaks = envelope(
                (nx.path_weight(case.graph, path, "time"), sum(row.toll for row in case.rows(path)))
                for path in paths
            )
            np.testing.assert_allclose(found[list(COSTS)], lines, atol=1e-9)
            np.testing.assert_allclose(
                [*found.index.left, found.index.right[-1]], breaks, atol=1e-7
            )
            tolls = case.links.set_index("link_id").toll
            for row in found.itertuples():
                assert case.drive(*pair, row.links)[0] == pytest.approx(row.time)
                assert tolls[row.links].sum() == pytest.approx(row.toll)
            most = max(most, len(found))
    assert most > 1


def test_borlange_matches_a_search_at_every_break(data):
    """The envelope is concave, so lines that are right at both ends are right between them."""
    links = borlange_case(data).links.assign(toll=1.0)
    network = rc.read_network(links, cost="time")
    pair = borlange_case(data).pairs(1, seed=3)[0]
    found = rc.parametric_paths(network, *pair, COSTS)
    graph = nx.from_pandas_edgelist(links, "from_node", "to_node", "time", nx.MultiDiGraph)
    assert len(found) > 2
    for interval, row in found.iterrows():
        for share in (interval.left, interval.right):

            def blended(_, __, edges, share=share):
                return (1 - share) * min(edge["time"] for edge in edges.values()) + share

            least = nx.bidirectional_dijkstra(graph, *pair, weight=blended)[0]
            assert (1 - share) * row.time + share * row.toll == pytest.approx(least, rel=1e-12)


def test_ties_go_by_slope_and_a_path_that_only_ties_is_left_out():
    points = [(1, 9), (1, 7), (2, 5), (3, 3), (3, 3), (4, 1), (9, 0), (12, 0)]
    found = rc.parametric_paths(network_of(*points), 1, 2, COSTS)
    assert found.links.tolist() == [[1], [5], [6]]
    assert found.index.right.tolist() == pytest.approx([1 / 3, 5 / 6, 1])


def test_a_narrow_win_is_found():
    found = rc.parametric_paths(network_of((0, 2000), (999.9999, 1000), (2000, 0)), 1, 2, COSTS)
    assert found.links.tolist() == [[0], [1], [2]]


@pytest.mark.parametrize(("share", "link"), [(0, 0), (0.3, 0), (0.4, 1), (0.9, 2), (1, 2)])
def test_look_up(share, link):
    found = rc.parametric_paths(network_of((1, 7), (4, 1), (9, 0)), 1, 2, COSTS)
    assert found.iloc[found.index.right.searchsorted(share)].links == [link]
    assert found.loc[share].links == [link]


def test_turn_penalties_go_to_the_networks_own_cost():
    links = diamond().assign(toll=[1, 0, 0, 0], length=1.0)
    turns = pd.DataFrame({"from_link": [1], "to_link": [2], "penalty": [1.0]})
    network = rc.read_network(links, cost={"time": 2, "toll": 1}, turns=turns)
    assert rc.parametric_paths(network, 1, 4, ("toll", "time")).time.tolist() == [5, 4.5]
    with pytest.warns(rc.RouteChoiceWarning, match="neither length nor toll"):
        assert rc.parametric_paths(network, 1, 4, ("length", "toll")).length.tolist() == [2]


def test_the_generator_reports_stretch_against_the_networks_own_shortest_path():
    links = random_case("plain", 0, 10).links
    case = Case(links.assign(length=np.random.default_rng(0).random(len(links))))
    routes = rc.generate(all_pairs(case.network), rc.Parametric(("length", "toll"))).to_frame()
    for pair, rows in routes.groupby(["origin", "destination"]):
        expected = rc.parametric_paths(case.network, *pair, ("length", "toll")).links
        assert sorted(rows.links) == sorted(expected)
        assert rows.stretch.tolist() == pytest.approx((rows.cost / case.least(*pair)).tolist())
    assert routes.query("route_id == 0").stretch.max() > 1


def test_the_plot_draws_each_winning_stretch_and_keeps_names_as_text():
    found = rc.parametric_paths(network_of((1, 7), (4, 1)), 1, 2, COSTS)
    ax = rc.plot_envelope(found.rename(columns={"time": "$\\bad", "toll": "$"}))
    ax.figure.draw_without_rendering()
    drawn = [line.get_xydata() for line in ax.lines if line.get_linewidth() > 1]
    np.testing.assert_allclose(drawn, [[(0, 1), (1 / 3, 3)], [(1 / 3, 3), (1, 1)]])
    with pytest.raises(rc.InputError, match="no envelope"):
        rc.plot_envelope(rc.parametric_paths(network_of((1, 7)), 2, 1, COSTS))


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ("ab", "two different columns"),
        (["time", "time"], "two different columns"),
        (["time", "tol"], "tol"),
        (["time", "toll"], "row .*toll is '-1'"),
    ],
)
def test_bad_costs(costs, message):
    with pytest.raises(rc.InputError, match=message):
        rc.parametric_paths(network_of((1, -1)), 1, 2, costs)
