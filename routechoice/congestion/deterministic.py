"""Wardrop equilibrium: nobody can lower their cost by taking another route."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..assignment.assign import load_segment
from ..assignment.assignment_result import Assignment
from ..assignment.route_loading import RouteLoading
from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, RouteChoiceError
from ..models.route_choice import RouteProbabilities
from ..network.network import Network
from ..search.arrays import F64, I64, NONE
from ..search.routes.forest import load_links
from ..search.wardrop.column_generation import PairDemand
from ..search.wardrop.projection import GradientProjection, UsedRoutes, UserClass
from ..utils.progress import worker_pool
from .equilibrium_result import Equilibrium, join_classes
from .moving_routes import move_routes, with_column
from .problem import Convergence, EquilibriumProblem
from .vehicles import VehicleClass, closed_arcs


def time_weight(network: Network, column: str) -> float:
    """Return the weight of a column in the network's cost."""
    terms = network.cost_terms.items()
    return sum((weight for name, weight in terms if network.table.find(name) == column), 0.0)


def check_costs(problem: EquilibriumProblem) -> None:
    column = problem.delays.column
    weights = [time_weight(own.network, column) for own in problem.classes]
    if min(weights) < 0 or max(weights) == 0:
        network = problem.classes[int(np.argmin(weights))].network
        raise InputError(
            f"The cost is {network.cost_name}, which does not grow with {column}, so congestion "
            f"would deter nobody. Put {column} in the cost, or give the delay a column that is."
        )


def _user_class(problem: EquilibriumProblem, travellers: VehicleClass, od_keys: I64) -> UserClass:
    """Put a class on the scenario's search graph, which all classes share."""
    network = problem.scenario.network
    mapping = network.mapping
    weight = time_weight(travellers.network, problem.delays.column)
    fixed = travellers.network.cost - weight * problem.delays.curves.free_time
    penalty = mapping.in_user_units(mapping.graph.cost)
    return UserClass(
        PairDemand(*mapping.pairs(*network.od_nodes(od_keys)), travellers.od_matrix.of(od_keys)),
        np.where(mapping.direction == NONE, penalty, fixed[mapping.direction]),
        closed_arcs(network, travellers.is_closed),
        weight,
        travellers.pcu,
    )


def _assignment(
    problem: EquilibriumProblem, travellers: VehicleClass, od_keys: I64, used: UsedRoutes, time: F64
) -> Assignment:
    """Give a class's routes the shares that their flows have."""
    scenario = travellers.scenario
    routed, first = np.unique(used.pair, return_index=True)
    trips = np.bincount(used.pair, used.flow)[used.pair]
    share = np.divide(used.flow, trips, out=np.ones(len(trips)), where=trips > 0)
    routes = ChoiceSet(
        directions=scenario.network.directions,
        od_keys=od_keys[routed],
        route_offsets=np.append(first, len(share)),
        columns=pd.DataFrame({"cost": np.nan, "stretch": np.nan, "share": share}),
        forest=used.forest,
        unrouted_keys=np.setdiff1d(scenario.od_keys, od_keys[routed], assume_unique=True),
        generators=(),
        network=None,
    )
    routes = move_routes(routes, with_column(scenario.network, problem.delays.column, time))
    with np.errstate(divide="ignore"):
        utility = np.log(routes.columns["share"].to_numpy())
    routes = replace(routes, columns=routes.columns.drop(columns="share"))
    kept = [RouteProbabilities(routes, np.empty((len(routes), 0)), utility)] if len(routes) else []
    loading = RouteLoading(scenario, routes, None, travellers.od_matrix, kept)
    values = problem.link_values(travellers, time)
    return load_segment(replace(loading, segment=travellers.segment, link_values=values))


def solve_wardrop(problem: EquilibriumProblem) -> Equilibrium:
    """Solve by gradient projection over routes, adding each pair's cheapest in every iteration."""
    check_costs(problem)
    network = problem.scenario.network
    od_keys = problem.scenario.od_keys
    od_keys = od_keys[np.not_equal(*network.od_nodes(od_keys))]
    if len(od_keys) == 0:
        raise InputError("The scenario has no pair of two different places. Give it some.")
    classes = [_user_class(problem, own, od_keys) for own in problem.classes]
    convergence = Convergence(problem.options)
    mapping = network.mapping
    with worker_pool(problem.options.threads) as workers:
        curves = problem.delays.curves
        solver = GradientProjection(mapping.graph, mapping.direction, curves, classes, workers)
        try:
            solver.load()
            while True:
                cost, excess = solver.search()
                convergence.record(excess / cost if cost else 0.0, workers.report)
                if convergence.gaps[-1] <= problem.options.gap or convergence.is_exhausted:
                    break
                solver.shift(excess)
        except OverflowError:
            raise RouteChoiceError(
                f"The congested {problem.delays.column} is too large to compute. Check the "
                "capacities and the delay's parameters."
            ) from None
        used = [solver.routes(owner) for owner in range(len(classes))]
    del solver
    flows = [load_links(each.forest, each.flow, len(network.directions)) for each in used]
    time, _ = problem.times(np.array(flows))
    parts = [
        _assignment(problem, own, od_keys, each, time)
        for own, each in zip(problem.classes, used, strict=True)
    ]
    return join_classes(problem, parts, convergence)
