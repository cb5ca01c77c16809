"""CSV and its kin, in any usual encoding and with any usual separator."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from itertools import islice

from ..errors import InputError, warn
from .cells import HEADER_SEARCH_ROWS, header_score, table_of_cells
from .table import Table

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def _encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def decode(data: bytes, name: str) -> str:
    """Return a file's text. One that is not Unicode is read as Windows-1252, with a warning."""
    marked = _encoding(data)
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if encoding == "cp1252":
            word = re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)[0]
            warn(
                f"{name} is not UTF-8, so it was read as Windows-1252. If {word!r} looks wrong, "
                "save the file as CSV UTF-8."
            )
        return text
    raise InputError(f"{name} is not text in a known encoding. Save it as CSV UTF-8.")


def _separator(text: str, expected: Sequence[str]) -> str:
    lines = list(islice(filter(str.strip, text[:200_000].splitlines()), HEADER_SEARCH_ROWS))

    def fit(separator: str) -> tuple[int, int]:
        rows = [[cell.strip('" ') for cell in line.split(separator)] for line in lines]
        named = max((header_score(row, expected) for row in rows), default=0)
        return named, sum(len(row) > 1 for row in rows)

    # On a tie the comma comes last, as it may be a decimal mark.
    best = max("\t;|,", key=fit)
    return best if fit(best)[1] else ","


def read_delimited(data: bytes, name: str, expected: Sequence[str]) -> Table:
    """Read a text table. ``expected`` are column names, by which its header is known."""
    text = decode(data, name)
    declared = re.match(r'"?sep=([^\r\n"])"?[\r\n]', text)
    separator = declared[1] if declared else _separator(text, expected)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    # Lines drawn as WKT can be longer than the csv module's own limit.
    csv.field_size_limit(max(csv.field_size_limit(), 2**26))
    rows: list[Sequence[object]] = []
    numbers, number = [], 1
    try:
        for row in reader:
            if "".join(row).strip() and not (declared and number == 1):
                rows.append(row)
                numbers.append(number)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, row {number}: a quote is not closed, or text follows it ({error}). "
            'Put quotes round the whole cell, and write a quote inside it as "".'
        ) from error
    return table_of_cells(rows, numbers, name, expected, separator)
