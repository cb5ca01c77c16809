"""``run``: every stage of a scenario file, through to the results folder."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.pooling import pool
from ..choicesets.survey_routes import well_observed
from ..errors import InputError, collect_warnings
from ..evaluation.model_evaluation import EvaluationOptions, ModelEvaluation, evaluate_model
from ..generation.generator import Generator
from ..models.fit_result import Fit
from ..models.logit import Logit
from ..models.terms import check_terms
from ..report.chapters.choice_model import model_chapter
from ..report.chapters.prediction import prediction_chapters
from ..report.chapters.provenance import hash_inputs, provenance_chapter
from ..report.chapters.routes_found import routes_chapter
from ..report.chapters.study_area import base_map, study_area_chapter
from ..report.document import Chapter, Report
from ..report.options import ReportOptions
from ..report.writers.results_folder import check_folder, write_results
from ..scenario.scenario import Scenario, restrict_pairs
from ..utils.progress import log
from ..utils.validation import check_int
from .questions import answer_questions, check_questions
from .scenario_file import ScenarioFile, read_scenario_file


@dataclass(frozen=True)
class Study:
    """A scenario file with all its inputs read and checked."""

    file: ScenarioFile
    scenario: Scenario
    generators: list[Generator]
    model: Logit | Fit | None
    evaluation: EvaluationOptions
    presentation: ReportOptions
    chapters: list[Chapter] = field(default_factory=list)
    """Those that tell how the generators and the model were chosen."""
    stored: dict[str, Callable[[Path], None]] = field(default_factory=dict)
    """What writes each of its own files in the results folder."""


def _check_survey(study: Study) -> None:
    if (counts := study.scenario.survey_counts) is None:
        return
    is_asked, evaluation = np.isin(counts.od_keys, study.scenario.od_keys), study.evaluation
    with study.file.error_context("scenario"):
        if not is_asked.any():
            raise InputError("none of its pairs is in the survey. Name pairs that were surveyed.")
    with study.file.error_context("evaluation"):
        well_observed(counts.of_pairs(is_asked), evaluation.min_shifts, evaluation.min_travellers)


def check_study(file: ScenarioFile, scenario: Scenario) -> Study:
    """Check the settings against each other and against the data."""
    generators, model = file.generators(), file.model()
    study = Study(file, scenario, generators, model, file.call("evaluation"), file.call("report"))
    if len(scenario.od_keys) == 0:
        raise InputError(
            f"{file.path} has no pairs. Add a [survey], or origins and destinations under "
            "[scenario]."
        )
    if model is not None and generators:
        with file.error_context("model"):
            scores = set.intersection(*(set(each.scores) for each in generators))
            check_terms(model.terms, scenario.network, sorted(scores))
            if model.free and scenario.survey is None and scenario.trips is None:
                raise InputError(
                    "there is nothing to fit it to. Add a [survey], or fix every term."
                )
    with file.error_context("generate"):
        for key, value in file.arguments("generate").items():
            if not isinstance(value, Path):
                check_int(key, value)
    with file.error_context("evaluation"):
        study.evaluation.check(generators)
    _check_survey(study)
    with file.error_context("report"):
        study.presentation.check(scenario)
    check_questions(file, scenario)
    return study


def open_study(source: str | os.PathLike[str]) -> Study:
    """Read a scenario file and all that it names."""
    file = read_scenario_file(source)
    file.generators()  # a wrong setting should not wait for a large network to load
    return check_study(file, file.scenario())


class _Found(NamedTuple):
    routes: ChoiceSet
    """Those of all generators, pooled."""
    own: list[ChoiceSet]
    """Each generator's own. A streamed pool has them only for the pairs that were observed."""
    is_streamed: bool


