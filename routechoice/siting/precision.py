"""The stations that would make a model's coefficients most precise.

A pair's expected count at a station is m = trips × shifts × (chance of passing + stray), and g is
its gradient. With the demand unknown, the information is the sum over pairs of
Σ g gᵀ / m − (Σ g)(Σ g)ᵀ / Σ m. The aim is its greatest determinant (a D-optimal design).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd
from scipy.sparse import csc_array, csr_array, hstack, vstack

from ..assignment.assignment_result import Assignment
from ..errors import InputError
from ..search.arrays import F64, I64, TOLERANCE
from .interception import MOST_CROSSINGS, Sites, crossing_count, distinct_sites, missed_routes

_MOST_DESIGNS = 2_000
# Keeps the determinant above 0 until there are enough stations to tell every term apart.
_RIDGE = 1e-9


def _ratio(above: F64, below: F64) -> F64:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)


@dataclass(frozen=True, eq=False)
class Design:
    """What each site would see of each pair, in the entries of one sparse matrix."""

    seen: "csc_array[np.float64]"
    """By pair and site, the trips that pass."""
    gradient: F64
    """By term and entry."""
    strays: F64
    """By pair, the trips that any site sees off the routes."""
    shifts: F64

    def _outer_sums(self, vectors: F64, totals: F64) -> F64:
        """Add up, for each site, its entries' outer products over their totals."""
        filled = np.flatnonzero(np.diff(self.seen.indptr))
        sums = np.zeros((len(self.shifts), len(vectors), len(vectors)))
        for term, row in enumerate(_ratio(vectors, totals)):
            sums[filled, term] = np.add.reduceat(row * vectors, self.seen.indptr[filled], axis=1).T
        return sums

    @cached_property
    def _own(self) -> F64:
        counts = self.seen.data + self.strays[self.seen.indices]
        return self._outer_sums(self.gradient, counts) * self.shifts[:, None, None]

    def _totals(self, sites: list[int]) -> tuple[F64, F64]:
        total = self.strays * self.shifts[sites].sum()
        gradient = np.zeros((len(self.gradient), len(total)))
        for site in sites:
            entries = slice(*self.seen.indptr[site : site + 2])
            total[self.seen.indices[entries]] += self.shifts[site] * self.seen.data[entries]
            gradient[:, self.seen.indices[entries]] += self.shifts[site] * self.gradient[:, entries]
        return total, gradient

    def information(self, sites: list[int]) -> F64:
        total, gradient = self._totals(sites)
        return np.asarray(self._own[sites].sum(axis=0) - _ratio(gradient, total) @ gradient.T)

    def with_each(self, sites: list[int]) -> F64:
        """Return the information of these sites and, in turn, each new one."""
        total, gradient = self._totals(sites)
        shifts = self.shifts[-1]
        total += shifts * self.strays
        unseen = self._own[sites].sum(axis=0) - _ratio(gradient, total) @ gradient.T
        total, gradient = total[self.seen.indices], gradient.take(self.seen.indices, axis=1)
        now = self._outer_sums(gradient + shifts * self.gradient, total + shifts * self.seen.data)
        return np.asarray(unseen + self._own + self._outer_sums(gradient, total) - now)


def uncertain_terms(assignment: Assignment) -> list[str]:
    """Return the coefficients that the fit estimated or, if there are none, all of them."""
    if assignment.model is None:
        raise InputError("These flows have no coefficients to estimate. Assign with a model.")
    return assignment.resolved.free or list(assignment.resolved.names)


