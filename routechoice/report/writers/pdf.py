"""Typesets a report. The template gets its content as JSON, so no text is read as markup."""

import json
import re
import shutil
import tempfile
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
import pandas as pd
import typst
from matplotlib.figure import Figure
from matplotlib.font_manager import findSystemFonts
from matplotlib.ft2font import FT2Font

from ...errors import join_names, warn
from ..document import Block, Bullets, FigureBlock, Heading, Report, TableBlock
from ..formatting import fitting_format, format_number

OWN_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
_STYLE = {
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",  # text stays text, and Typst finds a font for any script
    "svg.hashsalt": "routechoice",
    "text.parse_math": False,
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _missing_letters(letters: set[str], fonts: list[str]) -> set[str]:
    for path in fonts:
        # LastResort has a box for every letter.
        if letters and "LastResort" not in path:
            with suppress(OSError, RuntimeError):
                font = FT2Font(path)
                letters = {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters


def warn_of_missing_letters(text: str) -> None:
    letters = set(filter(str.isprintable, set(text)))
    letters = _missing_letters(letters, findSystemFonts([OWN_FONTS]))
    if letters and (letters := _missing_letters(letters, findSystemFonts())):
        warn(
            f"No installed font has {join_names(sorted(letters))}, so the PDF shows boxes there. "
            "Install one that does, such as a Noto font."
        )


def _figure(block: FigureBlock, path: Path) -> dict[str, Any]:
    """Draw a figure into a file, for the template to place."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(block.size, layout="constrained")
        remark = block.draw(figure.add_subplot())
        figure.savefig(path, dpi=220, metadata={"Date": None})
    path.write_text(_NOT_IN_XML.sub(" ", path.read_text("utf-8")), "utf-8")
    caption = f"{block.caption} {remark}" if isinstance(remark, str) else block.caption
    return {"kind": "picture", "caption": caption, "file": path.name, "width": block.size[0]}


def _heading_and_format(column: str | tuple[str, str], values: pd.Series) -> tuple[str, str]:
    if not isinstance(column, str):
        return column
    is_figure = values.dtype.kind == "f"
    return column, fitting_format(values.abs().replace(np.inf, np.nan).max()) if is_figure else ""


def _table(table: TableBlock) -> dict[str, Any]:
    shown = table.frame.filter(list(table.columns))
    layout = [_heading_and_format(table.columns[name], shown[name]) for name in shown.columns]
    headings, formats = zip(*layout, strict=True)
    rows = shown.head(table.most_rows).itertuples(index=False)
    cut = f" These are the first {table.most_rows:,} of {len(shown):,} rows; the workbook has all."
    return {
        "kind": "table",
        "caption": table.caption + (cut if len(shown) > table.most_rows else ""),
        "header": headings,
        "figures": list(map(bool, formats)),
        "rows": [list(map(format_number, row, formats)) for row in rows],
    }


def _block(block: Block, picture_path: Path) -> dict[str, Any]:
    if isinstance(block, FigureBlock):
        return _figure(block, picture_path)
    if isinstance(block, TableBlock):
        return _table(block)
    if isinstance(block, Bullets):
        return {"kind": "list", "items": list(block.items)}
    if isinstance(block, Heading):
        return {"kind": "heading", "text": block.text}
    return {"kind": "paragraph", "text": block}


def write_pdf(report: Report, path: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        chapters = []
        for number, chapter in enumerate(report.chapters):
            paths = (folder / f"{number}-{place}.svg" for place in count())
            blocks = list(map(_block, chapter.blocks, paths))
            chapters.append({"title": chapter.title, "blocks": blocks})
        whole = {**report.about, "findings": report.findings, "chapters": chapters}
        (folder / "report.json").write_text(json.dumps(whole), "utf-8")
        template = shutil.copy(Path(__file__).with_name("report.typ"), folder)
        drawn = "".join(picture.read_text("utf-8") for picture in folder.glob("*.svg"))
        warn_of_missing_letters(drawn + json.dumps(whole, ensure_ascii=False))
        path.write_bytes(typst.compile(str(template), root=name, font_paths=[str(OWN_FONTS)]))
