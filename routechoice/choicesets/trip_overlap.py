"""Observed trips beside a choice set: which route each one took, and how near the routes come."""

import numpy as np
import pandas as pd

from ..errors import InputError, join_names, pluralise, warn
from ..network.network import Network
from ..network.routes import route_costs, stretch_of
from ..scenario.scenario import Scenario
from ..scenario.trips import ObservedRoutes
from ..search.arrays import F64, I64, NONE, offsets, ranges
from ..search.routes.forest import Forest, select, sum_steps
from ..search.routes.overlap import shared_costs
from ..search.routes.turn_sums import route_hashes
from ..utils.validation import check_type
from .choiceset import ChoiceSet


def asked_trips(scenario: Scenario, searched: I64) -> ObservedRoutes:
    """Return the trips of the scenario's pairs for which routes were asked."""
    if (trips := scenario.observed_routes) is None:
        raise InputError("The scenario has no trips. Give it some: Scenario(network, trips=...).")
    is_searched = np.isin(trips.od_keys, np.intersect1d(searched, scenario.od_keys))
    if not is_searched.any():
        raise InputError("The routes are for none of the trips' pairs. Generate them for those.")
    if not is_searched.all():
        warn(
            f"Left out: {pluralise((~is_searched).sum(), 'trip')} for whose pairs no routes were "
            f"asked ({join_names(trips.ids[~is_searched])})."
        )
    return trips.of_trips(is_searched)


def searched_trips(scenario: Scenario, routes: ChoiceSet) -> tuple[ObservedRoutes, ChoiceSet]:
    """Return the ``asked_trips``, and their pairs' routes."""
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    check_type("routes", routes, ChoiceSet, "generate")
    routes = routes.on(scenario.network)
    trips = asked_trips(scenario, np.append(routes.od_keys, routes.unrouted_keys))
    return trips, routes.of_pairs(np.unique(trips.od_keys))


def chosen_routes(trips: ObservedRoutes, routes: ChoiceSet) -> I64:
    """Return the route that each trip drove, link for link, or ``NONE``."""
    # The same route has the same pair, so the fingerprints suffice.
    known, route = np.unique(route_hashes(routes.forest), return_index=True)
    return np.append(route, NONE)[pd.Index(known).get_indexer(pd.Index(route_hashes(trips.forest)))]


def overlap_shares(ones: Forest, low: I64, high: I64, routes: Forest, cost: F64) -> F64:
    """Return the part of the cost of each of ``ones`` that each route from low to high shares."""
    shared = shared_costs(ones, routes, low, high, cost)
    whole = np.repeat(sum_steps(ones, cost[ones.label]), high - low)
    return np.asarray(np.divide(shared, whole, out=np.zeros_like(shared), where=whole > 0))


def _offered(trips: ObservedRoutes, routes: ChoiceSet) -> tuple[I64, I64]:
    """Return where the routes of each trip's pair begin and end."""
    low, high = np.searchsorted(routes.od_keys, [trips.od_keys, trips.od_keys + 1])
    return routes.route_offsets[low], routes.route_offsets[high]


def nearest_routes(trips: ObservedRoutes, routes: ChoiceSet) -> I64:
    """Return the route that differs from each trip by the least cost, or ``NONE``."""
    low, high = _offered(trips, routes)
    cost = routes.known_network().cost
    route = ranges(low, high - low)
    trip = np.repeat(np.arange(len(low)), high - low)
    shared = shared_costs(trips.forest, routes.forest, low, high, cost)
    differing = sum_steps(routes.forest, cost[routes.forest.label])[route] - 2 * shared
    nearest = np.append(route[np.lexsort((differing, trip))], NONE)[offsets(high - low)[:-1]]
    taken = chosen_routes(trips, routes)
    return np.where((taken == NONE) & (high > low), nearest, taken)


def best_overlaps(trips: ObservedRoutes, routes: ChoiceSet) -> F64:
    """Return the most that one route shares of each trip. Only the very same route gives 1."""
    low, high = _offered(trips, routes)
    shares = overlap_shares(trips.forest, low, high, routes.forest, routes.known_network().cost)
    best = np.zeros(len(low))
    best[high > low] = np.maximum.reduceat(shares, offsets(high - low)[:-1][high > low])
    return np.where(chosen_routes(trips, routes) != NONE, 1.0, np.minimum(best, 1 - 1e-8))


def as_choice_set(keys: I64, forest: Forest, network: Network) -> ChoiceSet:
    """Make a set of any routes, given the key of each one's pair."""
    cost = route_costs(forest, network)
    order = np.lexsort((cost, keys))
    pairs, sizes = np.unique(keys, return_counts=True)
    first = offsets(sizes)
    cost = cost[order]
    columns = pd.DataFrame(
        {"cost": cost, "stretch": stretch_of(cost, cost[first[:-1]].repeat(sizes))}
    )
    forest = select(forest, order)
    none = np.empty(0, np.int64)
    return ChoiceSet(network.directions, pairs, first, columns, forest, none, (), network)
