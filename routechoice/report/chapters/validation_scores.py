"""The chapters on how well the routes and the model predict a survey, and cover observed trips."""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ...errors import pluralise
from ...evaluation.model_evaluation import EvaluationOptions
from ...evaluation.roc_curve import ROC
from ...evaluation.score_result import HeldOutScore
from ...evaluation.set_comparison import SurveyComparison, TripComparison
from ...plotting.base_map import BLUE, COLOURS, DASHES, GREY
from ...plotting.point_labels import label_points
from ..document import Chapter, Columns, Interval, Part
from ..formatting import format_interval

_CLEAR_MISS = 0.1
_SHARES = {"survey": "is met at each station", "trips": "takes the shortest route"}
_METHOD = (
    "A case is a surveyed pair and a station. It is positive if {seen} of that pair were seen "
    "there. A choice set scores a case by the best of the pair's routes that pass the station "
    "(by local optimality for REVC, by plateau share for CVP, and else by least stretch), and a "
    "model by the chance of passing. The AUC is the chance that a positive case outscores a "
    "negative one: 0.5 is a coin toss and 1 is perfect. Of the {cases:,} cases, {positives:,} "
    "are positive."
)


def _draw_roc(curves: dict[str, ROC], ax: Axes) -> None:
    for (name, roc), colour, dashes in zip(curves.items(), cycle(COLOURS), cycle(DASHES)):
        roc.plot(ax=ax, label=name, color=colour, linestyle=dashes, linewidth=1.6)
    ax.set(xlabel="Stations not passed, but picked (false positives)", ylabel="Passed, and picked")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))


def _add_curves(chapter: Chapter, curves: dict[str, ROC], table: pd.DataFrame) -> None:
    chapter.keep("auc", table)
    corners = {name: roc.curve for name, roc in curves.items()}
    chapter.sheets["roc_curves"] = pd.concat(corners, names=["predictor"]).reset_index(0)
    name, *figures = table.iloc[0]
    chapter.findings.append(
        "A score called AUC says how well the stations that a pair's travellers pass are told from "
        f"the others: 0.5 is guessing and 1 is perfect. {name} has an AUC of "
        f"{format_interval(*figures)}, and the shortest route alone {table['auc'].iloc[-1]:.2f}."
    )
    caption = (
        "The nearer a curve comes to the top left corner, the better it tells the stations that a "
        "pair's travellers pass from those that they do not. The diagonal is guessing."
    )
    chapter.add_figure(partial(_draw_roc, curves), caption, 3, lead=12)
    caption = "Areas under the ROC curves. The intervals come from 1,000 resamples of whole pairs."
    columns: Columns = {"predictor": "Predictor", "auc": Interval("AUC (95% interval)")}
    chapter.appendix.add_table(table, caption, columns)


def _draw_stations(stations: pd.DataFrame, ax: Axes) -> None:
    points = stations[["predicted", "observed"]].to_numpy(float)
    top = 1.08 * (points.max() or 1)
    ax.plot([0, top], [0, top], color=GREY, linewidth=0.8, label="Observed equals predicted")
    ax.scatter(points[:, 0], points[:, 1], s=20, c=BLUE, zorder=3, label="Station", clip_on=False)
    ax.set(xlabel="Predicted travellers", ylabel="Observed travellers")
    ax.set(xlim=(0, top), ylim=(0, top))
    ax.legend(loc="upper left", frameon=False)
    worst = np.argsort(-np.abs(points[:, 0] - points[:, 1]))[:5]
    label_points(ax, points[worst], stations["station_id"].iloc[worst])


def add_station_counts(chapter: Chapter, stations: pd.DataFrame, folds: int) -> None:
    chapter.keep("station_counts", stations)
    text = "To predict the stations' counts, the model spreads each pair's travellers over them."
    if folds:
        text += f" Each of {folds} parts of the pairs was predicted by a fit to the others."
    chapter.appendix.blocks.append(text)
    caption = "Stations near the line are predicted well. Those farthest from it are named."
    chapter.add_figure(partial(_draw_stations, stations), caption, 2.8, lead=14)
    columns: Columns = {
        "station_id": "Station",
        "shifts": ("Shifts", "count"),
        "observed": ("Observed", "count"),
        "predicted": ("Predicted", ",.0f"),
    }
    chapter.appendix.add_table(stations, "Travellers at each station.", columns, 60)


