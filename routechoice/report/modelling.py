"""The chapter on the choice model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..choicesets.choiceset import ChoiceSet
from ..drawing import BLUE, GREY, label_points
from ..errors import EstimationError, counted, warn
from ..evaluation.held_out import Predictions, predict_held_out
from ..models.logit import STRAY, Logit
from ..models.observations import observe
from ..models.result import Fit, probabilities
from ..models.sample import Sample
from ..models.surveyed import Surveyed
from ..scenario import Scenario
from ..search.arrays import F64
from .document import Chapter, Grid, Heading, Picture, spell
from .evidence import Evaluation
from .presentation import with_unit

_METHOD = (
    "A traveller takes each route of a pair with a chance proportional to exp(utility), and the "
    "utility is the sum of each term times its coefficient."
)
_UNITS = {
    "link_count": "link",
    "left_turns": "left turn",
    "right_turns": "right turn",
    "u_turns": "U-turn",
}
_COUNTS = {
    "shares": "with the demand taken as unknown",
    "poisson": "as Poisson counts of the demand",
    "negative_binomial": "as negative binomial counts of the demand",
}


@dataclass
class Outcome:
    """What came of a model. Where it could not be fitted or scored, ``failure`` says why."""

    model: Logit
    fit: Fit | None = None
    failure: str | None = None
    survey: Surveyed | None = None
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


def estimate(
    scenario: Scenario,
    routes: ChoiceSet,
    model: Logit,
    evaluation: Evaluation,
    fit: Callable[[], Fit],
) -> Outcome:
    """Fit a model that has free terms, and predict each surveyed pair without having seen it."""
    made = Outcome(model, survey=evaluation.cases(scenario, routes) if scenario.survey else None)
    try:
        if model.free:
            made.fit = fit()
        if made.survey is not None and made.fit is not None:
            sample, counts = _sample_of(made.fit, scenario, routes), made.fit.counts
            made.folds = evaluation.folds
            made.predictions = predict_held_out(made.survey, model, made.folds, sample, counts)
            made.scored = {"The fitted model (held-out pairs)": made.predictions.passing}
        elif made.survey is not None:
            passing = made.survey.by_case(np.add, probabilities(made.survey.routes, model))
            made.predictions = Predictions(
                passing, made.survey.expected(passing + model.fixed.get(STRAY, 0))
            )
            made.scored = {"The given model": passing}
    except EstimationError as error:
        stage = "fitted" if made.fit is None else "scored on held-out pairs"
        made.failure = f"The model could not be {stage}. {error}"
        warn(made.failure)
    return made


def _effect(term: str, unit: str, estimate: float, lower: float, upper: float) -> str:
    figures = (
        f"{spell(estimate, '.3g')}, 95% interval {spell(lower, '.3g')} to {spell(upper, '.3g')}"
    )
    if lower <= 0 <= upper:
        return (
            f"The observations show no clear effect of {term} on the choice of route (coefficient "
            f"{figures})."
        )
    if term in ("log_path_size", "commonality"):
        verb = "less" if (estimate > 0) == (term == "log_path_size") else "more"
        return (
            f"A route that overlaps others is taken {verb} often than a separate one "
            f"({term}: {figures})."
        )
    step, name = (
        (np.log(1.1), "A cost 10% higher")
        if term == "log_cost"
        else (1, f"One more {_UNITS.get(term, f'unit of {term}')}")
    )
    is_telling = 0.02 < abs(estimate * step) < 4
    if unit or not is_telling:
        step = step if is_telling else 10.0 ** np.floor(-np.log10(abs(estimate)))
        name = f"A rise of {with_unit(f'{step:g}', unit)} in {term}"
    return (
        f"{name} multiplies a route's odds of being taken by {np.exp(estimate * step):.2f} "
        f"(coefficient {figures})."
    )


def _tell_of(fit: Fit, is_pooled: bool) -> str:
    used = [counted(fit.trips, "trip")] if fit.trips else []
    if "survey" in fit.on:
        used.append(f"{counted(fit.nobs - fit.trips, 'surveyed traveller')}, {_COUNTS[fit.counts]}")
    told = [
        f"It was fitted on {'the pooled routes' if is_pooled else 'these routes'} of "
        f"{counted(fit.pair_count, 'pair')} to {' and '.join(used)}.",
        f"The log-likelihood is {spell(fit.llf, ',.1f')}.",
    ]
    if fit.has_likelihood:
        told.append(f"The AIC is {fit.aic:,.1f} and the BIC {fit.bic:,.1f}.")
    if fit.trips_added or fit.trips_left_out:
        told.append(
            f"Of the trips that no route reproduces, {fit.trips_added:,} were added to their "
            f"pairs' routes and {fit.trips_left_out:,} were left out."
        )
    if "survey" in fit.on:
        told.append(
            "The stray share is the chance of being seen at a station regardless of these routes. "
            "Errors are clustered by pair, as one traveller can be counted at several stations."
        )
    if (preferences := fit.link_preferences) is not None:
        told.append(
            f"The link_preference sums the utilities that were learned for "
            f"{counted(len(preferences), 'link direction')}, which the workbook lists. The errors "
            "take those as given, and so are too small."
        )
    return " ".join(told)


def _show_fit(made: Chapter, fit: Fit, units: dict[str, str], is_pooled: bool) -> None:
    table = fit.to_frame()
    facts = ("llf", "aic", "bic", "on", "counts", "trips", "trips_added", "trips_left_out")
    made.summary["model"] |= {name: getattr(fit, name) for name in facts}
    made.summary["model"] |= {"travellers": fit.nobs - fit.trips, "pairs": fit.pair_count}
    if (preferences := fit.link_preferences) is not None:
        made.sheets["link_preferences"] = preferences
    made.keep("coefficients", table.reset_index())
    for term, row in table.loc[fit.model.free].iterrows():
        if np.isnan(row["lower"]):
            made.findings.append(
                f"The coefficient of {term} is {spell(row['estimate'], '.3g')}, from too few "
                "pairs to say how precise that is."
            )
        else:
            figures = row[["estimate", "lower", "upper"]]
            made.findings.append(_effect(str(term), units.get(str(term), ""), *figures))
    header = ["Term", "Estimate", "Standard error", "t", "95% from", "to"]
    shown = table.drop(columns="p").reset_index().set_axis(header, axis=1)
    made.blocks += [
        _tell_of(fit, is_pooled),
        Grid(
            shown,
            "The coefficients. A dash marks a value that was fixed or lies at zero.",
            dict.fromkeys(header[1:], "#.4g") | {"t": ".1f"},
        ),
    ]


def _draw(stations: pd.DataFrame, ax: Axes) -> None:
    points = stations[["predicted", "observed"]].to_numpy(float)
    top = 1.08 * (points.max() or 1)
    ax.plot([0, top], [0, top], color=GREY, linewidth=0.8, label="Observed equals predicted")
    ax.scatter(points[:, 0], points[:, 1], s=20, c=BLUE, zorder=3, label="Station", clip_on=False)
    ax.set(
        xlabel="Predicted travellers", ylabel="Observed travellers", xlim=(0, top), ylim=(0, top)
    )
    ax.legend(loc="upper left", frameon=False)
    worst = np.argsort(-np.abs(points[:, 0] - points[:, 1]))[:5]
    label_points(ax, points[worst], stations["station_id"].iloc[worst])


def _show_counts(made: Chapter, survey: Surveyed, predictions: Predictions, folds: int) -> None:
    counts = survey.counts
    observed, predicted = counts.seen.toarray().sum(axis=0), predictions.travellers.sum(axis=0)
    stations = pd.DataFrame(
        {
            "station_id": counts.stations,
            "shifts": counts.shifts,
            "observed": observed,
            "predicted": predicted,
        }
    )
    made.keep("station_counts", stations)
    held_out = (
        f" The pairs were split into {folds} parts, and each was predicted by a fit to the others."
        if folds
        else ""
    )
    formats = {"Shifts": "count", "Observed": "count", "Predicted": ",.1f"}
    made.blocks += [
        Heading("Observed and predicted counts"),
        f"The model spreads each pair's observed travellers over the stations.{held_out}",
        Picture(
            partial(_draw, stations),
            "Travellers at each station. Those farthest from the line are named.",
            (5.2, 4.2),
        ),
        Grid(
            stations.set_axis(["Station", *formats], axis=1), "Travellers at each station.", formats
        ),
    ]


def chapter(outcome: Outcome, units: dict[str, str], is_pooled: bool) -> Chapter:
    made, model = Chapter("The choice model", blocks=[_METHOD]), outcome.model
    made.summary["model"] = {"terms": model.terms, "fixed": model.fixed, "failure": outcome.failure}
    if outcome.fit is not None:
        _show_fit(made, outcome.fit, units, is_pooled)
    elif not model.free:
        given = pd.DataFrame(model.fixed.items(), columns=["Term", "Coefficient"])
        made.blocks.append(
            Grid(given, "The coefficients, which were given and not fitted.", {"Coefficient": "g"})
        )
    if outcome.failure is not None:
        made.findings.append(outcome.failure)
        made.blocks.append(outcome.failure)
    if outcome.survey is not None and outcome.predictions is not None:
        _show_counts(made, outcome.survey, outcome.predictions, outcome.folds)
    return made
