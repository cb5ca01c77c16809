"""A survey beside a choice set: which routes of the surveyed pairs pass which stations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..choicesets.choiceset import ChoiceSet
from ..counts import Counts
from ..errors import InputError, counted, warn
from ..scenario import Scenario, require
from ..search.arrays import F64, I64, NONE, Flags
from ..search.forest import Forest, as_lists, relabel
from ..settings import number


def crossings(forest: Forest, watched: "csr_array[np.float64]") -> "csr_array[np.float64]":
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
class Surveyed:
    """The counts of some pairs, and the routes of those among them that have any."""

    counts: Counts
    routes: ChoiceSet

    @cached_property
    def passes(self) -> "csr_array[np.float64]":
        return crossings(self.routes.forest, self.counts.watched)

    @cached_property
    def pair_of_route(self) -> I64:
        """Each route's row in the counts."""
        return np.searchsorted(self.counts.pairs, self.routes.keys)[self.routes.pair_of_route]

    def of_pairs(self, kept: Flags) -> "Surveyed":
        counts = self.counts.of_pairs(kept)
        return Surveyed(counts, self.routes.of_pairs(counts.pairs))

    def by_case(self, reduce: np.ufunc, values: F64) -> F64:
        """Reduce, by pair and station, the values of the routes that pass. No route gives 0."""
        route, station = self.passes.nonzero()
        table = np.zeros(self.counts.seen.shape)
        case = self.pair_of_route[route] * table.shape[1] + station
        reduce.at(table.ravel(), case, values[route])
        return table

    def expected(self, chance: F64) -> F64:
        """Spread each pair's travellers over the stations, given its chance of passing each."""
        effort = chance * self.counts.shifts
        total = effort.sum(axis=1, keepdims=True)
        share = np.divide(effort, total, out=np.zeros_like(effort), where=total > 0)
        return np.asarray(share * self.counts.seen.sum(axis=1)[:, None])


def well_observed(counts: Counts, min_shifts: float, min_travellers: float) -> Counts:
    """Keep the stations with enough shifts, then the pairs seen often enough at them."""
    counts = counts.of_stations(counts.shifts >= number("min_shifts", min_shifts, least=0))
    is_busy = counts.seen.sum(axis=1) >= number("min_travellers", min_travellers, least=0)
    counts = counts.of_pairs(is_busy)
    if 0 in counts.seen.shape:
        raise InputError(
            f"No station and pair are left with min_shifts = {min_shifts:g} and min_travellers = "
            f"{min_travellers:g}. Lower them."
        )
    return counts


def surveyed(
    scenario: Scenario, routes: ChoiceSet, min_shifts: float = 0, min_travellers: float = 0
) -> Surveyed:
    """Set the routes beside the counts of their pairs that are ``well_observed``."""
    require("scenario", scenario, Scenario, "Scenario(network, ...)")
    require("routes", routes, ChoiceSet, "generate")
    if scenario.counts is None:
        raise InputError("The scenario has no survey. Give it one: Scenario(network, survey=...).")
    routes, counts = routes.on(scenario.network), scenario.counts
    searched = np.append(routes.keys, routes.unrouted_keys)
    is_searched = np.isin(counts.pairs, searched, assume_unique=True)
    is_searched &= np.isin(counts.pairs, scenario.keys, assume_unique=True)
    if not is_searched.any():
        raise InputError(
            "The routes are for none of the surveyed pairs. Generate them for those pairs."
        )
    if not is_searched.all():
        origin, destination = routes.directions.pair_frame(counts.pairs[~is_searched]).iloc[0]
        warn(
            f"Left out: {counted((~is_searched).sum(), 'surveyed pair')} for which no routes were "
            f"asked, such as {origin} to {destination}."
        )
    counts = well_observed(counts.of_pairs(is_searched), min_shifts, min_travellers)
    return Surveyed(counts, routes.of_pairs(counts.pairs))
