"""What a model on any kind of routes expects of a survey's stations, and of observed trips."""

import numpy as np

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..choicesets.survey_routes import SurveyRoutes, survey_routes
from ..choicesets.trip_overlap import chosen_routes
from ..estimation.all_routes_predictors import trip_log_probabilities
from ..generation.job import search_od_pairs
from ..generation.via_paths import CVP
from ..models.fit_result import Fit, probabilities, resolve
from ..models.logit import Logit
from ..models.route_choice import apply_model
from ..scenario.scenario import Scenario, restrict_pairs
from ..scenario.survey import SurveyCounts
from ..scenario.trips import ObservedRoutes
from ..search.arrays import F64, I64
from ..search.workers import Workers
from ..utils.validation import check_type


def shortest_routes(scenario: Scenario, od_keys: I64) -> ChoiceSet:
    with Workers(1) as workers:
        return search_od_pairs(scenario.network, od_keys, CVP(1, beta=1), workers)


def survey_cases(
    scenario: Scenario,
    routes: ChoiceSet | AllRoutes,
    min_shifts: float = 0,
    min_travellers: float = 0,
) -> SurveyRoutes:
    """Return the counts to score beside their routes. Of ``AllRoutes``, those are the shortest."""
    if isinstance(routes, AllRoutes):
        check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
        counts = scenario.survey_counts
        surveyed = np.intersect1d(scenario.od_keys, counts.od_keys if counts else [])
        routes = shortest_routes(scenario, surveyed.astype(np.int64))
    return survey_routes(scenario, routes, min_shifts, min_travellers)


def segment_tables(counts: SurveyCounts) -> F64:
    """Return the travellers by segment, pair and station. Without segments, all are one."""
    segments = counts.segments or [None]
    return np.array([counts.of_segment(segment).weighted.toarray() for segment in segments])


def passing_by_segment(
    scenario: Scenario, counts: SurveyCounts, routes: ChoiceSet | AllRoutes, model: Fit | Logit
) -> F64:
    """Return the expected passes by segment, pair and station. One table may serve all segments."""
    resolved = resolve(model)
    segments = (resolved.segments and counts.segments) or [None]
    if isinstance(routes, ChoiceSet):
        routes = routes.of_pairs(counts.od_keys)
    scenario = restrict_pairs(scenario, counts.od_keys)
    passing = np.zeros((len(segments), *counts.seen.shape))
    for table, segment in zip(passing, segments, strict=True):
        for choice in apply_model(scenario, routes, resolved.for_segment(segment)):
            rows = np.searchsorted(counts.od_keys, choice.od_keys)
            table[rows] = choice.expected_passes(counts.station_links).toarray()
    return passing


def over_segments(counts: SurveyCounts, values: F64) -> F64:
    """Average a table for each segment, by the segment's share of each pair's travellers."""
    if len(values) == 1:
        return np.asarray(values[0])
    travellers = segment_tables(counts).sum(axis=2, keepdims=True)
    travellers = np.where(travellers.any(axis=0), travellers, travellers.sum(axis=1, keepdims=True))
    return np.asarray((values * travellers).sum(axis=0) / travellers.sum(axis=0))


def trip_log_chances(
    scenario: Scenario, trips: ObservedRoutes, routes: ChoiceSet | AllRoutes, model: Fit | Logit
) -> F64:
    """Return the log of each trip's probability, given its pair: -inf if it is no route."""
    log_chance = np.full(len(trips.ids), -np.inf)
    for segment in (resolve(model).segments and trips.segments) or [None]:
        own = trips.of_segment(segment)
        rows = trips.are_in(segment)
        if isinstance(routes, ChoiceSet):
            offered = routes.of_pairs(np.unique(own.od_keys))
            chance = np.append(probabilities(offered, model, segment), 0.0)
            with np.errstate(divide="ignore"):
                log_chance[rows] = np.log(chance[chosen_routes(own, offered)])
        elif rows.any():
            resolved = resolve(model, segment)
            log_chance[rows] = trip_log_probabilities(scenario.network, routes, resolved, own)
    return log_chance
