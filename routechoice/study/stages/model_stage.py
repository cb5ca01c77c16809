"""The stage that fits the model, and scores it and the routes against the observations."""

from functools import partial

import numpy as np

from ...choicesets.all_routes import AllRoutes
from ...choicesets.choiceset import ChoiceSet
from ...choicesets.survey_routes import well_observed
from ...errors import InputError, join_names, warn
from ...evaluation.held_out import are_calibrated
from ...evaluation.model_evaluation import ModelEvaluation, evaluate_model
from ...evaluation.set_comparison import (
    by_generator,
    compare_on_survey,
    compare_on_trips,
    station_counts,
)
from ...evaluation.set_sensitivity import fit_on_sets, warn_of_disagreement
from ...evaluation.trade_offs import trade_offs
from ...models.fit_result import Fit
from ...models.logit import Logit
from ...models.terms import OVERLAP_TERMS, LinkValues, additive_term, check_terms
from ...network.network import Network
from ...report.chapters.choice_model import model_chapter
from ...report.chapters.set_choice import sets_chapter
from ...report.chapters.validation_scores import (
    add_station_counts,
    coverage_chapter,
    held_out_chapter,
    prediction_chapter,
)
from ...utils.progress import log
from ..state import Study

_ALL, _POOLED = "All routes", "Pooled routes"
_SEEN_BEFORE = (
    "These routes were calibrated, and figures from the same observations flatter them. For what "
    "to expect of other pairs, see the calibration's held-out scores."
)


def _check_sums(model: Logit, network: Network) -> None:
    values = LinkValues(network)
    if refused := [term for term in model.terms if additive_term(values, term) is None]:
        raise InputError(
            f"[generators.all] cannot use {join_names(refused)}, as it takes only sums over a "
            "route's links and turns. Change the terms, or add a generator that lists routes."
        )


def check(study: Study) -> None:
    scenario = study.scenario
    options = study.evaluation
    has_traces = "traces" in study.file.sections
    if isinstance(model := study.model, Logit) and (study.generators or study.all_routes):
        with study.file.error_context("model"):
            scores = set.intersection(*[set(each.scores) for each in study.generators] or [set()])
            check_terms(model.terms, scenario.network, sorted(scores))
            if not study.generators:
                _check_sums(model, scenario.network)
            if (
                model.free_coefficients()
                and scenario.survey is None
                and scenario.trips is None
                and not has_traces
            ):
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


def _fit_model(study: Study, routes: ChoiceSet | AllRoutes) -> ModelEvaluation | None:
    if (model := study.model) is None:
        return None
    if isinstance(model, Fit):
        return ModelEvaluation(model.model, model)
    log.info("Fitting the model")
    fit = partial(study.file.call, "fit", scenario=study.scenario, routes=routes, model=model)
    return evaluate_model(study.scenario, routes, model, study.evaluation, fit)


def _validate(study: Study, routes: ChoiceSet | AllRoutes, result: ModelEvaluation | None) -> None:
    scenario = study.scenario
    options = study.evaluation
    listed = study.own_routes or ([routes] if isinstance(routes, ChoiceSet) else [])
    chapters = []
    if scenario.survey is not None:
        scores = compare_on_survey(scenario, listed, options, result.scored if result else {})
        chapters.append(prediction_chapter(scores, options))
        if result and result.survey and result.predictions:
            stations = station_counts(result.survey, result.predictions)
            add_station_counts(chapters[-1], stations, result.folds)
    if scenario.trips is not None and listed:
        chapters.append(coverage_chapter(compare_on_trips(scenario, listed, options.overlap)))
    if are_calibrated(routes):
        for chapter in chapters:
            chapter.findings.clear()
            chapter.headlines.clear()
            chapter.blocks.insert(0, _SEEN_BEFORE)
    if result is not None and result.score is not None:
        chapters.insert(0, held_out_chapter(result.score))
    study.chapters += chapters


def _without_overlap(model: Logit) -> Logit:
    """Overlap is measured among listed routes, so the model on all routes does without."""
    terms = [term for term in model.terms if term not in OVERLAP_TERMS] or model.terms
    fixed = {key: value for key, value in model.fixed.items() if not key.startswith(OVERLAP_TERMS)}
    return Logit(
        terms, fixed=fixed, by_segment=[term for term in model.by_segment if term in terms]
    )


def _compare_sets(study: Study, result: ModelEvaluation | None) -> None:
    """Fit the model on each generator's own routes too, and on all routes if the file asks."""
    own = by_generator(study.own_routes)
    if result is None or result.fit is None or not isinstance(study.routes, ChoiceSet):
        if study.generators and study.all_routes:
            warn("[generators.all] is not used: beside listed routes, it needs a fit to compare.")
        return
    # A pool may be no more than its largest set.
    used = next((name for name in own if len(own[name]) == len(study.routes)), _POOLED)
    sets: dict[str, ChoiceSet | AllRoutes] = {name: own[name] for name in own if name != used}
    models = dict.fromkeys(sets, result.model)
    if study.all_routes:
        sets[_ALL] = study.all_routes
        models[_ALL] = _without_overlap(result.model)
    if not sets:
        return
    log.info("Fitting the model on %s", join_names(sets))
    options = study.file.arguments("fit")
    options["folds"] = study.evaluation.folds
    is_on_all_pairs = not (study.evaluation.min_shifts or study.evaluation.min_travellers)
    split = result.split if is_on_all_pairs else None
    with study.file.error_context("fit"):
        comparison = fit_on_sets(study.scenario, sets, models, split=split, **options)
    comparison.fits[used] = result.fit
    if result.score is not None and is_on_all_pairs:
        comparison.scores[used] = result.score
    warn_of_disagreement(comparison)
    study.chapters.append(sets_chapter(comparison, used, study.labels))


def run(study: Study) -> None:
    if (routes := study.routes) is None:
        return
    result = _fit_model(study, routes)
    with study.file.error_context("evaluation"):
        _validate(study, routes, result)
    if result is not None:
        ratios = None if result.fit is None else trade_offs(result.fit)
        name = "the listed routes" if study.generators else "all routes"
        study.chapters.append(model_chapter(result, ratios, study.labels, name))
        if result.fit is not None:
            study.files["fit.json"] = result.fit.save
    if not isinstance(study.model, Fit):
        _compare_sets(study, result)
    study.model = None if result is None else result.applicable
