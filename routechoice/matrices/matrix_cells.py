"""The cells of the matrix, a pair and a segment each, and the sites that their trips pass."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack, vstack

from ..models.route_choice import RouteChoice, RouteProbabilities, Sparse
from ..network.directed_links import DirectedLinks
from ..scenario.demand import ODMatrix
from ..search.arrays import F64, I64, NONE, Flags
from ..utils.ids import index_of

# On all routes every pair reaches every site, so the table is made in parts and thinned.
_NEGLIGIBLE_SHARE = 1e-4
_ENTRIES_AT_ONCE = 8_000_000


def indicator(column: I64, size: int) -> Sparse:
    """Return a 1 in each row's column, and an empty row for ``NONE``."""
    rows = np.flatnonzero(column != NONE)
    return csr_array((np.ones(len(rows)), (rows, column[rows])), (len(column), size))


@dataclass(frozen=True, eq=False)
class Cells:
    """An array by cell holds all pairs of the first segment, then those of the second, ..."""

    directions: DirectedLinks
    od_keys: I64
    segments: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.od_keys) * len(self.layers)

    @property
    def layers(self) -> Sequence[str | None]:
        """The segments or, without any, ``None`` for everybody."""
        return self.segments or (None,)

    @cached_property
    def segment(self) -> I64:
        return np.arange(len(self.layers)).repeat(len(self.od_keys))

    @cached_property
    def ends(self) -> tuple[I64, I64]:
        """The nodes of each cell's origin and destination."""
        return self.directions.od_nodes(np.tile(self.od_keys, len(self.layers)))

    @property
    def is_intrazonal(self) -> Flags:
        return np.asarray(np.equal(*self.ends))

    def name_pairs(self, is_named: Flags) -> str:
        keys = self.od_keys[np.unique(np.flatnonzero(is_named) % len(self.od_keys))]
        return self.directions.name_pairs(keys, 3)

    def to_frame(self) -> pd.DataFrame:
        frame = self.directions.pair_frame(np.tile(self.od_keys, len(self.layers)))
        if not self.segments:
            return frame
        return frame.assign(segment=pd.Index(self.segments, dtype="str")[self.segment])

    def to_od_matrix(self, trips: F64) -> ODMatrix:
        parts = [ODMatrix(self.od_keys, row) for row in trips.reshape(len(self.layers), -1)]
        if not self.segments:
            return parts[0]
        return ODMatrix.sum_of(dict(zip(self.segments, parts, strict=True)))


class RouteUse(NamedTuple):
    passes: Sparse
    """By cell and site, how often one trip is expected to be seen there."""
    cost: F64
    """Each cell's least cost, or NaN if it has no route."""


def _passes(block: RouteChoice, sites: Sparse) -> Sparse:
    step = sites.shape[1]
    if not isinstance(block, RouteProbabilities):
        step = _ENTRIES_AT_ONCE // len(block.od_keys)
    parts: list[Sparse] = [csr_array((len(block.od_keys), 0))]
    for first in range(0, sites.shape[1], step := max(step, 1)):
        part = block.expected_passes(sites[:, first : first + step])
        part.data[part.data < _NEGLIGIBLE_SHARE] = 0
        part.eliminate_zeros()
        parts.append(part.copy())  # which frees the room of the zeros
    return csr_array(hstack(parts, format="csr"))


def route_use(cells: Cells, choices: Iterable[Iterable[RouteChoice]], sites: Sparse) -> RouteUse:
    """Gather the shares and costs from each segment's blocks of pairs."""
    cost = np.full((len(cells.layers), len(cells.od_keys)), np.nan)
    by_segment = []
    for own_cost, blocks in zip(cost, choices, strict=True):
        passes: Sparse = csr_array((len(cells.od_keys), sites.shape[1]))
        for block in blocks:
            row = index_of(cells.od_keys, block.od_keys)
            own_cost[row != NONE] = block.costs()[0][row[row != NONE]]
            passes = passes + indicator(row, len(block.od_keys)) @ _passes(block, sites)
        by_segment.append(passes)
    return RouteUse(csr_array(vstack(by_segment, format="csr")), cost.ravel())
