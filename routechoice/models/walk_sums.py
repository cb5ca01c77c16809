"""Sums of exp(utility) over all the walks between two states, and their derivatives.

Let M[a, b] = exp(utility of the arc from a to b). The sums are entries of G = (I - M)⁻¹
(Fosgerau, Frejinger and Karlström, 2013). G is never formed: one sparse LU of I - M gives a block
of its columns at a time. With M_k the derivative of M by a coefficient, that of G is G M_k G.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from ..network.link_graph import LinkGraph, Matrix
from ..search.arrays import F64, I64, NONE, Flags, owned
from ..search.markov import Rows, Trail, count_loop_steps, multiply, sampled_product, substitute

_BLOCK_COLUMNS = 32
_LEAST_PIVOT = 1e-9
# Between these bounds, all that underflows on the way is below 1e-25 of a sum.
_LEAST_SUM, _MOST_SUM = 1e-200, 1e40
_NEAR = 200.0
"""Ends whose potentials differ by less are worth trying on one scale."""
_KEPT_SCALES = 4
_MOST_RESCALINGS = 20


class DivergenceError(ArithmeticError):
    """The spectral radius of M is 1 or more. ``state``, unless ``NONE``, is on a loop at fault."""

    def __init__(self, state: int = NONE) -> None:
        super().__init__(state)
        self.state = state


def _rows(matrix: Matrix) -> Rows:
    return Rows(owned(matrix.indptr, np.int32), owned(matrix.indices, np.int32), matrix.data)


def _off_diagonal(transposed_factor: Matrix, pivots: F64 | None = None) -> Matrix:
    """Return I less a triangular factor, whose columns are first divided by any pivots."""
    factor = transposed_factor.copy()
    factor.data *= -1 if pivots is None else -1 / pivots[factor.indices]
    factor.setdiag(0)
    factor.eliminate_zeros()
    return factor


class Factors:
    """The LU of I - M, with M[a, b] scaled by exp(potential[b] - potential[a]).

    Without pivoting, every pivot is positive exactly if the spectral radius of M is below 1.
    """

    def __init__(self, graph: LinkGraph, utility: F64, potential: F64 | None = None) -> None:
        self.graph = graph
        self.potential = np.zeros(len(graph)) if potential is None else potential
        with np.errstate(over="ignore"):
            self.weight = np.exp(utility + self.potential[graph.head] - self.potential[graph.tail])
        if not np.isfinite(self.weight).all():
            raise DivergenceError(int(graph.head[np.argmax(self.weight)]))
        system = (eye_array(len(graph)) - graph.matrix(self.weight)).tocsc()
        try:
            lu = splu(system, "NATURAL", 0.0, 1, 1, options={"SymmetricMode": True})
        except RuntimeError:  # exactly singular
            raise DivergenceError from None
        upper = lu.U
        self.pivots = upper.diagonal()
        is_sound = (self.pivots > _LEAST_PIVOT) & (lu.perm_r == np.arange(len(graph)))
        if not is_sound.all():
            raise DivergenceError(int(np.argmin(is_sound)))
        self._transposed = _off_diagonal(lu.L.T), _off_diagonal(upper.T, self.pivots)

    @cached_property
    def _plain(self) -> list[Rows]:
        return [_rows(factor.T.tocsr()) for factor in self._transposed]

    def solve(self, block: F64) -> F64:
        """Turn a block into G @ block."""
        lower, upper = self._plain
        substitute(lower, self.pivots, upper, block)
        return block

    def solve_transposed(self, block: F64) -> F64:
        """Turn a block into G' @ block."""
        upper, lower = map(_rows, self._transposed)
        substitute(lower, self.pivots, upper, block)
        # Sums may overflow in states from which no walk returns to the ends, and so weigh nothing.
        block[~np.isfinite(block)] = 0.0
        return block

    def columns(self, ends: I64) -> F64:
        block = np.zeros((len(self.graph), len(ends)))
        block[ends, np.arange(len(ends))] = 1.0
        return self.solve(block)

    @property
    def matrix(self) -> Rows:
        return Rows(self.graph.first, self.graph.head, self.weight)

    def derivatives(self, attributes: F64, *, transposed: bool = False) -> list[Rows]:
        """Return each M_k. Most turn terms are 0 on most arcs, which are left out."""
        matrices = (self.graph.matrix(self.weight * attribute) for attribute in attributes)
        copies = [matrix.T.tocsr() if transposed else matrix.copy() for matrix in matrices]
        for matrix in copies:
            matrix.eliminate_zeros()
        return list(map(_rows, copies))

    def through_arcs(self, left: F64, right: F64) -> F64:
        """Return, for each arc from a to b, left[a] M[a, b] right[b], summed over the columns."""
        product = np.empty(len(self.weight))
        sampled_product(self.matrix, left, right, product)
        return product


