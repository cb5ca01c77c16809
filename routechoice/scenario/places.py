"""Puts places and stations on a network, and rewrites the tables that name them in its ids."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, join_names, pluralise, warn
from ..network.directed_links import ROLES, ZONE_COLUMNS
from ..network.network import Network
from ..network.snapping import Snapper
from ..search.arrays import I64, NONE, Flags
from ..tables.archives import FileOptions
from ..tables.geometry import has_shapes, shapes_of, with_points, with_shapes
from ..tables.node_lists import (
    NODE_COLUMNS,
    Places,
    find_id_column,
    id_column,
    id_columns,
    name_column,
    names_of,
    place_table,
    read_node_list,
    zone_id_column,
)
from ..tables.table import Table
from ..utils.geodesy import is_on_earth, projected
from ..utils.ids import as_ids, as_text, concat_ids, index_of_ids
from .survey import Survey

_REPEATED_ID = "an earlier row has the same id."
_STATION_LINK = ("link_id", "from_node")
_SNAP_COLUMNS = ["role", "id", "node_id", "link_id", "distance"]


class _PlaceNodes(NamedTuple):
    """Places that have ids of their own."""

    ids: pd.Index
    node: I64
    where: str
    names: pd.Series | None = None

    def count_in(self, named: pd.Series) -> int:
        return int((index_of_ids(self.ids.unique(), named) != NONE).sum())

    def as_called_in(self, named: pd.Series) -> "_PlaceNodes":
        """Return the places by their names, if these are what a table calls them."""
        if self.names is None:
            return self
        by_name = _PlaceNodes(pd.Index(self.names), self.node, self.where)
        return by_name if by_name.count_in(named) > self.count_in(named) else self

    def nodes_in(self, table: Table, column: str) -> I64:
        return self.node[table.lookup(column, self.ids, self.where)]


def zone_columns(table: Table) -> dict[str, pd.Series]:
    """Return a table's ``origin_zone`` and ``destination_zone``, if it has both."""
    names = ZONE_COLUMNS if all(map(table.has, ZONE_COLUMNS)) else ()
    return {name: table.ids(name, optional=True) for name in names}


def _are_same(ids: pd.Index, nodes: pd.Series) -> bool:
    return bool((ids.astype("str") == nodes.astype("str")).all())


