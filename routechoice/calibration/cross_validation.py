"""Trains a specification of routes and model on some pairs, and scores it on the others."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..errors import EstimationError
from ..estimation.fitting import fit_sample
from ..estimation.listed_logit import ListedRoutes
from ..estimation.maximisation import TermError
from ..estimation.penalised import fit_penalised, with_link_differences
from ..estimation.sample import Sample
from ..generation.generator import Generator
from ..models.fit_result import Fit
from ..models.inference import Mean
from ..models.logit import STRAY, Logit
from ..models.terms import preference_among
from ..network.network import Network
from ..search.arrays import I64
from ..search.workers import Workers
from ..utils.progress import log
from .calibrated import Calibrated
from .fitted_costs import without_idle_turns
from .fold_scores import Observations, Predicted
from .route_pool import Pool, fitted_search, gather, merge

_RESTATES_COST = ("log_cost", "stretch")


class Specification(NamedTuple):
    sources: tuple[Generator, ...]
    model: Logit
    spread: float = 0.0
    searches_again: bool = False


class Trained(NamedTuple):
    generator: Generator
    fit: Fit
    routes: ChoiceSet


class Trial(NamedTuple):
    spec: Specification
    predicted: Predicted
    scores: dict[str, Mean]
    failure: str | None = None


def _also_fixed(model: Logit, name: str, value: float) -> Logit:
    return Logit(model.terms, fixed=model.fixed | {name: value}, by_segment=model.by_segment)


def _for_all_segments(model: Logit) -> Logit:
    """One set of routes serves all segments, so it is ranked by coefficients that they share."""
    return Logit(
        model.terms,
        fixed={term: it for term, it in model.fixed.items() if term in (*model.terms, STRAY)},
    )


def _fit_what_can_be(sample: Sample[ListedRoutes], model: Logit, ranking: Logit) -> Fit:
    """Fit the model. A term that these routes leave undetermined keeps its value in the ranking."""
    while True:
        try:
            return fit_sample(sample, model)
        except TermError as error:
            free = model.free_coefficients(sample.segments)
            stuck = [name for name in error.terms if name in free]
            if not stuck or len(free) == 1:
                raise
            term = model.coefficient_names(sample.segments)[stuck[-1]][0]
            model = _also_fixed(model, stuck[-1], ranking.fixed[term])


@dataclass(frozen=True, eq=False)
class CrossValidator:
    """All that trials share. The routes that it keeps do not depend on any observation."""

    network: Network
    observed: Observations
    k: int
    overlap: float
    workers: Workers
    tick: Callable[[], None]
    """Called after each fold."""
    _found: dict[Generator, ChoiceSet] = field(default_factory=dict)
    _pools: dict[tuple[Generator, ...], Pool] = field(default_factory=dict)

    @cached_property
    def _searched(self) -> Network:
        return without_idle_turns(self.network)

    def _pool(self, sources: tuple[Generator, ...]) -> Pool:
        keys = self.observed.od_keys
        for source in sources:
            if source not in self._found:
                log.info("Searching with %s", source)
                searches = [(self._searched, source)]
                self._found[source] = gather(self.network, keys, searches, self.workers)
        if sources not in self._pools:
            routes = merge([self._found[source] for source in sources], keys)
            self._pools[sources] = Pool(routes, self.overlap)
        return self._pools[sources]

    def _learn(self, pool: Pool, model: Logit, spread: float, keys: I64) -> Logit:
        """Searching again begins with a fit that an earlier trial has mostly made."""
        model = _for_all_segments(model)
        task = model, spread, keys.tobytes()
        if task not in pool.learned:
            pool.learned[task] = self._learn_anew(pool, model, spread, keys)
        return pool.learned[task]

    def _learn_anew(self, pool: Pool, model: Logit, spread: float, keys: I64) -> Logit:
        def observe() -> Sample[ListedRoutes]:
            routes = pool.with_terms(model.terms)
            return self.observed.sample(routes, model, self.observed.od_keys, near=True)

        whole = pool.once(("sample", model.terms), observe)
        if spread:
            add_links = partial(with_link_differences, whole, self.network)
            whole = pool.once(("sample with links", model.terms), add_links)
        sample = whole.of_pairs(keys)
        if len(sample.od_keys) == 0:
            raise EstimationError("None of the observed pairs has a route.")
        return fit_penalised(sample, model, self.network, spread)

    def _search_again(self, pool: Pool, spec: Specification, keys: I64) -> tuple[Pool, Logit]:
        terms = [term for term in spec.model.terms if term not in _RESTATES_COST]
        terms += [] if "cost" in terms else self.network.cost_terms
        fixed = {term: value for term, value in spec.model.fixed.items() if term in terms}
        model = self._learn(pool, Logit(dict.fromkeys(terms), fixed=fixed), spec.spread, keys)
        searches = [fitted_search(self.network, model, self.k)]
        every = self.observed.od_keys
        more = gather(self.network, every, searches, self.workers)
        return Pool(merge([pool.routes, more], every), self.overlap), model

    def train(self, spec: Specification, keys: I64) -> Trained:
        """Learn from the observations of these pairs alone, and give routes to all pairs."""
        sources, model, spread, _ = spec
        searching = None
        pool = self._pool(sources)
        if spec.searches_again:
            pool, searching = self._search_again(pool, spec, keys)
        ranking = self._learn(pool, model, spread, keys)
        routes = pool.best_with_terms(ranking, self.k)
        if (learned := preference_among(ranking.terms)) is not None:
            model = _also_fixed(model, learned, 1.0)
        sample = self.observed.sample(routes, model, keys, near=False)
        fit = _fit_what_can_be(sample, model, ranking)
        if "trips" in self.observed.on and (trips := self.observed.folds.trips) is not None:
            fit = replace(fit, trips_left_out=int(np.isin(trips.od_keys, keys).sum()) - fit.trips)
        is_plain = len(sources) == 1 and (sources[0].settings().get("k") or np.inf) <= self.k
        # Alone, a generator would search with the turns that the pool's search left out.
        if is_plain and searching is None and self._searched is self.network:
            return Trained(sources[0], fit, routes)
        return Trained(Calibrated(self.k, self.overlap, sources, ranking, searching), fit, routes)

    @contextmanager
    def _fold_threads(self) -> Iterator[ThreadPoolExecutor]:
        """Give threads beside the searches' own, which a fold waits for. None outlives this."""
        for ids in self.network.directions.link_ids, self.network.directions.node_ids:
            ids.get_indexer(ids[:1])  # pandas builds its hash table on first use, with no lock
        threads = ThreadPoolExecutor(self.workers.threads, thread_name_prefix="routechoice-fold")
        try:
            yield threads
        except KeyboardInterrupt:
            self.workers.__exit__()  # so that no fold goes on to the end of its search
            raise
        finally:
            threads.shutdown(cancel_futures=True)

    def _predict(self, spec: Specification, into: Predicted, fold: int) -> ChoiceSet:
        observed = self.observed
        _, fit, routes = self.train(spec, np.setdiff1d(observed.od_keys, observed.folds.held[fold]))
        observed.predict(into, routes, fit, fold)
        return routes

    def _score(self, spec: Specification, filled: Predicted, folds: Iterator[ChoiceSet]) -> Trial:
        try:
            for _ in self.observed.folds.held:
                routes = next(folds)
                self.tick()
        except EstimationError as error:
            return Trial(spec, filled, {}, str(error))
        return Trial(spec, filled, self.observed.scores(filled, routes, self.overlap))

    def cross_validate(
        self, specs: list[Specification], announce: Callable[[Specification], None]
    ) -> list[Trial]:
        """Work on several folds at once. Each fills in the predictions of its own pairs."""
        folds = range(len(self.observed.folds.held))
        begun = []
        # The last fit repeats the warnings. Threads share the filters, so this covers a fit's own.
        with warnings.catch_warnings(action="ignore"), self._fold_threads() as threads:
            for spec in specs:
                self._pool(spec.sources)
                predicted = self.observed.empty_predictions()
                ends = threads.map(partial(self._predict, spec, predicted), folds)
                begun.append((spec, predicted, ends))
            trials = []
            for spec, predicted, ends in begun:
                announce(spec)
                trials.append(self._score(spec, predicted, ends))
        return trials
