"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

import openpyxl

from .archives import File
from .cells import HEADER_SEARCH_ROWS, header_score, table_of_cells
from .parts import choose_part
from .table import Table


def _value(cell: Any) -> object:
    """Return a cell's value. A 7 that is formatted to show as 007 is that id."""
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return value


def _rows(sheet: Any) -> Iterator[tuple[int, list[object]]]:
    """Yield the rows that hold anything, with their numbers."""
    sheet.reset_dimensions()  # some programs declare too few rows
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row = [_value(cell) for cell in cells]
        while row and (row[-1] is None or not str(row[-1]).strip()):
            row.pop()
        if row:
            yield number, row


def read_workbook(file: File, what: str, expected: Sequence[str]) -> Table:
    """Read the sheet that was named, or else the one whose header fits best."""
    with file.reading(), warnings.catch_warnings(), file.path.open("rb") as stream:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not use
        with zipfile.ZipFile(stream) as archive:
            file.check_size(sum(member.file_size for member in archive.infolist()))
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            scores = {
                sheet.title: max(2 * header_score(row, expected) + (len(row) > 1) for _, row in top)
                for sheet in book.worksheets
                if (top := list(islice(_rows(sheet), HEADER_SEARCH_ROWS)))
            }
            title = choose_part(scores, file, what)
            numbers, rows = zip(*_rows(book[title]), strict=True)
    name = f"{file.name}#{title}" if len(scores) > 1 else file.name
    table = table_of_cells(list(rows), list(numbers), name, expected)
    return replace(table, frame=table.frame.infer_objects())
