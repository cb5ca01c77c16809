"""Which flows a Wardrop equilibrium leaves open, as travellers can trade routes of equal cost."""

from itertools import permutations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..assignment.assignment_result import Assignment
from ..network.directed_links import DirectedLinks
from ..network.turns import possible_turns
from ..search.arrays import F64, Flags
from ..search.routes.forest import load_links, sum_steps
from .model_costs import cost_weights
from .problem import EquilibriumProblem
from .vehicles import VehicleClass


def _has_ties(flows: Assignment) -> bool:
    return any(
        (np.bincount(block.routes.pair_of_route, trips > 0) > 1).any()
        for block, trips in flows.by_route()
    )


def _has_free_junction(directions: DirectedLinks, is_used: Flags) -> bool:
    """Link flows fix turning flows unless the turns, from ways in to ways out, form a cycle."""
    before, after = possible_turns(directions)
    is_onward = directions.tail[before] != directions.head[after]
    kept = is_used[before] & is_used[after] & is_onward
    size = 2 * len(directions)
    ends = before[kept], after[kept] + len(directions)
    turns = csr_array((np.ones(kept.sum()), ends), shape=(size, size))
    return bool(kept.sum() > size - connected_components(turns, directed=False)[0])


def are_turns_open(flows: Assignment) -> bool:
    """Say whether other turning flows may fit the same link flows at no higher cost."""
    directions = flows.scenario.network.directions
    return _has_ties(flows) and _has_free_junction(directions, flows.flow > 0)


def _fixed_cost(problem: EquilibriumProblem, travellers: VehicleClass) -> F64:
    """Return the part of a class's cost that is not congested, in the congested column's units."""
    weight = cost_weights(travellers.network).get(problem.delays.column, 0.0)
    return (travellers.network.cost - weight * problem.delays.curves.free_time) / (weight or 1.0)


def _can_trade(flows: Assignment, difference: F64, is_closed: Flags, other_flow: F64) -> bool:
    """Whether another class finds two of a pair's routes equal too, and drives where they differ.

    ``difference`` is how much more each direction costs that class.
    """
    for block, trips in flows.by_route():
        forest, pair = block.routes.forest, block.routes.pair_of_route
        extra = sum_steps(forest, difference[forest.label])
        is_open = sum_steps(forest, is_closed[forest.label].astype(np.float64)) == 0
        routes = np.flatnonzero((trips > 0) & is_open)
        routes = routes[np.lexsort((extra[routes], pair[routes]))]
        one, other = routes[:-1], routes[1:]
        is_tied = (pair[one] == pair[other]) & np.isclose(extra[one], extra[other], rtol=1e-9)
        shift = np.zeros(len(trips))
        amount = np.sqrt(2.0 + np.arange(is_tied.sum()))  # unequal, so that no two swaps cancel
        shift[one[is_tied]] += amount
        shift[other[is_tied]] -= amount
        if other_flow[np.abs(load_links(forest, shift, len(difference))) > 1e-6].any():
            return True
    return False


def are_classes_open(flows: Assignment, problem: EquilibriumProblem) -> bool:
    """Say whether two classes may trade places without changing any link's total."""
    classes = zip(flows._parts(), problem.classes, strict=False)
    return any(
        _can_trade(
            own,
            _fixed_cost(problem, others) - _fixed_cost(problem, travellers),
            others.is_closed,
            theirs.flow,
        )
        for (own, travellers), (theirs, others) in permutations(classes, 2)
    )
