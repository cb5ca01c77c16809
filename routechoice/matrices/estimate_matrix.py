"""``estimate_demand``: the trip matrix from a survey, traffic counts and a prior."""

from collections.abc import Mapping

import numpy as np

from ..assignment.assign import warn_of_other_set
from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..congestion.delays import Delay, check_delay
from ..congestion.solve import check_routes_and_model
from ..congestion.vehicles import Vehicles
from ..errors import InputError
from ..models.fit_result import Fit, resolve
from ..models.logit import Logit
from ..models.route_choice import apply_model
from ..scenario.scenario import Scenario
from ..tables.sources import Source
from ..utils.validation import check_type
from .congested_routes import CongestedRoutes
from .demand_estimate import DemandEstimate
from .empirical_bayes import MatrixFit, fit_matrix
from .evidence import Evidence
from .matrix_cells import route_use
from .matrix_problem import MatrixProblem
from .matrix_tables import cell_table, cost_table, total_table, zone_table
from .matrix_warnings import (
    bend,
    check_totals_hold,
    warn_of_conflicts,
    warn_of_held_out,
    warn_of_unused_evidence,
)
from .site_validation import hold_out


def _result(fit: MatrixFit, gap: float) -> DemandEstimate:
    problem = fit.problem
    evidence = problem.evidence
    check_totals_hold(fit)
    warn_of_unused_evidence(problem)
    held_out = hold_out(fit)
    warn_of_held_out(held_out, evidence.has_rates)
    moved = bend(fit)
    warn_of_conflicts(fit, moved)
    curvature = fit.curvature()
    return DemandEstimate(
        evidence=evidence,
        cells=cell_table(fit, curvature),
        cost=problem.use.cost,
        totals=total_table(problem, curvature),
        zones=zone_table(problem, curvature),
        costs=cost_table(problem, problem.of_all_cells(fit.trips)),
        held_out=held_out,
        moved=moved,
        count_error=fit.count_error if len(evidence.counts) else np.nan,
        gap=gap,
    )


def estimate_demand(
    scenario: Scenario,
    routes: ChoiceSet | AllRoutes | None,
    model: Fit | Logit | None,
    *,
    counts: Source | None = None,
    count_columns: Mapping[str, str] | None = None,
    zones: Source | None = None,
    delay: Delay | None = None,
    vehicles: Vehicles | None = None,
) -> DemandEstimate:
    """Estimate each pair's trips from a survey, traffic counts and a prior: any one, or all.

    Trips vary about a gravity model, which lends its strength to the pairs that few or no
    interviews cover. How far to trust each source is learned from the data.

    Parameters
    ----------
    scenario
        With every pair that may have trips, not only those that were seen. Its survey is used, and
        its demand is the prior. Their segments are estimated together.
    routes
        From ``generate``, or ``AllRoutes()``.
    model
        A ``Fit``, or a ``Logit`` with every term fixed. With a ``delay``, ``routes`` and ``model``
        may both be ``None``, for Wardrop's equilibrium.
    counts
        A path or frame with ``count``, the vehicles in the matrix's period, placed as for
        ``Assignment.compare_counts``. A row with a ``segment`` counts only that one.
    count_columns
        The counts' own names for standard columns, such as ``{"count": "vehicles"}``.
    zones
        A path or frame with ``zone_id``, and ``productions`` or ``attractions``: totals that the
        matrix must meet. Every other column of numbers, such as population, is a size with which a
        zone's trips may grow. A blank is unknown. With ``segment``, a zone has a row for each.
    delay, vehicles
        As for ``equilibrium``. The routes' shares are then those that the matrix itself causes.

    Returns
    -------
    DemandEstimate
        The matrix, its intervals, and how well it predicts stations and counts that are held out.

    Examples
    --------
    >>> city = rc.Scenario(network, demand=rc.read_demand("demand.csv"))
    >>> found = rc.generate(city, rc.REVC(alpha=0.1, beta=1.5))
    >>> estimate = rc.estimate_demand(city, found, fit, counts="traffic_counts.csv")
    >>> estimate.to_frame().nlargest(5, "trips")
    >>> estimate.held_out
    >>> flows = rc.assign(estimate.scenario, found, fit)
    """
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    if delay is None and vehicles is not None:
        raise InputError("vehicles is given without a delay. Give both, or neither.")
    if delay is not None:
        check_delay(delay).on(scenario.network)
        check_routes_and_model(routes, model)
    if not isinstance(routes, AllRoutes) and (routes is not None or delay is None):
        check_type("routes", routes, ChoiceSet, "generate or AllRoutes()")
    if routes is not None:
        if model is None:
            raise InputError("model is None. Pass a Fit, or a Logit with every term fixed.")
        warn_of_other_set(resolve(model), routes)
    evidence = Evidence.of(scenario, counts, zones, count_columns)
    stray = 0.0 if model is None else resolve(model).stray
    if delay is not None:
        congested = CongestedRoutes(evidence, routes, model, delay, vehicles)
        return _result(*congested.agree(stray))
    assert routes is not None
    assert model is not None
    choices = (apply_model(scenario, routes, resolve(model, own)) for own in evidence.cells.layers)
    use = route_use(evidence.cells, choices, evidence.sites)
    return _result(fit_matrix(MatrixProblem.of(evidence, use, stray)), np.nan)
