"""Lists in which few pairs share an end, such as a survey's, are searched a pair at a time.

A tree that serves one pair can keep to that pair's ellipse: the nodes whose via-path is within β.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .arrays import I64
from .many_to_many import STAGE, Pairs, Routes, ViaRoutes
from .routes.forest import Branches, make_forest
from .workers import Workers

_PAIRS_AT_ONCE = 4096
_PAIRS_A_BATCH = 16


class PairRoutes(NamedTuple):
    """The routes of one or more pairs."""

    pair: I64
    found: ViaRoutes
    outbound: Branches
    inbound: Branches


def is_sparse(pairs: Pairs, trees_per_pair: float) -> bool:
    """Tell if the pairs, at this price each, cost less than a tree for each of their ends."""
    ends = len(np.unique(pairs.source)) + len(np.unique(pairs.target))
    return trees_per_pair * len(pairs.source) < ends


def search_each_pair(
    search_batch: Callable[[I64], list[PairRoutes]],
    wanted: I64,
    workers: Workers,
    watch: Callable[[I64], None],
) -> Iterator[Routes]:
    """Yield the wanted pairs' routes. ``watch`` sees each route's pair early."""
    workers.report(STAGE, 0, len(wanted))
    for begin in range(0, len(wanted), _PAIRS_AT_ONCE):
        pairs = wanted[begin : begin + _PAIRS_AT_ONCE]
        cuts = workers.batches(len(pairs), 1, _PAIRS_A_BATCH)
        searched = workers.stream(search_batch, [pairs[cut] for cut in cuts])
        parts: list[PairRoutes] = []
        for cut, results in zip(cuts, searched, strict=True):
            watch(np.concatenate([each.pair for each in results]))
            parts += results
            workers.report(STAGE, begin + cut.stop, len(wanted))
        pair_of_route, each_found, outbound, inbound = zip(*parts, strict=True)
        found = ViaRoutes._make(map(np.concatenate, zip(*each_found, strict=True)))
        forest = make_forest(outbound, inbound)
        yield Routes(np.concatenate(pair_of_route), found.cost, found.weight, found.scores, forest)
