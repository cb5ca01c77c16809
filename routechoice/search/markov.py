"""Kernels for sums over all walks: sparse substitution for many columns at once, and random walks.

A block has a row for each state and a column for each right-hand side, so that one pass over a
sparse matrix serves all the columns, in vector instructions.
"""

from typing import NamedTuple

import numpy as np

from .arrays import F64, I32, I64, NONE
from .jit import inlined, kernel

_LONGEST_WALK = 1_000_000


class Rows(NamedTuple):
    """A sparse matrix: the entries of ``row`` fill ``first[row]:first[row + 1]``."""

    first: I32
    column: I32
    value: F64


@inlined
def _add_row_product(matrix: Rows, row: int, block: F64, total: F64) -> None:
    """Add the product of one row and a block to ``total``. Two entries a pass halve the stores."""
    entry, stop = matrix.first[row], matrix.first[row + 1]
    while entry + 1 < stop:
        one, other = block[matrix.column[entry]], block[matrix.column[entry + 1]]
        one_value, other_value = matrix.value[entry], matrix.value[entry + 1]
        for at in range(len(total)):
            total[at] += one_value * one[at] + other_value * other[at]
        entry += 2
    if entry < stop:
        one, one_value = block[matrix.column[entry]], matrix.value[entry]
        for at in range(len(total)):
            total[at] += one_value * one[at]


@kernel
def substitute(lower: Rows, pivots: F64, upper: Rows, block: F64) -> None:
    """Solve (I - lower) diag(pivots) (I - upper) x = block in place, forwards and then back."""
    for row in range(len(block)):
        _add_row_product(lower, row, block, block[row])
    for row in range(len(block) - 1, -1, -1):
        total, inverse = block[row], 1 / pivots[row]
        for at in range(len(total)):
            total[at] *= inverse
        _add_row_product(upper, row, block, total)


@kernel
def multiply(matrix: Rows, block: F64, product: F64) -> None:
    """Add matrix @ block to ``product``."""
    for row in range(len(product)):
        _add_row_product(matrix, row, block, product[row])


@kernel
def sampled_product(matrix: Rows, left: F64, right: F64, product: F64) -> None:
    """Give each entry (i, j) of the matrix its value times the dot product of left[i], right[j]."""
    width = left.shape[1]
    for row in range(len(left)):
        near = left[row]
        for entry in range(matrix.first[row], matrix.first[row + 1]):
            far = right[matrix.column[entry]]
            # Four sums that do not wait for each other.
            a = b = c = d = 0.0
            for quarter in range(width // 4):
                at = 4 * quarter
                a += near[at] * far[at]
                b += near[at + 1] * far[at + 1]
                c += near[at + 2] * far[at + 2]
                d += near[at + 3] * far[at + 3]
            for at in range(width - width % 4, width):
                a += near[at] * far[at]
            product[entry] = matrix.value[entry] * (a + b + c + d)


class Trail(NamedTuple):
    """The nodes of a walk so far, with its loops erased."""

    nodes: I32
    place: I32
    """Where each node last stood in ``nodes``."""


@inlined
def _next_state(matrix: Rows, sums: F64, column: int, state: int, draw: float) -> int:
    """Draw a step, with the chance value × sums[next] / sums[state]."""
    left = draw * sums[state, column]
    chosen = NONE
    for entry in range(matrix.first[state], matrix.first[state + 1]):
        weight = matrix.value[entry] * sums[matrix.column[entry], column]
        if weight > 0 and left >= 0:
            chosen = matrix.column[entry]
            left -= weight
    return chosen


@kernel
def count_loop_steps(
    matrix: Rows, node: I32, sums: F64, walks: I64, draws: F64, trail: Trail
) -> tuple[int, int]:
    """Return how many steps of some random walks lie on loops, and how many they take in all.

    A row of ``walks`` holds a first state, a column of ``sums`` and a place to start in ``draws``.
    A walk ends in a state with no way on, and that last step is not counted.
    """
    kept = steps = 0
    for walk in range(len(walks)):
        state, column, draw = walks[walk, 0], walks[walk, 1], walks[walk, 2]
        size = taken = 0
        while state != NONE and taken < _LONGEST_WALK:
            place = trail.place[node[state]]
            if place >= size or trail.nodes[place] != node[state]:
                place = trail.place[node[state]] = np.int32(size)
                trail.nodes[place] = node[state]
            size = place + 1
            state = _next_state(matrix, sums, column, state, draws[(draw + taken) % len(draws)])
            taken += 1
        kept += size - 1
        steps += taken - 2
    return steps - kept, steps
