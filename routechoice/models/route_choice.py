"""A model applied to routes: what fitting, scoring and assignment ask, and the listed answer."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, Self, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..choicesets.survey_routes import route_station_incidence
from ..network.directed_links import DirectedLinks
from ..network.routes import nodes_passed
from ..network.turns import possible_turns
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I32, I64, NONE, Flags
from ..search.routes.forest import Forest, as_lists, load_links
from ..search.routes.overlap import LabelLists, has_repeats
from .logit import ResolvedModel, logit_probabilities, per_pair
from .recursive_logit import RecursiveLogit
from .terms import AdditiveTerm, LinkValues, route_costs_at, term_matrix

Sparse: TypeAlias = "csr_array[np.float64]"


class RouteChoice(Protocol):
    """How the travellers of some pairs choose among their routes, whether listed or not.

    Arrays by pair follow ``od_keys``, and arrays by term follow the model's ``terms``. ``sites``
    is 1, by direction and site, where a site (a station, a count, a selected link) watches it.
    """

    @property
    def od_keys(self) -> I64:
        """The rising keys of those of the pairs that have a route."""

    def logsums(self) -> F64:
        """Return each pair's log of the sum of exp(utility) over its routes."""

    def logsum_gradient(self) -> F64:
        """Return, by pair and term, the logsum's derivative, which is the term's expected value."""

    def costs(self) -> tuple[F64, F64]:
        """Return each pair's least and expected cost, with the penalties of turns."""

    def expected_sums(self, term: AdditiveTerm) -> F64:
        """Return each pair's expected sum of a value along its route."""

    def expected_passes(self, sites: Sparse) -> Sparse:
        """Return, by pair and site, how often one trip is expected to be seen there."""

    def passes_gradient(self, sites: Sparse, weights: F64) -> F64:
        """Return, by pair and term, the derivative of Σ weight × expected passes over the sites.

        The weights are by site, or by pair and site.
        """

    def link_flows(self, trips: F64) -> F64:
        """Return each direction's flow, given each pair's trips."""

    def turn_flows(self, trips: F64) -> F64:
        """Return the flow of each of the ``possible_turns``, given each pair's trips."""

    def circling_trips(self, trips: F64) -> float:
        """Return the summed link flow on loops, which bring a trip back to a node it has passed."""

    def flow_jacobian(self, trips: F64) -> F64:
        """Return, by direction and term, the derivative of ``link_flows`` at fixed trips."""

    def selected_share(self, sites: Sparse, needed: int) -> F64:
        """Return the share of each pair's trips that pass ``needed`` of the sites: 1, or all."""

    def selected_flows(self, trips: F64, sites: Sparse, needed: int) -> F64:
        """Return the ``link_flows`` of those trips alone."""


def load_turns(forest: Forest, directions: DirectedLinks, weight: F64) -> F64:
    """Return, for each of the ``possible_turns``, the weight of the routes that take it."""
    before, after = possible_turns(directions)
    start = np.searchsorted(before, np.arange(len(directions)))
    rank = np.zeros(len(directions), np.int64)
    rank[after] = np.arange(len(after)) - start[before]

    def number(one: I32, other: I32, exists: Flags) -> I32:
        """What is no turn gets a spare number."""
        exists = exists & (directions.head[one] == directions.tail[other])
        return np.where(exists, start[one] + rank[other], len(after)).astype(np.int32)

    label, parent, outbound, inbound = forest
    nowhere = np.full_like(outbound, NONE)
    down = Forest(number(label[parent], label, parent != NONE), parent, outbound, nowhere)
    up = Forest(number(label, label[parent], parent != NONE), parent, nowhere, inbound)
    joints = number(label[outbound], label[inbound], (outbound != NONE) & (inbound != NONE))
    size = len(after) + 1
    flow = load_links(down, weight, size) + load_links(up, weight, size)
    return (flow + np.bincount(joints, weight, size))[:-1]


def _links_on_loops(nodes: list[int]) -> int:
    """Count the links that go when a route's loops are erased in the order of travel."""
    kept: list[int] = []
    for node in nodes:
        kept = kept[: kept.index(node) + 1] if node in kept else [*kept, node]
    return len(nodes) - len(kept)


