"""The array types of the kernels, and the few helpers that make them."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

I32 = NDArray[np.int32]
I64 = NDArray[np.int64]
F64 = NDArray[np.float64]
Flags = NDArray[np.bool_]
Scalar = TypeVar("Scalar", bound=np.generic)

NONE = -1
# No loopless path weighs more than HEAVIEST, so INFINITE plus two paths fits in 64 bits.
MAX_WEIGHT = 2**60
INFINITE = 2**62 - 1
# Bounds are inclusive, and a share this close to its bound is taken to lie on it.
TOLERANCE = 1e-9


def owned(values: ArrayLike, dtype: type[Scalar]) -> NDArray[Scalar]:
    """Return a writable, contiguous array, since any other kind compiles a kernel again."""
    return np.require(values, dtype=dtype, requirements=["C", "W"])


def offsets(sizes: ArrayLike) -> I64:
    """Return where each of consecutive groups starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)]).astype(np.int64)


def ranges(starts: I64, sizes: I64) -> I64:
    """Return ``arange(start, start + size)`` for each group, joined."""
    first = offsets(sizes)
    return np.arange(first[-1]) + np.repeat(starts - first[:-1], sizes)


def groups(keys: I32 | I64) -> list[I64]:
    """Return the positions of each distinct key, by rising key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []
