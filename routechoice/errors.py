"""The errors and warnings that routechoice raises, and the wording that they share."""

import contextlib
import difflib
import functools
import inspect
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any


class RouteChoiceError(Exception):
    """Something that routechoice cannot do. The message says why, and what to change."""


class InputError(RouteChoiceError, ValueError):
    """A file, table or setting is wrong. The message names it, the row or id, and the remedy."""


class EstimationError(RouteChoiceError):
    """The observations do not determine the model's coefficients."""


class RouteChoiceWarning(UserWarning):
    """The result stands, but something was left out, merged or assumed on the way.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", rc.RouteChoiceWarning)
    ...     demand = rc.read_demand("demand.csv")
    """


def warn(message: str) -> None:
    """Issue a warning that points at the caller's script rather than at this package."""
    # Decorators and cached properties put the standard library between this package's frames.
    passed = str(Path(__file__).parent), contextlib.__file__, functools.__file__
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(passed):
        frame = frame.f_back
        level += 1
    warnings.warn(message, RouteChoiceWarning, stacklevel=level)


@contextlib.contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Collect this package's warnings for a report, and pass each on once."""
    notes: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Warning | str, category: type[Warning], *rest: Any) -> None:
            if not issubclass(category, RouteChoiceWarning):
                show(message, category, *rest)
            elif str(message) not in notes:
                notes.append(str(message))
                show(message, category, *rest)

        warnings.simplefilter("always", RouteChoiceWarning)
        warnings.showwarning = note  # type: ignore[assignment]
        yield notes


def join_names(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items with commas."""
    shown = [str(item) for item in islice(items, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def did_you_mean(word: object, choices: Iterable[object]) -> str:
    """Return " Did you mean ...?" if one of the choices is close to the word."""
    close = difflib.get_close_matches(str(word), [str(choice) for choice in choices], n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def pluralise(count: float, noun: str) -> str:
    """Return "1 pair" or "1,200 pairs"."""
    return f"{count:,.0f} {noun}" + ("" if count == 1 else "s")
