"""The k shortest loopless paths of one pair."""

import numpy as np
import pandas as pd

from ..network.network import Network
from ..search.kshortest import shortest_paths
from ..settings import number, whole_number
from .pair import forest_of, graph_ends, spelled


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
        A row per path, cheapest first: ``cost`` and ``links``.
    """
    ends, mapped = graph_ends(network, origin, destination), network.mapped
    k, epsilon = whole_number("k", k), number("epsilon", epsilon, least=0, most=1)
    paths = list(shortest_paths(mapped.graph, *ends, k, epsilon))
    cost = np.array([mapped.graph.cost[path].sum() for path in paths], np.int64)
    frame = {"cost": mapped.in_user_units(cost), "links": spelled(network, forest_of(paths))}
    return pd.DataFrame(frame).sort_values("cost", kind="stable", ignore_index=True)
