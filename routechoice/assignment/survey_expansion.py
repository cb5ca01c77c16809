"""The trips to be loaded: the scenario's demand, or else what its survey implies."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.survey_routes import route_station_incidence
from ..errors import InputError, pluralise, warn
from ..models.fit_result import Fit, coefficients
from ..models.logit import Logit
from ..models.route_choice import apply_model, stray_share
from ..scenario.demand import ODMatrix
from ..scenario.scenario import Scenario
from ..scenario.survey import LIKE_EXPANSION, Survey, SurveyCounts
from ..search.arrays import F64, NONE
from ..utils.ids import index_of

# Below this chance of passing any station, one interview stands for a great many trips.
_RARELY_SEEN = 0.01


def _expansions(survey: Survey, stations: pd.Index) -> F64 | None:
    """Return the trips for which one interview stands at each station, if the survey says."""
    table = survey.station_table
    given = pd.Series(table.numbers("expansion", default=np.nan))
    if given.isna().all():
        table.warn_if_misnamed("expansion", LIKE_EXPANSION, "the flows are relative")
        return None
    table.raise_for_rows(given <= 0, "expansion must be above 0. Correct it.")
    by_station = given.groupby(table.frame["station_id"].to_numpy())
    first = by_station.transform("first")
    table.raise_for_rows(
        first.isna(), "expansion is empty, though other stations have it. Fill it in."
    )
    table.raise_for_rows(
        given.notna() & (given != first),
        "an earlier row gives this station another expansion. Give all its rows the same number.",
    )
    return np.asarray(by_station.first()[stations], np.float64)


def check_has_demand(scenario: Scenario) -> None:
    """Refuse a scenario that cannot tell how many travel."""
    if scenario.od_matrix is not None:
        return
    if scenario.survey is None or scenario.survey_counts is None:
        raise InputError("The scenario has neither a demand nor a survey. Give it one of them.")
    _expansions(scenario.survey, scenario.survey_counts.stations)


def _strays(counts: SurveyCounts, routes: ChoiceSet, passes: "csr_array[np.float64]") -> float:
    """Count the travellers at stations that their pair's routes miss, if these pass any."""
    route, station = passes.nonzero()
    row = index_of(routes.od_keys, counts.od_keys)[routes.pair_of_route[route]]
    row, station = np.unique([row[row != NONE], station[row != NONE]], axis=1)
    if len(row) == 0:
        return 0.0
    return float(round(counts.seen[np.unique(row)].sum() - counts.seen[row, station].sum(), 6))


def _from_survey(scenario: Scenario, routes: ChoiceSet, model: Fit | Logit) -> ODMatrix:
    """Divide each pair's interviews by those that one trip is expected to give."""
    counts, stray = scenario.survey_counts, stray_share(model)
    assert scenario.survey is not None and counts is not None
    expansions = _expansions(scenario.survey, counts.stations)
    rate = counts.shifts if expansions is None else 1 / expansions
    keys = np.union1d(scenario.od_keys, counts.od_keys)
    seen = np.zeros(len(keys))
    seen[index_of(counts.od_keys, keys)] = counts.seen.sum(axis=1)
    trips, slope = np.full(len(keys), np.nan), np.zeros((len(keys), len(coefficients(model)) + 1))
    rare, strays = 0, 0.0
    for part in apply_model(routes, scenario.network, model):
        passes = route_station_incidence(part.routes.forest, counts.station_links)
        stopped = np.asarray(passes @ rate)
        strays += _strays(counts, part.routes, passes) if stray == 0 else 0
        at, chance = index_of(part.routes.od_keys, keys), part.expected(np.sign(stopped))
        known = (at != NONE) & (chance > 0)
        at, per_trip = at[known], part.expected(stopped)[known] + stray * rate.sum()
        trips[at] = seen[at] / per_trip
        slope[at, :-1] = -part.expected(part.slope * stopped[:, None])[known] / per_trip[:, None]
        slope[at, -1] = -rate.sum() / per_trip
        rare += int(np.count_nonzero(seen[at][chance[known] < _RARELY_SEEN]))
    if strays:
        warn(
            f"The model has no stray share, so the {pluralise(strays, 'traveller')} seen off their "
            "pairs' routes count as seen on them, which raises the demand. Fit it, or fix stray."
        )
    if rare:
        warn(
            f"The demand of {pluralise(rare, 'surveyed pair')} is very uncertain: by the model, "
            f"under {_RARELY_SEEN:.0%} of their trips pass a station."
        )
    return ODMatrix(keys, trips, "relative" if expansions is None else "expanded survey", slope)


def demand_to_load(scenario: Scenario, routes: ChoiceSet, model: Fit | Logit) -> ODMatrix:
    check_has_demand(scenario)
    if scenario.od_matrix is None:
        return _from_survey(scenario, routes, model)
    return scenario.od_matrix
