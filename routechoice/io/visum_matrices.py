"""Visum's text matrices: $V lists every cell row by row, and $O has a line for each pair.

Letters after the V or O say that values were rounded (R), that a line names the mode (M), or that
the lines with the period and the factor are left out (N).
"""

import re

import numpy as np
import pandas as pd

from ..errors import InputError
from ..tables.archives import File
from ..tables.records import read_lines, table_of_records, whole_numbers
from ..tables.table import Table

_HEADER = re.compile(r"\s*\$([VO])([MNR]*)\s*(;|\n|$)", re.IGNORECASE)


def is_visum_matrix(file: File) -> bool:
    return _HEADER.match(file.head) is not None


def _words(lines: pd.Series, name: str, column: str) -> Table:
    """Return each word as a row that has its line's number."""
    return Table(lines.str.split().explode().astype("str").to_frame(column), name, " ")


def _read_cells(lines: pd.Series, name: str) -> Table:
    size = int(whole_numbers(_words(lines.head(1), name, "the zone count"), "the zone count")[0])
    words = _words(lines.iloc[1:], name, "trips")
    if len(words) != size + size**2:
        raise InputError(
            f"{name} has {len(words):,} numbers after its count of {size:,} zones, where there "
            f"should be {size + size**2:,}: the zones, and their cells. Check that it is whole."
        )
    is_label = np.arange(len(words)) < size
    labels = words.rows(is_label).renamed({"zone": "trips"})
    labels.unique_ids("zone")
    zones = whole_numbers(labels, "zone").to_numpy()
    return words.rows(~is_label).with_columns(
        origin=zones.repeat(size), destination=np.tile(zones, size)
    )


def read_visum_matrix(file: File) -> Table:
    """Return a row for each pair, with its trips multiplied by the file's factor."""
    header = _HEADER.match(file.head)
    layout, letters = (header[1].upper(), header[2].upper()) if header else ("", "")
    lines = read_lines(file, names_matter=False).iloc[1:]
    lines = lines[~lines.str.startswith("$").cummax()]  # $NAMES ends the cells
    lines = lines[~lines.str.startswith("*") & (lines != "-")].iloc[int("M" in letters) :]
    if len(lines) <= 2 * ("N" not in letters):
        raise InputError(f"{file.name} ends before its first cell. Check that the file is whole.")
    factor = 1.0
    if "N" not in letters:
        table_of_records(lines.iloc[:1], ["from_time", "to_time"], file.name)
        factor = table_of_records(lines.iloc[1:2], ["factor"], file.name).numbers("factor")[0]
        lines = lines.iloc[2:]
    if layout == "V":
        table = _read_cells(lines, file.name)
    else:
        table = table_of_records(lines, ["origin", "destination", "trips"], file.name)
    return table.with_columns(trips=factor * table.numbers("trips", least=0))
