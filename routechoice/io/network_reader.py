"""``read_network``."""

from collections.abc import Mapping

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
from ..tables.sources import Source, read_table
from ..utils.validation import check_bool, check_float, check_int
from .graphs import Graph
from .lines import with_straight_lines
from .link_table import build_network
from .network_formats import read_raw_network, with_length
from .raw_network import RawNetwork, ReadOptions, TurnMaker
from .turn_table import read_turns


def _all_turns(raw: RawNetwork, given: Source | File | None, u_turns: bool | None) -> TurnMaker:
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


def read_network(
    source: Source | Graph,
    *,
    cost: Cost,
    two_way: bool | str = False,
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
        Lines with no node columns get their nodes from their ends. It may also be a GMNS folder,
        an AequilibraE project, a TNTP, DIMACS or OpenStreetMap file, or a networkx graph.
    cost
        The column that routes keep low, or a mapping of columns to weights.
    two_way
        Whether links can also be driven from ``to_node`` to ``from_node``, or a column that says
        so. A format that states its directions needs neither.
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
        It is laid over a format's own turns.
    u_turns
        In a network with turns, ``False`` bans every turn straight back to the last node, and
        ``True`` allows those that OpenStreetMap does not ban.
    nodes
        A table of ``node_id`` and coordinates, between which links with no line are drawn.
    columns
        The source's own names for standard columns, such as ``{"from_node": "A", "to_node": "B"}``.
    crs
        The coordinate system, such as ``"EPSG:4326"``, of a source that does not state it.
    mode
        Whose links to keep: a use in GMNS, or a mode's letter in AequilibraE. By default, cars.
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
        raise InputError(f"mode is {mode!r}. Set it to a name such as 'truck', or leave it out.")
    options = ReadOptions(
        cost_terms(cost),
        coordinate_system(crs),
        mode,
        check_int("max_nodes", max_nodes),
        None if u_turns is None else check_bool("u_turns", u_turns),
    )
    count = None if connectors is None else check_int("connectors", connectors)
    reach = check_float("join_within", join_within, least=0)
    raw = read_raw_network(files.resolve(source), options, columns, reach)
    if mode is not None and not raw.has_modes:
        raise InputError(f"mode is {mode!r}, but {raw.table.name} has no modes. Leave it out.")
    table = raw.table
    if nodes is not None:
        points = read_table(files.resolve(nodes), "nodes", (), ["node_id", "x", "y"])
        table = with_straight_lines(table, points, options.crs)
    listed = raw.zones if zones is None else files.resolve(zones)
    zone_table = None if listed is None else place_table(listed, "zone")
    network = build_network(
        with_length(table) if "length" in options.cost else table,
        cost=cost,
        two_way=raw.two_way if two_way is False else two_way,
        turns=_all_turns(raw, files.resolve(turns), options.u_turns),
        max_nodes=options.max_nodes,
        nodes=raw.nodes,
        ties=raw.ties,
    )
    return network if zone_table is None else with_zones(network, zone_table, count)