class PlaceResolver:
    """Remembers the nodes of the places that have ids of their own, and every snap."""

    def __init__(self, network: Network, crs: Any, reach: float, files: FileOptions) -> None:
        self.network = network
        self.crs = crs
        self.files = files
        self.snapper = Snapper(network, reach)
        self.named: dict[str, _PlaceNodes] = {}
        """By role."""
        self._called: dict[str, _PlaceNodes] = {}
        """By role, the places as other tables call them: by id or by name."""
        self._sources: dict[str, str] = {}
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

    def _are_among(self, named: pd.Series, nodes: I64 | Flags) -> bool:
        return bool((index_of_ids(self.network.nodes[nodes].unique(), named) != NONE).all())

    def _zone_ids(self, table: Table, *columns: str) -> _PlaceNodes | None:
        """Return the network's zones, if these columns name them by ids of their own."""
        ties = self.network.zone_ties
        if ties is None:
            return None
        named = concat_ids(*map(table.ids, columns))
        node = index_of_ids(self.network.nodes, ties.frame["node_id"])
        where = f"a zone id in {ties.name}"
        zones = _PlaceNodes(pd.Index(ties.frame["zone_id"]), node, where, ties.frame.get("name"))
        zones = zones.as_called_in(named)
        is_node_id = _are_same(zones.ids, ties.frame["node_id"])
        if is_node_id and self._are_among(named, np.ones_like(self.network.is_zone)):
            return None
        are_nodes = self._are_among(named, node[node != NONE])
        if zones.count_in(named) < (len(named) if are_nodes else 1):
            return None
        ties.raise_for_rows(zones.ids.duplicated(), f"{_REPEATED_ID} Give each zone one node.")
        self.network.find_nodes(ties, "node_id")
        as_zones = zones.node[index_of_ids(zones.ids, named)]
        if are_nodes and (as_zones != index_of_ids(self.network.nodes, named)).any():
            warn(
                f"{table.name} could name zones or their nodes, and was read as "
                f"the zone ids of {ties.name}."
            )
        return zones

    def _own_places(self, table: Table, column: str, role: str) -> _PlaceNodes | None:
        """Return the scenario's places, unless a column names none of them, but their nodes."""
        named = table.ids(column)
        places = self.named[role].as_called_in(named)
        is_other_kind = places.ids.dtype != named.dtype == np.int64
        allowed = np.ones_like(self.network.is_zone) if is_other_kind else places.node
        are_nodes = self._are_among(named, allowed)
        return None if are_nodes and places.count_in(named) < len(named) else places

    def _inherited(self, table: Table, role: str) -> _PlaceNodes | None:
        """Return the places of the scenario that this network came from, if a column needs them."""
        nodes = self.network.directions.places.get(role)
        if nodes is None or self.network.zone_ties is not None:
            return None
        node = index_of_ids(self.network.nodes, nodes)
        places = _PlaceNodes(
            nodes.index[node != NONE], node[node != NONE], "a place of the network"
        )
        named = table.ids(role)
        are_nodes = self._are_among(named, np.ones_like(self.network.is_zone))
        return places if places.count_in(named) and not are_nodes else None

    def _nodes_in(self, table: Table, column: str, places: _PlaceNodes, role: str) -> I64:
        if places.names is None:
            self._called[role] = places
        return places.nodes_in(table, column)

    def _listed_places(self, table: Table, column: str, role: str) -> _PlaceNodes | None:
        """Return the places or zones that a list of origins or destinations picks from."""
        if role not in self.named:
            return self._zone_ids(table, column)
        places = self._own_places(table, column, role)
        named = table.ids(column)
        if places is None or places.count_in(named) == 0:
            return None
        if not self._are_among(named, np.ones_like(self.network.is_zone)):
            return places
        if places.count_in(named) == len(named) and not self._are_among(named, places.node):
            warn(f"{table.name} could name places or nodes, and was read as nodes.")
        return None

    def nodes(self, source: Places | Table, role: str, *, by_name: bool = False) -> I64:
        """Return the distinct nodes of some origins or destinations.

        ``by_name`` says that an id beside a ``node_id`` is how other tables name that node.
        """
        network = self.network
        table = place_table(self.files.resolve(source), role)
        node_column = find_id_column(table, NODE_COLUMNS)
        column = zone_id_column(table, role)
        if not column and (not node_column or names_of(table) is not None):
            column = name_column(table)
        table = table.labelled_by(column or "")
        may_pick = (network.zone_ties or role in self.named) and not node_column
        is_bare = may_pick and not has_shapes(with_points(table, self.crs))
        if column and is_bare and (places := self._listed_places(table, column, role)):
            return np.unique(self._nodes_in(table, column, places, role))
        if node_column is None and not self._are_nodes(table, zone_id_column(table, role)):
            table = with_points(table, self.crs)
            is_by_id = not has_shapes(table)
        else:
            is_by_id = not (by_name and column and node_column)
        if by_name and not column and (not is_by_id or len(table.frame.columns) > 1):
            self._nameless = table
        if is_by_id:
            self._warn_of_zones_parts(table, id_column(table, id_columns(role)))
            return read_node_list(table, role, network.nodes, network.table.name)
        ids = table.ids(column) if column else pd.Series(np.arange(1, len(table) + 1))
        table.raise_for_rows(
            ids.duplicated(),
            f"{_REPEATED_ID} Keep one row for each. For zones with several nodes or points, give "
            "the table to read_network as zones.",
        )
        node = (
            network.find_nodes(table, node_column) if node_column else self._snap(table, ids, role)
        )
        if column:
            self.named[role] = _PlaceNodes(pd.Index(ids), node, f"in {table.name}", names_of(table))
            self._called.pop(role, None)
            self._sources[role] = "places" if by_name else table.name
        return np.unique(node)

    def places(self) -> dict[str, pd.Series]:
        """Return, by role, the node id of each place that has an id of its own."""
        nodes = self.network.nodes
        own = {
            role: pd.Series(nodes[each.node], each.ids)
            for role, each in (self.named | self._called).items()
        }
        own = {
            role: ids
            for role, ids in own.items()
            if role in self.named or not _are_same(ids.index, ids)
        }
        return {**self.network.directions.places, **own}

    def names(self) -> dict[str, pd.Series]:
        """Return, by role, the name of each place that has one, indexed by the place's id."""
        names: dict[str, pd.Series] = {}
        if (ties := self.network.zone_ties) is not None and "name" in ties.frame:
            names = dict.fromkeys(ROLES, ties.frame.set_index("zone_id")["name"])
        for role, places in self.named.items():
            names.pop(role, None)
            if places.names is not None:
                names[role] = places.names.set_axis(places.ids)
        return names

    def with_intrazonal_pairs(self, od_keys: I64) -> I64:
        """Keep a place's trips to itself off the roads, if it is left and reached at two nodes."""
        if len(self._sources) < 2 or len(set(self._sources.values())) > 1:
            return od_keys
        start, end = (self.named[role].node for role in ROLES)
        origin, _ = self.network.od_nodes(od_keys)
        is_intrazonal = np.isin(od_keys, self.network.od_key(start, end))
        return np.where(is_intrazonal, self.network.od_key(origin, origin), od_keys)

    def _known_places(self, role: str) -> _PlaceNodes | None:
        ties = self.network.zone_ties
        if role in self.named or ties is None:
            return self.named.get(role)
        node = index_of_ids(self.network.nodes, ties.frame["node_id"])
        return _PlaceNodes(pd.Index(ties.frame["zone_id"]), node, "", ties.frame.get("name"))

    def _is_result(self, table: Table) -> bool:
        """Say whether a table is one of our own, with each zone beside the node that it lies at."""
        called = {}
        for role, named in zip(ROLES, zone_columns(table).values(), strict=False):
            node = index_of_ids(self.network.nodes, table.ids(role))[named.notna()]
            if (places := self._known_places(role)) is None or named.isna().all():
                continue
            named = as_text(named.dropna())
            named = as_ids(named.str.partition(" + ")[0])  # places that share a node
            places = places.as_called_in(named)
            found = index_of_ids(places.ids.unique(), named)
            at = places.node[~places.ids.duplicated()][found]
            # A place's trips to itself stay at its origin's node.
            is_elsewhere = (found != NONE) & (at != node) & np.isin(node, places.node)
            if is_elsewhere.any() or not (at == node)[found != NONE].any():
                return False
            called[role] = places
        self._called |= {role: each for role, each in called.items() if each.names is None}
        return bool(called)

    def in_nodes(self, table: Table) -> Table:
        """Return a table whose ``origin`` and ``destination`` are nodes rather than places."""
        if self._is_result(table):
            return table
        unnamed = [role for role in ROLES if role not in self.named]
        zones = self._zone_ids(table, *unnamed) if unnamed else None
        if unnamed and not zones:
            self._check_places_have_ids(table)
            self._warn_of_zones_parts(table, *ROLES)
        places = {
            role: (zones or self._inherited(table, role))
            if role in unnamed
            else self._own_places(table, role, role)
            for role in ROLES
        }
        if not any(places.values()):
            return table
        ends = [
            self._nodes_in(table, role, each, role)
            if each
            else self.network.find_nodes(table, role)
            for role, each in places.items()
        ]
        origin, destination = self.network.od_nodes(
            self.with_intrazonal_pairs(self.network.od_key(*ends))
        )
        nodes = self.network.nodes
        return table.with_columns(origin=nodes[origin], destination=nodes[destination])

    def _warn_of_zones_parts(self, table: Table, *columns: str) -> None:
        network = self.network
        parts = network.directions.head[network.is_made_connector & (network.cost == 0)]
        parts = parts[~network.is_zone[parts]].astype(np.int64)
        if len(parts) and self._are_among(concat_ids(*map(table.ids, columns)), parts):
            warn(
                f"{table.name} names the nodes of zones that have several, and routes may pass "
                "through those. Name the zones or, if each node is a zone of its own, give "
                "read_network the node ids alone."
            )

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

    def place_stations(self, table: Table) -> Table:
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
        stations = self.place_stations(survey.station_table)
        is_changed = counts is not survey.count_table or stations is not survey.station_table
        return Survey(counts, stations) if is_changed else survey
