"""The stage that fits the model, and scores it and the routes against the observations."""

from functools import partial

import numpy as np

from ...choicesets.survey_routes import well_observed
from ...errors import InputError
from ...evaluation.model_evaluation import ModelEvaluation, evaluate_model
from ...evaluation.set_comparison import compare_on_survey, compare_on_trips, station_counts
from ...evaluation.trade_offs import trade_offs
from ...models.fit_result import Fit
from ...models.logit import Logit
from ...models.terms import check_terms
from ...report.chapters.choice_model import model_chapter
from ...report.chapters.prediction import add_station_counts, coverage_chapter, prediction_chapter
from ...utils.progress import log
from ..state import Study

_SEEN_BEFORE = (
    "These routes were calibrated, and figures from the same observations flatter them. For what "
    "to expect of other pairs, see the calibration's held-out scores."
)


def check(study: Study) -> None:
    scenario = study.scenario
    options = study.evaluation
    has_traces = "traces" in study.file.sections
    if isinstance(model := study.model, Logit) and study.generators:
        with study.file.error_context("model"):
            scores = set.intersection(*(set(each.scores) for each in study.generators))
            check_terms(model.terms, scenario.network, sorted(scores))
            if model.free and scenario.survey is None and scenario.trips is None and not has_traces:
                raise InputError(
                    "there is nothing to fit it to. Add a [survey], or fix every term."
                )
    with study.file.error_context("evaluation"):
        options.check(study.generators)
    if (counts := scenario.survey_counts) is None:
        return
    is_asked = np.isin(counts.od_keys, scenario.od_keys)
    with study.file.error_context("scenario"):
        if not is_asked.any():
            raise InputError("none of its pairs is in the survey. Name pairs that were surveyed.")
    with study.file.error_context("evaluation"):
        well_observed(counts.of_pairs(is_asked), options.min_shifts, options.min_travellers)


def _fit_model(study: Study) -> ModelEvaluation | None:
    if (model := study.model) is None or study.routes is None:
        return None
    if isinstance(model, Fit):
        return ModelEvaluation(model.model, model)
    log.info("Fitting the model")
    fit = partial(study.file.call, "fit", scenario=study.scenario, routes=study.routes, model=model)
    return evaluate_model(study.scenario, study.routes, model, study.evaluation, fit)


def run(study: Study) -> None:
    if study.routes is None:
        return
    scenario = study.scenario
    options = study.evaluation
    result = _fit_model(study)
    sets = study.own_routes or [study.routes]
    chapters = []
    with study.file.error_context("evaluation"):
        if scenario.survey is not None:
            scores = compare_on_survey(scenario, sets, options, result.scored if result else {})
            chapters.append(prediction_chapter(scores, options))
            if result and result.survey and result.predictions:
                stations = station_counts(result.survey, result.predictions)
                add_station_counts(chapters[-1], stations, result.folds)
        if scenario.trips is not None:
            chapters.append(coverage_chapter(compare_on_trips(scenario, sets, options.overlap)))
    if any(settings["name"] == "Calibrated" for settings in study.routes.generators):
        for chapter in chapters:
            chapter.findings.clear()
            chapter.headlines.clear()
            chapter.blocks.insert(0, _SEEN_BEFORE)
    study.chapters += chapters
    if result is not None:
        ratios = None if result.fit is None else trade_offs(result.fit)
        routes = "the pooled routes" if len(study.generators) > 1 else "the listed routes"
        study.chapters.append(model_chapter(result, ratios, study.labels, routes))
        study.model = result.applicable
        if result.fit is not None:
            study.files["fit.json"] = result.fit.save
