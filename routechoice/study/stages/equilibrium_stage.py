"""The stage that loads the demand with congestion."""

import inspect
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Literal

from ...assignment.survey_expansion import check_has_demand
from ...choicesets.choiceset import ChoiceSet
from ...congestion.delays import BPR, Akcelik, Conical, Delay
from ...congestion.deterministic import check_costs
from ...congestion.model_costs import Search
from ...congestion.problem import GAP, MAX_ITERATIONS, EquilibriumProblem, SolverOptions
from ...congestion.solve import find_equilibrium
from ...congestion.vehicles import Vehicle, check_has_ways
from ...errors import InputError, did_you_mean, join_names, warn
from ...report.chapters.congested_roads import congestion_chapter
from ...utils.progress import log
from ..state import Study

_DELAYS: dict[str, type[Delay]] = {"bpr": BPR, "conical": Conical, "akcelik": Akcelik}
_PARAMETERS = ("alpha", "beta", "j", "period")


@dataclass(frozen=True, kw_only=True)
class EquilibriumOptions:
    """The keys of ``[equilibrium]``: those of the delay function, and those of ``equilibrium``."""

    delay: Literal["bpr", "conical", "akcelik"] = "bpr"
    column: str = "time"
    capacity: float | str | dict[str, dict[str, float]]
    alpha: float | str | None = None
    beta: float | str | None = None
    j: float | str | None = None
    period: float | str | None = None
    routes: Literal["cheapest", "fixed", "searched"] | None = None
    """By default, "searched" if the file has a model, and else Wardrop's "cheapest"."""
    vehicles: dict[str, dict[str, Any]] = field(default_factory=dict)
    gap: float = GAP
    max_iterations: int = MAX_ITERATIONS

    def __post_init__(self) -> None:
        self.delay_function()
        self.vehicle_types()
        self.solver(None)

    def delay_function(self) -> Delay:
        kind = _DELAYS[self.delay]
        given = {name: value for name in _PARAMETERS if (value := getattr(self, name)) is not None}
        known = [each.name for each in fields(kind) if each.name in _PARAMETERS]
        if odd := [name for name in given if name not in known]:
            raise InputError(
                f"{odd[0]} is no parameter of the delay {self.delay!r}, which takes "
                f"{join_names(known)}. Remove it."
            )
        return kind(self.column, capacity=self.capacity, **given)

    def vehicle_types(self) -> dict[str, Vehicle] | None:
        known = list(inspect.signature(Vehicle).parameters)
        for segment, given in self.vehicles.items():
            if odd := [key for key in given if key not in known]:
                raise InputError(
                    f"vehicles.{segment} has no key {odd[0]!r}.{did_you_mean(odd[0], known)} "
                    f"Its keys are {join_names(known)}."
                )
        return {segment: Vehicle(**given) for segment, given in self.vehicles.items()} or None

    def solver(self, threads: int | None) -> SolverOptions:
        return SolverOptions(self.gap, self.max_iterations, threads)


def options_of(study: Study) -> EquilibriumOptions | None:
    return study.file.call("equilibrium") if "equilibrium" in study.file.sections else None


def delay_of(study: Study) -> Delay | None:
    return options.delay_function() if (options := options_of(study)) else None


def search_of(study: Study) -> Search | None:
    """Return the study's search for listed routes, which keeps them in memory."""
    if not isinstance(study.routes, ChoiceSet):
        return None
    return partial(study.generate, generator=study.generator, out=None)


def check(study: Study) -> None:
    options: EquilibriumOptions = study.file.call("equilibrium")
    scenario = study.scenario
    is_wardrop = options.routes == "cheapest" or study.model is None
    with study.file.error_context("equilibrium"):
        delay = options.delay_function()
        delay.on(scenario.network)
        if study.model is None and options.routes in ("fixed", "searched"):
            raise InputError(f"routes is {options.routes!r}, which needs a [model]. Add one.")
        if "estimate_demand" in study.file.sections:
            return
        check_has_demand(scenario)
        if scenario.od_matrix is None:
            if is_wardrop:
                raise InputError("Wardrop's equilibrium needs a [demand]. Add one.")
            return
        problem = EquilibriumProblem.of(
            scenario, scenario.od_matrix, delay, options.vehicle_types(), options.solver(None)
        )
        if is_wardrop:
            check_costs(problem)
        for travellers in problem.classes:
            check_has_ways(travellers)


def run(study: Study) -> None:
    options: EquilibriumOptions = study.file.call("equilibrium")
    is_modelled = study.model is not None and options.routes != "cheapest"
    if "model" in study.file.sections and study.model is None and options.routes != "cheapest":
        if study.scenario.od_matrix is None:
            return warn("There is no equilibrium, because there is neither a model nor a demand.")
        warn("The equilibrium is Wardrop's, on cheapest routes, because no model was fitted.")
    log.info("Finding the equilibrium")
    with study.file.error_context("equilibrium"):
        study.assignment = flows = find_equilibrium(
            study.scenario,
            options.delay_function(),
            study.routes if is_modelled else None,
            None if options.routes == "fixed" else search_of(study),
            study.model if is_modelled else None,
            options.vehicle_types(),
            options.solver(study.threads),
        )
    if flows.trips > 0:
        chapter = congestion_chapter(flows, options.delay_function(), study.labels, study.base_map)
        study.chapters.append(chapter)
