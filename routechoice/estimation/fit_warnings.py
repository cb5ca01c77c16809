"""Signs that a fit, though it converged, should not be trusted."""

import re
from collections.abc import Iterator

import numpy as np

from ..errors import pluralise
from ..models.fit_result import Fit, resolve
from ..models.logit import STRAY
from ..network.network import Network
from ..search.arrays import F64
from ..tables.table import snake_case
from .listed_logit import ListedRoutes
from .sample import Alternatives, Sample

_RESTATES_COST = ("cost", "log_cost", "stretch")
_COST_LIKE = re.compile(
    r"(^|_)(time|minutes|duration|delay|length|distance|dist|km|miles|toll|cost|fare|price)s?($|_)"
)
_DEPENDS_ON_SET = ("log_path_size", "commonality")
# Shares of the observations beyond which the routes miss too many.
MANY_TRIPS, MANY_TRAVELLERS = 0.2, 0.1
# So few observations say little of the routes, and the intervals show that there are few.
_FEW = 10
_ROUNDING = 1e-12
# A term whose range within the median pair is under this share of its level hardly varies.
_NARROW = 0.1
_WIDER = "Generate more varied routes, as with a larger beta or k, or fit on AllRoutes()"


def _is_cost(term: str, network: Network) -> bool:
    weights = {network.table.find(name): weight for name, weight in network.cost_terms.items()}
    return term in _RESTATES_COST or weights.get(network.table.find(term), 0) > 0


def sign_warnings(fit: Fit, network: Network) -> Iterator[str]:
    """Name the network's costs if they seem to attract, and other costs if they clearly do."""
    terms = fit.model.coefficient_names(fit.segments)
    lower = fit.conf_int()[0]
    for name in fit.free:
        term = terms[name][0]
        is_clear = lower[name] > 0 and _COST_LIKE.search(snake_case(term))
        if is_clear or (fit.params[name] > _ROUNDING and _is_cost(term, network)):
            cause = f"The routes may be too alike or hold needless detours. {_WIDER}."
            yield (
                f"The coefficient of {name} has the wrong sign: at {fit.params[name]:+.3g}, "
                f"travellers would seek out more of it. {cause * (fit.route_set == 'listed')} "
                "Remove any term that rises with it, and add what draws travellers to such routes."
            ).replace("  ", " ")


def _relative_ranges(routes: ListedRoutes, term: int, is_log: bool) -> F64:
    """Return each group's range of a term, over the largest of its values there."""
    values = routes.terms[:, term]
    low, high = (
        end.reduceat(values, routes.route_offsets[:-1]) for end in (np.minimum, np.maximum)
    )
    level = np.ones(len(low)) if is_log else np.maximum(np.abs(low), np.abs(high))
    return np.asarray(np.divide(high - low, level, out=np.zeros(len(low)), where=level > 0))


def _narrow_warnings(fit: Fit, sample: Sample[Alternatives], network: Network) -> Iterator[str]:
    """Name a term whose sign is in doubt or wrong, if the routes hardly differ in it."""
    terms = fit.model.coefficient_names(fit.segments)
    ends = fit.conf_int()
    for name in fit.free:
        term, segment = terms[name]
        if not (ends[1][name] > 0 and (ends[0][name] < 0 or _is_cost(term, network))):
            continue
        at = fit.model.terms.index(term)
        ranges = [
            _relative_ranges(part.routes, at, term == "log_cost")[part.is_telling]
            for part in sample.parts
            if isinstance(part.routes, ListedRoutes) and segment in (None, part.segment)
        ]
        spread = np.concatenate([np.empty(0), *ranges])
        varying = spread[spread > 1e-9]
        if len(varying) < _NARROW * len(spread):
            how = f"only {len(varying):,} of {pluralise(len(spread), 'pair')} have routes that do"
        elif len(varying) and np.median(varying) < _NARROW:
            how = f"those of a typical pair lie within {np.median(varying):.1%} of each other"
        else:
            continue
        yield (
            f"The routes differ too little in {name} to identify its coefficient: {how}. {_WIDER}, "
            "or fix the coefficient."
        )


def _trip_warnings(fit: Fit) -> Iterator[str]:
    missed = fit.trips_added + fit.trips_left_out
    trips = fit.trips + fit.trips_left_out
    if missed <= MANY_TRIPS * trips or trips < _FEW:
        return
    amounts = {"added": fit.trips_added, "left out": fit.trips_left_out}
    fate = " and ".join(f"{amount:,} were {what}" for what, amount in amounts.items() if amount)
    if fit.route_set == "all":
        yield (
            f"No route can match {missed / trips:.0%} of the trips: {fate}. Check the network's "
            "zones and banned turns, and allow U-turns if the trips make them."
        )
        return
    effect = "The fit rests on the others, so it holds only if all choose by one multinomial logit."
    if overlap := [term for term in fit.model.terms if term in _DEPENDS_ON_SET]:
        effect = f"{overlap[0]} changes with the set, so the bias from that cannot be removed."
    yield (
        f"The routes miss {missed / trips:.0%} of the trips: of {trips:,}, {fate}. {effect} "
        f"{_WIDER}."
    )


def _stray_warnings(fit: Fit, sample: Sample[Alternatives]) -> Iterator[str]:
    off = 0.0
    for part in sample.surveys:
        prediction = part.routes.predict(resolve(fit, part.segment).coefficients)
        assert prediction is not None
        # Some unlisted route passes nearly everywhere, however unlikely it is.
        least = fit.params[STRAY] * part.rows.exposure * (fit.route_set == "all")
        off += part.rows.weight.clip(min=0) @ (prediction.value <= least)
    if off > MANY_TRAVELLERS * sample.travellers and sample.travellers >= _FEW:
        where, remedy = "none of their routes passes", f" {_WIDER}."
        if fit.route_set == "all":
            where, remedy = "the model would hardly ever take them", " Add terms that explain it."
        yield (
            f"{off / sample.travellers:.0%} of the surveyed travellers were seen where {where}, so "
            "they count as strays. Check the stations' links and directions, and the places of "
            f"origins and destinations.{remedy}"
        )


def fit_warnings(
    fit: Fit, sample: Sample[Alternatives], network: Network, is_biased: bool
) -> Iterator[str]:
    """``is_biased`` says that the added trips had to count like any other."""
    yield from sign_warnings(fit, network)
    if fit.nobs >= _FEW:
        yield from _narrow_warnings(fit, sample, network)
    if is_biased:
        yield (
            f"The coefficients are biased, as they rest on {pluralise(fit.trips_added, 'trip')} "
            "that had to be added to the routes. The other trips do not determine the model, and "
            f"added ones pull the coefficient of cost toward zero. {_WIDER}."
        )
    else:
        yield from _trip_warnings(fit)
    yield from _stray_warnings(fit, sample)
