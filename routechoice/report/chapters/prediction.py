"""The chapter on how well the routes and the model predict where travellers were seen."""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...choicesets.choiceset import ChoiceSet
from ...choicesets.pooling import generator_names
from ...choicesets.survey_routes import SurveyRoutes
from ...errors import pluralise, warn
from ...evaluation.model_evaluation import EvaluationOptions
from ...evaluation.roc_curve import ROC, has_both_kinds, positive_cases
from ...evaluation.scoring import set_scores, shortest_scores, tabulate
from ...plotting.base_map import COLOURS, DASHES
from ...scenario.scenario import Scenario
from ...search.arrays import F64
from ..document import Chapter, FigureBlock, TableBlock, format_number
from .trip_coverage import trips_chapter

_SHORTEST = "Shortest route alone"
_SEEN_BEFORE = (
    "These routes were calibrated, and figures from the same observations flatter them. For what "
    "to expect of other pairs, see the calibration's held-out scores."
)
_METHOD = (
    "A case is a surveyed pair and a station. It is positive if {seen} of that pair were seen "
    "there. A choice set scores a case by the best of the pair's routes that pass the station "
    "(by local optimality for REVC, by plateau share for CVP, and else by least stretch), and a "
    "model by the chance of passing. The AUC is the chance that a positive case outscores a "
    "negative one: 0.5 is a coin toss and 1 is perfect. Of the {cases:,} cases, {positives:,} "
    "are positive."
)


def _draw(curves: dict[str, ROC], ax: Axes) -> None:
    for (name, roc), colour, dashes in zip(
        curves.items(), cycle(COLOURS), cycle(DASHES), strict=False
    ):
        roc.plot(ax=ax, label=name, color=colour, linestyle=dashes, linewidth=1.6)


def _compare(made: Chapter, curves: dict[str, ROC]) -> None:
    rows = [(name, roc.auc, *roc.interval()) for name, roc in curves.items()]
    table = pd.DataFrame(rows, columns=["predictor", "auc", "lower", "upper"])
    made.keep("auc", table)
    made.sheets["roc_curves"] = pd.concat(
        [roc.curve for roc in curves.values()], keys=list(curves), names=["predictor"]
    ).reset_index(0)
    others = table[table["predictor"] != _SHORTEST].sort_values("auc", ascending=False)
    name, auc, lower, upper = others.iloc[0]
    interval = f" (95% interval {lower:.3f} to {upper:.3f})" if np.isfinite(lower) else ""
    rest = "".join(f" {row.predictor} reaches {row.auc:.3f}." for row in others[1:].itertuples())
    made.findings.append(
        f"{name} tells at which stations a pair's travellers are seen with an AUC of "
        f"{auc:.3f}{interval}, where 0.5 is chance and 1 is perfect.{rest} The shortest route "
        f"alone gives {curves[_SHORTEST].auc:.3f}."
    )
    header = ["Predictor", "AUC", "95% from", "to"]
    made.blocks += [
        FigureBlock(
            partial(_draw, curves),
            "ROC curves. The nearer the top left corner, the better.",
            (5.2, 4.2),
        ),
        TableBlock(
            table.set_axis(header, axis=1),
            "Areas under the curves. The intervals come from 1,000 resamples of whole pairs.",
            dict.fromkeys(header[1:], ".3f"),
        ),
    ]


def _tabulate(
    made: Chapter, name: str, survey: SurveyRoutes, evaluation: EvaluationOptions
) -> None:
    settings = survey.routes.generators[0]
    searched = settings.get("beta", np.inf)
    betas = evaluation.betas and {min(beta, searched) for beta in evaluation.betas}
    table = tabulate(survey, betas, evaluation.per_100_shifts).reset_index()
    made.keep(f"thresholds_{name.lower().replace(' ', '_')}", table)
    areas = [f"AUC, β = {column.removeprefix('auc_beta_')}" for column in table.columns[2:-3]]
    areas = [title.replace("β = inf", "any β") for title in areas]
    score = {"REVC": "α", "CVP": "Plateau share"}.get(settings["name"], "1 / stretch")
    formats = {
        "Travellers per 100 shifts, above": "g",
        "Positive cases": ",d",
        **dict.fromkeys(areas, ".3f"),
    }
    formats |= {
        f"{score} to cover 95%": ".3f",
        f"{score} to cover all": ".3f",
        "On the shortest route": ".0%",
    }
    caption = (
        f"{name} by threshold, after Table 2 of Fischer (2020). The cover is at the largest β. "
        "A dash means that no value covers so many positive cases, or that there are none."
    )
    made.blocks.append(TableBlock(table.set_axis(list(formats), axis=1), caption, formats))


