"""Closing links and changing their values, to make a new network."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError, join_names, warn
from ..search.arrays import F64, NONE, Flags
from ..tables.sources import Source
from ..tables.table import header_key
from .costs import link_costs
from .directed_links import ID_COLUMNS, DirectedLinks
from .link_sets import Links, LinkSet, name_links, read_links
from .network import Network
from .turns import Turns

Changes = (
    Source
    | Mapping[str, Mapping[int, float] | Mapping[str, float]]
    | Sequence[Mapping[str, int | float | str]]
)


class Edit(NamedTuple):
    """What is to be different about each direction of a network."""

    is_closed: Flags
    values: dict[str, F64]
    """By column: the new values, and NaN for those that stay."""

    @property
    def is_changed(self) -> Flags:
        is_given = [~np.isnan(values) for values in self.values.values()]
        return np.asarray(np.any(is_given, axis=0) & ~self.is_closed)

    @property
    def marks(self) -> dict[str, Flags]:
        return {"Closed": self.is_closed, "Changed": self.is_changed}


def _changed_links(change: Changes, network: Network) -> LinkSet:
    if isinstance(change, Mapping):
        if not all(isinstance(by, Mapping) and all(map(np.isscalar, by)) for by in change.values()):
            raise InputError(
                f"change is {change!r}. Map each column to its links' new values, such as "
                "{'time': {12: 3.5}}. For one direction, give a table with from_node."
            )
        cells = {name: pd.Series(values, dtype=object) for name, values in change.items()}
        frame = pd.DataFrame(cells).rename_axis("link_id").reset_index()
        change = frame.set_axis(range(1, len(frame) + 1))
    return read_links(change, network, "changes", has_values=True)


def _new_values(named: LinkSet, network: Network) -> dict[str, F64]:
    table = named.table
    known = network.numeric_columns()
    given = [
        name for name in table.frame.columns if header_key(name) not in map(header_key, ID_COLUMNS)
    ]
    used = [name for name in given if network.table.find(name) in known]
    problem = f"a numeric column of {network.table.name} ({join_names(known, 20)})"
    if not used:
        raise InputError(f"{table.name}: none of its columns is {problem}. Add the one to change.")
    if len(used) < len(given):
        unused = join_names(repr(name) for name in given if name not in used)
        warn(f"{table.name}: left out, as it is not {problem}: {unused}.")
    direction, row = named.directions.nonzero()
    costs = set(map(network.table.find, network.cost_terms))
    values = {}
    for name in used:
        column = str(network.table.find(name))
        numbers = table.numbers(name, default=np.nan, least=0 if costs == {column} else None)
        is_given = ~np.isnan(numbers[row])
        at, rows = direction[is_given], row[is_given]
        values[column] = np.full(len(network.directions), np.nan)
        values[column][at] = numbers[rows]
        table.raise_for_rows(
            np.isin(np.arange(len(table)), rows[values[column][at] != numbers[rows]]),
            f"another row gives this link another {name}. Keep one of them.",
        )
    return values


def read_edit(network: Network, close: Links = (), change: Changes | None = None) -> Edit:
    """Check the closures and the changes against the network."""
    is_closed = name_links(() if close is None else close, network, "closed links").is_named
    values = {} if change is None else _new_values(_changed_links(change, network), network)
    edit = Edit(is_closed, values)
    if not (is_closed | edit.is_changed).any():
        raise InputError("Nothing is closed or changed. Give close, change or both.")
    if is_closed.all():
        raise InputError("Every link is closed. Leave at least one open.")
    return edit


def _split_two_way_rows(network: Network, is_edited: Flags) -> Network:
    """Give an edited link a row for each direction, so that the two can differ."""
    moved = np.flatnonzero(network.is_reversed & np.isin(network.row, network.row[is_edited]))
    frame = network.table.frame
    back = frame.iloc[network.row[moved]].copy()
    back["from_node"], back["to_node"] = back["to_node"].copy(), back["from_node"].copy()
    if isinstance(back, gpd.GeoDataFrame):
        back[back.active_geometry_name] = back.geometry.reverse()
    row = network.row.copy()
    row[moved] = len(frame) + np.arange(len(moved))
    is_reversed = network.is_reversed & (row == network.row)
    table = replace(network.table, frame=pd.concat([frame, back]))
    return replace(network, table=table, row=row, is_reversed=is_reversed)


def _with_values(network: Network, values: dict[str, F64]) -> Network:
    frame = network.table.frame.copy()
    for name, new in values.items():
        column = frame[name].to_numpy(np.float64, copy=True, na_value=np.nan)
        column[network.row[~np.isnan(new)]] = new[~np.isnan(new)]
        frame[name] = column
    table = replace(network.table, frame=frame)
    return replace(network, table=table, cost=link_costs(table, network.cost_terms)[network.row])


def _kept_turns(turns: Turns, is_open: Flags) -> Turns:
    number = np.where(is_open, np.cumsum(is_open) - 1, NONE).astype(np.int32)
    paths = [tuple(number[list(path)].tolist()) for path in turns.banned_paths]
    turns = turns._replace(
        before=number[turns.before],
        after=number[turns.after],
        banned_paths=tuple(path for path in paths if NONE not in path),
    )
    return turns.take(np.flatnonzero((turns.before != NONE) & (turns.after != NONE)))


def _keep_only(network: Network, is_open: Flags) -> Network:
    """Drop the other directions, and the rows, links and nodes that nothing else uses."""
    old = network.directions
    rows, row = np.unique(network.row[is_open], return_inverse=True)
    links, link = np.unique(old.link[is_open], return_inverse=True)
    nodes, ends = np.unique(np.append(old.tail[is_open], old.head[is_open]), return_inverse=True)
    tail, head = ends.astype(np.int32).reshape(2, -1)
    return replace(
        network,
        table=replace(network.table, frame=network.table.frame.iloc[rows]),
        directions=DirectedLinks(
            old.link_ids[links],
            old.node_ids[nodes],
            link.astype(np.int32),
            tail,
            head,
            places=old.places,
        ),
        row=row.astype(np.int32),
        is_reversed=network.is_reversed[is_open],
        cost=network.cost[is_open],
        identity=network.identity[is_open],
        is_zone=network.is_zone[nodes],
        turns=None if network.turns is None else _kept_turns(network.turns, is_open),
    )


def apply_edit(network: Network, edit: Edit) -> Network:
    """Return the network as it would be. Its links keep their identities, which break ties."""
    network = _split_two_way_rows(network, edit.is_closed | edit.is_changed)
    if edit.values:
        network = _with_values(network, edit.values)
    return _keep_only(network, ~edit.is_closed) if edit.is_closed.any() else network
