"""The chapter on how the generator and the model were chosen."""

from typing import Any

import pandas as pd

from ...calibration.calibrate import Calibration
from ...calibration.fold_scores import LEAST_TRIP_CHANCE
from ...errors import pluralise
from ..document import MISSING, Chapter, TableBlock, format_number
from .trip_coverage import curves_picture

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


def _scores(
    table: pd.DataFrame, specs: dict[str, str], titles: list[str], caption: str
) -> TableBlock:
    shown = {"Trial": [f"{place}{' *' * mark}" for place, mark in table["chosen"].items()]}
    for (name, spec), title in zip(specs.items(), titles, strict=True):
        if name in table:
            shown[title] = [_with_interval(row, name, spec) for _, row in table.iterrows()]
    return TableBlock(
        pd.DataFrame(shown), f"{caption} Brackets hold 95% intervals; * marks the choice."
    )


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
    made, table, settings = Chapter("The calibration"), calibration.table, calibration.settings
    has_trips = "trips" in settings["on"]
    alone = table[~table["routes"].str.startswith("Pool") & table["failure"].isna()]
    alone = alone.sort_values("coverage" if has_trips else "survey_llf", ascending=False)
    rivals = alone[~alone["chosen"]]
    rival = None if rivals.empty or alone["chosen"].any() else rivals.iloc[0]
    made.findings.append(_finding(table, rival, settings))
    made.keep("calibration_trials", table.reset_index())
    made.summary["calibration"] = settings | {"generator": calibration.generator.settings()}

    merit = "coverage, exact and by overlap," if has_trips else "log-likelihood"
    source = " and ".join(settings["on"])
    trials = table[["routes", "model", "routes_per_pair"]].reset_index()
    made.blocks += [
        _METHOD.format(
            **settings, source=source, merit=merit, trials=pluralise(len(table), "trial")
        ),
        TableBlock(
            trials.set_axis(["Trial", "Routes", "Terms of the model", "Per pair"], axis=1),
            "The trials.",
            {"Per pair": ".1f"},
        ),
        *(f"Trial {at} failed. {why}" for at, why in table["failure"].dropna().items()),
    ]
    if "coverage" in table:
        titles = [f"Covered at {settings['overlap']:.0%}", "Exactly", "Log-likelihood a trip"]
        caption = f"Held-out trips. None counts as less likely than {LEAST_TRIP_CHANCE:g}."
        shown = table.loc[[*table.index[table["chosen"]], *rivals.index[:4]], "routes"]
        curves = {
            f"{at}: {name}": calibration.curves[calibration.curves["trial"] == at]
            for at, name in shown.items()
        }
        made.sheets["calibration_curves"] = calibration.curves
        made.blocks += [
            _scores(table, _TRIPS, titles, caption),
            curves_picture(curves, "Held-out coverage: the choice, and the generators alone."),
        ]
    if "on_a_route" in table:
        titles = ["AUC", "Travellers on a route", "Log-likelihood a traveller"]
        made.blocks.append(_scores(table, _SURVEY, titles, "The survey's held-out pairs."))
    return made
