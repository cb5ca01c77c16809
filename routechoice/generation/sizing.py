"""Foresees the size of a run from a sample of its pairs, and cuts the pairs into blocks."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..network.directed_links import DirectedLinks
from ..search.arrays import I64, offsets
from ..search.routes.forest import link_counts
from ..search.workers import Workers
from ..utils.memory import BYTES_PER_ROUTE, free_memory
from .job import Job

_TILE_SIDE = 256
"""The most destinations that one tree from an origin serves in a search."""
_FIRST_SAMPLE = 32
_SECOND_SAMPLE = 512
# A sample would be a noticeable part of a run with fewer pairs than this.
_LEAST_PAIRS_FORESEEN = 100_000
_BYTES_PER_UNSHARED_LINK = 32
_BLOCK_BYTES = 200_000_000
_SMALL_BLOCK = 4096
_LEAST_BLOCKS = 8
_BLOCKS_PER_THREAD = 4


def _tile_grid(origins: int, destinations: int, blocks: int) -> tuple[int, int]:
    """Return the rows and columns of tiles for which the fewest trees must be grown."""
    columns = np.arange(1, min(blocks, destinations) + 1)
    rows = -(-blocks // columns)
    trees = origins * columns * -(-destinations // (columns * _TILE_SIDE)) + destinations * rows
    return int(rows[trees.argmin()]), int(columns[trees.argmin()])


def tiles(keys: I64, directions: DirectedLinks, most: int) -> list[I64]:
    """Split rising keys into squarish blocks of like size, with at most ``most`` in each."""
    origin, destination = directions.od_nodes(keys)
    origins = np.count_nonzero(np.bincount(origin))
    sizes = np.bincount(destination)
    rows, columns = _tile_grid(int(origins), int(np.count_nonzero(sizes)), -(-len(keys) // most))
    column = (offsets(sizes)[:-1] * columns // len(keys)).astype(np.int32)[destination]
    blocks: list[I64] = []
    for number in range(columns):
        strip = keys[column == number]
        blocks += np.array_split(strip, max(rows, -(-len(strip) // most)))
    return [block for block in blocks if len(block)]


class _MeanPerPair(NamedTuple):
    routes: float
    memory: float


def _sample(job: Job, keys: I64, count: int, workers: Workers) -> _MeanPerPair:
    job.prepare(workers)
    drawn = np.sort(np.random.default_rng(count).choice(keys, min(count, len(keys)), replace=False))
    report = partial(workers.report, "Sampling pairs")
    routes = job.search(drawn, workers, lambda share: report(int(100 * share), 100))
    links = 0 if job.shares_trees else int(link_counts(routes.forest).sum())
    memory = len(routes) * BYTES_PER_ROUTE + links * _BYTES_PER_UNSHARED_LINK
    return _MeanPerPair(len(routes) / len(drawn), memory / len(drawn))


def check_fits(job: Job, keys: I64, workers: Workers) -> None:
    """Refuse at the outset a run whose routes are too many to hold in memory."""
    if len(keys) < _LEAST_PAIRS_FORESEEN:
        return
    free = free_memory()
    # A rough sample clears most runs, and only a larger one may refuse.
    for count, margin in (_FIRST_SAMPLE, 2), (_SECOND_SAMPLE, 1):
        routes, memory = (len(keys) * mean for mean in _sample(job, keys, count, workers))
        if margin * routes <= job.limits.in_all and margin * memory <= free:
            return
    if memory > free:
        problem = f"which need about {memory / 1e9:,.1f} GB of memory; {free / 1e9:,.1f} GB is free"
    else:
        problem = f"more than max_routes = {job.limits.in_all:,}"
    raise InputError(
        f"Going by a sample, the {len(keys):,} pairs have about {float(f'{routes:.2g}'):,.0f} "
        f'routes, {problem}. Stream them to a folder with out="routes", or ask for fewer.'
    )


def block_size(job: Job, keys: I64, workers: Workers, cluster_threads: int) -> int:
    """Return the most pairs for a block: few enough to fit in memory and to share out evenly."""
    least, most = (1024, _TILE_SIDE**2) if job.shares_trees else (64, _SMALL_BLOCK)
    blocks = max(_LEAST_BLOCKS, _BLOCKS_PER_THREAD * cluster_threads)
    size = min(max(-(-len(keys) // blocks), least), most)
    if size <= _SMALL_BLOCK:
        return size
    memory = _sample(job, keys, _FIRST_SAMPLE, workers).memory
    return max(min(size, int(_BLOCK_BYTES / max(memory, 1))), 1)
