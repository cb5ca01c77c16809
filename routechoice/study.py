"""``run``: every stage of a scenario file, through to the results folder."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .choicesets.choiceset import ChoiceSet
from .choicesets.generator import Generator
from .choicesets.pooling import pool
from .errors import InputError, RouteChoiceWarning
from .models.logit import Logit
from .models.terms import check_terms
from .progress import log
from .report import choice_sets, evidence, inputs, modelling, provenance
from .report.document import Chapter, Report
from .report.results import check_folder, write_results
from .scenario import Scenario
from .scenario_file import ScenarioFile, read_scenario_file


@dataclass(frozen=True)
class Study:
    """A scenario file with all its inputs read and checked."""

    file: ScenarioFile
    scenario: Scenario
    generators: list[Generator]
    model: Logit | None
    evaluation: evidence.Evaluation
    presentation: choice_sets.Presentation


def check_study(file: ScenarioFile, scenario: Scenario) -> Study:
    """Check the settings against each other and against the data."""
    study = Study(
        file,
        scenario,
        file.generators(),
        file.model(),
        file.call("evaluation"),
        file.call("report"),
    )
    if not study.generators:
        raise InputError(
            f"{file.path} names no generator. Add [generators.revc], with alpha and beta."
        )
    if len(scenario.keys) == 0:
        raise InputError(
            f"{file.path} has no pairs. Add a [survey], or origins and destinations under [scenario]."
        )
    if study.model is not None:
        with file.blaming("model"):
            scores = set.intersection(*(set(each.scores) for each in study.generators))
            check_terms(study.model.terms, scenario.network, sorted(scores))
            if study.model.free and scenario.survey is None:
                raise InputError(
                    "there is nothing to fit it to. Add a [survey], or fix every term."
                )
    with file.blaming("evaluation"):
        study.evaluation.check(study.generators)
    with file.blaming("report"):
        study.presentation.check(scenario)
    return study


def open_study(source: str | os.PathLike[str]) -> Study:
    """Read a scenario file and all that it names."""
    file = read_scenario_file(source)
    file.generators()  # a wrong setting should not wait for a large network to load
    return check_study(file, file.scenario())


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Collect this package's warnings for the report, and pass each on as usual."""
    notes: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Warning | str, category: type[Warning], *rest: Any) -> None:
            if not issubclass(category, RouteChoiceWarning):
                show(message, category, *rest)
            elif str(message) not in notes:
                notes.append(str(message))
                show(message, category, *rest)

        warnings.simplefilter("always", RouteChoiceWarning)
        warnings.showwarning = note  # type: ignore[assignment]
        yield notes


def _chapters(study: Study, sets: list[ChoiceSet], routes: ChoiceSet) -> list[Chapter]:
    file, scenario = study.file, study.scenario
    base = inputs.base_map(scenario.network)
    chapters = [
        inputs.chapter(scenario, base),
        choice_sets.chapter(scenario, sets, routes, study.presentation, base),
    ]
    outcome = None
    if study.model is not None:
        log.info("Fitting the model")
        fit = partial(file.call, "fit", scenario=scenario, routes=routes, model=study.model)
        outcome = modelling.estimate(scenario, routes, study.model, study.evaluation, fit)
    if scenario.survey is not None:
        log.info("Scoring against the survey")
        with file.blaming("evaluation"):
            scores = outcome.scored if outcome else {}
            chapters.append(evidence.chapter(scenario, sets, study.evaluation, scores))
    if outcome is not None:
        chapters.append(modelling.chapter(outcome, is_pooled=len(sets) > 1))
    return chapters


def run(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str] = "results",
    *,
    threads: int | None = None,
) -> dict[str, Any]:
    """Run every stage of a scenario file, write the results, and return what ``summary.json`` holds.

    The folder ``out`` gets ``report.pdf``, ``summary.json``, ``routes.parquet``, ``tables.xlsx`` and,
    where there is geometry, ``layers.gpkg``. If the run fails, earlier results stay as they were.
    """
    with noting_warnings() as notes:
        log.info("Reading %s", source)
        study = open_study(source)
        file, folder = study.file, Path(out)
        hashes = provenance.hash_inputs(file.inputs(), file.path.parent)
        check_folder(folder, file.inputs())
        sets = []
        for generator in study.generators:
            log.info("Generating routes with %s", generator)
            options = {} if threads is None else {"threads": threads}
            sets.append(
                file.call("generate", scenario=study.scenario, generator=generator, **options)
            )
        routes = pool(sets) if len(sets) > 1 else sets[0]
        chapters = _chapters(study, sets, routes)
    chapters.append(provenance.chapter(file.sections, hashes, notes))
    log.info("Writing %s", folder)
    report = Report(file.title, file.note, file.credit, chapters)
    write_results(folder, report, {"routes.parquet": routes.save})
    return report.summary()
