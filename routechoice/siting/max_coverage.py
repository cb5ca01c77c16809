"""Maximum coverage: the n columns of a 0/1 matrix whose rows together weigh most.

A greedy choice comes first. Prices on the rows then bound every choice (Lagrangian relaxation) and
rule most columns out, which leaves SciPy's integer solver a small problem.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import eye_array, hstack

from ..models.route_choice import Sparse
from ..search.arrays import F64, I64, TOLERANCE

# On a larger problem the solver improves on neither the choice nor the bound in any useful time.
_MOST_ENTRIES = 1_000_000
_ROUNDS, _STEPS = 8, 20


class Cover(NamedTuple):
    chosen: I64
    weight: float
    bound: float
    """No choice weighs more."""

    @property
    def is_best(self) -> bool:
        return self.bound <= self.weight * (1 + TOLERANCE)


def greedy(passes: Sparse, weight: F64, n: int) -> I64:
    """Take the column that adds most, again and again, while any adds something."""
    chosen, left = [], weight.copy()
    for _ in range(n):
        gain = np.asarray(passes.T @ left)
        if not gain.any():
            break
        chosen.append(gain.argmax())
        left[passes @ (np.arange(len(gain)) == chosen[-1]) > 0] = 0
    return np.array(chosen, np.int64)


def _hits(passes: Sparse, chosen: I64) -> F64:
    return np.asarray(passes @ np.bincount(chosen, minlength=passes.shape[1]).astype(np.float64))


def _lagrangian_bound(
    passes: Sparse, weight: F64, n: int, best: Cover
) -> tuple[Cover, I64, Sparse]:
    """Tighten the bound by subgradient steps, and keep the columns that could do better."""
    columns = np.arange(passes.shape[1])
    price = 1 / np.maximum(_hits(passes, best.chosen), 1)
    for stride in 2 * 0.7 ** np.arange(_ROUNDS):
        column_bound = np.full(len(columns), np.inf)
        for _ in range(_STEPS):
            if best.is_best or len(columns) < n:
                return best._replace(bound=best.weight), columns, passes
            value = np.asarray(passes.T @ (price * weight))
            top = np.argpartition(-value, n - 1)[:n]
            hits = _hits(passes, top)
            bound = weight @ (1 - price) + value[top].sum()
            if weight @ (hits > 0) > best.weight * (1 + TOLERANCE):
                best = Cover(columns[top], float(weight @ (hits > 0)), best.bound)
            best = best._replace(bound=max(min(best.bound, bound), best.weight))
            column_bound = np.minimum(column_bound, bound - (value[top].min() - value).clip(0))
            subgradient = (hits - 1) * np.where(hits > 1, price > 0, price < 1)
            step = stride * (bound - best.weight) / (weight @ subgradient**2 or 1.0)
            price = np.clip(price - step * subgradient, 0, 1)
        kept = np.flatnonzero(column_bound >= best.weight * (1 - TOLERANCE))
        columns, passes = columns[kept], passes[:, kept]
    return best, columns, passes


def _merged_rows(passes: Sparse, weight: F64) -> tuple[Sparse, F64]:
    passes.sort_indices()
    marks = passes @ (np.random.default_rng(0).random((passes.shape[1], 2)) @ [1, 1j])
    _, rows, same = np.unique(np.asarray(marks), return_index=True, return_inverse=True)
    return passes[rows], np.bincount(same, weight).astype(np.float64)


def _milp(passes: Sparse, weight: F64, n: int, seconds: float) -> Cover | None:
    """A row counts only as far as the sum of its chosen columns."""
    rows, columns = passes.shape
    scale = 1e6 / weight.sum()
    is_column = np.arange(columns + rows) < columns
    result = milp(
        np.append(np.zeros(columns), -weight * scale),
        integrality=is_column.astype(np.int64),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(hstack([passes, -eye_array(rows)], format="csr"), lb=0),
            LinearConstraint(is_column.astype(np.float64), ub=n),
        ],
        # Presolving does not keep to the time limit.
        options={"time_limit": seconds, "mip_rel_gap": TOLERANCE, "presolve": False},
    )
    if result.x is None:
        return None
    chosen = np.flatnonzero(result.x[:columns] > 0.5)
    found = float(weight @ (_hits(passes, chosen) > 0))
    bound = found if result.success else -(result.mip_dual_bound or -np.inf) / scale
    return Cover(chosen, found, bound)


def best_cover(passes: Sparse, weight: F64, n: int, seconds: float) -> Cover:
    """Return the best choice that is found in the time, in the order in which it adds most."""
    chosen = greedy(passes, weight, n)
    reachable = float(weight @ (np.diff(passes.indptr) > 0))
    best = Cover(chosen, float(weight @ (_hits(passes, chosen) > 0)), reachable)
    best, columns, narrowed = _lagrangian_bound(passes, weight, n, best)
    if not best.is_best and seconds > 0:
        narrowed, merged = _merged_rows(narrowed, weight)
        if narrowed.nnz <= _MOST_ENTRIES and (found := _milp(narrowed, merged, n, seconds)):
            if found.weight > best.weight * (1 + TOLERANCE):
                best = Cover(columns[found.chosen], found.weight, best.bound)
            best = best._replace(bound=max(min(best.bound, found.bound), best.weight))
    return best._replace(chosen=best.chosen[greedy(passes[:, best.chosen], weight, n)])
