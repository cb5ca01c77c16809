"""Numbers as people write them, with a decimal point or a decimal comma."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..search.arrays import F64, Flags
from ..utils.ids import MISSING

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_SPACES = "[ '\u00a0\u202f\u2019]"
# 1,234 and 1.234 are numbers under either convention, and differ a thousandfold.
_AMBIGUOUS = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def _pattern(mark: str) -> str:
    other = r"\." if mark == "," else ","
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{other}|{_SPACES})[0-9]{{3}})+"
    return rf"[+-]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"


def decimal_mark(text: pd.Series) -> str | None:
    """Return the mark that most of the telling cells use, if the column is one of numbers."""
    point, comma = (text.str.fullmatch(_pattern(mark)) for mark in ".,")
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    if points == commas or (point | comma).sum() < text.count() / 2:
        return None
    return "." if points > commas else ","


def _are_plain(cells: Any) -> bool:
    """Say whether all are bare digits with at most a point, which is surely a decimal one."""
    cells = pc.unique(cells)

    def count(pattern: str) -> int:
        return int(pc.sum(pc.match_substring_regex(cells, f"^{pattern}$"), min_count=0).as_py())

    if count(r"-?[0-9]+(\.[0-9]*)?") < len(cells) - cells.null_count:
        return False
    return (either := count(_AMBIGUOUS)) == 0 or count(r".*\..*") > either


def _as_floats(text: pd.Series) -> F64:
    return np.array(pa.array(text).cast(pa.float64()).to_numpy(zero_copy_only=False))


def parse_numbers(
    text: pd.Series, table_mark: Callable[[], str | None], separator: str
) -> tuple[F64, Flags, Flags]:
    """Return the numbers, which cells are not numbers, and which are ambiguous.

    The decimal mark is the one that the column shows, or else the one that the rest of the table
    shows. Failing both, it is a comma only in a file with semicolons.
    """
    none = np.zeros(len(text), np.bool_)
    if _are_plain(pa.array(text)):
        return _as_floats(text), none, none
    text = text.str.replace("\u2212", "-").mask(text.str.lower().isin(MISSING))
    is_either = text.str.fullmatch(_AMBIGUOUS).to_numpy()
    has_comma = text.str.contains(",", regex=False).to_numpy()
    mark = decimal_mark(text)
    is_ambiguous = none
    if mark is None:
        shown = table_mark()
        mark = shown or ("," if separator == ";" else ".")
        is_ambiguous = is_either & (has_comma != (mark == ","))
        if shown is None and separator in (";", "") and text.str.fullmatch("[1-9][0-9]*").any():
            # No spreadsheet's format writes both 950 and 1,200 with a decimal mark.
            is_ambiguous |= is_either & text.str.endswith("0").to_numpy()
    is_number = text.str.fullmatch(_pattern(mark))
    plain = text.where(is_number).str.replace("." if mark == "," else ",", "", regex=False)
    plain = plain.str.replace(_SPACES, "", regex=True).str.replace(",", ".", regex=False)
    return _as_floats(plain), (text.notna() & ~is_number).to_numpy(), is_ambiguous
