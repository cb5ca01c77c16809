"""What the user must hear about an estimated matrix."""

import numpy as np
import pandas as pd

from ..errors import InputError, join_names, pluralise, warn
from ..search.arrays import F64
from .empirical_bayes import MatrixFit
from .matrix_problem import MatrixProblem
from .matrix_tables import mean_cost
from .site_validation import held_out_errors
from .zone_data import TOTALS_TOLERANCE

_FEW_SITES, _LITTLE_BETTER = 5, 0.9
_MUCH_MOVED, _MUCH_LONGER = 0.2, 0.15
_MANY_OFF_ROUTE = 0.02
_OTHER_SCALE, _FAR_FROM_PRIOR = 1.25, 1.5
_POOR_COUNTS = 0.25


def _name_sites(sites: pd.DataFrame) -> str:
    names = (
        f"link {link}" if pd.isna(station) else f"{station} (link {link})"
        for station, link in zip(sites["station_id"], sites["link_id"], strict=True)
    )
    return join_names(names)


def warn_of_unused_evidence(problem: MatrixProblem) -> None:
    evidence = problem.evidence
    cells = evidence.cells
    is_unrouted = np.isnan(problem.use.cost)
    if (is_lost := is_unrouted & ~cells.is_intrazonal).any():
        pairs = pluralise(is_lost.reshape(len(cells.layers), -1).any(axis=0).sum(), "pair")
        fate = "get no trips" if evidence.prior is None else "have only the prior to go by"
        warn(f"The matrix has {pairs} without a route, which {fate}: {cells.name_pairs(is_lost)}.")
    seen: F64 = evidence.seen.sum(axis=1)
    unused = {
        "have no route, such as those within one zone": is_unrouted,
        "belong to a zone whose total is 0": ~is_unrouted & ~problem.is_live,
    }
    for reason, is_unused in unused.items():
        if lost := seen[is_unused].sum():
            warn(
                f"The matrix leaves out {pluralise(lost, 'interview')} of pairs that {reason}: "
                f"{cells.name_pairs(is_unused & (seen > 0))}."
            )
    has_traffic = problem.site_traffic(problem.start) > 0
    if (is_missed := ~problem.is_reached & has_traffic).any():
        warn(
            f"The matrix ignores {is_missed.sum():,} of the stations and counts, as no route "
            f"passes them: {_name_sites(evidence.site_frame()[is_missed])}. Check their links and "
            "directions, or find more routes."
        )
    on_route = (problem.interviews * (problem.station_passes > 0)).sum()
    off_route = 1 - on_route / problem.interviews.sum() if problem.interviews.nnz else 0.0
    if problem.stray == 0 and off_route > _MANY_OFF_ROUTE:
        warn(
            f"{off_route:.0%} of the interviews were at stations that their pair's routes miss, "
            "which makes the matrix less sure. Find more routes, or fit the model to the survey."
        )


def check_totals_hold(fit: MatrixFit) -> None:
    """Equal sums are not enough: the pairs that may hold trips must be able to carry them."""
    zones = fit.problem.evidence.zones
    reached = np.asarray(fit.trips @ fit.problem.zone_members)
    miss = np.abs(reached - zones.totals) / np.where(zones.totals > 0, zones.totals, 1)
    if (miss > 2 * TOTALS_TOLERANCE).any():
        worst = int(miss.argmax())
        raise InputError(
            f"The zones' totals cannot all hold: {zones.names[worst]} are "
            f"{zones.totals[worst]:,.6g}, but the matrix that comes nearest has "
            f"{reached[worst]:,.6g}. Correct the totals, or give the scenario and any prior the "
            "pairs that they need."
        )


def warn_of_held_out(held_out: pd.DataFrame, has_rates: bool) -> None:
    if len(suspects := held_out[held_out["suspect"]]):
        first = suspects.iloc[0]
        warn(
            f"The other data contradict {pluralise(len(suspects), 'count')}, which therefore had "
            f"next to no say in the matrix: {_name_sites(suspects)}. The first is "
            f"{first['observed']:,.0f}, where the matrix has {first['fitted']:,.0f}. Check the "
            "link, the direction and the period."
        )
    model, mean = held_out_errors(held_out)
    if len(held_out) >= _FEW_SITES and model >= _LITTLE_BETTER * mean > 0:
        warn(
            "The matrix predicts held-out stations and counts little or no better than their mean "
            f"does: it misses by {model:.0%}, against {mean:.0%}. Do not trust its flows on other "
            "links. Check the counts and the route model, or add a prior or the zones' sizes."
        )
    sums = held_out[held_out["fitted"] > 0].groupby("kind")[["observed", "fitted"]].sum()
    if has_rates and len(sums) == 2 and sums["observed"].all():
        level = sums["observed"] / sums["fitted"]
        if abs(np.log(ratio := level["count"] / level["station"])) > np.log(_OTHER_SCALE):
            warn(
                f"The counts show {ratio:.2g} times the traffic that the expanded survey does, so "
                "the matrix can fit only one of them. Give both for the same period and vehicles."
            )


def warn_of_conflicts(fit: MatrixFit, moved: float) -> None:
    if not fit.converged:
        warn("The matrix has not settled, so its sources may contradict each other. Check them.")
    if fit.count_error > _POOR_COUNTS:
        warn(
            "The counts contradict each other, the routes or the other data, and so had little say "
            f"in the matrix: their error seems to be {fit.count_error:.0%}. Check their links, "
            "directions and period, and the route model."
        )
    prior = fit.problem.evidence.prior
    if prior is None or moved > _MUCH_MOVED:
        return
    if abs(np.log(fit.trips.sum() / prior.sum())) > np.log(_FAR_FROM_PRIOR):
        warn(
            f"The matrix has {fit.trips.sum():,.0f} trips, and the prior {prior.sum():,.0f}. "
            "Check that all sources cover the same period and vehicles."
        )


def moved_share(before: F64, after: F64) -> float:
    """Return 1 less the common part, 2 Σ min(before, after) / Σ (before + after)."""
    return float(np.abs(after - before).sum() / (after + before).sum())


def bend(fit: MatrixFit) -> float:
    """Return the share of trips that the counts moved, and warn if they have bent the matrix far.

    Counts alone have no matrix to bend. Where only they give the scale, the patterns are compared.
    """
    problem = fit.problem
    evidence = problem.evidence
    if not len(evidence.counts) or (evidence.prior is None and evidence.survey is None):
        return np.nan
    is_station = np.arange(evidence.site_count) < evidence.station_count
    before = fit.refit(is_station)
    if not evidence.has_scale(is_station):
        before *= fit.trips.sum() / before.sum()
    moved = moved_share(before, fit.trips)
    cost = problem.use.cost[problem.is_live]
    longer = mean_cost(fit.trips, cost) / (mean_cost(before, cost) or np.nan) - 1
    if moved > _MUCH_MOVED or abs(longer) > _MUCH_LONGER:
        warn(
            f"The counts have bent the matrix far: they moved {moved:.0%} of its trips, and "
            f"changed the total by {fit.trips.sum() / before.sum() - 1:+.0%} and a trip's mean "
            f"cost by {longer:+.0%}. Check that the counts cover the same period and "
            "vehicles as the other data, and that the routes are plausible."
        )
    return moved
