"""``compare_sets``: how far a model's coefficients depend on the choice set."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..errors import EstimationError, InputError, RouteChoiceError, RouteChoiceWarning, warn
from ..estimation.fitting import fit
from ..estimation.observations import check_fit_options
from ..models.fit_result import Fit
from ..models.logit import EXTRAS, Logit
from ..scenario.scenario import Scenario
from .folds import Folds
from .forecasts import survey_cases
from .held_out import are_calibrated, cross_validate, observed_folds
from .score_result import HeldOutScore

_SCORES = ["llf", "lower", "upper", "gain", "gain_lower", "gain_upper"]
_BEHIND = ["behind_best", "behind_best_lower", "behind_best_upper"]


@dataclass(frozen=True, eq=False, repr=False)
class SetComparison:
    """One model on several choice sets, as ``compare_sets`` returns it.

    Attributes
    ----------
    fits : dict
        The ``Fit`` on each set that has one, by name.
    scores : dict
        Likewise the ``HeldOutScore``.
    failures : dict
        Why a set has no fit, or no score.
    """

    fits: dict[str, Fit]
    scores: dict[str, HeldOutScore]
    failures: dict[str, str]

    def __repr__(self) -> str:
        return f"<SetComparison: {', '.join(self.fits)}; best {self.best}>"

    @property
    def best(self) -> str | None:
        """The name of the set with the best held-out score."""
        return max(self.scores, key=lambda name: self.scores[name].llf, default=None)

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row per set and coefficient: ``routes``, and the columns of ``Fit.to_frame``."""
        frames = {name: each.to_frame() for name, each in self.fits.items()}
        if not frames:
            return pd.DataFrame(columns=["routes", "term", "estimate", "lower", "upper"])
        return pd.concat(frames, names=["routes"]).reset_index()

    @property
    def table(self) -> pd.DataFrame:
        """A row per scored set: ``routes``, ``llf``, ``gain`` and ``behind_best``.

        Each has a 95% interval: ``lower`` and ``upper``, ``gain_lower``, and so on. A set is
        clearly worse than the best if its ``behind_best_lower`` is above 0.
        """
        rows = [
            (
                *(name, score.llf, *score.interval(), score.gain, *score.gain_interval()),
                *self.scores[str(self.best)].difference(score),
            )
            for name, score in self.scores.items()
        ]
        return pd.DataFrame(rows, columns=["routes", *_SCORES, *_BEHIND])

    @property
    def disagreements(self) -> list[str]:
        """A phrase for each coefficient whose 95% intervals on two sets do not meet."""
        phrases = []
        known = self.coefficients.dropna(subset=["lower", "upper"])
        for term, rows in known[~known["term"].isin(EXTRAS)].groupby("term", sort=False):
            low, high = rows.iloc[rows["upper"].argmin()], rows.iloc[rows["lower"].argmax()]
            if low["upper"] < high["lower"]:
                ends = (f"{end['estimate']:.3g} on {end['routes']}" for end in (low, high))
                phrases.append(f"{term} is {' and '.join(ends)}")
        return phrases


def warn_of_disagreement(result: SetComparison) -> None:
    if not result.disagreements:
        return
    remedy = "Report the range"
    if len(result.scores) > 1:
        is_clear = (result.table["behind_best_lower"] > 0).sum() == len(result.scores) - 1
        remedy = (
            f"{result.best} predicts held-out pairs best, so forecast with it, report the range"
            if is_clear
            else "Held-out pairs favour no set clearly, so report the range"
        )
    warn(
        f"The choice sets disagree by more than their intervals: {'; '.join(result.disagreements)}."
        f" {remedy}, and apply each fit only to the set that it was fitted on."
    )


def fit_on_sets(
    scenario: Scenario,
    sets: Mapping[str, ChoiceSet | AllRoutes],
    model: Logit | Mapping[str, Logit],
    *,
    folds: int = 5,
    on: str | Sequence[str] | None = None,
    counts: str = "shares",
    unreproduced: str = "add",
    split: Folds | None = None,
) -> SetComparison:
    """Do all of ``compare_sets`` but warn of disagreement, so that more sets can join first.

    Given their ``split``, it does not search for the baseline's shortest routes again.
    """
    is_named = isinstance(sets, Mapping) and len(sets) > 0
    if not (is_named and all(isinstance(each, ChoiceSet | AllRoutes) for each in sets.values())):
        raise InputError("sets must map names to routes: {'REVC': routes, 'all': AllRoutes()}.")
    models = model if isinstance(model, Mapping) else dict.fromkeys(sets, model)
    if models.keys() != sets.keys():
        raise InputError("model must be one Logit, or map the name of each of the sets to one.")
    for each in models.values():
        used = check_fit_options(scenario, each, on, counts, unreproduced)
    result = SetComparison({}, {}, {})
    for name, routes in sets.items():
        model = models[name]
        with warnings.catch_warnings(
            record=True, action="always", category=RouteChoiceWarning
        ) as caught:
            try:
                fitted = fit(
                    scenario, routes, model, on=used, counts=counts, unreproduced=unreproduced
                )
                result.fits[name] = fitted
                if are_calibrated(routes):
                    raise EstimationError("Calibrated routes may have seen every pair.")
                seen = survey_cases(scenario, routes).counts if "survey" in used else None
                own = observed_folds(scenario, routes, seen, "trips" in used, folds)
                split = split or own
                if not np.array_equal(own.od_keys, split.od_keys):
                    raise InputError("Its pairs differ from the first set's. Align them.")
                held_out = cross_validate(split, routes, model, used, counts, unreproduced, fitted)
                result.scores[name] = held_out.score(used)
            except RouteChoiceError as error:
                result.failures[name] = str(error)
        ours = (str(it.message) for it in caught or () if it.category is RouteChoiceWarning)
        for message in dict.fromkeys(ours):
            warn(f"On {name}: {message}")
        if name in result.failures:
            lacking = "score" if name in result.fits else "fit"
            warn(f"{name} has no {lacking}. {result.failures[name]}")
    return result


def compare_sets(
    scenario: Scenario,
    sets: Mapping[str, ChoiceSet | AllRoutes],
    model: Logit | Mapping[str, Logit],
    *,
    folds: int = 5,
    on: str | Sequence[str] | None = None,
    counts: str = "shares",
    unreproduced: str = "add",
) -> SetComparison:
    """Fit and score one model on each of several choice sets, and warn if they disagree.

    Parameters
    ----------
    scenario, folds, on, counts, unreproduced
        As for ``held_out_score``.
    sets
        Choice sets of the same pairs, or ``AllRoutes()``, by name.
    model
        The model to fit, or one for each name, as where ``AllRoutes()`` cannot take a path size.

    Returns
    -------
    SetComparison
        The coefficients and held-out scores side by side. A set that fails is listed with why.

    Examples
    --------
    >>> sets = {"all found": routes, "the best five": routes.filter(k=5)}
    >>> rc.compare_sets(scenario, sets, rc.Logit(["time"])).table  # doctest: +SKIP
    """
    result = fit_on_sets(
        scenario, sets, model, folds=folds, on=on, counts=counts, unreproduced=unreproduced
    )
    warn_of_disagreement(result)
    return result
