"""The CVP generator."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

from ..errors import InputError, listing
from ..search.cvp import BY_COST, BY_PLATEAU_SHARE, BY_VIA_NODE_SHARE, Rules, search_cvp
from ..settings import flag, number, whole_number
from .generator import Batch, Generator, Request, make_batch

_RANKINGS = {
    "cost": BY_COST,
    "plateau_share": BY_PLATEAU_SHARE,
    "via_node_share": BY_VIA_NODE_SHARE,
}


@dataclass(frozen=True)
class CVP(Generator):
    """Cascading via-paths: the best routes that run by shortest paths through one node.

    A route's *plateau* is the run of nodes through any of which it is that route.

    Parameters
    ----------
    k
        The most routes for a pair. ``None`` keeps all that qualify.
    beta
        The greatest ``stretch``: a route's cost over the least cost of its pair.
    min_plateau_share
        The least share of a route's cost that lies on its plateau.
    rank_by
        Which ``k`` are the best: those of least ``"cost"``, or of greatest ``"plateau_share"``
        or ``"via_node_share"`` (the share of a route's nodes that lie on its plateau).
    loops
        Whether to keep routes that pass a node twice or, on a network with turns, a link.
    """

    k: int | None = 10
    beta: float = 1.5
    min_plateau_share: float = 0.0
    rank_by: str = "cost"
    loops: bool = field(default=False, kw_only=True)
    scores: ClassVar[tuple[str, ...]] = ("plateau_share", "via_node_share")

    def __post_init__(self) -> None:
        if not isinstance(self.rank_by, str) or self.rank_by not in _RANKINGS:
            raise InputError(
                f"rank_by is {self.rank_by!r}. Set it to one of {listing(map(repr, _RANKINGS))}."
            )
        self.keep(
            k=None if self.k is None else whole_number("k", self.k),
            beta=number("beta", self.beta, least=1),
            min_plateau_share=number("min_plateau_share", self.min_plateau_share, least=0, most=1),
            loops=flag("loops", self.loops),
        )

    def search(self, request: Request) -> Iterator[Batch]:
        mapped = request.network.mapped
        pairs, nodes = mapped.pairs(request.origins, request.destinations), mapped.graph.node_count
        most = min(self.k or nodes, nodes)
        rules = Rules(most, self.beta, self.min_plateau_share, _RANKINGS[self.rank_by], self.loops)
        for routes in search_cvp(mapped.graph, pairs, rules, request.workers, request.watch):
            yield make_batch(routes, self.scores, mapped)
