"""Finds users' files, and unpacks compressed ones within a limit."""

import bz2
import gzip
import lzma
import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from io import BufferedIOBase
from pathlib import Path, PurePath
from typing import TypeVar

from ..errors import InputError, RouteChoiceError, listing, suggestion
from ..settings import number
from .delimited import decode

MAX_UNPACKED_MB = 2000.0
_STREAMS: dict[str, Callable[[Path], BufferedIOBase]] = {
    ".gz": gzip.GzipFile,
    ".bz2": bz2.BZ2File,
    ".xz": lzma.LZMAFile,
}
Other = TypeVar("Other")


@dataclass(frozen=True)
class FileOptions:
    """The settings that every reader has."""

    encoding: str | None = None
    max_unpacked_mb: float = MAX_UNPACKED_MB

    def __post_init__(self) -> None:
        number("max_unpacked_mb", self.max_unpacked_mb, above=0)
        try:
            b"text".decode(self.encoding or "utf-8", "replace")
        except (LookupError, TypeError, ValueError):
            raise InputError(f"encoding is {self.encoding!r}. Name one such as 'cp1250'.") from None

    def applied(self, source: str | os.PathLike[str] | Other) -> "File | Other":
        """Return a path as a ``File`` with these options, and anything else as it is."""
        return find_file(source, self) if isinstance(source, str | os.PathLike) else source


_USUAL = FileOptions()


@dataclass(frozen=True)
class File:
    """A file or folder. Once it is unpacked, ``path`` leads to a temporary copy."""

    path: Path
    name: str
    """What messages call it."""
    folder: Path
    """Where the files that go with it lie."""
    part: str | None = None
    """The layer, sheet or matrix that was named after a #."""
    options: FileOptions = _USUAL

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    def beside(self, wanted: str) -> "File | None":
        """Return a file of the same folder, whatever its capitals and compression."""
        names = [wanted.lower() + ending for ending in ("", *_STREAMS)]
        shown = PurePath(self.name) if self.path == self.folder else PurePath(self.name).parent
        with self.reading():
            found = sorted(path for path in self.folder.iterdir() if path.name.lower() in names)
        if not found:
            return None
        return replace(self, path=found[0], name=str(shown / found[0].name), part=None)

    def check_size(self, unpacked_bytes: float) -> None:
        if unpacked_bytes > (most := self.options.max_unpacked_mb) * 1e6:
            raise InputError(
                f"{self.name} unpacks to more than max_unpacked_mb = {most:,g} MB. "
                "Cut it to the study area, or raise max_unpacked_mb."
            )

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Blame the file for whatever a library raises on it, as each has errors of its own."""
        try:
            yield
        except (RouteChoiceError, Warning):
            raise
        except Exception as error:
            reason = str(error).replace(str(self.path), self.path.name) or type(error).__name__
            raise InputError(
                f"{self.name} cannot be read ({reason[:300]}). Check that the file is whole, that "
                "its ending names its format, and that you may open it."
            ) from error

    def read_text(self) -> str:
        with self.reading():
            data = self.path.read_bytes()
        return decode(data, self.name, self.options.encoding)


def find_file(source: str | os.PathLike[str], options: FileOptions = _USUAL) -> File:
    """Split ``file.gpkg#layer`` into the file, which must exist, and the part of it."""
    text = os.fspath(source)
    for name, part in [(text, None), text.rpartition("#")[::2]]:
        path = Path(os.path.expanduser(name))  # noqa: PTH111
        if name and os.path.exists(path):  # noqa: PTH110
            return File(path, name, path if path.is_dir() else path.parent, part, options)
    folder = Path(text).parent
    is_open = os.path.isdir(folder) and os.access(folder, os.R_OK)  # noqa: PTH112
    near = suggestion(Path(text).name, [path.name for path in folder.iterdir()] if is_open else [])
    raise InputError(f"{text}: there is no such file.{near} Check the path.")


def _unpack_stream(file: File, folder: Path) -> File:
    copy = folder / file.path.stem
    with _STREAMS[file.suffix](file.path) as packed, copy.open("wb") as out:
        while chunk := packed.read(2**22):
            file.check_size(out.tell() + len(chunk))
            out.write(chunk)
    return replace(file, path=copy)


def _unpack_zip(file: File, folder: Path) -> File:
    """Return the member named after the #, or the only one or the only shapefile, or the folder."""
    with zipfile.ZipFile(file.path) as archive:
        # zipfile yields no more than a member declares.
        file.check_size(sum(member.file_size for member in archive.infolist()))
        archive.extractall(folder)
    shutil.rmtree(folder / "__MACOSX", ignore_errors=True)
    paths = sorted(path for path in folder.rglob("*") if path.is_file() and path.name[0] != ".")
    names = {path: path.relative_to(folder).as_posix() for path in paths}
    if file.part:
        chosen = [path for path in paths if file.part in (names[path], path.name)]
    else:
        chosen = [path for path in paths if path.suffix.lower() == ".shp"] or paths
    if len(chosen) == 1:
        name = f"{file.name}/{names[chosen[0]]}"
        return replace(file, path=chosen[0], name=name, folder=chosen[0].parent, part=None)
    if file.part or not paths:
        raise InputError(
            f"{file.name} holds {listing(map(repr, names.values()), 20) or 'nothing'}. "
            "Name one of its files after a #."
        )
    top = Path(os.path.commonpath(paths))
    return replace(file, path=top, folder=top)


@contextmanager
def unpacked(file: File) -> Iterator[File]:
    """Give the file itself, or a temporary copy of what it holds if it is compressed."""
    if file.path.is_dir() or file.suffix not in (*_STREAMS, ".zip"):
        yield file
        return
    with tempfile.TemporaryDirectory(prefix="routechoice-") as folder:
        with file.reading():
            copy = (_unpack_zip if file.suffix == ".zip" else _unpack_stream)(file, Path(folder))
        yield copy
