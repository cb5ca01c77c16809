"""The stage that assigns the trips, compares them with counts and traces selected links."""

from ...assignment.assign import assign
from ...assignment.assignment_result import Assignment
from ...assignment.select_link import read_selection
from ...assignment.survey_expansion import check_has_demand
from ...assignment.traffic_counts import locate_counts
from ...errors import join_names, warn
from ...report.chapters.count_check import counts_chapter
from ...report.chapters.flows import flows_chapter, selection_chapter
from ...report.document import Chapter, Part
from ...report.link_tables import describe_links
from ...utils.progress import log
from ..state import Study

_NEED_FLOWS = (
    "assign",
    "compare_counts",
    "select_link",
    "what_if",
    "critical_links",
    "place_stations",
)


def check(study: Study) -> None:
    file = study.file
    for section in (name for name in _NEED_FLOWS if name in file.sections):
        with file.error_context(section):
            if "estimate_demand" not in file.sections:
                check_has_demand(study.scenario)
            if section == "compare_counts":
                locate_counts(study.scenario, **file.arguments(section))
            if section == "select_link":
                read_selection(study.scenario.network, **file.arguments(section))


def _leave_open(study: Study, asked: list[str], reason: str) -> None:
    # Critical links can be ranked on a demand alone.
    left = [name for name in asked if name != "critical_links" or not study.scenario.od_matrix]
    if left:
        sections = join_names(f"[{name}]" for name in left)
        warn(f"There is no answer to {sections}, because {reason}.")
        study.chapters.append(
            Chapter("Questions left open", Part.NEXT, summary={"unanswered": left})
        )


def _compare_counts(study: Study, flows: Assignment) -> None:
    comparison = study.file.call("compare_counts", self=flows)
    study.chapters.append(counts_chapter(comparison, study.scenario.network))


def _select_link(study: Study, flows: Assignment) -> None:
    selection = study.file.call("select_link", self=flows)
    if selection.trips == 0:
        network = study.scenario.network
        warn(f"Nobody uses {describe_links(selection.link_set.to_frame(network), network)}.")
    study.chapters.append(selection_chapter(flows, selection, study.base_map))


def run(study: Study) -> None:
    """A demand is assigned unasked wherever there is a model."""
    asked = [name for name in _NEED_FLOWS if name in study.file.sections]
    flows = study.assignment
    is_congested = flows is not None
    if flows is None:
        if study.model is None or study.routes is None or not (asked or study.scenario.od_matrix):
            return _leave_open(study, asked, "there is no fitted or fixed [model]")
        log.info("Assigning the trips")
        flows = assign(study.scenario, study.routes, study.model)
    if flows.trips == 0:
        return _leave_open(study, asked, "no trips could be assigned")
    study.assignment = flows
    chapter = flows_chapter(flows, study.labels, study.base_map, is_congested=is_congested)
    study.chapters.append(chapter)
    if "compare_counts" in asked:
        _compare_counts(study, flows)
    if "select_link" in asked:
        _select_link(study, flows)
