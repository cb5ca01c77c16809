"""``calibrate``: which generator and model predict best for pairs that they have not seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ..choicesets.choiceset import ChoiceSet
from ..errors import EstimationError, InputError, pluralise, warn
from ..estimation.fit_warnings import sign_warnings
from ..estimation.observations import observation_kinds, warn_of_lost
from ..evaluation.coverage import curve_of
from ..evaluation.folds import Folds, split_pairs
from ..generation.generator import Generator
from ..generation.job import search_od_pairs
from ..models.fit_result import Fit
from ..models.logit import Logit
from ..models.terms import without_known_terms
from ..scenario.scenario import Scenario
from ..search.workers import Workers
from ..utils.progress import log, worker_pool
from ..utils.validation import check_float, check_int, check_option
from .calibrated import Calibrated
from .contenders import checked_generators, checked_models, model_name, routes_name
from .cross_validation import CrossValidator, Specification, Trial
from .fold_scores import Observations
from .route_pool import wide_generators

MOST_K = 100
_LIKELIHOODS = ("trip_llf", "survey_llf", "score", "gain")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What ``calibrate`` chose, and the held-out scores that it went by.

    Attributes
    ----------
    generator : Generator
        The chosen one, trained on all pairs. It makes at most ``k`` routes for any pair.
    fit : Fit
        The chosen model, fitted on those routes.
    table : pandas.DataFrame
        A row for each trial: ``routes``, ``model``, ``chosen``, ``routes_per_pair``, the scores and
        any ``failure``. Each score has a 95% interval, in ``_lower`` and ``_upper``.
    curves : pandas.DataFrame
        With trips, the held-out ``coverage`` of each ``trial`` at each ``overlap``, with ``lower``
        and ``upper``.
    routes : ChoiceSet
        The generator's routes for the observed pairs.
    """

    generator: Generator
    fit: Fit
    table: pd.DataFrame
    curves: pd.DataFrame
    settings: dict[str, Any]
    routes: ChoiceSet

    def __repr__(self) -> str:
        chosen = self.table[self.table["chosen"]].iloc[0]
        return f"<Calibration: {chosen['routes']}; {chosen['model']}; best of {len(self.table)}>"


def _observations(
    scenario: Scenario, on: str | Sequence[str] | None, choose_by: str | None, folds: int, seed: int
) -> Observations:
    """Take the observations of the scenario's pairs."""
    used = observation_kinds(scenario, on)
    counts = scenario.survey_counts
    trips = scenario.observed_routes
    seen = np.unique(np.concatenate([part.od_keys for part in (counts, trips) if part]))
    keys = np.intersect1d(seen, scenario.od_keys)
    if len(keys) < len(seen):
        warn(
            f"Left out: the observations of {pluralise(len(seen) - len(keys), 'pair')} that the "
            "scenario does not ask for."
        )
        counts = counts and counts.of_pairs(np.isin(counts.od_keys, keys))
        trips = trips and trips.of_trips(np.isin(trips.od_keys, keys))
    counts = counts if counts and len(counts.od_keys) else None
    trips = trips if trips and len(trips.od_keys) else None
    for name, kept in [("survey", counts), ("trips", trips)]:
        if name in used and kept is None:
            raise InputError(
                f"None of the scenario's pairs is in the {name}. Name pairs that are, or set on."
            )
    if len(keys) < check_int("folds", folds, least=2):
        raise InputError(
            f"folds is {folds}, but the observations are of {pluralise(len(keys), 'pair')}. Lower "
            "folds, or add observations."
        )
    choices = ("coverage", "score") if "trips" in used else ("score",)
    criterion = check_option("choose_by", choices[0] if choose_by is None else choose_by, choices)
    held = split_pairs(keys, folds, check_int("seed", seed, least=0))
    return Observations(Folds(scenario, counts, trips, held), used, criterion)


def _try_all(
    validator: CrossValidator,
    pooled: list[Specification],
    generators: list[Generator],
    spreads: list[float],
) -> list[Trial]:
    """Choose the model first, then the spread, and then search again with both."""

    def announce(spec: Specification) -> None:
        log.info("Trying %s with %s", routes_name(spec), model_name(spec))

    def likeliest(among: list[Trial]) -> Specification:
        fitted = [trial for trial in among if trial.failure is None]
        if not fitted:
            raise EstimationError(f"No model could be fitted in every fold. {among[0].failure}")
        return max(fitted, key=lambda trial: validator.observed.likelihood(trial.scores)).spec

    trials = validator.cross_validate(pooled, announce)
    plain = likeliest(trials)
    trials += validator.cross_validate([plain._replace(spread=each) for each in spreads], announce)
    again = likeliest(trials)._replace(searches_again=True)
    singles = [plain._replace(sources=(generator,)) for generator in generators]
    searched_again, *alone = validator.cross_validate([again, *singles], announce)
    return [*alone, *trials, searched_again]


def _row(trial: Trial, is_chosen: bool) -> dict[str, object]:
    spec = trial.spec
    sizes = trial.predicted.sizes
    row = {"routes": routes_name(spec), "model": model_name(spec), "chosen": is_chosen}
    row["routes_per_pair"] = np.nan if trial.failure else sizes[sizes > 0].mean()
    for name, (value, lower, upper) in trial.scores.items():
        ends = (lower, upper) if name in _LIKELIHOODS else np.clip([lower, upper], 0, 1)
        row |= {name: value, f"{name}_lower": ends[0], f"{name}_upper": ends[1]}
    return row


