"""Fits a model with shrinkage, so that it can also learn how much drivers favour each link."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from ..models.logit import STRAY, Logit, logit_log_probabilities, per_pair
from ..models.preference import LinkPreference
from ..network.network import Network
from ..search.arrays import F64
from ..search.forest import as_lists, select, sum_steps
from .fitting import UTILITY_PER_STRETCH, WILDEST_STRETCH
from .sample import Sample

# The prior of a coefficient, per typical difference of its term. It only keeps the fit finite.
_TERM_SPREAD = 10.0
_FIRST_LOG_STRAY, _LOG_STRAYS = -5.0, (-16.0, 0.0)
_CLIMB = {"ftol": 1e-5, "maxiter": 100}


def _link_differences(sample: Sample, directions: int) -> "csr_array[np.float64]":
    """Return each route's directions less those of its group's first, which leaves few entries."""
    first, steps = as_lists(sample.forest)
    drives = csr_array((np.ones(len(steps)), steps, first), (len(first) - 1, directions))
    return csr_array(
        drives - drives[sample.route_offsets[:-1].repeat(np.diff(sample.route_offsets))]
    )


def _link_spreads(sample: Sample, network: Network, spread: float) -> F64:
    """Give each link its share of a typical route's variance, so that splitting one is harmless."""
    shortest = select(sample.forest, sample.route_offsets[:-1])
    typical = sum_steps(shortest, network.cost[shortest.label]).mean()
    return np.asarray(spread * np.sqrt(network.cost / (typical or 1.0)))


def likelihood_slopes(sample: Sample, utility: F64, stray: float) -> tuple[float, F64, float]:
    """Return the log-likelihood, and its slopes by each utility and by the log stray share."""
    cells, log_probability = sample.cells, logit_log_probabilities(utility, sample.route_offsets)
    probability = np.exp(log_probability)
    mass = cells.members @ probability + cells.exposure * stray
    drawn = sample.chosen + probability * (cells.members.T @ (cells.weight / mass))
    return (
        float(sample.chosen @ log_probability + cells.weight @ np.log(mass)),
        drawn - probability * per_pair(np.add, drawn, sample.route_offsets),
        float(stray * (cells.weight / mass) @ cells.exposure),
    )


def _loss(
    sample: Sample, offset: F64, terms: F64, links: "csr_array[np.float64]"
) -> Callable[[F64], tuple[float, F64]]:
    """The parameters are the log of the stray share, then those of the terms and of the links."""
    count = terms.shape[1]
    precision = np.concatenate([[0], np.full(count, _TERM_SPREAD**-2), np.ones(links.shape[1])])

    def loss(params: F64) -> tuple[float, F64]:
        utility = offset + terms @ params[1 : count + 1] + links @ params[count + 1 :]
        value, slope, by_stray = likelihood_slopes(sample, utility, np.exp(params[0]))
        gradient = np.concatenate([[by_stray], slope @ terms, links.T @ slope])
        return (precision * params) @ params / 2 - value, precision * params - gradient

    return loss


def fit_penalised(sample: Sample, model: Logit, network: Network, spread: float = 0.0) -> Logit:
    """Return the model with every term fixed at the peak of the posterior.

    With a ``spread``, it gains a ``link_preference``. Its prior is normal, and sums along a typical
    route to that standard deviation.
    """
    sample, sizes = sample.of_terms(model.terms), np.diff(sample.route_offsets)
    offset = sample.terms @ np.array([model.fixed.get(term, 0.0) for term in model.terms])
    raw = sample.of_terms(model.free).terms
    terms = raw - per_pair(np.add, raw, sample.route_offsets) / sizes.repeat(sizes)[:, None]
    varies = (np.abs(terms) > 1e-10 * np.abs(raw).max(axis=0)).sum(axis=0)
    scale = np.where(varies > 0, np.sqrt((terms**2).sum(axis=0) / np.maximum(varies, 1)), np.inf)
    terms, spreads = terms / scale, _link_spreads(sample, network, spread)
    links = _link_differences(sample, len(spreads)) if spread else csr_array((len(terms), 0))
    used = np.flatnonzero(np.bincount(links.indices))
    links = csr_array(links[:, used] * spreads[used])

    wanted = UTILITY_PER_STRETCH * np.minimum(sample.stretch, WILDEST_STRETCH) - offset
    guess = np.linalg.lstsq(terms.T @ terms, terms.T @ wanted)[0]
    start = np.concatenate([[_FIRST_LOG_STRAY], guess, np.zeros(len(used))])
    bounds = [_LOG_STRAYS, *[(-np.inf, np.inf)] * (len(start) - 1)]
    loss = _loss(sample, offset, terms, links)
    peak = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_CLIMB).x  # type: ignore[call-overload]

    values = dict(zip(model.free, peak[1 : len(scale) + 1] / scale, strict=True))
    values |= {term: value for term, value in model.fixed.items() if term != STRAY}
    if len(used):
        table = network.directions.to_frame().iloc[used]
        values[LinkPreference(table.assign(utility=peak[len(scale) + 1 :] * spreads[used]))] = 1.0
    return Logit(model.terms, fixed=values)
