"""The ``Network`` that users hold."""

from collections.abc import Mapping

from .base_network import BaseNetwork
from .editing import Changes, apply_edit, read_edit
from .link_sets import Links
from .new_links import Additions


class Network(BaseNetwork):
    """A road network, as ``read_network`` returns it.

    Attributes
    ----------
    links : pandas.DataFrame
        A row per link: ``link_id``, ``from_node``, ``to_node`` and the source's other columns.
    nodes, zones : pandas.Index
        The ids of all nodes, and of those that no route passes through.
    crs : pyproj.CRS or None
        The coordinate system of the geometry.

    Examples
    --------
    >>> network.links[["link_id", "time"]].head()
    >>> len(network.zones)
    """

    def edit(
        self,
        *,
        close: Links = (),
        change: Changes | None = None,
        add: Additions | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> "Network":
        """Close, change and add links.

        Parameters
        ----------
        close
            A link id, a list of them, or a frame with ``link_id``. A ``from_node`` beside an id
            closes only the direction that leaves that node.
        change
            New values by column and link, such as ``{"time": {12: 3.5}}``, or a table with
            ``link_id`` and the columns to change. A column that the network lacks is added, and
            is 0 on all other links. A time that follows from speed and length changes with them.
        add
            A table of new links, or a list of mappings. Each has the columns of the cost, and
            ``from_node`` and ``to_node`` or else a line, whose ends are joined to the nearest
            nodes. A link is one-way unless its ``two_way`` is true. Without ``link_id``, new links
            are numbered on from the largest id. A missing length is taken from the line, and a
            missing time from the speed.
        columns
            The own names of standard columns in those tables, such as ``{"time": "minutes"}``.

        Returns
        -------
        Network
            A new network, with the same zones, turns and lines. This one stays as it is.

        Examples
        --------
        >>> without_bridge = network.edit(close=23739)
        >>> tolled = network.edit(change={"toll": {23739: 2.0}})
        >>> road = {"from_node": 15807, "to_node": 52612, "time": 4.0, "two_way": True}
        >>> with_road = network.edit(add=[road])
        """
        if isinstance(close, list | tuple) and not close and change is None and add is None:
            return self
        return apply_edit(self, read_edit(self, close, change, add, columns))
