"""The logit on all routes, applied to pairs (Fosgerau, Frejinger and Karlström, 2013)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from ..choicesets.all_routes import AllRoutes
from ..errors import InputError, join_names
from ..network.link_graph import LinkGraph, Matrix, have_routes, link_graph, pair_states
from ..network.network import Network
from ..network.turns import possible_turns
from ..search.arrays import F64, I64, NONE
from .logit import ResolvedModel
from .site_passes import SiteEntries, SitePasses
from .terms import ATTRIBUTES, AdditiveTerm, LinkValues, additive_term, check_terms
from .walk_sums import DivergenceError, Factors, WalkSums

_ROUTE_SCORES = ("stretch", *ATTRIBUTES)
_LINK_PENALTIES = (0.1, 0.2, 0.5, 1, 2, 5, 10, 100)
_MOST_JOINT_LINKS = 10
_ROUNDING = 1e-12
"""A share that is a difference of shares is taken for 0 below this."""
_MOST_WALKS, _MOST_STEPS = 20_000, 4_000_000


def arc_attributes(graph: LinkGraph, values: LinkValues, terms: Sequence[str]) -> F64:
    """Return each term's value on each arc. Refuse terms that are no sum over links and turns."""
    sums = [additive_term(values, term) for term in terms]
    lacking = [term for term, each in zip(terms, sums, strict=True) if each is None]
    if refused := [term for term in lacking if term in _ROUTE_SCORES]:
        raise InputError(
            f"AllRoutes cannot use {join_names(map(repr, refused))}, as it takes only terms that "
            "are sums over a route's links and turns: link columns, turn columns, cost, "
            "link_count, left_turns, right_turns and u_turns. Change the terms, or generate routes."
        )
    check_terms(terms, values.network, ())
    return np.array([graph.by_arc(*each) for each in sums if each is not None])


def has_solution(graph: LinkGraph, utility: F64) -> bool:
    try:
        Factors(graph, utility)
    except DivergenceError:
        return False
    return True


def name_link(network: Network, graph: LinkGraph, state: int) -> str:
    directions = network.directions
    return str(directions.link_ids[directions.link[graph.direction[state]]])


def no_solution(
    network: Network, graph: LinkGraph, utility: F64, coefficients: str, state: int
) -> InputError:
    """Say where trips would circle for ever, and what a link must cost to stop them."""
    links = graph.by_arc(np.ones(len(network.directions)), None)
    enough = (each for each in _LINK_PENALTIES if has_solution(graph, utility - each * links))
    penalty = next(enough, None)
    advice = "" if penalty is None else f" ({-penalty:g} more on each link is enough)"
    where = "" if state == NONE else f" through link {name_link(network, graph, state)}"
    return InputError(
        f"On all routes, the model has no solution with {coefficients}: loops cost so little that "
        f"trips would circle for ever{where}. Add the term link_count with a negative "
        f"coefficient{advice}, add u_turns or use AllRoutes(u_turns=False), or fit the "
        "coefficients on AllRoutes."
    )


def describe_coefficients(terms: Sequence[str], values: Sequence[float] | F64) -> str:
    return join_names(f"{term} = {value:.4g}" for term, value in zip(terms, values, strict=True))


def solve_or_refuse(
    network: Network, graph: LinkGraph, attributes: F64, model: ResolvedModel, ends: Sequence[I64]
) -> WalkSums:
    utility = model.coefficients @ attributes
    try:
        return WalkSums.of(graph, utility, *ends)
    except DivergenceError as error:
        given = describe_coefficients(model.terms, model.coefficients)
        raise no_solution(network, graph, utility, given, error.state) from None


