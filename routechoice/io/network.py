"""``read_network``."""

from collections.abc import Mapping

from ..network.network import Network
from ..settings import whole_number
from .links import Cost, build_network, cost_terms
from .places import Places
from .sources import Source, read_table


def read_network(
    source: Source,
    *,
    cost: Cost,
    two_way: bool | str = False,
    zones: Places | None = None,
    turns: Source | None = None,
    columns: Mapping[str, str] | None = None,
    max_nodes: int = 30_000_000,
) -> Network:
    """Read a road network.

    Parameters
    ----------
    source
        A path, a DataFrame or a GeoDataFrame with a row per link: ``from_node``, ``to_node``, any
        attributes and, optionally, ``link_id``. Without it, links are numbered by row from 1.
    cost
        The column that routes keep low, or a mapping of columns to weights.
    two_way
        Whether links can also be driven from ``to_node`` to ``from_node``, or a column that says so.
    zones
        The nodes at which routes may start and end but which they never pass: ids, or a table.
    turns
        A table of ``from_link``, ``to_link`` and any of ``banned``, ``penalty`` and ``angle``.
    columns
        The source's own names for standard columns, such as ``{"from_node": "A", "to_node": "B"}``.
    max_nodes
        A larger network is refused.
    """
    optional = ["link_id", *cost_terms(cost)]
    table = read_table(source, "links", ["from_node", "to_node"], optional, columns=columns)
    limit = whole_number("max_nodes", max_nodes)
    return build_network(
        table, cost=cost, two_way=two_way, zones=zones, turns=turns, max_nodes=limit
    )
