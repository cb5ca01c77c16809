"""The list of network formats, and the choice among them.

To add a format, write a module with ``is_x(file)`` and ``read_x(file, options)``, which returns a
``RawNetwork`` (``dimacs.py`` is a short example), and list the two in ``NETWORK_FORMATS``. The file
has been found and unpacked by then, and ``read_network`` checks the links afterwards.

Know a format by its content (``file.head``, ``file.kind``), and not by its name. One that is a
table with columns of its own, such as GMNS, goes in ``_read_links``.
"""

from ..errors import pluralise, warn
from ..tables.archives import File, unpacked
from ..tables.geometry import has_shapes, shapes_of, with_geometry
from ..tables.sources import Source, read_table
from ..tables.table import Table
from ..utils.geodesy import is_on_earth, metres_along
from .aequilibrae import (
    is_aequilibrae,
    is_aequilibrae_table,
    read_aequilibrae,
    read_aequilibrae_table,
)
from .dimacs import is_dimacs, read_dimacs
from .gmns import GMNS_ENDS, is_gmns, link_file, read_gmns
from .graphs import Graph, is_graphml, read_graph, read_graphml
from .lines import with_nodes_from_ends
from .matsim import is_matsim, read_matsim
from .osm import is_osm, read_osm
from .osmnx import is_osmnx, read_osmnx
from .raw_network import RawNetwork, ReadOptions
from .tntp import is_tntp, read_tntp
from .unused_columns import warn_of_unused_columns
from .visum import read_visum
from .visum_tables import is_visum

# The first that fits reads the file. A file that none fits is a table of links.
NETWORK_FORMATS = [
    (is_aequilibrae, read_aequilibrae),
    (is_tntp, read_tntp),
    (is_dimacs, read_dimacs),
    (is_osm, read_osm),
    (is_visum, read_visum),
    (is_matsim, read_matsim),
    (is_graphml, read_graphml),
]
_OTHER_ENDS = {"from_node_id": "to_node_id", "a_node": "b_node", "init_node": "term_node", "u": "v"}
LIKELY_ENDS = [("a", "b"), ("anode", "bnode"), ("from", "to"), ("source", "target")]


def _with_ends(table: Table, join_within: float) -> Table:
    """Find the nodes of a table that lacks ``from_node`` or ``to_node``."""
    missing = [end for end in ("from_node", "to_node") if not table.has(end)]
    pgrouting = {"source": "target"} if table.has("reverse_cost") else {}
    for start, end in (_OTHER_ENDS | pgrouting).items():
        theirs = {"from_node": start, "to_node": end}
        if all(table.has(theirs[ours]) for ours in missing):
            return table.renamed({ours: theirs[ours] for ours in missing})
    if not has_shapes(table) or len(table) == 0 or len(missing) == 1:
        return table
    for start, end in LIKELY_ENDS:
        if table.has(start) and table.has(end):
            warn(
                f"{table.name}: nodes were made from the ends of its lines. If "
                f"{table.find(start)!r} and {table.find(end)!r} hold ids, name them in columns."
            )
    return with_nodes_from_ends(table, join_within)


def _warn_of_swapped_ends(table: Table) -> None:
    """Warn where other columns hold the same ends in another order, which may be the true one."""
    for start, end in LIKELY_ENDS:
        if all(map(table.has, (start, end, "from_node", "to_node"))):
            is_swapped = table.text(start) == table.text("to_node")
            is_swapped &= table.text(end) == table.text("from_node")
            if count := (is_swapped & (table.text(start) != table.text(end))).sum():
                warn(
                    f"{table.name}: {table.find(start)!r} and {table.find(end)!r} have the ends of "
                    f"{pluralise(count, 'link')} the other way round. If they give the direction "
                    "of travel, name them in columns as from_node and to_node."
                )


def with_length(table: Table) -> Table:
    """Add the lines' ``length``, in km if they have a coordinate system."""
    if table.has("length") or not has_shapes(table):
        return table
    length = metres_along(shapes_of(table), table.frame.crs)
    return table.with_columns(length=length / 1000 if is_on_earth(table.frame.crs) else length)


def _read_links(source: Source | File, options: ReadOptions) -> RawNetwork:
    """Read a table of links, whose columns may show the program that wrote it."""
    expected = ["link_id", "from_node", "to_node", *options.cost, *GMNS_ENDS.values()]
    table = read_table(source, "links", (), expected, columns=options.columns).without_total_row()
    file = source if isinstance(source, File) else None
    if is_gmns(table, file):
        return read_gmns(table, file, options)
    table = with_geometry(table.labelled_by("link_id"), options.crs)
    if is_aequilibrae_table(table):
        return read_aequilibrae_table(table, options)
    if not (table.has("from_node") and table.has("to_node")):
        table = with_length(_with_ends(table, options.join_within))
    if is_osmnx(table):
        return read_osmnx(table, options)
    warn_of_unused_columns(table, options.cost)
    _warn_of_swapped_ends(table)
    return RawNetwork(table, two_way=None)


def read_raw_network(source: Source | File | Graph, options: ReadOptions) -> RawNetwork:
    """Read a source in whichever format it has."""
    if isinstance(source, Graph):
        return read_graph(source, options)
    if not isinstance(source, File):
        return _read_links(source, options)
    with unpacked(source) as file:
        for fits, read in NETWORK_FORMATS:
            if fits(file):
                return read(file, options)
        is_folder = file.path.is_dir() and file.kind != ".gdb"
        with unpacked((is_folder and link_file(file)) or file) as links:
            return _read_links(links, options)
