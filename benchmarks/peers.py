"""The peers, each set up outside the call that is timed."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import routechoice as rc


def aequilibrae_route_choice(scenario: rc.Scenario, **generation: Any) -> Any:
    """Return AequilibraE's ``RouteChoice`` on two threads, for one-way links with a ``time``."""
    from aequilibrae.paths import Graph, RouteChoice

    links = scenario.network.links.query("from_node != to_node")
    graph = Graph()
    graph.network = links.rename(columns={"from_node": "a_node", "to_node": "b_node"}).assign(
        direction=1
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        graph.prepare_graph(np.unique(scenario.pairs.to_numpy()))
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(False)
    choice = RouteChoice(graph)
    choice.set_cores(2)
    choice.set_choice_set_generation("bfsle", **generation)
    return choice


def aequilibrae_routes(scenario: rc.Scenario, k: int) -> Callable[[], pd.DataFrame]:
    """Return a call that finds up to ``k`` routes a pair by BFS-LE."""
    choice = aequilibrae_route_choice(scenario, max_routes=k)
    pairs = scenario.pairs.query("origin != destination")
    choice.prepare(list(pairs.itertuples(index=False, name=None)))

    def generate() -> pd.DataFrame:
        choice.execute(perform_assignment=False)
        return choice.get_results()

    return generate


def scipy_trees(network: rc.Network, roots: list[int]) -> Callable[[], None]:
    """Return a call that grows a full tree from each root, on two-way links with a ``time``."""
    links, nodes = network.links, network.nodes
    tail, head = (
        nodes.get_indexer(links[end]).astype(np.int32) for end in ("from_node", "to_node")
    )
    arcs = pd.Series(np.tile(links["time"], 2), [np.append(tail, head), np.append(head, tail)])
    arcs = arcs.groupby(level=[0, 1]).min()
    ends = tuple(arcs.index.get_level_values(level).to_numpy(np.int32) for level in (0, 1))
    matrix = csr_array((arcs.to_numpy(), ends), shape=(len(nodes), len(nodes)))

    def grow() -> None:
        for root in nodes.get_indexer(roots):
            dijkstra(matrix, indices=root, return_predecessors=True)

    return grow
