"""The k shortest loopless paths of one pair."""

import numpy as np
import pandas as pd

from ..network.network import Network
from ..search.kshortest import shortest_paths
from ..utils.validation import check_float, check_int
from .pair import arcs_to_link_ids, forest_of, graph_ends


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
    paths = list(shortest_paths(mapping.graph, *ends, k, epsilon))
    cost = np.array([mapping.graph.cost[path].sum() for path in paths], np.int64)
    links = arcs_to_link_ids(network, forest_of(paths))
    frame = pd.DataFrame({"cost": mapping.in_user_units(cost), "links": links})
    return frame.sort_values("cost", kind="stable", ignore_index=True)
