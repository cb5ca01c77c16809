"""Works through a run's blocks, on this machine's threads or on a cluster."""

import socket
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from ..choicesets.blocks import encode_block, encode_directions
from ..choicesets.choiceset import ChoiceSet
from ..choicesets.folder import DIRECTIONS, Folder
from ..choicesets.pooling import join_sets
from ..choicesets.stored_routes import StoredRoutes
from ..errors import InputError, pluralise
from ..search.arrays import I64
from ..search.many_to_many import STAGE
from ..search.workers import Workers
from ..utils.memory import return_freed_memory
from ..utils.progress import log
from .cluster import cluster_threads, run_on_cluster
from .job import Job
from .resuming import blocks_left, claim_folder, describe_run, earlier_run
from .sizing import block_size, tiles

# Fewer pairs than this are quicker to prepare for one by one, on a large network.
_LEAST_PAIRS_PREPARED = 1_000


def check_client(client: object) -> None:
    distributed = sys.modules.get("distributed")  # whoever has a client has imported it
    if client is not None and not (distributed and isinstance(client, distributed.Client)):
        raise InputError(f"client is {client!r}. Pass a dask.distributed.Client.")


class _PairProgress:
    """Reports the pairs done in the whole run."""

    def __init__(self, workers: Workers, total: int, left: dict[int, I64]) -> None:
        self.report = workers.report
        self.total = total
        self.done = total - sum(map(len, left.values()))
        self.show()

    def show(self, block_pairs: int = 0, share: float = 0) -> None:
        self.report(STAGE, self.done + int(share * block_pairs), self.total)

    def add(self, keys: I64) -> None:
        self.done += len(keys)
        self.show()


def _fill_locally(
    job: Job, left: dict[int, I64], folder: Folder, workers: Workers, progress: _PairProgress
) -> None:
    def write(number: int, routes: ChoiceSet) -> None:
        folder.write_block(number, encode_block(routes))

    # Writing takes one thread, so it goes on while the others search the next block.
    with ThreadPoolExecutor(1, thread_name_prefix="routechoice-writer") as writer:
        writing: Future[None] | None = None
        for number, keys in left.items():
            routes = job.search(keys, workers, partial(progress.show, len(keys)))
            if writing is not None:
                writing.result()
            return_freed_memory()  # what the search freed is of no use to the writer's thread
            writing = writer.submit(write, number, routes)
            del routes
            if workers.threads == 1:
                writing.result()
            progress.add(keys)
        if writing is not None:
            writing.result()


def _fill(
    job: Job, left: dict[int, I64], total: int, folder: Folder, workers: Workers, client: Any
) -> None:
    if client is not None:
        job.dry_run(next(iter(left.values())), workers)
    elif total > _LEAST_PAIRS_PREPARED:
        job.prepare(workers)
    progress = _PairProgress(workers, total, left)
    if client is None:
        _fill_locally(job, left, folder, workers, progress)
        return
    # Under this name, a resumed run replaces the network that a killed one left on the workers.
    label = f"{socket.gethostname()}:{folder.path}"
    with run_on_cluster(client, job, label, left, encode_block) as results:
        for number, block in results:
            folder.write_block(number, block)
            progress.add(left[number])


def stream_to_folder(
    job: Job, keys: I64, path: Path, size: int | None, workers: Workers, client: Any
) -> ChoiceSet:
    """Make the blocks that a folder still lacks, and return its routes."""
    network = job.network
    run = describe_run(job, keys)
    with claim_folder(path):
        folder = earlier_run(path, run, network)
        if folder is not None:
            size = folder.manifest["block_pairs"]
        size = size or block_size(job, keys, workers, cluster_threads(client))
        blocks = tiles(keys, network.directions, size)
        folder = folder or Folder.begin(path, {**run, "block_pairs": size, "blocks": len(blocks)})
        left = blocks_left(folder, blocks, workers)
        log.info("%s: %d of %s left to do", path, len(left), pluralise(len(blocks), "block"))
        folder.repair(DIRECTIONS, encode_directions(network.directions))
        if left:
            _fill(job, left, len(keys), folder, workers, client)
    return StoredRoutes(folder, network.directions, network)


def _without_network(routes: ChoiceSet) -> dict[str, Any]:
    """Leave out what the client already has."""
    fields = vars(routes.compact())
    return {name: fields[name] for name in fields if name not in ("network", "directions")}


def gather_from_cluster(
    job: Job, keys: I64, size: int | None, workers: Workers, client: Any
) -> ChoiceSet:
    """Return in memory the routes that a cluster finds."""
    network = job.network
    size = size or block_size(job, keys, workers, cluster_threads(client))
    blocks = dict(enumerate(tiles(keys, network.directions, size)))
    job.dry_run(blocks[0], workers)
    progress = _PairProgress(workers, len(keys), blocks)
    parts = {}
    with run_on_cluster(client, job, uuid4().hex, blocks, _without_network) as results:
        for number, fields in results:
            parts[number] = ChoiceSet(**fields, directions=network.directions, network=network)
            job.limits.check_total(sum(map(len, parts.values())))
            progress.add(blocks[number])
    return join_sets([parts[number] for number in blocks])