def design_of(assignment: Assignment, sites: Sites, new: I64) -> Design:
    """Lay out the existing sites and then some candidates, each with the existing mean shifts."""
    watched = csr_array(hstack([sites.existing, sites.candidates[:, new]]))
    terms = list(map(assignment.resolved.names.index, uncertain_terms(assignment)))
    blocks, totals, size = [], [], 0.0
    by_segment = (
        (own.resolved, *each) for own in assignment.by_segment() for each in own.by_route()
    )
    for model, part, trips in by_segment:
        size += crossing_count(part.routes.forest, watched).sum()
        if size > MOST_CROSSINGS:
            raise InputError(
                f"The routes pass the candidates more than {MOST_CROSSINGS:,} times, too often to "
                "weigh them for precision. Name fewer candidates, or assign fewer pairs."
            )
        passes = part.incidence(watched)
        # As the imaginary part, a gradient of 0 keeps its entry.
        packed = trips * (1 + 1j * model.widen(part.log_gradient).T[terms])
        rows = np.arange(len(trips)), part.routes.route_offsets
        blocks.append([csr_array((values, *rows)) @ passes for values in packed])
        totals.append(np.add.reduceat(trips, part.routes.route_offsets[:-1]))
    by_term = [csc_array(vstack(parts)) for parts in zip(*blocks, strict=True)]
    mean_shifts = sites.shifts.mean() if len(sites.shifts) else 1
    shifts = np.append(sites.shifts, np.full(len(new), mean_shifts))
    gradient = np.array([each.data.imag for each in by_term])
    strays = assignment.resolved.stray * np.concatenate(totals)
    return Design(by_term[0].real, gradient, strays, shifts)


@dataclass(frozen=True, eq=False)
class _DOptimalSearch:
    design: Design
    existing: list[int]
    ridge: F64

    def best_next(self, chosen: list[int]) -> tuple[float, int]:
        """Return the greatest log determinant with one more site, and that site."""
        taken = self.existing + chosen
        score = np.linalg.slogdet(self.design.with_each(taken) + self.ridge)[1]
        score[taken] = -np.inf
        return float(score.max()), int(score.argmax())

    def exhaustively(self, sites: range, n: int) -> list[int]:
        tried = [(self.best_next(list(some)), some) for some in combinations(sites, n - 1)]
        (_, last), others = max(tried)
        return sorted([*others, last])  # which of them came last is down to rounding

    def by_exchange(self, n: int) -> list[int]:
        """Add the best site n times, then swap sites while that helps (Fedorov's exchange)."""
        chosen: list[int] = []
        while len(chosen) < n:
            score, site = self.best_next(chosen)
            chosen.append(site)
        kept = 1
        while kept < n:
            better, site = self.best_next(chosen[1:])
            is_better = better > score + 1e3 * TOLERANCE
            chosen = [*chosen[1:], site if is_better else chosen[0]]
            score = max(score, better)
            kept = 1 if is_better else kept + 1
        return chosen


def most_precise(assignment: Assignment, sites: Sites, n: int) -> tuple[I64, bool]:
    """Choose among the candidates, and tell whether every choice was tried."""
    count = len(sites.shifts)
    every = csr_array(hstack([sites.existing, sites.candidates]))
    useful = distinct_sites(missed_routes(assignment, every[:, :0]), every)
    useful = useful[useful >= count] - count
    if (n := min(n, len(useful))) == 0:
        return useful, True
    design = design_of(assignment, sites, useful)
    most = design.information(list(range(len(design.shifts)))).diagonal()
    if not (most > 0).all():
        raise InputError(
            "Even stations on all the candidates could not estimate every term. Name more "
            "candidates, or generate more routes."
        )
    search = _DOptimalSearch(design, list(range(count)), np.diag(_RIDGE * most))
    is_small = comb(len(useful), n - 1) * (1 + design.seen.nnz / 5_000) <= _MOST_DESIGNS
    new = range(count, count + len(useful))
    chosen = search.exhaustively(new, n) if is_small else search.by_exchange(n)
    return useful[np.array(chosen) - count], is_small or n == 1


def error_ratios(assignment: Assignment, sites: Sites, chosen: I64) -> pd.Series:
    """Return each standard error with the new stations, over that without: NaN if there is none."""
    design = design_of(assignment, sites, chosen)
    terms = uncertain_terms(assignment)
    before = design.information(list(range(len(sites.shifts))))
    after = design.information(list(range(len(design.shifts))))
    ratio = np.full(len(terms), np.nan)
    size = np.sqrt(after.diagonal().clip(0))
    if size.all() and np.linalg.eigvalsh(before / np.outer(size, size))[0] > _RIDGE:
        ratio = np.sqrt(np.linalg.inv(after).diagonal() / np.linalg.inv(before).diagonal())
    return pd.Series(ratio, pd.Index(terms, name="term"), name="error_ratio")
