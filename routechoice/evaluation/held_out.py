"""``held_out_score`` and ``held_out_roc``: a model, on pairs that it was not fitted to."""

import warnings
from collections.abc import Sequence
from copy import copy

import numpy as np
import pandas as pd

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..choicesets.trip_overlap import asked_trips, searched_trips
from ..errors import EstimationError, RouteChoiceWarning, join_names, pluralise, warn
from ..estimation.fitting import fit_sample, observe
from ..estimation.observations import check_fit_options
from ..models.fit_result import Fit
from ..models.logit import Logit
from ..models.terms import preference_among
from ..scenario.scenario import Scenario
from ..scenario.survey import SurveyCounts
from ..search.arrays import I64, NONE
from ..utils.ids import index_of_ids
from ..utils.validation import check_int, check_type
from .folds import Folds, HeldOut, split_pairs
from .forecasts import survey_cases
from .roc_curve import ROC, positive_cases
from .score_result import HeldOutScore

_OWN_SCORES = "The calibration's table has scores for which each fold was learned anew."


def are_calibrated(routes: ChoiceSet | AllRoutes) -> bool:
    settings = routes.generators if isinstance(routes, ChoiceSet) else ()
    return any(each["name"] == "Calibrated" for each in settings)


def _count_learned(scenario: Scenario, pairs: pd.DataFrame, od_keys: I64) -> int:
    network = scenario.network
    ends = [index_of_ids(network.nodes, pairs[end]) for end in ("origin", "destination")]
    is_known = np.minimum(*ends) != NONE
    return int(np.isin(od_keys, network.od_key(*ends)[is_known]).sum())


def _unseen_model(
    scenario: Scenario, routes: ChoiceSet | AllRoutes, model: Logit, od_keys: I64
) -> Logit:
    """Switch off link preferences that were learned from these pairs. Warn of what may remain."""
    learned = preference_among(model.terms)
    if learned is None or learned.pairs is None:
        if learned is not None or are_calibrated(routes):
            what = "routes" if learned is None else "link preferences"
            warn(
                f"The {what} were learned in a calibration, so the score is held out only if that "
                f"saw none of these pairs. {_OWN_SCORES}"
            )
        return model
    if not (seen := _count_learned(scenario, learned.pairs, od_keys)):
        return model
    routes_too = " The calibrated routes have seen them too, so even this score is hopeful."
    warn(
        f"The model's link preferences were learned from {seen:,} of these "
        f"{pluralise(len(od_keys), 'pair')}, so it is scored without them."
        f"{routes_too * are_calibrated(routes)} {_OWN_SCORES}"
    )
    return Logit(model.terms, fixed=model.fixed | {learned: 0}, by_segment=model.by_segment)


def observed_folds(
    scenario: Scenario,
    routes: ChoiceSet | AllRoutes,
    counts: SurveyCounts | None,
    has_trips: bool,
    folds: int,
    seed: int = 0,
) -> Folds:
    """Split the pairs of the counts, and of any trips for which there are routes to ask."""
    trips = None
    if has_trips and isinstance(routes, AllRoutes):
        trips = asked_trips(scenario, scenario.od_keys)
    elif has_trips and not isinstance(routes, AllRoutes):
        trips = searched_trips(scenario, routes)[0]
    pairs = np.unique(np.concatenate([each.od_keys for each in (counts, trips) if each]))
    if len(pairs) < check_int("folds", folds, least=2):
        amount = pluralise(len(pairs), "observed pair" if trips else "surveyed pair")
        raise EstimationError(f"With {amount}, {folds} folds are too many. Lower folds.")
    return Folds(
        scenario, counts, trips, split_pairs(pairs, folds, check_int("seed", seed, least=0))
    )


