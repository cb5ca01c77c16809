"""The list of network formats, and the choice among them.

To add a format, write a module with ``is_x(file)`` and ``read_x(file, options)``, which returns a
``RawNetwork`` (``dimacs.py`` is a short example), and list the two in ``NETWORK_FORMATS``. The file
has been found and unpacked by then, and ``read_network`` checks the links afterwards.
"""

from collections.abc import Mapping

from ..errors import warn
from ..tables.archives import File, unpacked
from ..tables.geometry import has_shapes, shapes_of, with_geometry
from ..tables.sources import Source, read_table
from ..tables.table import Table
from ..utils.geodesy import is_on_earth, metres_along
from .aequilibrae import is_aequilibrae, read_aequilibrae
from .dimacs import is_dimacs, read_dimacs
from .gmns import is_gmns, read_gmns
from .graphs import Graph, is_osmnx, read_graph, with_osmnx_times
from .lines import with_nodes_from_ends
from .osm import is_osm, read_osm
from .raw_network import RawNetwork, ReadOptions
from .tntp import is_tntp, read_tntp

# The first that fits reads the file. A file that none fits is a plain table of links.
NETWORK_FORMATS = [
    (is_aequilibrae, read_aequilibrae),
    (is_gmns, read_gmns),
    (is_tntp, read_tntp),
    (is_dimacs, read_dimacs),
    (is_osm, read_osm),
]
_OTHER_ENDS = {"from_node_id": "to_node_id", "a_node": "b_node", "init_node": "term_node", "u": "v"}
_LIKELY_ENDS = [("a", "b"), ("anode", "bnode"), ("from", "to"), ("source", "target")]


def _with_ends(table: Table, join_within: float) -> Table:
    """Find the nodes of a table that has neither ``from_node`` nor ``to_node``."""
    for start, end in _OTHER_ENDS.items():
        if table.has(start) and table.has(end):
            return table.renamed({"from_node": start, "to_node": end})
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


def _with_columns(raw: RawNetwork, columns: Mapping[str, str] | None) -> RawNetwork:
    return raw._replace(table=read_table(raw.table, "links", columns=columns))


def read_raw_network(
    source: Source | File | Graph,
    options: ReadOptions,
    columns: Mapping[str, str] | None,
    join_within: float,
) -> RawNetwork:
    """Read a source in whichever format it has."""
    expected = ["link_id", "from_node", "to_node", *options.cost]
    if isinstance(source, Graph):
        return _with_columns(read_graph(source, options), columns)
    if isinstance(source, File):
        with unpacked(source) as file:
            for fits, read in NETWORK_FORMATS:
                if fits(file):
                    return _with_columns(read(file, options), columns)
            table = read_table(file, "links", (), expected, columns=columns)
    else:
        table = read_table(source, "links", (), expected, columns=columns)
    table = with_geometry(table.labelled_by("link_id"), options.crs)
    if not table.has("from_node") and not table.has("to_node"):
        table = with_length(_with_ends(table, join_within))
    return RawNetwork(with_osmnx_times(table) if is_osmnx(table) else table)
