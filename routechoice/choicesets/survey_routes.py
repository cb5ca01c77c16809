"""A survey beside a choice set: which routes of the surveyed pairs pass which stations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..errors import InputError, pluralise, warn
from ..scenario.scenario import Scenario
from ..scenario.survey import SurveyCounts
from ..search.arrays import F64, I32, I64, NONE, Flags
from ..search.routes.forest import Forest, as_lists, relabel
from ..utils.validation import check_float, check_type
from .choiceset import ChoiceSet


def route_station_incidence(
    forest: Forest, watched: "csr_array[np.float64]"
) -> "csr_array[np.float64]":
    """Return 1, by route and station, where a route drives a direction that the station watches."""
    directions = np.arange(watched.shape[0], dtype=np.int32)
    directions[np.diff(watched.indptr) == 0] = NONE
    first, driven = as_lists(relabel(forest, directions))
    drives = csr_array((np.ones(len(driven)), driven, first), (len(first) - 1, len(directions)))
    passes = csr_array(drives @ watched)
    passes.data[:] = 1.0
    passes.sort_indices()
    return passes


@dataclass(frozen=True, eq=False)
class SurveyRoutes:
    """The counts of some pairs, and the routes of those among them that have any."""

    counts: SurveyCounts
    routes: ChoiceSet

    @cached_property
    def passes(self) -> "csr_array[np.float64]":
        return route_station_incidence(self.routes.forest, self.counts.station_links)

    @cached_property
    def pair_of_route(self) -> I64:
        """Each route's row in the counts."""
        return np.searchsorted(self.counts.od_keys, self.routes.od_keys)[self.routes.pair_of_route]

    @cached_property
    def pass_cases(self) -> tuple[I32, I64]:
        """Each pass's route, and its case: its place in a flattened table by pair and station."""
        route = np.arange(len(self.routes), dtype=np.int32).repeat(np.diff(self.passes.indptr))
        return route, self.pair_of_route[route] * len(self.counts.stations) + self.passes.indices

    def of_pairs(self, kept: Flags) -> "SurveyRoutes":
        counts = self.counts.of_pairs(kept)
        return SurveyRoutes(counts, self.routes.of_pairs(counts.od_keys))

    def by_case(self, reduce: np.ufunc, values: F64) -> F64:
        """Reduce, by pair and station, the values of the routes that pass. No route gives 0."""
        route, case = self.pass_cases
        table = np.zeros(self.counts.seen.shape)
        reduce.at(table.ravel(), case, values[route])
        return table


def well_observed(counts: SurveyCounts, min_shifts: float, min_travellers: float) -> SurveyCounts:
    """Keep the stations with enough shifts, then the pairs seen often enough at them."""
    counts = counts.of_stations(counts.shifts >= check_float("min_shifts", min_shifts, least=0))
    is_busy = counts.seen.sum(axis=1) >= check_float("min_travellers", min_travellers, least=0)
    counts = counts.of_pairs(is_busy)
    if 0 in counts.seen.shape:
        raise InputError(
            f"No station and pair are left with min_shifts = {min_shifts:g} and min_travellers = "
            f"{min_travellers:g}. Lower them."
        )
    return counts


def asked_counts(scenario: Scenario, searched: I64) -> SurveyCounts:
    """Return the counts of the scenario's pairs for which routes were asked."""
    if (counts := scenario.survey_counts) is None:
        raise InputError("The scenario has no survey. Give it one: Scenario(network, survey=...).")
    is_searched = np.isin(counts.od_keys, searched, assume_unique=True)
    is_searched &= np.isin(counts.od_keys, scenario.od_keys, assume_unique=True)
    if not is_searched.any():
        raise InputError(
            "The routes are for none of the surveyed pairs. Generate them for those pairs."
        )
    if not is_searched.all():
        lost = counts.od_keys[~is_searched]
        warn(
            f"Left out: {pluralise(len(lost), 'surveyed pair')} for which no routes were asked, "
            f"such as {scenario.network.directions.name_pairs(lost[:1])}."
        )
    return counts.of_pairs(is_searched)


def survey_routes(
    scenario: Scenario, routes: ChoiceSet, min_shifts: float = 0, min_travellers: float = 0
) -> SurveyRoutes:
    """Set the routes beside the counts of their pairs that are ``well_observed``."""
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    check_type("routes", routes, ChoiceSet, "generate")
    routes = routes.on(scenario.network)
    counts = asked_counts(scenario, np.append(routes.od_keys, routes.unrouted_keys))
    counts = well_observed(counts, min_shifts, min_travellers)
    return SurveyRoutes(counts, routes.of_pairs(counts.od_keys))
