"""Puts places and stations on a network, and rewrites the tables that name them in its ids."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, join_names, pluralise, warn
from ..network.network import Network
from ..network.snapping import Snapper
from ..search.arrays import I64, NONE
from ..tables.archives import FileOptions
from ..tables.geometry import has_shapes, shapes_of, with_points, with_shapes
from ..tables.node_lists import (
    NODE_COLUMNS,
    Places,
    find_id_column,
    id_columns,
    place_table,
    read_node_list,
)
from ..tables.table import Table
from ..utils.geodesy import is_on_earth, projected
from ..utils.ids import as_ids, concat_ids, index_of_ids
from .survey import Survey

ROLES = ("origin", "destination")
_REPEATED_ID = "an earlier row has the same id."
_STATION_LINK = ("link_id", "from_node")
_SNAP_COLUMNS = ["role", "id", "node_id", "link_id", "distance"]


class _PlaceNodes(NamedTuple):
    """Places that have ids of their own."""

    ids: pd.Index
    node: I64
    where: str

    def nodes_in(self, table: Table, column: str) -> I64:
        return self.node[table.lookup(column, self.ids, self.where)]


class PlaceResolver:
    """Remembers the nodes of the places that have ids of their own, and every snap."""

    def __init__(self, network: Network, crs: Any, reach: float, files: FileOptions) -> None:
        self.network = network
        self.crs = crs
        self.files = files
        self.snapper = Snapper(network, reach)
        self.named: dict[str, _PlaceNodes] = {}
        """By role."""
        self._nameless: Table | None = None
        """Places that other tables cannot name, for want of ids."""
        self._snaps: list[pd.DataFrame] = []

    def snaps(self) -> pd.DataFrame:
        if not self._snaps:
            return pd.DataFrame(columns=_SNAP_COLUMNS).astype({"distance": float})
        frame = pd.concat(self._snaps, ignore_index=True).reindex(columns=_SNAP_COLUMNS)
        ids = {name: as_ids(frame[name].dropna()).convert_dtypes() for name in _SNAP_COLUMNS[1:4]}
        return frame.assign(**ids)

    def _record_snaps(self, role: str, distance: Any, **ids: pd.Series | pd.Index) -> None:
        columns = {name: values.to_numpy(object) for name, values in ids.items()}
        self._snaps.append(pd.DataFrame({"role": role, **columns, "distance": distance}))

    def _snap(self, table: Table, ids: pd.Series, role: str) -> I64:
        _, node, distance = self.snapper.nodes(table, role)
        self._record_snaps(role, distance, id=ids, node_id=self.network.nodes[node])
        if (is_shared := pd.Index(node).duplicated(keep=False)).any():
            warn(
                f"{table.name}: {pluralise(is_shared.sum(), role)} share their nearest node with "
                f"another, and count as one with it: {join_names(ids[is_shared])}."
            )
        return node

    def _are_nodes(self, table: Table, column: str | None) -> bool:
        """Say whether ids are the network's zones or, where there is nothing to snap to, nodes."""
        known = self.network.zones if self.network.has_geometry else self.network.nodes
        return column is not None and bool((index_of_ids(known, table.ids(column)) >= 0).all())

    def _zone_ids(self, table: Table, *columns: str) -> _PlaceNodes | None:
        """Return the network's zones, if these columns name them by ids of their own."""
        ties = self.network.zone_ties
        if ties is None:
            return None
        ids = pd.Index(ties.frame["zone_id"])
        named = concat_ids(*map(table.ids, columns))
        is_id = index_of_ids(ids.unique(), named) >= 0
        are_nodes = (index_of_ids(pd.Index(ties.frame["node_id"].unique()), named) >= 0).all()
        if not is_id.any() or (are_nodes and not is_id.all()):
            return None
        if are_nodes:
            warn(
                f"{table.name} could name zones or their nodes, and was read as "
                f"the zone ids of {ties.name}."
            )
        ties.raise_for_rows(ids.duplicated(), f"{_REPEATED_ID} Give each zone one node.")
        return _PlaceNodes(
            ids, self.network.find_nodes(ties, "node_id"), f"a zone id in {ties.name}"
        )

    def nodes(self, source: Places, role: str, *, by_name: bool = False) -> I64:
        """Return the distinct nodes of some origins or destinations.

        ``by_name`` says that an id beside a ``node_id`` is how other tables name that node.
        """
        network = self.network
        table = place_table(self.files.resolve(source), role)
        column = find_id_column(table, [name for name in id_columns(role) if "node" not in name])
        table = table.labelled_by(column or "")
        node_column = find_id_column(table, NODE_COLUMNS)
        may_be_tied = network.zone_ties and not node_column
        is_bare = may_be_tied and not has_shapes(with_points(table, self.crs))
        if column and is_bare and (zones := self._zone_ids(table, column)):
            return np.unique(zones.nodes_in(table, column))
        if node_column is None and not self._are_nodes(table, column):
            table = with_points(table, self.crs)
            column = column or find_id_column(table, ["name"])
            is_by_id = not has_shapes(table)
        else:
            is_by_id = not (by_name and column and node_column)
        if by_name and not column and (not is_by_id or len(table.frame.columns) > 1):
            self._nameless = table
        if is_by_id:
            return read_node_list(table, role, network.nodes, network.table.name)
        table = table.labelled_by(column or "")
        ids = table.ids(column) if column else pd.Series(np.arange(1, len(table) + 1))
        table.raise_for_rows(ids.duplicated(), f"{_REPEATED_ID} Keep one row for each.")
        node = (
            network.find_nodes(table, node_column) if node_column else self._snap(table, ids, role)
        )
        if column:
            self.named[role] = _PlaceNodes(pd.Index(ids), node, f"in {table.name}")
        return np.unique(node)

    def nodes_by_id(self, role: str) -> pd.Series:
        if role in self.named:
            ids, node, _ = self.named[role]
            return pd.Series(self.network.nodes[node], ids)
        if (ties := self.network.zone_ties) is not None:
            return ties.frame.drop_duplicates("zone_id").set_index("zone_id")["node_id"]
        return pd.Series()

    def in_nodes(self, table: Table) -> Table:
        """Return a table whose ``origin`` and ``destination`` are nodes rather than places."""
        unnamed = [role for role in ROLES if role not in self.named]
        zones = self._zone_ids(table, *unnamed) if unnamed else None
        if unnamed and not zones:
            self._check_places_have_ids(table)
        named = (dict.fromkeys(unnamed, zones) if zones else {}) | self.named
        nodes = {role: self.network.nodes[named[role].nodes_in(table, role)] for role in named}
        return table.with_columns(**nodes) if nodes else table

    def _check_places_have_ids(self, naming: Table) -> None:
        if (places := self._nameless) is None:
            return
        problem = (
            f"{places.name} has no column of ids by which {naming.name} could name its places. "
            f"If one of {join_names(map(repr, places.frame.columns))} holds them, rename it "
            "zone_id."
        )
        if not find_id_column(places, NODE_COLUMNS):
            raise InputError(f"{problem} If it names nodes, leave places out.")
        warn(f"{problem} Its ids were read as nodes.")

    def _station_points(self, table: Table, link: I64) -> Table:
        """Place the stations that have a link but no coordinates halfway along it."""
        crs = (table.frame.crs if has_shapes(table) else None) or self.crs or self.network.crs
        points = shapes_of(table) if has_shapes(table) else np.full(len(table), None, object)
        if (is_bare := shapely.is_missing(points) & (link != NONE)).any():
            own = self.network.crs
            middles = self.snapper.middles(link[is_bare])
            points[is_bare] = projected(middles, own, crs if is_on_earth(own) else None)
        return with_shapes(table, points, crs)

    def _stations(self, table: Table) -> Table:
        """Give a row per direction to each station that is known by coordinates or by bearing."""
        bearing = table.numbers("bearing", default=np.nan)
        link = self.network.find_links(table, optional=True)
        is_open = (link == NONE) | ~np.isnan(bearing)
        if not is_open.any():
            return table
        rows, link = table.rows(is_open), link[is_open]
        points = self._station_points(rows, link)
        row, found, distance = self.snapper.directions(points, link, bearing[is_open])
        taken = self.network.directions.to_frame().iloc[found]
        snapped = pd.DataFrame(rows.frame.iloc[row])
        snapped = snapped.assign(**{name: taken[name].to_numpy(object) for name in _STATION_LINK})
        is_new = (link[row] == NONE) & ~snapped.duplicated(["station_id", "link_id"]).to_numpy()
        if len(new := snapped[is_new]):
            ids = {"id": new["station_id"], "link_id": new["link_id"]}
            self._record_snaps("station", distance[is_new], **ids)
        frame = pd.concat([pd.DataFrame(table.frame[~is_open]), snapped]).sort_index(kind="stable")
        whole = replace(table, frame=frame.drop(columns=["bearing", "geometry"], errors="ignore"))
        ends = {name: whole.ids(name, optional=True) for name in _STATION_LINK}
        return whole.with_columns(**ends)

    def survey(self, survey: Survey) -> Survey:
        counts = self.in_nodes(survey.count_table)
        stations = self._stations(survey.station_table)
        is_changed = counts is not survey.count_table or stations is not survey.station_table
        return Survey(counts, stations) if is_changed else survey
