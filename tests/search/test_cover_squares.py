from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from routechoice.search.routes.forest import forest_of
from routechoice.search.routes.overlap import cover_squares


@pytest.mark.parametrize("share", [0.3, 0.8, 1])
def test_a_route_covers_another_if_it_shares_enough_of_its_cost(share):
    random = np.random.default_rng(0)
    cost = np.array([0.0, 0, 1, 2, 3, 5, 8])
    routes = [random.integers(7, size=random.integers(1, 6), dtype=np.int32) for _ in range(90)]
    first = np.array([0, 1, 40, 90])

    def is_covered(taken, kept):
        shared = list((Counter(taken.tolist()) & Counter(kept.tolist())).elements())
        return cost[shared].sum() >= share * cost[taken].sum() > 0

    pairs = [routes[low:high] for low, high in pairwise(first)]
    expected = [is_covered(taken, kept) for pair in pairs for taken in pair for kept in pair]
    assert cover_squares(forest_of(routes), first, cost, share).tolist() == expected
