"""The cost of a link: a weighted sum of its columns."""

from collections.abc import Mapping

import numpy as np

from ..errors import InputError
from ..search.arrays import F64
from ..tables.table import Table
from ..utils.validation import check_float

Cost = str | Mapping[str, float]


def cost_terms(cost: Cost) -> dict[str, float]:
    """Return the weight of each column in the cost."""
    if isinstance(cost, str):
        return {cost: 1.0}
    if not isinstance(cost, Mapping) or not cost:
        raise InputError(f"cost is {cost!r}. Name a column, or map columns to their weights.")
    return {str(name): check_float(f"The weight of {name!r} in cost", cost[name]) for name in cost}


def link_costs(table: Table, terms: Mapping[str, float]) -> F64:
    """Return each row's cost."""
    least = 0 if len(terms) == 1 else None
    with np.errstate(over="ignore", invalid="ignore"):
        cost: F64 = np.sum([w * table.numbers(name, least=least) for name, w in terms.items()], 0)
    table.raise_for_rows(
        ~(cost >= 0) | (cost > 1e100),
        lambda row: (
            f"the cost comes to {cost[row]:g}, which is negative or beyond all use. "
            "Correct the row or the weights."
        ),
    )
    return cost
