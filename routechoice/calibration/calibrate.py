"""``calibrate``: which generator and model predict best for pairs that they have not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from ..choicesets.survey_routes import SurveyRoutes
from ..errors import EstimationError, InputError, pluralise, warn
from ..estimation.observations import observation_kinds, warn_of_lost
from ..evaluation.coverage import curve_of
from ..generation.generator import Generator
from ..models.fit_result import Fit
from ..models.logit import Logit
from ..scenario.scenario import Scenario
from ..search.arrays import I64
from ..search.workers import Workers
from ..utils.progress import log, worker_pool
from ..utils.validation import check_float, check_int
from .contenders import checked_generators, checked_models, model_name, routes_name
from .cross_validation import CrossValidator, Specification, Trial
from .fold_scores import Observations
from .route_pool import wide_generators

MOST_K = 100


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What ``calibrate`` chose, and the held-out scores that it went by.

    Its public attributes are ``generator``, ``fit``, ``table`` and ``curves``.
    """

    generator: Generator
    fit: Fit
    table: pd.DataFrame
    """A row for each trial. Each score has a 95% interval, in ``_lower`` and ``_upper``."""
    curves: pd.DataFrame
    """With trips, the held-out coverage of each ``trial`` at each ``overlap``."""
    settings: dict[str, Any]

    def __repr__(self) -> str:
        chosen = self.table[self.table["chosen"]].iloc[0]
        return f"<Calibration: {chosen['routes']}; {chosen['model']}; best of {len(self.table)}>"


def _evidence(scenario: Scenario, on: str | Sequence[str] | None) -> Observations:
    """Take the observations of the scenario's pairs."""
    used, counts, trips = (
        observation_kinds(scenario, on),
        scenario.survey_counts,
        scenario.observed_routes,
    )
    none = np.empty(0, np.int64)
    seen = np.union1d(
        none if counts is None else counts.od_keys, none if trips is None else trips.od_keys
    )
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
    return Observations(counts, trips, used, keys)


def _split(keys: I64, folds: int, seed: int) -> list[I64]:
    if len(keys) < check_int("folds", folds, least=2):
        raise InputError(
            f"folds is {folds}, but the observations are of {pluralise(len(keys), 'pair')}. Lower "
            "folds, or add observations."
        )
    state = check_int("seed", seed, least=0) % 2**32
    splits = KFold(int(folds), shuffle=True, random_state=state).split(keys)
    return [keys[held] for _, held in splits]


def _try_all(
    bench: CrossValidator,
    folds: list[I64],
    pooled: list[Specification],
    generators: list[Generator],
    spreads: list[float],
) -> list[Trial]:
    """Choose the model first, then the spread, and then search again with both."""

    def tried(recipes: list[Specification]) -> list[Trial]:
        for recipe in recipes:
            log.info("Trying %s with %s", routes_name(recipe), model_name(recipe))
            trials.append(bench.cross_validate(recipe, folds))
        return trials

    def likeliest(among: list[Trial]) -> Specification:
        sound = [trial for trial in among if trial.failure is None]
        if not sound:
            raise EstimationError(f"No model could be fitted in every fold. {among[0].failure}")
        return max(sound, key=lambda trial: bench.evidence.likelihood(trial.scores)).recipe

    trials: list[Trial] = []
    plain = likeliest(tried(pooled))
    learned = likeliest(tried([plain._replace(spread=spread) for spread in spreads]))
    tried([learned._replace(searches_again=True)])
    split = len(trials)
    tried([plain._replace(sources=(generator,)) for generator in generators])
    return trials[split:] + trials[:split]


def _row(trial: Trial, is_chosen: bool) -> dict[str, object]:
    recipe, sizes = trial.recipe, trial.predicted.sizes
    row = {"routes": routes_name(recipe), "model": model_name(recipe), "chosen": is_chosen}
    row["routes_per_pair"] = np.nan if trial.failure else sizes[sizes > 0].mean()
    for name, (value, lower, upper) in trial.scores.items():
        ends = (lower, upper) if name.endswith("llf") else np.clip([lower, upper], 0, 1)
        row |= {name: value, f"{name}_lower": ends[0], f"{name}_upper": ends[1]}
    return row


