"""Writes ``tables.xlsx``. XlsxWriter makes the sheets and headers, and the rows go in after."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_range

from ..composition import Report
from .sheet_rows import rows_below_header

_ROWS_PER_SHEET = 1_048_575
_COMPRESSION_LEVEL = 3


def _sheets(report: Report) -> dict[str, pd.DataFrame]:
    """Return each sheet's table. One that is too long goes on in further sheets."""
    lines = filter(None, [report.title, report.note, *report.findings, report.credit])
    tables = {"findings": pd.DataFrame({"findings": list(lines)})}
    tables["trust"] = pd.DataFrame(report.trust)
    tables |= {name: frame for chapter in report.chapters for name, frame in chapter.sheets.items()}
    return {
        f"{name} {part}" if start else name: frame.iloc[start : start + _ROWS_PER_SHEET]
        for name, frame in tables.items()
        for part, start in enumerate(range(0, len(frame) or 1, _ROWS_PER_SHEET), 1)
    }


def _write_header(sheet: Any, frame: pd.DataFrame, bold: Any) -> None:
    for column, (name, values) in enumerate(frame.head(200).items()):
        sheet.write_string(0, column, str(name), bold)
        texts = [str(value) for value in values if not isinstance(value, float)]
        sheet.set_column(column, column, min(max(10, len(str(name)), *map(len, texts)) + 2, 100))
    sheet.freeze_panes(1, 0)


def _headers_alone(sheets: dict[str, pd.DataFrame]) -> ZipFile:
    content = BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, frame in sheets.items():
            _write_header(book.add_worksheet(name), frame, bold)
    return ZipFile(content)


def _with_rows(sheet: bytes, frame: pd.DataFrame) -> bytes:
    extent = xl_range(0, 0, len(frame), len(frame.columns) - 1)
    sheet = re.sub(rb'<dimension ref="[^"]*"', f'<dimension ref="{extent}"'.encode(), sheet)
    header, end = sheet.split(b"</sheetData>")
    return b"".join([header, *rows_below_header(frame), b"</sheetData>", end])


def write_sheets(sheets: dict[str, pd.DataFrame], path: Path) -> None:
    """Write each frame to a sheet of its name, without its index."""
    frames = {f"xl/worksheets/sheet{at}.xml": frame for at, frame in enumerate(sheets.values(), 1)}
    with (
        _headers_alone(sheets) as parts,
        ZipFile(path, "w", ZIP_DEFLATED, compresslevel=_COMPRESSION_LEVEL) as book,
    ):
        for name in parts.namelist():
            content = parts.read(name)
            if name in frames and not frames[name].empty:
                content = _with_rows(content, frames[name])
            book.writestr(name, content)


def write_workbook(report: Report, path: Path) -> None:
    write_sheets(_sheets(report), path)
