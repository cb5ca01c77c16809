"""Fits a model with shrinkage, so that it can also learn how much drivers favour each link."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ..models.logit import STRAY, Logit
from ..models.terms import LinkPreference
from ..network.network import Network
from ..search.arrays import F64, offsets
from .likelihood import PartLikelihood
from .link_differences import LinkDifferences
from .listed_logit import ListedRoutes, LogitPrediction
from .sample import Sample

# The prior of a coefficient, per typical difference of its term. It only keeps the fit finite.
_TERM_SPREAD = 10.0
_FIRST_LOG_STRAY = -5.0
_LOG_STRAY_BOUNDS = -16.0, 0.0
_STOPPING = {"ftol": 1e-5, "maxiter": 100}


def _link_differences(routes: ListedRoutes, network: Network) -> LinkDifferences:
    if routes.link_differences is not None:
        return routes.link_differences
    return LinkDifferences.of(routes.forest, routes.route_offsets, network.cost)


def with_link_differences(sample: Sample[ListedRoutes], network: Network) -> Sample[ListedRoutes]:
    """Work out once what ``fit_penalised`` would for each part of the sample that it is given."""
    parts = []
    for part in sample.parts:
        differences = _link_differences(part.routes, network)
        parts.append(replace(part, routes=replace(part.routes, link_differences=differences)))
    return replace(sample, parts=parts)


def _link_spreads(links: LinkDifferences, network: Network, spread: float) -> F64:
    """Give each link its share of a typical route's variance, so that splitting one is harmless."""
    typical = links.cost[links.back == 0].mean()
    return np.asarray(spread * np.sqrt(network.cost / (typical or 1.0)))


def _loss(
    sample: Sample[ListedRoutes], offset: F64, terms: F64, links: LinkDifferences | None
) -> Callable[[F64], tuple[float, F64]]:
    """The parameters are the log of the stray share, then those of the terms and of the links."""
    count = terms.shape[1]
    link_count = 0 if links is None else links.from_likest.shape[1]
    precision = np.concatenate([[0], np.full(count, _TERM_SPREAD**-2), np.ones(link_count)])
    ends = offsets([len(part.routes.terms) for part in sample.parts])[1:-1]

    def loss(params: F64) -> tuple[float, F64]:
        utility = offset + terms @ params[1 : count + 1]
        if links is not None:
            utility += links.by_route(params[count + 1 :])
        llf = by_stray = 0.0
        by_part = []
        for part, own in zip(sample.parts, np.split(utility, ends), strict=True):
            prediction = LogitPrediction(part.routes, own)
            point = PartLikelihood(part, prediction.value, {STRAY: np.exp(params[0] / 2)})
            llf += point.llf
            by_stray += point.by_stray
            by_part.append(prediction.utility_gradient(point.by_value))
        by_utility = np.concatenate(by_part)
        by_link = np.empty(0) if links is None else links.by_link(by_utility)
        gradient = np.hstack([np.exp(params[0]) * by_stray, by_utility @ terms, by_link])
        return (precision * params) @ params / 2 - llf, precision * params - gradient

    return loss


def fit_penalised(
    sample: Sample[ListedRoutes], model: Logit, network: Network, spread: float = 0.0
) -> Logit:
    """Return the model with every term fixed at the posterior's mode (a ridge estimate).

    With a ``spread``, it gains a ``link_preference``. Its prior is normal, and sums along a typical
    route to that standard deviation. The model must have no terms by segment.
    """
    listed = [part.routes for part in sample.parts]
    is_free = np.isin(model.terms, model.free)
    centred = np.vstack([routes.centred for routes in listed])
    offset = centred @ [model.fixed.get(term, 0.0) for term in model.terms]
    largest = np.max([np.abs(routes.terms).max(axis=0) for routes in listed], axis=0)
    terms = centred[:, is_free]
    varies = (np.abs(terms) > 1e-10 * largest[is_free]).sum(axis=0)
    scale = np.where(varies > 0, np.sqrt((terms**2).sum(axis=0) / np.maximum(varies, 1)), np.inf)
    terms = terms / scale
    links, used = None, np.empty(0, np.int64)
    if spread:
        links = LinkDifferences.join([_link_differences(routes, network) for routes in listed])
        spreads = _link_spreads(links, network, spread)
        links, used = links.narrowed(spreads)

    wanted = np.concatenate([routes.plausible_utility for routes in listed]) - offset
    guess = np.linalg.lstsq(terms.T @ terms, terms.T @ wanted)[0]
    start = np.hstack([_FIRST_LOG_STRAY, guess, np.zeros(len(used))])
    bounds = [_LOG_STRAY_BOUNDS, *[(-np.inf, np.inf)] * (len(start) - 1)]
    loss = _loss(sample, offset, terms, links)
    mode = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_STOPPING).x  # type: ignore[call-overload]

    values = dict(zip(model.free, mode[1 : len(scale) + 1] / scale, strict=True))
    values |= {term: value for term, value in model.fixed.items() if term != STRAY}
    if len(used):
        table = network.directions.to_frame().iloc[used]
        table = table.assign(utility=mode[len(scale) + 1 :] * spreads[used])
        pairs = network.directions.pair_frame(sample.od_keys)[["origin", "destination"]]
        values[LinkPreference(table, pairs)] = 1.0
    return Logit(model.terms, fixed=values)
