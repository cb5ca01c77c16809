"""Writing a file whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import RouteChoiceError


def cannot_write(path: Path, error: OSError) -> RouteChoiceError:
    return RouteChoiceError(
        f"{path} cannot be written ({error.strerror or error}). Check that the disk has room, "
        "that you may write there, and that no other program has it open."
    )


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft to write, which takes the place of ``path`` once the block has ended well."""
    path = Path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=path.parent) as folder:
            draft = Path(folder) / path.name
            yield draft
            draft.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
