"""The sections of a scenario file: the Python call that each one mirrors, and its stage."""

import inspect
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple


class Section(NamedTuple):
    """A section's keys are the arguments of ``call``, less those that are ``supplied``."""

    call: str
    """A public name, or ``module:name`` below the package. It is imported only when needed."""
    supplied: tuple[str, ...] = ()
    stage: str | None = None
    """A module of ``stages``, with ``run(study)`` and, if it has settings, ``check(study)``."""
    always: bool = False
    """Whether the stage runs even if the file lacks the section."""

    @property
    def function(self) -> Callable[..., Any]:
        separator = "." if ":" in self.call else ":"
        function: Callable[..., Any] = pkgutil.resolve_name(f"routechoice{separator}{self.call}")
        return function

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        parameters = inspect.signature(self.function).parameters
        return {name: each for name, each in parameters.items() if name not in self.supplied}


READERS = ("network", "survey", "trips", "demand")
_APPLIED = ("scenario", "routes", "model")
# The stages run in this order.
SECTIONS = {
    **{name: Section(f"read_{name}") for name in READERS},
    "edit": Section("Network.edit", ("self",)),
    "traces": Section("study.stages.traces_stage:TraceOptions", (), "traces_stage"),
    "scenario": Section("Scenario", READERS, "study_area_stage", always=True),
    "generators.revc": Section("REVC"),
    "generators.cvp": Section("CVP"),
    "generators.bfsle": Section("BFSLE"),
    "generators.link_penalty": Section("LinkPenalty"),
    "generators.k_shortest": Section("KShortest"),
    "generators.parametric": Section("Parametric"),
    "generators.all": Section("choicesets.all_routes:AllRoutes"),
    "generators.saved": Section("load_generator"),
    "calibrate": Section("calibrate", ("scenario",)),
    "generate": Section("generate", ("scenario", "generator", "client"), "routes_stage", True),
    "model": Section("Logit", (), "model_stage", always=True),
    "fit": Section("fit", _APPLIED),
    "evaluation": Section("evaluation.model_evaluation:EvaluationOptions"),
    "estimate_demand": Section("estimate_demand", (*_APPLIED, "delay", "vehicles"), "matrix_stage"),
    "equilibrium": Section(
        "study.stages.equilibrium_stage:EquilibriumOptions", (), "equilibrium_stage"
    ),
    "assign": Section("assign", _APPLIED, "flows_stage", always=True),
    "compare_counts": Section("Assignment.compare_counts", ("self",)),
    "select_link": Section("Assignment.select_link", ("self",)),
    "skims": Section("study.stages.skims_stage:SkimOptions", (), "skims_stage"),
    "what_if": Section("study.stages.what_if_stage:EditOptions", (), "what_if_stage"),
    "schemes.*": Section("study.stages.what_if_stage:SchemeOptions", (), "what_if_stage"),
    "critical_links": Section("critical_links", ("scenario", "threads"), "critical_links_stage"),
    "place_stations": Section("siting.placement:PlacementOptions", (), "stations_stage"),
    "report": Section("report.options:ReportOptions"),
}


def find_section(name: str) -> Section | None:
    """Look a section up. A line such as ``schemes.*`` stands for any name after the point."""
    group, point, _ = name.partition(".")
    return SECTIONS.get(name) or (SECTIONS.get(f"{group}.*") if point else None)
