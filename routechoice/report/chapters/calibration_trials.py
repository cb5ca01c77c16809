"""The chapter on how the generator and the model were chosen."""

from typing import Any

import pandas as pd

from ...calibration.calibrate import Calibration
from ...calibration.fold_scores import LEAST_TRIP_CHANCE
from ...errors import pluralise
from ..document import Chapter, Columns, Part
from ..formatting import MISSING, format_number
from .prediction import add_coverage_figure

_METHOD = (
    "The {pairs:,} observed pairs were split into {folds} parts. Each trial learned from the "
    "{source} of all parts but one and made at most {k} routes a pair for that one, so every score "
    "is on pairs that it had not seen. The pool holds several generators' routes, of which the "
    "model keeps those of greatest expected coverage. A link_preference is a learned liking for "
    "each link, shrunk the more the smaller its spread. The trial with the greatest {merit} was "
    "chosen, and trained again on all pairs. Being the best of {trials}, its score is a little "
    "hopeful."
)
_TRIPS = {"coverage": ".1%", "exact": ".1%", "trip_llf": ".2f"}
_SURVEY = {"auc": ".3f", "on_a_route": ".1%", "survey_llf": ".3f"}


def _with_interval(row: Any, name: str, spec: str) -> str:
    if pd.isna(row[name]):
        return MISSING
    lower, upper = (format_number(row[f"{name}_{end}"], spec) for end in ("lower", "upper"))
    return f"{format_number(row[name], spec)} ({lower} to {upper})"


def _add_scores(
    chapter: Chapter, table: pd.DataFrame, formats: dict[str, str], titles: list[str], caption: str
) -> None:
    shown = {"Trial": [f"{place}{' *' * mark}" for place, mark in table["chosen"].items()]}
    for (name, spec), title in zip(formats.items(), titles, strict=True):
        if name in table:
            shown[title] = [_with_interval(row, name, spec) for _, row in table.iterrows()]
    caption += " Brackets hold 95% intervals; * marks the choice."
    chapter.add_table(pd.DataFrame(shown), caption, {title: title for title in shown})


def _finding(table: pd.DataFrame, rival: pd.Series | None, settings: dict[str, Any]) -> str:
    best = table[table["chosen"]].iloc[0]
    start = f"On pairs that it had not seen, the calibrated set of at most {settings['k']} routes"
    if "trips" in settings["on"]:
        told = (
            f"{start} covers {_with_interval(best, 'coverage', '.1%')} of the trips at "
            f"{settings['overlap']:.0%} overlap, and {best['exact']:.1%} exactly."
        )
        then = "" if rival is None else f"{rival['coverage']:.1%} and {rival['exact']:.1%}"
    else:
        told = f"{start} passes the station of {best['on_a_route']:.1%} of the travellers counted."
        then = "" if rival is None else f"{rival['on_a_route']:.1%}"
    if rival is not None:
        told += f" The best generator alone, {rival['routes']}, reaches {then}."
    if "auc" in best:
        told += f" The model's AUC on the survey is {_with_interval(best, 'auc', '.3f')}."
    return told


def calibration_chapter(calibration: Calibration) -> Chapter:
    chapter = Chapter("The calibration", Part.VALIDATION)
    table = calibration.table
    settings = calibration.settings
    has_trips = "trips" in settings["on"]
    alone = table[~table["routes"].str.startswith("Pool") & table["failure"].isna()]
    alone = alone.sort_values("coverage" if has_trips else "survey_llf", ascending=False)
    rivals = alone[~alone["chosen"]]
    rival = None if rivals.empty or alone["chosen"].any() else rivals.iloc[0]
    chapter.findings.append(_finding(table, rival, settings))
    chapter.keep("calibration_trials", table.reset_index())
    chapter.summary["calibration"] = settings | {"generator": calibration.generator.settings()}

    merit = "coverage, exact and by overlap," if has_trips else "log-likelihood"
    source = " and ".join(settings["on"])
    trials = pluralise(len(table), "trial")
    chapter.blocks.append(_METHOD.format(**settings, source=source, merit=merit, trials=trials))
    names = {"trial": "Trial", "routes": "Routes", "model": "Terms of the model"}
    columns: Columns = {**names, "routes_per_pair": ("Per pair", ".1f")}
    chapter.add_table(table.reset_index(), "The trials.", columns)
    chapter.blocks += [f"Trial {at} failed. {why}" for at, why in table["failure"].dropna().items()]
    if "coverage" in table:
        titles = [f"Covered at {settings['overlap']:.0%}", "Exactly", "Log-likelihood a trip"]
        caption = f"Held-out trips. None counts as less likely than {LEAST_TRIP_CHANCE:g}."
        shown = table.loc[[*table.index[table["chosen"]], *rivals.index[:4]], "routes"]
        by_trial = calibration.curves.groupby("trial")
        curves = {f"{at}: {name}": by_trial.get_group(at) for at, name in shown.items()}
        chapter.sheets["calibration_curves"] = calibration.curves
        _add_scores(chapter, table, _TRIPS, titles, caption)
        caption = "Held-out coverage: the choice, and the generators alone."
        add_coverage_figure(chapter, curves, caption)
    if "on_a_route" in table:
        titles = ["AUC", "Travellers on a route", "Log-likelihood a traveller"]
        _add_scores(chapter, table, _SURVEY, titles, "The survey's held-out pairs.")
    return chapter
