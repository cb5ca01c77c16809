from itertools import islice

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import Driver
from path_oracles import KINDS, Case, borlange_case, every_kind, motorway, random_case, tiny_case
from samples import all_pairs, diamond, grid, links_of

import routechoice as rc
from routechoice.search.alternatives import path_ranking
from routechoice.search.shortest_path import nodes_of_shortest


def costs_without_loops(case, origin, paths):
    driver = Driver.of_network(case.network)
    for path in paths:
        if not driver.has_needless_loop(origin, [row.link_id for row in case.rows(path)]):
            yield nx.path_weight(case.graph, path, "time")


def by_networkx(case, origin, destination, k):
    ends = case.source(origin), case.target(destination)
    if not nx.has_path(case.graph, *ends):
        return []
    paths = nx.shortest_simple_paths(case.graph, *ends, weight="time")
    return list(islice(costs_without_loops(case, origin, paths), k))


def checked_costs(case, origin, destination, k, epsilon=0):
    found = rc.k_shortest_paths(case.network, origin, destination, k, epsilon=epsilon)
    assert len(set(map(tuple, found.links))) == len(found)
    driven = [case.drive(origin, destination, links)[0] for links in found.links]
    assert driven == pytest.approx(found.cost.tolist())
    return found.cost.to_numpy()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "turns" not in kind])
def test_exact_equals_networkx_and_approximate_keeps_its_bound(kind):
    compared = 0
    for case in (random_case(kind, seed) for seed in range(2)):
        for pair, k in zip(case.pairs(4), (1, 3, 8, 15), strict=True):
            expected = by_networkx(case, *pair, k)
            assert checked_costs(case, *pair, k).tolist() == pytest.approx(expected)
            rough = checked_costs(case, *pair, k, epsilon=1)
            assert (np.array(expected) - 1e-9 <= rough).all()
            assert (rough <= 2 * np.array(expected) + 1e-9).all()
            compared += len(expected)
    assert compared > 10


@every_kind
def test_asking_for_too_many_gives_all_that_exist(kind):
    case, compared = tiny_case(kind, 1), 0
    for pair in case.pairs(4):
        costs = list(costs_without_loops(case, pair[0], case.all_paths(*pair)))
        assert checked_costs(case, *pair, 10**30).tolist() == pytest.approx(sorted(costs))
        compared += len(costs)
    assert compared > 2


def test_borlange(data):
    case = borlange_case(data)
    trip = pd.read_csv(data / "borlange" / "survey.csv").iloc[0]
    expected = by_networkx(case, trip.origin, trip.destination, 3)
    assert checked_costs(case, trip.origin, trip.destination, 3).tolist() == pytest.approx(expected)


def test_the_approximation_is_in_use(monkeypatch):
    """The reduced graph leaves it too little to miss, so this searches the whole one."""
    monkeypatch.setattr(path_ranking, "nodes_of_shortest", lambda graph, *_: graph.is_via)
    case = motorway(7)
    ratios = checked_costs(case, 0, 60, 4, epsilon=1) / checked_costs(case, 0, 60, 4)
    assert ratios.min() >= 1
    assert 1.0001 < ratios.max() <= 2


def test_the_search_keeps_to_a_small_part_of_the_graph():
    case = Case(grid(30, seed=1), two_way=True)
    mapping = case.network.mapping
    assert nodes_of_shortest(mapping.graph, mapping.source[0], mapping.target[899], 5).sum() < 150
    assert checked_costs(case, 0, 96, 10).tolist() == pytest.approx(by_networkx(case, 0, 96, 10))


def test_parallel_links_give_distinct_paths():
    links = links_of(("a", 1, 2, 1), ("b", 1, 2, 1), ("c", 2, 3, 0), ("d", 2, 3, 2), ("o", 2, 2, 0))
    found = rc.k_shortest_paths(rc.read_network(links, cost="time"), 1, 3, 9)
    assert found.cost.tolist() == [1, 1, 3, 3]
    assert sorted(map("".join, found.links)) == ["ac", "ad", "bc", "bd"]


@pytest.mark.parametrize("pair", [(4, 1), (1, 1)])
def test_a_pair_without_a_route(pair):
    found = rc.k_shortest_paths(rc.read_network(diamond(), cost="time"), *pair, 3)
    assert (len(found), list(found)) == (0, ["cost", "links"])


@pytest.mark.parametrize("kind", ["zones", "turns"])
def test_the_generator_gives_each_pair_the_same_paths(kind):
    network = random_case(kind, 2, 6).network
    routes = rc.generate(all_pairs(network), rc.KShortest(3))
    for pair, rows in routes.to_frame().groupby(["origin", "destination"]):
        assert rows.links.tolist() == rc.k_shortest_paths(network, *pair, 3).links.tolist()
        assert rows.stretch.tolist() == pytest.approx((rows.cost / rows.cost.min()).tolist())
    assert routes.unrouted.equals(rc.generate(all_pairs(network), rc.CVP(k=1)).unrouted)


@pytest.mark.parametrize("generator", [rc.KShortest(3), rc.Parametric(["time", "toll"])])
def test_generated_routes_are_stored_fitted_and_scored_like_any_other(generator, tmp_path):
    network = rc.read_network(diamond().assign(toll=[1, 0, 0, 0]), cost="time")
    stations = pd.DataFrame({"station_id": ["toll", "free"], "link_id": [1, 3]})
    counts = stations[["station_id"]].assign(origin=1, destination=4, count=[30, 10])
    scenario = rc.Scenario(network, survey=rc.read_survey(counts, stations=stations))
    rc.generate(scenario, generator).save(tmp_path / "routes.parquet")
    routes = rc.load_routes(tmp_path / "routes.parquet", network)
    assert routes.to_frame().links.tolist() == [[1, 2], [3, 4]]
    scored = rc.roc(scenario, routes, rc.Logit(["time"], fixed={"time": -1}), per_100_shifts=2000)
    assert scored.auc == 1
    with pytest.warns(rc.RouteChoiceWarning, match="too few for standard errors"):
        fit = rc.fit(scenario, routes, rc.Logit(["time"], fixed={"stray": 0}))
    assert list(fit.predict(routes)) == pytest.approx([0.75, 0.25], abs=1e-5)
    backwards = rc.generate(rc.Scenario(network, pairs=[(4, 1)]), generator)
    assert backwards.unrouted.reason.tolist() == ["unreachable"]


@pytest.mark.parametrize("settings", [{"k": 0}, {"k": 10**9}, {"k": 2, "epsilon": 2}])
def test_bad_settings(settings):
    with pytest.raises(rc.InputError, match=f"{list(settings)[-1]} is"):
        rc.KShortest(**settings)
