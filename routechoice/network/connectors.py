"""Makes a centroid of each zone, and joins it to the roads."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ..errors import InputError
from ..search.arrays import F64, I64, NONE, Flags
from ..tables.geometry import shapes_of
from ..tables.node_lists import names_of
from ..tables.table import Table, snake_case
from ..utils.geodesy import Shapes, metres_along
from ..utils.ids import as_ids, as_text, concat_ids, index_of_ids, unused_ids
from .components import largest_component
from .extension import NewLinks, column_like, usual_values, with_links
from .network import Network
from .snapping import Snapper

_CLASS_COLUMNS = ("road_class", "highway", "facility_type", "link_type", "type", "fclass")
_NO_ACCESS = "motorway|freeway|expressway|interstate|autobahn|ramp|ferry|connector"
_UNLIMITED_CAPACITY = 999_999.0
_FARTHEST_ZONE = 100_000.0  # metres, or the width of the network if that is more


def _can_be_joined(network: Network) -> Flags:
    """Mark the nodes of the main component that are on no motorway, and in no tunnel."""
    table = network.table
    ends = np.array([network.directions.tail, network.directions.head])
    is_allowed = largest_component(network).contains
    for name in filter(table.has, _CLASS_COLUMNS):
        has_no_access = as_text(table.column(name)).str.contains(_NO_ACCESS, case=False)
        is_allowed[ends[:, has_no_access.to_numpy(np.bool_)[network.row]]] = False
    for name in filter(table.has, ("tunnel", "bridge")):
        is_open_road = as_text(table.column(name)).fillna("no").str.fullmatch("(?i)no|f|false|0")
        on_open_road = ends[:, is_open_road.to_numpy(np.bool_)[network.row]]
        is_allowed &= np.isin(np.arange(len(is_allowed)), on_open_road)
    return is_allowed


def _per_metre(network: Network) -> dict[str, float]:
    """Return a slow road's value per metre, in the columns that grow with length."""
    metres = metres_along(shapes_of(network.table), network.crs)
    length = column_like(network, "length")
    named = {length, column_like(network, "time"), *map(network.table.find, network.cost_terms)}
    rates = {}
    for name in network.numeric_columns():
        values = network.table.frame[name].astype(float)[metres > 0]
        rate = values / metres[metres > 0]
        is_proportional = rate.median() > 0 and _spread(rate) < _spread(values) / 2
        if name in named or is_proportional:
            rates[name] = float(rate.quantile(0.5 if name == length else 0.75))
    return rates


def _spread(values: pd.Series) -> float:
    low, high = np.log(values[values > 0]).quantile([0.25, 0.75])
    return float(high - low)


def _values(network: Network, count: int, metres: F64 | None) -> pd.DataFrame:
    """Return the attributes of connectors. Those that have no ``metres`` cost nothing."""
    values: dict[str, object] = {}
    usual = usual_values(network)
    for name in network.numeric_columns():
        words = snake_case(name).split("_")
        is_capacity = "capacity" in words or "cap" in words
        values[name] = _UNLIMITED_CAPACITY if is_capacity else usual.get(name, 0.0)
        if words[-1] in ("id", "osmid"):
            values[name] = np.nan
    values |= {str(network.table.find(name)): 0.0 for name in network.cost_terms}
    if speed := column_like(network, "speed"):
        values[speed] = network.table.frame[speed].quantile(0.25)
    if metres is not None:
        values |= {name: rate * metres for name, rate in _per_metre(network).items()}
    for column in filter(None, map(network.table.find, _CLASS_COLUMNS)):
        values.setdefault(column, "connector")
    return pd.DataFrame(values, range(count))


def _with_centroids(
    network: Network,
    zones: Table,
    ids: pd.Series,
    zone: I64,
    node: I64,
    middles: F64 | None,
    *,
    is_free: bool,
) -> Network:
    """Join each ``zone`` to its ``node``. ``zones``, ``ids`` and ``middles`` have a row a zone."""
    is_taken = (index_of_ids(network.nodes, ids) != NONE).any()
    centroids = as_ids(unused_ids(network.nodes, len(ids))) if is_taken else ids
    lines = metres = None
    if middles is not None:
        ends = np.stack([middles[zone], network.directions.node_points(network.lines())[node]], 1)
        is_drawn = np.isfinite(ends).all(axis=(1, 2))
        lines = np.full(len(zone), None, object)
        lines[is_drawn] = shapely.linestrings(ends[is_drawn])
        metres = None if is_free else metres_along(lines, network.crs)
    values = _values(network, len(zone), metres)
    values.index = pd.Index([f"{row} of {zones.name}" for row in zones.frame.index[zone]])
    link_ids = as_ids(unused_ids(network.directions.link_ids, len(zone)))
    node_ids = concat_ids(centroids.iloc[zone], network.nodes[node].to_series())
    joined = with_links(
        network, NewLinks(link_ids, node_ids, np.ones(len(zone), np.bool_), values, lines)
    )
    centroid = index_of_ids(joined.nodes, centroids)
    ties = pd.DataFrame({"zone_id": ids, "node_id": joined.nodes[centroid]})
    if (names := names_of(zones)) is not None and not names.equals(ids):
        ties["name"] = names
    return replace(
        joined,
        directions=replace(joined.directions, places={}),
        is_zone=np.isin(np.arange(len(joined.nodes)), centroid),
        zone_ties=Table(ties.set_axis(zones.frame.index), zones.name, subject="zone_id"),
        connector_ids=pd.Index(link_ids),
    )


