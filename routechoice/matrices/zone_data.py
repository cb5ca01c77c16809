"""What the user knows of the zones: their totals of trips, or sizes such as population."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack

from ..errors import InputError, join_names, pluralise, warn
from ..models.route_choice import Sparse
from ..network.directed_links import ROLES
from ..scenario.demand import segment_of_rows
from ..scenario.scenario import Scenario
from ..search.arrays import F64, I64, NONE, Flags
from ..tables.geometry import COORDINATE_COLUMNS
from ..tables.node_lists import NAME_COLUMNS, id_column, id_columns, name_column, zone_id_column
from ..tables.sources import Source, read_table
from ..tables.table import Table, header_key
from ..utils.ids import index_of_ids
from .matrix_cells import Cells, indicator

TOTALS = ("productions", "attractions")
TOTALS_TOLERANCE = 0.01
_NO_SIZES = (*id_columns("zone"), *NAME_COLUMNS, *COORDINATE_COLUMNS, *TOTALS, "segment", "fid")
_LIKE_TOTALS = ("production", "origins", "departures"), ("attraction", "destinations", "arrivals")


@dataclass(frozen=True, eq=False)
class ZoneData:
    members: Sparse
    """By cell and total, 1 where the cell belongs to it."""
    totals: F64
    names: list[str]
    """Of the totals, for messages."""
    sizes: dict[tuple[str, str], F64]
    """By role and column, each cell's size of zone, or NaN. Totals are among them."""

    @property
    def is_empty(self) -> Flags:
        """Mark the cells of zones whose total is 0."""
        return np.asarray(self.members @ (self.totals == 0) > 0)


def _nodes(ids: pd.Series, scenario: Scenario, role: str, by_node: bool) -> I64:
    """Return each id's node, read as places' ids, their names or nodes: whichever fits most."""
    network = scenario.network
    readings = [pd.Series(network.nodes, network.nodes)]
    if (places := network.directions.places.get(role)) is not None and not by_node:
        readings.insert(0, places[~places.index.duplicated()])
        if (names := scenario.place_names.get(role)) is not None:
            names = names[~names.index.duplicated()].dropna().drop_duplicates(keep=False)
            readings.insert(1, readings[0].reindex(names.index).set_axis(names).dropna())
        if (index_of_ids(readings[0].index, ids) != NONE).any():
            readings.pop()  # or a wrong id could turn all the zones into nodes
    found = [
        np.append(index_of_ids(network.nodes, each), NONE)[index_of_ids(each.index, ids)]
        for each in readings
    ]
    return max(found, key=lambda node: int((node != NONE).sum()))


def _zone_rows(table: Table, scenario: Scenario, cells: Cells) -> tuple[Table, list[I64]]:
    """Return the table, with its rows named by zone, and each row's node as origin and end."""
    own = zone_id_column(table) or (name_column(table) if not table.has("node_id") else None)
    column = own or id_column(table, id_columns("zone"))
    if own and table.has("node_id") and not cells.directions.places:
        own, column = None, "node_id"
    table = table.labelled_by(column)
    ids = table.ids(column)
    nodes = [_nodes(ids, scenario, role, by_node=own is None) for role in ROLES]
    table.raise_for_rows(
        np.maximum(*nodes) == NONE,
        "this is no zone of the scenario. Correct it, or remove the row.",
    )
    table.raise_for_rows(
        pd.DataFrame({"id": ids, "segment": segment_of_rows(table, cells.segments)}).duplicated(),
        "an earlier row has the same zone. Keep one row for each.",
    )
    return table, nodes


def _size_columns(table: Table) -> list[str]:
    others = set(map(header_key, _NO_SIZES))
    names = [str(name) for name in table.frame.columns if header_key(name) not in others]
    # A column with a mistyped cell is still meant as numbers, and is then refused by row.
    plain = (name for name in names if table.column(name).dtype.name not in ("geometry", "bool"))
    return [
        name
        for name in plain
        if 2 * (np.isfinite(table.parsed(name)[0]) | table.parsed(name)[2]).sum()
        > (~table.is_blank(name)).sum()
    ]


