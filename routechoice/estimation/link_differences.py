"""The links by which a pair's routes differ: a matrix by route and direction, in a compact form."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array, get_index_dtype, vstack

from ..scenario.survey import Sparse
from ..search.arrays import F64, I32, I64
from ..search.routes.differences import add_from_likest, add_to_likest, find_differences
from ..search.routes.forest import Forest, sum_steps


class LinkDifferences(NamedTuple):
    """It stands for each route's uses of each link, less those of its pair's first route."""

    from_likest: Sparse
    back: I32
    """By route, how many places earlier the route stands from which it is told apart."""
    cost: F64
    """By route, that of its links."""

    @classmethod
    def of(cls, forest: Forest, route_offsets: I64, link_cost: F64) -> Self:
        first, label, change, back = find_differences(forest, route_offsets, len(link_cost))
        narrow = first.astype(get_index_dtype(maxval=first[-1]))  # which multiplies faster
        matrix = csr_array((change, label, narrow), (len(back), len(link_cost)))
        return cls(matrix, back, sum_steps(forest, link_cost[forest.label]))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        matrices, back, cost = zip(*parts, strict=True)
        return cls(vstack(matrices, "csr"), np.concatenate(back), np.concatenate(cost))

    def take(self, routes: I64) -> Self:
        """Keep the routes of some whole pairs."""
        return type(self)(self.from_likest[routes], self.back[routes], self.cost[routes])

    def narrowed(self, scale: F64) -> tuple[Self, I64]:
        """Scale each column, and keep those with entries. Return their directions too."""
        matrix = self.from_likest
        used = np.flatnonzero(np.bincount(matrix.indices))
        column = np.zeros(len(scale), matrix.indices.dtype)
        column[used] = np.arange(len(used))
        scaled = matrix.data * scale[matrix.indices], column[matrix.indices], matrix.indptr
        return self._replace(from_likest=csr_array(scaled, (len(self.back), len(used)))), used

    def by_route(self, by_link: F64) -> F64:
        """Return the matrix times a vector."""
        values = np.asarray(self.from_likest @ by_link)
        add_from_likest(self.back, values)
        return values

    def by_link(self, by_route: F64) -> F64:
        """Return a vector times the matrix."""
        values = by_route.copy()
        add_to_likest(self.back, values)
        return np.asarray(values @ self.from_likest)
