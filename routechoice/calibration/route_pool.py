"""Gathers many routes for each pair, and keeps the few that are likeliest to cover a trip."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import Any, TypeVar, cast

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.pooling import union
from ..choicesets.trip_overlap import as_choice_set
from ..generation.generator import Generator
from ..generation.job import search_od_pairs
from ..generation.pair_by_pair import BFSLE
from ..generation.via_paths import CVP, REVC
from ..models.fit_result import resolve
from ..models.logit import Logit
from ..models.route_choice import RouteProbabilities
from ..models.terms import (
    OVERLAP_TERMS,
    LinkPreference,
    term_matrix,
    with_known_terms,
    without_known_terms,
)
from ..network.needless_loops import has_needless_loop
from ..network.network import Network
from ..search.arrays import F64, I64, TOLERANCE, Flags
from ..search.routes.forest import select
from ..search.routes.overlap import cover_squares, greedy_cover
from ..search.workers import Workers
from .fitted_costs import fitted_network

Made = TypeVar("Made")
Search = tuple[Network, Generator]
_PAIRS_AT_ONCE = 1024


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
    whole = union(sets).compact() if len(sets) > 1 else sets[0]
    whole = as_choice_set(whole.od_keys[whole.pair_of_route], whole.forest, whole.known_network())
    return replace(whole, unrouted_keys=np.setdiff1d(keys, whole.od_keys))


@dataclass(frozen=True, eq=False)
class Pool:
    """Routes to choose from. It remembers what every choice among them needs."""

    routes: ChoiceSet
    overlap: float
    learned: dict[tuple[Logit, float, bytes], Logit] = field(default_factory=dict)
    """The fits on these routes, by model, spread and the pairs learned from."""
    _made: dict[Hashable, Any] = field(default_factory=dict)
    _locks: dict[Hashable, Lock] = field(default_factory=dict)

    def once(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """Work something out for these routes, unless another trial or thread has."""
        with self._locks.setdefault(key, Lock()):
            if key not in self._made:
                self._made[key] = make()
            return cast(Made, self._made[key])

    def _covers(self) -> Flags:
        routes = self.routes
        cost = routes.known_network().cost
        share = self.overlap * (1 - TOLERANCE)
        covers = [np.empty(0, np.bool_)]
        for pair in range(0, len(routes.od_keys), _PAIRS_AT_ONCE):
            first = routes.route_offsets[pair : pair + _PAIRS_AT_ONCE + 1]
            some = select(routes.forest, np.arange(first[0], first[-1]))
            covers.append(cover_squares(some, first - first[0], cost, share))
        return np.concatenate(covers)

    def _values(self, term: str) -> F64:
        def values() -> F64:
            return term_matrix(self.routes, [term])[:, 0]

        is_learned_anew = isinstance(term, LinkPreference)
        return values() if is_learned_anew else self.once(("term", term), values)

    def with_terms(self, terms: Sequence[str]) -> ChoiceSet:
        """Return the routes, and spare whatever uses them the sums along them."""
        return with_known_terms(self.routes, {term: self._values(term) for term in terms})

    def best(self, model: Logit, k: int) -> ChoiceSet:
        """Keep each pair's cheapest route, and the others of greatest expected coverage."""
        return without_known_terms(self._best(model, k)) if self._has_over(k) else self.routes

    def best_with_terms(self, model: Logit, k: int) -> ChoiceSet:
        """Do as ``best``, and spare every fit and score of those routes the sums along them."""
        if not self._has_over(k):
            return self.with_terms(model.terms)
        best = self._best(model, k)
        overlaps = [term for term in model.terms if term in OVERLAP_TERMS]
        return with_known_terms(best, {term: term_matrix(best, [term])[:, 0] for term in overlaps})

    def _has_over(self, k: int) -> bool:
        return bool(np.diff(self.routes.route_offsets).max(initial=0) > k)

    def _best(self, model: Logit, k: int) -> ChoiceSet:
        """Return the best routes, with those terms that do not depend on the others."""
        routes = self.routes
        values = {term: self._values(term) for term in model.terms}
        terms = np.column_stack(list(values.values()))
        chance = RouteProbabilities(routes, terms, terms @ resolve(model).coefficients).probability
        is_kept = greedy_cover(routes.route_offsets, self.once("covers", self._covers), chance, k)
        own = {term: values[term] for term in values if term not in OVERLAP_TERMS}
        return with_known_terms(routes, own).take(np.flatnonzero(is_kept)).compact()
