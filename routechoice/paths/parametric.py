"""At what value of time does the toll road win? Shortest paths for every blend of two costs."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..network.network import Network
from ..network.search_graph import integer_weights
from ..search.alternatives.lower_envelope import BicriteriaGraph
from ..search.arrays import I64, NONE
from ..search.dijkstra import make_search
from ..search.routes.forest import forest_of
from ..search.shortest_path import shortest_path
from .one_pair import arcs_to_link_ids, graph_ends


def two_columns(costs: object) -> tuple[str, str]:
    """Return the names of two different columns, or refuse anything else."""
    match costs:
        case [str(first), str(second)] if first != second:
            return first, second
    raise InputError(f"costs is {costs!r}. Name two different columns, such as ('time', 'toll').")


def _integer_costs(network: Network, column: str, per_penalty: float) -> tuple[I64, float]:
    """Return a column's cost for each arc as an integer, and how many of those make 1."""
    mapping = network.mapping
    graph = mapping.graph
    penalty = mapping.in_user_units(graph.cost) * per_penalty
    values = network.values(column, least=0)
    cost = np.where(mapping.direction == NONE, penalty, values[mapping.direction])
    no_tie_breaks = np.zeros(len(cost), np.uint64)
    try:
        _, exact, _, decimals = integer_weights(graph.tail, cost, no_tie_breaks, graph.node_count)
    except InputError as error:
        raise InputError(f"{network.table.name}, column {column}: {error}") from None
    return exact, 10.0**decimals


def bicriteria_graph(
    network: Network, costs: tuple[str, str]
) -> tuple[BicriteriaGraph, list[float]]:
    """Lay two columns on the search graph. Return too how many of its units make 1 of each.

    Turn penalties are in the units of the network's own cost, and so go to its leading column.
    """
    leading, weight = next(term for term in network.cost_terms.items() if term[1] != 0)
    takes_penalties = [network.table.find(name) == network.table.find(leading) for name in costs]
    (first, first_unit), (second, second_unit) = (
        _integer_costs(network, name, takes / abs(weight))
        for name, takes in zip(costs, takes_penalties, strict=True)
    )
    if network.turns is not None and network.turns.penalty.any() and not any(takes_penalties):
        warn(
            f"The turn penalties are in units of {leading}, so they count towards neither "
            f"{costs[0]} nor {costs[1]}. Banned turns still hold."
        )
    has_turns = network.turns is not None
    graph = BicriteriaGraph(network.mapping.graph, first, second, has_turns=has_turns)
    return graph, [first_unit, second_unit]


def parametric_paths(
    network: Network, origin: object, destination: object, costs: Sequence[str]
) -> pd.DataFrame:
    """Find every path that is shortest by ``(1 - λ) * first + λ * second`` over a range of λ.

    These parametric shortest paths are the corners of the lower convex hull of all paths' costs.

    Parameters
    ----------
    network
        From ``read_network``. Its turn penalties count towards the column that is its cost.
    origin, destination
        The ids of nodes or zones.
    costs
        The first and the second cost: two link columns without negative values.

    Returns
    -------
    pandas.DataFrame
        A row per path, and none if the pair has no route: ``links`` and the two costs. The index
        holds the paths' intervals of λ, which run from 0 to 1. Both ends are closed, as two paths
        tie where they meet. ``frame.iloc[frame.index.right.searchsorted(λ)]`` looks one path up in
        logarithmic time.

    Examples
    --------
    >>> paths = rc.parametric_paths(network, 19, 121, ("time", "length"))
    """
    source, target = graph_ends(network, origin, destination)
    names = two_columns(costs)
    graph = network.mapping.graph
    if "links" in names:
        raise InputError("costs names the column links, as the result does. Rename that column.")
    blend, units = bicriteria_graph(network, names)
    known = None if source == target else shortest_path(graph, make_search(graph), source, target)
    corners = [] if known is None else blend.corners(known)
    breaks = [0.0]
    for left, right in pairwise(corners):
        run = (right.first - left.first) / units[0]
        fall = (left.second - right.second) / units[1]
        breaks.append(run / (run + fall))
    totals = np.reshape([corner[:2] for corner in corners], (-1, 2)) / units
    frame = pd.DataFrame(totals, columns=list(names))
    paths = forest_of([corner.arcs for corner in corners])
    frame.insert(0, "links", arcs_to_link_ids(network, paths))
    rising = np.maximum.accumulate([*breaks, 1.0] if corners else breaks)
    return frame.set_axis(pd.IntervalIndex.from_breaks(rising, closed="both", name="lambda"))
