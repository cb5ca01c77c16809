"""Spells a frame as the rows of a worksheet (ECMA-376), a whole column at a time.

XlsxWriter takes ten times as long, cell by cell. Text is always an inline string, never a formula.
"""

import re
from collections.abc import Iterator
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name

from ..composition import to_json_value

# A spreadsheet keeps 15 digits of a number.
_LONGEST_NUMBER = 10**15
_LONGEST_TEXT = 32_767
_ROWS_AT_ONCE = 20_000
# The format spells a character as _xHHHH_, so an underscore that starts such a code is spelled too.
_SPELLED_OUT = re.compile("_(?=x[0-9a-fA-F]{4}_)|[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def _join(*parts: "pa.Array | str") -> pa.Array:
    """Join texts row by row. A row with a missing part is missing."""
    texts = (pa.scalar(part) if isinstance(part, str) else part for part in (*parts, ""))
    return pc.binary_join_element_wise(*(text.cast(pa.large_string()) for text in texts))


def _content(value: object) -> str | None:
    """Return a cell from its type on, or ``None`` if it is empty."""
    if not isinstance(value, str | None):
        value = "infinite" if value == float("inf") else to_json_value(value)
    if value is None:
        return None
    if isinstance(value, bool):
        return f' t="b"><v>{value:d}</v>'
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < _LONGEST_NUMBER):
        return f"><v>{value!r}</v>"
    text = _SPELLED_OUT.sub(lambda odd: f"_x{ord(odd[0]):04X}_", str(value)[:_LONGEST_TEXT])
    return f' t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is>'


def _contents(values: pd.Series) -> pa.Array:
    if values.dtype in (np.int32, np.int64, np.float64):  # most cells, which need no closer look
        is_plain = values.between(-_LONGEST_NUMBER, _LONGEST_NUMBER, "neither") | values.isna()
        if is_plain.all():
            return _join("><v>", pa.array(values), "</v>")
    if isinstance(values.dtype, pd.StringDtype):  # such as roads' names, which repeat
        place, distinct = pd.factorize(values, use_na_sentinel=False)
        return _contents(pd.Series(distinct, dtype=object)).take(place)
    cells = values.astype(object).where(values.notna(), None)
    return pa.array(list(map(_content, cells.tolist())), pa.large_string())


def rows_below_header(frame: pd.DataFrame) -> Iterator[bytes]:
    """Yield the ``row`` elements of a frame, in pieces. The first is the sheet's second row."""
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        row = _join(pa.array(np.arange(len(part)) + start + 2))
        cells = [
            _join(f'<c r="{xl_col_to_name(column)}', row, '"', _contents(values), "</c>")
            for column, (_, values) in enumerate(part.items())
        ]
        rows = _join('<row r="', row, '">', *(each.fill_null("") for each in cells), "</row>")
        yield "".join(rows.to_pylist()).encode()