def _generate(study: Study, options: dict[str, object]) -> _Found:
    file, scenario, generators = study.file, study.scenario, study.generators
    if not generators:
        raise InputError(
            f"{file.path} names no generator. Add [generators.revc], with alpha and beta."
        )

    def search(scenario: Scenario, generator: object, **more: object) -> ChoiceSet:
        log.info("Generating routes with %s", generator)
        routes: ChoiceSet = file.call(
            "generate", scenario=scenario, generator=generator, **options, **more
        )
        return routes

    is_streamed = "out" in file.arguments("generate")
    if len(generators) == 1 or not is_streamed:
        own = [search(scenario, each) for each in generators]
        return _Found(pool(own) if len(own) > 1 else own[0], own, is_streamed)
    none = np.empty(0, np.int64)
    seen = [
        scenario.survey_counts.od_keys if scenario.survey_counts else none,
        scenario.observed_routes.od_keys if scenario.observed_routes else none,
    ]
    observed = restrict_pairs(scenario, np.concatenate(seen))
    own = [search(observed, each, out=None) for each in generators if len(observed.od_keys)]
    return _Found(search(scenario, generators), own, is_streamed)


def _apply_model(study: Study, routes: ChoiceSet) -> ModelEvaluation | None:
    if study.model is None:
        return None
    log.info("Fitting the model")
    scenario, model = study.scenario, study.model
    if isinstance(model, Fit):
        return ModelEvaluation(model.model, model)
    fit = partial(study.file.call, "fit", scenario=scenario, routes=routes, model=model)
    return evaluate_model(scenario, routes, model, study.evaluation, fit)


def _chapters(
    study: Study, found: _Found, outcome: ModelEvaluation | None, options: dict[str, Any]
) -> list[Chapter]:
    file, scenario, (routes, own, is_streamed) = study.file, study.scenario, found
    base = base_map(scenario.network)
    cost_unit = study.presentation.cost_unit(scenario.network)
    chapters = [study_area_chapter(scenario, cost_unit, base), *study.chapters]
    chapters.append(
        routes_chapter(scenario, [] if is_streamed else own, routes, study.presentation, base)
    )
    with file.error_context("evaluation"):
        chapters += prediction_chapters(
            scenario, own or [routes], study.evaluation, outcome.scored if outcome else {}
        )
    if outcome is not None:
        units = study.presentation.units | {"cost": cost_unit}
        chapters.append(model_chapter(outcome, units, is_pooled=len(study.generators) > 1))
    model = outcome.applicable if outcome else None
    return chapters + answer_questions(
        file, scenario, routes, study.generators, model, cost_unit, base, options
    )


def run_study(
    source: str | os.PathLike[str],
    folder: Path,
    threads: int | None,
    choose: Callable[[Study], Study],
    client: Any = None,
) -> dict[str, Any]:
    """Run a scenario file. ``choose`` may change the study's generators and model first."""
    with collect_warnings() as notes:
        log.info("Reading %s", source)
        study = open_study(source)
        file = study.file
        hashes = hash_inputs(file.inputs(), file.path.parent)
        check_folder(folder, file.inputs(), file.arguments("generate").get("out"))
        study = choose(study)
        options = {"client": client} | ({} if threads is None else {"threads": threads})
        found = _generate(study, options)
        outcome = _apply_model(study, found.routes)
        chapters = _chapters(study, found, outcome, options)
    chapters.append(provenance_chapter(file.sections, hashes, notes))
    log.info("Writing %s", folder)
    report = Report(file.title, file.note, file.credit, chapters)
    stored = study.stored | ({} if found.is_streamed else {"routes.parquet": found.routes.save})
    if outcome is not None and outcome.fit is not None:
        stored["fit.json"] = outcome.fit.save
    write_results(folder, report, stored)
    return report.summary()


def run(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str] = "results",
    *,
    threads: int | None = None,
    client: Any = None,
) -> dict[str, Any]:
    """Run a scenario file, write the results, and return what ``summary.json`` holds.

    The folder ``out`` gets ``report.pdf``, ``summary.json``, ``routes.parquet``, ``tables.xlsx``
    and, given geometry, ``layers.gpkg``. If the run fails, earlier results stay as they were.
    ``threads`` and ``client`` are those of ``generate``.
    """
    return run_study(source, Path(out), threads, lambda study: study, client)
