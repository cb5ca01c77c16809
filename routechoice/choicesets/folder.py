"""A folder of routes: its files, and the checksums that show each to be whole and its own.

Readers of Parquet skip names that start with an underscore, so they see only the blocks' tables.
"""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError, RouteChoiceError
from ..tables.versioned_json import check_format, reporting_damage
from ..utils.files import write_whole
from .blocks import EncodedBlock

FORMAT = 1
INDEX = "_index"
MANIFEST = f"{INDEX}/run.json"
DIRECTIONS = f"{INDEX}/directions.parquet"
TABLES = "routes-*.parquet"
KEPT = "With out, the finished blocks are kept, and the same call resumes."
REMEDY = "Run the same generate again, which makes only what is missing or damaged."


class DamageError(InputError):
    """A file of a folder is missing, or is not what was written."""


def block_names(number: int) -> tuple[str, str]:
    """Name a block's table and its forest."""
    return f"routes-{number:05}.parquet", f"{INDEX}/forest-{number:05}.parquet"


def _hash(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Folder:
    path: Path
    manifest: dict[str, Any]

    @classmethod
    def open(cls, path: Path) -> "Folder":
        file = path / MANIFEST
        if not file.is_file():
            raise InputError(
                f"{path} is not a folder of routes, as it has no {MANIFEST}. Pass the folder that "
                "generate was given as out, or a file that ChoiceSet.save wrote."
            )
        remedy = f"Delete {path}, and generate the routes again."
        with reporting_damage(file, "index of routes", remedy):
            manifest = json.loads(file.read_bytes())
            check_format(manifest["format"], FORMAT, file)
            if manifest.pop("sha256") != _hash(manifest):
                raise ValueError("it fails its checksum")
        return cls(path, manifest)

    @classmethod
    def begin(cls, path: Path, run: dict[str, Any]) -> "Folder":
        manifest = {"format": FORMAT, **run}
        text = json.dumps({**manifest, "sha256": _hash(manifest)}, indent=2)
        write_whole(path / MANIFEST, f"{text}\n".encode())
        return cls(path, manifest)

    @property
    def numbers(self) -> range:
        return range(self.manifest["blocks"])

    def _checksum_file(self, name: str) -> Path:
        return self.path / INDEX / f"{Path(name).stem}.checksum"

    def _checksum(self, name: str, content: bytes) -> bytes:
        # With the run and the name in it, a file from elsewhere cannot pass for this one.
        digest = hashlib.sha256(f"{_hash(self.manifest)}{name}".encode())
        digest.update(content)
        return digest.hexdigest().encode()

    def write(self, name: str, content: bytes) -> None:
        write_whole(self.path / name, content)
        write_whole(self._checksum_file(name), self._checksum(name, content))

    def read(self, name: str) -> bytes:
        file = self.path / name
        try:
            content = file.read_bytes()
            checksum = self._checksum_file(name).read_bytes()
        except OSError as error:
            unread = error.filename or file
            raise DamageError(f"{unread} cannot be read ({error.strerror}). {REMEDY}") from error
        if checksum != self._checksum(name, content):
            raise DamageError(f"{file} is damaged, or is from another run. {REMEDY}")
        return content

    def repair(self, name: str, content: bytes) -> None:
        """Write a file unless it is there and sound."""
        try:
            self.read(name)
        except DamageError:
            self.write(name, content)

    def has_block(self, number: int) -> bool:
        """Say whether all of a block's files are there, without reading them."""
        names = block_names(number)
        return all(
            (self.path / name).exists() and self._checksum_file(name).exists() for name in names
        )

    def write_block(self, number: int, block: EncodedBlock) -> None:
        table, forest = block_names(number)
        try:
            self.write(forest, block.forest)
            self.write(table, block.table)
        except RouteChoiceError as error:
            raise RouteChoiceError(f"{error} {KEPT}") from error

    def read_block(self, number: int) -> EncodedBlock:
        return EncodedBlock._make(map(self.read, block_names(number)))
