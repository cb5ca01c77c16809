"""Runs blocks on Dask distributed, which is imported only when it is used."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

from ..choicesets.choiceset import ChoiceSet
from ..choicesets.folder import KEPT
from ..errors import InputError, RouteChoiceError
from ..search.arrays import I64
from ..utils.progress import log
from .job import Job

Result = TypeVar("Result")
# Enough to keep the workers busy, and so few that results cannot pile up behind a slow disk.
_BLOCKS_PER_THREAD = 2
_POLL_SECONDS = 2


@contextmanager
def connect(address: str, timeout: float = 10) -> Iterator[Any]:
    """Give a client of the Dask scheduler at an address, such as ``tcp://host:8786``."""
    try:
        from distributed import Client
    except ImportError:
        raise RouteChoiceError(
            "A cluster needs Dask. Install it with: pip install 'routechoice[cluster]'"
        ) from None
    example = "Give the address that `dask scheduler` prints, such as tcp://host:8786."
    if not address.strip():  # or Dask would start a cluster of its own
        raise InputError(f"The scheduler's address is blank. {example}")
    try:
        client = cast(Any, Client)(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). {example}") from error
    with client:
        yield client


def cluster_threads(client: Any) -> int:
    """Return the number of blocks that a cluster, if there is one, can search at once."""
    if client is None:
        return 0
    with _cluster_errors(client):
        return int(sum(client.nthreads().values()))


@contextmanager
def _cluster_errors(client: Any) -> Iterator[None]:
    """Turn the ways in which a cluster fails into errors that give the remedy."""
    from distributed import KilledWorker

    lost = f"The connection to the Dask scheduler is closed. Start it and connect again. {KEPT}"
    if client.status != "running":
        raise RouteChoiceError(lost)
    try:
        yield
    except RouteChoiceError:
        raise
    except KilledWorker as error:
        raise RouteChoiceError(
            "One block has killed several workers, which most likely ran out of memory. Give each "
            f"thread more memory, or start afresh with a smaller block_pairs. {KEPT}"
        ) from error
    except ImportError as error:
        raise RouteChoiceError(
            f"The cluster lacks a package ({error}). Install the same version of routechoice on "
            "the scheduler and on every worker."
        ) from error
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise RouteChoiceError(lost) from error


def _max_submitted(threads: int, waiting: int) -> int:
    """The last blocks wait for a free thread, or one may queue at a worker while others idle."""
    ahead = _BLOCKS_PER_THREAD * threads
    return ahead if waiting > ahead else threads


def _results(
    client: Any, name: str, blocks: dict[int, I64], finish: Callable[[ChoiceSet], Result]
) -> Generator[tuple[int, Result], None, None]:
    from distributed import wait

    from .dask_worker import search_block

    waiting = deque(blocks.items())
    running = dict[Any, int]()
    had_workers = True
    try:
        while True:
            threads = cluster_threads(client)
            if had_workers and not threads:
                log.warning("The cluster has no workers. Waiting for `dask worker` to start one.")
            had_workers = threads > 0
            while waiting and len(running) < _max_submitted(max(threads, 1), len(waiting)):
                number, keys = waiting.popleft()
                running[client.submit(search_block, name, keys, finish, pure=False)] = number
            if not running:
                return
            with _cluster_errors(client):
                with suppress(TimeoutError), client.as_current():
                    cast(Any, wait)(list(running), _POLL_SECONDS, return_when="FIRST_COMPLETED")
                done = [future for future in running if future.done()]
            for future in done:
                with _cluster_errors(client):
                    result = future.result()
                yield running.pop(future), result
                future.release()
    finally:
        for future in running:
            future.release()


@contextmanager
def run_on_cluster(
    client: Any, job: Job, label: str, blocks: dict[int, I64], finish: Callable[[ChoiceSet], Result]
) -> Iterator[Iterator[tuple[int, Result]]]:
    """Give each block's number and result as it arrives. ``finish`` runs on the worker."""
    from .dask_worker import JobPlugin

    name = f"routechoice {label}"
    results = _results(client, name, blocks, finish)
    try:
        with _cluster_errors(client):
            client.register_plugin(JobPlugin(job), name=name)
        yield results
    finally:
        results.close()
        if client.status == "running":
            with suppress(OSError, ValueError):  # it never arrived, or the cluster has gone
                client.unregister_worker_plugin(name)
