"""Fits a study's model, and scores it on pairs that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..choicesets.survey_routes import SurveyRoutes
from ..errors import EstimationError, InputError, warn
from ..generation.generator import Generator
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit
from ..scenario.scenario import Scenario
from ..search.arrays import F64
from ..utils.validation import check_float, check_int
from .folds import Folds
from .forecasts import over_segments, passing_by_segment, segment_tables, survey_cases
from .held_out import are_calibrated, cross_validate, observed_folds
from .score_result import HeldOutScore


class Predictions(NamedTuple):
    """Both are by pair and station."""

    passing: F64
    travellers: F64


@dataclass(frozen=True)
class EvaluationOptions:
    """The ``[evaluation]`` section, for ``roc_table``, ``held_out_roc`` and ``coverage``."""

    betas: Sequence[float] | None = None
    per_100_shifts: Sequence[float] = (0, 1, 2, 3)
    """The curves use the first."""
    min_shifts: float = 0
    min_travellers: float = 0
    folds: int = 5
    overlap: float = 0.8

    def check(self, generators: list[Generator]) -> None:
        widest = max((each.settings().get("beta", np.inf) for each in generators), default=np.inf)
        for beta in self.betas or ():
            check_float("One of betas", beta, least=1, most=widest)
        for threshold in self.per_100_shifts:
            check_float("One of per_100_shifts", threshold, least=0)
        if not self.per_100_shifts:
            raise InputError("per_100_shifts is empty. Give at least one threshold, such as [0].")
        check_float("min_shifts", self.min_shifts, least=0)
        check_float("min_travellers", self.min_travellers, least=0)
        check_int("folds", self.folds, least=2)
        check_float("overlap", self.overlap, above=0, most=1)

    def cases(self, scenario: Scenario, routes: ChoiceSet | AllRoutes) -> SurveyRoutes:
        return survey_cases(scenario, routes, self.min_shifts, self.min_travellers)


@dataclass
class ModelEvaluation:
    """What came of a model. Where it could not be fitted or scored, ``failure`` says why."""

    model: Logit
    fit: Fit | None = None
    failure: str | None = None
    survey: SurveyRoutes | None = None
    predictions: Predictions | None = None
    folds: int = 0
    score: HeldOutScore | None = None
    split: Folds | None = None
    """The folds, if they hold just the kinds of observation that were fitted to."""
    scored: dict[str, F64] = field(default_factory=dict)
    """The scores of the cases, under the model's name."""

    @property
    def applicable(self) -> Fit | Logit | None:
        """The model with all its coefficients, if it has them."""
        return self.fit or (None if self.model.free_coefficients() else self.model)


def _predict_in_sample(
    result: ModelEvaluation, scenario: Scenario, routes: ChoiceSet | AllRoutes, model: Fit | Logit
) -> F64:
    assert result.survey is not None
    counts = result.survey.counts
    applied = routes if isinstance(routes, AllRoutes) else result.survey.routes
    passing = passing_by_segment(scenario, counts, applied, model)
    shares = counts.shares(passing + resolve(model).stray)
    travellers = (shares * segment_tables(counts).sum(axis=2, keepdims=True)).sum(axis=0)
    result.predictions = Predictions(over_segments(counts, passing), travellers)
    return result.predictions.passing


def _predict_held_out(
    result: ModelEvaluation, scenario: Scenario, routes: ChoiceSet | AllRoutes, folds: int
) -> None:
    fit = result.fit
    assert fit is not None
    counts = result.survey.counts if result.survey else None
    split = observed_folds(scenario, routes, counts, "trips" in fit.on, folds)
    unreproduced = "add" if fit.trips_added else "leave_out"
    held_out = cross_validate(split, routes, result.model, fit.on, fit.counts, unreproduced, fit)
    result.folds = folds
    result.score = held_out.score(fit.on)
    if counts is None or "survey" in fit.on:
        result.split = split
    if counts is not None:
        result.predictions = Predictions(held_out.passing, held_out.travellers)
        result.scored = {"The fitted model (held-out pairs)": result.predictions.passing}


def evaluate_model(
    scenario: Scenario,
    routes: ChoiceSet | AllRoutes,
    model: Logit,
    evaluation: EvaluationOptions,
    fit: Callable[[], Fit],
) -> ModelEvaluation:
    """Fit a model that has free terms, and predict each observed pair without having seen it.

    Calibrated routes may have seen every pair, so nothing is called held out on them.
    """
    survey = evaluation.cases(scenario, routes) if scenario.survey else None
    result = ModelEvaluation(model, survey=survey)
    observed = filter(None, [scenario.survey_counts, scenario.observed_routes])
    segments = {segment for each in observed for segment in each.segments}
    try:
        if model.free_coefficients(sorted(segments)):
            result.fit = fit()
        if result.fit is not None and not are_calibrated(routes):
            _predict_held_out(result, scenario, routes, evaluation.folds)
        elif survey is not None:
            name = "The given model" if result.fit is None else "The fitted model (not held out)"
            result.scored = {
                name: _predict_in_sample(result, scenario, routes, result.fit or model)
            }
    except EstimationError as error:
        if result.fit is None or survey is not None:  # a few trips need no held-out score
            stage = "fitted" if result.fit is None else "scored on held-out pairs"
            result.failure = f"The model could not be {stage}. {error}"
            warn(result.failure)
    return result
