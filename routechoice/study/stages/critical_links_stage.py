"""The stage that ranks the links by what their loss would cost."""

from ...appraisal.critical_links import critical_links
from ...report.chapters.vital_links import critical_chapter
from ...utils.progress import log
from ..state import Study


def run(study: Study) -> None:
    if study.assignment or study.scenario.od_matrix:
        log.info("Ranking the critical links")
        ranked = critical_links(study.assignment or study.scenario, threads=study.threads)
        unit = study.assignment.unit if study.assignment else "trips"
        network = study.scenario.network
        chapter = critical_chapter(ranked, network, unit, study.labels, study.base_map)
        study.chapters.append(chapter)
