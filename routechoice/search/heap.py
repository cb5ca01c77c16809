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
def _key_at(heap: Heap, place: int) -> int:
    key: int = heap.key[np.uint32(place)]  # unsigned, which spares the test for a negative index
    return key


@inlined
def _put(heap: Heap, place: int, key: int, item: int) -> None:
    heap.key[np.uint32(place)], heap.item[np.uint32(place)] = key, item


@inlined
def push(heap: Heap, size: int, key: int, item: int) -> int:
    """Add an item and return the new size."""
    hole = size
    while hole > 0:
        parent = (hole - 1) >> 2
        if _key_at(heap, parent) <= key:
            break
        _put(heap, hole, _key_at(heap, parent), heap.item[np.uint32(parent)])
        hole = parent
    _put(heap, hole, key, item)
    return size + 1


@inlined
def _least_child(heap: Heap, first: int, last: int) -> int:
    """Return the first child of least key. Arithmetic picks it, as a branch would be a guess."""
    left = first + (_key_at(heap, min(first + 1, last)) < _key_at(heap, first))
    third = min(first + 2, last)
    right = third + (_key_at(heap, min(first + 3, last)) < _key_at(heap, third))
    return left + (right - left) * (_key_at(heap, right) < _key_at(heap, left))


@inlined
def pop(heap: Heap, size: int) -> int:
    """Remove the item at position 0, which has the least key, and return the new size."""
    size -= 1
    key, item = _key_at(heap, size), heap.item[np.uint32(size)]
    hole = 0
    while 4 * hole + 1 < size:
        child = _least_child(heap, 4 * hole + 1, size - 1)
        if key <= _key_at(heap, child):
            break
        _put(heap, hole, _key_at(heap, child), heap.item[np.uint32(child)])
        hole = child
    _put(heap, hole, key, item)
    return size
