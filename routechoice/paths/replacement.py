"""What if this road closes? The best way round each link or node of a shortest path."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..network.network import Network
from ..search.alternatives.detours import (
    Path,
    detour_costs,
    detour_forest,
    exact_detours,
    path_from,
)
from ..search.alternatives.progressive_dijkstra import progressive_detours
from ..search.arrays import F64, I32, I64, INFINITE, NONE
from ..search.dijkstra import make_search
from ..search.routes.forest import Forest, as_lists, forest_of, join_forests, select
from ..search.shortest_path import shortest_path, tree_into, with_reduced_weights
from ..search.shortest_tree import Tree
from ..utils.validation import check_float, check_option
from .one_pair import arcs_to_link_ids, graph_ends


class Replacements(NamedTuple):
    """An entry for each closure, in the order of travel. Costs are in the user's units."""

    closed: I32
    """The link's place in ``directions.link_ids``, or the node's in ``nodes``."""
    cost: F64
    """Infinite where no way is left."""
    least: float
    """The cost with nothing closed, which is infinite if the pair has no route."""
    arcs: I32
    """The shortest path."""
    routes: Callable[[], Forest]
    """Builds the detours, as arcs."""


def _closure_of(network: Network, avoid: str, arcs: I32 | slice) -> I32:
    """Return the link that each arc drives along, or the node that it drives to, or ``NONE``."""
    direction = network.mapping.direction[arcs]
    places = network.directions.link if avoid == "link" else network.directions.head
    return np.where(direction == NONE, direction, places[direction])


def _closures_along(network: Network, avoid: str, arcs: I32) -> tuple[I64, I32]:
    """Return where the path first meets each thing that can be closed, and that thing."""
    closure = _closure_of(network, avoid, arcs)
    spared = [NONE]
    if avoid == "node":
        directions = network.mapping.direction[arcs][closure != NONE]
        spared += [network.directions.tail[directions[0]], network.directions.head[directions[-1]]]
    first = np.sort(np.unique(closure, return_index=True)[1])
    first = first[(closure[first, None] != spared).all(axis=1)]
    return first, closure[first]


def _close_in_full(network: Network, avoid: str, path: Path, found: Replacements) -> Replacements:
    """Search again where a detour meets its link or node by another way, as turns can make it."""
    mapping = network.mapping
    routes = found.routes()
    first, arcs = as_lists(routes)
    owner = np.repeat(np.arange(len(found.closed)), np.diff(first))
    faulty = np.unique(owner[_closure_of(network, avoid, arcs) == found.closed[owner]])
    if len(faulty) == 0:
        return found
    graph = with_reduced_weights(mapping.graph, path.tree)
    search = make_search(mapping.graph)
    closure = _closure_of(network, avoid, slice(None))
    cost = found.cost.copy()
    searched_again = []
    for index in faulty:
        closed = graph.head[closure == found.closed[index]]
        detour = shortest_path(graph, search, path.nodes[0], path.nodes[-1], closed)
        cost[index] = np.inf if detour is None else mapping.in_user_units(graph.cost[detour].sum())
        searched_again.append(arcs[:0] if detour is None else detour)
    order = np.arange(len(cost))
    order[faulty] = len(cost) + np.arange(len(faulty))
    forests = [routes, forest_of(searched_again)]
    return found._replace(cost=cost, routes=lambda: select(join_forests(forests), order))


def find_replacements(
    network: Network,
    source: int,
    target: int,
    tree: Tree | None = None,
    *,
    avoid: str = "link",
    epsilon: float = 0.0,
) -> Replacements:
    """Price each closure between two nodes of the search graph.

    Most of the work is ``tree_into(graph, target)``, so pairs with one target should share that
    ``tree``. Threads may share it too.
    """
    mapping = network.mapping
    graph = mapping.graph
    tree = tree or tree_into(graph, target)
    if source == target or tree.weight[source] == INFINITE:
        least = 0.0 if source == target else np.inf
        nothing = np.empty(0, np.int32)
        return Replacements(nothing, np.empty(0), least, nothing, lambda: forest_of([]))
    path = path_from(graph, tree, source)
    gap = int(avoid == "node")
    positions, closed = _closures_along(network, avoid, path.arcs)
    count = len(path.arcs) - gap
    if epsilon > 0 and count > 0:
        detours = progressive_detours(graph, path, count, gap, epsilon)
    else:
        detours = exact_detours(graph, path, count, gap)
    detours = detours._replace(weight=detours.weight[positions], last=detours.last[positions])
    found = Replacements(
        closed,
        detour_costs(graph, path, detours) / 10.0**mapping.decimals,
        float(mapping.in_user_units(tree.cost[source])),
        path.arcs,
        lambda: detour_forest(graph, path, detours),
    )
    return found if network.turns is None else _close_in_full(network, avoid, path, found)


def replacement_paths(
    network: Network,
    origin: object,
    destination: object,
    *,
    avoid: str = "link",
    epsilon: float = 0.0,
) -> pd.DataFrame:
    """Find the best way round each link, or each inner node, of the shortest path.

    Parameters
    ----------
    network
        From ``read_network``.
    origin, destination
        The ids of nodes or zones.
    avoid
        ``"link"`` closes one link at a time, in both directions. ``"node"`` closes a junction.
    epsilon
        From 0 to 1. Above 0, Progressive Dijkstra finds detours that cost at most ``1 + epsilon``
        times the best. On roads the exact search is the faster.

    Returns
    -------
    pandas.DataFrame
        A row per closure, in the order of travel, and none if the pair has no route: ``avoided``,
        the detour's ``cost`` (infinite where no way is left), its ``extra_cost`` and its ``links``
        from origin to destination. A link's ``vickrey_price`` is its own cost plus the extra cost.

    Examples
    --------
    >>> closures = rc.replacement_paths(network, 19, 121)
    >>> worst = closures.nlargest(3, "extra_cost")
    """
    source, target = graph_ends(network, origin, destination)
    check_option("avoid", avoid, ("link", "node"))
    epsilon = check_float("epsilon", epsilon, least=0, most=1)
    found = find_replacements(network, source, target, avoid=avoid, epsilon=epsilon)
    ids = network.directions.link_ids if avoid == "link" else network.nodes
    extra = np.maximum(found.cost - found.least, 0)
    frame = pd.DataFrame({"avoided": ids[found.closed], "cost": found.cost, "extra_cost": extra})
    if avoid == "link":
        directions = network.mapping.direction[found.arcs]
        directions = directions[directions != NONE]
        own = np.bincount(network.directions.link[directions], network.cost[directions])
        frame["vickrey_price"] = extra + own[found.closed]
    return frame.assign(links=arcs_to_link_ids(network, found.routes()))
