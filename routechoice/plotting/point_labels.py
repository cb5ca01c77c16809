"""Labels for markers, each clear of the others and of every marker."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.font_manager import FontProperties

from ..search.arrays import F64
from .free_space import FreeSpace, from_page, markers_of, settle_layout, text_size, to_page

_LONGEST_LABEL = 24
_HALO = {"boxstyle": "square,pad=0.05", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
_STYLE: dict[str, Any] = {"ha": "center", "va": "center", "parse_math": False, "bbox": _HALO}
# In points. A label that stands beyond the first gap is tied to its marker by a line.
_MARKER_RADIUS = 4.2
_GAPS = np.array([1.5, 8, 14, 22, 32, 44])
_PADDING = 1.5
_SMALLEST_RIVAL = 10  # a marker's area; nobody takes a label for a smaller one's
_ANGLES = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 20, 160, 340, 200, 70, 110, 290, 250])
_WAYS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_GAP_PER_CLUTTER = 25  # how much farther a label would go rather than lie wholly on lines
_LAST_RESORT = 100  # added for a line that passes close by another marker
_FEW_LEFT, _MOST_ATTEMPTS = 10, 6
_Place = tuple[F64, F64 | None]  # a label's centre, and the ends of any line to it


def spread_markers(ax: Axes, markers: Sequence[PathCollection]) -> F64:
    """Set markers that would overlap side by side, the first ones staying. Return where all are."""
    settle_layout(ax)
    steps = np.vstack([[0, 0], *(_WAYS * _MARKER_RADIUS * far for far in (0.5, 1, 1.5, 2, 2.5))])
    placed = np.empty((0, 2))
    for each in markers:
        first = len(placed)
        for point in to_page(ax, np.asarray(each.get_offsets())):
            near = placed[np.abs(placed - point).max(axis=1) < 5 * _MARKER_RADIUS]
            apart = np.linalg.norm((point + steps)[:, None] - near, axis=2)
            is_free = (apart >= 1.9 * _MARKER_RADIUS).all(axis=1)
            placed = np.vstack([placed, point + steps[is_free.argmax()]])
        each.set_offsets(from_page(ax, placed[first:]))
    return from_page(ax, placed)


def _shortened(label: str) -> str:
    """Long names tend to differ at their ends."""
    label = " ".join(label.split())
    return label if len(label) <= _LONGEST_LABEL else f"{label[:8]}…{label[9 - _LONGEST_LABEL :]}"


def _distances(centres: F64, size: F64, points: F64) -> F64:
    """Return how far each upright box is from each point."""
    beyond = np.maximum(np.abs(centres[:, None] - points) - size / 2, 0)
    return np.asarray(np.linalg.norm(beyond, axis=2))


def _place(space: FreeSpace, point: F64, size: F64, rivals: F64) -> _Place | None:
    """Take the best place for a label."""
    gaps, ways = np.repeat(_GAPS, len(_WAYS)), np.tile(_WAYS, (len(_GAPS), 1))
    tips = point + ways * (_MARKER_RADIUS + gaps)[:, None]
    centres = tips + np.clip(2 * ways, -1, 1) * size / 2
    cost = gaps + _GAP_PER_CLUTTER * space.clutter(centres, size, np.zeros(len(gaps)))
    is_tied = gaps > _GAPS[0]
    rivals = rivals[np.linalg.norm(rivals - point, axis=1) > 0.01]
    near = shapely.multipoints(rivals[np.linalg.norm(rivals - point, axis=1) < 2 * _GAPS[-1]])
    ties = np.stack([point + ways * 0.8 * _MARKER_RADIUS, tips], axis=1)
    grazes = shapely.dwithin(shapely.linestrings(ties), near, _MARKER_RADIUS + _PADDING)
    cost[grazes & is_tied] += _LAST_RESORT
    is_doubtful = (_distances(centres, size, rivals) < _MARKER_RADIUS + 2 * _PADDING + 1).any(
        axis=1
    )
    cost[is_doubtful & ~is_tied] = np.inf
    for at in np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]:
        ends = None
        if is_tied[at]:
            ends = ties[at]
            length = gaps[at] - 2 * _PADDING  # of the part that is clear of its own marker
            middle, line = tips[at] - ways[at] * length / 2, np.array([length, 0])
            angle = np.degrees(_ANGLES[[at % len(_WAYS)]])
            if np.isinf(space.clutter(middle[None], line, angle)[0]):
                continue
            space.take(middle, np.array([length, _PADDING]), angle[0])
        space.take(centres[at], size + _PADDING)
        return centres[at], ends
    return None


def _place_all(space: FreeSpace, sizes: list[F64], rivals: F64) -> dict[int, _Place]:
    """Place the labels of the first rivals, the most crowded first.

    If a few find no room, try again with those first.
    """

    def attempt(order: list[int]) -> dict[int, _Place]:
        own = deepcopy(space)
        places = ((at, _place(own, rivals[at], sizes[at], rivals)) for at in order)
        return {at: place for at, place in places if place is not None}

    known = [at for at in range(len(sizes)) if np.isfinite(rivals[at]).all()]
    order = sorted(
        known, key=lambda at: -np.sum(np.linalg.norm(rivals - rivals[at], axis=1) < _GAPS[3])
    )
    attempts = [attempt(order)]
    while 0 < len(order) - len(attempts[-1]) <= _FEW_LEFT and len(attempts) < _MOST_ATTEMPTS:
        order.sort(key=attempts[-1].__contains__)
        attempts.append(attempt(order))
    return max(attempts, key=len)


def label_points(ax: Axes, points: F64, labels: Iterable[object]) -> int:
    """Label points, once all else is drawn. Return how many labels found no room."""
    settle_layout(ax)
    font = FontProperties(size=7)
    large = (each for each in markers_of(ax) if each.get_sizes()[0] >= _SMALLEST_RIVAL)
    rivals = to_page(ax, np.vstack([points, *(np.asarray(each.get_offsets()) for each in large)]))
    texts = [_shortened(str(label)) for label in labels]
    sizes = [text_size(text, font) + _PADDING for text in texts]
    places = _place_all(FreeSpace(ax), sizes, rivals)
    for at, (centre, _) in places.items():
        x, y = from_page(ax, centre)
        ax.text(x, y, texts[at], fontproperties=font, zorder=9, in_layout=False, **_STYLE)
    if ties := [from_page(ax, ends) for _, ends in places.values() if ends is not None]:
        lines = LineCollection(ties, colors="black", linewidths=0.5, zorder=4.5)
        ax.add_collection(lines, autolim=False)
    return len(texts) - len(places)
