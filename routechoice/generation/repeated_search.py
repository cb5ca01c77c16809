"""The generators that search a pair again and again: link elimination and link penalty."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..search.arrays import NONE
from ..search.elimination import eliminate, make_closures
from ..search.graph import Graph
from ..search.pairing import Pairs
from ..search.penalty import penalise, with_headroom
from ..search.rerouting import Found, Roads, search_repeatedly
from ..search.workers import PerThread
from ..utils.validation import check_float, check_int
from .generator import Batch, Generator, Request, make_batch

_MOST_ROUTES = 10_000
_MOST_PATIENCE = 1_000


def _check_effort(k: int, patience: int) -> dict[str, int]:
    """Refuse more routes or more patience than searching again and again can give."""
    checked = {"k": check_int("k", k), "patience": check_int("patience", patience)}
    check_float("k", k, most=_MOST_ROUTES)
    check_float("patience", patience, most=_MOST_PATIENCE)
    return checked


def _batches(
    request: Request, graph: Graph, k: int, fill: Callable[[Roads, Pairs, Found], None]
) -> Iterator[Batch]:
    mapping = request.network.mapping
    is_link = mapping.direction != NONE
    pairs = request.pairs
    for routes in search_repeatedly(graph, is_link, pairs, k, fill, request.workers, request.watch):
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

        def fill(roads: Roads, pairs: Pairs, found: Found) -> None:
            eliminate(roads, pairs, found, trees.get(), self.k, self.patience)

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

        def fill(roads: Roads, pairs: Pairs, found: Found) -> None:
            penalise(roads, pairs, found, added.get(), self.k, self.patience, self.penalty)

        return _batches(request, graph, self.k, fill)
