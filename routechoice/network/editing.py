"""Closing, changing and adding links, to make a new network."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError, join_names, warn
from ..search.arrays import F64, NONE, Flags
from ..tables.sources import Source, with_standard_columns
from ..tables.table import Table, header_key
from ..utils.ids import index_of_ids
from .base_network import AnyNetwork, BaseNetwork
from .components import largest_component
from .costs import link_costs
from .directed_links import ID_COLUMNS, DirectedLinks
from .extension import NewLinks, column_like, similar_column, with_links
from .link_sets import Links, LinkSet, name_links, read_links
from .new_links import Additions, read_new_links
from .turns import Turns

Changes = (
    Source
    | Mapping[str, Mapping[int, float] | Mapping[str, float]]
    | Sequence[Mapping[str, int | float | str]]
)
_OPENING = ("two_way", "one_way", "closed", "close")
_SAME_SPEED = 0.05  # allows for rounded times


class Edit(NamedTuple):
    """What is to be different about each direction: the network's own, and then the new ones."""

    is_closed: Flags
    is_added: Flags
    values: dict[str, F64]
    """By column: the new values, and NaN for those that stay."""
    added: NewLinks | None = None

    @property
    def is_changed(self) -> Flags:
        is_given = [~np.isnan(values) for values in self.values.values()]
        return np.asarray(np.any(is_given, axis=0) & ~self.is_closed)

    @property
    def marks(self) -> dict[str, Flags]:
        marks = {"Closed": self.is_closed, "Changed": self.is_changed}
        return marks if self.added is None else {**marks, "Added": self.is_added}


def _changed_links(change: Changes, network: BaseNetwork) -> LinkSet:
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


def _is_new_column(table: Table, name: str, network: BaseNetwork) -> bool:
    """Say whether a column holds numbers, and is neither the network's nor a misspelling of one."""
    if (
        network.table.has(name)
        or similar_column(network, name)
        or table.frame[name].dtype == "geometry"
    ):
        return False
    numbers, is_text, _ = table.parsed(name)
    return bool(np.isfinite(numbers).sum() > is_text.sum() / 2)


def _columns_to_change(table: Table, network: BaseNetwork) -> list[str]:
    known = network.numeric_columns()
    ids = set(map(header_key, ID_COLUMNS))
    given = [name for name in table.frame.columns if header_key(name) not in ids]
    if flags := [name for name in given if header_key(name) in map(header_key, _OPENING)]:
        raise InputError(
            f"{table.name}: changing {flags[0]} would neither open nor close a road. Use close, "
            "with a from_node for one direction, or add a link that runs the other way."
        )
    used = [
        name
        for name in given
        if network.table.find(name) in known or _is_new_column(table, name, network)
    ]
    problem = f"a numeric column of {network.table.name} ({join_names(known, 20)})"
    remedy = "A new column needs numbers, and a name unlike those."
    if not used:
        raise InputError(f"{table.name}: none of its columns is {problem}. {remedy}")
    if unused := [repr(name) for name in given if name not in used]:
        warn(f"{table.name}: left out, as it is not {problem}: {join_names(unused)}. {remedy}")
    return used


def _new_values(named: LinkSet, network: BaseNetwork) -> dict[str, F64]:
    table = named.table
    direction, row = named.directions.nonzero()
    costs = set(map(network.table.find, network.cost_terms))
    values = {}
    for name in _columns_to_change(table, network):
        column = network.table.find(name) or name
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


def _with_times(values: dict[str, F64], network: BaseNetwork) -> dict[str, F64]:
    """Let a link's time follow its new speed or length, if it was worked out from them."""
    length, speed, time = (column_like(network, kind) for kind in ("length", "speed", "time"))
    if time is None or speed is None or not {length, speed} & set(values):
        return values
    blank = np.full(len(network.directions), np.nan)

    def old(name: str | None) -> F64:
        frame = network.table.frame
        return frame[name].to_numpy(np.float64, na_value=np.nan)[network.row] if name else blank

    def growth(name: str | None) -> F64:
        new = values.get(name or "", blank)
        return np.where(np.isnan(new), 1.0, new / old(name))

    with np.errstate(divide="ignore", invalid="ignore"):
        factor = pd.Series(old(time) * old(speed) / old(length))
        times = old(time) * growth(length) / growth(speed)
        has_new_speed = growth(speed) != 1
        is_due = np.isnan(values.get(time, blank)) & (has_new_speed | (growth(length) != 1))
    is_derived = np.isclose(factor, factor.dropna().median(), rtol=_SAME_SPEED) & np.isfinite(times)
    if (is_stuck := is_due & has_new_speed & ~is_derived).any():
        ids = network.directions.link_ids[np.unique(network.directions.link[is_stuck])]
        warn(
            f"The {time} of links {join_names(ids)} stays as it is, as it does not follow from "
            f"their length and {speed}. Change it too."
        )
    if not (is_due & is_derived).any():
        return values
    return values | {time: np.where(is_due & is_derived, times, values.get(time, blank))}


