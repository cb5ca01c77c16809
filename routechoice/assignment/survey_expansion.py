"""The trips to be loaded: the scenario's demand, or else what its survey implies."""

import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..errors import InputError, pluralise, warn
from ..models.logit import ResolvedModel
from ..models.route_choice import RouteChoice, apply_model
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
    is_empty = first.isna()
    table.raise_for_rows(is_empty, "expansion is empty, though other stations have it. Fill it in.")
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


def _count_strays(counts: SurveyCounts, part: RouteChoice) -> float:
    """Count the travellers at stations that their pair's routes miss, if these pass any."""
    pair, station = part.expected_passes(counts.station_links).nonzero()
    row = index_of(part.od_keys, counts.od_keys)[pair]
    row, station = row[row != NONE], station[row != NONE]
    if len(row) == 0:
        return 0.0
    return float(round(counts.seen[np.unique(row)].sum() - counts.seen[row, station].sum(), 6))


def _expand_survey(scenario: Scenario, routes: ChoiceSet, model: ResolvedModel) -> ODMatrix:
    """Divide each pair's interviews by those that one trip is expected to give.

    That is the Horvitz-Thompson estimator: trips = interviews / Σ rate × (passes + stray).
    """
    counts = scenario.survey_counts
    assert scenario.survey is not None and counts is not None
    expansions = _expansions(scenario.survey, counts.stations)
    rate = counts.shifts if expansions is None else 1 / expansions
    keys = np.union1d(scenario.od_keys, counts.od_keys)
    seen = np.zeros(len(keys))
    seen[index_of(counts.od_keys, keys)] = counts.seen.sum(axis=1)
    trips = np.full(len(keys), np.nan)
    log_gradient = np.zeros((len(keys), len(model.covariance)))
    rare = strays = 0.0
    for part in apply_model(scenario, routes, model):
        strays += _count_strays(counts, part) if model.stray == 0 else 0
        stopped = np.asarray(part.expected_passes(counts.station_links) @ rate)
        at = index_of(part.od_keys, keys)
        known = (at != NONE) & (stopped > 0)
        at = at[known]
        per_trip = stopped[known] + model.stray * rate.sum()
        trips[at] = seen[at] / per_trip
        log_gradient[at, :-1] = part.passes_gradient(counts.station_links, rate)[known]
        log_gradient[at, -1] = rate.sum()
        log_gradient[at] /= -per_trip[:, None]
        chance = part.selected_share(counts.station_links, 1)[known]
        rare += int(np.count_nonzero(seen[at][chance < _RARELY_SEEN]))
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
    basis = "relative" if expansions is None else "expanded survey"
    return ODMatrix(keys, trips, basis, log_gradient)


def demand_to_load(scenario: Scenario, routes: ChoiceSet, model: ResolvedModel) -> ODMatrix:
    check_has_demand(scenario)
    return scenario.od_matrix or _expand_survey(scenario, routes, model)
