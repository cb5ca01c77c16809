"""The compact matrix of differences, and the logit's kernels, against dense algebra and SciPy."""

from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from routechoice.estimation.link_differences import LinkDifferences
from routechoice.search.arrays import offsets
from routechoice.search.routes.forest import forest_of
from routechoice.search.routes.logit_sums import probabilities_and_logs

LINKS = 9
routes = st.lists(st.integers(0, LINKS - 1), min_size=1, max_size=8)  # which may repeat a link
pairs = st.lists(st.lists(routes, min_size=1, max_size=6), min_size=1, max_size=4)


@given(pairs)
def test_products_are_those_of_each_route_less_its_pairs_first(pairs):
    listed = [np.array(route, np.int32) for pair in pairs for route in pair]
    first = offsets(list(map(len, pairs)))
    uses = np.array([np.bincount(route, minlength=LINKS) for route in listed])
    random = np.random.default_rng(0)
    cost, scale = random.uniform(1, 2, (2, LINKS))
    dense = (uses - uses[first[:-1].repeat(np.diff(first))]) * scale

    whole = LinkDifferences.of(forest_of(listed), first, cost)
    cut = np.split(np.arange(len(listed)), [first[1]])
    links, used = LinkDifferences.join([whole.take(part) for part in cut]).narrowed(scale)
    by_link, by_route = random.normal(size=len(used)), random.normal(size=len(listed))
    assert used.tolist() == np.flatnonzero(dense.any(axis=0)).tolist()
    assert_allclose(links.by_route(by_link), dense[:, used] @ by_link, atol=1e-12)
    assert_allclose(links.by_link(by_route), by_route @ dense[:, used], atol=1e-12)
    assert_allclose(links.cost[links.back == 0], uses[first[:-1]] @ cost)


def test_log_probabilities_stay_exact_where_probabilities_underflow():
    utility, first = np.array([3.0, -2000, 1, 900, -5, -5]), np.array([0, 3, 4, 6])
    expected = np.concatenate([special.log_softmax(utility[a:b]) for a, b in pairwise(first)])
    probability, log_probability = probabilities_and_logs(utility, first)
    assert_allclose(log_probability, expected)
    assert_allclose(probability, np.exp(expected))
