"""Gives a network its zones: nodes as they are, or new centroids with connectors."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError, join_names, warn
from ..search.arrays import NONE
from ..tables.geometry import COORDINATE_COLUMNS, has_shapes, with_points
from ..tables.node_lists import (
    NODE_COLUMNS,
    find_id_column,
    id_column,
    id_columns,
    name_column,
    names_of,
    zone_id_column,
    zone_ties,
)
from ..tables.table import Table
from ..utils.geodesy import is_on_earth
from ..utils.ids import index_of_ids
from .connectors import connect_nodes, connect_shapes
from .network import Network
from .snapping import Snapper

_CONNECTORS = 3
_FAR_ZONE = 500.0  # metres


def _distances(zones: Table, network: Network, ids: pd.Series) -> pd.Series:
    """Return how many metres each zone lies from the node of the same id, or NaN."""
    node = index_of_ids(network.nodes, ids)
    distance = np.full(len(ids), np.nan)
    with suppress(InputError):  # node ids stand whatever the columns beside them hold
        zones = with_points(zones, None)
        if has_shapes(zones) and is_on_earth(zones.frame.crs) and is_on_earth(network.crs):
            distance = Snapper(network, _FAR_ZONE).distances(zones, node)
    return pd.Series(distance).mask(node == NONE)


def _are_nodes(zones: Table, column: str, network: Network) -> bool:
    """Ids are nodes if all of them are, or if the coordinates show that most are."""
    ids = zones.ids(column)
    distance = _distances(zones, network, ids)
    if (index_of_ids(network.nodes, ids) == NONE).any():
        return bool((distance <= _FAR_ZONE).mean() > 0.5)
    if (distance > _FAR_ZONE).any():
        warn(
            f"{zones.name}: its ids were taken as nodes, but these lie over {_FAR_ZONE:g} m from "
            f"their shapes: {join_names(ids[distance > _FAR_ZONE])}. To place the zones by their "
            f"coordinates, set connectors = {_CONNECTORS}."
        )
    return True


def _at_nodes(network: Network, zones: Table, column: str) -> Network:
    node = network.find_nodes(zones, column)
    own = zone_id_column(zones)
    if own and pd.Series(node).groupby(zones.ids(own, optional=True)).nunique().max() > 1:
        return connect_nodes(network, zones, zones.ids(own), node)
    if not own and (names := names_of(zones)) is not None:
        zones = zones.with_columns(zone_id=names)
    ties = zone_ties(zones.with_columns(node_id=zones.column(column))) or network.zone_ties
    return replace(
        network,
        directions=replace(network.directions, places={}),
        is_zone=np.isin(np.arange(len(network.nodes)), node),
        zone_ties=ties,
    )


def with_zones(network: Network, zones: Table, connectors: int | None = None) -> Network:
    """Return a network that has no zones yet, with these.

    Zones are the nodes that their ids name. If they have coordinates and their ids are not nodes,
    or if ``connectors`` is given, each becomes a new centroid with that many connectors.
    """
    if node_column := find_id_column(zones, NODE_COLUMNS):
        return _at_nodes(network, zones, node_column)
    column = zone_id_column(zones)
    if column and connectors is None and _are_nodes(zones, column, network):
        return _at_nodes(network, zones, column)
    column = column or name_column(zones)
    placed = with_points(zones.labelled_by(column or ""), network.crs)
    if not has_shapes(placed):
        return _at_nodes(network, zones, id_column(zones, id_columns("zone")))
    if column is None and set(zones.frame) - set(map(zones.find, COORDINATE_COLUMNS)):
        raise InputError(
            f"{zones.name}: none of its columns ({join_names(map(repr, zones.frame.columns))}) is "
            "known to hold the zones' ids. Rename the one that does to zone_id."
        )
    ids = placed.ids(column) if column else pd.Series(np.arange(1, len(placed) + 1))
    return connect_shapes(network, placed, ids, connectors or _CONNECTORS)
