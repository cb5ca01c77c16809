"""Fits a model with shrinkage, so that it can also learn how much drivers favour each link."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from ..models.logit import STRAY, Logit
from ..models.terms import LinkPreference
from ..network.network import Network
from ..search.arrays import F64
from ..search.routes.forest import as_lists, select, sum_steps
from .likelihood import LogitPoint
from .sample import Sample

# The prior of a coefficient, per typical difference of its term. It only keeps the fit finite.
_TERM_SPREAD = 10.0
_FIRST_LOG_STRAY = -5.0
_LOG_STRAY_BOUNDS = -16.0, 0.0
_STOPPING = {"ftol": 1e-5, "maxiter": 100}


def _link_differences(sample: Sample, directions: int) -> "csr_array[np.float64]":
    """Return each route's directions less those of its group's first, which leaves few entries."""
    first, steps = as_lists(sample.forest)
    drives = csr_array((np.ones(len(steps)), steps, first), (len(first) - 1, directions))
    return csr_array(drives - drives[sample.route_offsets[:-1].repeat(sample.sizes)])


def _link_spreads(sample: Sample, network: Network, spread: float) -> F64:
    """Give each link its share of a typical route's variance, so that splitting one is harmless."""
    shortest = select(sample.forest, sample.route_offsets[:-1])
    typical = sum_steps(shortest, network.cost[shortest.label]).mean()
    return np.asarray(spread * np.sqrt(network.cost / (typical or 1.0)))


def _loss(
    sample: Sample, offset: F64, terms: F64, links: "csr_array[np.float64]"
) -> Callable[[F64], tuple[float, F64]]:
    """The parameters are the log of the stray share, then those of the terms and of the links."""
    count = terms.shape[1]
    precision = np.concatenate([[0], np.full(count, _TERM_SPREAD**-2), np.ones(links.shape[1])])

    def loss(params: F64) -> tuple[float, F64]:
        utility = offset + terms @ params[1 : count + 1] + links @ params[count + 1 :]
        point = LogitPoint(sample, utility, {STRAY: np.exp(params[0] / 2)})
        by_log_stray = np.exp(params[:1]) * point.by_stray
        gradient = np.r_[by_log_stray, point.by_utility @ terms, links.T @ point.by_utility]
        return (precision * params) @ params / 2 - point.llf, precision * params - gradient

    return loss


def fit_penalised(sample: Sample, model: Logit, network: Network, spread: float = 0.0) -> Logit:
    """Return the model with every term fixed at the posterior's mode (a ridge estimate).

    With a ``spread``, it gains a ``link_preference``. Its prior is normal, and sums along a typical
    route to that standard deviation.
    """
    raw, terms, offset = sample.design(model)
    varies = (np.abs(terms) > 1e-10 * np.abs(raw).max(axis=0)).sum(axis=0)
    scale = np.where(varies > 0, np.sqrt((terms**2).sum(axis=0) / np.maximum(varies, 1)), np.inf)
    terms = terms / scale
    spreads = _link_spreads(sample, network, spread)
    links = _link_differences(sample, len(spreads)) if spread else csr_array((len(terms), 0))
    used = np.flatnonzero(np.bincount(links.indices))
    links = csr_array(links[:, used] * spreads[used])

    start = np.hstack([_FIRST_LOG_STRAY, sample.first_guess(terms, offset), np.zeros(len(used))])
    bounds = [_LOG_STRAY_BOUNDS, *[(-np.inf, np.inf)] * (len(start) - 1)]
    loss = _loss(sample, offset, terms, links)
    mode = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_STOPPING).x  # type: ignore[call-overload]

    values = dict(zip(model.free, mode[1 : len(scale) + 1] / scale, strict=True))
    values |= {term: value for term, value in model.fixed.items() if term != STRAY}
    if len(used):
        table = network.directions.to_frame().iloc[used]
        values[LinkPreference(table.assign(utility=mode[len(scale) + 1 :] * spreads[used]))] = 1.0
    return Logit(model.terms, fixed=values)
