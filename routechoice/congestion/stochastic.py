"""Stochastic equilibrium: travellers choose by a logit model, at the times that they cause."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..assignment.assign import load_segment
from ..assignment.route_loading import RouteLoading
from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..choicesets.pooling import union
from ..errors import InputError, join_names, warn
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit, ResolvedModel
from ..models.route_choice import RouteChoice, RouteProbabilities, apply_model
from ..models.terms import OVERLAP_TERMS, term_matrix
from ..search.arrays import F64
from .deterministic import time_weight
from .equilibrium_result import Equilibrium, join_classes
from .fixed_point import FixedPoint, FlowPoint, nudge_along
from .model_costs import COST_TERMS, SharedSearch, pairs_on, search_cost, warn_of_unseen
from .moving_routes import move_routes, with_column
from .problem import Convergence, EquilibriumProblem
from .vehicles import VehicleClass

RouteSet = ChoiceSet | AllRoutes
_MOST_SEARCHES = 10
_SETTLED = 1e-3  # of the flow, moved by the routes that a search adds
_GRADIENT_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class ClassChoice:
    """How one class chooses among its routes, at any times."""

    problem: EquilibriumProblem
    travellers: VehicleClass
    routes: RouteSet
    """On the class's network at free flow."""
    model: ResolvedModel

    @property
    def listed(self) -> ChoiceSet:
        assert isinstance(self.routes, ChoiceSet)
        return self.routes

    @cached_property
    def timed_terms(self) -> list[int]:
        """The places of the terms that follow the congested column, overlap aside."""
        network = self.travellers.network
        column = self.problem.delays.column
        of_cost = COST_TERMS if time_weight(network, column) else ()
        found = [network.table.find(term) or term for term in self.model.terms]
        return [
            place
            for place, name in enumerate(found)
            if name == column or (name in of_cost and not network.table.has(name))
        ]

    @cached_property
    def _free_flow_terms(self) -> F64:
        return term_matrix(self.listed, self.model.terms)

    def blocks(self, time: F64) -> list[RouteChoice]:
        values = self.problem.link_values(self.travellers, time)
        if isinstance(self.routes, AllRoutes) or len(self.routes) == 0:
            return list(apply_model(self.travellers.scenario, self.routes, self.model, values))
        names = self.model.terms
        moving = self.timed_terms + [at for at, name in enumerate(names) if name in OVERLAP_TERMS]
        terms = self._free_flow_terms.copy()
        if moving:
            terms[:, moving] = term_matrix(self.routes, [names[at] for at in moving], values)
        return [RouteProbabilities(self.routes, terms, terms @ self.model.coefficients, values)]

    def flows(self, time: F64) -> F64:
        trips = self.travellers.od_matrix.of
        flows = (block.link_flows(trips(block.od_keys)) for block in self.blocks(time))
        return sum(flows, np.zeros(len(time)))


def class_choices(
    problem: EquilibriumProblem, sets: Sequence[RouteSet], model: Fit | Logit
) -> list[ClassChoice]:
    return [
        ClassChoice(problem, own, routes, resolve(model, own.segment))
        for own, routes in zip(problem.classes, sets, strict=True)
    ]


def check_model(problem: EquilibriumProblem, model: Fit | Logit) -> None:
    """Refuse a model that congestion does not reach, and warn of one that it attracts."""
    column = problem.delays.column
    choices = class_choices(problem, [AllRoutes()] * len(problem.classes), model)
    if not any(each.timed_terms for each in choices):
        raise InputError(
            f"No term of the model ({join_names(choices[0].model.terms)}) follows {column}, so "
            f"congestion would deter nobody. Add {column} to the terms."
        )
    timed = [each.model.coefficients[each.timed_terms] for each in choices]
    if any(len(coefficients) and (coefficients > 0).all() for coefficients in timed):
        warn(
            f"The model's travellers prefer more {column}, so congestion attracts them and the "
            "equilibrium may not be unique. Check the coefficient's sign."
        )


def _fixed_point(choices: Sequence[ClassChoice]) -> FixedPoint:
    return FixedPoint(
        choices[0].problem, lambda time: np.array([each.flows(time) for each in choices])
    )


def _loading(choice: ClassChoice, model: Fit | Logit, time: F64) -> RouteLoading:
    """Put listed routes on the congested network, so that their own costs are the congested."""
    problem, own, routes = choice.problem, choice.travellers, choice.routes
    if isinstance(routes, AllRoutes) or len(routes) == 0:
        kept = choice.blocks(time)
    else:
        routes = move_routes(routes, with_column(own.network, problem.delays.column, time))
        kept = [RouteProbabilities.of(routes, choice.model)]
    loading = RouteLoading(own.scenario, routes, model, own.od_matrix, kept)
    return replace(loading, segment=own.segment, link_values=problem.link_values(own, time))


