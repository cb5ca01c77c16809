"""``what_if``: the same trips on a network with some links closed, changed or added."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..assignment.assign import assign, warn_of_other_set
from ..assignment.assignment_result import Assignment
from ..assignment.survey_expansion import check_has_demand, demand_to_load
from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..congestion.delays import Delay, check_delay
from ..congestion.equilibrium_result import warn_of_open_classes
from ..congestion.model_costs import Search, SharedSearch
from ..congestion.problem import GAP, MAX_ITERATIONS, SolverOptions
from ..congestion.solve import (
    Generators,
    check_routes_and_model,
    class_routes,
    find_equilibrium,
    warn_of_unassigned,
)
from ..congestion.stochastic import RouteSet
from ..congestion.vehicles import Vehicles, check_has_ways, vehicle_classes
from ..errors import InputError, warn
from ..generation.generate import generate
from ..generation.generator import Generator
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit
from ..network.editing import Changes, read_edit
from ..network.link_sets import Links
from ..network.new_links import Additions
from ..scenario.scenario import Scenario
from ..utils.validation import check_type
from .before_after import Appraiser, load_classes
from .scheme import Scheme, TollColumns
from .what_if_result import WhatIf

__all__ = ["WhatIf", "what_if"]


def _check_routes(scenario: Scenario, routes: ChoiceSet, generator: Generators) -> None:
    """Routes that were found in another way would differ even where nothing is edited."""
    check_type("routes", routes, ChoiceSet, "generate")
    asked = np.append(routes.od_keys, routes.unrouted_keys)
    keys = np.sort(routes.directions.keys_in(asked, scenario.network.directions))
    if not np.array_equal(keys, scenario.od_keys):
        raise InputError("routes holds other pairs than the scenario. Leave it out.")
    each = generator if isinstance(generator, Sequence) else [generator]
    if [one.settings() for one in each if isinstance(one, Generator)] != list(routes.generators):
        warn("routes has other settings than generator, so the set mixes two kinds of route.")


def _assign_classes(
    scenario: Scenario,
    routes: RouteSet,
    search: Search | None,
    model: Fit | Logit,
    vehicles: Vehicles,
) -> Assignment:
    od_matrix = demand_to_load(scenario, routes, resolve(model))
    warn_of_other_set(resolve(model), routes)
    classes = vehicle_classes(scenario, od_matrix, vehicles)
    for travellers in classes:
        check_has_ways(travellers)
    shared = None if search is None else SharedSearch(search)
    sets = [class_routes(own, routes, shared) for own in classes]
    flows = load_classes(scenario, od_matrix, classes, sets, model)
    warn_of_unassigned(flows)
    return flows


def what_if(
    scenario: Scenario,
    generator: Generators | AllRoutes | None = None,
    model: Fit | Logit | None = None,
    *,
    close: Links = (),
    change: Changes | None = None,
    add: Additions | None = None,
    columns: Mapping[str, str] | None = None,
    delay: Delay | None = None,
    vehicles: Vehicles | None = None,
    toll: TollColumns = None,
    gap: float = GAP,
    max_iterations: int = MAX_ITERATIONS,
    routes: ChoiceSet | None = None,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> WhatIf:
    """Close, change or add links, and compare the same trips before and after.

    Both sides choose from one common set of routes, so that only the edit makes the difference.
    The demand stays as it was, even where it is estimated from a survey.

    Parameters
    ----------
    scenario, model
        As for ``assign``.
    generator
        As for ``generate``, or ``AllRoutes()``. With a ``delay``, it and ``model`` may both be
        ``None``, for Wardrop's equilibrium.
    close
        One link id, a list, or a frame with ``link_id`` and, for one direction, ``from_node``.
    change
        New values of numeric link columns, such as ``{"time": {12: 3.5}}``, or a path or frame
        with ``link_id``, those columns and, for one direction, ``from_node``.
    add
        A table of new links, as for ``Network.edit``.
    columns
        The own names of standard columns in those tables, such as ``{"time": "minutes"}``.
    delay, vehicles, gap, max_iterations
        As for ``equilibrium``. Without a delay there is no congestion.
    toll
        The link column whose takings are the ``revenue``, or one for each segment. By default,
        ``"toll"``.
    routes
        What the generator has already found for the scenario, which saves one search.
    threads, client
        As for ``generate``.
    out
        Without a delay, a folder to stream the edited network's routes to, as for ``generate``.

    Returns
    -------
    WhatIf
        The benefit, and the flows and costs before and after.

    Examples
    --------
    >>> closed = rc.what_if(scenario, rc.REVC(0.1, 1.5), fit, close=23739, routes=routes)
    >>> closed.benefit, closed.benefit_interval()
    >>> congested = rc.what_if(scenario, close=23739, delay=rc.BPR("time", capacity=400))
    """
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    edit = read_edit(scenario.network, close, change, add, columns)
    check_has_demand(scenario)
    check_routes_and_model(generator, model, "generator")
    options = SolverOptions(gap, max_iterations, threads)
    scheme = Scheme.of(scenario, edit)
    if model is not None:
        resolve(model)  # refuses an unfitted model before the search
    if delay is not None:
        for side in scheme.before, scheme.after:
            check_delay(delay).on(side.network)
    search = stream = None
    choices: RouteSet | None = generator if isinstance(generator, AllRoutes) else None
    if generator is not None and not isinstance(generator, AllRoutes):
        search = partial(generate, generator=generator, threads=threads, client=client)
        stream = None if out is None else partial(search, out=out)
        if routes is not None:
            _check_routes(scenario, routes, generator)
        choices = (search(scheme.before) if routes is None else routes).on(scheme.before.network)
    elif routes is not None:
        raise InputError("routes is given, but there is no generator that lists any. Leave it out.")
    if out is not None and (search is None or delay is not None):
        raise InputError("out needs a generator that lists routes, and no delay. Leave it out.")
    base: Assignment
    if delay is not None:
        base = find_equilibrium(scheme.before, delay, choices, search, model, vehicles, options)
    elif choices is None or model is None:
        raise InputError("Give a generator and a model or, for Wardrop's equilibrium, a delay.")
    elif vehicles is not None:
        base = _assign_classes(scheme.before, choices, search, model, vehicles)
    else:
        base = assign(scheme.before, choices, model)
    [result] = Appraiser(base, search, stream, delay, vehicles, options, toll).compare([scheme])
    warn_of_open_classes(result.before, result.after)
    return result
