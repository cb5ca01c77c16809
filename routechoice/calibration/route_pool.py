"""Gathers many routes for each pair, and keeps the few that are likeliest to cover a trip."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.pooling import union
from ..choicesets.trip_overlap import as_choice_set, overlap_shares
from ..generation.generator import Generator
from ..generation.job import search_od_pairs
from ..generation.pair_by_pair import BFSLE
from ..generation.via_paths import CVP, REVC
from ..models.fit_result import resolve
from ..models.logit import Logit
from ..models.route_choice import RouteProbabilities
from ..models.terms import LinkPreference, term_matrix
from ..network.needless_loops import has_needless_loop
from ..network.network import Network
from ..search.arrays import F64, I64, TOLERANCE, Flags
from ..search.routes.forest import select
from ..search.routes.overlap import greedy_cover
from ..search.workers import Workers
from .fitted_costs import fitted_network

Search = tuple[Network, Generator]
_SHARES_AT_ONCE = 4_000_000


def wide_generators(k: int) -> tuple[Generator, ...]:
    """Return what fills a pool on the true cost: small detours, and other corridors."""
    return BFSLE(3 * k), CVP(2 * k, beta=2), REVC(0.2, 1.5)


def fitted_search(network: Network, model: Logit, k: int) -> Search:
    """Return what adds to a pool on a model's own cost: the cheapest routes through any link."""
    return fitted_network(network, model), CVP(3 * k, beta=2)


def gather(network: Network, keys: I64, searches: Sequence[Search], workers: Workers) -> ChoiceSet:
    """Return each route that the searches find once, with its true cost."""
    sets = []
    for searched, generator in searches:
        found = search_od_pairs(searched, keys, generator, workers)
        if searched.turns is not None and searched is not network:  # loops are judged on true costs
            found = found.take(np.flatnonzero(~has_needless_loop(found.forest, network)))
        sets.append(as_choice_set(found.od_keys[found.pair_of_route], found.forest, network))
    return merge(sets, keys)


def merge(sets: Sequence[ChoiceSet], keys: I64) -> ChoiceSet:
    whole = union(sets) if len(sets) > 1 else sets[0]
    whole = as_choice_set(whole.od_keys[whole.pair_of_route], whole.forest, whole.known_network())
    return replace(whole, unrouted_keys=np.setdiff1d(keys, whole.od_keys))


@dataclass(frozen=True, eq=False)
class Pool:
    """Routes to choose from. It remembers what every choice among them needs."""

    routes: ChoiceSet
    overlap: float

    @cached_property
    def _covers(self) -> Flags:
        routes = self.routes
        cost = routes.known_network().cost
        low, high = routes.route_offsets[[routes.pair_of_route, routes.pair_of_route + 1]]
        part = np.cumsum(np.diff(routes.route_offsets) ** 2) // _SHARES_AT_ONCE
        covers = [np.empty(0, np.bool_)]
        for rows in np.split(np.arange(len(routes)), routes.route_offsets[1:-1][np.diff(part) > 0]):
            some = select(routes.forest, rows)
            shared = overlap_shares(some, low[rows] - rows[0], high[rows] - rows[0], some, cost)
            covers.append(shared >= self.overlap * (1 - TOLERANCE))
        return np.concatenate(covers)

    @cached_property
    def _terms(self) -> dict[str, F64]:
        return {}

    def _values(self, term: str) -> F64:
        if isinstance(term, LinkPreference) or term not in self._terms:  # learned anew each time
            self._terms[term] = term_matrix(self.routes, [term])[:, 0]
        return self._terms[term]

    def best(self, model: Logit, k: int) -> ChoiceSet:
        """Keep each pair's cheapest route, and the others of greatest expected coverage."""
        routes = self.routes
        if np.diff(routes.route_offsets).max(initial=0) <= k:
            return routes
        terms = np.column_stack([self._values(term) for term in model.terms])
        chance = RouteProbabilities(routes, terms, terms @ resolve(model).coefficients).probability
        is_kept = greedy_cover(routes.route_offsets, self._covers, chance, k)
        return routes.take(np.flatnonzero(is_kept)).compact()
