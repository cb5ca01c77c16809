"""How a trip is scored that is on none of the routes, in the same way for every choice set.

A stray driver heads for the destination by the cheapest way but, at each node, takes any link at
random with some chance. That gives every trip a probability, and the more of one the less it
wanders, so no set gains by leaving trips out.
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..network.network import Network
from ..scenario.trips import ObservedRoutes
from ..search.arrays import F64, I64, offsets, ranges
from ..search.routes.forest import as_lists

_COSTS_AT_ONCE = 4_000_000
_LEAST_SHARE = 1e-5


def fit_share(usual: F64, otherwise: F64, weights: F64) -> float:
    """Return the likeliest share of ``otherwise`` in a mixture of two log probabilities."""
    found = minimize_scalar(
        lambda log_share: -float(weights @ mix(usual, otherwise, np.exp(log_share))),
        bounds=(np.log(_LEAST_SHARE), np.log1p(-_LEAST_SHARE)),
    )
    return float(np.exp(found.x))


def mix(usual: F64, otherwise: F64, share: float) -> F64:
    return np.asarray(np.logaddexp(np.log1p(-share) + usual, np.log(share) + otherwise))


def _backward_graph(network: Network) -> "csr_array[np.float64]":
    """Keep the cheapest of parallel links, and none that would lead through a zone."""
    tail, head = network.directions.tail, network.directions.head
    order = np.argsort(network.cost)
    order = order[~network.is_zone[tail[order]]]
    kept = order[np.unique(network.od_key(tail[order], head[order]), return_index=True)[1]]
    return csr_array((network.cost[kept], (head[kept], tail[kept])), (len(network.nodes),) * 2)


class StrayWalk:
    """The decisions of some trips: one for each link, and a last one to stop."""

    def __init__(self, network: Network, trips: ObservedRoutes) -> None:
        self._network = network
        self._leaving = np.argsort(network.directions.tail, kind="stable")
        self._degree = np.bincount(network.directions.tail, minlength=len(network.nodes))
        first, driven = as_lists(trips.forest)
        trip = np.arange(len(trips.ids)).repeat(np.diff(first))
        destination = network.od_nodes(trips.od_keys)[1]
        node = network.directions.tail[driven]
        is_there = node == destination[trip]
        longest = np.bincount(trip, network.cost[driven]).max(initial=0)
        heading = self._heading(driven.astype(np.int64), destination[trip], longest) * ~is_there
        options = np.append(self._degree[node] + is_there, self._degree[destination] + 1)
        self._trip = np.append(trip, np.arange(len(trips.ids)))
        with np.errstate(divide="ignore"):
            self._log_heading = np.log(np.append(heading, np.ones(len(trips.ids))))
        self._log_random = -np.log(options)

    def _heading(self, driven: I64, destination: I64, longest: float) -> F64:
        """Return each step's chance for a driver who picks among the cheapest ways on."""
        network = self._network
        graph = _backward_graph(network)
        ends, end = np.unique(destination, return_inverse=True)
        chance = np.zeros(len(driven))
        at_once = max(_COSTS_AT_ONCE // len(network.nodes), 1)
        for start in range(0, len(ends), at_once):
            remaining = dijkstra(graph, indices=ends[start : start + at_once], limit=longest * 1.01)
            steps = np.flatnonzero(end // at_once == start // at_once)
            node = network.directions.tail[driven[steps]]
            sizes = self._degree[node]
            option = self._leaving[ranges(offsets(self._degree)[node], sizes)]
            onward = remaining[(end[steps] - start).repeat(sizes), network.directions.head[option]]
            cost = network.cost[option] + onward
            starts = offsets(sizes)[:-1]
            is_best = cost <= np.minimum.reduceat(cost, starts).repeat(sizes) * (1 + 1e-9)
            is_taken = option == driven[steps].repeat(sizes)
            chance[steps] = is_best[is_taken] / np.add.reduceat(is_best, starts, dtype=np.int64)
        return chance

    def log_probabilities(self, weights: F64) -> F64:
        """Return each trip's, with the chance of a random turn fitted to trips so weighted."""
        weight = weights[self._trip]
        share = fit_share(self._log_heading, self._log_random, weight)
        by_step = mix(self._log_heading, self._log_random, share)
        return np.bincount(self._trip, by_step).astype(np.float64)
