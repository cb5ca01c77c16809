"""Progress and the time left: a bar on a terminal or in a notebook, and lines in the log."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from ..search.workers import Reporter, Workers
from .validation import check_int

log = logging.getLogger("routechoice")
_QUIET_SECONDS = 0.5
_SECONDS_BETWEEN_DRAWINGS = 0.2
_SECONDS_BETWEEN_LOGS = 10.0
_NOTEBOOK_BAR = 30
_COMPILING = (
    "Compiling the code for this machine. That can take a minute, and happens once: it is kept "
    "for later runs."
)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait when the first kernel is found not to be on disk."""

    has_spoken = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if self.has_spoken or not module.startswith("routechoice."):
            return
        self.has_spoken = True
        console = Console(stderr=True)
        if log.isEnabledFor(logging.INFO):
            log.info(_COMPILING)
        elif console.is_terminal or console.is_jupyter:
            console.print(_COMPILING)

    def on_end(self, compiling: Any) -> None:
        """Say nothing more."""


event.register("numba:compile", _CompileNotice())


def duration(seconds: float) -> str:
    """Return "40 s", "12 min" or "3 h 05 min"."""
    hours, minutes = divmod(round(seconds / 60), 60)
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


class _Terminal:
    def __init__(self, console: Console) -> None:
        columns = BarColumn(), TextColumn("{task.description}", markup=False)
        self.bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
        self.task = self.bar.add_task("", total=1)
        self.bar.start()

    def draw(self, share: float, text: str) -> None:
        self.bar.update(self.task, completed=share, description=text, refresh=True)

    def close(self) -> None:
        self.bar.stop()


class _Notebook:
    """A line of output that is rewritten in place. Rich's own bar would need ipywidgets."""

    def __init__(self) -> None:
        self.handle: Any = import_module("IPython.display").DisplayHandle()
        self.handle.display({"text/plain": ""}, raw=True)

    def draw(self, share: float, text: str) -> None:
        bar = ("█" * int(share * _NOTEBOOK_BAR)).ljust(_NOTEBOOK_BAR, "░")
        self.handle.update({"text/plain": f"{bar} {text}"}, raw=True)

    def close(self) -> None:
        self.handle.update({"text/plain": ""}, raw=True)


def _open_bar() -> _Terminal | _Notebook | None:
    console = Console(stderr=True)
    if console.is_jupyter:
        return _Notebook()
    return _Terminal(console) if console.is_terminal else None


class _Display:
    """Stays hidden until the work has lasted long enough to be worth watching."""

    def __init__(self) -> None:
        self.bar: _Terminal | _Notebook | None = None
        self.is_open = False
        self.stage = ""
        self.done = self.done_before = 0
        self.logged = self.stage_began = time.monotonic()
        self.next_drawing = self.logged + _QUIET_SECONDS

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if stage != self.stage or done < self.done or self.done == 0:
            # What a resumed run finds done says nothing of the pace. Nor does a first step,
            # which may have had to compile.
            self.stage = stage
            self.stage_began = now
            self.done_before = done
        self.done = done
        if now < self.next_drawing:
            return
        self.next_drawing = now + _SECONDS_BETWEEN_DRAWINGS
        share = min(done / max(total, 1), 1)
        text = f"{stage}: {int(100 * share)}%"
        if self.done_before < done < total:
            left = (now - self.stage_began) * (total - done) / (done - self.done_before)
            text += f", about {duration(left)} left"
            if now - self.logged > _SECONDS_BETWEEN_LOGS:
                log.info("%s", text)
                self.logged = now
        if not self.is_open:
            self.bar = _open_bar()
            self.is_open = True
        if self.bar is not None:
            self.bar.draw(share, text)


@contextmanager
def progress_display() -> Iterator[Reporter]:
    """Give a function to be told each stage's progress."""
    display = _Display()
    try:
        yield display
    finally:
        if display.bar is not None:
            display.bar.close()


@contextmanager
def worker_pool(threads: int | None) -> Iterator[Workers]:
    """Give a pool of threads that reports its progress. ``None`` means one thread a core."""
    count = None if threads is None else check_int("threads", threads)
    with progress_display() as report, Workers(count, report) as workers:
        yield workers
