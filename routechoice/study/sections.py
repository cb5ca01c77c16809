"""The sections of a scenario file, and the Python call that each one mirrors."""

import inspect
import pkgutil
from collections.abc import Callable
from typing import Any

import routechoice

READERS = ("network", "survey", "trips", "demand")
# Each section's function, and the arguments that earlier stages supply.
QUESTIONS: dict[str, tuple[str, tuple[str, ...]]] = {
    "assign": ("routechoice:assign", ("scenario", "routes", "model")),
    "compare_counts": ("routechoice:Assignment.compare_counts", ("self",)),
    "select_link": ("routechoice:Assignment.select_link", ("self",)),
    "what_if": ("routechoice.network.editing:read_edit", ("network",)),
    "critical_links": ("routechoice:critical_links", ("scenario", "threads")),
    "place_stations": ("routechoice.siting.placement:PlacementOptions", ()),
}
SECTIONS: dict[str, tuple[str, tuple[str, ...]]] = {
    **{name: (f"routechoice:read_{name}", ()) for name in READERS},
    "scenario": ("routechoice:Scenario", READERS),
    "generate": ("routechoice:generate", ("scenario", "generator", "client")),
    "model": ("routechoice:Logit", ()),
    "fit": ("routechoice:fit", ("scenario", "routes", "model")),
    "calibrate": ("routechoice:calibrate", ("scenario",)),
    "evaluation": ("routechoice.evaluation.model_evaluation:EvaluationOptions", ()),
    "report": ("routechoice.report.options:ReportOptions", ()),
    **QUESTIONS,
}
GENERATORS = {
    "revc": "REVC",
    "cvp": "CVP",
    "bfsle": "BFSLE",
    "link_penalty": "LinkPenalty",
    "k_shortest": "KShortest",
    "parametric": "Parametric",
    "saved": "load_generator",
}


def section_function(section: str) -> tuple[Callable[..., Any], tuple[str, ...]]:
    if section.startswith("generators."):
        return getattr(routechoice, GENERATORS[section.removeprefix("generators.")]), ()
    name, supplied = SECTIONS[section]
    return pkgutil.resolve_name(name), supplied


def section_parameters(section: str) -> dict[str, inspect.Parameter]:
    function, supplied = section_function(section)
    return {
        name: each
        for name, each in inspect.signature(function).parameters.items()
        if name not in supplied
    }
