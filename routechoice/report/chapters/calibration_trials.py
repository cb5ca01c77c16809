"""The chapter on how the generator and the model were chosen."""

from typing import Any

import pandas as pd

from ...calibration.calibrate import Calibration
from ...calibration.fold_scores import LEAST_TRIP_CHANCE
from ...errors import pluralise
from ..document import Chapter, Columns, Content, Interval, Part
from ..formatting import format_interval
from .validation_scores import add_coverage_figure

_METHOD = (
    "The {pairs:,} observed pairs were split into {folds} parts. Each trial learned from the "
    "{source} of all parts but one and made at most {k} routes a pair for that one, so every score "
    "is on pairs that it had not seen. The pool holds several generators' routes, of which the "
    "model keeps those of greatest expected coverage. A link_preference is a learned liking for "
    "each link, shrunk the more the smaller its spread. The trial with the greatest {merit} was "
    "chosen, and trained again on all pairs. Being the best of {trials}, its score is a little "
    "hopeful."
)
_TRIP_COLUMNS = {"exact": "Exactly", "trip_llf": "Log-likelihood a trip"}
_SURVEY_COLUMNS = {
    "auc": "AUC",
    "on_a_route": "Travellers on a route",
    "survey_llf": "Log-likelihood a traveller",
}
_SHARES = ("coverage", "exact", "on_a_route")


def _interval(name: str, heading: str) -> Interval:
    return Interval(heading, f"{name}_lower", f"{name}_upper", percent=name in _SHARES)


def _with_interval(row: pd.Series, name: str) -> str:
    ends = row[f"{name}_lower"], row[f"{name}_upper"]
    return format_interval(row[name], *ends, percent=name in _SHARES)


def _add_scores(
    content: Content, table: pd.DataFrame, headings: dict[str, str], caption: str
) -> None:
    marks = [f"{place}{' *' * is_chosen}" for place, is_chosen in table["chosen"].items()]
    columns = {name: _interval(name, heading) for name, heading in headings.items()}
    caption += " Brackets hold 95% intervals; * marks the choice."
    content.add_table(table.assign(mark=marks), caption, {"mark": "Trial", **columns})


def _add_findings(
    chapter: Chapter, best: pd.Series, rival: pd.Series | None, settings: dict[str, Any]
) -> None:
    start = (
        f"On journeys that it had not seen, the calibrated set of at most {settings['k']} routes"
    )
    if "trips" in settings["on"]:
        told = (
            f"{start} follows {_with_interval(best, 'coverage')} of the trips for at least "
            f"{settings['overlap']:.0%} of the way, and {best['exact']:.0%} exactly."
        )
        then = "covers {coverage:.0%} of the trips, and {exact:.0%} exactly"
    else:
        told = f"{start} passes the station of {best['on_a_route']:.1%} of the travellers counted."
        then = "passes the station of {on_a_route:.1%} of the travellers"
    chapter.add_headline(told, 65)
    chapter.assure(
        "Prediction",
        "The calibration was scored on journeys that it had not seen. It picked the best of "
        "several trials, so new data may score a little lower.",
    )
    chapter.caution(
        "Choice of routes",
        "The model describes a choice among routes that were picked as likely. For a figure to "
        "use elsewhere, such as a value of time, fit it on plain routes.",
    )
    if rival is not None:
        reach = then.format_map(rival)
        chapter.findings.append(f"The best single method, {rival['routes']}, {reach}.")
    if "auc" in best:
        chapter.findings.append(f"The model's AUC on the survey is {_with_interval(best, 'auc')}.")


def _add_method(chapter: Chapter, table: pd.DataFrame, settings: dict[str, Any]) -> None:
    merit = {"coverage": "coverage, exact and by overlap,", "score": "held-out score"}
    words = {"source": " and ".join(settings["on"]), "trials": pluralise(len(table), "trial")}
    method = _METHOD.format(**settings, **words, merit=merit[settings["choose_by"]])
    failures = (f"Trial {at} failed. {why}" for at, why in table["failure"].dropna().items())
    chapter.appendix.blocks += [method, *failures]
    names = {"trial": "Trial", "routes": "Routes", "model": "Terms of the model"}
    columns: Columns = {**names, "routes_per_pair": ("Per pair", ".1f")}
    chapter.appendix.add_table(table.reset_index(), "The trials.", columns)


def calibration_chapter(calibration: Calibration) -> Chapter:
    chapter = Chapter("The calibration", Part.VALIDATION, "which routes predict best")
    table = calibration.table
    settings = calibration.settings
    merit = "coverage" if settings["choose_by"] == "coverage" else "score"
    alone = table[~table["routes"].str.startswith("Pool") & table["failure"].isna()]
    rivals = alone[~alone["chosen"]].sort_values(merit, ascending=False)
    rival = None if rivals.empty or alone["chosen"].any() else rivals.iloc[0]
    shown = pd.concat([table[table["chosen"]], rivals[:4]])
    chapter.blocks.append(
        f"The calibration made {pluralise(len(table), 'trial')} of ways to list and to rate "
        "routes, and kept the one that does best on journeys that it had not seen. A pool draws "
        "on several methods."
    )
    _add_findings(chapter, shown.iloc[0], rival, settings)
    chapter.keep("calibration_trials", table.reset_index())
    chapter.summary["calibration"] = settings | {"generator": calibration.generator.settings()}
    _add_method(chapter, table, settings)
    covered = {"coverage": f"Covered at {settings['overlap']:.0%}"}
    score = {"score": "Held-out score"}
    if "coverage" in table:
        by_trial = calibration.curves.groupby("trial")
        names = shown["routes"].mask(shown["chosen"], "The calibrated set")
        curves = {f"{name}, trial {at}": by_trial.get_group(at) for at, name in names.items()}
        chapter.sheets["calibration_curves"] = calibration.curves
        caption = (
            "The higher a curve, the more unseen trips those routes reproduce; at the right, link "
            "for link. Broken lines are single methods of listing routes."
        )
        add_coverage_figure(chapter, curves, caption, lead=28)
        caption = f"Held-out trips. None counts as less likely than {LEAST_TRIP_CHANCE:g}."
        _add_scores(chapter.appendix, table, covered | _TRIP_COLUMNS | score, caption)
    if "on_a_route" in table:
        _add_scores(
            chapter.appendix, table, _SURVEY_COLUMNS | score, "The survey's held-out pairs."
        )
    figures = covered | {"on_a_route": _SURVEY_COLUMNS["on_a_route"]} | score
    columns = {name: _interval(name, heading) for name, heading in figures.items()}
    caption = "The choice, and below it the single methods, on unseen pairs. Higher is better."
    chapter.add_table(shown, caption, {"routes": "Routes", **columns})
    return chapter
