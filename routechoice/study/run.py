"""``run``: every stage of a scenario file, through to the results folder."""

import gc
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import collect_warnings
from ..models.logit import Logit
from ..report.chapters.provenance import provenance_chapter
from ..report.composition import Report
from ..report.writers.pdf import check_logo
from ..report.writers.results_folder import check_folder, write_results
from ..report.zone_names import add_zone_names
from ..scenario.scenario import Scenario
from ..utils.progress import log
from .scenario_file import ScenarioFile, read_scenario_file
from .sections import SECTIONS, find_section
from .state import Study

_OSM = re.compile(r"\.(osm|pbf)\b", re.IGNORECASE)  # its times are ours, so their unit is known
_OSM_CREDIT = "Roads © OpenStreetMap contributors (ODbL)."


def _stages(file: ScenarioFile, calibrate: bool = False) -> list[ModuleType]:
    """Return the stages that a file asks for, in their order."""
    given = {find_section(name) for name in file.sections}
    asked = [each.stage for each in SECTIONS.values() if each.always or each in given]
    if calibrate:
        asked.insert(asked.index("routes_stage"), "calibration_stage")
    return [import_module(f".stages.{name}", __package__) for name in dict.fromkeys(asked) if name]


def _is_osm(file: ScenarioFile) -> bool:
    return bool(_OSM.search(str(file.sections["network"]["source"])))


def _new_study(file: ScenarioFile, scenario: Scenario) -> Study:
    model = file.call("model") if "model" in file.sections else None
    evaluation = file.call("evaluation")
    options = file.call("report")
    if _is_osm(file):
        options = replace(options, units={"time": "min"} | options.units)
    return Study(file, scenario, file.generators(), model, evaluation, options)


def _check_report(study: Study) -> None:
    options = study.report_options
    with study.file.error_context("report"):
        options.check(study.scenario, study.model.terms if isinstance(study.model, Logit) else ())
        if options.logo is not None:
            check_logo(Path(options.logo))


def _checks(file: ScenarioFile) -> list[Callable[[Study], None]]:
    own = [stage.check for stage in _stages(file) if hasattr(stage, "check")]
    return [*own, _check_report]


def study_checks(file: ScenarioFile, scenario: Scenario) -> list[Callable[[], None]]:
    """Return the steps of ``check_study``, each of which can run whatever the others find."""

    def run_check(check: Callable[[Study], None]) -> None:
        check(_new_study(file, scenario))

    return [partial(run_check, check) for check in _checks(file)]


def check_study(file: ScenarioFile, scenario: Scenario) -> Study:
    """Check the settings against each other and against the data."""
    study = _new_study(file, scenario)
    for check in _checks(file):
        check(study)
    return study


def open_study(source: str | os.PathLike[str]) -> Study:
    """Read a scenario file and all that it names."""
    file = read_scenario_file(source)
    file.generators()  # a wrong setting should not wait for a large network to load
    return check_study(file, file.scenario())


@contextmanager
def _old_objects_frozen() -> Iterator[None]:
    """Spare the garbage collector its walks through all the libraries' objects."""
    if gc.get_freeze_count():  # the caller manages that
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


@_old_objects_frozen()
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
        check_folder(folder, file.sections, file.inputs(), study.routes_folder)
        for stage in _stages(file, calibrate):
            stage.run(study)
    if (home := file.path.parent).is_absolute() and home.name:  # which is no client's business
        warnings = [text.replace(f"{home}{os.sep}", "") for text in warnings]
    for chapter in study.chapters:
        add_zone_names(chapter, study.scenario.place_names)
    cut_sheets = [text for chapter in study.chapters for text in chapter.cut_sheets]
    study.chapters.append(provenance_chapter(file.sections, hashes, warnings, cut_sheets))
    log.info("Writing %s", folder)
    options = study.report_options
    credit = file.credit or (_OSM_CREDIT if _is_osm(file) else "")
    report = Report(file.title, file.note, credit, options, study.chapters, warnings)
    return write_results(folder, report, study.files, file.inputs())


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
