"""Breaks a report into pages, and sizes its figures so that the pages are full.

As in Knuth and Plass (1981), dynamic programming finds the breaks of least total badness. Here
the figures are the glue: they are drawn only once their heights are known.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Against a page left wholly empty, which counts as 1.
_RESIZING_BADNESS = 0.01
_LONE_OPENING_BADNESS = 0.04
_OVERFLOW_BADNESS = 10.0


class Box(NamedTuple):
    """The heights that a block may take, in points, with the gap below it."""

    least: float
    natural: float
    most: float
    is_heading: bool = False
    ends_page: bool = False
    opens_chapter: bool = False
    """Such a paragraph had better not end a page."""


def _fill(boxes: Sequence[Box], page: float, is_last: bool) -> tuple[list[float], float]:
    """Return the heights of one page's boxes, and how bad that page is."""
    least, natural, most = np.array([box[:3] for box in boxes]).T
    spare = page - natural.sum()
    if spare >= 0 and is_last:
        return list(natural), 0.0
    give = (most if spare >= 0 else least) - natural
    used = min(spare / give.sum(), 1.0) if give.any() else 0.0
    heights = natural + used * give
    empty = 1 - heights.sum() / page
    badness = _OVERFLOW_BADNESS if empty < -1e-9 else empty**2 + _RESIZING_BADNESS * used**2
    return list(heights), badness + _LONE_OPENING_BADNESS * boxes[-1].opens_chapter


def paginate(boxes: Sequence[Box], page: float) -> tuple[list[float], list[int]]:
    """Return each box's height, and the boxes that begin a page after the first."""
    count = len(boxes)
    best: dict[int, tuple[float, list[int]]] = {0: (0.0, [0])}
    for start in range(count):
        if start not in best:
            continue
        badness_before, starts = best[start]
        has_content = False
        for end in range(start + 1, count + 1):
            # A block that is taller than a page has to stand somewhere.
            if has_content and sum(box.least for box in boxes[start:end]) > page:
                break
            if boxes[end - 1].is_heading and end < count:
                continue
            has_content = True
            badness = badness_before + _fill(boxes[start:end], page, end == count)[1]
            if end not in best or badness < best[end][0]:
                best[end] = badness, [*starts, end]
            if boxes[end - 1].ends_page:
                break
    starts = best[count][1]
    pages = [_fill(boxes[start:end], page, end == count)[0] for start, end in pairwise(starts)]
    return [height for heights in pages for height in heights], starts[1:-1]
