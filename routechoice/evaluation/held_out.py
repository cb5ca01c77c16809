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
from ..models.fit_result import coefficients
from ..models.logit import STRAY, Logit, logit_probabilities
from ..models.terms import term_matrix
from ..scenario.scenario import Scenario
from ..search.arrays import F64
from ..utils.validation import check_int, check_type
from .roc_curve import ROC, positive_cases


class Predictions(NamedTuple):
    """Both are by pair and station."""

    passing: F64
    travellers: F64


def predict_held_out(
    survey: SurveyRoutes,
    model: Logit,
    folds: int,
    sample: Sample | None = None,
    counts: str = "shares",
) -> Predictions:
    """Split the pairs into folds, and predict each fold from a fit to the others.

    The fits use the survey itself, unless another ``sample`` is given.
    """
    routes, pairs = survey.routes, survey.counts.od_keys
    if len(pairs) < check_int("folds", folds, least=2):
        raise EstimationError(
            f"With {pluralise(len(pairs), 'surveyed pair')}, {folds} folds are too many. Lower "
            "folds."
        )
    terms = term_matrix(routes, model.terms)
    sample = sample or survey_sample(usable_pairs(survey), model.terms)
    utility, stray = np.empty(len(routes)), np.empty((len(pairs), 1))
    for fold, (_, held) in enumerate(KFold(folds, shuffle=True, random_state=0).split(pairs), 1):
        is_held = np.isin(np.arange(len(pairs)), held)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RouteChoiceWarning)  # they are about its errors
                fit = fit_sample(
                    sample.of_pairs(np.setdiff1d(sample.od_keys, pairs[held])), model, counts
                )
        except EstimationError as error:
            raise EstimationError(
                f"With part {fold} of {folds} of the pairs held out: {error}"
            ) from None
        rows = is_held[survey.pair_of_route]
        utility[rows] = terms[rows] @ coefficients(fit).to_numpy()
        stray[held] = fit.params.get(STRAY, 0.0)
    passing = survey.by_case(np.add, logit_probabilities(utility, routes.route_offsets))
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

    The other arguments are those of ``roc``.
    """
    check_type("model", model, Logit, "Logit([...])")
    survey = survey_routes(scenario, routes, min_shifts, min_travellers)
    passing = predict_held_out(survey, model, folds).passing
    return ROC(survey, passing, positive_cases(survey, per_100_shifts))
