"""The workbook's rows are spelled by our own code, so two other libraries read them back."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from routechoice.report.writers import sheet_rows
from routechoice.report.writers.workbook import write_sheets


def rows_of(path, sheet):
    book = openpyxl.load_workbook(path, read_only=True)  # which trusts the sheet's stated extent
    rows = list(book[sheet].values)
    book.close()
    return rows


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, -7, 10**15 - 1], [0, -7, 10**15 - 1]),
        ([1, 10**15], [1, "1000000000000000"]),
        ([0.1 + 0.2, np.nan, 1e-300], [0.1 + 0.2, None, 1e-300]),
        ([np.inf, 1e20, np.nan], ["infinite", 1e20, None]),
        ([True, False], [True, False]),
        (pd.array([3, None], "Int64"), [3, None]),
        (pd.Categorical(["a", None]), ["a", None]),
        (["007", 7, None, 2.5], ["007", 7, None, 2.5]),
        (["=1+1", " <b> & ", "Côte\n北京"], ["=1+1", " <b> & ", "Côte\n北京"]),
    ],
)
def test_cells_keep_their_values_and_types(tmp_path, values, expected):
    write_sheets({"cells": pd.DataFrame({"value": values, "after": 1})}, tmp_path / "a.xlsx")
    header, *rows = rows_of(tmp_path / "a.xlsx", "cells")
    assert header == ("value", "after")
    assert rows == [(value, 1) for value in expected]
    assert [type(row[0]) for row in rows] == list(map(type, expected))


def test_text_that_xml_cannot_hold_comes_back(tmp_path):
    texts = ["bell\x07", "line\r\nbreak", "_x0041_", "_x0041_x0042_"]
    write_sheets({"texts": pd.DataFrame({"text": texts})}, tmp_path / "a.xlsx")
    with CalamineWorkbook.from_path(tmp_path / "a.xlsx") as book:
        assert book.get_sheet_by_name("texts").to_python()[1:] == [[text] for text in texts]


def test_each_frame_fills_its_own_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet_rows, "_ROWS_AT_ONCE", 4)
    wide = pd.DataFrame(np.arange(300).reshape(10, 30), index=range(50, 40, -1)).add_prefix("c")
    sheets = {"none": pd.DataFrame(), "header": wide.head(0), "wide": wide}
    write_sheets(sheets, tmp_path / "a.xlsx")
    assert rows_of(tmp_path / "a.xlsx", "header") == [tuple(wide)]
    assert rows_of(tmp_path / "a.xlsx", "wide") == [tuple(wide), *map(tuple, wide.to_numpy())]
