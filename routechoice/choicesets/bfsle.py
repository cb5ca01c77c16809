"""The BFSLE generator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ..search.arrays import NONE
from ..search.elimination import eliminate, make_closures
from ..search.graph import Graph
from ..search.pairing import Pairs
from ..search.rerouting import Found, Roads, search_repeatedly
from ..search.workers import PerThread
from ..settings import number, whole_number
from .generator import Batch, Generator, Request, make_batch

MOST_ROUTES, MOST_PATIENCE = 10_000, 1_000


def check_effort(k: int, patience: int) -> dict[str, int]:
    """Refuse more routes or more patience than searching again and again can give."""
    checked = {"k": whole_number("k", k), "patience": whole_number("patience", patience)}
    number("k", k, most=MOST_ROUTES)
    number("patience", patience, most=MOST_PATIENCE)
    return checked


def repeated_batches(
    request: Request, graph: Graph, k: int, fill: Callable[[Roads, Pairs, Found], None]
) -> Iterator[Batch]:
    mapped = request.network.mapped
    pairs, is_link = mapped.pairs(request.origins, request.destinations), mapped.direction != NONE
    for routes in search_repeatedly(graph, is_link, pairs, k, fill, request.workers, request.watch):
        yield make_batch(routes, (), mapped)


@dataclass(frozen=True)
class BFSLE(Generator):
    """Link elimination: the shortest routes that are left as links of earlier ones are closed.

    After Rieser-Schüssler, Balmer and Axhausen (2013). All sets of one closed link are tried before
    any of two, and so on. Within a level the order is fixed, and spread evenly along the routes.

    Parameters
    ----------
    k
        The most routes for a pair, up to 10,000.
    patience
        A pair's search ends when so many tries in a row, up to 1,000, find no new route.
    """

    k: int = 10
    patience: int = field(default=100, kw_only=True)

    def __post_init__(self) -> None:
        self.keep(**check_effort(self.k, self.patience))

    def search(self, request: Request) -> Iterator[Batch]:
        trees = PerThread(lambda: make_closures(self.k, self.patience))

        def fill(roads: Roads, pairs: Pairs, found: Found) -> None:
            eliminate(roads, pairs, found, trees.get(), self.k, self.patience)

        return repeated_batches(request, request.network.mapped.graph, self.k, fill)
