"""Which routes pass a node twice for no reason?"""

import numpy as np

from ..search.arrays import NONE, Flags, owned
from ..search.loops import LinkEnds, make_loop_test, mark_needless, mark_repeats
from ..search.routes.forest import Forest, as_lists, select
from .network import Network

_ROUTES_AT_ONCE = 20_000


def has_needless_loop(forest: Forest, network: Network) -> Flags:
    """Mark the routes with a loop that can be cut out, legally and at no extra cost.

    The routes are labelled by the network's directions. Without turns, every loop is needless.
    """
    mapping = network.mapping
    tail = owned(network.directions.tail, np.int32)
    head = owned(network.directions.head, np.int32)
    links = LinkEnds(tail, head, np.empty_like(tail), mapping.source, mapping.target)
    has_loop = np.empty(len(forest.outbound), np.bool_)
    mark_repeats(forest, links, np.full(len(network.nodes), NONE), has_loop)
    if mapping.junctions is None or not has_loop.any():
        return has_loop

    arcs = np.flatnonzero(mapping.direction != NONE)
    links.entry[mapping.direction[arcs]] = mapping.junctions.original[mapping.graph.tail[arcs]]
    looping = np.flatnonzero(has_loop)
    for routes in np.array_split(looping, len(looping) // _ROUTES_AT_ONCE + 1):
        first, steps = as_lists(select(forest, routes))
        test = make_loop_test(mapping.graph, mapping.junctions, 2 * np.diff(first).max() + 1)
        is_needless = np.empty(len(routes), np.bool_)
        mark_needless(test, links, first, steps, is_needless)
        has_loop[routes] = is_needless
    return has_loop
