"""Which alternatives really differ? Jaccard distances, and the plateaus of via-paths."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..network.network import Network
from ..network.routes import link_lists, nodes_passed
from ..search.arrays import F64, I32, I64, INFINITE, NONE, Flags, groups
from ..search.routes.forest import as_lists, forest_of, link_counts, select
from ..search.routes.overlap import sum_jaccard_distances
from ..search.shortest_path import ViaTrees, arcs_to_root, via_trees
from ..utils.validation import check_int, check_option, check_type
from .choiceset import ChoiceSet

_LINKS_AT_ONCE = 20_000_000
_OPTIMALITY_SCORES = ("via_node_share", "local_optimality")


def _summed_distances(routes: ChoiceSet, by: str) -> F64:
    links_before = np.append(0, np.cumsum(link_counts(routes.forest)))[routes.route_offsets[:-1]]
    total = np.zeros(len(routes.od_keys))
    for pairs in groups(links_before // _LINKS_AT_ONCE):
        bounds = routes.route_offsets[pairs[0] : pairs[-1] + 2]
        first, labels = as_lists(select(routes.forest, np.arange(bounds[0], bounds[-1])))
        if by == "nodes":
            first, labels = nodes_passed(first, labels, routes.directions)
        total[pairs] = sum_jaccard_distances(bounds - bounds[0], first, labels)
    return total


def _ranks(routes: ChoiceSet, score: pd.Series) -> I64:
    """Return each route's rank within its pair, from 0 for the greatest score."""
    ranks = score.fillna(0).groupby(routes.pair_of_route).rank(method="first", ascending=False)
    return ranks.to_numpy(np.int64) - 1


def diversity(routes: ChoiceSet, *, by: str = "links") -> pd.DataFrame:
    """Measure how much the routes of each pair differ.

    The Jaccard distance of two routes is the share of their links that only one of them uses:
    ``1 - |A and B| / |A or B|``.

    Parameters
    ----------
    routes
        Any choice set.
    by
        Whether to compare the routes' ``"links"``, each in its direction, or their ``"nodes"``.

    Returns
    -------
    pandas.DataFrame
        A row per pair: ``origin``, ``destination``, the number of ``routes`` and ``diversity``,
        the mean distance between two of them (NaN for a single route). CVP's routes also get the
        ``lower_bound`` that follows from their via-node shares; by nodes, only if their network is
        known and has no turns.

    Examples
    --------
    >>> rc.diversity(routes).head()
    """
    check_type("routes", routes, ChoiceSet, "generate")
    check_option("by", by, ("links", "nodes"))
    frame = routes.pairs
    comparisons = (frame["routes"] * (frame["routes"] - 1) / 2).where(frame["routes"] > 1)
    frame["diversity"] = _summed_distances(routes, by) / comparisons
    vias_are_nodes = routes.network is not None and routes.network.turns is None
    if "via_node_share" in routes.columns and (by == "links" or vias_are_nodes):
        # Two via-paths are at least the lesser of their shares apart.
        share = routes.columns["via_node_share"].fillna(0)
        bounds = np.bincount(routes.pair_of_route, share * _ranks(routes, share), len(frame))
        frame["lower_bound"] = bounds / comparisons
    return frame


def most_diverse(routes: ChoiceSet, k: int, *, among: int) -> ChoiceSet:
    """Keep, for each pair, the ``k`` cheapest of its ``among`` most locally optimal routes.

    Parameters
    ----------
    routes
        CVP's routes, which are ranked by ``via_node_share``, or REVC's, which are ranked by
        ``local_optimality``.
    k
        The most routes for a pair.
    among
        At least ``k``. The nearer it is to ``k``, the more diversity counts against cost.

    Returns
    -------
    ChoiceSet
        At most ``k`` routes for each pair.

    Examples
    --------
    >>> distinct = rc.most_diverse(routes, 3, among=6)
    """
    check_type("routes", routes, ChoiceSet, "generate")
    among = check_int("among", among, least=check_int("k", k))
    for name in _OPTIMALITY_SCORES:
        if name in routes.columns and routes.columns[name].notna().all():
            best = routes.take(np.flatnonzero(_ranks(routes, routes.columns[name]) < among))
            return best.filter(k=k)
    raise InputError(
        "These routes have no common measure of local optimality. Generate them with CVP or REVC "
        "alone."
    )


def _is_on_plateau(network: Network, vias: ViaTrees, arcs: I32) -> Flags:
    """The plateau is the part of a via-path whose own via-paths are heaviest."""
    mapping = network.mapping
    graph = network.mapping.graph
    before, after = vias.weight[graph.tail[arcs]], vias.weight[graph.head[arcs]]
    via = graph.head[arcs[after.argmax()]]
    if after.max() < INFINITE:
        outbound = arcs_to_root(vias.outbound.arc, graph.tail, via)[::-1]
        path = np.append(outbound, arcs_to_root(vias.inbound.arc, graph.head, via))
        if np.array_equal(path[mapping.direction[path] != NONE], arcs):
            return np.isin(np.minimum(before, after), after.max())
    return np.zeros(len(arcs), np.bool_)


def plateaus(routes: ChoiceSet) -> pd.Series:
    """List the links of each route's plateau: the part through any point of which it is the best.

    Parameters
    ----------
    routes
        Any choice set that knows its network. It takes two searches for each pair.

    Returns
    -------
    pandas.Series
        Lists of link ids, with the index of ``routes.to_frame()``. A list is empty where the
        plateau is a single node, or the route is no via-path.

    Examples
    --------
    >>> few = routes.filter(k=2)
    >>> table = few.to_frame().assign(plateau=rc.plateaus(few))
    """
    check_type("routes", routes, ChoiceSet, "generate")
    network = routes.known_network()
    mapping = network.mapping
    found = []
    ends = mapping.pairs(*network.od_nodes(routes.od_keys))
    for pair, (source, target) in enumerate(zip(*ends, strict=True)):
        rows = np.arange(routes.route_offsets[pair], routes.route_offsets[pair + 1])
        beta = routes.columns["stretch"].iloc[rows].max()
        vias = via_trees(mapping.graph, source, target, beta)
        first, steps = as_lists(select(routes.forest, rows))
        for directions in np.split(steps, first[1:-1]):
            found.append(
                directions[_is_on_plateau(network, vias, mapping.arcs_along(source, directions))]
            )
    return link_lists(forest_of(found), network.directions).rename("plateau")
