"""Draws a report's figures as SVG files."""

import re
import warnings
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterMathtext, NullFormatter

from ...plotting.map_names import settle_layout
from ..document import FigureBlock

_STYLE = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",  # text stays text, and Typst finds a font for any script
    "svg.hashsalt": "routechoice",
    "text.parse_math": False,
}
_DOTS_PER_INCH = 180
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _write_logarithms_plainly(figure: Figure) -> None:
    """Matplotlib labels such an axis in mathematical markup, which is off for users' sake."""
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter("{x:,.10g}")
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(NullFormatter())


def draw_figure(block: FigureBlock, inches: tuple[float, float], path: Path) -> str:
    """Draw a figure into a file, and return its caption."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(inches, layout="constrained")
        remark = block.draw(figure.add_subplot())
        _write_logarithms_plainly(figure)
        settle_layout(figure)
        figure.set_layout_engine(None)  # or saving would draw everything twice
        figure.savefig(path, dpi=_DOTS_PER_INCH, metadata={"Date": None})
    path.write_text(_NOT_IN_XML.sub(" ", path.read_text("utf-8")), "utf-8")
    return f"{block.caption} {remark}" if isinstance(remark, str) else block.caption
