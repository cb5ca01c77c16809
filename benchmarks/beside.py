"""Times this checkout beside another, such as a release, taking turns in one run.

Every trial is a fresh process that runs this file, so both checkouts do the same work. The first
round, which compiles, is not counted.
"""

import argparse
import importlib
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

THIS_CHECKOUT = Path(__file__).resolve().parents[1]
_OTHER = "ROUTECHOICE_OTHER_CHECKOUT"


class Trial(NamedTuple):
    wall: float
    cpu: float
    routes: int | None = None


def import_from(checkout: Path) -> Any:
    """Import a checkout's routechoice, and then let ``benchmarks`` mean this folder."""
    sys.path.insert(0, str(checkout))
    package = importlib.import_module("routechoice")
    if Path(str(package.__file__)).parents[1] != checkout:
        raise SystemExit(f"routechoice came from {package.__file__}, not from {checkout}.")
    sys.path.insert(0, str(THIS_CHECKOUT))
    return package


def time_import(checkout: Path, *, every_name: bool) -> Trial:
    wall, cpu = time.perf_counter(), time.process_time()
    package = import_from(checkout)
    if every_name:  # each is imported when first used
        for name in package.__all__:
            getattr(package, name)
    return Trial(time.perf_counter() - wall, time.process_time() - cpu)


def time_generation(checkout: Path, *, city: str, side: int, repeats: int) -> Trial:
    """Time the search of the case of that name in generation.py, preparation included."""
    rc = import_from(checkout)
    from benchmarks import networks
    from benchmarks.measure import Measured, measure, median_of

    def search() -> Measured[Any]:
        others = {"Borlänge": networks.borlange, "grid": partial(networks.grid, 182)}
        network = others[city]() if city in others else networks.tntp(city)
        scenario = networks.between_random(network, side)
        return measure(lambda: rc.generate(scenario, networks.REVC, threads=2))

    networks.warm_up(networks.REVC)
    measured = median_of(repeats, search)
    return Trial(measured.wall, measured.cpu, len(measured.result))


def time_turns(checkout: Path) -> Trial:
    """Time Borlänge with its table of turns, preparation included."""
    rc = import_from(checkout)
    from benchmarks import networks
    from benchmarks.measure import measure

    generator = rc.REVC(0.05, 2)
    rc.generate(networks.between_random(networks.borlange(turns=True), 3), generator)
    scenario = networks.between_random(networks.borlange(turns=True), 100)
    measured = measure(lambda: rc.generate(scenario, generator, threads=2))
    return Trial(measured.wall, measured.cpu, len(measured.result))


def time_list(checkout: Path, *, name: str) -> Trial:
    """Time 1,000 random pairs on Sydney, once it is prepared."""
    rc = import_from(checkout)
    from benchmarks import networks
    from benchmarks.measure import measure

    network = networks.tntp("Sydney")
    generator = rc.REVC(0.2, 1.5) if name == "REVC" else rc.CVP(10)
    rc.generate(networks.listed_random(network, 4), generator)
    scenario = networks.listed_random(network, 1000)
    measured = measure(lambda: rc.generate(scenario, generator, threads=2))
    return Trial(measured.wall, measured.cpu, len(measured.result))


def time_reading(checkout: Path, *, city: str) -> Trial:
    """Time ``read_network``, once its kernels are loaded."""
    import_from(checkout)
    from benchmarks import networks
    from benchmarks.measure import measure, median_of

    read = partial(networks.florida, 1) if city == "Florida" else partial(networks.tntp, city)
    networks.grid(3)
    measured = median_of(3, partial(measure, read))
    return Trial(measured.wall, measured.cpu)


def time_fit(checkout: Path) -> Trial:
    """Time the case of that name in generation.py."""
    rc = import_from(checkout)
    from benchmarks import networks
    from benchmarks.measure import measure, median_of

    scenario = networks.between_random(networks.borlange(), 142)
    routes = rc.generate(scenario, networks.REVC)
    surveyed = networks.simulated_survey(scenario, routes)
    fit = partial(rc.fit, surveyed, routes, rc.Logit(["time", "log_path_size"]))
    measured = median_of(9, partial(measure, fit))
    return Trial(measured.wall, measured.cpu, len(routes))


def time_example(checkout: Path, *, compiles: bool) -> Trial:
    """Time the other checkout's example, from the import to the PDF."""
    with TemporaryDirectory(prefix="routechoice-") as folder:
        if compiles:
            os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "kernels"))
        wall, cpu = time.perf_counter(), time.process_time()
        scenario = Path(os.environ[_OTHER], "data", "coquimbo", "scenario.toml")
        import_from(checkout).run(scenario, Path(folder, "results"), threads=2)
        return Trial(time.perf_counter() - wall, time.process_time() - cpu)


