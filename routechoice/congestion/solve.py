"""``equilibrium``: the demand on a network whose times rise with its flows."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..assignment.assign import warn_of_gaps, warn_of_old_routes, warn_of_other_set
from ..assignment.assignment_result import Assignment
from ..assignment.survey_expansion import check_has_demand, demand_to_load
from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, pluralise, warn
from ..generation.generate import generate
from ..generation.generator import Generator
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit
from ..scenario.scenario import Scenario
from ..utils.validation import check_type
from .delays import Delay, check_delay
from .deterministic import solve_wardrop
from .equilibrium_result import (
    Equilibrium,
    warn_if_unconverged,
    warn_of_open_classes,
    warn_of_periods,
)
from .model_costs import Search, SharedSearch
from .moving_routes import avoiding, move_routes
from .problem import GAP, MAX_ITERATIONS, EquilibriumProblem, SolverOptions
from .stochastic import RouteSet, check_model, solve_on_sets, solve_with_search
from .vehicles import VehicleClass, Vehicles, check_has_ways

Generators = Generator | Sequence[Generator]


def check_routes_and_model(routes: object, model: object, name: str = "routes") -> None:
    if (routes is None) != (model is None):
        given, lacking = (name, "model") if model is None else ("model", name)
        raise InputError(
            f"{given} is given without {lacking}. Give both for a stochastic equilibrium, or "
            "neither for Wardrop's."
        )


def class_routes(
    travellers: VehicleClass, routes: RouteSet, search: SharedSearch | None
) -> RouteSet:
    """Return a class's own routes: everybody's, unless it has a cost or bans to search with."""
    if isinstance(routes, AllRoutes):
        return routes
    network = travellers.network
    is_plain = routes.network is network and not travellers.is_closed.any()
    if is_plain:
        return routes
    if search is not None:
        found = search(travellers.scenario, network.cost_terms, travellers.is_closed)
        return move_routes(found.in_memory(), network)
    kept = avoiding(move_routes(routes.in_memory(), network), travellers.is_closed)
    lost = kept.unrouted_keys[np.isin(kept.unrouted_keys, routes.od_keys)]
    if len(lost := lost[travellers.od_matrix.of(lost) > 0]):
        raise InputError(
            f"The choice set has no route that is allowed to {travellers.name} for "
            f"{pluralise(len(lost), 'pair')}: {network.directions.name_pairs(lost)}. Pass a "
            "generator as routes, which then searches for each class."
        )
    return kept


def warn_of_unassigned(result: Assignment) -> None:
    warn_of_gaps(result)
    left = result.left_out()
    if len(lost := left[left["reason"] == "unreachable"]):
        pairs = result.scenario.network.directions.name_pairs(lost.index.to_numpy())
        warn(
            f"Not assigned: {lost['trips'].sum():,.6g} trips of {pluralise(len(lost), 'pair')} "
            f"that no route joins: {pairs}."
        )


def find_equilibrium(
    scenario: Scenario,
    delay: Delay,
    routes: RouteSet | None,
    search: Search | None,
    model: Fit | Logit | None,
    vehicles: Vehicles | None,
    options: SolverOptions,
) -> Equilibrium:
    """Solve, and warn. ``routes`` are at free flow, and grow if there is a ``search``."""
    od_matrix = scenario.od_matrix
    if routes is not None and model is not None:
        od_matrix = demand_to_load(scenario, routes, resolve(model))
    if od_matrix is None:
        raise InputError(
            "The scenario has no demand. Give it one or, to expand its survey, routes and a model."
        )
    problem = EquilibriumProblem.of(scenario, od_matrix, delay, vehicles, options)
    for travellers in problem.classes:
        check_has_ways(travellers)
    if routes is None or model is None:
        result = solve_wardrop(problem)
    else:
        check_model(problem, model)
        warn_of_other_set(resolve(model), routes)
        if isinstance(routes, ChoiceSet):
            if search is None:
                warn_of_old_routes(scenario.network, routes)
            routes = routes.in_memory().on(scenario.network)
        shared = None if search is None or isinstance(routes, AllRoutes) else SharedSearch(search)
        sets = [class_routes(own, routes, shared) for own in problem.classes]
        if shared is None:
            result = solve_on_sets(problem, sets, model)
        else:
            result = solve_with_search(problem, sets, model, shared)
    warn_of_unassigned(result)
    warn_of_periods(result)
    warn_if_unconverged(result)
    return result


def equilibrium(
    scenario: Scenario,
    delay: Delay,
    *,
    routes: ChoiceSet | AllRoutes | Generators | None = None,
    model: Fit | Logit | None = None,
    vehicles: Vehicles | None = None,
    gap: float = GAP,
    max_iterations: int = MAX_ITERATIONS,
    threads: int | None = None,
) -> Equilibrium:
    """Load the demand on a network whose times rise with its flows, until the two agree.

    Without ``routes`` and ``model`` this is Wardrop's equilibrium, at which everybody takes a
    cheapest route. With them it is the stochastic one, at which they choose as the model says.

    Parameters
    ----------
    scenario
        With a demand or, for a stochastic equilibrium, a survey that can be expanded to one.
    delay
        A ``BPR``, ``Conical`` or ``Akcelik``.
    routes
        A choice set, which is kept as it is; a generator or a list of them, run again at the
        congested times to add routes; or ``AllRoutes()``.
    model
        A ``Fit``, or a ``Logit`` with every term fixed.
    vehicles
        A ``Vehicle`` for each segment of the demand. By default, all are cars.
    gap
        The relative gap at which to stop. Wardrop's is ``1 − Σ trips × least cost / Σ flow ×
        cost``. The stochastic one is the summed change in the links' flows on loading once more,
        over the summed flows.
    max_iterations
        If these do not reach the gap, the result comes with a warning.
    threads
        By default, one for each core. The flows do not depend on it.

    Returns
    -------
    Equilibrium
        An ``Assignment`` with congested times, saturation and the gap.

    Examples
    --------
    >>> delay = rc.BPR("time", capacity=400)
    >>> flows = rc.equilibrium(scenario, delay, gap=1e-8)
    >>> flows.links.nlargest(5, "saturation")
    >>> stochastic = rc.equilibrium(scenario, delay, routes=routes, model=fit)
    """
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    check_delay(delay).on(scenario.network)  # refuses bad capacities before any search
    check_routes_and_model(routes, model)
    check_has_demand(scenario)
    options = SolverOptions(gap, max_iterations, threads)
    if model is not None:
        resolve(model)
    if routes is None or isinstance(routes, ChoiceSet | AllRoutes):
        result = find_equilibrium(scenario, delay, routes, None, model, vehicles, options)
        warn_of_open_classes(result)
        return result
    if not isinstance(routes, Generator | list | tuple):
        raise InputError(f"routes is {routes!r}. Pass a choice set, a generator or AllRoutes().")
    search = partial(generate, generator=routes, threads=threads)
    return find_equilibrium(scenario, delay, search(scenario), search, model, vehicles, options)
