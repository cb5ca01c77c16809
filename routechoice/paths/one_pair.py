"""One pair's ends in the search graph, and its k shortest loopless paths."""

import numpy as np
import pandas as pd

from ..network.network import Network
from ..network.routes import link_lists
from ..search.alternatives.path_ranking import rank_paths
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


def k_shortest_paths(
    network: Network, origin: object, destination: object, k: int, *, epsilon: float = 0.0
) -> pd.DataFrame:
    """Find the ``k`` cheapest paths that pass no node twice or, on a network with turns, no link.

    Parameters
    ----------
    network
        From ``read_network``.
    origin, destination
        Node ids.
    k
        The most paths. If fewer exist, all are returned.
    epsilon
        From 0 to 1. Above 0, the path at each rank costs at most ``1 + epsilon`` times the true
        one. On roads that saves no time.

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
    paths = list(rank_paths(mapping.graph, *ends, k, epsilon))
    cost = np.array([mapping.graph.cost[path].sum() for path in paths], np.int64)
    links = arcs_to_link_ids(network, forest_of(paths))
    frame = pd.DataFrame({"cost": mapping.in_user_units(cost), "links": links})
    return frame.sort_values("cost", kind="stable", ignore_index=True)
