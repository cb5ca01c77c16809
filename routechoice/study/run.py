"""``run``: every stage of a scenario file, through to the results folder."""

import os
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError, collect_warnings
from ..report.chapters.provenance import provenance_chapter
from ..report.chapters.study_area import study_area_chapter
from ..report.document import Report
from ..report.writers.results_folder import check_folder, write_results
from ..scenario.scenario import Scenario
from ..utils.progress import log
from .scenario_file import ScenarioFile, read_scenario_file
from .sections import SECTIONS
from .state import Study


def _stages(file: ScenarioFile, calibrate: bool = False) -> list[ModuleType]:
    """Return the stages that a file asks for, in their order."""
    asked: list[str | None] = ["calibration_stage"] if calibrate else []
    asked += [each.stage for name, each in SECTIONS.items() if each.always or name in file.sections]
    return [import_module(f".stages.{name}", __package__) for name in asked if name]


def check_study(file: ScenarioFile, scenario: Scenario) -> Study:
    """Check the settings against each other and against the data."""
    model = file.call("model") if "model" in file.sections else None
    evaluation = file.call("evaluation")
    study = Study(file, scenario, file.generators(), model, evaluation, file.call("report"))
    if len(scenario.od_keys) == 0:
        raise InputError(
            f"{file.path} has no pairs. Add a [survey], or origins and destinations under "
            "[scenario]."
        )
    for stage in _stages(file):
        if hasattr(stage, "check"):
            stage.check(study)
    with file.error_context("report"):
        study.report_options.check(scenario)
    return study


def open_study(source: str | os.PathLike[str]) -> Study:
    """Read a scenario file and all that it names."""
    file = read_scenario_file(source)
    file.generators()  # a wrong setting should not wait for a large network to load
    return check_study(file, file.scenario())


def run_study(
    source: str | Path,
    folder: Path,
    threads: int | None,
    client: Any = None,
    calibrate: bool = False,
) -> dict[str, Any]:
    """Run a scenario file. With ``calibrate``, the generator and the model are chosen first."""
    with collect_warnings() as warnings:
        log.info("Reading %s", source)
        study = open_study(source)
        study.threads, study.client = threads, client
        file = study.file
        hashes = file.input_hashes()
        check_folder(folder, file.inputs(), study.routes_folder)
        study.chapters.append(study_area_chapter(study.scenario, study.cost_unit, study.base_map))
        for stage in _stages(file, calibrate):
            stage.run(study)
    study.chapters.append(provenance_chapter(file.sections, hashes, warnings))
    log.info("Writing %s", folder)
    report = Report(file.title, file.note, file.credit, study.chapters)
    write_results(folder, report, study.files)
    return report.summary()


def run(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str] = "results",
    *,
    threads: int | None = None,
    client: Any = None,
) -> dict[str, Any]:
    """Run a scenario file, and write its results.

    Parameters
    ----------
    source
        The scenario file.
    out
        The folder for ``report.pdf``, ``summary.json``, ``routes.parquet``, ``tables.xlsx`` and,
        given geometry, ``layers.gpkg``. If the run fails, earlier results stay as they were.
    threads, client
        As for ``generate``.

    Returns
    -------
    dict
        What ``summary.json`` holds: the ``findings`` as sentences, each chapter's figures, and
        the ``settings``, ``inputs``, ``versions`` and ``warnings``.

    Examples
    --------
    >>> summary = rc.run("scenario.toml", out="results")  # doctest: +SKIP
    >>> summary["coefficients"]  # doctest: +SKIP
    """
    return run_study(os.fspath(source), Path(out), threads, client)
