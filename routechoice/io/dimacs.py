"""The graphs of the 9th DIMACS Implementation Challenge."""

import re

import numpy as np
import pandas as pd

from ..errors import InputError
from ..tables.archives import File
from ..tables.records import read_lines, table_of_records, whole_numbers
from ..tables.table import Table
from .lines import with_straight_lines
from .raw_network import RawNetwork, ReadOptions, check_node_count, with_user_columns


def is_dimacs(file: File) -> bool:
    return file.suffix == ".gr" or re.search(r"(?m)^p sp [0-9]+ [0-9]+", file.head) is not None


def _problem_and_records(file: File, problem: str, example: str) -> tuple[list[int], pd.Series]:
    lines = read_lines(file)
    lines = lines[~lines.str.startswith("c")]
    found = re.fullmatch(problem, " ".join(lines.iloc[0].split())) if len(lines) > 1 else None
    if found is None:
        raise InputError(
            f"{file.name} does not hold a line such as {example!r} and records below it. "
            "Check that it is a whole DIMACS shortest-path file."
        )
    *_, count = sizes = [int(size) for size in found.groups()]
    if len(lines) - 1 != count:
        raise InputError(
            f"{file.name} has {len(lines) - 1:,} records, but row {lines.index[0]} says "
            f"{count:,}. Check that the file is whole, or correct that number."
        )
    return sizes, lines.iloc[1:]


def _table(records: pd.Series, letter: str, columns: list[str], file: File) -> Table:
    table = table_of_records(records, [letter, *columns], file.name)
    is_other = table.frame[letter] != letter
    table.raise_for_rows(is_other, f"it should begin with {letter!r}. Correct it.")
    return table.without(letter)


def _with_lines(table: Table, file: File, options: ReadOptions) -> Table:
    stem = file.path.stem
    # The challenge's graphs of times share the coordinates of its graphs of distances.
    found = file.beside(f"{stem}.co") or file.beside(f"{stem.replace('-t.', '-d.')}.co")
    if found is None:
        return table
    _, records = _problem_and_records(found, "p aux sp co ([0-9]{1,18})", "p aux sp co 4")
    nodes = _table(records, "v", ["node_id", "x", "y"], found)
    x, y = nodes.numbers("x"), nodes.numbers("y")
    if options.crs is not None and options.crs.is_geographic and np.abs([x, y]).max() > 360:
        nodes = nodes.with_columns(x=x / 1e6, y=y / 1e6)
    return with_straight_lines(table, nodes, options.crs)


def read_dimacs(file: File, options: ReadOptions) -> RawNetwork:
    """An arc has one number. It is the column ``weight``, and goes by the cost's name too."""
    pattern = "p sp ([0-9]{1,18}) ([0-9]{1,18})"
    (nodes, _), records = _problem_and_records(file, pattern, "p sp 4 5")
    check_node_count(nodes, options.max_nodes, file.name)
    table = _table(records, "a", ["from_node", "to_node", "weight"], file)
    ends = {end: whole_numbers(table, end) for end in ("from_node", "to_node")}
    table.raise_for_rows(
        ~(ends["from_node"].between(1, nodes) & ends["to_node"].between(1, nodes)),
        f"it names a node outside 1 to {nodes}. Correct it, or the line that begins with 'p sp'.",
    )
    weight = table.typed("weight")
    table = table.with_columns(**{next(iter(options.cost)): weight, "weight": weight, **ends})
    table = with_user_columns(_with_lines(table, file, options), options)
    return RawNetwork(table, nodes=pd.Series(np.arange(1, nodes + 1)))
