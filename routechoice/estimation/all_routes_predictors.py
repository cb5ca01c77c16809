"""What the logit on all routes predicts of a survey and of trips, and where to start a fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..choicesets.all_routes import AllRoutes
from ..models.logit import ResolvedModel
from ..models.recursive_logit import (
    arc_attributes,
    describe_coefficients,
    no_solution,
    solve_or_refuse,
)
from ..models.site_passes import SiteEntries, SitePasses
from ..models.terms import LinkValues
from ..models.walk_sums import DivergenceError, Factors, WalkSums
from ..network.link_graph import (
    LinkGraph,
    Matrix,
    follow_routes,
    have_routes,
    link_graph,
    pair_states,
)
from ..network.network import Network
from ..scenario.trips import ObservedRoutes
from ..search.arrays import F64, I64, NONE, Flags
from ..search.routes.forest import as_lists
from .prediction import Prediction, Predictor

_STEEPNESS = 2.0 ** np.arange(-1, 5)
"""The disutilities to try for a typical link, gentlest first. Beyond, nobody has a choice."""
_MARGIN = 1.5


def graph_and_attributes(
    network: Network, routes: AllRoutes, terms: Sequence[str], od_keys: I64
) -> tuple[LinkGraph, F64]:
    graph = link_graph(network, od_keys, routes.u_turns)
    return graph, arc_attributes(graph, LinkValues(network), terms)


def _unless_divergent(predict: Callable[[F64], Prediction]) -> Predictor:
    def predictor(coefficients: F64) -> Prediction | None:
        try:
            return predict(coefficients)
        except DivergenceError:
            return None

    return predictor


def are_routed(network: Network, routes: AllRoutes, od_keys: I64) -> Flags:
    """Mark the pairs that are neither intrazonal nor unreachable."""
    return have_routes(network, link_graph(network, od_keys, routes.u_turns), od_keys)


def passes_predictor(
    network: Network, routes: AllRoutes, terms: Sequence[str], od_keys: I64, station_links: Matrix
) -> Predictor:
    """Predict how often a trip passes each station, pair by pair. Every pair must have a route."""
    graph, attributes = graph_and_attributes(network, routes, terms, od_keys)
    entries = SiteEntries(graph, *pair_states(network, graph, od_keys), station_links)
    return _unless_divergent(lambda values: SitePasses.of(entries, attributes, values @ attributes))


def _trip_arcs(network: Network, graph: LinkGraph, trips: ObservedRoutes) -> tuple[I64, I64]:
    """Return where each trip's arcs start, and those arcs: one onto each of its links."""
    first, steps = as_lists(trips.forest)
    return first, follow_routes(graph, pair_states(network, graph, trips.od_keys)[0], first, steps)


def _sum_arcs(attributes: F64, first: I64, arcs: I64, is_counted: Flags) -> F64:
    """Return, by term and trip, the sum over the trip's counted arcs."""
    shape = len(first) - 1, attributes.shape[1]
    passes = csr_array((is_counted.astype(np.float64), arcs.clip(min=0), first), shape)
    return np.asarray(passes @ attributes.T).T


def are_possible(network: Network, routes: AllRoutes, trips: ObservedRoutes) -> Flags:
    """Mark the trips that pass through no zone and take no banned turn."""
    first, arcs = _trip_arcs(network, link_graph(network, trips.od_keys, routes.u_turns), trips)
    return np.asarray(arcs[first[1:] - 1] != NONE)


@dataclass(frozen=True, eq=False)
class _TripPrediction:
    """Each trip's log probability given its first link: its utility from there, less the logsum."""

    observed: F64
    """By term and trip."""
    attributes: F64
    coefficients: F64
    sums: WalkSums

    @cached_property
    def _means(self) -> F64:
        return self.sums.gradient(self.attributes)

    @property
    def value(self) -> F64:
        return self.coefficients @ self.observed - self.sums.logsums

    @property
    def jacobian(self) -> F64:
        return self.observed - self._means

    def curvature(self, weights: F64) -> F64:
        means, hessian = self.sums.gradient_and_hessian(self.attributes, weights)
        self.__dict__.update(_means=means)  # they come free, and are asked next
        return -hessian