@dataclass(frozen=True, eq=False)
class RouteProbabilities:
    """The ``RouteChoice`` on listed routes: P(i) = exp(V_i) / Σ exp(V_j) over the pair's routes.

    A site sees a route once, however often the route passes it.
    """

    routes: ChoiceSet
    terms: F64
    """By route and term."""
    utility: F64
    link_values: LinkValues | None = None
    _last_incidence: list[Sparse] = field(default_factory=list, init=False)

    @classmethod
    def of(cls, routes: ChoiceSet, model: ResolvedModel, values: LinkValues | None = None) -> Self:
        terms = term_matrix(routes, model.terms, values)
        return cls(routes, terms, terms @ model.coefficients, values)

    @property
    def od_keys(self) -> I64:
        return self.routes.od_keys

    @cached_property
    def probability(self) -> F64:
        return logit_probabilities(self.utility, self.routes.route_offsets)

    @cached_property
    def log_gradient(self) -> F64:
        """By route and term, the derivative of the log of the probability: x - E[x]."""
        weighted = self.probability[:, None] * self.terms
        return self.terms - per_pair(np.add, weighted, self.routes.route_offsets)

    def expected(self, values: F64) -> F64:
        """Return each pair's mean of a value, or a row of values, that every route has."""
        return np.add.reduceat((self.probability * values.T).T, self.routes.route_offsets[:-1])

    def route_trips(self, trips: F64) -> F64:
        """Share each pair's trips among its routes."""
        return trips[self.routes.pair_of_route] * self.probability

    def incidence(self, sites: Sparse) -> Sparse:
        """Return 1 where a route passes a site. The last answer is kept, as it is asked again."""
        if not self._last_incidence or self._last_incidence[0] is not sites:
            self._last_incidence[:] = sites, route_station_incidence(self.routes.forest, sites)
        return self._last_incidence[1]

    def is_selected(self, sites: Sparse, needed: int) -> Flags:
        return np.diff(self.incidence(sites).indptr) >= needed

    def _load(self, route_trips: F64) -> F64:
        return load_links(self.routes.forest, route_trips, len(self.routes.directions))

    def logsums(self) -> F64:
        return np.logaddexp.reduceat(self.utility, self.routes.route_offsets[:-1])

    def logsum_gradient(self) -> F64:
        return self.expected(self.terms)

    def costs(self) -> tuple[F64, F64]:
        cost = route_costs_at(self.routes, self.link_values)
        return np.minimum.reduceat(cost, self.routes.route_offsets[:-1]), self.expected(cost)

    def expected_sums(self, term: AdditiveTerm) -> F64:
        return self.expected(term.along(self.routes.forest, self.routes.directions))

    def expected_passes(self, sites: Sparse) -> Sparse:
        rows = self.probability, np.arange(len(self.routes)), self.routes.route_offsets
        by_pair: Sparse = csr_array(rows, (len(self.od_keys), len(self.routes)))
        return by_pair @ self.incidence(sites)

    def passes_gradient(self, sites: Sparse, weights: F64) -> F64:
        route, site = self.incidence(sites).nonzero()
        weights = np.broadcast_to(weights, (len(self.od_keys), sites.shape[1]))
        weight = weights[self.routes.pair_of_route[route], site]
        total = np.bincount(route, weight, len(self.routes))
        return self.expected(self.log_gradient * total[:, None])

    def link_flows(self, trips: F64) -> F64:
        return self._load(self.route_trips(trips))

    def turn_flows(self, trips: F64) -> F64:
        return load_turns(self.routes.forest, self.routes.directions, self.route_trips(trips))

    def circling_trips(self, trips: F64) -> float:
        directions = self.routes.directions
        first, nodes = nodes_passed(*as_lists(self.routes.forest), directions)
        looping = np.flatnonzero(has_repeats(LabelLists(first, nodes), len(directions.node_ids)))
        erased = [_links_on_loops(nodes[first[at] : first[at + 1]].tolist()) for at in looping]
        return float(self.route_trips(trips)[looping] @ erased)

    def flow_jacobian(self, trips: F64) -> F64:
        route_trips = self.route_trips(trips)
        return np.column_stack([self._load(route_trips * term) for term in self.log_gradient.T])

    def selected_share(self, sites: Sparse, needed: int) -> F64:
        return self.expected(self.is_selected(sites, needed).astype(np.float64))

    def selected_flows(self, trips: F64, sites: Sparse, needed: int) -> F64:
        return self._load(self.route_trips(trips) * self.is_selected(sites, needed))


def apply_model(
    scenario: Scenario,
    routes: ChoiceSet | AllRoutes,
    model: ResolvedModel,
    values: LinkValues | None = None,
) -> Iterator[RouteChoice]:
    """Apply a model on the scenario's network, to a block of pairs at a time."""
    if isinstance(routes, AllRoutes):
        values = values or LinkValues(scenario.network)
        whole = RecursiveLogit.of(values, routes, scenario.od_keys, model)
        yield from [whole] if len(whole.od_keys) else []
        return
    for block in filter(len, routes.blocks()):
        yield RouteProbabilities.of(block.on(scenario.network), model, values)