def _tables(trials: list[Trial], best: Trial, evidence: Observations) -> list[pd.DataFrame]:
    index = pd.RangeIndex(1, len(trials) + 1, name="trial")
    table = pd.DataFrame([_row(trial, trial is best) for trial in trials], index)
    table["failure"] = pd.array([trial.failure for trial in trials], dtype="str")
    if (trips := evidence.trips) is None:
        return [table, pd.DataFrame(columns=["trial", "overlap", "coverage", "lower", "upper"])]
    curves = {
        place: curve_of(trial.predicted.best_overlap, trips.od_keys)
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
    overlap: float = 0.8,
    folds: int = 5,
    seed: int = 0,
    threads: int | None = None,
) -> Calibration:
    """Choose a generator and a model by cross-validation, with whole pairs held out.

    It compares the models on a wide pool of routes, learns which links drivers favour, searches
    again on the fitted cost, and sets the result beside each generator alone. With trips it chooses
    by coverage, and with a survey alone by log-likelihood.

    Parameters
    ----------
    k
        The most routes for a pair, from 2 to 100.
    generators
        Those to compare alone, and to add to the pool.
    models
        Each is a ``Logit`` or a list of terms. By default, the multinomial, path-size and C-logit
        on the network's cost, the number of links and, given angles, the turns.
    spreads
        The shrinkages to try: how much link preferences may add to a typical route's utility, as a
        standard deviation. With none, no preferences are learned.
    on
        What to learn from, as for ``fit``. Whatever the scenario holds is scored.
    overlap
        As for ``coverage``.
    folds, seed
        How many parts the pairs are split into, and the seed of that split.
    """
    evidence = _evidence(scenario, on)
    k = int(check_float("k", check_int("k", k, least=2), most=MOST_K))
    overlap, parts = (
        check_float("overlap", overlap, above=0, most=1),
        _split(evidence.od_keys, folds, seed),
    )
    if isinstance(spreads, str) or not isinstance(spreads, Sequence):
        raise InputError(f"spreads is {spreads!r}. Give a list, such as [1, 3, 9].")
    widths = sorted(
        {check_float("One of spreads", spread, above=0, most=100) for spread in spreads}
    )
    alone = checked_generators(generators, k)
    pool = tuple(dict.fromkeys([*wide_generators(k), *([] if generators is None else alone)]))
    pooled = [Specification(pool, model) for model in checked_models(models, scenario.network)]
    with worker_pool(threads) as shown, Workers(shown.threads) as workers:
        done, total = count(1), len(parts) * (len(pooled) + len(widths) + 1 + len(alone))

        def tick() -> None:
            shown.report("Cross-validating", next(done), total)

        bench = CrossValidator(scenario.network, evidence, k, overlap, workers, tick)
        trials = _try_all(bench, parts, pooled, alone, widths)
        sound = [trial for trial in trials if trial.failure is None]
        best = max(sound, key=lambda trial: evidence.merit(trial.scores))
        generator, fit, routes = bench.train(best.recipe, evidence.od_keys)
    if evidence.counts is not None and "survey" in evidence.on:
        warn_of_lost(SurveyRoutes(evidence.counts, routes), routes.od_keys, "no route.")
    held = [term for term in best.recipe.model.free if term not in fit.model.free]
    if held and models is not None:
        warn(f"The chosen routes do not determine {', '.join(held)}, so the fit fixes that.")
    settings = {"k": k, "on": evidence.on, "overlap": overlap, "folds": len(parts), "seed": seed}
    table, curves = _tables(trials, best, evidence)
    return Calibration(generator, fit, table, curves, settings | {"pairs": len(evidence.od_keys)})
