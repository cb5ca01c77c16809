"""``read_network``."""

from collections.abc import Mapping

import pandas as pd

from ..errors import InputError
from ..network.costs import Cost, cost_terms
from ..network.directed_links import DirectedLinks
from ..network.network import Network
from ..network.turns import Turns, u_turn_bans
from ..network.zoning import with_zones
from ..tables.archives import MAX_UNPACKED_MB, File, FileOptions
from ..tables.geometry import Crs, coordinate_system
from ..tables.node_lists import (
    Places,
    place_table,
)
from ..tables.sources import Source, check_columns, read_table
from ..tables.table import Table
from ..utils.memory import return_freed_memory
from ..utils.validation import check_bool, check_float, check_int
from .graphs import Graph
from .lines import with_straight_lines
from .link_table import build_network
from .network_formats import read_raw_network, with_length
from .osmnx import is_osmnx
from .raw_network import RawNetwork, ReadOptions, TurnMaker
from .turn_table import TURN_COLUMNS, read_turns

_MANY_LINKS = 50_000
_PLACE_COLUMNS = ("node_id", "x", "y", "lon", "lat")
_SIDE_COLUMNS = {
    "turns": TURN_COLUMNS,
    "nodes": (*_PLACE_COLUMNS, "node", "id", "x_coord", "y_coord"),
    "zones": (*_PLACE_COLUMNS, "zone_id", "zone_name"),
}
_GMNS_NODE_COLUMNS = {"node_id", "x_coord", "y_coord", "node_type"}
_ALSO_OF_LINKS = {"penalty", "angle", "banned", "id", "zone_id"}


def _all_turns(raw: RawNetwork, given: Table | None, u_turns: bool | None) -> TurnMaker:
    """The user's table goes before the format's own turns, and both before a ban on U-turns."""

    def make(directions: DirectedLinks) -> Turns | None:
        turns = raw.turns(directions) if raw.turns else None
        if given is not None:
            listed = read_turns(given, directions, raw.table.name)
            turns = listed if turns is None else listed.over(turns)
        if turns is not None and u_turns is False:
            return u_turn_bans(directions).over(turns)
        return turns

    return make


def _direction_settings(two_way: object, one_way: object) -> tuple[bool | str | None, str | None]:
    """Return ``two_way``, or ``None`` if it is not stated, and the column of ``one_way``."""
    stated = two_way if isinstance(two_way, str) else check_bool("two_way", two_way) or None
    if one_way is None:
        return stated, None
    if stated is not None:
        raise InputError("two_way and one_way are both set, and say the same thing. Keep one.")
    if isinstance(one_way, str):
        return None, one_way
    return not check_bool("one_way", one_way), None


def _read_side_table(source: Places | File, what: str, columns: Mapping[str, str]) -> Table:
    """Read the turns, nodes or zones, whose header may hold the user's names."""
    theirs = [columns[key] for key in _SIDE_COLUMNS[what] if key in columns]
    if what == "zones" and not (theirs and isinstance(source, File | pd.DataFrame)):
        return place_table(source, "zone")
    return read_table(source, what, (), [*_SIDE_COLUMNS[what], *theirs])  # type: ignore[arg-type]


def _with_their_columns(
    tables: Mapping[str, Table], columns: Mapping[str, str]
) -> tuple[dict[str, Table], dict[str, str]]:
    """Rename what ``columns`` maps in the turns, nodes and zones, and return the rest of it."""
    renamed, rest = {}, dict(columns)
    for what, table in tables.items():
        own = {key: columns[key] for key in _SIDE_COLUMNS[what] if key in columns}
        own = {key: name for key, name in own.items() if table.has(name)}
        renamed[what] = table.renamed(own)
        rest = {key: name for key, name in rest.items() if key not in own}
    for what, table in tables.items():
        for key in rest.keys() & set(_SIDE_COLUMNS[what]) - _ALSO_OF_LINKS:
            table.column(rest[key], remedy=f"Correct its name under {key!r} in columns.")
    return renamed, rest


