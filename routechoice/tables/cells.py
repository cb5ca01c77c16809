"""Finds the table in a grid of cells, below any title rows and among any blank ones."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache

import pandas as pd

from ..errors import InputError
from .table import Table, header_key

HEADER_SEARCH_ROWS = 50


def _filled(row: Sequence[object]) -> int:
    return sum(cell is not None and str(cell).strip() != "" for cell in row)


@lru_cache(maxsize=32)
def _header_keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(header_key, names))


def header_score(row: Sequence[object], expected: Sequence[str]) -> int:
    """Count the expected columns that a row names."""
    return len(_header_keys(tuple(expected)).intersection(map(header_key, row)))


def _header_position(rows: Sequence[Sequence[object]], expected: Sequence[str]) -> int:
    widths = [_filled(row) for row in rows]
    least = min(widths[-1], 2)  # a title fills one cell, and may well be a column's name
    scores = [header_score(row, expected) * (_filled(row) >= least) for row in rows]
    if max(scores) == 1:  # a pivot table names one of its axes in a short row above its header
        return max(range(len(rows)), key=lambda place: (scores[place], widths[place]))
    if max(scores) > 0:
        return scores.index(max(scores))
    wide_enough = max(max(widths) - 1, least)  # a matrix's corner may be blank
    return next(place for place, width in enumerate(widths) if width >= wide_enough)


def _used_columns(header: list[str], body: list[Sequence[object]]) -> list[int]:
    """Return the places of the columns that have a name or hold anything."""
    used = {place for place, name in enumerate(header) if name}
    unnamed = sorted(set(range(max([0, *map(len, body)]))) - used)
    for row in body if unnamed else ():
        cells = unnamed[: bisect_left(unnamed, len(row))]
        used.update(place for place in cells if row[place] != "" and _filled([row[place]]))
    return sorted(used)


def table_of_cells(
    rows: list[Sequence[object]],
    numbers: list[int],
    name: str,
    expected: Sequence[str],
    separator: str = "",
) -> Table:
    """Return the table in ``rows``, none of which is blank. ``numbers`` are their row numbers."""
    if not rows:
        raise InputError(f"{name} is empty. Give it a row of column names and the rows below it.")
    top = _header_position(rows[:HEADER_SEARCH_ROWS], expected)
    for place, row in enumerate(rows[: max(top - 1, 0)]):
        if header_score(row, expected) > 1:
            raise InputError(
                f"{name}: row {numbers[place]} and row {numbers[top]} both hold column names. "
                "Make one table of the two, with one row of names."
            )
    header = ["" if cell is None else str(cell).strip() for cell in rows[top]]
    body, numbers = rows[top + 1 :], numbers[top + 1 :]
    for number, row in zip(numbers, body, strict=True):
        if separator and len(row) > len(header) and _filled(row[len(header) :]):
            raise InputError(
                f"{name}, row {number}: it has {len(row)} cells, but there are {len(header)} "
                f"column names. Put quotes round any cell that holds a {separator!r}."
            )
    kept = _used_columns(header, body)
    if set(map(len, body)) != {len(kept)} or kept[-1] >= len(kept):
        body = [[row[place] if place < len(row) else None for place in kept] for row in body]
    header += [""] * (kept[-1] + 1 - len(header))
    names = [header[place] or f"column {place + 1}" for place in kept]
    frame = pd.DataFrame(body, numbers, names, dtype="str" if separator else object)
    return Table(frame, name, separator)
