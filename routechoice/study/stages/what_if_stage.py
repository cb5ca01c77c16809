"""The stage that appraises ``[what_if]`` and the named ``[schemes]``."""

import shutil
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from pathlib import Path

import numpy as np

from ...appraisal.before_after import Appraiser
from ...appraisal.scheme import Scheme
from ...appraisal.toll_ranges import SchemeResult, toll_edits
from ...assignment.survey_expansion import check_has_demand
from ...congestion.equilibrium_result import Equilibrium
from ...errors import InputError, warn
from ...network.editing import Changes, Edit, apply_edit, read_edit, renamed_tables
from ...network.link_sets import Link, Links, LinkTable
from ...network.network import Network
from ...network.new_links import Additions
from ...report.chapters.scheme_comparison import schemes_chapter
from ...report.chapters.what_if_results import what_if_chapter
from ...utils.progress import log
from ..state import Study
from .equilibrium_stage import delay_of, options_of, search_of


@dataclass(frozen=True)
class EditOptions:
    """The keys of ``[what_if]``."""

    close: Links = ()
    change: Changes | None = None
    add: Additions | None = None
    toll: str | dict[str, str] | None = None
    columns: dict[str, str] | None = None

    @property
    def levels(self) -> list[float]:
        return []

    def edits(self, network: Network) -> list[Edit]:
        return [read_edit(network, self.close, self.change, self.add, self.columns)]


@dataclass(frozen=True)
class SchemeOptions(EditOptions):
    """The keys of ``[schemes.NAME]``. Each of ``tolls`` is tried on the ``tolled`` links."""

    tolls: list[float] = field(default_factory=list)
    tolled: LinkTable | Link | None = None

    def __post_init__(self) -> None:
        if bool(self.tolls) != (self.tolled is not None):
            raise InputError("Give both tolls, the amounts, and tolled, the links, or neither.")

    @property
    def levels(self) -> list[float]:
        return sorted(set(map(float, self.tolls)))

    def edits(self, network: Network) -> list[Edit]:
        if self.tolled is None:
            return super().edits(network)
        has_more = bool(self.close or self.change or self.add) or self.close == 0
        tolled = self.tolled
        if isinstance(tolled, Path) and not tolled.suffix and not tolled.exists():
            tolled = [tolled.name]  # an id that is text, as OpenStreetMap's are
        tables = {"changes": self.change, "new links": self.add, "tolled links": tolled}
        change, add, tolled = renamed_tables(network, tables, self.columns)
        edit = read_edit(network, self.close, change, add) if has_more else None
        return toll_edits(network, edit, tolled, self.levels, self.toll)


def _sections(study: Study) -> list[str]:
    return ["what_if"] * ("what_if" in study.file.sections) + [
        *study.file.named("schemes").values()
    ]


def _options(study: Study, section: str) -> EditOptions:
    kind = EditOptions if section == "what_if" else SchemeOptions
    with study.file.error_context(section):
        return kind(**study.file.arguments(section))


def _schemes(study: Study, section: str) -> list[Scheme]:
    options = _options(study, section)
    with study.file.error_context(section):
        return [Scheme.of(study.scenario, edit) for edit in options.edits(study.scenario.network)]


def check(study: Study) -> None:
    delay = delay_of(study)
    for section in _sections(study):
        options = _options(study, section)
        network = study.scenario.network
        with study.file.error_context(section):
            if "estimate_demand" not in study.file.sections:
                check_has_demand(study.scenario)
            edited = apply_edit(network, options.edits(network)[0])
            if delay is not None:
                delay.on(edited)
            names = options.toll.values() if isinstance(options.toll, dict) else [options.toll]
            for name in filter(None, names):
                edited.values(name)


def _folder(study: Study, schemes: list[Scheme]) -> Path | None:
    """The same edit gets the same folder, beside the study's, so that a stopped search resumes."""
    if study.routes_folder is None or len(schemes) > 1:
        return None
    edit, network = schemes[0].edit, schemes[0].whole.network
    parts = edit.is_closed, *edit.values.values(), network.cost[edit.is_added]
    content = b"".join(np.asarray(part).tobytes() for part in parts)
    return Path(f"{study.routes_folder.resolve()}-what-if-{sha256(content).hexdigest()[:8]}")


def _appraiser(study: Study, toll: str | dict[str, str] | None, out: Path | None) -> Appraiser:
    assert study.assignment is not None
    search = search_of(study)
    if isinstance(study.assignment, Equilibrium) and (options := options_of(study)):
        settings = options.delay_function(), options.vehicle_types(), options.solver(study.threads)
        return Appraiser(study.assignment, search, None, *settings, toll)
    stream = None if out is None else partial(study.generate, generator=study.generator, out=out)
    return Appraiser(study.assignment, search, stream, toll=toll)


def run(study: Study) -> None:
    """Search as the study did. Streamed routes stay until the chapters are made."""
    names = {section: name for name, section in study.file.named("schemes").items()}
    if study.assignment is None:
        if names:
            warn("There is no answer to [schemes], because no trips were assigned.")
        return
    folders = []
    compared: list[SchemeResult] = []
    for section in _sections(study):
        log.info("Appraising %s", names.get(section, "the change"))
        options = _options(study, section)
        schemes = _schemes(study, section)
        folders.append(_folder(study, schemes))
        with study.file.error_context(section):
            results = _appraiser(study, options.toll, folders[-1]).compare(schemes)
        if section in names:
            levels: list[float | None] = [*options.levels] or [None]
            compared += map(partial(SchemeResult, names[section]), levels, results)
        else:
            study.chapters.append(what_if_chapter(results[0], study.labels, study.base_map))
    if compared:
        study.chapters.append(schemes_chapter(compared, study.labels, study.base_map))
    for folder in filter(None, folders):
        shutil.rmtree(folder, ignore_errors=True)
