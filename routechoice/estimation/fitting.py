"""``fit``: a model's coefficients from a scenario's observations."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..choicesets.choiceset import ChoiceSet
from ..errors import EstimationError, pluralise, warn
from ..models.fit_result import Fit
from ..models.logit import DISPERSION, RATE, STRAY, Logit
from ..scenario.scenario import Scenario
from ..search.arrays import F64
from ..utils.validation import check_type
from .likelihood import LogitLikelihood
from .maximisation import Estimates, UndeterminedError, maximum_likelihood, standardise
from .observations import observe
from .sample import Sample

_NO_STRAY = 1e-10
_FIRST_STRAY_ROOT = 0.05


def _starts(sample: Sample, terms: F64, offset: F64, extras: list[str]) -> list[F64]:
    guess = sample.first_guess(terms, offset)
    rest = [_FIRST_STRAY_ROOT] * (STRAY in extras)
    if RATE in extras:
        cells = sample.cells
        even = 1 / sample.sizes.repeat(sample.sizes)
        mass = cells.members @ even + cells.exposure * _FIRST_STRAY_ROOT**2
        rest.append(np.log(cells.weight.sum() / (mass @ cells.demand)))
    return [np.append(guess, rest), np.append(0 * guess, rest)]


def _fit_counts(
    sample: Sample, terms: F64, offset: F64, model: Logit, counts: str, stray: float | None
) -> Estimates:
    extras = [STRAY] * (stray is None) + [RATE] * (counts != "shares")
    likelihood = LogitLikelihood(sample, terms, offset, model.free + extras, stray or 0.0)
    estimates = maximum_likelihood(likelihood, _starts(sample, terms, offset, extras))
    if counts != "negative_binomial":
        return estimates
    seen = sample.cells.weight
    mean = np.exp(likelihood.point(*estimates.values).log_mean)
    dispersion = ((seen - mean) ** 2 - seen).sum() / (mean @ mean)
    if dispersion <= 0:  # then the likelihood falls as the dispersion leaves zero
        return estimates
    likelihood = LogitLikelihood(sample, terms, offset, [*estimates.names, DISPERSION], stray or 0)
    try:
        return maximum_likelihood(likelihood, [np.append(estimates.values, np.log(dispersion))])
    except UndeterminedError:  # too near zero to tell
        return estimates


def _estimate(sample: Sample, terms: F64, offset: F64, model: Logit, counts: str) -> Estimates:
    cells = sample.cells
    stray = model.fixed.get(STRAY, None if sample.has_survey else 0.0)
    strays = cells.weight[(cells.members.sum(axis=1) == 0) & (cells.weight > 0)]
    if stray == 0 and len(strays):
        raise EstimationError(
            f"The stray share is fixed at 0, but {pluralise(strays.sum(), 'traveller')} passed a "
            "station that none of their routes passes. Let it be estimated."
        )
    try:
        return _fit_counts(sample, terms, offset, model, counts, stray)
    except UndeterminedError:
        if stray is not None or len(strays) or not model.free:
            raise
        estimates = _fit_counts(sample, terms, offset, model, counts, 0.0)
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
    known = {**model.fixed, **dict(zip(estimates.names, values, strict=True))}
    covariance = estimates.covariance * np.outer(gradient, gradient)
    index = pd.Index(list(map(str, estimates.names)))
    return (
        pd.Series({str(name): known.get(name, 0.0) for name in names}),
        pd.DataFrame(covariance, index, index).reindex(index=names, columns=names),
    )


def _check_telling(sample: Sample, model: Logit) -> None:
    if sample.nobs > 0 and (sample.is_telling.any() or not model.free):
        return
    if sample.has_survey:
        raise EstimationError(
            "The stations tell no routes apart, so the survey cannot identify the model. That "
            "takes two or more stations, and pairs of which some routes pass a station and "
            "others do not. Add stations, or generate more routes."
        )
    raise EstimationError(
        "No observation is of a pair with two or more routes to choose from, or all such were "
        "left out, so nothing identifies the model. Generate more routes."
    )


def fit_sample(sample: Sample, model: Logit, counts: str = "shares") -> Fit:
    """Fit a model to a sample that holds all its terms."""
    _check_telling(sample, model)
    terms, centred, offset = sample.design(model)
    scaled, scale = standardise(terms, centred, model.free)
    estimates = _estimate(sample, scaled, offset, model, counts)

    pairs = np.unique(sample.od_keys)
    trips = int(sample.chosen.sum())
    has_survey = sample.has_survey
    extras = {"shares": [STRAY], "poisson": [STRAY, RATE]}.get(counts, [STRAY, RATE, DISPERSION])
    names = [*map(str, model.terms), *(extras if has_survey else [])]
    params, covariance = _in_user_terms(estimates, scale, model, names)
    clusters = len(np.unique(sample.od_keys[sample.is_telling]) if model.free else pairs)
    if has_survey and clusters <= len(estimates.values):
        warn(
            f"Only {pluralise(clusters, 'pair')} can tell routes apart: too few for standard "
            "errors."
        )
        covariance *= np.nan
    data = sample.route_offsets.tobytes() + sample.chosen.tobytes() + sample.cells.weight.tobytes()
    return Fit(
        *(model, params, covariance, estimates.llf, sample.nobs),
        pair_count=len(pairs),
        df_resid=max(clusters - 1 if has_survey else trips - len(model.free), 1),
        on=("survey",) * has_survey + ("trips",) * bool(trips),
        counts=counts,
        trips=trips,
        fingerprint=hashlib.sha256(data).hexdigest()[:16],
    )


def fit(
    scenario: Scenario,
    routes: ChoiceSet,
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
        The routes among which the observed pairs' travellers choose.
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
        ``"leave_out"`` such a trip.

    Returns
    -------
    Fit
        The coefficients, in utility per unit of each term, with their covariance.

    Raises
    ------
    EstimationError
        If the observations cannot identify the model, or the fit does not converge.

    Examples
    --------
    >>> rc.fit(scenario, routes, rc.Logit(["time", "log_path_size"])).to_frame()
    """
    check_type("model", model, Logit, "Logit([...])")
    sample, added, left_out = observe(scenario, routes, model.terms, on, counts, unreproduced)
    return replace(fit_sample(sample, model, counts), trips_added=added, trips_left_out=left_out)
