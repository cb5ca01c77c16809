"""Chooses what a fit uses of a scenario's survey and trips, and says what it leaves out."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.survey_routes import SurveyRoutes, survey_routes
from ..errors import InputError, join_names, pluralise, warn
from ..models.logit import Logit
from ..scenario.scenario import Scenario
from ..scenario.survey import SurveyCounts
from ..scenario.trips import ObservedRoutes
from ..search.arrays import F64, I64, NONE, offsets
from ..utils.ids import is_among
from ..utils.validation import check_option, check_type
from .added_trips import UNREPRODUCED, ChoiceData, observe_trips
from .listed_logit import ListedRoutes, survey_part, trip_part
from .sample import Alternatives, Part, Sample, survey_rows

Routes = TypeVar("Routes", bound=Alternatives)


class Observed(NamedTuple):
    sample: Sample[Alternatives]
    trips_added: int = 0
    trips_left_out: int = 0
    uncorrected: Callable[[], Sample[Alternatives]] | None = None
    """If trips were added, gives the sample in which they count like any other."""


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


def segments_for(
    model: Logit, counts: SurveyCounts | None, trips: ObservedRoutes | None
) -> tuple[str, ...]:
    """Return the observed segments if the model tells them apart, and else none."""
    if not model.by_segment:
        return ()
    segments: set[str] = set()
    for name, observed in [("survey has", counts), ("trips have", trips)]:
        if observed is not None and not observed.segments:
            raise InputError(
                f"The model has terms by_segment, but the {name} no column 'segment'. Add it, "
                "name it in columns, or leave out by_segment."
            )
        segments.update(observed.segments if observed else ())
    if len({name.casefold() for name in segments}) < len(segments):
        warn(
            f"The segments {join_names(sorted(segments))} include some that differ only in "
            "capitals, and are fitted apart. If they are one, spell it one way."
        )
    if unknown := set(model.fixed_segments) - segments:
        warn(
            f"The fit leaves out what is fixed for {join_names(sorted(unknown))}, as the observed "
            f"segments are {join_names(sorted(segments))}. Correct the name, if it is one of them."
        )
    return tuple(sorted(segments))


def warn_of_lost(counts: SurveyCounts, kept: I64, reason: str) -> None:
    travellers: F64 = counts.seen.sum(axis=1)
    lost = travellers[~is_among(counts.od_keys, kept) & (travellers > 0)]
    if len(lost):
        warn(
            f"The fit leaves out {pluralise(lost.sum(), 'traveller')} of "
            f"{pluralise(len(lost), 'pair')} with {reason}"
        )


def segment_counts(
    counts: SurveyCounts,
    routed: I64,
    segments: Sequence[str | None],
    scenario: Scenario | None = None,
) -> Iterator[tuple[SurveyCounts, str | None, F64 | None]]:
    """Give each segment's counts of the ``routed`` pairs that have travellers.

    With a ``scenario``, give those of the pairs that have a demand in it instead, and that demand.
    """
    matrix = None if scenario is None else scenario.od_matrix
    if scenario is not None and (matrix is None or (segments and not matrix.segments)):
        raise InputError(
            f"Poisson and negative binomial counts need the demand{' by segment' * bool(segments)}."
            " Give it to the scenario, or set counts to 'shares'."
        )
    for segment in segments or (None,):
        own = counts.of_segment(segment)
        if matrix is None:
            is_usable = is_among(own.od_keys, routed) & (own.weighted.sum(axis=1) > 0)
            yield own.of_pairs(is_usable), segment, None
        else:
            demand = matrix.of_segment(segment)
            demanded = demand.od_keys[demand.trips > 0]
            warn_of_lost(own, demanded, "no demand. Add their demand to use them.")
            pairs = np.intersect1d(demanded, routed)
            yield own.on_pairs(pairs), segment, demand.of(pairs)


def sample_of(
    parts: list[Part[Routes]],
    segments: tuple[str, ...],
    counts: SurveyCounts | None,
    trips: ObservedRoutes | None,
) -> Sample[Routes]:
    return Sample(
        [part for part in parts if len(part.od_keys)],
        segments,
        has_persons=trips is not None and trips.person_ids is not None,
        has_weights=trips is not None and bool(np.ptp(np.append(trips.relative_weights, 1)) > 1e-9),
        has_rates=counts is not None and counts.rates is not None,
    )


def listed_sample(
    routes: ChoiceSet,
    model: Logit,
    counts: SurveyCounts | None,
    choices: ChoiceData | None,
    with_demand: Scenario | None = None,
) -> Sample[ListedRoutes]:
    trips = choices.trips if choices else None
    segments = segments_for(model, counts, trips)
    parts = []
    if counts is not None:
        for own, segment, demand in segment_counts(counts, routes.od_keys, segments, with_demand):
            if len(own.od_keys):
                survey = SurveyRoutes(own, routes.of_pairs(own.od_keys))
                parts.append(survey_part(survey, model.terms, segment, demand))
    if choices is not None:
        parts += [trip_part(choices, model.terms, segment) for segment in segments or [None]]
    return sample_of(parts, segments, counts, trips)


def _fingerprint(routes: ChoiceSet, counts: SurveyCounts | None, choices: ChoiceData | None) -> str:
    """Digest the sizes of the observed pairs' sets, the trips on each route, and the counts."""
    sizes, chosen, weight = [], [], np.empty(0)
    if counts is not None:
        counts = next(segment_counts(counts, routes.od_keys, ()))[0]
        sizes.append(np.diff(routes.route_offsets)[np.isin(routes.od_keys, counts.od_keys)])
        chosen.append(np.zeros(sizes[0].sum()))
        weight = survey_rows(counts, None)[0].weight
    if choices is not None:
        routes = choices.routes
        is_kept = choices.taken != NONE
        trips = np.bincount(choices.taken[is_kept], choices.weights[is_kept], len(routes))
        is_driven = np.bincount(routes.pair_of_route, trips, len(routes.od_keys)) > 0
        sizes.append(np.diff(routes.route_offsets)[is_driven])
        chosen.append(trips[is_driven[routes.pair_of_route]])
    data = offsets(np.concatenate(sizes)), *chosen, weight
    return hashlib.sha256(b"".join(each.tobytes() for each in data)).hexdigest()[:16]


