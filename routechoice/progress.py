"""Progress on standard error: a bar on a terminal or in a notebook, and lines in the log."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, TaskID

from .search.workers import Reporter, Workers
from .settings import whole_number

log = logging.getLogger("routechoice")
_QUIET_SECONDS = 0.5
_SECONDS_BETWEEN_LOGS = 10.0


class _Display:
    """Stays hidden until the work has lasted long enough to be worth watching."""

    def __init__(self) -> None:
        self.bar: Progress | None = None
        self.task = TaskID(0)
        self.stage = ""
        self.began = self.logged = self.stage_began = time.monotonic()

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if self.bar is None and now - self.began > _QUIET_SECONDS:
            console = Console(stderr=True)
            shown = console.is_terminal or console.is_jupyter
            self.bar = Progress(console=console, transient=True, disable=not shown)
            self.task = self.bar.add_task(stage)
            self.bar.start()
        if stage != self.stage:
            self.stage, self.stage_began = stage, now
            if self.bar is not None:
                self.bar.reset(self.task, description=stage)
        if self.bar is not None:
            self.bar.update(self.task, completed=done, total=total)
        if now - self.logged > _SECONDS_BETWEEN_LOGS and 0 < done < total:
            left = (now - self.stage_began) * (total - done) / done
            log.info("%s: %.0f%%, about %.0f s left", stage, 100 * done / total, left)
            self.logged = now


@contextmanager
def reporting() -> Iterator[Reporter]:
    """Give a function to be told each stage's progress."""
    display = _Display()
    try:
        yield display
    finally:
        if display.bar is not None and not display.bar.disable:
            display.bar.stop()


@contextmanager
def working(threads: int | None) -> Iterator[Workers]:
    """Give a pool of threads that reports its progress. ``None`` means one thread a core."""
    count = None if threads is None else whole_number("threads", threads)
    with reporting() as report, Workers(count, report) as workers:
        yield workers
