"""How far can one get? The points along links at which a budget runs out."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..network.network import Network
from ..search.arrays import F64, I32, NONE, TOLERANCE
from ..search.hierarchy.node_reach import costs_in, greatest_below
from ..search.shortest_tree import Tree, shortest_tree
from ..utils.validation import check_float, check_type


def _entries(network: Network, spent: F64) -> I32:
    """Return the graph node from which each direction is first driven, self-loops included."""
    mapping = network.mapping
    entry = mapping.source[network.directions.tail]
    arcs = np.flatnonzero(mapping.direction != NONE)
    # A link inside a restriction has several arcs. The last one written is the one that stays.
    arcs = arcs[np.argsort(-spent[mapping.graph.tail[arcs]])]
    entry[mapping.direction[arcs]] = mapping.graph.tail[arcs]
    return entry


def _farthest_on_link(network: Network, begin: F64) -> F64:
    """Return the cost up to which each direction is the best way to the points of its link."""
    cost = network.cost
    both = network.directions.of_link
    one, other = both[both[:, 1] != NONE].T
    opposite = np.full(len(cost), NONE)
    opposite[one], opposite[other] = other, one
    opposite_begin = np.append(begin, np.inf)[opposite]
    opposite_cost = cost[opposite]
    with np.errstate(invalid="ignore", divide="ignore"):
        meeting = (opposite_begin + opposite_cost - begin) / (cost + opposite_cost)
        is_used = (begin < np.inf) & ~(meeting < -TOLERANCE)
        return np.where(is_used, begin + cost * np.fmin(meeting, 1).clip(0), -np.inf)


def _farthest(network: Network, tree: Tree, entry: I32, begin: F64) -> F64:
    """Return the cost of the farthest point to which the shortest path takes each direction."""
    farthest = _farthest_on_link(network, begin)
    below = greatest_below(tree, entry, farthest)
    nodes = np.flatnonzero(tree.arc != NONE)
    directions = network.mapping.direction[tree.arc[nodes]]
    np.maximum.at(farthest, directions[directions != NONE], below[nodes[directions != NONE]])
    return farthest


def isochrone(
    network: Network, origin: object, budget: float, *, heading_beyond: float | None = None
) -> pd.DataFrame:
    """Find where a traveller who keeps to shortest paths can be after spending a budget.

    These are Huang and Liu's isochrone points.

    Parameters
    ----------
    network
        From ``read_network``.
    origin
        A node id.
    budget
        Above 0, in the units of the network's cost.
    heading_beyond
        If given, the destination is known to cost at least this much, which leaves few points.

    Returns
    -------
    pandas.DataFrame
        A row per point: ``link_id``, the link's ``from_node`` and ``to_node`` in the direction of
        travel, and the ``fraction`` of the link that is behind the traveller. Where the network has
        geometry, it is a GeoDataFrame of points.

    Examples
    --------
    >>> points = rc.isochrone(network, 19, 10)
    """
    check_type("network", network, Network, "read_network")
    mapping = network.mapping
    budget = check_float("budget", budget, above=0)
    beyond = budget if heading_beyond is None else heading_beyond
    beyond = check_float("heading_beyond", beyond, least=budget)
    tree = shortest_tree(mapping.graph, mapping.source[network.node_position(origin, "origin")])
    spent = np.append(costs_in(tree) / 10.0**mapping.decimals, np.inf)
    entry = _entries(network, spent)
    begin = arrival = spent[entry]
    if network.turns is not None:  # a budget can run out during a turn
        arrival = spent[np.where(tree.arc[entry] == NONE, NONE, tree.parent[entry])]
    limit = budget * (1 - TOLERANCE)
    is_crossed = (arrival < limit) & (begin + network.cost >= limit)
    is_on_way = _farthest(network, tree, entry, begin) >= beyond * (1 - TOLERANCE)
    directions = np.flatnonzero(is_crossed & is_on_way)
    cost = network.cost[directions]
    left = budget - begin[directions]
    fraction = np.divide(left, cost, out=np.zeros(len(directions)), where=cost > 0).clip(0, 1)
    frame = network.directions.to_frame().iloc[directions].reset_index(drop=True)
    frame["fraction"] = fraction
    if not network.has_geometry:
        return frame
    points = shapely.line_interpolate_point(network.lines()[directions], fraction, normalized=True)
    located: pd.DataFrame = gpd.GeoDataFrame(frame, geometry=points, crs=network.crs)
    return located
