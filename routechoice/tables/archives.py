"""Finds users' files, unpacks them within a limit, and picks a layer or sheet in them."""

import bz2
import gzip
import importlib
import lzma
import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from io import BufferedIOBase
from pathlib import Path, PurePath
from typing import Any, TypeVar

from ..errors import InputError, RouteChoiceError, did_you_mean, join_names, warn
from ..utils.validation import check_float
from .delimited import decode, decode_loosely
from .table import header_key

MAX_UNPACKED_MB = 2000.0
_STREAMS: dict[str, Callable[[Path], BufferedIOBase]] = {
    ".gz": gzip.GzipFile,
    ".bz2": bz2.BZ2File,
    ".xz": lzma.LZMAFile,
}
_SIGNATURES = {
    ".gz": rb"\x1f\x8b",
    ".bz2": rb"BZh[1-9]1AY",
    ".xz": rb"\xfd7zXZ",
    ".zip": rb"PK\x03\x04",
    ".parquet": rb"PAR1\x15",
    ".sqlite": rb"SQLite format 3\0",
    ".xls": rb"\xd0\xcf\x11\xe0",
    ".omx": rb"\x89HDF",
    ".$b": rb"[\0-\x08]\0\$B",  # Visum's binary matrices, which have no usual ending
    ".pbf": rb"(?s)\0\0.{4}OSMHeader",
}
_ZIPPED_WORKBOOKS = {"xl/workbook.xml": ".xlsx", "xl/workbook.bin": ".xlsb", "content.xml": ".ods"}
Other = TypeVar("Other")


@dataclass(frozen=True)
class FileOptions:
    """The settings that every reader has."""

    encoding: str | None = None
    max_unpacked_mb: float = MAX_UNPACKED_MB

    def __post_init__(self) -> None:
        check_float("max_unpacked_mb", self.max_unpacked_mb, above=0)
        try:
            b"text".decode(self.encoding or "utf-8", "replace")
        except (LookupError, TypeError, ValueError):
            raise InputError(f"encoding is {self.encoding!r}. Name one such as 'cp1250'.") from None

    def resolve(self, source: str | os.PathLike[str] | Other) -> "File | Other":
        """Return a path as a ``File`` with these options, and anything else as it is."""
        return find_file(source, self) if isinstance(source, str | os.PathLike) else source


_DEFAULTS = FileOptions()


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
    options: FileOptions = _DEFAULTS

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @cached_property
    def _start(self) -> bytes:
        if self.path.is_dir():
            return b""
        with self.reading(), self.path.open("rb") as stream:
            return stream.read(2**16)

    @cached_property
    def head(self) -> str:
        """The start of the file, by which a text format is known."""
        return decode_loosely(self._start).replace("\r", "\n")

    @cached_property
    def kind(self) -> str:
        """The usual ending of the binary format that the content shows, or else the file's own."""
        if self.path.is_dir():
            return ".gdb" if any(self.path.glob("*.gdbtable")) else ""
        shown = next((kind for kind in _SIGNATURES if re.match(_SIGNATURES[kind], self._start)), "")
        if shown == ".zip":
            with self.reading(), zipfile.ZipFile(self.path) as archive:
                members = filter(_ZIPPED_WORKBOOKS.__contains__, archive.namelist())
            return _ZIPPED_WORKBOOKS.get(next(members, ""), ".zip")
        # Browsers unpack what they download, and many programs call their text exports .xls.
        return shown or ("" if self.suffix in (*_STREAMS, ".xls") else self.suffix)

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

    def library(self, package: str, *, extra: str) -> Any:
        """Import the optional package that reads this file."""
        try:
            return importlib.import_module(package)
        except ImportError:
            remedy = f"Install routechoice with its extra {extra!r}."
            raise RouteChoiceError(f"{self.name} needs the {package} package. {remedy}") from None

    def read_text(self) -> str:
        with self.reading():
            data = self.path.read_bytes()
        return decode(data, self.name, self.options.encoding)


