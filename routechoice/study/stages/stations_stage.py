"""The stage that places new survey stations, for each aim."""

from ...errors import InputError, warn
from ...report.chapters.new_stations import stations_chapter
from ...siting.placement import place_stations
from ...utils.progress import log
from ..state import Study


def check(study: Study) -> None:
    options = study.file.call("place_stations")
    with study.file.error_context("place_stations"):
        options.check(study.scenario)


def run(study: Study) -> None:
    if study.assignment is None:
        return
    log.info("Placing stations")
    options = study.file.call("place_stations")
    placements = []
    failures = []
    for aim in options.aims:
        try:
            placements.append(place_stations(study.assignment, **vars(options) | {"aim": aim}))
        except InputError as error:
            failures.append(f"No stations are proposed for {aim}. {error}")
            warn(failures[-1])
    study.chapters.append(stations_chapter(placements, failures, study.labels, study.base_map))
