"""The command line. It imports the stages only when a command runs, so that help comes at once."""

import logging
import os
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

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


def _say(text: object) -> None:
    print(text, file=sys.stderr, flush=True)


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


@contextmanager
def _speaking_plainly() -> Iterator[None]:
    """Send progress and warnings to standard error, and turn errors into a message and a status."""
    log, handler = logging.getLogger("routechoice"), _Progress()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {message}")
            yield
    except RouteChoiceError as error:
        _say(f"Error: {error}")
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except MemoryError:
        _say("Error: memory ran out. Name fewer pairs, or ask for fewer routes.")
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        _say("Stopped. Earlier results are as they were.")
        raise typer.Exit(_INTERRUPTED) from None
    finally:
        log.removeHandler(handler)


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
    with _speaking_plainly():
        from .example import write_example

        scenario = write_example(folder)
    command = shlex.join(["routechoice", "run", str(scenario), "--out", str(folder / "results")])
    print(f"Wrote the example, whose survey is simulated. Run it with:\n  {command}")


@app.command()
def check(scenario: ScenarioPath) -> None:
    """Read and check every input, and compute nothing."""
    with _speaking_plainly():
        from . import checks

        print(checks.check(scenario))


@app.command()
def run(scenario: ScenarioPath, out: Out = Path("results"), threads: Threads = None) -> None:
    """Generate routes, fit and score the model, and write the report."""
    with _speaking_plainly():
        from . import study

        summary = study.run(scenario, out, threads=threads)
    print(
        *filter(None, [summary["note"], *summary["findings"]]),
        f"Report: {out / 'report.pdf'}",
        sep="\n",
    )


def main() -> None:
    try:
        app(prog_name="routechoice")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            os._exit(_INTERRUPTED)  # all is tidied away; do not wait for a thread that is compiling
        raise
