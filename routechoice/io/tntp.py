"""TNTP, the format of the Transportation Networks for Research collection."""

import re

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..tables.archives import File
from ..tables.records import read_lines, table_of_records, whole_numbers
from ..tables.table import Table, snake_case
from .lines import with_straight_lines
from .raw_network import RawNetwork, ReadOptions, check_node_count, with_user_columns

_COLUMNS = (
    *("from_node", "to_node", "capacity", "length", "free_flow_time"),
    *("b", "power", "speed", "toll", "link_type"),
)


def is_tntp(file: File) -> bool:
    is_named = file.path.name.lower().endswith((".tntp", "_net.txt", "_trips.txt"))
    return is_named or re.search(r"(?im)^\s*<NUMBER OF (ZONES|NODES|LINKS)>", file.head) is not None


def _metadata_number(lines: pd.Series, tag: str, file: File) -> float | None:
    """Return a number from the metadata, such as the 24 of ``<NUMBER OF ZONES> 24``."""
    metadata = lines[lines.str.startswith("<")]
    found = metadata[metadata.str.upper().str.startswith(f"<{tag}>")].head(1)
    if len(found) == 0:
        return None
    value = found.str.replace(r"^<[^>]*>|~.*", "", regex=True).to_frame(f"<{tag}>")
    return float(Table(value, file.name).numbers(f"<{tag}>", least=0)[0])


def _records(lines: pd.Series) -> pd.Series:
    """Return the lines without metadata, comments and final semicolons."""
    records = lines[~lines.str.startswith("<")]
    records = records.str.replace("~.*", "", regex=True).str.rstrip("; \t")
    return records[records != ""]


def _usual_width(records: pd.Series) -> int:
    return int((records.head(1000).str.count(r"\s+") + 1).mode().max())


def _column_names(lines: pd.Series, records: pd.Series) -> list[str]:
    """Follow the header where it uses the collection's names, and else the format's order."""
    width = _usual_width(records)
    above = lines[lines.index < records.index[0]]
    for line in above[above.str.startswith("~")].iloc[::-1]:
        names = [*_COLUMNS[:2], *map(snake_case, line.strip("~; \t").split()[2:])]
        if "free_flow_time" in names and len(set(names)) == len(names) and len(names) >= width:
            return names if len(names) == width else list(_COLUMNS[: max(width, 5)])
    return [*_COLUMNS, *(f"column {at + 1}" for at in range(len(_COLUMNS), width))][: max(width, 5)]


def _node_file(file: File) -> File | None:
    """Find X_node.tntp, X_Nodes.tntp or X_nodes_2016.tntp beside X_net.tntp."""
    named = re.fullmatch(r"(?i)(.*)_net(?:work)?(?:_.*)?\.\w+", file.path.name)
    if named is None:
        return None
    pattern = rf"(?i){re.escape(named[1])}_nodes?(_.*)?\.(tntp|txt)(\.(gz|bz2|xz))?"
    with file.reading():
        names = [path.name for path in file.folder.iterdir() if re.fullmatch(pattern, path.name)]
    return file.beside(min(names, key=lambda name: (len(name), name))) if names else None


def _with_lines(table: Table, file: File, options: ReadOptions) -> Table:
    nodes = _node_file(file)
    records = _records(read_lines(nodes)) if nodes else pd.Series()
    if nodes is None or len(records) < 2:
        return table
    records = records if records.iloc[0][0].isdigit() else records.iloc[1:]
    columns = ["node_id", "x", "y", *map(str, range(3, _usual_width(records)))]
    return with_straight_lines(table, table_of_records(records, columns, nodes.name), options.crs)


def read_tntp(file: File, options: ReadOptions) -> RawNetwork:
    lines = read_lines(file)
    records = _records(lines)
    nodes, zones, first_through, links = (
        _metadata_number(lines, tag, file)
        for tag in ("NUMBER OF NODES", "NUMBER OF ZONES", "FIRST THRU NODE", "NUMBER OF LINKS")
    )
    if links is None or len(records) == 0:
        raise InputError(
            f"{file.name} is not a TNTP network, which states <NUMBER OF LINKS> and then "
            "lists links. Name the file that ends in _net.tntp."
        )
    check_node_count(int(max(nodes or 0, zones or 0)), options.max_nodes, file.name)
    table = table_of_records(records, _column_names(lines, records), file.name)
    if len(table) != links:
        raise InputError(
            f"{file.name} has {len(table):,} links, but <NUMBER OF LINKS> is {links:,.0f}. "
            "Check that the file is whole, or correct that number."
        )
    ends = {name: whole_numbers(table, name) for name in _COLUMNS[:2]}
    table = table.with_columns(**ends, time=table.column("free_flow_time"))
    # Without a first through node, zones need not be the nodes from 1 up.
    centroids = np.arange(1, int(zones or 0) + 1 if first_through else 1)
    ids = pd.Series(np.union1d(centroids, pd.concat(ends.values())))
    table = with_user_columns(_with_lines(table, file, options), options)
    return RawNetwork(table, zones=ids[ids < (first_through or 0)], nodes=ids)


def read_tntp_trips(file: File) -> Table:
    """Return a row for each ``destination : trips;`` under each ``Origin``."""
    lines = read_lines(file)
    entries = _records(lines).str.replace(r"(?i)^origin\s*(\S+)", r"origin:\1;", regex=True)
    entries = entries.str.split(";").explode().astype("str").str.strip()
    fields = entries[entries != ""].str.replace(":", " ").str.strip()
    parts = table_of_records(fields, ["destination", "trips"], file.name).frame
    is_heading = (parts["destination"] == "origin").to_numpy()
    if not is_heading[:1].any():
        raise InputError(
            f"{file.name} does not begin with a line such as 'Origin 1'. "
            "Name the file that ends in _trips.tntp."
        )
    origin = parts["trips"].where(is_heading).ffill()
    table = Table(parts.assign(origin=origin.array)[~is_heading], file.name, " ")
    total = table.numbers("trips", least=0).sum()
    stated = _metadata_number(lines, "TOTAL OD FLOW", file)
    if stated is not None and abs(total - stated) > 1e-3 * stated + 0.5:
        warn(
            f"{file.name} holds {total:,.1f} trips, but <TOTAL OD FLOW> is {stated:,.1f}. "
            "Check that the file is whole."
        )
    ends = {end: whole_numbers(table, end) for end in ("origin", "destination")}
    return table.with_columns(**ends)
