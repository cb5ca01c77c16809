"""The stage that describes the network and the data, once any traces have become trips."""

from ...errors import InputError
from ...report.chapters.study_area import describe_edit, study_area_chapter
from ..state import Study


def check(study: Study) -> None:
    if len(study.scenario.od_keys) == 0 and "traces" not in study.file.sections:
        raise InputError(
            f"{study.file.path} has no pairs. Add a [survey], or origins and destinations under "
            "[scenario]."
        )


def run(study: Study) -> None:
    file = study.file
    chapter = study_area_chapter(study.scenario, study.report_options, file.note, study.base_map)
    if edit := file.sections.get("edit"):
        chapter.assure("Network", describe_edit(edit))
    study.chapters.insert(0, chapter)
