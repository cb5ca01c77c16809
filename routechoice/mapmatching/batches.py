"""Shares the traces among threads, or among the workers of a Dask cluster."""

import warnings
from concurrent.futures import CancelledError
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import RouteChoiceError
from ..search.arrays import Flags
from ..search.workers import PerThread, Reporter
from ..utils.progress import worker_pool
from .decoding import Matcher, Matching, bounds
from .error_model import Points, Settings
from .road_map import RoadMap

_BATCH_POINTS = 20_000
_STAGE = "Matching traces"


def _batches(is_first: Flags) -> list[slice]:
    """Cut between traces. The cuts depend on the points alone, and so does the result."""
    starts = bounds(is_first)
    cuts = starts[np.searchsorted(starts, np.arange(0, len(is_first), _BATCH_POINTS))]
    return [slice(*ends) for ends in pairwise(np.unique([*cuts, len(is_first)]))]


def _unchanged(roads: RoadMap) -> RoadMap:
    return roads


def _match_on_worker(roads: RoadMap, settings: Settings, points: Points) -> Matching:
    return Matcher(roads.roads).match(points, settings)


def _on_cluster(
    client: Any, roads: RoadMap, settings: Settings, batches: list[Points], report: Reporter
) -> list[Matching]:
    from distributed import KilledWorker

    lost = "The connection to the Dask scheduler is closed. Start it and connect again."
    if client.status != "running":
        raise RouteChoiceError(lost)
    # As the result of a task, the map is sent once, and made again if its last holder dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(_unchanged, roads, pure=False)
    futures = [client.submit(_match_on_worker, shared, settings, it, pure=False) for it in batches]
    parts: list[Matching] = []
    try:
        for future in futures:
            parts.append(future.result())
            report(_STAGE, len(parts), len(batches))
    except (KilledWorker, ImportError) as error:
        raise RouteChoiceError(
            f"The cluster could not match the traces ({error}). Check that every worker has this "
            "version of routechoice, and memory for the network."
        ) from error
    except (OSError, CancelledError) as error:
        raise RouteChoiceError(lost) from error
    finally:
        for future in [shared, *futures]:
            future.release()
    return parts


def match_batches(
    roads: RoadMap, points: Points, settings: Settings, threads: int | None, client: Any
) -> Matching:
    batches = [points.take(batch) for batch in _batches(points.is_first)]
    matchers = PerThread(lambda: Matcher(roads.roads))
    with worker_pool(threads) as workers:
        if client is not None:
            return Matching.joined(_on_cluster(client, roads, settings, batches, workers.report))
        parts = []
        for part in workers.stream(lambda batch: matchers.get().match(batch, settings), batches):
            parts.append(part)
            workers.report(_STAGE, len(parts), len(batches))
    return Matching.joined(parts)