def block_product(matrix: Rows, block: F64) -> F64:
    product = np.zeros_like(block)
    multiply(matrix, block, product)
    return product


def _beyond_dead_ends(cost: Matrix, potential: F64) -> F64:
    """Give a potential to the states that cannot reach the root, as other ends lie among them."""
    known = np.flatnonzero(np.isfinite(potential))
    least = potential[known].min()
    # The farthest that any way in allows, found by one search from a state that leads to them all.
    lengths = np.append(cost.data, potential[known] - least)
    rows: Any = lengths, np.append(cost.indices, known), np.append(cost.indptr, len(lengths))
    joined: Matrix = csr_array(rows, (len(potential) + 1, len(potential) + 1))
    beyond = dijkstra(joined, indices=[len(potential)])[0, :-1] + least
    extended = np.where(np.isfinite(potential), potential, beyond)
    return np.where(np.isfinite(extended), extended, extended[np.isfinite(extended)].max())


def _scaled_towards(graph: LinkGraph, utility: F64, root: int) -> Factors:
    """Factorise on a scale where each sum towards ``root`` is at least 1, and none overflows."""
    cost = graph.matrix(np.maximum(-utility, 0))
    potential = -dijkstra(cost.T, indices=[root])[0]
    for _ in range(_MOST_RESCALINGS):
        factors = Factors(graph, utility, _beyond_dead_ends(cost, potential))
        sums = factors.columns(np.array([root]))[:, 0]
        if sums.max() <= _MOST_SUM:
            return factors
        potential += np.log(np.nan_to_num(sums, nan=np.inf).clip(1, 1 / _LEAST_SUM))
    raise DivergenceError


class _Block(NamedTuple):
    """Some entries of G that share a few columns."""

    entries: I64
    ends: I64
    cells: tuple[I64, I64]
    """Each entry's row, and its place among the ends."""
    sums: F64
    """Their values, on the scale of their factors."""

    def spread(self, values: F64, state_count: int) -> F64:
        """Return a block of columns with the entries' values added up in their cells."""
        block = np.zeros((state_count, len(self.ends)))
        np.add.at(block, self.cells, values)
        return block

    def adjoint(self, factors: Factors, weights: F64) -> F64:
        """Return G' (weight / sum), by which the sums to each state weigh on the entries."""
        seeds = self.spread(weights[self.entries] / self.sums, len(factors.graph))
        return factors.solve_transposed(seeds)


