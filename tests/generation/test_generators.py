"""REVC and CVP against brute force."""

import dataclasses
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import Oracle, assert_same_routes
from samples import all_pairs, grid, links_of, pairs_of, random_links, random_turns

import routechoice as rc
from routechoice.generation import via_paths
from routechoice.search import many_to_many, sparse_pairs
from routechoice.search.hierarchy import corridor, hub_labels
from routechoice.search.hierarchy.reach_bounds import prepare
from routechoice.search.via import cvp, revc

seeds = st.integers(0, 10**6)
betas = st.sampled_from([1, 1.2, 1.5, 2, 4])
revcs = st.builds(
    rc.REVC, st.sampled_from([0.01, 0.1, 0.25, 0.5, 0.7, 1]), betas, loops=st.booleans()
)
cvps = st.builds(
    rc.CVP,
    st.sampled_from([None, 1, 3]),
    betas,
    st.sampled_from([0, 0.25]),
    st.sampled_from(["cost", "plateau_share", "via_node_share"]),
    loops=st.booleans(),
)
growths = st.sampled_from(["asked", "swept", "scanned"])
either = pytest.mark.parametrize("generators", [revcs, cvps], ids=["REVC", "CVP"])


def check(scenario, generator, oracle):
    routes = rc.generate(scenario, generator)
    brute_force = oracle.revc if isinstance(generator, rc.REVC) else oracle.cvp
    assert_same_routes(routes, brute_force(pairs_of(scenario), generator))
    assert len(routes.pairs) + len(routes.unrouted) == len(scenario.pairs)
    return routes


def some_pairs(network, seed, count):
    ends = np.random.default_rng(seed).choice(network.nodes, (count, 2))
    return rc.Scenario(network, pairs=ends)


