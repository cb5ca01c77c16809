"""Routes are sorted in pieces, which must give the order of one whole sort."""

import numpy as np
import pytest

from routechoice.generation import generator
from routechoice.search.many_to_many import Routes
from routechoice.search.workers import Workers


@pytest.mark.parametrize("count", [0, 1, 500])
@pytest.mark.parametrize("piece", [3, 64])
def test_pieces_are_cut_between_pairs(monkeypatch, count, piece):
    monkeypatch.setattr(generator, "_SORTED_AT_ONCE", piece)
    pair, cost, weight = np.random.default_rng(0).integers(0, [20, 4, 3], (count, 3)).T
    with Workers(2) as workers:
        order = generator._cheapest_first(Routes(pair, cost, weight, None, None), workers)
    assert list(order) == sorted(range(count), key=lambda at: (pair[at], cost[at], weight[at]))
