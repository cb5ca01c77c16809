"""The generators of routes that run by shortest paths through one node: REVC and CVP."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..choicesets.choiceset import within
from ..search.via.cvp import search_cvp
from ..search.via.plateaus import BY_COST, BY_PLATEAU_SHARE, BY_VIA_NODE_SHARE, CvpRules
from ..search.via.revc import search_revc
from ..utils.memory import return_freed_memory
from ..utils.validation import check_bool, check_float, check_int, check_option
from .generator import Batch, Generator, Request, make_batch

_LARGE_GRAPH_NODES = 200_000
_RANKINGS = {
    "cost": BY_COST,
    "plateau_share": BY_PLATEAU_SHARE,
    "via_node_share": BY_VIA_NODE_SHARE,
}


@dataclass(frozen=True)
class REVC(Generator):
    """Every locally optimal single-via route, exactly.

    After Fischer (2020), "Locally optimal routes for route choice sets".

    Parameters
    ----------
    alpha
        The least ``local_optimality``, above 0 and at most 1. A route must be a shortest path on
        each part whose inner links cost less than this share of the whole.
    beta
        The greatest ``stretch``: a route's cost over the least cost of its pair.
    loops
        Whether to keep routes with needless loops. Otherwise a route passes a node twice only
        where cutting the loop out would be banned or would cost more.

    Examples
    --------
    >>> routes = rc.generate(scenario, rc.REVC(alpha=0.2, beta=1.5))
    """

    alpha: float
    beta: float
    loops: bool = field(default=False, kw_only=True)
    scores: ClassVar[tuple[str, ...]] = ("local_optimality",)

    def __post_init__(self) -> None:
        self.set_checked(
            alpha=check_float("alpha", self.alpha, above=0, most=1),
            beta=check_float("beta", self.beta, least=1),
            loops=check_bool("loops", self.loops),
        )

    def search(self, request: Request) -> Iterator[Batch]:
        mapping = request.network.mapping
        region = mapping.hierarchies.region(request.pairs, self.beta, request.workers)
        if mapping.graph.node_count > _LARGE_GRAPH_NODES:
            return_freed_memory()  # what the preparation left would add to the search's peak
        junctions = mapping.junctions
        if junctions is not None and region.nodes is not None:
            junctions = junctions.of_subgraph(region.nodes)
        for routes in search_revc(
            region.prepared,
            region.pairs,
            alpha=self.alpha,
            beta=self.beta,
            loops=self.loops,
            junctions=junctions,
            workers=request.workers,
            watch=request.watch,
        ):
            batch = make_batch(routes, self.scores, mapping, region.arcs, request.workers)
            kept = within(batch.columns["stretch"], most=self.beta)
            kept = kept & within(batch.columns["local_optimality"], least=self.alpha)
            yield batch.take(np.flatnonzero(kept))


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
        Whether to keep routes with needless loops. Otherwise a route passes a node twice only
        where cutting the loop out would be banned or would cost more.

    Examples
    --------
    >>> routes = rc.generate(scenario, rc.CVP(k=5, min_plateau_share=0.1))
    """

    k: int | None = 10
    beta: float = 1.5
    min_plateau_share: float = 0.0
    rank_by: str = "cost"
    loops: bool = field(default=False, kw_only=True)
    scores: ClassVar[tuple[str, ...]] = ("plateau_share", "via_node_share")

    def __post_init__(self) -> None:
        check_option("rank_by", self.rank_by, _RANKINGS)
        share = check_float("min_plateau_share", self.min_plateau_share, least=0, most=1)
        self.set_checked(
            k=None if self.k is None else check_int("k", self.k),
            beta=check_float("beta", self.beta, least=1),
            min_plateau_share=share,
            loops=check_bool("loops", self.loops),
        )

    def search(self, request: Request) -> Iterator[Batch]:
        mapping = request.network.mapping
        nodes = mapping.graph.node_count
        most = min(self.k or nodes, nodes)
        rules = CvpRules(
            most, self.beta, self.min_plateau_share, _RANKINGS[self.rank_by], self.loops
        )
        for routes in search_cvp(
            mapping.graph, mapping.junctions, request.pairs, rules, request.workers, request.watch
        ):
            yield make_batch(routes, self.scores, mapping, workers=request.workers)
