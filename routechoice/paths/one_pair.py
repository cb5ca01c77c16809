"""One pair's ends in the search graph, and its k shortest loopless paths."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..network.network import Network
from ..network.routes import link_lists
from ..search.alternatives.path_ranking import rank_paths
from ..search.alternatives.turn_ranking import MOST_REJECTED, TooManyLoopsError, rank_turning_paths
from ..search.arrays import I32
from ..search.routes.forest import Forest, forest_of, relabel
from ..utils.validation import check_float, check_int, check_type


def graph_ends(network: Network, origin: object, destination: object) -> tuple[int, int]:
    """Return the pair's nodes in the search graph. They are equal where the pair's two ends are."""
    check_type("network", network, Network, "read_network")
    start = network.node_position(origin, "origin")
    end = network.node_position(destination, "destination")
    source = int(network.mapping.source[start])
    return source, source if start == end else int(network.mapping.target[end])


def arcs_to_link_ids(network: Network, routes: Forest) -> pd.Series:
    """Turn routes of arcs into lists of link ids."""
    return link_lists(relabel(routes, network.mapping.direction), network.directions)


def cheapest_paths(network: Network, source: int, target: int, k: int, epsilon: float) -> list[I32]:
    """Return the arcs of the ``k`` cheapest paths between two nodes of the search graph."""
    mapping = network.mapping
    if mapping.junctions is None:
        return list(rank_paths(mapping.graph, source, target, k, epsilon))
    try:
        return rank_turning_paths(mapping.graph, mapping.junctions, source, target, k)
    except TooManyLoopsError:
        od_key = network.od_key(
            (mapping.source == source).argmax(), (mapping.target == target).argmax()
        )
        raise InputError(
            f"The next path from {network.directions.name_pairs(od_key.reshape(1))} is dearer than "
            f"{MOST_REJECTED:,} with needless loops, if there is one. Lower k, or use BFSLE."
        ) from None


def k_shortest_paths(
    network: Network, origin: object, destination: object, k: int, *, epsilon: float = 0.0
) -> pd.DataFrame:
    """Find the ``k`` cheapest paths that have no needless loop.

    A path passes a node twice only where cutting the loop out would be banned or would cost more.

    Parameters
    ----------
    network
        From ``read_network``.
    origin, destination
        The ids of nodes or zones.
    k
        The most paths. If fewer exist, all are returned.
    epsilon
        From 0 to 1. Above 0, the path at each rank costs at most ``1 + epsilon`` times the true
        one. On roads that saves no time, and with turns the result is always exact.

    Returns
    -------
    pandas.DataFrame
        A row per path, cheapest first: its ``cost``, in the units of the network's, and the ids
        of its ``links``.

    Examples
    --------
    >>> paths = rc.k_shortest_paths(network, 19, 121, k=5)
    """
    ends = graph_ends(network, origin, destination)
    mapping = network.mapping
    k = check_int("k", k)
    epsilon = check_float("epsilon", epsilon, least=0, most=1)
    paths = cheapest_paths(network, *ends, k, epsilon)
    cost = np.array([mapping.graph.cost[path].sum() for path in paths], np.int64)
    links = arcs_to_link_ids(network, forest_of(paths))
    frame = pd.DataFrame({"cost": mapping.in_user_units(cost), "links": links})
    return frame.sort_values("cost", kind="stable", ignore_index=True)
