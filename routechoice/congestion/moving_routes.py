"""Takes routes from one state of a network to another: congested, edited, or with other costs."""

from dataclasses import replace

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..models.logit import per_pair
from ..network.editing import Edit, apply_edit
from ..network.network import Network
from ..network.routes import route_costs, stretch_of
from ..search.arrays import F64, NONE, Flags
from ..search.routes.forest import sum_steps

_SAME_COST = 1e-12


def with_column(network: Network, column: str, values: F64) -> Network:
    """Return the network with new values of a column, one for each direction."""
    is_same = values == network.values(column)
    if is_same.all():
        return network
    none = np.zeros(len(values), np.bool_)
    return apply_edit(network, Edit(none, none, {column: np.where(is_same, np.nan, values)}))


def without_links(network: Network, is_closed: Flags) -> Network:
    if not is_closed.any():
        return network
    return apply_edit(network, Edit(is_closed, np.zeros_like(is_closed), {}))


def passes(routes: ChoiceSet, is_marked: Flags) -> F64:
    """Return how many of some directions each route drives."""
    return sum_steps(routes.forest, is_marked[routes.forest.label].astype(np.float64))


def avoiding(routes: ChoiceSet, is_closed: Flags) -> ChoiceSet:
    """Drop the routes that use a closed direction. A pair left with none becomes unrouted."""
    if not is_closed.any():
        return routes
    kept = routes.take(np.flatnonzero(passes(routes, is_closed) == 0)).compact()
    lost = np.setdiff1d(routes.od_keys, kept.od_keys)
    return replace(kept, unrouted_keys=np.union1d(routes.unrouted_keys, lost))


def move_routes(routes: ChoiceSet, network: Network) -> ChoiceSet:
    """Return those of the routes whose links a network has, at its costs and cheapest first."""
    if routes.network is network:
        return routes
    if routes.directions is not network.directions:
        routes = avoiding(routes, routes.directions.index_in(network.directions) == NONE)
    routes = routes._reindex(network)
    if len(routes) == 0:
        return routes
    stored = routes.columns["cost"].to_numpy()
    cost = route_costs(routes.forest, network)
    cost = np.where(np.abs(cost - stored) <= _SAME_COST * cost, stored, cost)
    least = per_pair(np.minimum, cost, routes.route_offsets)
    reference = routes.columns.get("reference_cost", least)
    columns = routes.columns.assign(cost=cost, stretch=stretch_of(cost, np.asarray(reference)))
    od_key = routes.od_key_of_route
    return routes.with_routes(od_key, columns, routes.forest, np.lexsort((cost, od_key)))
