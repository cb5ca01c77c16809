"""networkx graphs, and OSMnx's graphs and frames of edges."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ..errors import InputError
from ..tables.geometry import coordinate_system, with_geometry
from ..tables.table import Table
from ..utils.ids import as_ids
from .lines import with_straight_lines
from .raw_network import RawNetwork, ReadOptions, check_node_count
from .units import road_speeds


@runtime_checkable
class Graph(Protocol):
    """What is used of a networkx graph, so that networkx need not be installed."""

    graph: Any
    nodes: Any
    edges: Any

    def is_directed(self) -> bool: ...


def _joined(value: object) -> object:
    return ";".join(map(str, value)) if isinstance(value, list | np.ndarray) else value


def is_osmnx(table: Table) -> bool:
    return all(map(table.has, ("osmid", "highway", "length")))


def with_osmnx_times(table: Table) -> Table:
    """Add ``time`` in minutes. OSMnx has lengths in metres, and lists where it has merged ways."""
    for name, values in table.frame.items():
        if values.dtype == object and any(isinstance(each, list | np.ndarray) for each in values):
            text = values.map(_joined).map(str, na_action="ignore").astype("str")
            table = table.with_columns(**{str(name): text})
    if table.has("time"):
        return table
    if table.has("travel_time"):
        return table.with_columns(time=table.numbers("travel_time", default=np.nan) / 60)
    stated = table.text("speed_kph" if table.has("speed_kph") else "maxspeed")
    speed, is_default = road_speeds(stated, table.column("highway"), table.name)
    time = 0.06 * table.numbers("length", default=np.nan) / speed
    return table.with_columns(speed=speed, speed_is_default=is_default, time=time)


def read_graph(graph: Graph, options: ReadOptions) -> RawNetwork:
    edges = list(graph.edges(data=True))
    check_node_count(len(graph.nodes), options.max_nodes, "the graph")
    nodes = pd.DataFrame([about for _, about in graph.nodes(data=True)]).rename(columns=str)
    ids = as_ids(list(graph.nodes))
    if not edges or ids.isna().any() or ids.duplicated().any():
        raise InputError("The graph needs edges, and nodes whose names differ when written out.")
    place = {node: at for at, node in enumerate(graph.nodes)}
    tail, head = np.array([(place[edge[0]], place[edge[1]]) for edge in edges]).T
    frame = pd.DataFrame([edge[2] for edge in edges]).rename(columns=str)
    table = Table.numbered(frame, "the graph")
    table = table.with_columns(from_node=ids.iloc[tail], to_node=ids.iloc[head])
    crs = coordinate_system(graph.graph.get("crs"), "The graph's crs") or options.crs
    table = with_geometry(table, crs)
    if {"x", "y"} <= set(nodes.columns):
        points = Table(nodes[["x", "y"]].assign(node_id=ids), "the graph's nodes")
        table = with_straight_lines(table, points, crs)
    table = with_osmnx_times(table) if is_osmnx(table) else table
    return RawNetwork(table, two_way=not graph.is_directed(), nodes=ids)
