"""Cuts the pairs into blocks, each a tile of the table of origins × destinations."""

import numpy as np

from ..search.arrays import I64, offsets

SIDE = 256
"""The most destinations that one tree from an origin serves in a search."""


def _shape(origins: int, destinations: int, blocks: int) -> tuple[int, int]:
    """Return the rows and columns of tiles for which the fewest trees must be grown."""
    columns = np.arange(1, min(blocks, destinations) + 1)
    rows = -(-blocks // columns)
    trees = origins * columns * -(-destinations // (columns * SIDE)) + destinations * rows
    return int(rows[trees.argmin()]), int(columns[trees.argmin()])


def tiles(keys: I64, node_count: int, most: int) -> list[I64]:
    """Split rising keys into squarish blocks of like size, with at most ``most`` in each."""
    origins = np.count_nonzero(np.bincount(keys // node_count))
    destination = keys % node_count
    sizes = np.bincount(destination)
    rows, columns = _shape(int(origins), int(np.count_nonzero(sizes)), -(-len(keys) // most))
    column = (offsets(sizes)[:-1] * columns // len(keys)).astype(np.int32)[destination]
    blocks: list[I64] = []
    for number in range(columns):
        strip = keys[column == number]
        blocks += np.array_split(strip, max(rows, -(-len(strip) // most)))
    return [block for block in blocks if len(block)]
