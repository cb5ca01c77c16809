"""Fits a model with shrinkage, so that it can also learn how much drivers favour each link."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array, get_index_dtype, vstack

from ..models.logit import STRAY, Logit
from ..models.terms import LinkPreference
from ..network.network import Network
from ..scenario.survey import Sparse
from ..search.arrays import F64, offsets
from ..search.routes.forest import as_lists, select, sum_steps
from .likelihood import PartLikelihood
from .listed_logit import ListedRoutes, LogitPrediction
from .sample import Sample

# The prior of a coefficient, per typical difference of its term. It only keeps the fit finite.
_TERM_SPREAD = 10.0
_FIRST_LOG_STRAY = -5.0
_LOG_STRAY_BOUNDS = -16.0, 0.0
_STOPPING = {"ftol": 1e-5, "maxiter": 100}


def _link_differences(routes: ListedRoutes, directions: int) -> Sparse:
    """Return each route's directions less those of its group's first, which leaves few entries."""
    if routes.link_differences is not None:
        return routes.link_differences
    first, steps = as_lists(routes.forest)
    first = first.astype(get_index_dtype(maxval=first[-1]))  # narrow indices multiply faster
    drives = csr_array((np.ones(len(steps)), steps, first), (len(first) - 1, directions))
    differences = csr_array(drives - drives[routes.route_offsets[:-1].repeat(routes.sizes)])
    differences.sort_indices()
    return differences


def with_link_differences(sample: Sample[ListedRoutes], network: Network) -> Sample[ListedRoutes]:
    """Work out once what ``fit_penalised`` would for each part of the sample that it is given."""
    parts = []
    for part in sample.parts:
        differences = _link_differences(part.routes, len(network.directions))
        parts.append(replace(part, routes=replace(part.routes, link_differences=differences)))
    return replace(sample, parts=parts)


def _link_spreads(listed: list[ListedRoutes], network: Network, spread: float) -> F64:
    """Give each link its share of a typical route's variance, so that splitting one is harmless."""
    shortest = [select(routes.forest, routes.route_offsets[:-1]) for routes in listed]
    typical = np.concatenate([sum_steps(it, network.cost[it.label]) for it in shortest]).mean()
    return np.asarray(spread * np.sqrt(network.cost / (typical or 1.0)))


def _loss(
    sample: Sample[ListedRoutes], offset: F64, terms: F64, links: Sparse
) -> Callable[[F64], tuple[float, F64]]:
    """The parameters are the log of the stray share, then those of the terms and of the links."""
    count = terms.shape[1]
    precision = np.concatenate([[0], np.full(count, _TERM_SPREAD**-2), np.ones(links.shape[1])])
    ends = offsets([len(part.routes.terms) for part in sample.parts])[1:-1]

    def loss(params: F64) -> tuple[float, F64]:
        utility = offset + terms @ params[1 : count + 1] + links @ params[count + 1 :]
        llf = by_stray = 0.0
        by_part = []
        for part, own in zip(sample.parts, np.split(utility, ends), strict=True):
            prediction = LogitPrediction(part.routes, own)
            point = PartLikelihood(part, prediction.value, {STRAY: np.exp(params[0] / 2)})
            llf += point.llf
            by_stray += point.by_stray
            by_part.append(prediction.utility_gradient(point.by_value))
        by_utility = np.concatenate(by_part)
        gradient = np.r_[np.exp(params[0]) * by_stray, by_utility @ terms, links.T @ by_utility]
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
    spreads = _link_spreads(listed, network, spread)
    links: Sparse = csr_array((len(terms), 0))
    if spread:
        links = vstack([_link_differences(routes, len(spreads)) for routes in listed], "csr")
    used = np.flatnonzero(np.bincount(links.indices))
    column = np.zeros(len(spreads), links.indices.dtype)
    column[used] = np.arange(len(used))
    scaled = links.data * spreads[links.indices], column[links.indices], links.indptr
    links = csr_array(scaled, (len(terms), len(used)))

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
