"""The trips to be loaded: the scenario's demand, or else what its survey implies."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..choicesets.choiceset import ChoiceSet
from ..counts import Counts
from ..errors import InputError, counted, warn
from ..io.survey import LIKE_EXPANSION, Survey
from ..models.logit import Logit
from ..models.result import Fit, coefficients
from ..models.surveyed import crossings
from ..network.directions import Directions
from ..scenario import Scenario
from ..search.arrays import F64, I64, NONE
from .choices import choices, stray_share

# Below this chance of passing any station, one interview stands for a great many trips.
_RARELY_SEEN = 0.01


def places(keys: I64, among: I64) -> I64:
    """Return the place of each key among rising ones, or ``NONE``."""
    found = np.searchsorted(among, keys)
    return np.where(np.append(among, NONE)[found] == keys, found, NONE)


@dataclass(frozen=True, eq=False)
class Travel:
    """The trips of some pairs."""

    keys: I64
    trips: F64
    """NaN where the survey cannot tell."""
    basis: str
    """``"demand"``, ``"expanded survey"`` or ``"relative"``."""
    slope: F64 | None = None
    """How the log of an estimate grows with each coefficient, and then with the stray share."""

    def of(self, keys: I64) -> F64:
        """Return the trips of some pairs: 0 where none are known."""
        found = places(keys, self.keys)
        return np.where(found == NONE, 0.0, np.nan_to_num(self.trips[found]))

    def moved(self, old: Directions, new: Directions) -> "Travel":
        keys = old.keys_among(self.keys, new)
        order = np.argsort(keys)
        slope = None if self.slope is None else self.slope[order]
        return replace(self, keys=keys[order], trips=self.trips[order], slope=slope)


def _expansions(survey: Survey, stations: pd.Index) -> F64 | None:
    """Return the trips for which one interview stands at each station, if the survey says."""
    table = survey.station_table
    given = pd.Series(table.numbers("expansion", default=np.nan))
    if given.isna().all():
        table.warn_if_misnamed("expansion", LIKE_EXPANSION, "the flows are relative")
        return None
    table.refuse(given <= 0, "expansion must be above 0. Correct it.")
    by_station = given.groupby(table.frame["station_id"].to_numpy())
    first = by_station.transform("first")
    table.refuse(first.isna(), "expansion is empty, though other stations have it. Fill it in.")
    table.refuse(
        given.notna() & (given != first),
        "an earlier row gives this station another expansion. Give all its rows the same number.",
    )
    return np.asarray(by_station.first()[stations], np.float64)


def check_travel(scenario: Scenario) -> None:
    """Refuse a scenario that cannot tell how many travel."""
    if scenario.demanded is not None:
        return
    if scenario.survey is None or scenario.counts is None:
        raise InputError("The scenario has neither a demand nor a survey. Give it one of them.")
    _expansions(scenario.survey, scenario.counts.stations)


def _strays(counts: Counts, routes: ChoiceSet, passes: "csr_array[np.float64]") -> float:
    """Count the travellers at stations that their pair's routes miss, if these pass any."""
    route, station = passes.nonzero()
    row = places(routes.keys, counts.pairs)[routes.pair_of_route[route]]
    row, station = np.unique([row[row != NONE], station[row != NONE]], axis=1)
    if len(row) == 0:
        return 0.0
    return float(round(counts.seen[np.unique(row)].sum() - counts.seen[row, station].sum(), 6))


def _from_survey(scenario: Scenario, routes: ChoiceSet, model: Fit | Logit) -> Travel:
    """Divide each pair's interviews by those that one trip is expected to give."""
    counts, stray = scenario.counts, stray_share(model)
    assert scenario.survey is not None and counts is not None
    expansions = _expansions(scenario.survey, counts.stations)
    rate = counts.shifts if expansions is None else 1 / expansions
    keys = np.union1d(scenario.keys, counts.pairs)
    seen = np.zeros(len(keys))
    seen[places(counts.pairs, keys)] = counts.seen.sum(axis=1)
    trips, slope = np.full(len(keys), np.nan), np.zeros((len(keys), len(coefficients(model)) + 1))
    rare, strays = 0, 0.0
    for part in choices(routes, scenario.network, model):
        passes = crossings(part.routes.forest, counts.watched)
        stopped = np.asarray(passes @ rate)
        strays += _strays(counts, part.routes, passes) if stray == 0 else 0
        at, chance = places(part.routes.keys, keys), part.expected(np.sign(stopped))
        known = (at != NONE) & (chance > 0)
        at, per_trip = at[known], part.expected(stopped)[known] + stray * rate.sum()
        trips[at] = seen[at] / per_trip
        slope[at, :-1] = -part.expected(part.slope * stopped[:, None])[known] / per_trip[:, None]
        slope[at, -1] = -rate.sum() / per_trip
        rare += int(np.count_nonzero(seen[at][chance[known] < _RARELY_SEEN]))
    if strays:
        warn(
            f"The model has no stray share, so the {counted(strays, 'traveller')} seen off their "
            "pairs' routes count as seen on them, which raises the demand. Fit it, or fix stray."
        )
    if rare:
        warn(
            f"The demand of {counted(rare, 'surveyed pair')} is very uncertain: by the model, "
            f"under {_RARELY_SEEN:.0%} of their trips pass a station."
        )
    return Travel(keys, trips, "relative" if expansions is None else "expanded survey", slope)


def travel_of(scenario: Scenario, routes: ChoiceSet, model: Fit | Logit) -> Travel:
    check_travel(scenario)
    if scenario.demanded is None:
        return _from_survey(scenario, routes, model)
    return Travel(scenario.demanded.pairs, scenario.demanded.trips, "demand")
