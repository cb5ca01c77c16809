"""``fit``: a model's coefficients from a scenario's observations."""

import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..errors import EstimationError, InputError, counted, warn
from ..scenario import Scenario, require
from ..search.arrays import F64
from .estimation import Estimates, UndeterminedError, maximise, standardise
from .likelihood import CellLikelihood, Cells, survey_cells
from .logit import STRAY, Logit
from .result import Fit
from .surveyed import Surveyed, surveyed
from .terms import term_matrix

_NO_STRAY = 1e-10
# A first guess: a route that costs a tenth more is taken about half as often.
_UTILITY_PER_STRETCH = -7.0


def usable_pairs(survey: Surveyed) -> Surveyed:
    """Keep the pairs that have both routes and travellers."""
    travellers: F64 = survey.counts.seen.sum(axis=1)
    is_routed = np.isin(survey.counts.pairs, survey.routes.keys)
    return survey.of_pairs(is_routed & (travellers > 0))


def warn_of_unrouted(survey: Surveyed) -> None:
    travellers: F64 = survey.counts.seen.sum(axis=1)
    lost = travellers[~np.isin(survey.counts.pairs, survey.routes.keys) & (travellers > 0)]
    if len(lost):
        warn(
            f"The fit leaves out {counted(lost.sum(), 'traveller')} of "
            f"{counted(len(lost), 'pair')} with no route. The list of unrouted pairs says why."
        )


def _telling_pairs(survey: Surveyed) -> int:
    """Count the pairs whose routes do not all pass the same stations."""
    passing = survey.by_case(np.add, np.ones(len(survey.routes)))
    return int(
        ((passing > 0) & (passing < np.diff(survey.routes.first)[:, None])).any(axis=1).sum()
    )


def _estimate(routes: ChoiceSet, terms: F64, offset: F64, cells: Cells, model: Logit) -> Estimates:
    stray, strays = (
        model.fixed.get(STRAY),
        cells.weight[(cells.members.sum(axis=1) == 0) & (cells.weight > 0)],
    )
    if stray == 0 and len(strays):
        raise EstimationError(
            f"The stray share is fixed at 0, but {counted(strays.sum(), 'traveller')} passed a "
            "station that none of their routes passes. Let it be estimated."
        )
    stretch = routes.columns["stretch"].to_numpy()
    guess = np.linalg.solve(terms.T @ terms, terms.T @ (_UTILITY_PER_STRETCH * stretch - offset))

    def attempt(stray: float | None) -> Estimates:
        likelihood = CellLikelihood(terms, offset, routes.first, cells, stray)
        root, names = ([0.05], [*model.free, STRAY]) if stray is None else ([], model.free)
        if not names:
            raise InputError("Every coefficient is fixed, so there is nothing to fit. Free one.")
        return maximise(likelihood, [np.append(guess, root), np.append(0 * guess, root)], names)

    try:
        return attempt(stray)
    except UndeterminedError:
        if stray is not None or len(strays) or not model.free:
            raise
        estimates = attempt(0.0)
        warn(
            "The survey cannot tell strays from choice, and saw nobody off the routes, so the "
            "stray share is set to 0."
        )
        return estimates


def _in_user_terms(
    estimates: Estimates, scale: F64, model: Logit
) -> tuple[pd.Series, pd.DataFrame]:
    names, free, values = [*model.terms, STRAY], model.free, estimates.values[: len(scale)] / scale
    slope = 1 / scale
    if len(estimates.values) > len(scale) and (root := estimates.values[-1]) ** 2 > _NO_STRAY:
        free, values, slope = [*free, STRAY], np.append(values, root**2), np.append(slope, 2 * root)
    params = pd.Series({STRAY: 0.0, **model.fixed, **dict(zip(free, values, strict=True))})
    covariance = estimates.covariance[: len(free), : len(free)] * np.outer(slope, slope)
    return params[names], pd.DataFrame(covariance, free, free).reindex(index=names, columns=names)


def fit_survey(survey: Surveyed, model: Logit, terms: F64 | None = None) -> Fit:
    """Fit to pairs that all have routes and travellers. ``terms`` saves working them out again."""
    routes, telling = survey.routes, _telling_pairs(survey)
    terms = term_matrix(routes, model.terms) if terms is None else terms
    if len(routes) == 0 or (model.free and (telling == 0 or len(survey.counts.stations) < 2)):
        raise EstimationError(
            "The stations tell no routes apart, so the survey cannot identify the model. That "
            "takes two or more stations, and pairs of which some routes pass a station and "
            "others do not. Add stations, or generate more routes."
        )
    is_free = np.isin(model.terms, model.free)
    offset = terms @ np.array([model.fixed.get(term, 0.0) for term in model.terms])
    scaled, scale = standardise(terms[:, is_free], routes.first, model.free)
    estimates = _estimate(routes, scaled, offset, survey_cells(survey), model)
    params, covariance = _in_user_terms(estimates, scale, model)
    clusters = telling if model.free else len(routes.keys)
    if clusters <= len(estimates.values):
        warn(
            f"Only {counted(clusters, 'pair')} can tell routes apart: too few for standard errors."
        )
        covariance *= np.nan
    travellers = float(survey.counts.seen.sum())
    return Fit(
        model, params, covariance, estimates.llf, travellers, len(routes.keys), max(clusters - 1, 1)
    )


def fit(scenario: Scenario, routes: ChoiceSet, model: Logit, *, on: str | None = None) -> Fit:
    """Fit a model to the scenario's observations by maximum likelihood.

    The demand is taken as unknown: what counts is how each pair's travellers split over the stations.

    Raises
    ------
    EstimationError
        If the observations cannot identify the model, or the fit does not converge.
    """
    require("model", model, Logit, "Logit([...])")
    if on not in (None, "survey"):
        raise InputError(f"on is {on!r}. Set it to 'survey'.")
    survey = surveyed(scenario, routes)
    warn_of_unrouted(survey)
    return fit_survey(usable_pairs(survey), model)
