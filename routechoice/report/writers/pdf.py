"""Typesets a report. The template gets its content as JSON, so no text is read as markup."""

import json
import shutil
import tempfile
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib
import typst
from matplotlib.font_manager import findSystemFonts
from matplotlib.ft2font import FT2Font

from ...errors import InputError, join_names, warn
from ..composition import Report
from ..document import Block, Bullets, FigureBlock, Heading, TableBlock
from ..options import PAPERS
from .figures import draw_figure
from .pagination import Box, paginate
from .table_cells import table_content

OWN_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
# In points.
_SIDE_MARGIN, _TOP_MARGIN = 57, 62
_GAP = 12
_SMALLEST_LEAD, _AMPLE_LEAD = 130, 230
_SHRINK, _STRETCH = 0.75, 1.45
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH")
Item = dict[str, Any]


def _missing_letters(letters: set[str], fonts: list[str]) -> set[str]:
    for path in fonts:
        # LastResort has a box for every letter.
        if letters and "LastResort" not in path:
            with suppress(OSError, RuntimeError):
                font = FT2Font(path)
                letters = {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters


def _font_for(letter: str) -> str:
    script = unicodedata.name(letter, "?").split()[0]
    if script.startswith(_EAST_ASIAN):
        return "Noto Sans CJK"
    is_letter = unicodedata.category(letter)[0] in "LMN"
    return f"Noto Sans {script.title()}" if is_letter else "Noto Sans Symbols"


def warn_of_missing_letters(text: str) -> None:
    letters = set(filter(str.isprintable, set(text)))
    letters = _missing_letters(letters, findSystemFonts([OWN_FONTS]))
    if letters and (letters := _missing_letters(letters, findSystemFonts())):
        warn(
            f"No installed font has {join_names(sorted(letters))}, so the PDF shows boxes there. "
            f"Install {join_names(sorted(set(map(_font_for, letters))))}."
        )


def _copy_logo(logo: Path, folder: Path) -> str:
    return Path(shutil.copyfile(logo, folder / f"logo{logo.suffix.lower()}")).name


def check_logo(logo: Path) -> None:
    """Refuse a picture that could not be typeset now, and not at the end of a long run."""
    remedy = "Name a PNG, JPEG or SVG picture."
    if logo.suffix.lower() not in (".png", ".jpg", ".jpeg", ".svg") or not logo.is_file():
        raise InputError(f"the logo {logo} is missing, or of another kind. {remedy}")
    with tempfile.TemporaryDirectory() as name:
        trial = Path(name) / "trial.typ"
        trial.write_text(f'#image("{_copy_logo(logo, trial.parent)}")')
        try:
            typst.compile(str(trial), root=name)
        except RuntimeError:
            raise InputError(f"the logo {logo} is damaged. {remedy}") from None


def _item(block: Block) -> Item:
    if isinstance(block, FigureBlock):
        return {"kind": "figure", "caption": block.caption, "files": [], "block": block}
    if isinstance(block, TableBlock):
        return table_content(block)
    if isinstance(block, Bullets):
        return {"kind": "list", "items": list(block.items)}
    if isinstance(block, Heading):
        return {"kind": "heading", "text": block.text}
    return {"kind": "paragraph", "text": block}


def _items(chapters: list[tuple[str, list[Block]]]) -> list[Item]:
    items = []
    for title, blocks in chapters:
        items += [{"kind": "chapter", "text": title}, *map(_item, blocks)]
    return items


def _box(item: Item, measured: float) -> Box:
    """A figure is measured with its caption alone."""
    fixed = measured + _GAP
    if item["kind"] != "figure":
        return Box(fixed, fixed, fixed, is_heading=item["kind"] in ("chapter", "heading"))
    natural = 72 * item["block"].height
    return Box(fixed + _SHRINK * natural, fixed + natural, fixed + _STRETCH * natural)


def _lay_out(body: list[Item], measured: list[float], page: float) -> None:
    """Give the figures their heights, and mark the blocks that begin a page."""
    boxes = list(map(_box, body, measured))
    for at in range(2, len(body) - 1):
        before, kind, after = (item["kind"] for item in body[at - 1 : at + 2])
        is_opening = before == "chapter" or boxes[at - 1].opens_chapter
        if is_opening and kind == "paragraph" and after != "chapter":
            boxes[at] = boxes[at]._replace(opens_chapter=True)
    # The lead figure takes what is left of page one. If that is much, the contents share it.
    room = page - boxes[0].natural
    if body[1]["kind"] == "figure" and room >= boxes[1].natural + boxes[2].natural:
        boxes[1] = boxes[1]._replace(most=max(boxes[1].most, _AMPLE_LEAD))
        boxes[2] = boxes[2]._replace(ends_page=room < boxes[1].most + boxes[2].natural + 100)
    elif body[1]["kind"] == "figure" and room >= measured[1] + _GAP + _SMALLEST_LEAD:
        boxes[1] = Box(room, room, room, ends_page=True)
    elif body[1]["kind"] == "figure":
        boxes[0] = boxes[0]._replace(ends_page=True)
    heights, page_starts = paginate(boxes, page)
    for at, item in enumerate(body):
        item["picture_height"] = heights[at] - measured[at] - _GAP
        item["height"] = heights[at] - _GAP
        item["begins_page"] = at in page_starts


def _content(report: Report, folder: Path) -> dict[str, Any]:
    options = report.options
    lead = [] if report.lead_figure is None else [_item(report.lead_figure)]
    return {
        **{name: getattr(report, name) for name in ("title", "note", "credit", "question")},
        "client": options.client,
        "author": options.author,
        "date": options.printed_date,
        "logo": None if options.logo is None else _copy_logo(Path(options.logo), folder),
        "paper": PAPERS[options.paper.lower()],
        "margins": [_SIDE_MARGIN, _TOP_MARGIN],
        "gap": _GAP,
        "headlines": [[text, report.chapter_number(text)] for text in report.headlines],
        "trust": [line._asdict() for line in report.trust],
        "body": [{"kind": "front"}, *lead, {"kind": "contents"}, *_items(report.body())],
        "appendices": _items(report.appendices()),
    }


def write_pdf(report: Report, path: Path) -> None:
    """Measure the blocks, lay out the pages, draw the figures to fit, and typeset."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        content = _content(report, folder)
        template = shutil.copy(Path(__file__).with_name("report.typ"), folder)

        def compiler(is_measuring: bool) -> typst.Compiler:
            text = json.dumps(content | {"is_measuring": is_measuring}, default=lambda _: None)
            (folder / "report.json").write_text(text, "utf-8")
            return typst.Compiler(str(template), root=name, font_paths=[str(OWN_FONTS)])

        measured = json.loads(compiler(True).query("<heights>", field="value", one=True))
        width, height = content["paper"]
        # The last gap of a page takes no room. The rest allows for rounding.
        _lay_out(content["body"], measured, height - 2 * _TOP_MARGIN + _GAP - 2)
        printed = json.dumps(content, ensure_ascii=False, default=lambda _: None)
        for number, item in enumerate(content["body"] + content["appendices"]):
            if item["kind"] == "figure":
                points = item.get("picture_height", 72 * item["block"].height)
                inches = (width - 2 * _SIDE_MARGIN) / 72, points / 72
                files, item["caption"] = draw_figure(item["block"], inches, folder / str(number))
                item["files"] = [file.name for file in files]
                printed += files[-1].read_text("utf-8")
        warn_of_missing_letters(printed)
        compiler(False).compile(output=str(path))