def connect_nodes(network: Network, zones: Table, ids: pd.Series, node: I64) -> Network:
    """Make zones that have several nodes. Their trips start and end at any, at no cost."""
    is_first = ~ids.duplicated().to_numpy()
    zone, node = np.unique([pd.factorize(ids)[0], node], axis=1)
    middles = None
    if network.has_geometry:
        points = network.directions.node_points(network.lines())[node]
        middles = pd.DataFrame(points).groupby(zone).mean().to_numpy()
    ids = ids[is_first].reset_index(drop=True)
    return _with_centroids(network, zones.rows(is_first), ids, zone, node, middles, is_free=True)


def _nearest(shapes: Shapes, middles: Shapes, points: F64, count: int) -> tuple[I64, I64]:
    """Pair each zone with the points nearest to its middle, those inside it first."""
    near = KDTree(points).query(shapely.get_coordinates(middles), [*range(1, count + 1)])[1]
    spots = shapely.points(points)
    inside = shapely.STRtree(spots).query(shapes, "intersects")
    around = [np.arange(len(shapes)).repeat(count), np.ravel(near)]
    zone, point = np.unique(np.hstack([inside, around]), axis=1)
    shapely.prepare(shapes)
    is_outside = ~shapely.intersects(shapes[zone], spots[point])
    order = np.lexsort((shapely.distance(middles[zone], spots[point]), is_outside, zone))
    kept = order[np.arange(len(zone)) - np.searchsorted(zone, zone) < count]
    return zone[kept], point[kept]


def connect_shapes(network: Network, zones: Table, ids: pd.Series, count: int) -> Network:
    """Make zones of points or polygons, each with ``count`` connectors."""
    snapper = Snapper(network, np.inf)
    shapes = snapper.in_plane(zones)
    is_first = ~ids.duplicated().to_numpy()
    zones.raise_for_rows(
        ~is_first & (shapely.get_dimensions(shapes) < 2),
        "an earlier row has the same id. Give each zone its own, and one point.",
    )
    shapes = shapely.make_valid(shapes)
    if not is_first.all():  # a zone in several parts
        zone = pd.factorize(ids)[0]
        shapes = np.array([shapely.union_all(shapes[zone == each]) for each in zone[is_first]])
        zones = zones.rows(is_first)
        ids = ids[is_first].reset_index(drop=True)
    middles = shapely.centroid(shapes)
    is_hollow = (shapely.get_dimensions(shapes) == 2) & ~shapely.intersects(shapes, middles)
    middles[is_hollow] = shapely.point_on_surface(shapes[is_hollow])

    points = snapper.node_points
    allowed = np.flatnonzero(_can_be_joined(network) & ~np.isnan(points[:, 0]))
    if len(allowed) == 0:
        raise InputError(
            f"{network.table.name} has no road but motorways to join zones to. Give {zones.name} a "
            "column node_id, with a row for each node at which a zone's trips start and end."
        )
    zone, point = _nearest(shapes, middles, points[allowed], min(count, len(allowed)))
    nearest = allowed[point[np.searchsorted(zone, np.arange(len(shapes)))]]
    gap = shapely.distance(shapes, shapely.points(points[nearest]))
    width = np.hypot(*np.ptp(points[allowed], axis=0))
    zones.raise_for_rows(
        gap > max(width, _FARTHEST_ZONE if snapper.unit else 2 * width),
        lambda row: (
            f"it lies {gap[row]:,.0f}{snapper.unit} from the nearest road. Check its coordinates, "
            "their order and their crs."
        ),
    )
    centres = shapely.get_coordinates(snapper.off_plane(middles))
    return _with_centroids(network, zones, ids, zone, allowed[point], centres, is_free=False)