def observe_listed(
    scenario: Scenario,
    routes: ChoiceSet,
    model: Logit,
    on: Sequence[str],
    counts: str,
    unreproduced: str,
) -> Observed:
    seen = choices = None
    if "trips" in on:
        choices = observe_trips(scenario, routes, unreproduced)
    if "survey" in on:
        survey = survey_routes(scenario, routes)
        seen = survey.counts
        warn_of_lost(seen, survey.routes.od_keys, "no route. The list of unrouted pairs says why.")
        if counts == "shares":
            routes = survey.routes
        else:  # a pair with a demand counts even if nobody was seen
            routes = routes.on(scenario.network).of_pairs(scenario.od_keys)
    fingerprint = _fingerprint(routes, seen, choices) + "+" * (counts != "shares")

    def sample(data: ChoiceData | None) -> Sample[ListedRoutes]:
        built = listed_sample(routes, model, seen, data, None if counts == "shares" else scenario)
        return replace(built, fingerprint=fingerprint)

    if choices is None:
        return Observed(sample(None))
    uncorrected = partial(sample, replace(choices, is_new=None)) if choices.added else None
    return Observed(sample(choices), choices.added, int((choices.taken == NONE).sum()), uncorrected)


def check_fit_options(
    scenario: Scenario, model: Logit, on: str | Sequence[str] | None, counts: str, unreproduced: str
) -> tuple[str, ...]:
    """Refuse a wrong argument of ``fit``, and return the kinds of observation that it uses."""
    check_type("model", model, Logit, "Logit([...])")
    used = observation_kinds(scenario, on)
    check_option("counts", counts, ("shares", "poisson", "negative_binomial"))
    check_option("unreproduced", unreproduced, UNREPRODUCED)
    if "survey" not in used and counts != "shares":
        raise InputError(f"counts is {counts!r}, but the fit uses no survey. Leave counts out.")
    return used
