"""For generators that search each pair by itself."""

from collections.abc import Callable, Iterator

import numpy as np

from ..paths.pair import forest_of
from ..search.arrays import I32
from ..search.pairing import STAGE, Routes
from .generator import Batch, Request, make_batch

_PAIRS_PER_BATCH = 32


def search_singly(request: Request, find: Callable[[int, int], list[I32]]) -> Iterator[Batch]:
    """Yield the routes that ``find`` gives, as arcs, for each source and target in the graph."""
    mapped, workers = request.network.mapped, request.workers
    ends = np.column_stack(mapped.pairs(request.origins, request.destinations))

    def search(batch: slice) -> Batch:
        found = [find(source, target) for source, target in ends[batch].tolist()]
        paths = [path for paths in found for path in paths]
        pair = np.repeat(np.arange(batch.start, batch.stop), list(map(len, found)))
        cost, weight = (
            np.array([per_arc[path].sum() for path in paths], np.int64)
            for per_arc in (mapped.graph.cost, mapped.graph.weight)
        )
        routes = Routes(pair, cost, weight, np.empty((len(pair), 0)), forest_of(paths))
        return make_batch(routes, (), mapped)

    batches = workers.batches(len(ends), 1, _PAIRS_PER_BATCH)
    for batch, routes in zip(batches, workers.stream(search, batches), strict=True):
        request.watch(routes.pair)
        workers.report(STAGE, batch.stop, len(ends))
        yield routes
