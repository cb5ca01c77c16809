"""The generators that search one pair at a time, by ranking its paths or by searching again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..network.routes import stretch_of
from ..paths.one_pair import cheapest_paths
from ..paths.parametric import bicriteria_graph, two_columns
from ..search.alternatives.link_elimination import make_closures, search_bfsle
from ..search.alternatives.link_penalty import search_link_penalty, with_headroom
from ..search.alternatives.rerouting import Found, ThreadGraph, search_repeatedly
from ..search.arrays import I32
from ..search.dijkstra import make_search
from ..search.graph import Graph
from ..search.many_to_many import STAGE, Pairs, Routes
from ..search.routes.forest import forest_of
from ..search.shortest_path import shortest_path
from ..search.workers import PerThread
from ..utils.validation import check_float, check_int
from .generator import Batch, Generator, Request, make_batch

_PAIRS_PER_BATCH = 32
# The limits on routes act once a pair is done, and a pair can have all but endless paths.
_MOST_PATHS = 20_000
_MOST_ROUTES = 10_000
_MOST_PATIENCE = 1_000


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
    """The ``k`` cheapest routes that have no needless loop.

    A route passes a node twice only where cutting the loop out would be banned or would cost more.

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
        find = partial(cheapest_paths, request.network, k=self.k, epsilon=self.epsilon)
        return search_pair_by_pair(request, find)


@dataclass(frozen=True)
class Parametric(Generator):
    """Every route that is the best for some trade-off between two costs.

    A route's ``cost`` and ``stretch`` are still by the network's own cost. Unless that is a blend
    of the two, the network's shortest route need not be among them. A route passes a node twice
    only where cutting the loop out would be banned, or would add to one of the two costs.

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
        searches = PerThread(lambda: make_search(graph))
        least = {}

        def find(source: int, target: int) -> list[I32]:
            shortest = shortest_path(graph, searches.get(), source, target)
            if shortest is None:
                return []
            least[source, target] = graph.cost[shortest].sum()
            return [corner.arcs for corner in blend.corners(shortest)]

        for batch in search_pair_by_pair(request, find):
            ends = mapping.pairs(request.origins[batch.pair], request.destinations[batch.pair])
            floor = mapping.in_user_units(np.array([least[two] for two in zip(*ends, strict=True)]))
            batch.columns["stretch"] = stretch_of(batch.columns["cost"].to_numpy(), floor).clip(1)
            yield batch


def _check_effort(k: int, patience: int) -> dict[str, int]:
    """Refuse more routes or more patience than searching again and again can give."""
    checked = {"k": check_int("k", k), "patience": check_int("patience", patience)}
    check_float("k", k, most=_MOST_ROUTES)
    check_float("patience", patience, most=_MOST_PATIENCE)
    return checked


def _batches(
    request: Request, graph: Graph, k: int, fill: Callable[[ThreadGraph, Pairs, Found], None]
) -> Iterator[Batch]:
    mapping = request.network.mapping
    for routes in search_repeatedly(
        graph, mapping.direction, request.pairs, k, fill, request.workers, request.watch
    ):
        yield make_batch(routes, (), mapping)


@dataclass(frozen=True)
class BFSLE(Generator):
    """Link elimination: the shortest routes that are left as links of earlier ones are closed.

    Breadth-first search on link elimination, after Rieser-Schüssler, Balmer and Axhausen (2013).
    All sets of one closed link are tried before any of two, and so on. Within a level the order is
    fixed, and spread evenly along the routes.

    Parameters
    ----------
    k
        The most routes for a pair, up to 10,000.
    patience
        A pair's search ends when so many tries in a row, up to 1,000, find no new route.

    Examples
    --------
    >>> routes = rc.generate(scenario, rc.BFSLE(k=5))
    """

    k: int = 10
    patience: int = field(default=100, kw_only=True)

    def __post_init__(self) -> None:
        self.set_checked(**_check_effort(self.k, self.patience))

    def search(self, request: Request) -> Iterator[Batch]:
        trees = PerThread(lambda: make_closures(self.k, self.patience))

        def fill(roads: ThreadGraph, pairs: Pairs, found: Found) -> None:
            search_bfsle(roads, pairs, found, trees.get(), self.k, self.patience)

        return _batches(request, request.network.mapping.graph, self.k, fill)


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

    Examples
    --------
    >>> routes = rc.generate(scenario, rc.LinkPenalty(k=5, penalty=1.1))
    """

    k: int = 10
    penalty: float = 1.05
    patience: int = field(default=100, kw_only=True)

    def __post_init__(self) -> None:
        penalty = check_float("penalty", self.penalty, above=1, most=10)
        self.set_checked(penalty=penalty, **_check_effort(self.k, self.patience))

    def search(self, request: Request) -> Iterator[Batch]:
        graph = with_headroom(request.network.mapping.graph)
        added = PerThread(lambda: np.zeros_like(graph.weight))

        def fill(roads: ThreadGraph, pairs: Pairs, found: Found) -> None:
            search_link_penalty(
                roads, pairs, found, added.get(), self.k, self.patience, self.penalty
            )

        return _batches(request, graph, self.k, fill)