def trips_predictor(
    network: Network, routes: AllRoutes, terms: Sequence[str], trips: ObservedRoutes
) -> Predictor:
    """Predict each trip's log probability, given its first link. Every trip must be possible."""
    graph, attributes = graph_and_attributes(network, routes, terms, trips.od_keys)
    first, arcs = _trip_arcs(network, graph, trips)
    observed = _sum_arcs(attributes, first, arcs, graph.turn[arcs] != NONE)
    starts = graph.head[arcs[first[:-1]]].astype(np.int64)
    ends = pair_states(network, graph, trips.od_keys)[1]

    def predict(coefficients: F64) -> Prediction:
        sums = WalkSums.of(graph, coefficients @ attributes, starts, ends)
        return _TripPrediction(observed, attributes, coefficients.copy(), sums)

    return _unless_divergent(predict)


def trip_log_probabilities(
    network: Network, routes: AllRoutes, model: ResolvedModel, trips: ObservedRoutes
) -> F64:
    """Return the log probability of each whole trip, first link and all: -inf if impossible."""
    graph, attributes = graph_and_attributes(network, routes, model.terms, trips.od_keys)
    first, arcs = _trip_arcs(network, graph, trips)
    is_possible = arcs[first[1:] - 1] != NONE
    log_probability = np.full(len(is_possible), -np.inf)
    if is_possible.any():
        ends = pair_states(network, graph, trips.od_keys[is_possible])
        sums = solve_or_refuse(network, graph, attributes, model, ends)
        utility = model.coefficients @ _sum_arcs(attributes, first, arcs, arcs != NONE)
        log_probability[is_possible] = utility[is_possible] - sums.logsums
    return log_probability


def _typical_values(attributes: F64) -> F64:
    """Return each term's mean size on the arcs where it is not 0."""
    return np.asarray(np.abs(attributes).sum(axis=1) / (attributes != 0).sum(axis=1).clip(min=1))


def typical_steps(network: Network, routes: AllRoutes, terms: Sequence[str], od_keys: I64) -> F64:
    """Return roughly how much each term differs between routes: by what one link or turn adds."""
    return _typical_values(graph_and_attributes(network, routes, terms, od_keys)[1])


def feasible_start(
    network: Network,
    routes: AllRoutes,
    terms: Sequence[str],
    fixed: Mapping[str, float],
    od_keys: I64,
) -> F64:
    """Return coefficients that have a solution, by making the free terms deter more and more.

    A term that has both signs starts at 0.
    """
    graph, attributes = graph_and_attributes(network, routes, terms, od_keys)
    given = np.array([fixed.get(term, 0.0) for term in terms])
    is_free = np.array([term not in fixed for term in terms])
    sign = ((attributes < 0).any(axis=1) * 1.0 - (attributes > 0).any(axis=1)) * is_free
    step = np.divide(sign, _typical_values(attributes), out=np.zeros(len(terms)), where=sign != 0)
    step /= max(np.count_nonzero(step), 1)
    state = NONE
    for steepness in _STEEPNESS if step.any() else [0.0]:
        utility = (given + steepness * step) @ attributes
        try:
            Factors(graph, utility)
        except DivergenceError as error:
            state = error.state
        else:
            return np.asarray(given + _MARGIN * steepness * step)
    held = [term for term in terms if term in fixed]
    parts = [describe_coefficients(held, [fixed[term] for term in held])] * bool(held)
    parts += [f"any plausible coefficient of {term}" for term in terms if term not in fixed]
    raise no_solution(network, graph, utility, " and ".join(parts), state)
