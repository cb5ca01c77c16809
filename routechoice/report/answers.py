"""The sections of a scenario file that ask a planner's questions, and the chapters that answer."""

import shutil
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.generator import Generator
from ..drawing import BaseMap
from ..errors import listing, warn
from ..models.logit import Logit
from ..models.result import Fit
from ..planning.assignment import Assignment, assign
from ..planning.critical import critical_links
from ..planning.demand import check_travel
from ..planning.editing import Edit, read_edit
from ..planning.selection import read_selection
from ..planning.traffic import read_counts
from ..planning.what_if import WhatIf, compare
from ..progress import log
from ..scenario import Scenario
from . import closures, flows, stations
from .document import Chapter

if TYPE_CHECKING:
    from ..scenario_file import ScenarioFile

SECTIONS: dict[str, tuple[str, tuple[str, ...]]] = {
    "assign": ("routechoice:assign", ("scenario", "routes", "model")),
    "compare_counts": ("routechoice.planning.traffic:compare_counts", ("assignment",)),
    "select_link": ("routechoice.planning.selection:select_link", ("assignment",)),
    "what_if": ("routechoice.planning.editing:read_edit", ("network",)),
    "critical_links": ("routechoice:critical_links", ("scenario", "threads")),
    "place_stations": ("routechoice.report.stations:Proposal", ()),
}


def check(file: "ScenarioFile", scenario: Scenario) -> None:
    """Check the ids and the files of these sections, and compute nothing."""
    readers = {"compare_counts": read_counts, "select_link": read_selection, "what_if": read_edit}
    for section in (name for name in SECTIONS if name in file.sections):
        with file.blaming(section):
            check_travel(scenario)
            if section in readers:
                readers[section](scenario.network, **file.arguments(section))  # type: ignore[operator]
    if "place_stations" in file.sections:
        proposal: stations.Proposal = file.call("place_stations")
        with file.blaming("place_stations"):
            proposal.check(scenario)


def _what_if(
    file: "ScenarioFile", before: Assignment, generators: list[Generator], options: dict[str, Any]
) -> WhatIf:
    """Search as the study did. Streamed routes go beside its own, until they are loaded."""
    edit: Edit = file.call("what_if", network=before.scenario.network)
    options = options | {"generator": generators if len(generators) > 1 else generators[0]}
    if (out := file.arguments("generate").get("out")) is not None:
        # The same edit gets the same folder, so that a stopped search resumes.
        content = b"".join(part.tobytes() for part in (edit.is_closed, *edit.values.values()))
        options["out"] = Path(f"{out.resolve()}-what-if-{sha256(content).hexdigest()[:8]}")
    result = compare(before, edit, lambda new: file.call("generate", scenario=new, **options))
    if out is not None:
        shutil.rmtree(options["out"], ignore_errors=True)
    return result


def _flow_chapters(
    file: "ScenarioFile", assignment: Assignment, cost_unit: str, base: BaseMap | None
) -> list[Chapter]:
    made = [flows.chapter(assignment, cost_unit, base)]
    if "compare_counts" in file.sections:
        flows.add_counts(made[0], assignment, file.call("compare_counts", assignment=assignment))
    if "select_link" in file.sections:
        made.append(flows.selection_chapter(file.call("select_link", assignment=assignment), base))
    return made


def _unanswered(sections: list[str], reason: str) -> Chapter:
    text = f"There is no answer to {listing(f'[{name}]' for name in sections)}, because {reason}."
    warn(text)
    return Chapter("Questions left open", [text], [text], {"unanswered": sections})


def chapters(
    file: "ScenarioFile",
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
    asked, has_demand = [name for name in SECTIONS if name in file.sections], scenario.demanded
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
        made.append(closures.what_if_chapter(result, cost_unit, base))
    if "critical_links" in asked and (assignment or has_demand):
        log.info("Ranking the critical links")
        ranked = critical_links(assignment or scenario, threads=options.get("threads"))
        unit = assignment.unit if assignment else "trips"
        made.append(closures.critical_chapter(ranked, scenario.network, unit, cost_unit, base))
        asked.remove("critical_links")
    if assignment is not None and "place_stations" in asked:
        log.info("Placing stations")
        made.append(stations.chapter(assignment, file.call("place_stations"), base))
    return [*made, _unanswered(asked, reason)] if assignment is None and asked else made
