"""How often the trips of each pair pass some sites, on all routes, with its derivatives.

A trip from o to d passes the state k G[o, k] G[k, d] / G[o, d] times on average. So it takes one
column of G for each destination and each watched state, however many pairs there are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..network.link_graph import LinkGraph, Matrix
from ..search.arrays import F64, I64
from .walk_sums import WalkSums


class SiteEntries:
    """The entries of G that it takes: of the pairs, from origins to sites, and from sites on."""

    def __init__(self, graph: LinkGraph, starts: I64, ends: I64, sites: Matrix) -> None:
        self.graph = graph
        is_watched = np.append(np.diff(sites.indptr) > 0, False)[graph.direction]
        states = np.flatnonzero(is_watched)
        self.sites_of_state = sites[graph.direction[states]]
        origins, self.origin = np.unique(starts, return_inverse=True)
        destinations, self.destination = np.unique(ends, return_inverse=True)
        count = len(states)
        self.cuts = np.cumsum([len(starts), len(origins) * count])
        self.shapes = (len(origins), count), (len(destinations), count)
        starts = np.concatenate([starts, origins.repeat(count), np.tile(states, len(destinations))])
        ends = np.concatenate([ends, np.tile(states, len(origins)), destinations.repeat(count)])
        self.is_connected = graph.connects(starts, ends)
        self.starts = starts[self.is_connected]
        self.ends = ends[self.is_connected]

    def combine(self, by_entry: F64, missing: float) -> F64:
        """Return, by pair and watched state, value[o, k] + value[k, d] - value[o, d]."""
        values = np.full(len(self.is_connected), missing)
        values[self.is_connected] = by_entry
        whole, before, after = np.split(values, self.cuts)
        before, after = map(np.reshape, (before, after), self.shapes)
        return np.asarray(before[self.origin] + after[self.destination] - whole[:, None])

    def distribute(self, weights: F64) -> F64:
        """Return each entry's weight in Σ weights × ``combine``."""
        before, after = map(np.zeros, self.shapes)
        np.add.at(before, self.origin, weights)
        np.add.at(after, self.destination, weights)
        return np.concatenate([-weights.sum(1), before.ravel(), after.ravel()])[self.is_connected]


@dataclass(frozen=True, eq=False)
class SitePasses:
    """The expected passes by pair and site, flattened pair by pair."""

    entries: SiteEntries
    attributes: F64
    """By term and arc."""
    sums: WalkSums

    @classmethod
    def of(cls, entries: SiteEntries, attributes: F64, utility: F64) -> "SitePasses":
        sums = WalkSums.of(entries.graph, utility, entries.starts, entries.ends)
        return cls(entries, attributes, sums)

    @cached_property
    def _by_state(self) -> F64:
        return np.exp(self.entries.combine(self.sums.logsums, -np.inf))

    @cached_property
    def _means(self) -> F64:
        return self.sums.gradient(self.attributes)

    def _log_gradient(self, term: int) -> F64:
        return self.entries.combine(self._means[term], 0.0)

    def _by_site(self, by_state: F64) -> F64:
        return np.asarray(by_state @ self.entries.sites_of_state).ravel()

    @cached_property
    def value(self) -> F64:
        return self._by_site(self._by_state)

    @cached_property
    def jacobian(self) -> F64:
        """By term, and by pair and site."""
        terms = range(len(self.attributes))
        return np.array([self._by_site(self._by_state * self._log_gradient(at)) for at in terms])

    def curvature(self, weights: F64) -> F64:
        """Return Σ weight × the Hessian of the passes p, which is p (∇²log p + ∇log p ∇log p')."""
        by_site = weights.reshape(len(self._by_state), -1)
        weighted = self._by_state * np.asarray(by_site @ self.entries.sites_of_state.T)
        by_entry = self.entries.distribute(weighted)
        hessian = self.sums.gradient_and_hessian(self.attributes, by_entry)[1]
        gradients = np.array([self._log_gradient(at).ravel() for at in range(len(hessian))])
        return np.asarray(hessian + (gradients * weighted.ravel()) @ gradients.T)
