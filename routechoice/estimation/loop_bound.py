"""Keeps a fit on all routes away from the edge beyond which the model has no solution.

One district of short links can set that edge while the likelihood still rises towards it, and at
the edge trips wander there for ever. With r the spectral radius of M, they wander for about
1 / (1 - r) links. The power mean (mean of G^m 1)^(1/m) is a smooth stand-in for that, and its log
is convex in the coefficients. Where it passes a bound, the likelihood is penalised. That only
guides the search: a true maximum, on either side of the bound, is returned as it is.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from ..errors import EstimationError, warn
from ..models.recursive_logit import has_solution, name_link
from ..models.walk_sums import Factors, block_product
from ..network.link_graph import LinkGraph
from ..network.network import Network
from ..search.arrays import F64, NONE
from .all_routes_predictors import graph_and_attributes
from .likelihood import SampleLikelihood
from .maximisation import Estimates, Likelihood, maximum_likelihood
from .unlisted_sample import Unlisted

_PENALTY_PER_TRAVELLER = 0.02
_LONGEST_WANDER = 10.0
_POWER = 8
_SAFE_RADIUS, _LAST_RADIUS = 0.8, 0.999
_MOST_MISSTEPS = 6


class _Penalty(NamedTuple):
    value: float
    gradient: F64
    hessian: F64


def _wandering(factors: Factors) -> F64:
    """Return (G / bound)^m 1, by state."""
    value = np.ones((len(factors.graph), 1))
    for _ in range(_POWER):
        value = factors.solve(value / _LONGEST_WANDER)
    return value[:, 0]


def _log_derivatives(factors: Factors, attributes: F64) -> tuple[F64, F64]:
    """Return the gradient and the Hessian of the log of the mean of ``_wandering``.

    Each step solves (I - M) new = old / bound, and that equation's derivatives.
    """
    by_term = factors.derivatives(attributes)
    by_two = factors.derivatives(np.array([a * b for a, b in product(attributes, repeat=2)]))
    value = np.ones((len(factors.graph), 1))
    first = np.zeros((len(value), len(by_term)))
    second = np.zeros((len(value), len(by_two)))
    for _ in range(_POWER):
        value = factors.solve(value / _LONGEST_WANDER)
        direct = np.hstack([block_product(matrix, value) for matrix in by_term])
        first = factors.solve(first / _LONGEST_WANDER + direct)
        direct = np.hstack([block_product(matrix, value) for matrix in by_two])
        across = np.stack([block_product(matrix, first) for matrix in by_term], axis=1)
        across = (across + across.swapaxes(1, 2)).reshape(second.shape)
        second = factors.solve(second / _LONGEST_WANDER + direct + across)
    gradient = first.sum(axis=0) / value.sum()
    moments = second.sum(axis=0).reshape(len(gradient), -1) / value.sum()
    return gradient, moments - np.outer(gradient, gradient)


def _penalty(graph: LinkGraph, attributes: F64, utility: F64) -> _Penalty | None:
    """Return exp(x) - 1 - x - x² / 2, which leaves 0 smoothly, for x = log(power mean / bound)."""
    # Far from the edge G can still be large, where routes branch faster than their utility falls.
    if has_solution(graph, utility - np.log(_SAFE_RADIUS)):
        return None
    factors = Factors(graph, utility)
    if not 1 < (mean := _wandering(factors).mean()) < np.inf:
        return None
    excess = float(np.log(mean)) / _POWER
    gradient, hessian = (each / _POWER for each in _log_derivatives(factors, attributes))
    bend = np.expm1(excess)
    slope = bend - excess
    hessian = slope * hessian + bend * np.outer(gradient, gradient)
    return _Penalty(slope - excess**2 / 2, slope * gradient, hessian)


class _Arcs(NamedTuple):
    """One part's graph, and how its coefficients follow from the parameters."""

    network: Network
    graph: LinkGraph
    attributes: F64
    fixed: F64
    matrix: F64

    def utility(self, params: F64) -> F64:
        return (self.fixed + self.matrix @ params) @ self.attributes


def _arcs_of_parts(likelihood: SampleLikelihood) -> Iterator[_Arcs]:
    parameters = likelihood.parameters
    extras = len(likelihood.names) - len(parameters.names)
    for part in likelihood.sample.parts:
        if isinstance(own := part.routes, Unlisted):
            graph, attributes = graph_and_attributes(
                own.network, own.routes, own.terms, part.od_keys
            )
            matrix = np.pad(parameters.matrix(part.segment), ((0, 0), (0, extras)))
            yield _Arcs(own.network, graph, attributes, parameters.fixed(part.segment), matrix)


