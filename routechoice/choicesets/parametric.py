"""Parametric shortest paths as a generator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..paths.parametric import blend_of, two_columns
from ..search.arrays import I32
from ..search.single import lightest_path, searcher
from ..search.workers import PerThread
from .generator import Batch, Generator, Request
from .singly import search_singly


@dataclass(frozen=True)
class Parametric(Generator):
    """Every route that is the best for some trade-off between two costs.

    A route's ``cost`` and ``stretch`` are still by the network's own cost. Unless that is a blend
    of the two, the network's shortest route need not be among them.

    Parameters
    ----------
    costs
        Two link columns, such as ``("time", "toll")``.
    """

    costs: Sequence[str]

    def __post_init__(self) -> None:
        self.keep(costs=two_columns(self.costs))

    def search(self, request: Request) -> Iterator[Batch]:
        mapped, graph = request.network.mapped, request.network.mapped.graph
        blend = blend_of(request.network, two_columns(self.costs))[0]
        searches, least = PerThread(lambda: searcher(graph)), {}

        def find(source: int, target: int) -> list[I32]:
            shortest = lightest_path(graph, searches.get(), source, target)
            if shortest is None:
                return []
            least[source, target] = graph.cost[shortest].sum()
            return [corner.arcs for corner in blend.corners(shortest)]

        for batch in search_singly(request, find):
            ends = mapped.pairs(request.origins[batch.pair], request.destinations[batch.pair])
            floor = mapped.in_user_units(np.array([least[two] for two in zip(*ends, strict=True)]))
            cost = batch.columns["cost"]
            batch.columns["stretch"] = (cost / floor).where(cost > floor, 1.0)
            yield batch
