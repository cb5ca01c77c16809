"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import IO, Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell

from ..errors import join_names, pluralise, warn
from .archives import File, choose_part
from .cells import HEADER_SEARCH_ROWS, header_score, table_of_cells
from .table import Table


def _value(cell: Any) -> object:
    """Return a cell's value. A 7 that is formatted to show as 007 is that id."""
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return value


def _rows(sheet: Any, blanks: set[tuple[int, int]]) -> Iterator[tuple[int, list[object]]]:
    """Yield the rows that hold anything, with their numbers. Note stored cells with no value."""
    sheet.reset_dimensions()  # some programs declare too few rows
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row = [_value(cell) for cell in cells]
        if None in row:
            blanks.update(
                (cell.row, cell.column)
                for cell in cells
                if type(cell) is ReadOnlyCell and cell.value is None and cell.data_type == "n"
            )
        while row and (row[-1] is None or not str(row[-1]).strip()):
            row.pop()
        if row:
            yield number, row


def _formulas(stream: IO[bytes], title: str, among: set[tuple[int, int]]) -> list[str]:
    """Return the addresses of those cells that hold a formula."""
    with closing(openpyxl.load_workbook(stream, read_only=True)) as book:
        sheet: Any = book[title]
        sheet.reset_dimensions()
        cells = (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f")
        return [cell.coordinate for cell in cells if (cell.row, cell.column) in among]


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
                if (top := list(islice(_rows(sheet, set()), HEADER_SEARCH_ROWS)))
            }
            title = choose_part(scores, file, what)
            blanks: set[tuple[int, int]] = set()
            numbers, rows = zip(*_rows(book[title], blanks), strict=True)
        unsaved = _formulas(stream, title, blanks) if blanks else []
    name = f"{file.name}#{title}" if len(scores) > 1 else file.name
    if unsaved:
        warn(
            f"{name} has no saved value for {pluralise(len(unsaved), 'formula')}, read as empty: "
            f"{join_names(unsaved)}. Open it in a spreadsheet, and save it."
        )
    table = table_of_cells(list(rows), list(numbers), name, expected)
    return replace(table, frame=table.frame.infer_objects())
