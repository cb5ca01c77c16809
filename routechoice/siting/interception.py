"""The stations that intercept the most travellers."""

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from ..assignment.assign import Assignment
from ..choicesets.survey_routes import route_station_incidence
from ..search.arrays import F64
from ..search.loading import load
from .max_coverage import Cover, best_cover
from .sites import MOST_CROSSINGS, Sites, crossing_count, distinct, missed, newly_intercepted


def _missed_flows(assignment: Assignment, sites: "csr_array[np.float64]") -> tuple[F64, float]:
    flow, total = np.zeros(len(assignment.flow)), 0.0
    for forest, trips in missed(assignment, sites):
        flow, total = flow + load(forest, trips, len(flow)), total + trips.sum()
    return flow, total


def _greedy_by_blocks(assignment: Assignment, sites: Sites, n: int) -> Cover:
    """Go through the routes once for each station, and hold none of them."""
    chosen, bound = np.empty(0, np.int64), np.inf
    flow, at_first = _missed_flows(assignment, sites.existing)
    left = at_first
    while True:
        # Stations only ever add less as others join them, so the n best gains bound any choice.
        gain = np.asarray(sites.candidates.T @ flow)
        bound = min(bound, at_first - left + min(np.sort(gain)[-n:].sum(), left))
        if len(chosen) == n or not gain.any():
            added = newly_intercepted(assignment, sites.existing, sites.candidates[:, chosen])
            return Cover(chosen, added.sum(), max(bound, added.sum()))
        chosen = np.append(chosen, gain.argmax())
        taken = csr_array(hstack([sites.existing, sites.candidates[:, chosen]]))
        flow, left = _missed_flows(assignment, taken)


def most_travellers(assignment: Assignment, sites: Sites, n: int, seconds: float) -> Cover:
    """Choose among the candidates. The weight is that of the trips that no station saw before."""
    useful = distinct(missed(assignment, sites.existing), sites.candidates)
    if len(useful) == 0:
        return Cover(useful, 0.0, 0.0)
    candidates, weights, size = sites.candidates[:, useful], [], 0.0
    passes: list[csr_array[np.float64]] = []
    for forest, trips in missed(assignment, sites.existing):
        size += crossing_count(forest, candidates).sum()
        if size > MOST_CROSSINGS:
            passes.clear()
            return _greedy_by_blocks(assignment, sites, n)
        passes.append(route_station_incidence(forest, candidates))
        weights.append(trips)
    cover = best_cover(csr_array(vstack(passes)), np.concatenate(weights), n, seconds)
    return cover._replace(chosen=useful[cover.chosen])
