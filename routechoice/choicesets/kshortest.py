"""The k shortest paths as a generator."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..search.kshortest import shortest_paths
from ..settings import number, whole_number
from .generator import Batch, Generator, Request
from .singly import search_singly

# The limits on routes act once a pair is done, and a pair can have all but endless paths.
_MOST_PATHS = 20_000


@dataclass(frozen=True)
class KShortest(Generator):
    """The ``k`` cheapest routes that pass no node twice or, on a network with turns, no link.

    Parameters
    ----------
    k
        The most routes for a pair, up to 20,000.
    epsilon
        As in ``k_shortest_paths``.
    """

    k: int
    epsilon: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        self.keep(
            k=int(number("k", whole_number("k", self.k), most=_MOST_PATHS)),
            epsilon=number("epsilon", self.epsilon, least=0, most=1),
        )

    def search(self, request: Request) -> Iterator[Batch]:
        graph = request.network.mapped.graph
        return search_singly(
            request,
            lambda source, target: list(
                shortest_paths(graph, source, target, self.k, self.epsilon)
            ),
        )