@dataclass(frozen=True, eq=False)
class RecursiveLogit:
    """The ``RouteChoice`` on all routes. A site sees a trip each time that it passes."""

    values: LinkValues
    od_keys: I64
    attributes: F64
    """By term and arc."""
    sums: WalkSums
    """With an entry for each pair."""
    _last_passes: list[tuple[Matrix, SitePasses]] = field(default_factory=list, init=False)

    @classmethod
    def of(
        cls, values: LinkValues, routes: AllRoutes, od_keys: I64, model: ResolvedModel
    ) -> "RecursiveLogit":
        network = values.network
        graph = link_graph(network, od_keys, routes.u_turns, values.is_closed)
        od_keys = od_keys[have_routes(network, graph, od_keys)]
        attributes = arc_attributes(graph, values, model.terms)
        ends = pair_states(network, graph, od_keys)
        sums = solve_or_refuse(network, graph, attributes, model, ends)
        return cls(values, od_keys, attributes, sums)

    @property
    def _graph(self) -> LinkGraph:
        return self.sums.graph

    @property
    def _ends(self) -> tuple[I64, I64]:
        return pair_states(self.values.network, self._graph, self.od_keys)

    def _by_direction(self, by_arc: F64) -> F64:
        entered = self._graph.direction[self._graph.head]
        count = len(self.values.network.directions)
        return np.bincount(entered - NONE, by_arc, count + 1)[1:].astype(np.float64)

    def logsums(self) -> F64:
        return self.sums.logsums

    def logsum_gradient(self) -> F64:
        return self.sums.gradient(self.attributes).T

    def expected_sums(self, term: AdditiveTerm) -> F64:
        return np.asarray(self.sums.gradient(self._graph.by_arc(*term)[None])[0])

    def costs(self) -> tuple[F64, F64]:
        turns = self.values.network.turns
        directions = self.values.network.directions
        penalty = None if turns is None else turns.penalties(*possible_turns(directions))
        cost = AdditiveTerm(self.values.cost, penalty)
        least = self._graph.least_sums(self._graph.by_arc(*cost), *self._ends)
        return least, np.maximum(self.expected_sums(cost), least)

    def _passes(self, sites: Matrix) -> SitePasses:
        """The last answer is kept, as its gradient is asked next."""
        if not self._last_passes or self._last_passes[0][0] is not sites:
            entries = SiteEntries(self._graph, *self._ends, sites)
            passes = SitePasses.of(entries, self.attributes, self.sums.utility)
            self._last_passes[:] = [(sites, passes)]
        return self._last_passes[0][1]

    def expected_passes(self, sites: Matrix) -> Matrix:
        return csr_array(self._passes(sites).value.reshape(len(self.od_keys), sites.shape[1]))

    def passes_gradient(self, sites: Matrix, weights: F64) -> F64:
        shape = len(self.attributes), len(self.od_keys), sites.shape[1]
        return np.asarray((self._passes(sites).jacobian.reshape(shape) * weights).sum(axis=2).T)

    def link_flows(self, trips: F64) -> F64:
        return self._by_direction(self.sums.arc_flows(trips))

    def turn_flows(self, trips: F64) -> F64:
        count = len(possible_turns(self.values.network.directions)[0])
        flows = np.bincount(self._graph.turn - NONE, self.sums.arc_flows(trips), count + 1)
        return flows[1:].astype(np.float64)

    def circling_trips(self, trips: F64) -> float:
        """Estimate it from seeded random walks, as it has no closed form."""
        flow = float(self.link_flows(trips).sum())
        if flow == 0:
            return 0.0
        walks = int(np.clip(_MOST_STEPS * trips.sum() / flow, 10, _MOST_WALKS))
        rng = np.random.default_rng(0)
        return flow * self.sums.loop_share(rng.multinomial(walks, trips / trips.sum()), rng)

    def flow_jacobian(self, trips: F64) -> F64:
        by_arc = self.sums.flow_jacobian(self.attributes, trips)
        return np.column_stack([self._by_direction(term) for term in by_arc])

    def _selected(self, sites: Matrix, needed: int, trips: F64 | None) -> tuple[F64, F64]:
        """Return the shares and arc flows, by inclusion and exclusion of those who avoid sites."""
        every = range(sites.shape[1])
        if needed > _MOST_JOINT_LINKS:
            raise InputError(
                f"On all routes, match='all' takes at most {_MOST_JOINT_LINKS} links, not "
                f"{needed}. Name only the first, the last and a few between."
            )
        subsets = [(-1, tuple(every))]
        if needed > 1:
            sizes = range(1, needed + 1)
            subsets = [((-1) ** size, each) for size in sizes for each in combinations(every, size)]
        entered = self._graph.direction[self._graph.head]
        shares, flows = self.sums.avoiding(np.zeros(len(entered), np.bool_), trips)
        noise = _ROUNDING * len(subsets)
        least_flows = noise * flows
        for sign, subset in subsets:
            is_avoided = np.append(sites[:, list(subset)].sum(axis=1) > 0, False)[entered]
            share, flow = self.sums.avoiding(is_avoided, trips)
            shares += sign * share
            flows += sign * flow
        return np.where(shares > noise, shares, 0.0), np.where(flows > least_flows, flows, 0.0)

    def selected_share(self, sites: Matrix, needed: int) -> F64:
        return self._selected(sites, needed, None)[0]

    def selected_flows(self, trips: F64, sites: Matrix, needed: int) -> F64:
        return self._by_direction(self._selected(sites, needed, trips)[1])
