"""Writing a file whole or not at all, and keeping a second writer out."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, RouteChoiceError

_DRAFT = ".draft-"


def cannot_write(path: Path, error: OSError) -> RouteChoiceError:
    return RouteChoiceError(
        f"{path} cannot be written ({error.strerror or error}). Check that the disk has room, "
        "that you may write there, and that no other program has it open."
    )


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft to write, which takes the place of ``path`` once the block has ended well."""
    path = Path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=_DRAFT, dir=path.parent) as folder:
            draft = Path(folder) / path.name
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())  # or a power cut could leave the name without the data
            draft.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error


def write_whole(path: Path, content: bytes) -> None:
    with atomic_write(path) as draft:
        draft.write_bytes(content)


def remove_drafts(folder: Path) -> None:
    """Clear away what a killed writer left. The caller must be the folder's only writer."""
    for draft in folder.glob(f"{_DRAFT}*"):
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def file_lock(path: Path, refusal: str) -> Iterator[None]:
    """Hold a lock that the system lets go when the process ends, however it ends."""
    from filelock import FileLock, Timeout  # slow to import, and seldom needed

    # A soft lock, which is only a file, would outlive a killed process.
    lock = FileLock(path, blocking=False, fallback_to_soft=False, preserve_lock_file=True)
    try:
        held = lock.acquire()
    except Timeout:
        raise InputError(refusal) from None
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP):
            raise cannot_write(path.parent, error) from error
        raise RouteChoiceError(f"{path} cannot be locked. Use a folder on a local disk.") from error
    with held:
        yield
