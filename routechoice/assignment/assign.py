"""``assign``: the demand on routes and links."""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..errors import join_names, pluralise, warn
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit, ResolvedModel
from ..models.route_choice import RouteChoice, RouteProbabilities
from ..models.terms import LinkValues
from ..network.network import Network
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..search.arrays import F64
from ..utils.ids import index_of
from ..utils.validation import check_type
from .assignment_result import FIGURES, NO_STATION, NOT_SEARCHED, Assignment, mean_by_pair
from .route_loading import RouteLoading
from .survey_expansion import demand_to_load
from .ties import warn_of_ties

_FEW_ROUTES = 1_000_000
_MUCH_CIRCLING = 0.05


def _flow_gradient(block: RouteChoice, model: ResolvedModel, od_matrix: ODMatrix) -> F64:
    """Return, by direction, the flow's derivative by each coefficient and by the stray share."""
    trips = od_matrix.of(block.od_keys)
    gradient = model.widen(block.flow_jacobian(trips))
    if od_matrix.log_gradient is not None:  # an expanded survey moves with the model too
        growth = od_matrix.log_gradient[index_of(block.od_keys, od_matrix.od_keys)]
        for column in np.flatnonzero(growth.any(axis=0)):
            gradient[:, column] += block.link_flows(trips * growth[:, column])
    return gradient


def _is_worth_keeping(block: RouteChoice, routes: ChoiceSet | AllRoutes) -> bool:
    """Tell whether a block holds all the pairs, in little memory."""
    if isinstance(block, RouteProbabilities) and isinstance(routes, ChoiceSet):
        return len(block.routes) == len(routes) <= _FEW_ROUTES
    return True


def load_segment(loading: RouteLoading) -> Assignment:
    """Load one segment's trips, or a demand without any. A large set's blocks are not kept."""
    model = loading.resolved
    flow = np.zeros(len(loading.scenario.network.directions))
    gradient = np.zeros((len(flow), len(model.covariance)))
    keys, figures = [np.empty(0, np.int64)], [np.empty((0, len(FIGURES)))]
    given = {field.name: getattr(loading, field.name) for field in fields(RouteLoading)}
    for block, trips in loading.by_pair():
        flow += block.link_flows(trips)
        if model.covariance.any():
            gradient += _flow_gradient(block, model, loading.od_matrix)
        keys.append(block.od_keys)
        trips = loading.od_matrix.of(block.od_keys, unknown=np.nan)
        logsums = block.logsums() if model.terms else np.full(len(trips), np.nan)
        figures.append(np.column_stack([trips, *block.costs(), logsums]))
        if loading.kept is None and _is_worth_keeping(block, loading.routes):
            given["kept"] = [block]
    routed, order = np.unique(np.concatenate(keys), return_index=True)
    frame = pd.DataFrame(np.concatenate(figures)[order], columns=FIGURES)
    return Assignment(**given, od_keys=routed, figures=frame, flow=flow, gradient=gradient)


def sum_segments(parts: Mapping[str, Assignment], od_matrix: ODMatrix) -> Assignment:
    """Add up the segments of a matrix. Their routes and link values may differ."""
    first = next(iter(parts.values()))
    od_keys, figures = mean_by_pair([(part, part.figures[FIGURES[1:]]) for part in parts.values()])
    trips = pd.concat([part.figures["trips"].set_axis(part.od_keys) for part in parts.values()])
    figures.insert(0, "trips", trips.groupby(level=0).sum(min_count=1).to_numpy())
    return Assignment(
        first.scenario,
        first.routes,
        first.model,
        od_matrix,
        parts=parts,
        od_keys=od_keys,
        figures=figures,
        flow=np.sum([part.flow for part in parts.values()], axis=0),
        gradient=np.sum([part.gradient for part in parts.values()], axis=0),
    )


def load_demand_on_routes(
    scenario: Scenario,
    routes: ChoiceSet | AllRoutes,
    model: Fit | Logit | None,
    od_matrix: ODMatrix,
    link_values: LinkValues | None = None,
) -> Assignment:
    """Load known trips, each segment by its own coefficients."""
    loading = RouteLoading(scenario, routes, model, od_matrix, link_values=link_values)
    if not od_matrix.segments:
        return load_segment(loading)
    parts = {
        segment: load_segment(replace(loading, od_matrix=part, segment=segment))
        for segment, part in od_matrix.parts.items()
    }
    return sum_segments(parts, od_matrix)


