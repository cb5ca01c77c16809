"""Where a picture has room for text, found from the pixels that its subject takes."""

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import PathCollection
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ..search.arrays import F64, I64, Flags

_SOLID = 150  # of 255; a hairline is fainter, and a label's halo may hide it


def settle_layout(ax: Axes) -> None:
    """Give the axes their final place and limits, without the cost of drawing them."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    ax.apply_aspect()


def text_size(text: str, font: FontProperties) -> F64:
    """Return the width and the height of a line of text, in points."""
    width = text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
    return np.array([width, font.get_size_in_points()])


def markers_of(ax: Axes) -> list[PathCollection]:
    paths = (each for each in ax.collections if isinstance(each, PathCollection))
    return [each for each in paths if len(each.get_sizes())]


def to_page(ax: Axes, points: F64) -> F64:
    """Turn the axes' own coordinates into points from the figure's lower left corner."""
    return np.asarray(ax.transData.transform(points) * 72 / ax.figure.dpi)


def from_page(ax: Axes, points: F64) -> F64:
    return np.asarray(ax.transData.inverted().transform(points * ax.figure.dpi / 72))


class FreeSpace:
    """The axes as pixels. Text may never cover a marker or other text, and had better miss lines.

    A box is its centre and size in points, as ``to_page`` gives them, and its angle in degrees.
    """

    def __init__(self, ax: Axes) -> None:
        self._per_point = ax.figure.dpi / 72
        renderer = RendererAgg(int(ax.bbox.x1) + 2, int(ax.bbox.y1) + 2, ax.figure.dpi)  # type: ignore[no-untyped-call]
        markers = markers_of(ax)
        subject = (each for each in (*ax.collections, *ax.lines) if each.get_zorder() > 0)
        self._is_line = _is_inked(renderer, (each for each in subject if each not in markers))
        is_marker = _is_inked(renderer, markers)
        self._is_taken = np.ones_like(is_marker)
        left, bottom, right, top = np.maximum(ax.bbox.padded(-2).extents, 1).astype(int)
        self._is_taken[left:right, bottom:top] = is_marker[left:right, bottom:top]
        for other in filter(None, (*ax.texts, *ax.artists, ax.get_legend())):
            box = other.get_window_extent(renderer)
            left, bottom, right, top = np.maximum(box.extents, 0).astype(int)
            self._is_taken[left : right + 1, bottom : top + 1] = True

    def _pixels(self, centres: F64, size: F64, angles: F64, step: float) -> tuple[I64, I64]:
        """Return the pixels at a grid of points in each box, with a row for each box."""
        along, across = (np.linspace(-side / 2, side / 2, int(side / step) + 2) for side in size)
        grid = (along[:, None] + 1j * across).ravel()
        turned = np.exp(1j * np.radians(angles))[:, None] * grid
        x, y = centres[:, :1] + turned.real, centres[:, 1:] + turned.imag
        width, height = self._is_taken.shape
        return (
            np.clip(x * self._per_point, 0, width - 1).astype(np.int64),
            np.clip(y * self._per_point, 0, height - 1).astype(np.int64),
        )

    def clutter(self, centres: F64, size: F64, angles: F64) -> F64:
        """Return the share of each box that lines cover, or infinity where it may not stand."""
        pixels = self._pixels(centres, size, angles, step=1.4)
        is_barred = self._is_taken[pixels].any(axis=1)
        return np.where(is_barred, np.inf, self._is_line[pixels].mean(axis=1))

    def take(self, centre: F64, size: F64, angle: float = 0) -> None:
        step = 0.6 / self._per_point
        self._is_taken[self._pixels(centre[None], size, np.array([angle]), step)] = True


def _is_inked(renderer: RendererAgg, artists: Iterable[Artist]) -> Flags:
    """Return the pixels that some artists cover, by x and y."""
    renderer.clear()  # type: ignore[no-untyped-call]
    for artist in artists:
        artist.draw(renderer)
    pixels = np.asarray(renderer.buffer_rgba(), np.uint8)  # type: ignore[no-untyped-call]
    return pixels[::-1, :, 3].T > _SOLID