def renamed_tables(
    network: BaseNetwork, tables: dict[str, Any], columns: Mapping[str, str] | None
) -> list[Any]:
    """Give the standard column names to those of an edit's arguments that are tables."""
    standard = [*ID_COLUMNS, "two_way", "length", "speed", *network.numeric_columns()]
    return list(with_standard_columns(tables, columns, standard).values())


def read_edit(
    network: BaseNetwork,
    close: Links | None = (),
    change: Changes | None = None,
    add: Additions | None = None,
    columns: Mapping[str, str] | None = None,
) -> Edit:
    """Check the closures, the changes and the new links against the network."""
    close = [close] if isinstance(close, str) else close  # an id, and not a path
    tables = {"closed links": close, "changes": change, "new links": add}
    close, change, add = renamed_tables(network, tables, columns)
    is_closed = np.zeros(len(network.directions), np.bool_)
    if close is not None:
        is_closed = name_links(close, network, "closed links").is_named
    values = {} if change is None else _new_values(_changed_links(change, network), network)
    values = _with_times(values, network)
    added = None if add is None else read_new_links(add, network)
    more = (0, 0 if added is None else added.direction_count)
    edit = Edit(
        is_closed=np.pad(is_closed, more),
        is_added=np.pad(np.zeros_like(is_closed), more, constant_values=True),
        values={name: np.pad(new, more, constant_values=np.nan) for name, new in values.items()},
        added=added,
    )
    if not (edit.is_closed | edit.is_changed | edit.is_added).any():
        raise InputError(
            "Nothing is closed or changed, and nothing added. Give close, change or add."
        )
    if edit.is_closed.all():
        raise InputError("Every link is closed. Leave at least one open.")
    return edit


def _split_two_way_rows(network: AnyNetwork, is_edited: Flags) -> AnyNetwork:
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


def _with_values(network: AnyNetwork, values: dict[str, F64]) -> AnyNetwork:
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


def _keep_only(network: AnyNetwork, is_open: Flags) -> AnyNetwork:
    """Drop the other directions, and the rows, links and nodes that nothing uses. Zones stay."""
    old = network.directions
    rows, row = np.unique(network.row[is_open], return_inverse=True)
    links, link = np.unique(old.link[is_open], return_inverse=True)
    ends = np.array([old.tail[is_open], old.head[is_open]])
    nodes = np.union1d(ends, np.flatnonzero(network.is_zone))
    tail, head = np.searchsorted(nodes, ends).astype(np.int32)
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


def _with_zeros(network: AnyNetwork, columns: Iterable[str]) -> AnyNetwork:
    zeros = {name: 0.0 for name in columns if not network.table.has(name)}
    return replace(network, table=network.table.with_columns(**zeros)) if zeros else network


def without_additions(network: AnyNetwork, edit: Edit) -> AnyNetwork:
    """Return the network as it is, with zeros in any column that the edit brings."""
    brought = pd.DataFrame() if edit.added is None else edit.added.values
    return _with_zeros(network, [*edit.values, *brought.select_dtypes(["number", "bool"]).columns])


def with_additions(network: AnyNetwork, edit: Edit) -> AnyNetwork:
    """Return the old links and the new together, of whose directions the edit tells."""
    return _with_zeros(
        network if edit.added is None else with_links(network, edit.added), edit.values
    )


def _warn_if_unusable(network: BaseNetwork, added: NewLinks) -> None:
    directions = network.directions
    main = largest_component(network)
    is_joined = main.can_enter | main.is_reached
    is_new = np.isin(directions.link, index_of_ids(directions.link_ids, added.link_ids))
    is_stranded = is_new & ~(is_joined[directions.tail] & is_joined[directions.head])
    if main.is_majority and is_stranded.any():
        ids = directions.link_ids[np.unique(directions.link[is_stranded])]
        warn(f"These new links are cut off from most of the network: {join_names(ids)}.")


def apply_edit(network: AnyNetwork, edit: Edit) -> AnyNetwork:
    """Return the network as it would be. Its links keep their identities, which break ties."""
    network = with_additions(network, edit)
    if (is_edited := edit.is_closed | edit.is_changed).any():
        network = _split_two_way_rows(network, is_edited)
    if edit.values:
        network = _with_values(network, edit.values)
    if edit.is_closed.any():
        network = _keep_only(network, ~edit.is_closed)
    if edit.added is not None:
        _warn_if_unusable(network, edit.added)
    return network