@dataclass(frozen=True, eq=False)
class WalkSums:
    """The log of G[start, end] for some entries, each of which has a walk.

    ``attributes`` are by term and arc: the derivatives of the arcs' utilities.
    """

    graph: LinkGraph
    utility: F64
    logsums: F64
    _scales: list[tuple[Factors | int, list[_Block]]]
    """The factors of each scale, or the root from which to make them again, and its entries."""

    @classmethod
    def of(cls, graph: LinkGraph, utility: F64, starts: I64, ends: I64) -> "WalkSums":
        """Solve unscaled, and then on the scale of each end whose sums underflow or overflow."""
        logsums = np.full(len(starts), np.nan)
        scales: list[tuple[Factors | int, list[_Block]]] = []
        root = NONE
        while len(left := np.flatnonzero(np.isnan(logsums))):
            if scales:
                root = int(ends[left[0]])
            factors = _scaled_towards(graph, utility, root) if scales else Factors(graph, utility)
            potential = factors.potential
            near = left[np.abs(potential[ends[left]] - potential[root]) < _NEAR]
            blocks = list(_solved_blocks(factors, near, starts, ends))
            for block in blocks:
                shift = potential[starts[block.entries]] - potential[ends[block.entries]]
                logsums[block.entries] = np.log(block.sums) + shift
            if scales and np.isnan(logsums[left[0]]):
                raise DivergenceError
            scales.append((factors if len(scales) < _KEPT_SCALES else root, blocks))
        return cls(graph, utility, logsums, scales)

    def _by_scale(self) -> Iterator[tuple[Factors, list[_Block]]]:
        for scale, blocks in self._scales:
            if isinstance(scale, Factors):
                yield scale, blocks
            else:
                yield _scaled_towards(self.graph, self.utility, scale), blocks

    def gradient(self, attributes: F64) -> F64:
        """Return, by term and entry, the logsum's derivative: the term's mean over the walks."""
        gradient = np.empty((len(attributes), len(self.logsums)))
        for factors, blocks in self._by_scale():
            derivatives = factors.derivatives(attributes)
            for block in blocks:
                sums = factors.columns(block.ends)
                for by_entry, derivative in zip(gradient, derivatives, strict=True):
                    growth = factors.solve(block_product(derivative, sums))
                    by_entry[block.entries] = growth[block.cells] / block.sums
        return gradient

    def gradient_and_hessian(self, attributes: F64, weights: F64) -> tuple[F64, F64]:
        """Return the ``gradient``, and Σ weight × the logsum's Hessian: the terms' covariance.

        The second derivative of G is G M_kl G + G M_k G M_l G + G M_l G M_k G.
        """
        gradient = np.empty((len(attributes), len(self.logsums)))
        flows = np.zeros(len(self.utility))
        across = np.zeros((len(attributes), len(attributes)))
        for factors, blocks in self._by_scale():
            derivatives = factors.derivatives(attributes)
            for block in blocks:
                sums = factors.columns(block.ends)
                adjoint = block.adjoint(factors, weights)
                flows += factors.through_arcs(adjoint, sums)
                for term, derivative in enumerate(derivatives):
                    growth = factors.solve(block_product(derivative, sums))
                    gradient[term, block.entries] = growth[block.cells] / block.sums
                    across[term] += attributes @ factors.through_arcs(adjoint, growth)
        moments = (attributes * flows) @ attributes.T + across + across.T
        return gradient, moments - (gradient * weights) @ gradient.T

    def arc_flows(self, trips: F64) -> F64:
        """Return each arc's expected passes, given each entry's trips."""
        flows = np.zeros(len(self.utility))
        for factors, blocks in self._by_scale():
            for block in blocks:
                sums = factors.columns(block.ends)
                flows += factors.through_arcs(block.adjoint(factors, trips), sums)
        return flows

    def flow_jacobian(self, attributes: F64, trips: F64) -> F64:
        """Return, by term and arc, the derivative of ``arc_flows``."""
        jacobian = np.zeros_like(attributes)
        for factors, blocks in self._by_scale():
            derivatives = factors.derivatives(attributes)
            transposed = factors.derivatives(attributes, transposed=True)
            for block in blocks:
                sums = factors.columns(block.ends)
                adjoint = block.adjoint(factors, trips)
                jacobian += attributes * factors.through_arcs(adjoint, sums)
                for row, forwards, backwards in zip(jacobian, derivatives, transposed, strict=True):
                    growth = factors.solve(block_product(forwards, sums))
                    mean = growth[block.cells] / block.sums
                    seeds = block.spread(-trips[block.entries] * mean / block.sums, len(sums))
                    multiply(backwards, adjoint, seeds)
                    row += factors.through_arcs(factors.solve_transposed(seeds), sums)
                    row += factors.through_arcs(adjoint, growth)
        return jacobian

    def avoiding(self, is_avoided: Flags, trips: F64 | None) -> tuple[F64, F64]:
        """Return each entry's share that takes none of some arcs, and its flows given any trips."""
        shares = np.empty(len(self.logsums))
        flows = np.zeros(len(self.utility))
        utility = np.where(is_avoided, -np.inf, self.utility)
        for whole, blocks in self._by_scale():
            factors = Factors(self.graph, utility, whole.potential) if is_avoided.any() else whole
            for block in blocks:
                sums = factors.columns(block.ends)
                shares[block.entries] = sums[block.cells] / block.sums
                if trips is not None:
                    flows += factors.through_arcs(block.adjoint(factors, trips), sums)
        return shares, flows

    def loop_share(self, walk_counts: I64, rng: np.random.Generator) -> float:
        """Draw so many walks for each entry, and return the share of their links on loops."""
        draws = rng.random(2**20)
        trail = Trail(*np.zeros((2, self.graph.node.max() + 1), np.int32))
        steps = np.zeros(2)
        for factors, blocks in self._by_scale():
            for block in blocks:
                walks = np.repeat(np.column_stack(block.cells), walk_counts[block.entries], axis=0)
                walks = np.column_stack([walks, rng.integers(len(draws), size=len(walks))])
                if len(walks):
                    sums = factors.columns(block.ends)
                    nodes = self.graph.node
                    steps += count_loop_steps(factors.matrix, nodes, sums, walks, draws, trail)
        return float(steps[0] / steps[1])


def _solved_blocks(factors: Factors, entries: I64, starts: I64, ends: I64) -> Iterator[_Block]:
    """Solve for some entries, and keep those whose sums are exact on this scale."""
    entries = entries[np.argsort(ends[entries], kind="stable")]
    distinct, column = np.unique(ends[entries], return_inverse=True)
    for first in range(0, len(distinct), _BLOCK_COLUMNS):
        part = slice(*np.searchsorted(column, [first, first + _BLOCK_COLUMNS]))
        own = entries[part]
        place = column[part] - first
        block = factors.columns(distinct[first : first + _BLOCK_COLUMNS])
        sums = block[starts[own], place]
        is_exact = sums >= _LEAST_SUM
        if not block.max() <= _MOST_SUM:
            is_exact &= (block.max(axis=0) <= _MOST_SUM)[place]
        if is_exact.any():
            own = own[is_exact]
            kept, place = np.unique(ends[own], return_inverse=True)
            yield _Block(own, kept, (starts[own], place), sums[is_exact])
