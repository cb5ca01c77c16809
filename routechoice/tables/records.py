"""Text files with a record on each line, whose fields are parted by blanks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .archives import File, unpacked
from .delimited import decode_loosely
from .table import Table


def read_lines(file: File, *, names_matter: bool = True) -> pd.Series:
    """Return the lines that hold anything, trimmed and indexed by their numbers.

    Where only numbers are read, an unknown code page is worth no warning.
    """
    with unpacked(file) as plain, plain.reading():
        text = plain.read_text() if names_matter else decode_loosely(plain.path.read_bytes())
    text = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    split = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    lines = pd.Series(split, dtype="str").set_axis(range(1, len(split) + 1)).str.strip()
    return lines[lines != ""]


def table_of_records(lines: pd.Series, columns: Sequence[str], name: str) -> Table:
    """Split each line into one field for each column."""
    fields = pc.utf8_split_whitespace(pa.array(lines))
    sizes = np.asarray(pc.list_value_length(fields))
    Table(lines.to_frame("line"), name).raise_for_rows(
        sizes != len(columns),
        lambda row: (
            f"{' '.join(lines.iloc[row][:80].split())!r} has {sizes[row]} fields where there "
            f"should be {len(columns)} ({', '.join(columns)}). Give each a value."
        ),
    )
    cells = {
        column: pd.Series(pc.list_element(fields, place), dtype="str")
        for place, column in enumerate(columns)
    }
    return Table(pd.DataFrame(cells).set_axis(lines.index), name, " ")


def whole_numbers(table: Table, column: str) -> pd.Series:
    """Return a column of ids in a format that numbers them."""
    numbers = table.numbers(column, least=0)
    is_whole = (numbers % 1 == 0) & (numbers < 2**53)
    table.raise_for_rows(~is_whole, f"{column} must be a whole number.")
    return pd.Series(numbers.astype(np.int64))