def cross_validate(
    folds: Folds,
    routes: ChoiceSet | AllRoutes,
    model: Logit,
    on: Sequence[str],
    counts: str = "shares",
    unreproduced: str = "add",
    near: Fit | None = None,
) -> HeldOut:
    """Predict each fold from a fit to the others. A fit that is ``near`` only speeds the search."""
    scenario = folds.scenario
    model = _unseen_model(scenario, routes, model, folds.od_keys)
    predictions = HeldOut(folds)
    # The fits' warnings are about their coefficients and errors, which are not shown.
    with warnings.catch_warnings(action="ignore", category=RouteChoiceWarning):
        if counts == "shares" and folds.counts is not None:  # fit to the stations that are scored
            scenario = copy(scenario)
            scenario.__dict__.update(survey_counts=folds.counts)
        sample = observe(scenario, routes, model, on, counts, unreproduced).sample
        if isinstance(routes, ChoiceSet):
            routes = routes.on(scenario.network).of_pairs(folds.od_keys)
        for fold, held in enumerate(folds.held):
            applied: Fit | Logit = model
            try:
                if model.free_coefficients(sample.segments):
                    training = sample.of_pairs(np.setdiff1d(sample.od_keys, held))
                    applied = near = fit_sample(training, model, counts, near)
            except EstimationError as error:
                where = f"With part {fold + 1} of {len(folds.held)} of the pairs held out"
                raise EstimationError(f"{where}: {error}") from None
            predictions.add(fold, routes, applied)
    return predictions


def held_out_score(
    scenario: Scenario,
    routes: ChoiceSet | AllRoutes,
    model: Logit,
    *,
    folds: int = 5,
    on: str | Sequence[str] | None = None,
    counts: str = "shares",
    unreproduced: str = "add",
    seed: int = 0,
) -> HeldOutScore:
    """Return the mean log-likelihood of a traveller, by fits that have not seen that one's pair.

    It is a proper score, and compares between choice sets as well as between models: whoever is on
    none of the routes is scored as a stray, in the same way for every set.

    Parameters
    ----------
    scenario, routes, on, counts, unreproduced
        As for ``fit``. What is fitted to is also scored.
    model
        The model to fit in each fold. With every term fixed, only the strays' share is fitted.
    folds, seed
        How many parts the observed pairs are split into, and the seed of that split.

    Returns
    -------
    HeldOutScore
        Its ``llf`` is in natural logs per traveller, and its ``gain`` is over the shortest route.

    Warns
    -----
    RouteChoiceWarning
        If link preferences were learned from these pairs. The model is then scored without them.

    Examples
    --------
    >>> score = rc.held_out_score(scenario, routes, rc.Logit(["time"]))
    >>> score.llf, score.interval(), score.gain
    >>> score.difference(rc.held_out_score(scenario, routes.filter(k=3), rc.Logit(["time"])))
    """
    used = check_fit_options(scenario, model, on, counts, unreproduced)
    seen = survey_cases(scenario, routes).counts if "survey" in used else None
    split = observed_folds(scenario, routes, seen, "trips" in used, folds, seed)
    if split.trips is not None and len(lost := split.trips.ids[~split.is_scored]):
        warn(
            "Not scored, as no route joins their ends or they end where they began: "
            f"{pluralise(len(lost), 'trip')} ({join_names(lost)})."
        )
    return cross_validate(split, routes, model, used, counts, unreproduced).score(used)


def held_out_roc(
    scenario: Scenario,
    routes: ChoiceSet | AllRoutes,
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

    Warns
    -----
    RouteChoiceWarning
        If link preferences were learned from these pairs. The model is then scored without them.

    Examples
    --------
    >>> rc.held_out_roc(scenario, routes, rc.Logit(["time"])).auc
    """
    check_type("model", model, Logit, "Logit([...])")
    survey = survey_cases(scenario, routes, min_shifts, min_travellers)
    split = observed_folds(scenario, routes, survey.counts, False, folds)
    passing = cross_validate(split, routes, model, ["survey"]).passing
    return ROC(survey, passing, positive_cases(survey, per_100_shifts))
