"""``roc`` and ``roc_table``: scoring a choice set or a model against a survey."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet, within
from ..choicesets.survey_routes import SurveyRoutes, survey_routes
from ..errors import InputError
from ..models.fit_result import Fit
from ..models.logit import Logit
from ..scenario.scenario import Scenario
from ..search.arrays import F64
from .forecasts import over_segments, passing_by_segment, survey_cases
from .roc_curve import ROC, has_both_kinds, positive_cases


def route_scores(routes: ChoiceSet) -> F64:
    """Return each route's local optimality, or else its plateau share, or else 1 / stretch."""
    known = routes.columns.reindex(columns=["local_optimality", "plateau_share"])
    score = known["local_optimality"].fillna(known["plateau_share"])
    return score.fillna(1 / routes.columns["stretch"]).to_numpy(np.float64)


def set_scores(survey: SurveyRoutes, beta: float | None = None) -> F64:
    """Return, by pair and station, the best score among the routes within ``beta`` that pass."""
    is_short = within(survey.routes.columns["stretch"], most=beta or np.inf)
    return survey.by_case(np.maximum, route_scores(survey.routes) * is_short)


def shortest_scores(survey: SurveyRoutes) -> F64:
    """Return 1, by pair and station, where the pair's shortest route passes."""
    return survey.by_case(np.maximum, (survey.routes.route_ids == 0).astype(np.float64))


def roc(
    scenario: Scenario,
    routes: ChoiceSet | AllRoutes,
    model: Fit | Logit | None = None,
    *,
    beta: float | None = None,
    per_100_shifts: float = 0,
    min_shifts: float = 0,
    min_travellers: float = 0,
) -> ROC:
    """Score a choice set, or a model on it, against the scenario's survey.

    Without a model, a pair's score at a station is the greatest ``local_optimality`` (for CVP,
    ``plateau_share``) among its routes that pass there. With one, it is the chance of passing.

    Parameters
    ----------
    scenario
        It must hold a survey.
    routes
        The routes of the surveyed pairs or, with a model, ``AllRoutes()``.
    model
        A ``Fit``, or a ``Logit`` with every term fixed.
    beta
        Use only the routes of at most this stretch.
    per_100_shifts
        A case is positive if more travellers than this were seen per 100 shifts.
    min_shifts, min_travellers
        Use only the stations with at least so many shifts, and the pairs seen so often at them.

    Returns
    -------
    ROC
        A case for each surveyed pair and station.

    Examples
    --------
    >>> rc.roc(scenario, routes).auc
    >>> rc.roc(scenario, routes, fit).interval()
    """
    if isinstance(routes, AllRoutes) and (model is None or beta is not None):
        raise InputError(
            "AllRoutes lists no routes to score or to cut at a beta. Pass a model and no beta."
        )
    survey = survey_cases(scenario, routes, min_shifts, min_travellers)
    if beta is not None:
        survey = SurveyRoutes(survey.counts, survey.routes.filter(beta=beta))
    if model is None:
        score = set_scores(survey)
    else:
        applied = routes if isinstance(routes, AllRoutes) else survey.routes
        passing = passing_by_segment(scenario, survey.counts, applied, model)
        score = over_segments(survey.counts, passing)
    return ROC(survey, score, positive_cases(survey, per_100_shifts))


def _covering(scores: F64, percent: int) -> float:
    """Return the greatest score that this share of the scores reach, if it is above zero."""
    needed = -(-len(scores) * percent // 100)
    return (float(np.sort(scores)[-needed]) or np.nan) if needed else np.nan


def tabulate(
    survey: SurveyRoutes, betas: Iterable[float] | None, thresholds: Iterable[float]
) -> pd.DataFrame:
    searched = max(settings.get("beta", np.inf) for settings in survey.routes.generators)
    betas = [beta for beta in (1.5, searched) if beta <= searched] if betas is None else list(betas)
    for beta in filter(np.isfinite, betas):
        survey.routes.filter(beta=beta)  # refuses one that the search did not cover
    scores = {beta: set_scores(survey, beta) for beta in sorted(betas or [searched])}
    widest = scores[max(scores)]
    on_shortest = shortest_scores(survey)
    rows = {}
    for threshold in thresholds:
        is_positive = positive_cases(survey, threshold)
        row: dict[str, float] = {"positives": int(is_positive.sum())}
        for beta, score in scores.items():
            auc = ROC(survey, score, is_positive).auc if has_both_kinds(is_positive) else np.nan
            row[f"auc_beta_{beta:g}"] = auc
        for percent in (95, 100):
            row[f"alpha_{percent}"] = _covering(widest[is_positive], percent)
        row["on_shortest"] = on_shortest[is_positive].mean() if is_positive.any() else np.nan
        rows[threshold] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("per_100_shifts")


def roc_table(
    scenario: Scenario,
    routes: ChoiceSet,
    *,
    betas: Iterable[float] | None = None,
    per_100_shifts: Iterable[float] = (0, 1, 2, 3),
    min_shifts: float = 0,
    min_travellers: float = 0,
) -> pd.DataFrame:
    """Return Table 2 of Fischer (2020), with a row for each threshold of ``per_100_shifts``.

    Parameters
    ----------
    scenario, routes, min_shifts, min_travellers
        As for ``roc``.
    betas
        The greatest stretches to score. By default, 1.5 and the β searched.
    per_100_shifts
        The thresholds above which a case is positive.

    Returns
    -------
    pandas.DataFrame
        The number of ``positives``; the AUC for each β, as ``auc_beta_1.5``; ``alpha_95`` and
        ``alpha_100``, the greatest α at which the routes within the largest β pass that percentage
        of the positives, or NaN if none does; and ``on_shortest``, the share of the positives that
        lie on the shortest route.

    Examples
    --------
    >>> rc.roc_table(scenario, routes, betas=[1.2, 1.5], per_100_shifts=[0, 10])
    """
    survey = survey_routes(scenario, routes, min_shifts, min_travellers)
    return tabulate(survey, betas, per_100_shifts)
