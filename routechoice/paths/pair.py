"""What the questions about one pair have in common."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..network.network import Network
from ..network.routes import link_lists
from ..search.arrays import I32, offsets
from ..search.forest import Forest, forest_of_lists, relabel
from ..utils.validation import check_type


def graph_ends(network: Network, origin: object, destination: object) -> tuple[int, int]:
    """Return the pair's nodes in the search graph. They are equal where the pair's two ends are."""
    check_type("network", network, Network, "read_network")
    start = network.node_position(origin, "origin")
    end = network.node_position(destination, "destination")
    source = int(network.mapping.source[start])
    return source, source if start == end else int(network.mapping.target[end])


def forest_of(paths: Sequence[I32]) -> Forest:
    arcs = np.concatenate([np.empty(0, np.int32), *paths])
    return forest_of_lists(offsets([len(path) for path in paths]), arcs)


def arcs_to_link_ids(network: Network, routes: Forest) -> pd.Series:
    """Turn routes of arcs into lists of link ids."""
    return link_lists(relabel(routes, network.mapping.direction), network.directions)