def _add_thresholds(chapter: Chapter, name: str, table: pd.DataFrame) -> None:
    chapter.keep(f"thresholds_{name.lower().replace(' ', '_')}", table)
    score = {"REVC": "α", "CVP": "Plateau share"}.get(name.split()[0], "1 / stretch")
    columns = {
        "per_100_shifts": ("Travellers per 100 shifts, above", "g"),
        "positives": ("Positive cases", ",d"),
    }
    for column in table.filter(like="auc_beta_").columns:
        beta = column.removeprefix("auc_beta_")
        columns[column] = ("AUC, any β" if beta == "inf" else f"AUC, β\xa0=\xa0{beta}", ".3f")
    columns["alpha_95"] = (f"{score} to cover 95%", ".3f")
    columns["alpha_100"] = (f"{score} to cover all", ".3f")
    columns["on_shortest"] = ("Of those cases, on the shortest", ".0%")
    caption = (
        f"{name} by threshold, after Table 2 of Fischer's “Locally optimal routes for route "
        "choice sets” (2020). The cover is at the largest β. "
        "A dash means that no value covers so many positive cases, or that there are none."
    )
    chapter.appendix.add_table(table, caption, columns)


def prediction_chapter(comparison: SurveyComparison, options: EvaluationOptions) -> Chapter:
    cases = comparison.cases
    chapter = Chapter("The routes against the survey", Part.VALIDATION, summary={"cases": cases})
    threshold = options.per_100_shifts[0]
    seen = f"more than {threshold:g} travellers per 100 shifts" if threshold else "any travellers"
    chapter.appendix.blocks.append(_METHOD.format(seen=seen, **cases))
    if options.min_shifts or options.min_travellers:
        chapter.appendix.blocks.append(
            f"This uses the {pluralise(cases['stations'], 'station')} with at least "
            f"{options.min_shifts:g} shifts, and the {pluralise(cases['pairs'], 'pair')} with "
            f"at least {options.min_travellers:g} travellers at them."
        )
    if travellers := comparison.travellers:
        chapter.summary["travellers"] = travellers
        chapter.add_headline(
            f"Of the {pluralise(travellers['counted'], 'traveller')} counted, "
            f"{travellers['on_a_route']:.1%} were at a station that one of their pair's routes "
            f"passes, and {travellers['on_shortest']:.1%} at one on its shortest route.",
            20,
        )
    if comparison.curves:
        _add_curves(chapter, comparison.curves, comparison.auc)
    for name, table in comparison.thresholds.items():
        _add_thresholds(chapter, name, table)
    return chapter


def _draw_coverage(curves: dict[str, pd.DataFrame], ax: Axes) -> None:
    for (name, curve), colour, dashes in zip(curves.items(), cycle(COLOURS), cycle(DASHES)):
        ax.plot(curve["overlap"], curve["coverage"], label=name, color=colour, linestyle=dashes)
    ax.set(xlabel="Least overlap with a route", ylabel="Trips covered", xlim=(0, 1), ylim=(0, 1.01))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="lower left", frameon=False)


def add_coverage_figure(
    chapter: Chapter, curves: dict[str, pd.DataFrame], caption: str, lead: float = 16
) -> None:
    chapter.add_figure(partial(_draw_coverage, curves), caption, 3, lead=lead)