def _reach(made: Chapter, surveys: list[SurveyRoutes]) -> None:
    seen = surveys[0].counts.seen.toarray()
    is_passed = np.any(
        [each.by_case(np.maximum, np.ones(len(each.routes))) for each in surveys], axis=0
    )
    if seen.any():
        shares = {
            "on_a_route": np.average(is_passed, weights=seen),
            "on_shortest": np.average(shortest_scores(surveys[0]), weights=seen),
        }
        made.summary["travellers"] = {"counted": seen.sum(), **shares}
        made.findings.append(
            f"Of the {pluralise(seen.sum(), 'traveller')} counted, {shares['on_a_route']:.1%} were "
            "at a station that one of their pair's routes passes, and "
            f"{shares['on_shortest']:.1%} at one on its shortest route."
        )


def _survey_chapter(
    scenario: Scenario,
    sets: list[ChoiceSet],
    evaluation: EvaluationOptions,
    model_scores: dict[str, F64],
) -> Chapter:
    """Compare the generators, the shortest route, and any models by their scores for each case."""
    made, threshold = Chapter("How well the routes predict"), evaluation.per_100_shifts[0]
    names = generator_names([each.generators[0] for each in sets])
    surveys = {
        name: evaluation.cases(scenario, each) for name, each in zip(names, sets, strict=True)
    }
    first = surveys[names[0]]
    is_positive = positive_cases(first, threshold)
    sizes = {"cases": is_positive.size, "positives": int(is_positive.sum())}
    made.summary["cases"] = {**sizes, "pairs": len(is_positive), "stations": is_positive.shape[1]}
    seen = (
        f"more than {format_number(threshold, 'g')} travellers per 100 shifts"
        if threshold
        else "any travellers"
    )
    made.blocks.append(_METHOD.format(seen=seen, **sizes))
    if evaluation.min_shifts or evaluation.min_travellers:
        made.blocks.append(
            f"This uses the {pluralise(is_positive.shape[1], 'station')} with at least "
            f"{evaluation.min_shifts:g} shifts, and the {pluralise(len(is_positive), 'pair')} with "
            f"at least {evaluation.min_travellers:g} travellers at them."
        )
    _reach(made, list(surveys.values()))
    if has_both_kinds(is_positive):
        scores = model_scores | {name: set_scores(survey) for name, survey in surveys.items()}
        scores[_SHORTEST] = shortest_scores(first)
        _compare(made, {name: ROC(first, score, is_positive) for name, score in scores.items()})
    else:
        warn(
            "There are no ROC curves, as the cases are all positive or all negative. Change "
            "per_100_shifts, or add stations."
        )
    for name, survey in surveys.items():
        _tabulate(made, name, survey, evaluation)
    return made


def prediction_chapters(
    scenario: Scenario,
    sets: list[ChoiceSet],
    evaluation: EvaluationOptions,
    model_scores: dict[str, F64],
) -> list[Chapter]:
    """Return a chapter for each kind of observation that the scenario has."""
    made = []
    if scenario.survey is not None:
        made.append(_survey_chapter(scenario, sets, evaluation, model_scores))
    if scenario.trips is not None:
        made.append(trips_chapter(scenario, sets, evaluation.overlap))
    if any(settings["name"] == "Calibrated" for each in sets for settings in each.generators):
        for chapter in made:
            chapter.findings.clear()
            chapter.blocks.insert(0, _SEEN_BEFORE)
    return made
