"""What every kind of equilibrium is given, and the record of its way there."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.terms import LinkValues
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..search.arrays import F64
from ..search.wardrop.delay_curves import times_and_slopes
from ..search.workers import Reporter
from ..utils.validation import check_float, check_int
from .delays import Delay, LinkDelays, check_delay
from .vehicles import VehicleClass, Vehicles, vehicle_classes

GAP, MAX_ITERATIONS = 1e-6, 300
_FINEST_GAP = 1e-15


@dataclass(frozen=True)
class SolverOptions:
    gap: float = GAP
    max_iterations: int = MAX_ITERATIONS
    threads: int | None = None

    def __post_init__(self) -> None:
        check_float("gap", self.gap, least=_FINEST_GAP, most=1)
        vars(self)["max_iterations"] = check_int("max_iterations", self.max_iterations)
        if self.threads is not None:
            check_int("threads", self.threads)


@dataclass(frozen=True, eq=False)
class EquilibriumProblem:
    scenario: Scenario
    od_matrix: ODMatrix
    delays: LinkDelays
    classes: list[VehicleClass]
    options: SolverOptions

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        od_matrix: ODMatrix,
        delay: Delay,
        vehicles: Vehicles | None,
        options: SolverOptions,
    ) -> Self:
        if od_matrix.basis == "relative":
            raise InputError(
                "The survey gives only relative trips, which cannot be set against capacities. "
                "Give the scenario a demand, or the stations an expansion."
            )
        delays = check_delay(delay).on(scenario.network)
        classes = vehicle_classes(scenario, od_matrix, vehicles)
        return cls(scenario, od_matrix, delays, classes, options)

    def pcu(self, flows: F64) -> F64:
        """Add up flows, with a row for each class, in passenger-car units."""
        return np.asarray(sum(own.pcu * row for own, row in zip(self.classes, flows, strict=True)))

    def times(self, flows: F64) -> tuple[F64, F64]:
        """Return each direction's time at these flows, and its derivative by the total."""
        return times_and_slopes(self.delays.curves, self.pcu(flows.clip(min=0)))

    def link_values(self, travellers: VehicleClass, time: F64) -> LinkValues:
        is_closed = travellers.is_closed if travellers.is_closed.any() else None
        return LinkValues(travellers.network, {self.delays.column: time}, is_closed=is_closed)


@dataclass
class Convergence:
    """The gap of each iteration."""

    options: SolverOptions
    gaps: list[float] = field(default_factory=list)

    @property
    def is_exhausted(self) -> bool:
        return len(self.gaps) >= self.options.max_iterations

    def record(self, gap: float, report: Reporter) -> None:
        """Note a gap. Progress is the share of its digits that have been gained."""
        self.gaps.append(float(gap))
        digits = -math.log10(max(min(self.gaps), self.options.gap))
        wanted = -math.log10(self.options.gap)
        report("Finding the equilibrium", max(round(100 * digits), 0), round(100 * wanted))

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"iteration": np.arange(len(self.gaps)) + 1, "gap": self.gaps})
