"""What given routes cost on a network, and whether they may be driven there."""

import numpy as np

from ..network.network import Network
from ..search.arrays import F64, I32, Flags
from ..search.forest import Forest, sum_steps, sum_turns


def route_costs(forest: Forest, network: Network) -> F64:
    """Return what routes cost, with the penalties of their turns, as a search reports it."""
    cost, turns = sum_steps(forest, network.cost[forest.label]), network.turns
    if turns is not None and turns.penalty.any():
        penalty = np.append(turns.penalty, 0.0)
        cost += sum_turns(forest, lambda before, after: penalty[turns.find(before, after)])
    return cost


def are_illegal(forest: Forest, network: Network) -> Flags:
    """Mark the routes that pass through a zone or take a banned turn."""
    turns, ends_at_zone = network.turns, network.is_zone[network.directions.head]

    def is_shut(before: I32, after: I32) -> F64:
        if turns is None:
            return ends_at_zone[before].astype(np.float64)
        is_banned = np.append(turns.banned, False)[turns.find(before, after)]
        return np.asarray(ends_at_zone[before] | is_banned, np.float64)

    return sum_turns(forest, is_shut) > 0
