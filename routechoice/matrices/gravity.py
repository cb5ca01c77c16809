"""The gravity model about which the cells vary, as a log-linear design with a normal prior.

log μ = log prior + level + origin's effect + destination's effect + Σ b log size + log f(cost),
where f is Tanner's function, cost^a exp(b cost). With a prior, all but the first term correct it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from ..errors import InputError
from ..models.route_choice import Sparse
from ..network.directed_links import ROLES
from ..search.arrays import F64, I64, NONE, Flags
from .evidence import Evidence
from .matrix_cells import RouteUse, indicator
from .zone_data import TOTALS

MOST_UNKNOWNS = 12_000
RARELY = 0.01
"""A pair of which a smaller share of the trips passes a site counts as passing none."""
_FREE, _FIXED = 5.0, 1e-6
# What a pair that the prior lacks is first given, as a share of its zones' mean pair.
_GAP_SHARE = 0.02
_MOST_SLOPES = 1_000
_UNSEEN = 0.2


class _Term(NamedTuple):
    columns: Sparse
    mean: float
    spread: float
    is_learned: bool = False
    """Whether the data say how far its coefficients spread."""


@dataclass(frozen=True, eq=False)
class Gravity:
    """The first coefficient is the level; the last, which has no column, the log sampling rate."""

    design: Sparse
    offset: F64
    mean: F64
    spread: F64
    group: I64
    """Coefficients of one group share a spread that is learned. Others have ``NONE``."""
    is_gap: Flags
    """Marks the cells that a prior lacks."""


def _column(values: F64) -> Sparse:
    return csr_array(values[:, None])


def _effects(labels: I64) -> Sparse:
    names, column = np.unique(labels, return_inverse=True)
    return indicator(column, len(names))


def _centred(values: F64) -> F64:
    """What is unknown gets the mean."""
    return values * 0 if np.isnan(values).all() else np.nan_to_num(values - np.nanmean(values))


def _log_size(size: F64) -> F64:
    return _centred(np.log(size + 0.01 * np.nan_to_num(size).mean() + 1e-300))


def _deterrence(cost: F64) -> tuple[F64, F64]:
    """Return the two terms of Tanner's function, in units of the mean cost."""
    relative = cost / (np.nan_to_num(cost).mean() or 1.0)
    return _centred(np.log(relative + 0.05)), _centred(relative)


def _size_terms(evidence: Evidence, is_live: Flags) -> list[_Term]:
    """Trips are first taken to grow in step with a zone's total, or else with its sizes."""
    terms = []
    for role, total in zip(ROLES, TOTALS, strict=True):
        sizes = {name: size for (side, name), size in evidence.zones.sizes.items() if side == role}
        for name, size in sizes.items():
            power = float(name == total) if total in sizes else 1 / len(sizes)
            mean, spread = (power, 0.5) if evidence.prior is None else (0.0, 0.1)
            terms.append(_Term(_column(_log_size(size[is_live])), mean, spread))
    return terms


def _unseen_terms(passes: F64, is_surprise: Flags, doubt: float) -> list[_Term]:
    """The pairs that the sites miss are no random sample, and may differ as a whole.

    The trend with the share that is missed is learned from the pairs that are partly seen. It need
    not hold for those that are never seen, so these share an error that no site can reduce: a model
    discrepancy, in the sense of Kennedy and O'Hagan (2001).
    """
    missed = (1 - passes).clip(min=0)
    is_unseen = ((passes < RARELY) & ~is_surprise).astype(np.float64)
    return [_Term(_column(each), 0.0, _UNSEEN * doubt**0.5) for each in (missed, is_unseen)]


def _prior_offset(prior: F64, ends: list[I64]) -> F64:
    """A pair that the prior lacks gets a little, in step with its zones' totals."""
    weights = [np.bincount(end, prior + 0.01 * prior.mean())[end] for end in ends]
    filling = weights[0] * weights[1]
    return np.log(np.where(prior > 0, prior, _GAP_SHARE * prior.mean() * filling / filling.mean()))


def gravity_model(evidence: Evidence, use: RouteUse, stray: float, is_live: Flags) -> Gravity:
    """Build the model for the cells that may hold trips."""
    cells, prior = evidence.cells, evidence.prior
    ends = [end[is_live] for end in cells.ends]
    segment = cells.segment[is_live]
    everyone = np.ones(len(segment))
    log_cost, plain_cost = _deterrence(use.cost[is_live])
    # A prior is expected to be off by less than a bare gravity model.
    doubt = 1.0 if prior is None else 0.15
    terms = [
        _Term(_column(everyone), 0.0, _FREE if prior is None else 0.3),
        _Term(_column(log_cost), -0.5 * (prior is None), doubt),
        _Term(_column(plain_cost), -1.0 * (prior is None), doubt),
        *(_Term(_effects(end), 0.0, doubt, is_learned=True) for end in ends),
        *_size_terms(evidence, is_live),
    ]
    offset = 0 * everyone
    is_gap = np.zeros(len(segment), np.bool_)
    if prior is not None:
        offset = _prior_offset(prior[is_live], ends)
        is_gap = prior[is_live] == 0
        # A noisy prior exaggerates the differences between pairs.
        terms.append(_Term(_column(_centred(np.where(is_gap, np.nan, offset))), 0.0, 0.1))
    if evidence.survey is not None:
        # Unless drivers may stray, an interview off its pair's routes shows a fault of the routes,
        # and must not raise all the pairs that are unseen.
        is_surprise = (evidence.seen.sum(axis=1)[is_live] > 0) & (stray == 0)
        terms += _unseen_terms(use.passes.sum(axis=1)[is_live], is_surprise, doubt)
        # Some zones' trips are longer than others'.
        slopes = [csr_array(_effects(end) * log_cost[:, None]) for end in ends]
        if sum(each.shape[1] for each in slopes) <= _MOST_SLOPES:
            terms += [_Term(each, 0.0, 0.3 * doubt, is_learned=True) for each in slopes]
    if is_gap.any():
        terms.append(_Term(_column(is_gap * everyone), 0.0, 3.0))
        terms.append(_Term(_column(is_gap * log_cost), -1.0, 1.0))
    if len(cells.segments) > 1:
        own = _effects(segment)
        terms.append(_Term(own, 0.0, _FREE if prior is None else 0.3))
        terms.append(_Term(csr_array(own * log_cost[:, None]), 0.0, doubt))
        by_segment = (_effects(end * len(cells.segments) + segment) for end in ends)
        terms += [_Term(each, 0.0, doubt / 2, is_learned=True) for each in by_segment]
    is_rate_free = evidence.survey is not None and not evidence.has_rates
    terms.append(_Term(_column(0 * everyone), 0.0, _FREE if is_rate_free else _FIXED))

    widths = [term.columns.shape[1] for term in terms]
    if (
        unknowns := sum(widths) + len(evidence.counts) + len(evidence.zones.totals)
    ) > MOST_UNKNOWNS:
        raise InputError(
            f"The zones' effects, the counts and the zone totals come to {unknowns:,}, more than "
            f"the {MOST_UNKNOWNS:,} that can be estimated together. Merge zones or segments."
        )
    return Gravity(
        csr_array(hstack([term.columns for term in terms], format="csr")),
        offset,
        np.repeat([term.mean for term in terms], widths),
        np.repeat([term.spread for term in terms], widths),
        np.repeat([at if term.is_learned else NONE for at, term in enumerate(terms)], widths),
        is_gap,
    )
