"""Recognises a network's format, and hands it to that format's reader."""

from collections.abc import Mapping

from ..errors import warn
from ..tables.archives import File, unpacked
from ..tables.geometry import has_shapes, shapes_of, with_geometry
from ..tables.sources import Source, read_table
from ..tables.table import Table
from ..utils.geodesy import is_on_earth, metres_along
from .aequilibrae import PROJECT_DATABASE, is_project, read_aequilibrae
from .dimacs import read_dimacs
from .gmns import read_gmns
from .graphs import Graph, is_osmnx, read_graph, with_osmnx_times
from .lines import with_nodes_from_ends
from .osm import read_osm
from .raw_network import RawNetwork, ReadOptions
from .tntp import read_tntp

_READERS = {".tntp": read_tntp, ".gr": read_dimacs, ".osm": read_osm, ".pbf": read_osm}
_OTHER_ENDS = [
    ("from_node_id", "to_node_id"),
    ("a_node", "b_node"),
    ("init_node", "term_node"),
    ("u", "v"),
]
_LIKELY_ENDS = [("a", "b"), ("anode", "bnode"), ("from", "to"), ("source", "target")]


def _own_format(file: File, wanted: ReadOptions) -> RawNetwork | None:
    """Read a file or folder that is more than a table of links."""
    if file.path.is_dir():
        if database := file.beside(PROJECT_DATABASE):
            return read_aequilibrae(database, wanted)
        return read_gmns(file, wanted) if file.beside("link.csv") else None
    if file.suffix in _READERS:
        return _READERS[file.suffix](file, wanted)
    if file.suffix == ".sqlite" and not file.part and is_project(file):
        return read_aequilibrae(file, wanted)
    if file.path.name.lower().endswith("_net.txt"):
        return read_tntp(file, wanted)
    if file.path.name.lower() == "link.csv" and file.beside("node.csv"):
        is_gmns = read_table(file, "links", (), ["link_id", "from_node_id"]).has("from_node_id")
        return read_gmns(file, wanted) if is_gmns else None
    return None


def _with_ends(table: Table, join_within: float) -> Table:
    """Find the nodes of a table that has neither ``from_node`` nor ``to_node``."""
    for pair in _OTHER_ENDS:
        if all(map(table.has, pair)):
            return table.renamed(dict(zip(("from_node", "to_node"), pair, strict=True)))
    if not has_shapes(table) or len(table) == 0:
        return table
    for start, end in _LIKELY_ENDS:
        if table.has(start) and table.has(end):
            warn(
                f"{table.name}: nodes were made from the ends of its lines. If "
                f"{table.find(start)!r} and {table.find(end)!r} hold ids, name them in columns."
            )
    return with_nodes_from_ends(table, join_within)


def with_length(table: Table) -> Table:
    """Add the lines' ``length``, in km if they have a coordinate system."""
    if table.has("length") or not has_shapes(table):
        return table
    length = metres_along(shapes_of(table), table.frame.crs)
    return table.with_columns(length=length / 1000 if is_on_earth(table.frame.crs) else length)


def _plain_table(
    source: Source | File,
    wanted: ReadOptions,
    columns: Mapping[str, str] | None,
    join_within: float,
) -> RawNetwork:
    expected = ["link_id", "from_node", "to_node", *wanted.cost]
    table = read_table(source, "links", (), expected, columns=columns).about("link_id")
    table = with_geometry(table, wanted.crs)
    if not table.has("from_node") and not table.has("to_node"):
        table = with_length(_with_ends(table, join_within))
    return RawNetwork(with_osmnx_times(table) if is_osmnx(table) else table)


def read_raw_network(
    source: Source | File | Graph,
    wanted: ReadOptions,
    columns: Mapping[str, str] | None,
    join_within: float,
) -> RawNetwork:
    if isinstance(source, File):
        with unpacked(source) as file:
            roads = _own_format(file, wanted)
            if roads is None:
                return _plain_table(file, wanted, columns, join_within)
    elif isinstance(source, Graph):
        roads = read_graph(source, wanted)
    else:
        return _plain_table(source, wanted, columns, join_within)
    return roads._replace(table=read_table(roads.table, "links", columns=columns))
