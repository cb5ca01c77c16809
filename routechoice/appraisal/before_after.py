"""Loads the same trips before and after a scheme, with or without congestion."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..assignment.assign import load_segment, sum_segments
from ..assignment.assignment_result import Assignment
from ..assignment.route_loading import RouteLoading
from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..congestion.delays import Delay
from ..congestion.deterministic import solve_wardrop
from ..congestion.equilibrium_result import Equilibrium
from ..congestion.model_costs import Search, SharedSearch
from ..congestion.problem import Convergence, EquilibriumProblem, SolverOptions
from ..congestion.stochastic import RouteSet, grow_sets, solve_on_sets
from ..congestion.vehicles import VehicleClass, Vehicles, vehicle_classes, with_cost
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit
from ..models.terms import LinkValues
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..search.arrays import F64, NONE
from .common_set import Found, SchemeSearch, common_sets, open_to
from .doubts import warn_if_set_follows_toll, warn_of_doubts
from .scheme import Scheme, TollColumns, toll_column, warn_of_idle_columns, warn_of_unread_capacity
from .what_if_result import WhatIf


class _Side(NamedTuple):
    scenario: Scenario
    od_matrix: ODMatrix
    classes: list[VehicleClass]


@dataclass(frozen=True, eq=False)
class Appraiser:
    """How schemes are judged, from a base: the trips on the network as it is."""

    base: Assignment
    """An ``Equilibrium``, if there is a delay."""
    search: Search | None = None
    stream: Search | None = None
    """The same search, into a folder."""
    delay: Delay | None = None
    vehicles: Vehicles | None = None
    options: SolverOptions = field(default_factory=SolverOptions)
    toll: TollColumns = None

    def _side(self, scenario: Scenario) -> _Side:
        old, new = self.base.scenario.network.directions, scenario.network.directions
        od_matrix = self.base.od_matrix if old is new else self.base.od_matrix.reindex(old, new)
        return _Side(scenario, od_matrix, vehicle_classes(scenario, od_matrix, self.vehicles))

    def _problem(self, side: _Side) -> EquilibriumProblem:
        assert self.delay is not None
        delays = self.delay.on(side.scenario.network)
        return EquilibriumProblem(side.scenario, side.od_matrix, delays, side.classes, self.options)

    def _start(self, side: _Side) -> F64:
        """Return the base's flows on a side's directions."""
        place = side.scenario.network.directions.index_in(self.base.scenario.network.directions)
        return np.array(
            [np.where(place == NONE, 0.0, own.flow[place]) for own in self.base._parts()]
        )

    def _load(self, side: _Side, sets: Sequence[RouteSet], model: Fit | Logit) -> Assignment:
        if self.delay is not None:
            return solve_on_sets(self._problem(side), sets, model, self._start(side))
        return load_classes(side.scenario, side.od_matrix, side.classes, sets, model)

    def _found(
        self,
        scheme: Scheme,
        before: _Side,
        after: _Side,
        bases: list[ChoiceSet],
        model: Fit | Logit,
    ) -> list[list[Found]]:
        """Return the routes that a scheme adds for each class."""
        assert self.search is not None
        search = SharedSearch(self.search)
        if self.delay is not None:
            sets = list(map(open_to, after.classes, bases))
            convergence = Convergence(self.options)
            start = self._start(after)
            grown, _ = grow_sets(self._problem(after), sets, model, search, convergence, start)
            return [[Found(own.listed, scheme.whole.od_keys, True)] for own in grown]
        stream = None if self.stream is None else SharedSearch(self.stream, then=self.search)
        return [
            SchemeSearch(scheme, old, new, resolve(model, old.segment), base, search, stream).run()
            for old, new, base in zip(before.classes, after.classes, bases, strict=True)
        ]

    def _overlap_costs(self, scheme: Scheme, travellers: VehicleClass) -> LinkValues:
        """Measure overlap by the costs of the base, which no scheme changes."""
        network = with_cost(scheme.whole.network, travellers.network.cost_terms)
        if not isinstance(base := self.base, Equilibrium):
            return LinkValues(network)
        time = scheme.spread(base.scenario.network, base.time)
        return LinkValues(
            network,
            {base.column: np.where(scheme.edit.is_added, network.values(base.column), time)},
        )

    def _listed_sets(
        self, schemes: Sequence[Scheme], sides: list[_Side], model: Fit | Logit
    ) -> tuple[list[Sequence[ChoiceSet]], bool]:
        """Return each side's and class's part of the common set, and if the amounts shaped it."""
        before, *afters = sides
        bases = [own.listed_routes("A common set") for own in self.base._parts()]
        found = [
            self._found(scheme, before, after, bases, model)
            for scheme, after in zip(schemes, afters, strict=True)
        ]
        by_class = [
            common_sets(
                bases[at],
                [each for of_scheme in found for each in of_scheme[at]],
                resolve(model, own.segment),
                self._overlap_costs(schemes[0], own),
                [side.classes[at] for side in sides],
            )
            for at, own in enumerate(before.classes)
        ]
        is_shaped = any(
            each.at_new_costs for of_scheme in found for own in of_scheme for each in own
        )
        return list(zip(*by_class, strict=True)), is_shaped

    def compare(self, schemes: Sequence[Scheme]) -> list[WhatIf]:
        """Compare variants of a scheme that add the same links, all on one common set."""
        sides = [self._side(each) for each in (schemes[0].before, *(s.after for s in schemes))]
        model = self.base.model
        warn_of_idle_columns(schemes[0], sides[1].classes, model, self.delay, self.vehicles)
        warn_of_unread_capacity(schemes[0], self.delay)
        is_shaped = False
        for own in sides[1].classes:
            toll_column(self.toll, own.segment, own.network)
        if model is None:
            loads = [self.base, *(solve_wardrop(self._problem(side)) for side in sides[1:])]
        else:
            sets: Sequence[Sequence[RouteSet]] = [[self.base.routes] * len(sides[0].classes)] * len(
                sides
            )
            if not isinstance(self.base.routes, AllRoutes):
                sets, is_shaped = self._listed_sets(schemes, sides, model)
            loads = [self._load(side, own, model) for side, own in zip(sides, sets, strict=True)]
        results = [
            WhatIf(loads[0], after, scheme, self.base, self.toll)
            for scheme, after in zip(schemes, loads[1:], strict=True)
        ]
        for result in results:
            warn_of_doubts(result)
        if is_shaped and len(results) == 1:
            warn_if_set_follows_toll(results[0])
        return results


def load_classes(
    scenario: Scenario,
    od_matrix: ODMatrix,
    classes: Sequence[VehicleClass],
    sets: Sequence[RouteSet],
    model: Fit | Logit,
) -> Assignment:
    """Load each class on its own routes, without congestion."""
    parts = {}
    for own, routes in zip(classes, sets, strict=True):
        values = LinkValues(own.network, is_closed=own.is_closed) if own.is_closed.any() else None
        loading = RouteLoading(
            own.scenario, routes, model, own.od_matrix, segment=own.segment, link_values=values
        )
        parts[str(own.segment)] = load_segment(loading)
    if not od_matrix.segments:
        return parts[str(None)]
    return replace(sum_segments(parts, od_matrix), scenario=scenario)
