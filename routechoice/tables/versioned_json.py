"""The JSON files that routechoice stores, each of which states its format's version."""

import json
import os
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import ValidationError

from ..errors import InputError
from ..utils.files import atomic_write
from .sources import locate

Loaded = TypeVar("Loaded")


def save_json(content: dict[str, Any], path: str | os.PathLike[str]) -> None:
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    with atomic_write(path) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def load_json(
    path: str | os.PathLike[str], what: str, known: int, rebuild: Callable[[Any], Loaded]
) -> Loaded:
    """Read a file of the ``known`` format, and turn whatever is wrong with it into a message."""
    file = locate(path)[0]
    try:
        content = json.loads(file.read_bytes())
        version = content.get("format") if isinstance(content, dict) else None
        if version in (known, None):
            return rebuild(content)
    except ValidationError as error:
        problem = f"{'.'.join(map(str, error.errors()[0]['loc']))}: {error.errors()[0]['msg']}"
    except KeyError as error:
        problem = f"{error} is missing or unknown"
    except (OSError, ValueError, TypeError, RecursionError) as error:
        problem = str(error)
    else:
        raise InputError(
            f"{file} has format {version!r}, and this version reads format {known}. "
            "Upgrade routechoice."
        )
    raise InputError(f"{file} is damaged or is no saved {what} ({problem}). Save the {what} again.")
