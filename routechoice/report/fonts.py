"""The fonts that a report can draw on: Matplotlib's, and the computer's."""

from contextlib import suppress
from pathlib import Path

import matplotlib
from matplotlib.font_manager import findSystemFonts
from matplotlib.ft2font import FT2Font

from ..errors import listing, warn

OWN_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"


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
            f"No installed font has {listing(sorted(letters))}, so the PDF shows boxes there. "
            "Install one that does, such as a Noto font."
        )
