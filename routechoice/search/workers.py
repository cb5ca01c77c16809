"""Runs serial kernels over short batches on a pool of threads."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, Self, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Reporter = Callable[[str, int, int], None]
"""Told the name of a stage, how much of it is done, and how much there is."""


def available_threads() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A pool whose caller stays in Python, so that progress shows and Ctrl-C works."""

    def __init__(self, threads: int | None = None, report: Reporter | None = None) -> None:
        self.threads = threads or available_threads()
        self.report: Reporter = report or (lambda *_: None)
        self._pool = ThreadPoolExecutor(self.threads, thread_name_prefix="routechoice")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def stream(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterable[Result]:
        """Start the task on every item, and give the results in order as they arrive."""
        return self._pool.map(task, items)

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Return the task's result for every item, in order."""
        return list(self.stream(task, items))

    def batches(self, count: int, least: int, most: int = 32_768) -> list[slice]:
        """Cut ``range(count)`` into a few batches a thread, of ``least`` to ``most`` items."""
        size = min(max(least, -(-count // (4 * self.threads))), most)
        return [slice(start, min(start + size, count)) for start in range(0, count, size)]


class PerThread(Generic[Result]):
    """Scratch space that each thread makes once and then reuses."""

    def __init__(self, make: Callable[[], Result]) -> None:
        self._make = make
        self._made: dict[int, Result] = {}

    def get(self) -> Result:
        """Return the calling thread's own copy."""
        thread = threading.get_ident()
        if thread not in self._made:
            self._made[thread] = self._make()
        return self._made[thread]