def warn_of_gaps(assignment: Assignment) -> None:
    problems = {
        NO_STATION: "whose routes pass no station, so that the survey cannot tell their demand",
        NOT_SEARCHED: "for which no routes were asked",
    }
    left = assignment.left_out()
    for reason, problem in problems.items():
        if len(keys := left.index[left["reason"] == reason].to_numpy()):
            example = assignment.scenario.network.directions.name_pairs(keys[:1])
            warn(f"Not assigned: {pluralise(len(keys), 'pair')} {problem}, such as {example}.")


def warn_of_other_set(model: ResolvedModel, routes: ChoiceSet | AllRoutes) -> None:
    """A small set does part of the coefficients' work, so they do not carry over."""
    used = "all" if isinstance(routes, AllRoutes) else "listed"
    if model.route_set not in (None, used):
        warn(
            f"The model was fitted on {model.route_set} routes but is applied to {used} routes, "
            "where the same coefficients mean other behaviour. Fit it on the routes to assign."
        )
    elif model.route_set and isinstance(routes, AllRoutes) and routes.u_turns != model.u_turns:
        warn(
            f"The model was fitted on AllRoutes(u_turns={model.u_turns}) but is applied with "
            f"u_turns={routes.u_turns}. Use the same routes for both."
        )


def warn_of_old_routes(network: Network, routes: ChoiceSet | AllRoutes) -> None:
    """Routes that were found before an edit take none of its new or cheaper links."""
    old = routes.network if isinstance(routes, ChoiceSet) else None
    if old is None or old.cost is network.cost:
        return
    cost_before = np.append(old.cost, np.inf)[network.directions.index_in(old.directions)]
    if len(links := np.unique(network.directions.link[network.cost < cost_before * (1 - 1e-6)])):
        warn(
            f"The routes were found before links {join_names(network.directions.link_ids[links])} "
            "were added or made cheaper, so these get no flow. Generate them again on this network."
        )


def _warn_of_circling(share: float, routes: AllRoutes, terms: tuple[str, ...]) -> None:
    useful = ["link_count", "u_turns"] if routes.u_turns else ["link_count"]
    lacking = [term for term in useful if term not in terms]
    remedy = f"Add {' and '.join(lacking)} to the terms" if lacking else "Add terms for turns"
    warn(
        f"{share:.0%} of the flow runs in circles, which inflates flows and costs. {remedy}, or "
        "use generated routes."
    )


def assign(scenario: Scenario, routes: ChoiceSet | AllRoutes, model: Fit | Logit) -> Assignment:
    """Share each pair's trips among its routes, and add them up on the links.

    Costs do not rise with flow: for congestion, use ``equilibrium``. Each segment of the demand is
    loaded by its own coefficients.

    Parameters
    ----------
    scenario
        With a demand, or else a survey from which each pair's demand is estimated: in trips if
        the survey has sampling rates, and otherwise in relative units. That leaves unseen pairs
        empty: ``estimate_demand`` gives a better matrix, with intervals.
    routes
        From ``generate``, or ``AllRoutes()``.
    model
        A ``Fit``, or a ``Logit`` with every term fixed.

    Returns
    -------
    Assignment
        The flow on each direction, and each pair's trips, costs and logsum.

    Examples
    --------
    >>> flows = rc.assign(scenario, routes, fit)
    >>> flows.links.nlargest(5, "flow")
    """
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    if not isinstance(routes, AllRoutes):
        check_type("routes", routes, ChoiceSet, "generate or AllRoutes()")
    resolved = resolve(model)
    warn_of_other_set(resolved, routes)
    warn_of_old_routes(scenario.network, routes)
    od_matrix = demand_to_load(scenario, routes, resolved)
    assignment = load_demand_on_routes(scenario, routes, model, od_matrix)
    warn_of_gaps(assignment)
    if not isinstance(routes, AllRoutes):
        trips = assignment.figures["trips"].to_numpy()
        warn_of_ties(scenario.network, routes, assignment.od_keys, trips)
    elif assignment.circling_share > _MUCH_CIRCLING:
        _warn_of_circling(assignment.circling_share, routes, resolved.terms)
    return assignment
