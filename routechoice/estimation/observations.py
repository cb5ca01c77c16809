"""Chooses what a fit uses of a scenario's survey and trips, and says what it leaves out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.pooling import union
from ..choicesets.survey_routes import SurveyRoutes, survey_routes
from ..choicesets.trip_overlap import as_choice_set, chosen_routes, searched_trips
from ..errors import InputError, join_names, pluralise, warn
from ..network.network import Network
from ..network.routes import are_illegal
from ..scenario.scenario import Scenario
from ..scenario.trips import ObservedRoutes
from ..search.arrays import F64, I64, NONE
from ..utils.validation import check_option, check_type
from .sample import Sample, join_samples, survey_sample, trip_sample

_UNREPRODUCED = ("add", "leave_out")


def observation_kinds(scenario: Scenario, on: str | Sequence[str] | None) -> tuple[str, ...]:
    """Return which of "survey" and "trips" to use."""
    check_type("scenario", scenario, Scenario, "Scenario(network, ...)")
    held = [name for name in ("survey", "trips") if getattr(scenario, name) is not None]
    asked = held if on is None else list(on) if isinstance(on, list | tuple) else [on]
    names = {check_option("on", name, ("survey", "trips", "both")) for name in asked}
    names = {"survey", "trips"} if "both" in names else names
    if not names or not names <= set(held):
        lacking = " and no ".join(sorted(names - set(held))) or "survey and no trips to use"
        raise InputError(
            f"The scenario has no {lacking}. Give it observations: Scenario(network, survey=..., "
            "trips=...)."
        )
    return tuple(sorted(names))


def usable_pairs(survey: SurveyRoutes) -> SurveyRoutes:
    """Keep the pairs that have both routes and travellers."""
    travellers: F64 = survey.counts.seen.sum(axis=1)
    is_routed = np.isin(survey.counts.od_keys, survey.routes.od_keys)
    return survey.of_pairs(is_routed & (travellers > 0))


def warn_of_lost(survey: SurveyRoutes, kept: I64, reason: str) -> None:
    travellers: F64 = survey.counts.seen.sum(axis=1)
    lost = travellers[~np.isin(survey.counts.od_keys, kept) & (travellers > 0)]
    if len(lost):
        warn(
            f"The fit leaves out {pluralise(lost.sum(), 'traveller')} of "
            f"{pluralise(len(lost), 'pair')} with {reason}"
        )


def _with_demand(
    scenario: Scenario, routes: ChoiceSet, survey: SurveyRoutes
) -> tuple[SurveyRoutes, F64]:
    """Take every pair with routes and a demand: one that the survey lacks has counts of zero."""
    if scenario.od_matrix is None:
        raise InputError(
            "Poisson and negative binomial counts need the demand. Give it to the scenario, or "
            "set counts to 'shares'."
        )
    routes = routes.on(scenario.network)
    counts = survey.counts
    demand = scenario.od_matrix
    warn_of_lost(survey, demand.od_keys, "no demand. Add their demand to use them.")
    is_kept = np.isin(demand.od_keys, np.intersect1d(routes.od_keys, scenario.od_keys))
    pairs = demand.od_keys[is_kept]
    counts = counts.on_pairs(pairs)
    return SurveyRoutes(counts, routes.of_pairs(pairs)), demand.trips[is_kept]


def observe_survey(
    scenario: Scenario, routes: ChoiceSet, terms: Sequence[str], counts: str
) -> Sample:
    survey = survey_routes(scenario, routes)
    warn_of_lost(survey, survey.routes.od_keys, "no route. The list of unrouted pairs says why.")
    if counts == "shares":
        return survey_sample(usable_pairs(survey), terms)
    survey, demand = _with_demand(scenario, routes, survey)
    return survey_sample(survey, terms, demand)


class ChoiceData(NamedTuple):
    """Trips, and the routes that they chose from."""

    trips: ObservedRoutes
    routes: ChoiceSet
    taken: I64
    """Each trip's route, or ``NONE`` if it is left out."""
    added: int


def choices_of(trips: ObservedRoutes, routes: ChoiceSet, *, add: bool) -> ChoiceData:
    """Match trips to routes. With ``add``, one that matches none joins its pair's routes."""
    taken = chosen_routes(trips, routes)
    is_new = (taken == NONE) & np.isin(trips.od_keys, routes.od_keys)
    if not (add and is_new.any()):
        return ChoiceData(trips, routes, taken, 0)
    new = trips.of_trips(is_new)
    extra = as_choice_set(new.od_keys, new.forest, routes.known_network())
    pair = np.searchsorted(routes.od_keys, extra.od_keys)
    first = routes.columns.iloc[routes.route_offsets[pair]]
    least = (first["cost"] / first["stretch"]).to_numpy()[extra.pair_of_route]
    extra.columns["stretch"] = (extra.columns["cost"] / least).fillna(1.0)
    routes = union([routes, extra])
    return ChoiceData(trips, routes, chosen_routes(trips, routes), int(is_new.sum()))


def trip_warnings(trips: ObservedRoutes, network: Network) -> Iterator[str]:
    if len(ids := trips.ids[are_illegal(trips.forest, network)]):
        yield (
            f"No route can match {pluralise(len(ids), 'observed trip')}, for passing through a "
            f"zone or taking a banned turn: {join_names(ids)}."
        )


def observe_trips(scenario: Scenario, routes: ChoiceSet, unreproduced: str) -> ChoiceData:
    add = check_option("unreproduced", unreproduced, _UNREPRODUCED) == "add"
    trips, routes = searched_trips(scenario, routes)
    if len(lost := trips.ids[~np.isin(trips.od_keys, routes.od_keys)]):
        warn(
            f"Left out, as no route joins their ends or they end where they began: "
            f"{pluralise(len(lost), 'trip')} ({join_names(lost)})."
        )
    for message in trip_warnings(trips, scenario.network) if add else ():
        warn(f"{message} Such trips were added as routes. Check them, and the network.")
    return choices_of(trips, routes, add=add)


def observe(
    scenario: Scenario,
    routes: ChoiceSet,
    terms: Sequence[str],
    on: str | Sequence[str] | None,
    counts: str,
    unreproduced: str,
) -> tuple[Sample, int, int]:
    """Return the sample for the options of ``fit``, and the trips that it adds and leaves out."""
    used = observation_kinds(scenario, on)
    parts = []
    added = left_out = 0
    check_option("counts", counts, ("shares", "poisson", "negative_binomial"))
    check_option("unreproduced", unreproduced, _UNREPRODUCED)
    if "survey" in used:
        parts.append(observe_survey(scenario, routes, terms, counts))
    elif counts != "shares":
        raise InputError(f"counts is {counts!r}, but the fit uses no survey. Leave counts out.")
    if "trips" in used:
        _, offered, taken, added = observe_trips(scenario, routes, unreproduced)
        parts.append(trip_sample(offered, taken, terms))
        left_out = int((taken == NONE).sum())
    return join_samples(parts), added, left_out
