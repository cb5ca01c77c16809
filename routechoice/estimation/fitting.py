"""``fit``: a model's coefficients from a scenario's observations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..errors import EstimationError, pluralise, warn
from ..models.fit_result import Fit
from ..models.logit import DISPERSION, RATE, STRAY, Logit
from ..scenario.scenario import Scenario
from ..search.arrays import F64
from .fit_warnings import fit_warnings
from .likelihood import SampleLikelihood
from .listed_logit import ListedRoutes
from .loop_bound import maximum_within_bound
from .maximisation import Estimates, TermError, UndeterminedError
from .observations import Observed, check_fit_options, observe_listed
from .parameters import Parameters, listed_parameters
from .sample import Alternatives, Sample
from .unlisted_sample import Unlisted, UnlistedRoutes, observe_unlisted, unlisted_parameters

_NO_STRAY = 1e-10
_FIRST_STRAY_ROOT = 0.05


def _plain_values(sample: Sample[Alternatives], parameters: Parameters) -> list[F64]:
    """Return what each part of the survey predicts at the last start, which favours no route."""
    points = SampleLikelihood(sample, parameters, []).points(parameters.starts[-1])
    return [point.prediction.value for point in points if point.part.is_survey]


def _first_log_rate(sample: Sample[Alternatives], parameters: Parameters) -> float:
    expected = sum(
        (value + part.rows.exposure * _FIRST_STRAY_ROOT**2) @ part.rows.demand
        for part, value in zip(sample.surveys, _plain_values(sample, parameters), strict=True)
    )
    return float(np.log(sample.travellers / expected))


def _strays(sample: Sample[Alternatives], parameters: Parameters) -> float:
    """Count the travellers at stations that none of their routes passes."""
    parts = zip(sample.surveys, _plain_values(sample, parameters), strict=True)
    return float(sum(part.rows.weight.clip(min=0) @ (value == 0) for part, value in parts))


def _fit_counts(
    sample: Sample[Alternatives], parameters: Parameters, counts: str, stray: float | None
) -> Estimates:
    extras = {STRAY: _FIRST_STRAY_ROOT} if stray is None else {}
    if counts != "shares":
        extras[RATE] = _first_log_rate(sample, parameters)
    likelihood = SampleLikelihood(sample, parameters, list(extras), stray or 0.0)
    starts = [np.append(start, list(extras.values())) for start in parameters.starts]
    estimates = maximum_within_bound(likelihood, starts)
    if counts != "negative_binomial":
        return estimates
    seen = np.concatenate([part.rows.weight for part in sample.surveys])
    mean = np.exp(np.concatenate([each.log_mean for each in likelihood.points(estimates.values)]))
    dispersion = ((seen - mean) ** 2 - seen).sum() / (mean @ mean)
    if dispersion <= 0:  # then the likelihood falls as the dispersion leaves zero
        return estimates
    likelihood = SampleLikelihood(sample, parameters, [*extras, DISPERSION], stray or 0.0)
    start = np.append(estimates.values, np.log(dispersion))
    try:
        return maximum_within_bound(likelihood, [start])
    except UndeterminedError:  # too near zero to tell
        return estimates


def _estimate(sample: Sample[Alternatives], parameters: Parameters, counts: str) -> Estimates:
    stray = parameters.model.fixed.get(STRAY, None if sample.surveys else 0.0)
    if stray == 0 and sample.surveys and (strays := _strays(sample, parameters)):
        raise EstimationError(
            f"The stray share is fixed at 0, but {pluralise(strays, 'traveller')} passed a "
            "station that none of their routes passes. Let it be estimated."
        )
    try:
        return _fit_counts(sample, parameters, counts, stray)
    except UndeterminedError:
        if stray is not None or not parameters.names or _strays(sample, parameters):
            raise
        estimates = _fit_counts(sample, parameters, counts, 0.0)
        warn(
            "The survey cannot tell strays from choice, and saw nobody off the routes, so the "
            "stray share is set to 0."
        )
        return estimates


def _in_user_terms(
    estimates: Estimates, scale: F64, model: Logit, names: list[str]
) -> tuple[pd.Series, pd.DataFrame]:
    """Undo the scaling, roots and logs, and carry the covariance along by the delta method."""
    values = estimates.values.copy()
    gradient = np.append(1 / scale, values[len(scale) :])
    values[: len(scale)] /= scale
    for at, name in enumerate(estimates.names[len(scale) :], len(scale)):
        if name != STRAY:
            values[at] = gradient[at] = np.exp(values[at])
        elif values[at] ** 2 > _NO_STRAY:
            values[at], gradient[at] = values[at] ** 2, 2 * values[at]
        else:
            values[at], gradient[at] = 0.0, np.nan
    known = {name: model.fixed_value(name) or 0.0 for name in names}
    known |= dict(zip(estimates.names, values, strict=True))
    covariance = estimates.covariance * np.outer(gradient, gradient)
    index = pd.Index(list(map(str, estimates.names)))
    return (
        pd.Series(known, dtype=float),
        pd.DataFrame(covariance, index, index).reindex(index=names, columns=names),
    )


def _check_telling(sample: Sample[Alternatives], model: Logit) -> None:
    is_telling = any(part.is_telling.any() for part in sample.parts)
    if sample.nobs > 0 and (is_telling or not model.free_coefficients(sample.segments)):
        return
    if sample.surveys:
        raise EstimationError(
            "The stations tell no routes apart, so the survey cannot identify the model. That "
            "takes two or more stations, and pairs of which some routes pass a station and "
            "others do not. Add stations, or generate more routes."
        )
    raise EstimationError(
        "No observation is of a pair with two or more routes to choose from, or all such were "
        "left out, so nothing identifies the model. Generate more routes."
    )


def _check_segments(sample: Sample[Alternatives], model: Logit) -> None:
    telling = {part.segment for part in sample.parts if part.is_telling.any()}
    for name, (_, segment) in model.coefficient_names(sample.segments).items():
        if segment not in {None, *telling} and model.fixed_value(name) is None:
            raise TermError(
                f"No observation of the segment {segment} tells routes apart, so {name} cannot be "
                "estimated. Merge the segment with another, or fix its coefficient.",
                [name],
            )


def _telling_clusters(sample: Sample[Alternatives], has_free: bool) -> int:
    """Count the clusters that bear on the estimates, and so on their degrees of freedom."""
    clusters = [
        sample.clusters(part)[part.is_telling[part.rows.group] | (not has_free)]
        for part in sample.parts
    ]
    return len(pd.unique(np.concatenate(clusters)))


def fit_sample(
    sample: Sample[Alternatives], model: Logit, counts: str = "shares", near: Fit | None = None
) -> Fit:
    """Fit a model to a sample of its terms. A fit that is ``near`` may speed the search."""
    _check_telling(sample, model)
    _check_segments(sample, model)
    routes = sample.parts[0].routes
    is_listed = isinstance(routes, ListedRoutes)
    if is_listed:
        parameters = listed_parameters(cast(Sample[ListedRoutes], sample), model)
    else:
        parameters = unlisted_parameters(cast(Sample[UnlistedRoutes], sample), model, near)
    estimates = _estimate(sample, parameters, counts)

    has_survey = bool(sample.surveys)
    extras = {"shares": [STRAY], "poisson": [STRAY, RATE]}.get(counts, [STRAY, RATE, DISPERSION])
    names = [*model.coefficient_names(sample.segments), *(extras if has_survey else [])]
    params, covariance = _in_user_terms(estimates, np.asarray(parameters.scale), model, names)
    df_resid = sample.trips - len(parameters.names)
    if sample.errors:
        clusters = _telling_clusters(sample, bool(parameters.names))
        df_resid = clusters - 1
        if clusters <= len(estimates.values):
            unit = "pair" if has_survey else "person" if sample.has_persons else "trip"
            warn(
                f"Only {pluralise(clusters, unit)} can tell routes apart: too few for standard "
                "errors."
            )
            covariance *= np.nan
    return Fit(
        *(model, params, covariance, estimates.llf, sample.nobs),
        pair_count=len(sample.od_keys),
        df_resid=max(df_resid, 1),
        on=("survey",) * has_survey + ("trips",) * bool(sample.trips),
        counts=counts,
        trips=sample.trips,
        fingerprint=sample.fingerprint,
        segments=sample.segments,
        errors=sample.errors,
        route_set="listed" if is_listed else "all",
        u_turns=not isinstance(routes, Unlisted) or routes.routes.u_turns,
        sampling=("rates" if sample.has_rates else "shifts") if has_survey else "",
    )


def observe(
    scenario: Scenario,
    routes: ChoiceSet | AllRoutes,
    model: Logit,
    on: str | Sequence[str] | None = None,
    counts: str = "shares",
    unreproduced: str = "add",
) -> Observed:
    """Return the sample for the arguments of ``fit``, and the trips that it adds and leaves out."""
    used = check_fit_options(scenario, model, on, counts, unreproduced)
    if isinstance(routes, AllRoutes):
        return observe_unlisted(scenario, routes, model, used, counts)
    return observe_listed(scenario, routes, model, used, counts, unreproduced)


def fit(
    scenario: Scenario,
    routes: ChoiceSet | AllRoutes,
    model: Logit,
    *,
    on: str | Sequence[str] | None = None,
    counts: str = "shares",
    unreproduced: str = "add",
) -> Fit:
    """Fit a model to the scenario's observations by maximum likelihood.

    Parameters
    ----------
    scenario
        It must hold a survey, trips or both.
    routes
        The routes among which the observed pairs' travellers choose: a choice set, or
        ``AllRoutes()`` for the recursive logit.
    model
        The terms, and any fixed coefficients.
    on
        ``"survey"``, ``"trips"`` or ``"both"``. By default, whatever the scenario holds.
    counts
        What the survey tells. With ``"shares"`` the demand is unknown, and what counts is how each
        pair's travellers split over the stations. ``"poisson"`` and ``"negative_binomial"`` fit the
        counts themselves to the scenario's demand, with a free ``sampling_rate``.
    unreproduced
        Whether to ``"add"`` a trip that is none of the routes to its pair's, or to
        ``"leave_out"`` such a trip. An added route counts only for the other persons of its pair,
        as a route that is in a set because it was chosen would bias the fit.

    Returns
    -------
    Fit
        The coefficients, in utility per unit of each term, with their covariance.

    Warns
    -----
    RouteChoiceWarning
        If a cost has a positive coefficient, the routes differ too little in a term, or they miss
        many of the trips or of the surveyed travellers.

    Raises
    ------
    EstimationError
        If the observations cannot identify the model, or the fit does not converge.

    Examples
    --------
    >>> rc.fit(scenario, routes, rc.Logit(["time", "log_path_size"])).to_frame()
    """
    sample, added, left_out, uncorrected = observe(
        scenario, routes, model, on, counts, unreproduced
    )
    is_biased = False
    try:
        result = fit_sample(sample, model, counts)
    except EstimationError:
        if uncorrected is None:
            raise
        sample = uncorrected()
        result = fit_sample(sample, model, counts)
        is_biased = True
    result = replace(result, trips_added=added, trips_left_out=left_out)
    for message in fit_warnings(result, sample, scenario.network, is_biased):
        warn(message)
    return result
