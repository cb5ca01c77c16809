"""The trips to be loaded: the scenario's demand, or else what its survey implies."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, pluralise, warn
from ..models.logit import ResolvedModel
from ..models.route_choice import RouteChoice, apply_model
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..scenario.survey import SurveyCounts
from ..search.arrays import NONE, Flags
from ..utils.ids import index_of

# Below this chance of passing any station, one interview stands for a great many trips.
_RARELY_SEEN = 0.01
# On all routes a pair can reach any station. Below this chance, it counts as passing none.
_NEVER_SEEN = 1e-9


class _Expansion(NamedTuple):
    od_matrix: ODMatrix
    strays: float
    is_rarely_seen: Flags


def check_has_demand(scenario: Scenario) -> None:
    """Refuse a scenario that cannot tell how many travel."""
    if scenario.od_matrix is None and scenario.survey_counts is None:
        raise InputError("The scenario has neither a demand nor a survey. Give it one of them.")


def _count_strays(counts: SurveyCounts, block: RouteChoice) -> float:
    """Count the travellers at stations that their pair's routes miss, if these pass any."""
    pair, station = block.expected_passes(counts.station_links).nonzero()
    row = index_of(block.od_keys, counts.od_keys)[pair]
    row, station = row[row != NONE], station[row != NONE]
    if len(row) == 0:
        return 0.0
    return float(round(counts.seen[np.unique(row)].sum() - counts.seen[row, station].sum(), 6))


def _expand(
    scenario: Scenario, routes: ChoiceSet | AllRoutes, model: ResolvedModel, counts: SurveyCounts
) -> _Expansion:
    """Divide each pair's interviews by those that one trip is expected to give.

    That is the Horvitz-Thompson estimator: trips = interviews / Σ rate × (passes + stray).
    """
    sites, rate = counts.station_links, counts.effort
    keys = np.union1d(scenario.od_keys, counts.od_keys)
    seen = np.zeros(len(keys))
    seen[index_of(counts.od_keys, keys)] = counts.weighted.sum(axis=1)
    trips = np.full(len(keys), np.nan)
    log_gradient = np.zeros((len(keys), len(model.covariance)))
    is_rarely_seen = np.zeros(len(keys), np.bool_)
    least = _NEVER_SEEN * rate.max() if isinstance(routes, AllRoutes) else 0.0
    strays = 0.0
    for block in apply_model(scenario, routes, model):
        strays += _count_strays(counts, block) if model.stray == 0 else 0
        stopped = np.asarray(block.expected_passes(sites) @ rate)
        at = index_of(block.od_keys, keys)
        known = (at != NONE) & (stopped > least)
        at = at[known]
        per_trip = stopped[known] + model.stray * rate.sum()
        trips[at] = seen[at] / per_trip
        gradient = model.widen(block.passes_gradient(sites, rate)[known])
        gradient[:, -1] = rate.sum()
        log_gradient[at] = -gradient / per_trip[:, None]
        is_rarely_seen[at] = (seen[at] > 0) & (block.selected_share(sites, 1)[known] < _RARELY_SEEN)
    basis = "relative" if counts.rates is None else "expanded survey"
    return _Expansion(ODMatrix(keys, trips, basis, log_gradient), strays, is_rarely_seen)


def _warn_of_doubts(expansions: list[_Expansion]) -> None:
    if strays := sum(each.strays for each in expansions):
        warn(
            f"The model has no stray share, so the {pluralise(strays, 'traveller')} seen off their "
            "pairs' routes count as seen on them, which raises the demand. Fit it, or fix stray."
        )
    if rare := np.any([each.is_rarely_seen for each in expansions], axis=0).sum():
        warn(
            f"The demand of {pluralise(rare, 'surveyed pair')} is very uncertain: by the model, "
            f"under {_RARELY_SEEN:.0%} of their trips pass a station."
        )


def demand_to_load(
    scenario: Scenario, routes: ChoiceSet | AllRoutes, model: ResolvedModel
) -> ODMatrix:
    """Return the scenario's demand, or else expand its survey, a segment at a time."""
    check_has_demand(scenario)
    if scenario.od_matrix is not None:
        return scenario.od_matrix
    counts = scenario.survey_counts
    assert counts is not None
    expansions = [
        _expand(scenario, routes, model.for_segment(segment), counts.of_segment(segment))
        for segment in counts.segments or (None,)
    ]
    _warn_of_doubts(expansions)
    watched = scenario.network.directions.to_frame()[np.diff(counts.station_links.indptr) > 0]
    shaped_by = watched[["link_id", "from_node"]]
    matrices = [replace(each.od_matrix, shaped_by=shaped_by) for each in expansions]
    if not counts.segments:
        return matrices[0]
    return ODMatrix.sum_of(dict(zip(counts.segments, matrices, strict=True)))
