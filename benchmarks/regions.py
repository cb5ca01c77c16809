"""Whole regions, on Chicago Regional at α = 0.2 and β = 1.3. See docs/guides/scale.md.

python -m benchmarks.regions [growth | workers | full] [--zones N]
"""

import argparse
import logging
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import routechoice as rc
from routechoice.utils.progress import log

from .measure import Measured, data_folder, measure, show, show_ratio

GENERATOR = rc.REVC(alpha=0.2, beta=1.3)
ROUNDS = 3
MODEL = rc.Logit(["cost", "log_path_size"], fixed={"cost": -0.2, "log_path_size": 1})


def chicago(zones: int) -> rc.Scenario:
    """Return all pairs among some zones drawn at random, on a network not yet prepared."""
    file = data_folder() / "tntp" / "ChicagoRegional_net.tntp"
    network = rc.read_network(file, cost="free_flow_time")
    drawn = np.random.default_rng(0).permutation(network.zones)[:zones]
    return rc.Scenario(network, origins=drawn, destinations=drawn)


@contextmanager
def scratch() -> Iterator[Path]:
    with TemporaryDirectory(prefix="routechoice-") as folder:
        yield Path(folder)


def compile_kernels() -> None:
    with scratch() as folder:
        rc.generate(chicago(2), GENERATOR, out=folder)


def stream(zones: int) -> Measured[range]:
    scenario = chicago(zones)
    with scratch() as folder:
        measured = measure(partial(rc.generate, scenario, GENERATOR, out=folder))
        return Measured(range(len(measured.result)), *measured[1:])


def growth(zones: int = 500) -> None:
    """Stream a tenth of the pairs and then all, each in a new process."""
    runs = []
    for count in round(zones / 10**0.5), zones:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            runs.append(show(f"{count} × {count} zones", process.submit(stream, count).result()))
    small, large = runs
    show_ratio("peak memory", large.peak / small.peak, "under 1.3")
    show_ratio("CPU time", large.cpu / small.cpu, "at most 12")
    show_ratio("wall time", large.wall / small.wall, "at most 12")


def on_cluster(count: int, zones: int) -> Measured[rc.ChoiceSet]:
    """Time a run on workers that have started, and have loaded their kernels."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=count, scheduler_kwargs=quiet, **options) as cluster,
        Client(cluster) as client,
        scratch() as folder,
    ):
        rc.generate(chicago(4), GENERATOR, client=client, block_pairs=2)
        run = partial(rc.generate, chicago(zones), GENERATOR, out=folder, client=client)
        return show(f"{zones} × {zones} zones, workers: {count}", measure(run))


def workers(zones: int = 500) -> None:
    """Compare two single-threaded workers with one. CPU time and memory are the client's."""
    # They take turns, since a shared machine's speed drifts from one minute to the next.
    walls = [[on_cluster(count, zones).wall for count in (1, 2)] for _ in range(ROUNDS)]
    one, two = np.mean(walls, axis=0)
    show_ratio(f"two workers ({two:.1f} s) against one ({one:.1f} s)", one / two, "at least 1.6")


def full(zones: int = 1790) -> None:
    """Generate all pairs' routes, and assign a made-up demand of one trip a pair."""
    scenario = chicago(zones)
    pairs: pd.DataFrame = scenario.pairs.query("origin != destination")
    demanded = rc.Scenario(scenario.network, demand=rc.read_demand(pairs.assign(trips=1.0)))
    del pairs
    with scratch() as folder:
        made = show("generate", measure(partial(rc.generate, scenario, GENERATOR, out=folder)))
        size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
        read = measure(lambda: range(sum(map(len, rc.load_routes(folder).blocks()))))
        show("read every block", read)
        loaded = show("assign", measure(lambda: rc.assign(demanded, rc.load_routes(folder), MODEL)))
    count = len(scenario.od_keys)
    print(
        f"  => {count:,} pairs and {loaded.result.trips:,.0f} trips on {os.cpu_count()} cores: "
        f"{(made.wall + loaded.wall) / 60:.1f} min, peak {max(made.peak, loaded.peak):.2f} GB, "
        f"{size / 1e9:.3f} GB on disk\n  => a pair: {len(read.result) / count:.1f} routes, "
        f"{size / count:.0f} bytes, CPU {1e6 * made.cpu / count:.0f} µs to generate, "
        f"{1e6 * read.cpu / count:.1f} µs to read, {1e6 * loaded.cpu / count:.0f} µs to assign"
    )


def main() -> None:
    cases = {"growth": growth, "workers": workers, "full": full}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", choices=cases, default="growth")
    parser.add_argument("--zones", type=int, help="fewer zones, for a quicker look")
    arguments = parser.parse_args()
    compile_kernels()
    if arguments.case == "full":
        log.addHandler(logging.StreamHandler())
        log.setLevel(logging.INFO)
    cases[arguments.case](*filter(None, [arguments.zones]))


if __name__ == "__main__":
    main()