def read_network(
    source: Source | Graph,
    *,
    cost: Cost,
    two_way: bool | str = False,
    one_way: bool | str | None = None,
    zones: Places | None = None,
    connectors: int | None = None,
    turns: Source | None = None,
    u_turns: bool | None = None,
    nodes: Source | None = None,
    columns: Mapping[str, str] | None = None,
    crs: Crs | None = None,
    mode: str | None = None,
    join_within: float = 0.0,
    max_nodes: int = 30_000_000,
    encoding: str | None = None,
    max_unpacked_mb: float = MAX_UNPACKED_MB,
) -> Network:
    """Read a road network.

    Parameters
    ----------
    source
        A path or frame with a row per link: ``from_node``, ``to_node``, any attributes and,
        optionally, ``link_id`` and geometry. Without ``link_id``, links are numbered by row from 1.
        Lines with no node columns get their nodes from their ends. It may also be a network of
        OpenStreetMap, OSMnx, GMNS, AequilibraE, Visum, MATSim, TNTP or DIMACS, a GraphML file or a
        networkx graph. The format is known by the content.
    cost
        The column that routes keep low, or a mapping of columns to weights.
    two_way
        Whether links can also be driven from ``to_node`` to ``from_node``, or a column that says
        so. A format that states its directions needs neither.
    one_way
        The opposite of ``two_way``, to be given in its place. A column may also hold codes: -1 or
        ``TF`` where a link runs only from ``to_node`` to ``from_node``. An empty cell is two-way.
    zones
        Where trips start and end, and which no route passes through: node ids, or a table. They
        take the place of a format's own zones. A table may have a ``zone_id`` or ``name`` beside
        each ``node_id``. A zone with several such rows, or with a point or polygon instead,
        becomes a new centroid.
    connectors
        How many nearby nodes, on no motorway, each point or polygon is joined to. By default 3,
        unless all the zones' ids are nodes: those are then the zones.
    turns
        A table of ``from_link``, ``to_link`` and any of ``banned``, ``penalty`` and ``angle``.
        It is laid over a format's own turns. Its other numeric columns can be a model's terms.
    u_turns
        In a network with turns, ``False`` bans every turn straight back to the last node, and
        ``True`` allows those that OpenStreetMap does not ban.
    nodes
        A table of ``node_id`` and coordinates, between which links with no line are drawn.
    columns
        The source's own names for standard columns, such as ``{"from_node": "A", "to_node": "B"}``.
        It serves the turns, nodes and zones too, with keys such as ``from_link`` or ``zone_id``.
    crs
        The coordinate system, such as ``"EPSG:4326"``, of a source that does not state it.
    mode
        Whose links to keep: ``"car"`` (the default), ``"hgv"`` or ``"bike"``, or a format's own
        name: a use in GMNS, a letter in AequilibraE, a transport system in Visum, a mode in MATSim.
    join_within
        Where nodes come from the ends of lines, ends within this many metres become one node.
    encoding
        The code page, such as ``"cp1250"``, of any text file that is not Unicode.
    max_nodes, max_unpacked_mb
        A larger network, or a compressed file that holds more, is refused.

    Returns
    -------
    Network
        Its links, nodes and zones keep the source's own ids, and its costs the source's units.

    Examples
    --------
    >>> roads = rc.read_network("links.parquet", cost="time", two_way="two_way", zones="zones.csv")
    >>> cost = {"time": 1, "length": 0.0005}
    >>> tolled = rc.read_network("links.parquet", cost=cost, two_way="two_way")
    """
    files = FileOptions(encoding, max_unpacked_mb)
    if not isinstance(mode, str | None):
        raise InputError(f"mode is {mode!r}. Set it to a name such as 'hgv', or leave it out.")
    stated_two_way, one_way_column = _direction_settings(two_way, one_way)
    names = {} if columns is None else check_columns(columns)
    given = {"turns": turns, "nodes": nodes, "zones": zones}
    tables = {
        what: _read_side_table(files.resolve(table), what, names)
        for what, table in given.items()
        if table is not None
    }
    tables, names = _with_their_columns(tables, names)
    options = ReadOptions(
        cost=cost_terms(cost),
        crs=coordinate_system(crs),
        mode=mode,
        max_nodes=check_int("max_nodes", max_nodes),
        u_turns=None if u_turns is None else check_bool("u_turns", u_turns),
        columns={key: names[key] for key in names if key not in _GMNS_NODE_COLUMNS},
        node_columns={key: names[key] for key in names if key in _GMNS_NODE_COLUMNS},
        join_within=check_float("join_within", join_within, least=0),
    )
    count = None if connectors is None else check_int("connectors", connectors)
    raw = read_raw_network(files.resolve(source), options)
    if mode is not None and not raw.has_modes:
        raise InputError(f"mode is {mode!r}, but {raw.table.name} has no modes. Leave it out.")
    table = raw.table
    if "nodes" in tables:
        table = with_straight_lines(table, tables["nodes"], options.crs)
    if is_osmnx(table) and one_way_column == "oneway":
        one_way_column = None  # it is applied already, or each direction has its row
    if stated_two_way is None and one_way_column is None:
        stated_two_way = raw.two_way
    network = build_network(
        with_length(table) if "length" in options.cost else table,
        cost=cost,
        two_way=stated_two_way,
        one_way=one_way_column,
        turns=_all_turns(raw, tables.get("turns"), options.u_turns),
        max_nodes=options.max_nodes,
        nodes=raw.nodes,
        ties=raw.ties,
    )
    listed = tables.get("zones", raw.zones)
    if listed is not None:
        network = with_zones(network, place_table(listed, "zone"), count)
    if len(table) > _MANY_LINKS:
        del raw, table
        return_freed_memory()  # about as much again as the network takes
    return network
