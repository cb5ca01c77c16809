"""Keeps a large graph's preparation on disk, so that a later process need not repeat it.

A file is named by a hash of the graph and of the code that prepares it, so a stale one is never
opened. It holds a header of 64-bit integers and then the bare arrays, which are mapped into memory.
The header is the format, the number of arrays, and for each its length and CRC-32.
"""

import contextlib
import hashlib
import logging
import os
import time
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, get_type_hints
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path

from ..arrays import I32, offsets
from ..graph import Graph
from ..jit import source_hash
from ..workers import Workers
from .reach_bounds import Prepared

FORMAT = 1
# A smaller graph is prepared in a second or two.
MIN_NODES = 200_000
MAX_BYTES = 4 * 10**9
"""Past this, the files that were used longest ago are removed."""
_SUFFIX = ".prepared"
_ABANDONED_SECONDS = 3600
log = logging.getLogger("routechoice")


def _arrays(bundle: tuple[Any, ...]) -> Iterator[NDArray[Any]]:
    for part in bundle:
        if not isinstance(part, Graph):
            yield from _arrays(part) if isinstance(part, tuple) else [part]


def _bundle(kind: Any, graph: Graph, blocks: Iterator[NDArray[np.uint8]]) -> Any:
    """Put the blocks back in the bundles that ``_arrays`` took them from, by the annotations."""
    if kind is Graph:
        return graph
    if hasattr(kind, "_fields"):
        return kind(*(_bundle(part, graph, blocks) for part in get_type_hints(kind).values()))
    return next(blocks).view(np.int32 if kind == I32 else np.int64)


class PreparationFile:
    """Where one graph's preparation is kept. A failure to read or write it stops nothing."""

    def __init__(self, graph: Graph, folder: Path) -> None:
        self.graph, self.folder = graph, folder

    @cached_property
    def path(self) -> Path:
        graph = self.graph
        digest = hashlib.sha256(f"{source_hash(__name__)} {graph.node_count}".encode())
        for column in graph.tail, graph.head, graph.weight, graph.cost:
            digest.update(column.data)
        return self.folder / (digest.hexdigest()[:32] + _SUFFIX)

    def load(self, workers: Workers) -> Prepared | None:
        """Return the preparation, or ``None`` if the file is missing or damaged."""
        try:
            # Copy-on-write, as arrays that are read-only would compile every kernel again.
            content = np.asarray(np.memmap(self.path, np.uint8, "c"))
            words = content.view("<i8")
            version, count = words[:2].tolist()
            sizes, checksums = words[2 : 2 + 2 * count].reshape(count, 2).T
            starts = 16 * (1 + count) + offsets(sizes + -sizes % 8)
            if version != FORMAT or starts[-1] != len(content):
                return None
            blocks = [content[start:][:size] for start, size in zip(starts, sizes, strict=False)]
            if workers.map(lambda block: zlib.crc32(block.data), blocks) != checksums.tolist():
                return None
            prepared: Prepared = _bundle(Prepared, self.graph, iter(blocks))
        except (OSError, ValueError, StopIteration):
            return None
        with contextlib.suppress(OSError):
            self.path.touch()
        forward, backward = (side._replace(span=side.span.reshape(-1, 2)) for side in prepared[1:3])
        return prepared._replace(forward=forward, backward=backward)

    def save(self, prepared: Prepared, workers: Workers) -> None:
        """Write the file, whole or not at all."""
        arrays = list(_arrays(prepared))
        size = sum(array.nbytes for array in arrays)
        if size > MAX_BYTES:
            return
        rows = workers.map(lambda array: (array.nbytes, zlib.crc32(array.data)), arrays)
        draft = self.path.with_suffix(f".{uuid4().hex}.draft")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._make_room(size)
            with draft.open("wb") as file:
                file.write(np.array([(FORMAT, len(arrays)), *rows], "<i8").data)
                for array in arrays:
                    file.write(array.data)
                    file.write(bytes(-array.nbytes % 8))
            draft.replace(self.path)
            log.info(
                "Kept the prepared network for later runs (%.1f GB): %s", size / 1e9, self.path
            )
        except OSError as error:
            log.info(
                "The prepared network cannot be kept in %s (%s). Set ROUTECHOICE_CACHE to another "
                "folder, or to off.",
                self.folder,
                error.strerror,
            )
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()

    def _make_room(self, size: int) -> None:
        """Remove the drafts of killed runs, and the files past ``MAX_BYTES``."""
        ours = "[0-9a-f]" * 32
        with contextlib.suppress(OSError):  # another process may hold a file, or remove it first
            for draft in self.folder.glob(f"{ours}.{ours}.draft"):
                if draft.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                    draft.unlink()
            files = self.folder.glob(ours + _SUFFIX)
            for file in sorted(files, key=lambda file: -file.stat().st_mtime):
                size += file.stat().st_size
                if size > MAX_BYTES:
                    file.unlink()


def preparation_file(graph: Graph) -> PreparationFile | None:
    """Return a large graph's file in ``ROUTECHOICE_CACHE``, or else in the user's cache folder."""
    named = os.environ.get("ROUTECHOICE_CACHE", "")
    if graph.node_count < MIN_NODES or named.lower() == "off":
        return None
    folder = Path(named).expanduser() if named else user_cache_path("routechoice", appauthor=False)
    return PreparationFile(graph, folder)
