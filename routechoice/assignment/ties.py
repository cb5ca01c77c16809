"""Whether ties between equally cheap routes decide where the trips go.

A search breaks ties in a fixed way, so a choice set may hold only one of two equal roads. For a
sample of the trips, we spread a pair evenly over all its cheapest routes, and again over those of
them that the set holds. Half the difference, weighted by cost, is the travel that ties misplace.
"""

from collections import Counter

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..errors import warn
from ..network.network import Network
from ..search.arrays import F64, I64, INFINITE, NONE, TOLERANCE
from ..search.graph import Graph
from ..search.routes.forest import load_links
from ..search.shortest_tree import Tree, shortest_tree

_NOTICEABLE = 0.05
# Each sampled trip costs a search, so a very large network gets fewer.
_LEAST_SAMPLE, _MOST_SAMPLE, _NODES_SEARCHED = 4, 24, 2_000_000


def _tied_arcs(graph: Graph, tree: Tree, target: int) -> list[int]:
    """Return the arcs of all cheapest paths to the target, each after those that lead to it."""
    into = graph.into

    def tight(node: int) -> list[int]:
        slots = slice(into.first[node], into.first[node + 1])
        return [
            arc
            for arc, tail in zip(
                into.arc[slots].tolist(), into.neighbour[slots].tolist(), strict=True
            )
            if tree.weight[tail] != INFINITE
            and tree.cost[tail] + graph.cost[arc] == tree.cost[node]
        ]

    arcs, is_done, stack = [], {target: False}, [(target, tight(target))]
    while stack:
        node, waiting = stack[-1]
        if not waiting:
            is_done[node] = True
            stack.pop()
        elif (tail := int(graph.tail[waiting[-1]])) not in is_done:
            is_done[tail] = False
            stack.append((tail, tight(tail)))
        elif is_done[tail]:
            arcs.append(waiting.pop())
        else:
            waiting.pop()  # it would close a circle of free links
    return arcs


def _even_spread(network: Network, od_key: int) -> dict[int, float]:
    """Return each direction's share of a pair's cheapest routes, or nothing if it has one."""
    graph = network.mapping.graph
    sources, targets = network.mapping.pairs(*network.od_nodes([od_key]))
    source, target = int(sources[0]), int(targets[0])
    arcs = _tied_arcs(graph, shortest_tree(graph, source, goals=targets), target)
    ends = list(zip(graph.tail[arcs].tolist(), graph.head[arcs].tolist(), strict=True))
    # Python's integers hold the number of paths across any grid.
    paths_to, paths_from = Counter({source: 1}), Counter({target: 1})
    for tail, head in ends:
        paths_to[head] += paths_to[tail]
    if paths_to[target] < 2:
        return {}
    for tail, head in reversed(ends):
        paths_from[tail] += paths_from[head]
    shares: dict[int, float] = {}
    for direction, (tail, head) in zip(network.mapping.direction[arcs].tolist(), ends, strict=True):
        if direction != NONE:
            share = paths_to[tail] * paths_from[head] / paths_to[target]
            shares[direction] = shares.get(direction, 0.0) + share
    return shares


def _misplaced(network: Network, routes: ChoiceSet, shares: dict[int, float]) -> float:
    """Return the share of one pair's travel that lies elsewhere than in the even spread."""
    is_cheapest = routes.columns["stretch"].to_numpy() <= 1 + TOLERANCE
    even = np.zeros(len(network.cost))
    even[list(shares)] = list(shares.values())
    if not is_cheapest.any() or even @ network.cost == 0:
        return 0.0
    listed = load_links(routes.forest, is_cheapest / is_cheapest.sum(), len(even))
    return float(np.abs(listed - even) @ network.cost / ((listed + even) @ network.cost))


def warn_of_ties(network: Network, routes: ChoiceSet, od_keys: I64, trips: F64) -> None:
    """Warn if a noticeable share of these pairs' travel would move with the way that ties fall."""
    ends = np.nancumsum(trips)
    if len(ends) == 0 or ends[-1] == 0:
        return
    size = int(
        np.clip(_NODES_SEARCHED // network.mapping.graph.node_count, _LEAST_SAMPLE, _MOST_SAMPLE)
    )
    drawn = od_keys[np.searchsorted(ends, (np.arange(size) + 0.5) / size * ends[-1])]
    weights = Counter(drawn.tolist())
    spreads = {key: shares for key in weights if (shares := _even_spread(network, key))}
    if sum(weights[key] for key in spreads) <= _NOTICEABLE * size:
        return
    tied = routes.on(network).of_pairs(np.array(list(spreads)))
    misplaced = {
        key: weights[key] / size * _misplaced(network, tied.of_pairs(np.array([key])), shares)
        for key, shares in spreads.items()
    }
    if (share := sum(misplaced.values())) > _NOTICEABLE:
        worst = np.array([max(misplaced, key=misplaced.__getitem__)])
        warn(
            f"Ties between routes of equal cost decide where about {share:.0%} of the travel goes, "
            "as the choice set holds only some of them, such as from "
            f"{network.directions.name_pairs(worst)}. Use AllRoutes(), which splits ties evenly, "
            "or KShortest, or give the links less rounded costs."
        )
