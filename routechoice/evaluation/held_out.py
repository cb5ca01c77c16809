"""Predictions for pairs that the model was not fitted to."""

import warnings
from typing import NamedTuple

import numpy as np
from sklearn.model_selection import KFold

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.survey_routes import SurveyRoutes, survey_routes
from ..errors import EstimationError, RouteChoiceWarning, pluralise
from ..estimation.fitting import fit_sample
from ..estimation.observations import usable_pairs
from ..estimation.sample import Sample, survey_sample
from ..models.fit_result import resolve
from ..models.logit import Logit
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I64
from ..utils.validation import check_int, check_type
from .roc_curve import ROC, positive_cases
from .scoring import passing_chances


class Predictions(NamedTuple):
    """Both are by pair and station."""

    passing: F64
    travellers: F64


def split_pairs(od_keys: I64, folds: int, seed: int = 0) -> list[I64]:
    """Return the pairs that each fold of a k-fold cross-validation holds out."""
    splits = KFold(int(folds), shuffle=True, random_state=seed % 2**32).split(od_keys)
    return [od_keys[held] for _, held in splits]


def predict_held_out(
    scenario: Scenario,
    survey: SurveyRoutes,
    model: Logit,
    folds: int,
    sample: Sample | None = None,
    counts: str = "shares",
) -> Predictions:
    """Split the pairs into folds, and predict each fold from a fit to the others.

    The fits use the survey itself, unless another ``sample`` is given.
    """
    pairs = survey.counts.od_keys
    if len(pairs) < check_int("folds", folds, least=2):
        amount = pluralise(len(pairs), "surveyed pair")
        raise EstimationError(f"With {amount}, {folds} folds are too many. Lower folds.")
    sample = sample or survey_sample(usable_pairs(survey), model.terms)
    passing = np.empty(survey.counts.seen.shape)
    stray = np.empty((len(pairs), 1))
    for fold, held in enumerate(split_pairs(pairs, folds), 1):
        is_held = np.isin(pairs, held)
        try:
            # The warnings are about the fit's standard errors, which are not used.
            with warnings.catch_warnings(action="ignore", category=RouteChoiceWarning):
                fit = fit_sample(sample.of_pairs(np.setdiff1d(sample.od_keys, held)), model, counts)
        except EstimationError as error:
            message = f"With part {fold} of {folds} of the pairs held out: {error}"
            raise EstimationError(message) from None
        passing[is_held] = passing_chances(scenario, survey.of_pairs(is_held), fit)
        stray[is_held] = resolve(fit).stray
    return Predictions(passing, survey.expected(passing + stray))


def held_out_roc(
    scenario: Scenario,
    routes: ChoiceSet,
    model: Logit,
    *,
    folds: int = 5,
    per_100_shifts: float = 0,
    min_shifts: float = 0,
    min_travellers: float = 0,
) -> ROC:
    """Return a model's ROC, in which each pair is scored by a fit to the other folds' pairs.

    Parameters
    ----------
    scenario, routes, per_100_shifts, min_shifts, min_travellers
        As for ``roc``.
    model
        The model to fit in each fold.
    folds
        How many parts the surveyed pairs are split into.

    Returns
    -------
    ROC
        Its scores are the held-out chances of passing.

    Examples
    --------
    >>> rc.held_out_roc(scenario, routes, rc.Logit(["time"])).auc
    """
    check_type("model", model, Logit, "Logit([...])")
    survey = survey_routes(scenario, routes, min_shifts, min_travellers)
    passing = predict_held_out(scenario, survey, model, folds).passing
    return ROC(survey, passing, positive_cases(survey, per_100_shifts))
