"""The LinkPenalty generator."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..search.pairing import Pairs
from ..search.penalty import penalise, with_headroom
from ..search.rerouting import Found, Roads
from ..search.workers import PerThread
from ..settings import number
from .bfsle import check_effort, repeated_batches
from .generator import Batch, Generator, Request


@dataclass(frozen=True)
class LinkPenalty(Generator):
    """The shortest routes that appear as the links of each route found are made dearer.

    Parameters
    ----------
    k
        The most routes for a pair, up to 10,000.
    penalty
        The factor on the cost of a route's links, above 1 and at most 10. The routes' reported
        costs are the true ones.
    patience
        A pair's search ends when so many tries in a row, up to 1,000, find no new route.
    """

    k: int = 10
    penalty: float = 1.05
    patience: int = field(default=100, kw_only=True)

    def __post_init__(self) -> None:
        penalty = number("penalty", self.penalty, above=1, most=10)
        self.keep(penalty=penalty, **check_effort(self.k, self.patience))

    def search(self, request: Request) -> Iterator[Batch]:
        graph = with_headroom(request.network.mapped.graph)
        added = PerThread(lambda: np.zeros_like(graph.weight))

        def fill(roads: Roads, pairs: Pairs, found: Found) -> None:
            penalise(roads, pairs, found, added.get(), self.k, self.patience, self.penalty)

        return repeated_batches(request, graph, self.k, fill)
