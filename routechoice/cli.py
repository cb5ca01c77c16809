"""The command line. It imports the stages only when a command runs, so that help comes at once."""

import logging
import os
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from .errors import InputError, RouteChoiceError

app = typer.Typer(
    help="Route choice sets, choice models fitted to roadside surveys, and reports.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
_INTERRUPTED = 130
ScenarioPath = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file.")]
Out = Annotated[Path, typer.Option(help="The folder for the results.")]
Threads = Annotated[int | None, typer.Option(min=1, help="By default, one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Search on the Dask cluster at this address.")
]
Log = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Add the progress to this file too.")
]


class _StandardError(logging.Handler):
    """Looks the stream up each time, because a progress bar takes it over while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


def _log_file(path: Path) -> logging.Handler:
    try:
        handler = logging.FileHandler(path, encoding="utf-8")
    except OSError as error:
        message = f"{path} cannot take the log ({error.strerror}). Name another file."
        raise InputError(message) from None
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    return handler


@contextmanager
def _console_messages(log_path: Path | None = None) -> Iterator[None]:
    """Send progress and warnings to standard error, and turn errors into a message and a status."""
    log = logging.getLogger("routechoice")
    before = list(log.handlers)
    log.setLevel(logging.INFO)
    log.addHandler(_StandardError())
    try:
        if log_path is not None:
            log.addHandler(_log_file(log_path))
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: log.warning("Warning: %s", message)
            yield
    except RouteChoiceError as error:
        log.error("Error: %s", error)
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except MemoryError:
        log.error("Error: memory ran out. Stream the routes: set out under [generate].")
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        log.error("Stopped. Earlier results are as they were.")
        raise typer.Exit(_INTERRUPTED) from None
    finally:
        for handler in set(log.handlers) - set(before):
            log.removeHandler(handler)
            handler.close()


def _show_version(asked: bool) -> None:
    if asked:
        print(f"routechoice {version('routechoice')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
) -> None:
    """Write the bundled scenario and its data into a folder."""
    with _console_messages():
        from .study.example import write_example

        scenario = write_example(folder)
    command = shlex.join(["routechoice", "run", str(scenario), "--out", str(folder / "results")])
    print(f"Wrote the example, whose survey is simulated. Run it with:\n  {command}")


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where your data files are.")],
) -> None:
    """Draft a scenario file for the files in a folder. Nothing is overwritten."""
    with _console_messages():
        from .study.drafting.draft import draft_scenario

        draft = draft_scenario(folder)
    print(f"Wrote {draft.path}. Look over its guesses:", *draft.guesses, sep="\n  ")
    if draft.gaps:
        print("These cannot be guessed. Fill them in:", *draft.gaps, sep="\n  ")
    if draft.unused:
        print("These files are left out:", *draft.unused, sep="\n  ")
    print(f"Then check it with:\n  {shlex.join(['routechoice', 'check', str(draft.path)])}")


@app.command()
def check(scenario: ScenarioPath) -> None:
    """Read and check every input, and compute nothing."""
    with _console_messages():
        from .study.checks.check import check as check_inputs

        print(check_inputs(scenario))


def _print_findings(summary: dict[str, Any], out: Path) -> None:
    cautions = [
        f"{line['topic']}: {line['text']}"
        for line in summary["trust"]
        if line["is_caution"] and line["topic"] != "Warning"
    ]
    lines = [summary["note"], *summary["findings"], *cautions, f"Report: {out / 'report.pdf'}"]
    print(*filter(None, lines), sep="\n")


@app.command()
def run(
    scenario: ScenarioPath,
    out: Out = Path("results"),
    threads: Threads = None,
    scheduler: Scheduler = None,
    log: Log = None,
) -> None:
    """Generate routes, fit and score the model, and write the report."""
    with _console_messages(log):
        from .generation.cluster import connect
        from .study.run import run as run_file

        with nullcontext() if scheduler is None else connect(scheduler) as client:
            summary = run_file(scenario, out, threads=threads, client=client)
    _print_findings(summary, out)


@app.command()
def calibrate(
    scenario: ScenarioPath, out: Out = Path("results"), threads: Threads = None, log: Log = None
) -> None:
    """Choose a generator and a model by cross-validation, and write the report with them."""
    with _console_messages(log):
        from .study.run import run_study

        summary = run_study(scenario, out, threads, calibrate=True)
    _print_findings(summary, out)


def main() -> None:
    try:
        app(prog_name="routechoice")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            os._exit(_INTERRUPTED)  # all is tidied away; do not wait for a thread that is compiling
        raise
