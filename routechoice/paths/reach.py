"""Which roads carry long trips? The reach of nodes."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..network.network import Network
from ..search.arrays import I32, NONE
from ..search.hierarchy.node_reach import bounded_reach, estimate_reach, exact_reach
from ..utils.progress import worker_pool
from ..utils.validation import check_bool, check_int, check_type


def _arrivals(network: Network) -> tuple[I32, I32]:
    """Return the graph nodes at which links end, and the network's node that each stands for."""
    mapping = network.mapping
    arcs = np.flatnonzero(mapping.direction != NONE)
    return mapping.graph.head[arcs], network.directions.head[mapping.direction[arcs]]


def reach(
    network: Network,
    *,
    exact: bool = False,
    threads: int | None = None,
    max_exact_nodes: int = 100_000,
) -> pd.Series:
    """Measure how deep inside a trip each node can lie.

    A node's reach is the greatest, over the shortest paths through it, of the lesser of the cost
    before it and the cost after it.

    Parameters
    ----------
    network
        From ``read_network``.
    exact
        Whether to search from every node. By default the result is an upper bound, which is
        typically within a factor of two and takes a small part of the time.
    threads
        By default, one for each core.
    max_exact_nodes
        Exact reach is refused on a larger network, as its time grows with the square of the size.

    Returns
    -------
    pandas.Series
        The reach in the units of the network's cost, by ``node_id``. It is 0 for zones.

    Examples
    --------
    >>> busiest = rc.reach(network).nlargest(5)
    """
    check_type("network", network, Network, "read_network")
    mapping = network.mapping
    most = check_int("max_exact_nodes", max_exact_nodes)
    if check_bool("exact", exact) and len(network.nodes) > most:
        raise InputError(
            f"{network.table.name} has {len(network.nodes):,} nodes, more than max_exact_nodes = "
            f"{most:,}. Use the bounds, or raise that limit."
        )
    with worker_pool(threads) as workers:
        if exact:
            found = exact_reach(mapping.graph, mapping.source, mapping.target, workers)
        else:
            found = bounded_reach(mapping.hierarchies.whole(workers))
    ends, nodes = _arrivals(network)
    greatest = np.zeros(len(network.nodes), np.int64)
    np.maximum.at(greatest, nodes, found[ends])
    greatest[network.is_zone] = 0
    return pd.Series(mapping.in_user_units(greatest), network.nodes.rename("node_id"), name="reach")


def node_reach(network: Network, node: object, *, refine: bool = True) -> float:
    """Bound one node's reach by Huang and Liu's doubling, without preparing the whole network.

    Parameters
    ----------
    network
        From ``read_network``.
    node
        A node id.
    refine
        Whether to bisect after doubling.

    Returns
    -------
    float
        A cost that is never below the node's reach. It is at most 2.02 times the reach of trips
        that may start and end inside links, or 4 times that without ``refine``.

    Examples
    --------
    >>> node = network.links["to_node"].iloc[0]
    >>> bound = rc.node_reach(network, node)
    """
    check_type("network", network, Network, "read_network")
    place = network.node_position(node)
    refine = check_bool("refine", refine)
    mapping = network.mapping
    ends, nodes = _arrivals(network)
    ways_in = [] if network.is_zone[place] else np.unique(ends[nodes == place]).tolist()
    bounds = (estimate_reach(mapping.graph, end, refine=refine) for end in ways_in)
    return float(max(bounds, default=0) / 10.0**mapping.decimals)