@either
@given(seed=seeds, nodes=st.integers(2, 30), drawn=st.data())
def test_random_directed_graphs_with_zones(generators, seed, nodes, drawn):
    links = random_links(seed, nodes)
    zones = set(links.from_node[: nodes // 8])
    network = rc.read_network(links, cost="time", zones=zones)
    check(all_pairs(network), drawn.draw(generators), Oracle.of_links(links, zones))


@either
@given(seed=seeds, drawn=st.data())
def test_sparse_pairs_on_larger_graphs(generators, seed, drawn):
    links = random_links(seed, 200)
    scenario = some_pairs(rc.read_network(links, cost="time"), seed, 8)
    check(scenario, drawn.draw(generators), Oracle.of_links(links))


@either
@given(seed=seeds, with_turns=st.booleans(), drawn=st.data())
def test_ties_and_zero_costs(generators, seed, with_turns, drawn):
    links = random_links(seed, 12 if with_turns else 25, tied=True)
    turns = random_turns(seed, links, tied=True) if with_turns else None
    network = rc.read_network(links, cost="time", turns=turns)
    check(all_pairs(network), drawn.draw(generators), Oracle.of_network(network))


@either
@given(seed=seeds, drawn=st.data())
def test_turns_on_the_graph_of_links(generators, seed, drawn):
    links = random_links(seed, 12)
    turns, zones = random_turns(seed, links), {links.from_node[0]}
    network = rc.read_network(links, cost="time", turns=turns, zones=zones)
    check(all_pairs(network), drawn.draw(generators), Oracle.of_turns(links, turns, zones))


@either
@given(seed=seeds, alone=st.booleans(), way=growths, tied=st.booleans(), drawn=st.data())
def test_every_way_of_growing_the_trees(generators, seed, alone, way, tied, drawn):
    links = random_links(seed, 14, tied=tied)
    network = rc.read_network(links, cost="time", turns=random_turns(seed, links, tied=tied))
    with pytest.MonkeyPatch.context() as patch:
        for module in revc, cvp:
            patch.setattr(module, "is_sparse", lambda *_: alone)
        patch.setattr(revc, "_NODES_SWEPT_PER_STEP", 10**9 * (way != "asked"))
        patch.setattr(revc, "_NODES_SCANNED_PER_STEP", 10**9 * (way == "scanned"))
        check(some_pairs(network, seed, 40), drawn.draw(generators), Oracle.of_network(network))


@pytest.mark.parametrize("generator", [rc.REVC(0.05, 1.6), rc.CVP(3), rc.CVP(25), rc.CVP(None)])
@pytest.mark.parametrize("seed", [None, 1])
def test_a_pair_has_the_same_routes_alone_as_in_a_table(generator, seed):
    network = rc.read_network(grid(30, seed=seed), cost="time", two_way=True)
    origins, destinations = np.random.default_rng(0).choice(network.nodes, (2, 12), replace=False)
    table = rc.generate(rc.Scenario(network, origins=origins, destinations=destinations), generator)
    listed = rc.Scenario(network, pairs=np.column_stack([origins, destinations]))
    expected = table.of_pairs(listed.od_keys).to_frame()
    pd.testing.assert_frame_equal(rc.generate(listed, generator).to_frame(), expected)


@pytest.mark.parametrize("generator", [rc.CVP(None), rc.REVC(0.05, 2)])
def test_a_batch_of_lone_pairs_that_overflows_is_searched_in_parts(monkeypatch, generator):
    monkeypatch.setattr(sparse_pairs, "_SPARE_ROOM", 40)
    network = rc.read_network(grid(12, seed=1), cost="time", two_way=True)
    check(some_pairs(network, 1, 40), generator, Oracle.of_network(network))


@pytest.mark.parametrize("alpha", [0.05, 0.2, 0.45, 0.6])
@pytest.mark.parametrize("share_of_labels", [1, 0.3, 0.01])
def test_pruned_trees_and_dropped_labels_lose_no_route(monkeypatch, alpha, share_of_labels):
    def routes():
        network = rc.read_network(grid(30, seed=2), cost="time", two_way=True)
        origins, destinations = np.random.default_rng(1).choice(network.nodes, (2, 20), False)
        scenario = rc.Scenario(network, origins=origins, destinations=destinations)
        return rc.generate(scenario, rc.REVC(alpha, 2)).to_frame()

    with monkeypatch.context() as patch:
        patch.setattr(via_paths, "search_revc", partial(revc.search_revc, pruned=False))
        expected = routes()
    monkeypatch.setattr(hub_labels, "_LEAST_ENTRIES_KEPT", 0)
    monkeypatch.setattr(hub_labels, "_SHARE_KEPT", share_of_labels)
    pd.testing.assert_frame_equal(routes(), expected)


@pytest.mark.parametrize("generator", [rc.REVC(0.1, 1.5), rc.CVP(k=4)])
def test_a_grid_of_equal_streets(generator):
    network = rc.read_network(grid(9), cost="time", two_way=True)
    routes = check(some_pairs(network, 0, 60), generator, Oracle.of_network(network))
    shortest = routes.filter(k=1).to_frame()
    rows, columns = (
        shortest.origin // 9 - shortest.destination // 9,
        shortest.origin % 9 - shortest.destination % 9,
    )
    assert (shortest.cost == rows.abs() + columns.abs()).all()


@pytest.mark.parametrize("generator", [rc.REVC(0.05, 1.5), rc.CVP(k=20, rank_by="plateau_share")])
def test_borlange(borlange, generator):
    scenario = rc.Scenario(borlange.network, pairs=borlange.pairs.sample(12, random_state=0))
    assert len(check(scenario, generator, Oracle.of_network(borlange.network))) > 100


@pytest.mark.parametrize("most_entries", [0, 300])
def test_labels_cut_short_to_save_memory_lose_no_route(monkeypatch, most_entries):
    monkeypatch.setattr(corridor, "prepare", lambda graph, pool: prepare(graph, pool, most_entries))
    network = rc.read_network(grid(14, seed=1), cost="time", two_way=True)
    check(some_pairs(network, 1, 30), rc.REVC(0.1, 1.4), Oracle.of_network(network))


@given(seed=seeds, generator=revcs)
def test_a_corridor_holds_all_routes(seed, generator):
    network = rc.read_network(random_links(seed, 400), cost="time")
    preparer = corridor.HierarchyCache(network.mapping.graph, least_nodes=0)
    object.__setattr__(
        network, "mapping", dataclasses.replace(network.mapping, hierarchies=preparer)
    )
    check(some_pairs(network, seed, 2), generator, Oracle.of_network(network))


def test_a_large_network_is_prepared_in_part_for_one_pair_and_then_once_for_all(monkeypatch):
    sizes = []

    def noting(graph, workers):
        sizes.append(graph.node_count)
        return prepare(graph, workers)

    monkeypatch.setattr(corridor, "prepare", noting)
    chain = links_of(*((node, node, node + 1, 1.0) for node in range(59_999)))
    network = rc.read_network(chain, cost="time", two_way=True)
    for pair in [(100, 110), (0, 59_999), (100, 110), (5, 50_000)]:
        routes = rc.generate(rc.Scenario(network, pairs=[pair]), rc.REVC(0.2, 1.5))
        assert routes.to_frame().cost.tolist() == [pair[1] - pair[0]]
    assert sizes == [15, 60_000]


@pytest.mark.parametrize("generator", [rc.REVC(0.1, 2), rc.CVP(k=3)])
@pytest.mark.parametrize("with_ids", [True, False])
def test_row_order_threads_and_block_size_change_nothing(monkeypatch, generator, with_ids):
    links = random_links(3, 60, tied=True).drop(columns=[] if with_ids else "link_id")

    def routes_of(links, threads):
        scenario = all_pairs(rc.read_network(links, cost="time"))
        return rc.generate(scenario, generator, threads=threads).to_frame(
            nodes=True, links=with_ids
        )

    expected = routes_of(links, 1)
    monkeypatch.setattr(many_to_many, "_BLOCK_DESTINATIONS", 7)
    pd.testing.assert_frame_equal(routes_of(links.sample(frac=1, random_state=0), 3), expected)


def test_bounds_are_inclusive():
    links = links_of((1, 1, 5, 1.0), (2, 1, 2, 0.4), (3, 2, 3, 0.1), (4, 3, 4, 0.2), (5, 4, 5, 0.8))
    scenario = rc.Scenario(rc.read_network(links, cost="time"), pairs=[(1, 5)])
    generators = [rc.REVC(0.2, 1.5), rc.REVC(0.2001, 1.5), rc.REVC(0.2, 1.4999)]
    generators += [rc.CVP(5, 1.5, 0.2), rc.CVP(5, 1.5, 0.2001), rc.CVP(5, 1.4999, 0.2)]
    assert [len(rc.generate(scenario, each)) for each in generators] == [2, 1, 1] * 2
