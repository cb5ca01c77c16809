"""The chapter on the choice model."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...choicesets.survey_routes import SurveyRoutes
from ...errors import pluralise
from ...evaluation.held_out import Predictions
from ...evaluation.model_evaluation import ModelEvaluation
from ...models.fit_result import Fit
from ...plotting.base_map import BLUE, GREY, label_points
from ..document import Chapter, Columns, Heading, Part
from ..formatting import format_number, with_unit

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


def _effect(term: str, unit: str, estimate: float, lower: float, upper: float) -> str:
    value, low, high = (format_number(figure, ".3g") for figure in (estimate, lower, upper))
    figures = f"{value}, 95% interval {low} to {high}"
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
    step = np.log(1.1) if term == "log_cost" else 1
    unit_name = _UNITS.get(term, f"unit of {term}")
    name = "A cost 10% higher" if term == "log_cost" else f"One more {unit_name}"
    is_telling = 0.02 < abs(estimate * step) < 4
    if unit or not is_telling:
        step = step if is_telling else 10.0 ** np.floor(-np.log10(abs(estimate)))
        name = f"A rise of {with_unit(f'{step:g}', unit)} in {term}"
    return (
        f"{name} multiplies a route's odds of being taken by {np.exp(estimate * step):.2f} "
        f"(coefficient {figures})."
    )


def _describe_fit(fit: Fit, is_pooled: bool) -> str:
    used = [pluralise(fit.trips, "trip")] if fit.trips else []
    if "survey" in fit.on:
        used.append(
            f"{pluralise(fit.nobs - fit.trips, 'surveyed traveller')}, {_COUNTS[fit.counts]}"
        )
    told = [
        f"It was fitted on {'the pooled routes' if is_pooled else 'these routes'} of "
        f"{pluralise(fit.pair_count, 'pair')} to {' and '.join(used)}.",
        f"The log-likelihood is {format_number(fit.llf, ',.1f')}.",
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
            f"{pluralise(len(preferences), 'link direction')}, which the workbook lists. The "
            "errors take those as given, and so are too small."
        )
    return " ".join(told)


def _show_fit(chapter: Chapter, fit: Fit, units: dict[str, str], is_pooled: bool) -> None:
    table = fit.to_frame()
    facts = ("llf", "aic", "bic", "on", "counts", "trips", "trips_added", "trips_left_out")
    chapter.summary["model"] |= {name: getattr(fit, name) for name in facts}
    chapter.summary["model"] |= {"travellers": fit.nobs - fit.trips, "pairs": fit.pair_count}
    if (preferences := fit.link_preferences) is not None:
        chapter.sheets["link_preferences"] = preferences
    chapter.keep("coefficients", table.reset_index())
    for term, row in table.loc[fit.model.free].iterrows():
        if np.isnan(row["lower"]):
            chapter.findings.append(
                f"The coefficient of {term} is {format_number(row['estimate'], '.3g')}, from too "
                "few pairs to say how precise that is."
            )
        else:
            figures = row[["estimate", "lower", "upper"]]
            chapter.findings.append(_effect(str(term), units.get(str(term), ""), *figures))
    chapter.blocks.append(_describe_fit(fit, is_pooled))
    columns: Columns = {
        "term": "Term",
        "estimate": ("Estimate", "#.4g"),
        "std_error": ("Standard error", "#.4g"),
        "t": ("t", ".1f"),
        "lower": "95% from",
        "upper": "to",
    }
    caption = "The coefficients. A dash marks a value that was fixed or lies at zero."
    chapter.add_table(table.reset_index(), caption, columns)


def _draw(stations: pd.DataFrame, ax: Axes) -> None:
    points = stations[["predicted", "observed"]].to_numpy(float)
    top = 1.08 * (points.max() or 1)
    ax.plot([0, top], [0, top], color=GREY, linewidth=0.8, label="Observed equals predicted")
    ax.scatter(points[:, 0], points[:, 1], s=20, c=BLUE, zorder=3, label="Station", clip_on=False)
    ax.set(xlabel="Predicted travellers", ylabel="Observed travellers")
    ax.set(xlim=(0, top), ylim=(0, top))
    ax.legend(loc="upper left", frameon=False)
    worst = np.argsort(-np.abs(points[:, 0] - points[:, 1]))[:5]
    label_points(ax, points[worst], stations["station_id"].iloc[worst])


def _show_counts(
    chapter: Chapter, survey: SurveyRoutes, predictions: Predictions, folds: int
) -> None:
    counts = survey.counts
    stations = pd.DataFrame({"station_id": counts.stations, "shifts": counts.shifts})
    stations["observed"] = counts.seen.toarray().sum(axis=0)
    stations["predicted"] = predictions.travellers.sum(axis=0)
    chapter.keep("station_counts", stations)
    text = "The model spreads each pair's observed travellers over the stations."
    if folds:
        text += (
            f" The pairs were split into {folds} parts, and each was predicted by a fit to the "
            "others."
        )
    chapter.blocks += [Heading("Observed and predicted counts"), text]
    caption = "Travellers at each station. Those farthest from the line are named."
    chapter.add_figure(partial(_draw, stations), caption, 3.2)
    columns: Columns = {
        "station_id": "Station",
        "shifts": ("Shifts", "count"),
        "observed": ("Observed", "count"),
        "predicted": ("Predicted", ",.1f"),
    }
    chapter.add_table(stations, "Travellers at each station.", columns)


def model_chapter(result: ModelEvaluation, units: dict[str, str], is_pooled: bool) -> Chapter:
    chapter = Chapter("The choice model", Part.MODEL, blocks=[_METHOD])
    model = result.model
    chapter.summary["model"] = {
        "terms": model.terms,
        "fixed": model.fixed,
        "failure": result.failure,
    }
    if result.fit is not None:
        _show_fit(chapter, result.fit, units, is_pooled)
    elif not model.free:
        given = pd.DataFrame(model.fixed.items(), columns=["term", "value"])
        caption = "The coefficients, which were given and not fitted."
        chapter.add_table(given, caption, {"term": "Term", "value": ("Coefficient", "g")})
    if result.failure is not None:
        chapter.add_headline(result.failure, 100)
    if result.survey is not None and result.predictions is not None:
        _show_counts(chapter, result.survey, result.predictions, result.folds)
    return chapter
