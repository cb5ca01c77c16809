"""Workbooks: xlsx through openpyxl, which tells formats and formulas; xls and ods by calamine."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import IO, Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from python_calamine import CalamineWorkbook

from ..errors import join_names, pluralise, warn
from .archives import File, choose_part
from .cells import HEADER_SEARCH_ROWS, header_score, table_of_cells
from .table import Table
from .xml_files import local_name, stream_elements

Row = tuple[int, list[object]]
"""A row's number, and its cells."""
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_VALUE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_BYTES_PER_CELL = 32


def _trimmed(row: list[object]) -> list[object]:
    while row and (row[-1] is None or not str(row[-1]).strip()):
        row.pop()
    return row


def _value(cell: Any) -> object:
    """Return a cell's value. A 7 that is formatted to show as 007 is that id."""
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return value


def _rows(sheet: Any, blanks: set[tuple[int, int]]) -> Iterator[Row]:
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
        if row := _trimmed(row):
            yield number, row


def _formulas(stream: IO[bytes], title: str, among: set[tuple[int, int]]) -> list[str]:
    """Return the addresses of those cells that hold a formula."""
    with closing(openpyxl.load_workbook(stream, read_only=True)) as book:
        sheet: Any = book[title]
        sheet.reset_dimensions()
        cells = (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f")
        return [cell.coordinate for cell in cells if (cell.row, cell.column) in among]


def _fit(rows: Iterable[Row], expected: Sequence[str]) -> int:
    return max(2 * header_score(row, expected) + (len(row) > 1) for _, row in rows)


def _table(rows: Iterable[Row], name: str, expected: Sequence[str]) -> Table:
    numbers, cells = zip(*rows, strict=True)
    table = table_of_cells(list(cells), list(numbers), name, expected)
    return replace(table, frame=table.frame.infer_objects())


def _check_unpacked_size(file: File) -> None:
    with zipfile.ZipFile(file.path) as archive:
        file.check_size(sum(member.file_size for member in archive.infolist()))


def _read_xlsx(file: File, what: str, expected: Sequence[str]) -> Table:
    with file.reading(), warnings.catch_warnings(), file.path.open("rb") as stream:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not use
        _check_unpacked_size(file)
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            scores = {
                sheet.title: _fit(top, expected)
                for sheet in book.worksheets
                if (top := list(islice(_rows(sheet, set()), HEADER_SEARCH_ROWS)))
            }
            title = choose_part(scores, file, what)
            blanks: set[tuple[int, int]] = set()
            rows = list(_rows(book[title], blanks))
        unsaved = _formulas(stream, title, blanks) if blanks else []
    name = f"{file.name}#{title}" if len(scores) > 1 else file.name
    if unsaved:
        warn(
            f"{name} has no saved value for {pluralise(len(unsaved), 'formula')}, read as empty: "
            f"{join_names(unsaved)}. Open it in a spreadsheet, and save it."
        )
    return _table(rows, name, expected)


def _check_ods_extent(file: File) -> None:
    """An ods file can repeat a cell any number of times in a few bytes, and calamine fills all."""
    _check_unpacked_size(file)
    with zipfile.ZipFile(file.path) as archive, archive.open("content.xml") as content:
        rows = widest = 0
        for row in stream_elements(content, file.name, {"table-row", "table"}):
            if local_name(row) == "table":
                rows = widest = 0
                continue
            repeats = [int(cell.get(f"{_ODS}number-columns-repeated", 1)) for cell in row]
            filled = [at for at, cell in enumerate(row) if len(cell) or _ODS_VALUE in cell.attrib]
            count = int(row.get(f"{_ODS}number-rows-repeated", 1))
            rows += count
            if filled:
                widest = max(widest, sum(repeats[: filled[-1] + 1]))
                file.check_size(_BYTES_PER_CELL * rows * widest)


def _filled_rows(grid: Iterable[Sequence[object]]) -> Iterator[Row]:
    for number, cells in enumerate(grid, 1):
        row = [None if cell == "" else cell for cell in cells]
        row = [int(cell) if type(cell) is float and cell.is_integer() else cell for cell in row]
        if row := _trimmed(row):
            yield number, row


def _read_xls_or_ods(file: File, what: str, expected: Sequence[str]) -> Table:
    with file.reading(), file.path.open("rb") as stream:
        if file.kind == ".ods":
            _check_ods_extent(file)
        book = CalamineWorkbook.from_filelike(stream)
        grids = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }
    sheets = {title: rows for title in grids if (rows := list(_filled_rows(grids[title])))}
    scores = {title: _fit(rows[:HEADER_SEARCH_ROWS], expected) for title, rows in sheets.items()}
    title = choose_part(scores, file, what)
    return _table(sheets[title], f"{file.name}#{title}" if len(scores) > 1 else file.name, expected)


def read_workbook(file: File, what: str, expected: Sequence[str]) -> Table:
    """Read the sheet that was named, or else the one whose header fits best."""
    read = _read_xls_or_ods if file.kind in (".xls", ".ods") else _read_xlsx
    return read(file, what, expected)


def sheet_names(file: File) -> list[str]:
    with file.reading(), file.path.open("rb") as stream:
        if file.kind != ".xls":
            (_check_ods_extent if file.kind == ".ods" else _check_unpacked_size)(file)
        return CalamineWorkbook.from_filelike(stream).sheet_names
