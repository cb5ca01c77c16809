"""Fits a study's model, and scores it on pairs that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.survey_routes import SurveyRoutes, survey_routes
from ..errors import EstimationError, InputError, warn
from ..estimation.observations import observe
from ..estimation.sample import Sample
from ..generation.generator import Generator
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit
from ..scenario.scenario import Scenario
from ..search.arrays import F64
from ..utils.validation import check_float, check_int
from .held_out import Predictions, predict_held_out
from .scoring import passing_chances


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

    def cases(self, scenario: Scenario, routes: ChoiceSet) -> SurveyRoutes:
        return survey_routes(scenario, routes, self.min_shifts, self.min_travellers)


@dataclass
class ModelEvaluation:
    """What came of a model. Where it could not be fitted or scored, ``failure`` says why."""

    model: Logit
    fit: Fit | None = None
    failure: str | None = None
    survey: SurveyRoutes | None = None
    predictions: Predictions | None = None
    folds: int = 0
    scored: dict[str, F64] = field(default_factory=dict)
    """The scores of the cases, under the model's name."""

    @property
    def applicable(self) -> Fit | Logit | None:
        """The model with all its coefficients, if it has them."""
        return self.fit or (None if self.model.free else self.model)


def _sample_of(fit: Fit, scenario: Scenario, routes: ChoiceSet) -> Sample | None:
    """Return what a fit was fitted to, unless that is the survey's shares alone."""
    if (fit.on, fit.counts) == (("survey",), "shares"):
        return None
    unreproduced = "add" if fit.trips_added else "leave_out"
    return observe(scenario, routes, fit.model.terms, fit.on, fit.counts, unreproduced)[0]


def evaluate_model(
    scenario: Scenario,
    routes: ChoiceSet,
    model: Logit,
    evaluation: EvaluationOptions,
    fit: Callable[[], Fit],
) -> ModelEvaluation:
    """Fit a model that has free terms, and predict each surveyed pair without having seen it."""
    survey = evaluation.cases(scenario, routes) if scenario.survey else None
    result = ModelEvaluation(model, survey=survey)
    try:
        if model.free:
            result.fit = fit()
        if survey is not None and result.fit is not None:
            sample = _sample_of(result.fit, scenario, routes)
            result.folds = evaluation.folds
            options = evaluation.folds, sample, result.fit.counts
            result.predictions = predict_held_out(scenario, survey, model, *options)
            result.scored = {"The fitted model (held-out pairs)": result.predictions.passing}
        elif survey is not None:
            passing = passing_chances(scenario, survey, model)
            travellers = survey.expected(passing + resolve(model).stray)
            result.predictions = Predictions(passing, travellers)
            result.scored = {"The given model": passing}
    except EstimationError as error:
        stage = "fitted" if result.fit is None else "scored on held-out pairs"
        result.failure = f"The model could not be {stage}. {error}"
        warn(result.failure)
    return result
