"""Measures one call, and prints it beside its peer."""

import os
import threading
import time
from collections.abc import Callable, Sized
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import psutil

Result = TypeVar("Result")


class Measured(NamedTuple, Generic[Result]):
    result: Result
    wall: float
    cpu: float
    peak: float
    """The whole process's greatest resident memory meanwhile, in gigabytes."""


def data_folder() -> Path:
    if "ROUTECHOICE_DATA" not in os.environ:
        raise SystemExit("Set ROUTECHOICE_DATA to the data; see docs/methods/performance.md.")
    return Path(os.environ["ROUTECHOICE_DATA"])


def measure(call: Callable[[], Result]) -> Measured[Result]:
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def sample() -> None:
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=sample, daemon=True).start()
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        result = call()
    finally:
        done.set()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return Measured(result, wall, cpu, max(*sizes, process.memory_info().rss) / 1e9)


def median_of(repeats: int, trial: Callable[[], Measured[Result]]) -> Measured[Result]:
    """Return the trial of median wall time."""
    return sorted((trial() for _ in range(repeats)), key=lambda each: each.wall)[repeats // 2]


def show(name: str, measured: Measured[Result]) -> Measured[Result]:
    """Print a line of figures. A result that has a length is taken to be routes."""
    result, wall, cpu, peak = measured
    routes = f"{len(result):>12,} routes" if isinstance(result, Sized) else ""
    print(f"  {name:<42}{wall:8.2f} s wall{cpu:8.2f} s CPU{peak:6.2f} GB{routes}", flush=True)
    return measured


def show_ratio(name: str, ratio: float, target: str) -> None:
    print(f"  => {name}: {ratio:.2f} (target: {target})", flush=True)
