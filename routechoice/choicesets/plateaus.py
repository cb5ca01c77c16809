"""Where each via-path's plateau, or reciprocal pointer chain, lies."""

import numpy as np
import pandas as pd

from ..network.network import Network
from ..network.routes import link_lists
from ..paths.pair import forest_of
from ..search.arrays import I32, INFINITE, NONE, Flags
from ..search.forest import as_lists, select
from ..search.single import arcs_to_root
from ..search.vias import Vias, vias_within
from ..utils.validation import check_type
from .choiceset import ChoiceSet


def _is_on_plateau(network: Network, vias: Vias, arcs: I32) -> Flags:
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
        vias = vias_within(mapping.graph, source, target, beta)
        first, steps = as_lists(select(routes.forest, rows))
        for directions in np.split(steps, first[1:-1]):
            found.append(
                directions[_is_on_plateau(network, vias, mapping.arcs_along(source, directions))]
            )
    return link_lists(forest_of(found), network.directions).rename("plateau")