class _NearEdge(Likelihood):
    """The plain likelihood, which gives up once the search keeps running into the edge."""

    def __init__(self, plain: SampleLikelihood, parts: list[_Arcs]) -> None:
        super().__init__(plain.names, plain.nobs, is_clustered=plain.is_clustered)
        self.plain = plain
        self.parts = parts
        self._is_inside: dict[bytes, bool] = {}

    def loglike(self, params: F64) -> float:
        if (key := params.tobytes()) not in self._is_inside:
            self._is_inside[key] = all(
                has_solution(part.graph, part.utility(params) - np.log(_LAST_RADIUS))
                for part in self.parts
            )
        if list(self._is_inside.values()).count(False) > _MOST_MISSTEPS:
            raise EstimationError("The likelihood rises towards the edge.")
        return self.plain.loglike(params) if self._is_inside[key] else -np.inf

    def score_obs(self, params: F64) -> F64:
        return self.plain.score_obs(params)

    def information_obs(self, params: F64) -> F64 | None:
        return self.plain.information_obs(params)

    def hessian(self, params: F64) -> F64:
        return self.plain.hessian(params)


class _Bounded(Likelihood):
    """The likelihood less the penalty of each of its parts."""

    def __init__(self, plain: SampleLikelihood, parts: list[_Arcs]) -> None:
        super().__init__(plain.names, plain.nobs, is_clustered=plain.is_clustered)
        self.plain = plain
        self.parts = parts
        self._last: tuple[bytes, _Penalty] | None = None

    def penalty(self, params: F64) -> _Penalty:
        if self._last is not None and self._last[0] == params.tobytes():
            return self._last[1]
        weight = _PENALTY_PER_TRAVELLER * self.nobs
        value = 0.0
        gradient = np.zeros(len(params))
        hessian = np.zeros((len(params), len(params)))
        for part in self.parts:
            if each := _penalty(part.graph, part.attributes, part.utility(params)):
                value += weight * each.value
                gradient += weight * each.gradient @ part.matrix
                hessian += weight * part.matrix.T @ each.hessian @ part.matrix
        self._last = params.tobytes(), _Penalty(value, gradient, hessian)
        return self._last[1]

    def loglike(self, params: F64) -> float:
        llf = self.plain.loglike(params)
        return llf - self.penalty(params).value if np.isfinite(llf) else llf

    def score(self, params: F64) -> F64:
        return self.plain.score(params) - self.penalty(params).gradient

    def score_obs(self, params: F64) -> F64:
        scores = self.plain.score_obs(params)
        return scores - self.penalty(params).gradient / len(scores)

    def information_obs(self, params: F64) -> F64 | None:
        return self.plain.information_obs(params)

    def hessian(self, params: F64) -> F64:
        return self.plain.hessian(params) - self.penalty(params).hessian


def _warn_of_bound(parts: list[_Arcs], params: F64) -> None:
    by_part = [_wandering(Factors(part.graph, part.utility(params))) for part in parts]
    part, wandering = max(zip(parts, by_part, strict=True), key=lambda pair: pair[1].max())
    state = int(np.argmax(wandering * (part.graph.direction != NONE)))
    warn(
        "The coefficients on all routes are held at a bound, beyond which trips would circle for "
        "ever, so their intervals are too narrow. The loops are cheapest around link "
        f"{name_link(part.network, part.graph, state)}. Add link_count and u_turns if the model "
        "lacks them, merge very short links, or use generated routes."
    )


def maximum_within_bound(likelihood: SampleLikelihood, starts: Sequence[F64]) -> Estimates:
    """Maximise a likelihood. On all routes, stay at the bound if no maximum lies beyond it."""
    tolerance = likelihood.parameters.tolerance
    parts = list(_arcs_of_parts(likelihood)) if likelihood.parameters.names else []
    if not parts:
        return maximum_likelihood(likelihood, starts, tolerance)
    bounded = _Bounded(likelihood, parts)
    estimates = maximum_likelihood(bounded, starts, tolerance)
    if (penalty := bounded.penalty(estimates.values).value) == 0:
        return estimates
    with suppress(EstimationError):
        return maximum_likelihood(_NearEdge(likelihood, parts), [estimates.values], tolerance)
    _warn_of_bound(parts, estimates.values)
    return estimates._replace(llf=estimates.llf + penalty)