def find_file(source: str | os.PathLike[str], options: FileOptions = _DEFAULTS) -> File:
    """Split ``file.gpkg#layer`` into the file, which must exist, and the part of it."""
    text = os.fspath(source)
    for name, part in [(text, None), text.rpartition("#")[::2]]:
        path = Path(os.path.expanduser(name))  # noqa: PTH111
        if name and os.path.exists(path):  # noqa: PTH110
            return File(path, name, path if path.is_dir() else path.parent, part, options)
    folder = Path(text).parent
    is_open = os.path.isdir(folder) and os.access(folder, os.R_OK)  # noqa: PTH112
    near = did_you_mean(Path(text).name, os.listdir(folder) if is_open else [])  # noqa: PTH208
    raise InputError(f"{text}: there is no such file.{near} Check the path.")


def _unpack_stream(file: File, folder: Path) -> File:
    copy = folder / (file.path.stem if file.suffix in _STREAMS else file.path.name)
    with _STREAMS[file.kind](file.path) as packed, copy.open("wb") as out:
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
    if len(geodatabases := {path.parent for path in paths if path.suffix == ".gdbtable"}) == 1:
        return replace(file, path=geodatabases.pop())
    if file.part:
        chosen = [path for path in paths if file.part in (names[path], path.name)]
    else:
        chosen = [path for path in paths if path.suffix.lower() == ".shp"] or paths
    if len(chosen) == 1:
        name = f"{file.name}/{names[chosen[0]]}"
        return replace(file, path=chosen[0], name=name, folder=chosen[0].parent, part=None)
    if file.part or not paths:
        raise InputError(
            f"{file.name} holds {join_names(map(repr, names.values()), 20) or 'nothing'}. "
            "Name one of its files after a #."
        )
    top = Path(os.path.commonpath(paths))
    return replace(file, path=top, folder=top)


@contextmanager
def unpacked(file: File) -> Iterator[File]:
    """Give the file itself, or a temporary copy of what it holds if it is compressed."""
    if file.kind not in (*_STREAMS, ".zip"):
        yield file
        return
    with tempfile.TemporaryDirectory(prefix="routechoice-") as folder:
        with file.reading():
            copy = (_unpack_zip if file.kind == ".zip" else _unpack_stream)(file, Path(folder))
        yield copy


def _warn_of_similar_parts(scores: Mapping[str, int], chosen: str, file: File, what: str) -> None:
    """Name the parts that may hold more of the same table."""
    least = max(scores[chosen] // 2 - 1, 3)
    similar = [name for name, score in scores.items() if name != chosen and score // 2 >= least]
    if header_key(chosen) == header_key(what):
        similar = [name for name in similar if header_key(what) in header_key(name)]
    if similar:
        warn(
            f"{file.name}: only {chosen!r} was read as the {what}, not "
            f"{join_names(map(repr, similar))}. Join them, or confirm it as "
            f"{file.path.name}#{chosen}."
        )


def choose_part(scores: Mapping[str, int], file: File, what: str) -> str:
    """Return the part that was asked for, or else the one that best fits the table wanted.

    A score is 2 for each expected column that a part has, and 1 more if it has the right shape.
    """
    part = file.part
    best = [name for name, score in scores.items() if score == max(scores.values())]
    fitting = [name for name, score in scores.items() if part or score > 1 or name in best]
    named = [name for name in fitting if header_key(name) == header_key(part or what)]
    if named and part:
        return named[0]
    if named or (not part and len(best) == 1):
        _warn_of_similar_parts(scores, (named or best)[0], file, what)
        return (named or best)[0]
    problem = f"has no part {part!r}" if part else f"has no single part that holds the {what}"
    raise InputError(
        f"{file.name} {problem}. It holds {join_names(map(repr, scores), 20) or 'nothing'}. "
        f"Name one after a #, as in {file.path.name}#{next(iter(best), what)}."
    )
