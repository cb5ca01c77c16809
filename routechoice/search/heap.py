"""A four-way heap of least keys. Its size is the caller's to keep, and it has no decrease-key."""

from typing import NamedTuple

import numpy as np

from .arrays import I32, I64
from .jit import inlined


class Heap(NamedTuple):
    key: I64
    item: I32


def make_heap(capacity: int) -> Heap:
    return Heap(np.empty(capacity, np.int64), np.empty(capacity, np.int32))


@inlined
def push(heap: Heap, size: int, key: int, item: int) -> int:
    """Add an item and return the new size."""
    hole = size
    while hole > 0:
        parent = (hole - 1) >> 2
        if heap.key[parent] <= key:
            break
        heap.key[hole], heap.item[hole] = heap.key[parent], heap.item[parent]
        hole = parent
    heap.key[hole], heap.item[hole] = key, item
    return size + 1


@inlined
def pop(heap: Heap, size: int) -> int:
    """Remove the item at position 0, which has the least key, and return the new size."""
    size -= 1
    key, item = heap.key[size], heap.item[size]
    hole = 0
    while 4 * hole + 1 < size:
        child = 4 * hole + 1
        least = heap.key[child]
        for sibling in range(child + 1, min(child + 4, size)):
            if heap.key[sibling] < least:
                child, least = sibling, heap.key[sibling]
        if key <= least:
            break
        heap.key[hole], heap.item[hole] = least, heap.item[child]
        hole = child
    heap.key[hole], heap.item[hole] = key, item
    return size
