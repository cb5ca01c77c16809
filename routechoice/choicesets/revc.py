"""The REVC generator."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..search.revc import search_revc
from ..settings import flag, number
from .choiceset import within
from .generator import Batch, Generator, Request, make_batch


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
        Whether to keep routes that pass a node twice or, on a network with turns, a link.
    """

    alpha: float
    beta: float
    loops: bool = field(default=False, kw_only=True)
    scores: ClassVar[tuple[str, ...]] = ("local_optimality",)

    def __post_init__(self) -> None:
        self.keep(
            alpha=number("alpha", self.alpha, above=0, most=1),
            beta=number("beta", self.beta, least=1),
            loops=flag("loops", self.loops),
        )

    def search(self, request: Request) -> Iterator[Batch]:
        mapped, workers = request.network.mapped, request.workers
        pairs = mapped.pairs(request.origins, request.destinations)
        region = mapped.preparer.region(pairs, self.beta, workers)
        for routes in search_revc(
            region.prepared,
            region.pairs,
            alpha=self.alpha,
            beta=self.beta,
            loops=self.loops,
            workers=workers,
            watch=request.watch,
        ):
            batch = make_batch(routes, self.scores, mapped, region.arcs)
            kept = within(batch.columns["stretch"], most=self.beta)
            yield batch.take(
                np.flatnonzero(kept & within(batch.columns["local_optimality"], least=self.alpha))
            )