def _result(
    choices: Sequence[ClassChoice], model: Fit | Logit, point: FlowPoint, convergence: Convergence
) -> Equilibrium:
    """By the implicit function theorem, the flows' gradient is (I - dy/dx)⁻¹ dy/dβ."""
    parts = [load_segment(_loading(choice, model, point.time)) for choice in choices]
    gradient = np.array([part.gradient for part in parts])
    for column in np.flatnonzero(choices[0].model.covariance.any(axis=0)):
        push = gradient[..., column]
        gradient[..., column] = _fixed_point(choices).response(point, push, _GRADIENT_TOLERANCE)
    parts = [
        replace(part, flow=flow.clip(min=0), gradient=own)
        for part, flow, own in zip(parts, point.flow, gradient, strict=True)
    ]
    return join_classes(choices[0].problem, parts, convergence)


def solve_on_sets(
    problem: EquilibriumProblem,
    sets: Sequence[RouteSet],
    model: Fit | Logit,
    start: F64 | None = None,
) -> Equilibrium:
    """Solve with each class's routes kept as they are, from any flows to ``start`` with."""
    choices = class_choices(problem, sets, model)
    solver = _fixed_point(choices)
    convergence = Convergence(problem.options)
    point = solver.start(start)
    point = solver.solve(point, problem.options.gap, convergence)
    return _result(choices, model, point, convergence)


def _search_again(choice: ClassChoice, search: SharedSearch, time: F64) -> ChoiceSet:
    """Add the routes that the generator finds at these times."""
    own, routes = choice.travellers, choice.listed
    congested = with_column(own.network, choice.problem.delays.column, time)
    trip_cost = float(routes.columns["cost"].median()) if len(routes) else 0.0
    weights, unseen = search_cost(choice.model, own.network, trip_cost)
    warn_of_unseen(unseen)
    found = search(pairs_on(own.scenario, congested), weights, own.is_closed)
    both = union([routes, move_routes(found.in_memory(), own.network)]).compact()
    both = move_routes(replace(both, network=None), own.network)  # for each pair's new stretch
    return replace(both, generators=found.generators)


def grow_sets(
    problem: EquilibriumProblem,
    sets: Sequence[RouteSet],
    model: Fit | Logit,
    search: SharedSearch,
    convergence: Convergence,
    start: F64 | None = None,
) -> tuple[list[ClassChoice], FlowPoint]:
    """Search at the congested times until the new routes move next to nobody.

    No route is dropped, as sets that are replaced can go round in circles.
    """
    choices = class_choices(problem, sets, model)
    point = _fixed_point(choices).start(start)
    moved = 1.0
    for _ in range(_MOST_SEARCHES):
        gap = max(problem.options.gap, 1e-3 * moved)
        point = _fixed_point(choices).solve(point, gap, convergence)
        if convergence.is_exhausted:
            break
        choices = [replace(own, routes=_search_again(own, search, point.time)) for own in choices]
        known = point.loaded
        point = _fixed_point(choices).at(point.flow)
        moved = float(np.abs(point.loaded - known).sum() / (known.sum() or 1.0))
        if moved <= _SETTLED:
            break
    else:
        warn(
            f"The choice set has not settled: the last of {_MOST_SEARCHES} searches at congested "
            f"times still moved {moved:.1%} of the flow. Use a generator that finds more routes."
        )
    return choices, point


def solve_with_search(
    problem: EquilibriumProblem, sets: Sequence[RouteSet], model: Fit | Logit, search: SharedSearch
) -> Equilibrium:
    """Solve on sets that grow from these, by searches at the congested times."""
    convergence = Convergence(problem.options)
    choices, point = grow_sets(problem, sets, model, search, convergence)
    if not convergence.is_exhausted:
        point = _fixed_point(choices).solve(point, problem.options.gap, convergence)
    return _result(choices, model, point, convergence)


def logsum_response(flows: Equilibrium) -> F64:
    """Return, by pair, how one class's logsum moves with each coefficient by way of the times."""
    problem = flows.problem
    own = next(each for each in problem.classes if each.segment == flows.segment)
    routes = flows.routes
    routes = routes if isinstance(routes, AllRoutes) else move_routes(routes, own.network)
    choice = ClassChoice(problem, own, routes, flows.resolved)

    def logsums(time: F64) -> F64:
        return np.concatenate([np.empty(0), *(block.logsums() for block in choice.blocks(time))])

    level = logsums(flows.time)
    response = np.zeros((len(level), len(flows.resolved.covariance)))
    for column in np.flatnonzero(flows.resolved.covariance.any(axis=0)):
        if (change := flows.time_gradient[:, column]).any():
            nudge = nudge_along(flows.time, change)
            nudged = logsums((flows.time + nudge * change).clip(min=0))
            response[:, column] = (nudged - level) / nudge
    return response
