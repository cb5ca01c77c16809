"""``critical_links``: what closing each link, alone, would cost the whole demand."""

from functools import partial

import numpy as np
import pandas as pd

from ..assignment.assignment_result import Assignment
from ..congestion.equilibrium_result import Equilibrium
from ..errors import InputError
from ..network.link_sets import is_connector, sum_by_link
from ..network.network import Network
from ..paths.replacement import find_replacements
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I32, I64, NONE, groups
from ..search.graph import Graph
from ..search.shortest_path import tree_into
from ..utils.progress import worker_pool
from ..utils.validation import check_type

_Closures = tuple[I32, F64, F64]
"""For each pair and each link of its shortest path: the link, the trips, and their extra cost."""


def _only_way_in(graph: Graph, target: int, sources: set[int]) -> tuple[int, list[int]]:
    """Return where a dead end that leads to the target begins, and its arcs.

    Looking for a way round one of them would search the whole network, for every pair, in vain.
    """
    into = graph.into
    node, passed, arcs = target, {target}, []
    while node not in sources:
        slots = range(into.first[node], into.first[node + 1])
        ways = [slot for slot in slots if into.neighbour[slot] not in passed]
        if len(ways) != 1:
            break
        node = int(into.neighbour[ways[0]])
        passed.add(node)
        arcs.append(int(into.arc[ways[0]]))
    return node, arcs


def _price_closures(network: Network, od_matrix: ODMatrix, pairs: I64) -> _Closures:
    """Price the closures of pairs that share a destination."""
    mapping = network.mapping
    sources, targets = mapping.pairs(*network.od_nodes(od_matrix.od_keys[pairs]))
    gate, arcs = _only_way_in(mapping.graph, int(targets[0]), set(sources.tolist()))
    tree = tree_into(mapping.graph, gate)
    ways = mapping.direction[arcs]
    bridges = np.unique(network.directions.link[ways[ways != NONE]])
    links, extras = [], []
    for source in sources:
        found = find_replacements(network, source, gate, tree)
        is_other = (found.closed[:, None] != bridges).all(axis=1)
        ending = bridges if np.isfinite(found.least) else bridges[:0]
        links.append(np.append(found.closed[is_other], ending))
        extras.append(np.append(found.cost[is_other] - found.least, np.full(len(ending), np.inf)))
    trips = np.repeat(od_matrix.trips[pairs], list(map(len, links)))
    return np.concatenate(links), trips, np.maximum(np.concatenate(extras), 0)


def _network_and_demand(source: Scenario | Assignment) -> tuple[Network, ODMatrix]:
    if isinstance(source, Equilibrium):
        return source.network, source.od_matrix
    if isinstance(source, Assignment):
        return source.scenario.network, source.od_matrix
    check_type("scenario", source, Scenario, "Scenario(network, ...) or assign")
    if source.od_matrix is None:
        raise InputError(
            "The scenario has no demand. Give it one or, to estimate it from a survey, pass what "
            "assign returns."
        )
    return source.network, source.od_matrix


def critical_links(scenario: Scenario | Assignment, *, threads: int | None = None) -> pd.DataFrame:
    """Rank links by what closing each one, in both directions, would do to the whole demand.

    Every trip is taken to follow its cheapest route, before and after. Use ``what_if`` for how
    travellers would spread.

    Parameters
    ----------
    scenario
        One with a demand, or an ``Assignment``, whose trips may be estimated from a survey. An
        ``Equilibrium`` also lends its congested times, which no closure then changes.
    threads
        By default, one for each core.

    Returns
    -------
    pandas.DataFrame
        A row for each link on a cheapest route: ``link_id``, its ``trips``, those of them that
        would be ``cut_off``, the ``extra_cost`` of the others in all, and whether it is a zone's
        ``connector``. Those that cut off most come first, and then those that cost most.

    Examples
    --------
    >>> rc.critical_links(scenario).head()
    """
    network, od_matrix = _network_and_demand(scenario)
    origins, destinations = network.od_nodes(od_matrix.od_keys)
    pairs = np.flatnonzero((od_matrix.trips > 0) & (origins != destinations))
    tasks = [pairs[group] for group in groups(destinations[pairs])]
    totals = np.zeros((3, len(network.directions.link_ids)))
    with worker_pool(threads) as workers:
        priced = workers.stream(partial(_price_closures, network, od_matrix), tasks)
        for done, (links, trips, extra) in enumerate(priced, 1):
            is_cut = np.isinf(extra)
            figures = trips, trips * is_cut, trips * np.where(is_cut, 0, extra)
            np.add.at(totals.T, links, np.column_stack(figures))
            workers.report("Closing links", done, len(tasks))
    frame = pd.DataFrame(totals.T, columns=["trips", "cut_off", "extra_cost"])
    frame.insert(0, "link_id", network.directions.link_ids)
    frame["connector"] = sum_by_link(network, is_connector(network).astype(np.float64)) > 0
    order = ["cut_off", "extra_cost", "trips"]
    return frame[frame["trips"] > 0].sort_values(order, ascending=False, ignore_index=True)