def _balance(table: Table, members: list[Sparse], totals: list[F64], cells: Cells) -> None:
    """Where both kinds of total cover all cells, their sums must agree. Rounding is evened out."""
    is_travelled = ~cells.is_intrazonal
    for at, segment in [*enumerate(cells.segments), (NONE, None)]:
        is_own = (cells.segment == at) | (at == NONE)
        is_inside = [~is_own @ each == 0 for each in members]
        is_whole = [
            (each @ inside)[is_own & is_travelled].all()
            for each, inside in zip(members, is_inside, strict=True)
        ]
        leaving, arriving = (
            each[inside].sum() for each, inside in zip(totals, is_inside, strict=True)
        )
        margin = TOTALS_TOLERANCE * max(leaving, arriving)
        if (is_whole[0] and arriving > leaving + margin) or (
            is_whole[1] and leaving > arriving + margin
        ):
            of = "" if segment is None else f" of the segment {segment!r}"
            raise InputError(
                f"{table.name}: the productions{of} add up to {leaving:,.6g} and the attractions "
                f"to {arriving:,.6g}, so they cannot both hold. Scale one to the other, or leave "
                "one out."
            )
        if all(is_whole) and arriving:
            totals[1][is_inside[1]] *= leaving / arriving


def read_zone_data(source: Source | None, scenario: Scenario, cells: Cells) -> ZoneData:
    """Read the zones' table. Zones that share a node are added up, and blanks are unknown."""
    if source is None:
        return ZoneData(csr_array((len(cells), 0)), np.empty(0), [], {})
    table = read_table(source, "zones", optional=[*id_columns("zone"), *NAME_COLUMNS, *TOTALS])
    if len(table) == 0:
        raise InputError(f"{table.name} has no zones. Add rows below its column names.")
    table, nodes = _zone_rows(table, scenario, cells)
    segment = segment_of_rows(table, cells.segments)
    is_split = bool((segment != NONE).any())
    table.raise_for_rows((segment == NONE) & is_split, "segment is empty. Fill it in.")
    columns = _size_columns(table)
    if not columns and not any(map(table.has, TOTALS)):
        raise InputError(
            f"{table.name} has no productions, no attractions and no other column of numbers, "
            "such as population. Add one, or leave zones out."
        )
    members, totals, names = [], [], []
    sizes: dict[tuple[str, str], F64] = {}
    for role, total, alike, node, end in zip(
        ROLES, TOTALS, _LIKE_TOTALS, nodes, cells.ends, strict=True
    ):
        table.warn_if_misnamed(total, alike, "its numbers are taken as sizes, not as trips")
        values = {name: table.numbers(name, default=np.nan, least=0) for name in [total, *columns]}
        key = node * len(cells.layers) + segment.clip(min=0)
        cell_key = end * len(cells.layers) + cells.segment * is_split
        table.raise_for_rows(
            (values[total] > 0) & ~np.isin(key, cell_key),
            f"it has {total}, but is the {role} of none of the scenario's pairs. Add its pairs, "
            "or empty the cell.",
        )
        by_zone = pd.DataFrame(values).groupby(key).sum(min_count=1)
        by_cell = by_zone.reindex(cell_key)
        sizes |= {(role, name): by_cell[name].to_numpy() for name in values if by_cell[name].any()}
        given = by_zone[total].dropna()
        members.append(indicator(given.index.get_indexer(pd.Index(cell_key)), len(given)))
        totals.append(given.to_numpy(np.float64, copy=True))
        zones = cells.directions.name_nodes(given.index.to_numpy() // len(cells.layers), role)
        names += [f"the {total} of {zone}" for zone in zones]
        if columns and len(unsized := np.unique(end[by_cell[columns].isna().all(axis=1)])):
            warn(
                f"{table.name} gives no size for {pluralise(len(unsized), role)}, which start "
                f"from the average: {join_names(cells.directions.name_nodes(unsized, role))}."
            )
    _balance(table, members, totals, cells)
    return ZoneData(csr_array(hstack(members, format="csr")), np.concatenate(totals), names, sizes)