def time_calibration(checkout: Path) -> Trial:
    """Time ``routechoice calibrate`` on Borlänge, from the import to the PDF."""
    with TemporaryDirectory(prefix="routechoice-") as folder:
        data = Path(os.environ["ROUTECHOICE_DATA"], "borlange")
        for name in "links.csv", "turns.csv", "stations.csv", "survey.csv":
            shutil.copyfile(data / name, Path(folder, name))
        shutil.copyfile(data / "routes.csv", Path(folder, "trips.csv"))
        scenario = shutil.copy(THIS_CHECKOUT / "scenarios/borlange/calibration.toml", folder)
        wall, cpu = time.perf_counter(), time.process_time()
        import_from(checkout)
        app = importlib.import_module("routechoice.cli").app
        arguments = ["calibrate", scenario, "--out", f"{folder}/results", "--threads", "2"]
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()) as messages:
            if app(arguments, standalone_mode=False):
                raise SystemExit(messages.getvalue())
        return Trial(time.perf_counter() - wall, time.process_time() - cpu)


CASES: dict[str, Callable[[Path], Trial]] = {
    "import": partial(time_import, every_name=False),
    "import_all": partial(time_import, every_name=True),
    "read_sydney": partial(time_reading, city="Sydney"),
    "read_florida": partial(time_reading, city="Florida"),
    "borlange": partial(time_generation, city="Borlänge", side=100, repeats=5),
    "sydney": partial(time_generation, city="Sydney", side=316, repeats=1),
    "grid": partial(time_generation, city="grid", side=30, repeats=1),
    "turns": time_turns,
    "list_revc": partial(time_list, name="REVC"),
    "list_cvp": partial(time_list, name="CVP"),
    "fit": time_fit,
    "example": partial(time_example, compiles=False),
    "first_run": partial(time_example, compiles=True),
    "calibration": time_calibration,
}


def run_trial(case: str, checkout: Path) -> Trial:
    # -P keeps this folder's modules from hiding installed ones.
    command = [sys.executable, "-P", __file__, str(checkout), case, "--trial"]
    # An installed package has its bytecode, so the first round writes that of both checkouts.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    process = subprocess.run(command, stdout=subprocess.PIPE, env=environment, check=False)
    if process.returncode:
        raise SystemExit(f"The case {case} failed in {checkout}.")
    return Trial(*json.loads(process.stdout))


def spread(values: list[float]) -> str:
    return f"{statistics.median(values):.3f} ({min(values):.3f} to {max(values):.3f})"


def compare(case: str, other: Path, rounds: int) -> None:
    ours: list[Trial] = []
    theirs: list[Trial] = []
    sides = [(THIS_CHECKOUT, ours), (other, theirs)]
    for _ in range(rounds + 1):
        for checkout, trials in sides:
            trials.append(run_trial(case, checkout))
        sides.reverse()  # so that neither always goes first
    print(f"{case}: median (least to greatest) of {rounds}")
    for title, trials in ("this checkout", ours[1:]), ("the other", theirs[1:]):
        wall = spread([trial.wall for trial in trials])
        cpu = spread([trial.cpu for trial in trials])
        routes = "" if trials[0].routes is None else f"  {trials[0].routes:,} routes"
        print(f"  {title:<15}{wall} s wall  {cpu} s CPU{routes}")
    paired = list(zip(ours[1:], theirs[1:], strict=True))
    wall = spread([this.wall / that.wall for this, that in paired])
    cpu = spread([this.cpu / that.cpu for this, that in paired])
    print(f"  => this over the other: {wall} wall  {cpu} CPU", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.beside", description=__doc__)
    parser.add_argument("checkout", type=Path, help="the other checkout's root")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--rounds", type=int, default=5, help="trials of each; by default, 5")
    parser.add_argument("--trial", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    checkout = options.checkout.resolve()
    if not (checkout / "routechoice" / "__init__.py").is_file():
        parser.error(f"{checkout} is not a checkout of routechoice")
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()!r}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    for case in options.cases or CASES:
        if options.trial:
            print(json.dumps(CASES[case](checkout)))
        else:
            os.environ[_OTHER] = str(checkout)
            compare(case, checkout, options.rounds)


if __name__ == "__main__":
    main()
