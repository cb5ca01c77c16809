"""Typesets a report. The template gets its content as JSON, so no text is read as markup."""

import json
import re
import shutil
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import typst
from matplotlib.figure import Figure
from matplotlib.font_manager import findSystemFonts
from matplotlib.ft2font import FT2Font

from ...errors import join_names, warn
from ..document import Block, Bullets, FigureBlock, Heading, Report, TableBlock, format_number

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


def _lacking(letters: set[str], fonts: list[str]) -> set[str]:
    for path in fonts:
        # LastResort has a box for every letter.
        if letters and "LastResort" not in path:
            with suppress(OSError, RuntimeError):
                font = FT2Font(path)
                letters = {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters


def warn_of_missing_letters(text: str) -> None:
    letters = _lacking(set(filter(str.isprintable, set(text))), findSystemFonts([OWN_FONTS]))
    if letters and (letters := _lacking(letters, findSystemFonts())):
        warn(
            f"No installed font has {join_names(sorted(letters))}, so the PDF shows boxes there. "
            "Install one that does, such as a Noto font."
        )


def _draw(picture: FigureBlock, path: Path) -> str:
    """Write a picture, and return its caption."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(picture.size, layout="constrained")
        remark = picture.draw(figure.add_subplot())
        figure.savefig(path, dpi=220, metadata={"Date": None})
    path.write_text(_NOT_IN_XML.sub(" ", path.read_text("utf-8")), "utf-8")
    return f"{picture.caption} {remark}" if isinstance(remark, str) else picture.caption


def _grid(grid: TableBlock) -> dict[str, Any]:
    shown, caption = grid.frame.head(grid.most_rows), grid.caption
    if len(shown) < len(grid.frame):
        caption += (
            f" These are the first {len(shown):,} of {len(grid.frame):,} rows; the workbook has "
            "all."
        )
    specs = [grid.formats.get(name, "") for name in shown.columns]
    return {
        "kind": "table",
        "caption": caption,
        "header": list(map(str, shown.columns)),
        "figures": list(map(bool, specs)),
        "rows": [list(map(format_number, row, specs)) for row in shown.itertuples(index=False)],
    }


def _block(block: Block, picture_path: Path) -> dict[str, Any]:
    if isinstance(block, FigureBlock):
        caption = _draw(block, picture_path)
        return {
            "kind": "picture",
            "caption": caption,
            "file": picture_path.name,
            "width": block.size[0],
        }
    if isinstance(block, TableBlock):
        return _grid(block)
    if isinstance(block, Bullets):
        return {"kind": "list", "items": list(block.items)}
    if isinstance(block, Heading):
        return {"kind": "heading", "text": block.text}
    return {"kind": "paragraph", "text": block}


def write_pdf(report: Report, path: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        chapters = [
            {
                "title": chapter.title,
                "blocks": [
                    _block(block, folder / f"{number}-{place}.svg")
                    for place, block in enumerate(chapter.blocks)
                ],
            }
            for number, chapter in enumerate(report.chapters)
        ]
        content = {"title": report.title, "note": report.note, "credit": report.credit}
        whole = {**content, "findings": report.findings, "chapters": chapters}
        (folder / "report.json").write_text(json.dumps(whole), "utf-8")
        template = shutil.copy(Path(__file__).with_name("report.typ"), folder)
        drawn = "".join(picture.read_text("utf-8") for picture in folder.glob("*.svg"))
        warn_of_missing_letters(drawn + json.dumps(whole, ensure_ascii=False))
        path.write_bytes(typst.compile(str(template), root=name, font_paths=[str(OWN_FONTS)]))