def _tables(trials: list[Trial], best: Trial, observed: Observations) -> list[pd.DataFrame]:
    index = pd.RangeIndex(1, len(trials) + 1, name="trial")
    table = pd.DataFrame([_row(trial, trial is best) for trial in trials], index)
    table["failure"] = pd.array([trial.failure for trial in trials], dtype="str")
    if (trips := observed.folds.trips) is None:
        return [table, pd.DataFrame(columns=["trial", "overlap", "coverage", "lower", "upper"])]
    curves = {
        place: curve_of(trial.predicted.best_overlap, trips.od_keys, trips.weights)
        for place, trial in enumerate(trials, 1)
        if trial.failure is None
    }
    return [table, pd.concat(curves, names=["trial"]).reset_index(0).reset_index(drop=True)]


def calibrate(
    scenario: Scenario,
    *,
    k: int = 10,
    generators: Sequence[Generator] | None = None,
    models: Sequence[Logit | Sequence[str]] | None = None,
    spreads: Sequence[float] = (1, 3, 9),
    on: str | Sequence[str] | None = None,
    choose_by: str | None = None,
    overlap: float = 0.8,
    folds: int = 5,
    seed: int = 0,
    threads: int | None = None,
) -> Calibration:
    """Choose a generator and a model by cross-validation, with whole pairs held out.

    It compares the models on a wide pool of routes, learns which links drivers favour, searches
    again on the fitted cost, and sets the result beside each generator alone.

    Parameters
    ----------
    scenario
        It must hold a survey, trips or both.
    k
        The most routes for a pair, from 2 to 100.
    generators
        Those to compare alone, and to add to the pool. ``AllRoutes()`` lists no routes to pick.
    models
        Each is a ``Logit`` or a list of terms. By default, the multinomial, path-size and C-logit
        on the network's cost, the number of links and, given angles, the turns.
    spreads
        The shrinkages to try: how much link preferences may add to a typical route's utility, as a
        standard deviation. With none, no preferences are learned.
    on
        What to learn from, as for ``fit``. Whatever the scenario holds is scored.
    choose_by
        ``"score"``, the likelihood of ``held_out_score``, or the trips' ``"coverage"``. By default,
        coverage if it learns from trips.
    overlap
        As for ``coverage``.
    folds, seed
        How many parts the pairs are split into, and the seed of that split.
    threads
        How many to work with, on as many folds at once. By default, all cores.

    Returns
    -------
    Calibration
        The chosen generator and model, and every trial's held-out scores.

    Examples
    --------
    >>> study = rc.calibrate(scenario, k=5, models=[["time"]])  # doctest: +SKIP
    >>> rc.generate(scenario, study.generator)  # doctest: +SKIP
    """
    observed = _observations(scenario, on, choose_by, folds, seed)
    k = int(check_float("k", check_int("k", k, least=2), most=MOST_K))
    overlap = check_float("overlap", overlap, above=0, most=1)
    if isinstance(spreads, str) or not isinstance(spreads, Sequence):
        raise InputError(f"spreads is {spreads!r}. Give a list, such as [1, 3, 9].")
    spreads = sorted({check_float("One of spreads", each, above=0, most=100) for each in spreads})
    alone = checked_generators(generators, k)
    pool = tuple(dict.fromkeys([*wide_generators(k), *([] if generators is None else alone)]))
    pooled = [Specification(pool, model) for model in checked_models(models, scenario.network)]
    # The products are too small to share out, and BLAS's threads would spin on the folds' cores.
    with threadpool_limits(1), worker_pool(threads) as shown, Workers(shown.threads) as workers:
        done = count(1)
        total = len(observed.folds.held) * (len(pooled) + len(spreads) + 1 + len(alone))

        def tick() -> None:
            shown.report("Cross-validating", next(done), total)

        validator = CrossValidator(scenario.network, observed, k, overlap, workers, tick)
        trials = _try_all(validator, pooled, alone, spreads)
        fitted = [trial for trial in trials if trial.failure is None]
        best = max(fitted, key=lambda trial: observed.criterion(trial.scores))
        generator, fit, routes = validator.train(best.spec, observed.od_keys)
        if isinstance(generator, Calibrated):
            routes = replace(without_known_terms(routes), generators=(generator.settings(),))
        else:  # the pool did not keep its scores
            routes = search_od_pairs(scenario.network, observed.od_keys, generator, workers)
    if observed.folds.counts is not None and "survey" in observed.on:
        warn_of_lost(observed.folds.counts, routes.od_keys, "no route.")
    for message in sign_warnings(fit, scenario.network):
        warn(message)
    held = [it for it in best.spec.model.free_coefficients(fit.segments) if it not in fit.free]
    if held and models is not None:
        warn(f"The chosen routes do not determine {', '.join(held)}, so the fit fixes that.")
    settings = {"k": k, "on": observed.on, "overlap": overlap, "folds": int(folds), "seed": seed}
    settings |= {"choose_by": observed.choose_by, "pairs": len(observed.od_keys)}
    table, curves = _tables(trials, best, observed)
    return Calibration(generator, fit, table, curves, settings, routes)
