"""The generators that rank the paths of one pair at a time: k shortest and parametric."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..network.routes import stretch_of
from ..paths.pair import forest_of
from ..paths.parametric import bicriteria_graph, two_columns
from ..search.arrays import I32
from ..search.kshortest import shortest_paths
from ..search.pairing import STAGE, Routes
from ..search.single import lightest_path, searcher
from ..search.workers import PerThread
from ..utils.validation import check_float, check_int
from .generator import Batch, Generator, Request, make_batch

_PAIRS_PER_BATCH = 32
# The limits on routes act once a pair is done, and a pair can have all but endless paths.
_MOST_PATHS = 20_000


def search_pair_by_pair(request: Request, find: Callable[[int, int], list[I32]]) -> Iterator[Batch]:
    """Yield the routes that ``find`` gives, as arcs, for each source and target in the graph."""
    mapping = request.network.mapping
    workers = request.workers
    ends = np.column_stack(request.pairs)

    def search(batch: slice) -> Batch:
        found = [find(source, target) for source, target in ends[batch].tolist()]
        paths = [path for paths in found for path in paths]
        pair = np.repeat(np.arange(batch.start, batch.stop), list(map(len, found)))
        cost, weight = (
            np.array([per_arc[path].sum() for path in paths], np.int64)
            for per_arc in (mapping.graph.cost, mapping.graph.weight)
        )
        routes = Routes(pair, cost, weight, np.empty((len(pair), 0)), forest_of(paths))
        return make_batch(routes, (), mapping)

    batches = workers.batches(len(ends), 1, _PAIRS_PER_BATCH)
    for batch, routes in zip(batches, workers.stream(search, batches), strict=True):
        request.watch(routes.pair)
        workers.report(STAGE, batch.stop, len(ends))
        yield routes


@dataclass(frozen=True)
class KShortest(Generator):
    """The ``k`` cheapest routes that pass no node twice or, on a network with turns, no link.

    Parameters
    ----------
    k
        The most routes for a pair, up to 20,000.
    epsilon
        As in ``k_shortest_paths``.

    Examples
    --------
    >>> routes = rc.generate(scenario, rc.KShortest(k=3))
    """

    k: int
    epsilon: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        self.set_checked(
            k=int(check_float("k", check_int("k", self.k), most=_MOST_PATHS)),
            epsilon=check_float("epsilon", self.epsilon, least=0, most=1),
        )

    def search(self, request: Request) -> Iterator[Batch]:
        graph = request.network.mapping.graph

        def find(source: int, target: int) -> list[I32]:
            return list(shortest_paths(graph, source, target, self.k, self.epsilon))

        return search_pair_by_pair(request, find)


@dataclass(frozen=True)
class Parametric(Generator):
    """Every route that is the best for some trade-off between two costs.

    A route's ``cost`` and ``stretch`` are still by the network's own cost. Unless that is a blend
    of the two, the network's shortest route need not be among them.

    Parameters
    ----------
    costs
        Two link columns, such as ``("time", "toll")``.

    Examples
    --------
    >>> routes = rc.generate(scenario, rc.Parametric(("time", "length")))
    """

    costs: Sequence[str]

    def __post_init__(self) -> None:
        self.set_checked(costs=two_columns(self.costs))

    def search(self, request: Request) -> Iterator[Batch]:
        mapping = request.network.mapping
        graph = mapping.graph
        blend = bicriteria_graph(request.network, two_columns(self.costs))[0]
        searches = PerThread(lambda: searcher(graph))
        least = {}

        def find(source: int, target: int) -> list[I32]:
            shortest = lightest_path(graph, searches.get(), source, target)
            if shortest is None:
                return []
            least[source, target] = graph.cost[shortest].sum()
            return [corner.arcs for corner in blend.corners(shortest)]

        for batch in search_pair_by_pair(request, find):
            ends = mapping.pairs(request.origins[batch.pair], request.destinations[batch.pair])
            floor = mapping.in_user_units(np.array([least[two] for two in zip(*ends, strict=True)]))
            batch.columns["stretch"] = stretch_of(batch.columns["cost"].to_numpy(), floor).clip(1)
            yield batch