def coverage_chapter(comparison: TripComparison) -> Chapter:
    chapter = Chapter("How many trips the routes cover", Part.VALIDATION)
    trips, overlap, table, curves = comparison
    chapter.keep("coverage", table)
    chapter.summary["coverage_overlap"] = overlap
    chapter.sheets["coverage_curves"] = pd.concat(curves, names=["routes"]).reset_index(0)
    widest, shortest = table.iloc[-2], table.iloc[-1]
    chapter.add_headline(
        f"Of the {pluralise(trips, 'observed trip')}, {widest['exact']:.0%} follow one of the "
        f"routes found exactly, and {widest['coverage']:.0%} for at least {overlap:.0%} of the "
        f"way. {shortest['exact']:.0%} take just the shortest route.",
        45,
    )
    chapter.blocks.append(
        "A trip is covered when one route of its pair shares at least the stated part of the "
        "trip's cost. It is covered exactly when a route is the trip, link for link."
    )
    caption = (
        "The higher a curve, the more trips those routes reproduce; at the right, link for link."
    )
    add_coverage_figure(chapter, curves, caption)
    columns: Columns = {
        "routes": "Routes",
        "routes_per_pair": ("Per pair", ",.1f"),
        "coverage": Interval(f"Covered at {overlap:.0%}", percent=True),
        "exact": ("Exactly", ".1%"),
    }
    caption = "Coverage of the observed trips. The intervals are clustered by pair."
    chapter.add_table(table, caption, columns)
    return chapter


def _draw_bands(score: HeldOutScore, ax: Axes) -> None:
    score.plot(ax=ax)
    ax.set(xlabel="Predicted share", ylabel="Observed share")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))


def _add_worst_band(chapter: Chapter, bands: pd.DataFrame) -> None:
    miss = (bands["observed"] - bands["predicted"]).abs()
    worst = bands.iloc[miss.argmax()]
    chapter.findings.append(
        f"In the worst group of like predictions, the model gives a share of "
        f"{worst['predicted']:.0%} where {worst['observed']:.0%} was seen."
    )
    is_beyond_chance = ~bands["predicted"].between(bands["lower"], bands["upper"])
    tell = chapter.caution if (miss * is_beyond_chance).max() > _CLEAR_MISS else chapter.assure
    points = pluralise(max(round(100 * miss.max()), 1), "percentage point")
    tell("Prediction", f"Averaged in groups, its shares are out by up to {points}.")


def held_out_chapter(score: HeldOutScore) -> Chapter:
    chapter = Chapter("How well the model predicts", Part.VALIDATION)
    lower, upper = score.interval()
    gain_lower, gain_upper = score.gain_interval()
    gain = {"gain": score.gain, "gain_lower": gain_lower, "gain_upper": gain_upper}
    figures = {"llf": score.llf, "lower": lower, "upper": upper, **gain}
    chapter.summary["held_out_score"] = {**figures, "folds": score.folds, "on": score.on}
    chapter.keep("held_out_shares", score.to_frame())
    times = format_interval(*np.exp([score.gain, gain_lower, gain_upper]))
    text = (
        "On journeys that it had not seen, the model {} the rule that all take the shortest route."
    )
    chapter.findings.append(
        f"The model finds what travellers did {times} times as likely as does the rule that all "
        "take the shortest route. Above 1, the model is the better."
    )
    if gain_lower > 0:
        chapter.assure("Prediction", text.format("beats"))
    else:
        chapter.caution("Prediction", text.format("does not clearly beat"))
    chapter.blocks.append(
        f"The observed pairs of origin and destination were split into {score.folds} parts, and "
        "each part was predicted by a fit to the others. So this tests the model on journeys that "
        "had no part in making it."
    )
    if len(score.bands):
        _add_worst_band(chapter, score.bands)
    chapter.appendix.blocks.append(
        "The mean log-likelihood of a held-out traveller is "
        f"{format_interval(score.llf, lower, upper)}; 0 would be certainty."
    )
    shares = " or ".join(_SHARES[kind] for kind in score.bands["on"].unique())
    caption = (
        f"The model predicts what share of a pair's travellers {shares}. Each point groups "
        "similar predictions; on the diagonal, they came true. Bars are 95% intervals."
    )
    chapter.add_figure(partial(_draw_bands, score), caption, 2.6, lead=22)
    return chapter
