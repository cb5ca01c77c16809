"""Draws a report's figures as SVG files, and what is too fine for that as a JPEG file behind it."""

import re
import warnings
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.ticker import LogFormatterMathtext, NullFormatter
from matplotlib.transforms import Bbox
from PIL import Image

from ...plotting.free_space import settle_layout
from ...plotting.map_names import MapNames
from ..document import FigureBlock

_STYLE = {
    "font.size": 8,
    "figure.subplot.left": 0.01,
    "figure.subplot.right": 0.99,
    "figure.subplot.bottom": 0.01,
    "figure.subplot.top": 0.99,
    "figure.subplot.wspace": 0.15,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",  # text stays text, and Typst finds a font for any script
    "svg.hashsalt": "routechoice",
    "text.parse_math": False,
}
_DOTS_PER_INCH = 200
_JPEG_QUALITY = 80
_MARGIN = 2  # points
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _write_logarithms_plainly(figure: Figure) -> None:
    """Matplotlib labels such an axis in mathematical markup, which is off for users' sake."""
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter("{x:,.10g}")
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(NullFormatter())


class _LayoutOnce(LayoutEngine):
    """Makes room round a row of axes for their labels, in one pass and only when first asked.

    Measuring every text is most of a chart's cost, and Matplotlib's own engines do it many times.
    """

    _adjust_compatible = True
    _colorbar_gridspec = True

    def __init__(self, renderer: RendererSVG) -> None:
        super().__init__()
        self.renderer = renderer

    def execute(self, fig: Figure) -> None:
        fig.set_layout_engine("none")
        inner = Bbox.union([ax.get_position(original=True) for ax in fig.axes])
        boxes = (ax.get_tightbbox(self.renderer, for_layout_only=True) for ax in fig.axes)
        outer = Bbox.union(list(filter(None, boxes))).padded(_MARGIN)
        beyond = np.subtract(outer.transformed(fig.transFigure.inverted()).extents, inner.extents)
        margin = np.divide(_MARGIN, fig.bbox.size)
        left, bottom = np.clip(-beyond[:2], margin, 0.45)
        right, top = 1 - np.clip(beyond[2:], margin, 0.45)
        fig.subplots_adjust(left, bottom, right, top)


def _write_backdrop(figure: Figure, path: Path) -> bool:
    """Take what is to be pixels, if anything, out of a figure and into a file.

    A JPEG goes into the PDF as it is. A PNG would be packed, unpacked and packed again, which takes
    longer than all the drawing.
    """
    fine = [each for ax in figure.axes for each in ax.collections if each.get_rasterized()]
    if not fine:
        return False
    for names in (each for ax in figure.axes for each in ax.artists if isinstance(each, MapNames)):
        names.fix()
    figure.set_dpi(_DOTS_PER_INCH)
    size = round(figure.bbox.width), round(figure.bbox.height)
    renderer = RendererAgg(*size, _DOTS_PER_INCH)  # type: ignore[no-untyped-call]
    pixels = np.asarray(renderer.buffer_rgba())  # type: ignore[no-untyped-call]
    pixels[:] = 255
    for each in sorted(fine, key=lambda each: each.get_zorder()):
        each.draw(renderer)
        each.remove()
    picture = Image.frombuffer("RGBX", size, pixels.tobytes(), "raw", "RGBX", 0, 1)
    picture.save(path, quality=_JPEG_QUALITY, subsampling="4:4:4")
    figure.set_dpi(72)
    return True


class Drawn(NamedTuple):
    files: list[Path]
    """The layers of the picture, from the back."""
    caption: str


def draw_figure(block: FigureBlock, inches: tuple[float, float], stem: Path) -> Drawn:
    """Draw a figure into files that are named after ``stem``."""
    backdrop, drawing = stem.with_suffix(".jpg"), stem.with_suffix(".svg")
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        text = StringIO()
        width, height = np.multiply(inches, 72)
        renderer = RendererSVG(width, height, text)  # type: ignore[no-untyped-call]
        figure = Figure(inches, dpi=72, layout=_LayoutOnce(renderer))
        remark = block.draw(figure.add_subplot())
        _write_logarithms_plainly(figure)
        for ax in figure.axes:
            settle_layout(ax)
            ax.patch.set_visible(False)
        figure.patch.set_visible(False)
        files = [backdrop, drawing] if _write_backdrop(figure, backdrop) else [drawing]
        figure.draw(renderer)
        renderer.finalize()  # type: ignore[no-untyped-call]
    drawing.write_text(_NOT_IN_XML.sub(" ", text.getvalue()), "utf-8")
    return Drawn(files, f"{block.caption} {remark}" if isinstance(remark, str) else block.caption)
