"""Extends a network by links: a scheme's new roads, or the connectors of zones."""

import difflib
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..search.arrays import I32, Flags
from ..utils.geodesy import Shapes
from ..utils.ids import as_text, concat_ids, hash_ids
from .base_network import AnyNetwork, BaseNetwork
from .costs import link_costs
from .directed_links import DirectedLinks
from .turns import Turns, u_turn_bans

_MISSPELT = 0.75  # as alike as tiem and time
_COLUMNS_LIKE = {
    "length": ("length", "distance"),
    "speed": ("speed", "free_speed", "speed_kph"),
    "time": ("time", "free_flow_time", "travel_time"),
}


class NewLinks(NamedTuple):
    link_ids: pd.Series
    node_ids: pd.Series
    """All tails, and then all heads."""
    is_two_way: Flags
    values: pd.DataFrame
    """Their attributes. The index says where each row came from."""
    lines: Shapes | None

    @property
    def direction_count(self) -> int:
        return len(self.link_ids) + int(self.is_two_way.sum())


def column_like(network: BaseNetwork, kind: str) -> str | None:
    """Return the network's numeric column of "length", "speed" or "time", if it has one."""
    names = map(network.table.find, _COLUMNS_LIKE[kind])
    return next((name for name in names if name in network.numeric_columns()), None)


def similar_column(network: BaseNetwork, name: str) -> str | None:
    """Return the network's numeric column of which a name may be a misspelling."""
    known = {column.casefold(): column for column in network.numeric_columns()}
    close = difflib.get_close_matches(name.casefold(), known, n=1, cutoff=_MISSPELT)
    return known[close[0]] if close else None


def usual_values(network: BaseNetwork) -> dict[str, float]:
    """Return the value that goes without saying in each column of flags, or mostly of zeros."""
    usual = {}
    for name in network.numeric_columns():
        values = network.table.frame[name].astype(float)
        if (values == 0).mean() >= 0.5:
            usual[name] = 0.0
        elif network.table.frame[name].dtype.kind == "b" or set(values.unique()) == {0, 1}:
            usual[name] = 1.0
    return usual


def _merge_ids(known: pd.Index, new: pd.Series) -> tuple[pd.Index, I32, I32]:
    """Return all ids in rising order, and the positions of the known ones and of the new."""
    position, ids = pd.factorize(concat_ids(known.to_series(), new), sort=True)
    return ids, position[: len(known)].astype(np.int32), position[len(known) :].astype(np.int32)


def _like(values: pd.Series, old: pd.Series) -> pd.Series:
    """Return the new links' values in the type of the column that they join, if they fit it."""
    if old.dtype.kind not in "biuf":
        return as_text(values) if old.dtype == "str" else values
    numbers = values.astype(float)
    if old.dtype.kind == "f" or (numbers.dropna() % 1 != 0).any():
        return numbers
    if old.dtype.kind == "b":
        return numbers.astype(bool if numbers.notna().all() else "boolean")
    return numbers.astype(np.int64 if numbers.notna().all() else "Int64")


def _joined_frame(network: BaseNetwork, new: NewLinks) -> pd.DataFrame:
    """Put the new rows below the old. A new numeric column is 0 wherever it is not given."""
    old = network.table.frame
    added = new.values.copy()
    if (two_way := network.table.find("two_way")) in network.numeric_columns():
        added[two_way] = new.is_two_way
    for name in added.columns:
        if name not in old and added[name].dtype.kind in "biuf":
            old = old.assign(**{name: 0.0})
            added[name] = added[name].astype(float).fillna(0.0)
        elif name in old:
            added[name] = _like(added[name], old[name])
    if isinstance(old, gpd.GeoDataFrame):
        added[old.active_geometry_name] = gpd.array.from_shapely(new.lines, old.crs)
    return pd.concat([old, added])


def _extended_turns(turns: Turns, old: DirectedLinks, extended: DirectedLinks) -> Turns:
    """Where most U-turns are banned, ban those of the new links too."""
    back = u_turn_bans(extended)
    is_new = np.maximum(back.before, back.after) >= len(old)
    is_banned = turns.are_banned(back.before[~is_new], back.after[~is_new])
    is_rule = 2 * is_banned.sum() > len(is_banned)
    return turns.over(back.take(np.flatnonzero(is_new))) if is_rule else turns


def with_links(network: AnyNetwork, new: NewLinks) -> AnyNetwork:
    """Return the network with more links. Its directions keep their numbers, and the new follow."""
    old = network.directions
    link_ids, old_link, link = _merge_ids(old.link_ids, new.link_ids)
    node_ids, old_node, ends = _merge_ids(old.node_ids, new.node_ids)
    tail, head = ends.reshape(2, -1)
    back = np.flatnonzero(new.is_two_way)
    new_row = np.append(np.arange(len(link)), back)
    directions = replace(
        old,
        link_ids=link_ids,
        node_ids=node_ids,
        link=np.append(old_link[old.link], link[new_row]),
        tail=np.concatenate([old_node[old.tail], tail, head[back]]),
        head=np.concatenate([old_node[old.head], head, tail[back]]),
    )
    row = np.append(network.row, len(network.table) + new_row).astype(np.int32)
    is_reversed = np.append(network.is_reversed, np.arange(len(new_row)) >= len(link))
    forward = np.flatnonzero(~is_reversed)
    ids = directions.to_frame().iloc[forward[np.argsort(row[forward])]]
    table = replace(network.table, frame=_joined_frame(network, new)).with_columns(**dict(ids))
    is_zone = np.zeros(len(node_ids), np.bool_)
    is_zone[old_node] = network.is_zone
    cost = link_costs(table.rows(np.arange(len(table)) >= len(network.table)), network.cost_terms)
    return replace(
        network,
        table=table,
        directions=directions,
        row=row,
        is_reversed=is_reversed,
        cost=np.append(network.cost, cost[new_row]),
        identity=np.append(network.identity, hash_ids(new.link_ids)[new_row]),
        is_zone=is_zone,
        turns=None if network.turns is None else _extended_turns(network.turns, old, directions),
    )
