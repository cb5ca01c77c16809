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

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def _encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _refusal(name: str, before: str, problem: str) -> InputError:
    row = len(f"{before} ".splitlines())
    return InputError(f"{name}, row {row}: {problem}. Save the file as UTF-8 text.")


def _decoded(data: bytes, name: str, encoding: str, problem: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise _refusal(name, data[: error.start].decode(encoding, "replace"), problem) from None


def _unmarked_text(data: bytes, name: str, code_page: str | None) -> str:
    lossy = data.decode("utf-8", "replace")
    beyond_ascii = len(lossy) - len(lossy.encode("ascii", "ignore"))
    # Text in a code page is next to never valid UTF-8, so this is UTF-8 with a few flaws at most.
    if code_page is None and 2 * lossy.count("\ufffd") <= beyond_ascii:
        return _decoded(data, name, "utf-8", "it holds a byte that is not UTF-8, unlike the rest")
    if code_page is not None:
        is_utf8 = "\ufffd" not in lossy
        return lossy if is_utf8 else _decoded(data, name, code_page, f"it is not {code_page}")
    text = _decoded(data, name, "cp1252", "it is in an unknown encoding, and encoding is not set")
    at = next(at for at, letter in enumerate(text) if not letter.isascii())
    word = re.findall(r"\w*[^\x00-\x7f]\w*", text[max(at - 20, 0) : at + 20])[0]
    warn(
        f"{name} is not UTF-8, so it was read as Windows-1252. If {word!r} looks wrong, "
        "save the file as CSV UTF-8, or set encoding to its code page, such as 'cp1250'."
    )
    return text


def decode(data: bytes, name: str, code_page: str | None = None) -> str:
    """Return a file's text. One that is not Unicode is by default Windows-1252, with a warning."""
    if marked := _encoding(data):
        text = _decoded(data, name, marked, f"it is not valid {marked.upper()}")
    elif b"\0" in data:
        text = data.decode("latin-1")
    else:
        text = _unmarked_text(data, name, code_page)
    if "\0" in text:
        raise _refusal(name, text.partition("\0")[0], "it holds a NUL byte, so it is not text")
    return text.lstrip("\ufeff").rstrip("\x1a")


def is_unicode(data: bytes) -> bool:
    return _encoding(data) is not None or "\ufffd" not in data.decode("utf-8", "replace")


def decode_loosely(data: bytes) -> str:
    """Return text that is right at least in its ASCII letters."""
    return data.decode(_encoding(data) or "utf-8", "replace").lstrip("\ufeff")


def _separator(text: str, expected: Sequence[str]) -> str:
    lines = list(islice(filter(str.strip, text[:200_000].splitlines()), HEADER_SEARCH_ROWS))

    def fit(separator: str) -> tuple[int, int]:
        rows = [[cell.strip('" ') for cell in line.split(separator)] for line in lines]
        named = max((header_score(row, expected) for row in rows), default=0)
        return named, sum(len(row) > 1 for row in rows)

    # On a tie the comma comes last, as it may be a decimal mark.
    best = max("\t;|,", key=fit)
    if fit(" ")[0] > max(fit(best)[0], 1) and fit(best)[1] <= 1 + len(lines) * (best in ";\t"):
        return " "
    return best if fit(best)[1] else ","


def read_delimited(text: str, name: str, expected: Sequence[str]) -> Table:
    """Read a text table. ``expected`` are column names, by which its header is known."""
    declared = re.match(r'"?sep=([^\r\n"])"?[\r\n]', text)
    separator = declared[1] if declared else _separator(text, expected)
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t;]+(?=\r?$)", "", text).replace("\t", " ")
    stream = io.StringIO(text, newline="")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True)
    # Lines drawn as WKT can be longer than the csv module's own limit.
    csv.field_size_limit(max(csv.field_size_limit(), 2**26))
    rows: list[Sequence[object]] = []
    numbers = []
    number = 1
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
