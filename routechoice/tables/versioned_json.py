"""The files that routechoice stores, each of which states its format's version."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pyarrow import ArrowException
from pydantic import ValidationError

from ..errors import InputError
from ..utils.files import atomic_write
from .archives import find_file

Loaded = TypeVar("Loaded")


def check_format(version: object, latest: int, path: Path) -> None:
    """Refuse a stored file unless its format is one of 1 to ``latest``."""
    if type(version) is not int or not 1 <= version <= latest:
        is_newer = type(version) is int and version > latest
        remedy = "Upgrade routechoice." if is_newer else f"It should say format = {latest}."
        raise InputError(
            f"{path} has format {version!r}, and this version reads format {latest}. {remedy}"
        )


@contextmanager
def reporting_damage(path: Path, what: str, remedy: str) -> Iterator[None]:
    """Turn whatever goes wrong in reading a stored file, such as a "saved fit", into a message."""
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError, RecursionError, ArrowException) as error:
        problem = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        if isinstance(error, InputError) and problem.startswith(str(path)):
            raise  # it names the file already
        if isinstance(error, ValidationError):
            first = error.errors()[0]
            problem = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        raise InputError(f"{path} is damaged or is no {what} ({problem}). {remedy}") from error


def save_json(content: dict[str, Any], path: str | os.PathLike[str]) -> None:
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    with atomic_write(path) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def load_json(
    path: str | os.PathLike[str], what: str, latest: int, rebuild: Callable[[Any], Loaded]
) -> Loaded:
    """Read a saved ``what``, such as a "fit", and hand its content to ``rebuild``."""
    file = find_file(path).path
    with reporting_damage(file, f"saved {what}", f"Save the {what} again."):
        content = json.loads(file.read_bytes())
        if isinstance(content, dict) and "format" in content:
            check_format(content["format"], latest, file)
        return rebuild(content)
