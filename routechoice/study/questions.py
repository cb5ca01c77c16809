"""The sections of a scenario file that ask a planner's questions, and the chapters that answer."""

import shutil
from hashlib import sha256
from pathlib import Path
from typing import Any

from ..appraisal.critical_links import critical_links
from ..appraisal.what_if import WhatIf, compare_networks
from ..assignment.assign import Assignment, assign
from ..assignment.select_link import read_selection
from ..assignment.survey_expansion import check_has_demand
from ..assignment.traffic_counts import read_counts
from ..choicesets.choiceset import ChoiceSet
from ..errors import join_names, warn
from ..generation.generator import Generator
from ..models.fit_result import Fit
from ..models.logit import Logit
from ..network.editing import Edit, read_edit
from ..plotting.base_map import BaseMap
from ..report.chapters.closures import critical_chapter, what_if_chapter
from ..report.chapters.flows import add_counts, flows_chapter, selection_chapter
from ..report.chapters.new_stations import stations_chapter
from ..report.document import Chapter
from ..scenario.scenario import Scenario
from ..siting.placement import PlacementOptions
from ..utils.progress import log
from .scenario_file import ScenarioFile
from .sections import QUESTIONS


def check_questions(file: ScenarioFile, scenario: Scenario) -> None:
    """Check the ids and the files of these sections, and compute nothing."""
    readers = {"compare_counts": read_counts, "select_link": read_selection, "what_if": read_edit}
    for section in (name for name in QUESTIONS if name in file.sections):
        with file.error_context(section):
            check_has_demand(scenario)
            if section in readers:
                readers[section](scenario.network, **file.arguments(section))  # type: ignore[operator]
    if "place_stations" in file.sections:
        proposal: PlacementOptions = file.call("place_stations")
        with file.error_context("place_stations"):
            proposal.check(scenario)


def _what_if(
    file: ScenarioFile, before: Assignment, generators: list[Generator], options: dict[str, Any]
) -> WhatIf:
    """Search as the study did. Streamed routes go beside its own, until they are loaded."""
    edit: Edit = file.call("what_if", network=before.scenario.network)
    options = options | {"generator": generators if len(generators) > 1 else generators[0]}
    if (out := file.arguments("generate").get("out")) is not None:
        # The same edit gets the same folder, so that a stopped search resumes.
        content = b"".join(part.tobytes() for part in (edit.is_closed, *edit.values.values()))
        options["out"] = Path(f"{out.resolve()}-what-if-{sha256(content).hexdigest()[:8]}")
    result = compare_networks(
        before, edit, lambda new: file.call("generate", scenario=new, **options)
    )
    if out is not None:
        shutil.rmtree(options["out"], ignore_errors=True)
    return result


def _flow_chapters(
    file: ScenarioFile, assignment: Assignment, cost_unit: str, base: BaseMap | None
) -> list[Chapter]:
    made = [flows_chapter(assignment, cost_unit, base)]
    if "compare_counts" in file.sections:
        add_counts(made[0], assignment, file.call("compare_counts", self=assignment))
    if "select_link" in file.sections:
        made.append(selection_chapter(assignment, file.call("select_link", self=assignment), base))
    return made


def _unanswered(sections: list[str], reason: str) -> Chapter:
    text = (
        f"There is no answer to {join_names(f'[{name}]' for name in sections)}, because {reason}."
    )
    warn(text)
    return Chapter("Questions left open", [text], [text], {"unanswered": sections})


def answer_questions(
    file: ScenarioFile,
    scenario: Scenario,
    routes: ChoiceSet,
    generators: list[Generator],
    model: Fit | Logit | None,
    cost_unit: str,
    base: BaseMap | None,
    options: dict[str, Any],
) -> list[Chapter]:
    """Answer what the file asks. A demand is assigned unasked wherever there is a model.

    ``options`` are those of ``generate`` that the caller set: ``client`` and any ``threads``.
    """
    asked, has_demand = [name for name in QUESTIONS if name in file.sections], scenario.od_matrix
    made, assignment, reason = [], None, "there is no fitted or fixed [model]"
    if model is not None and (asked or has_demand):
        log.info("Assigning the trips")
        assignment = assign(scenario, routes, model)
        if assignment.trips == 0:
            assignment, reason = None, "no trips could be assigned"
    if assignment is not None:
        made += _flow_chapters(file, assignment, cost_unit, base)
    if assignment is not None and "what_if" in asked:
        log.info("Searching the edited network")
        result = _what_if(file, assignment, generators, options)
        made.append(what_if_chapter(result, cost_unit, base))
    if "critical_links" in asked and (assignment or has_demand):
        log.info("Ranking the critical links")
        ranked = critical_links(assignment or scenario, threads=options.get("threads"))
        unit = assignment.unit if assignment else "trips"
        made.append(critical_chapter(ranked, scenario.network, unit, cost_unit, base))
        asked.remove("critical_links")
    if assignment is not None and "place_stations" in asked:
        log.info("Placing stations")
        made.append(stations_chapter(assignment, file.call("place_stations"), base))
    return [*made, _unanswered(asked, reason)] if assignment is None and asked else made
