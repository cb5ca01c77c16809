"""Writes ``tables.xlsx``. Each cell is written by its type, so text never becomes a formula."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from ..composition import Report, to_json_value

_ROWS_PER_SHEET = 1_048_575
# A spreadsheet keeps 15 digits of a number.
_LONGEST_NUMBER = 10**15


def _write_cell(sheet: Any, row: int, column: int, value: object) -> None:
    if not isinstance(value, str | None):
        value = "infinite" if value == float("inf") else to_json_value(value)
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, float) or (isinstance(value, int) and abs(value) < _LONGEST_NUMBER):
        sheet.write_number(row, column, value)
    elif value is not None:
        sheet.write_string(row, column, str(value))


def _write_column(sheet: Any, column: int, values: pd.Series) -> None:
    is_plain = values.dtype.kind in "if" and values.notna().all()
    if is_plain and (values.abs() < _LONGEST_NUMBER).all():
        write = sheet.write_number  # most cells are of this kind, and need no closer look
    else:
        write = partial(_write_cell, sheet)
        values = values.astype(object).where(values.notna(), None)
    for row, value in enumerate(values.tolist(), 1):
        write(row, column, value)


def _write_sheet(sheet: Any, frame: pd.DataFrame, bold: Any) -> None:
    for column, (name, values) in enumerate(frame.items()):
        sheet.write_string(0, column, str(name), bold)
        texts = [str(value) for value in values.head(200) if not isinstance(value, float)]
        sheet.set_column(column, column, min(max(10, len(str(name)), *map(len, texts)) + 2, 100))
        _write_column(sheet, column, values)
    sheet.freeze_panes(1, 0)


def write_workbook(report: Report, path: Path) -> None:
    lines = filter(None, [report.title, report.note, *report.findings, report.credit])
    sheets = {"findings": pd.DataFrame({"findings": list(lines)})}
    sheets["trust"] = pd.DataFrame(report.trust)
    sheets |= {name: frame for chapter in report.chapters for name, frame in chapter.sheets.items()}
    try:
        with xlsxwriter.Workbook(path, {"use_zip64": True}) as book:
            bold = book.add_format({"bold": True, "bottom": 1})
            for name, frame in sheets.items():
                for part, start in enumerate(range(0, len(frame) or 1, _ROWS_PER_SHEET), 1):
                    sheet = book.add_worksheet(f"{name} {part}" if start else name)
                    _write_sheet(sheet, frame.iloc[start : start + _ROWS_PER_SHEET], bold)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from error
