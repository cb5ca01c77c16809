"""Graphs: those of networkx, and GraphML files."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..tables.archives import File
from ..tables.geometry import coordinate_system, with_geometry
from ..tables.table import Table
from ..tables.xml_files import Element, local_name, read_elements, xml_root
from ..utils.ids import as_ids
from .lines import with_straight_lines
from .osmnx import is_osmnx, read_osmnx
from .raw_network import RawNetwork, ReadOptions, check_node_count, with_user_columns

_AXES = [("x", "y"), ("lon", "lat"), ("longitude", "latitude")]


@runtime_checkable
class Graph(Protocol):
    """What is used of a networkx graph, so that networkx need not be installed."""

    graph: Any
    nodes: Any
    edges: Any

    def is_directed(self) -> bool: ...


def _raw_network(
    links: Table, nodes: Table, crs: Any, two_way: bool | str, options: ReadOptions
) -> RawNetwork:
    system = coordinate_system(crs, f"The crs of {links.name}") or options.crs
    links = with_geometry(with_user_columns(links, options), system)
    ids = nodes.unique_ids("node_id")
    if axes := next((pair for pair in _AXES if all(map(nodes.has, pair))), None):
        points = nodes.frame[[nodes.find(name) for name in ("node_id", *axes)]]
        links = with_straight_lines(links, Table(points, nodes.name, nodes.separator), system)
    if not is_osmnx(links):
        return RawNetwork(links, two_way or None, nodes=ids)
    raw = read_osmnx(links, options)._replace(nodes=ids)
    if two_way is False or links.has("from"):
        return raw
    if links.text("oneway").str.lower().isin(["true", "yes", "1", "-1"]).any():
        warn(
            f"{links.name} is undirected, so the streets that 'oneway' marks are open both ways. "
            "Give the directed graph, or the one that osmnx.convert.to_undirected makes."
        )
    return raw._replace(two_way=two_way)


def _table(records: Sequence[Mapping[Any, object]], name: str, separator: str = "") -> Table:
    frame = pd.DataFrame(list(records), range(1, len(records) + 1)).rename(columns=str)
    return Table(frame, name, separator)


def read_graph(graph: Graph, options: ReadOptions) -> RawNetwork:
    edges = list(graph.edges(data=True))
    check_node_count(len(graph.nodes), options.max_nodes, "the graph")
    ids = as_ids(list(graph.nodes))
    if not edges or ids.isna().any() or ids.duplicated().any():
        raise InputError("The graph needs edges, and nodes whose names differ when written out.")
    place = {node: at for at, node in enumerate(graph.nodes)}
    tail, head = np.array([(place[edge[0]], place[edge[1]]) for edge in edges]).T
    links = _table([edge[2] for edge in edges], "the graph")
    links = links.with_columns(from_node=ids.iloc[tail], to_node=ids.iloc[head])
    nodes = _table([about for _, about in graph.nodes(data=True)], "the graph's nodes")
    nodes = nodes.with_columns(node_id=ids)
    return _raw_network(links, nodes, graph.graph.get("crs"), not graph.is_directed(), options)


def is_graphml(file: File) -> bool:
    return xml_root(file) == "graphml"


class _Keys:
    """The attributes that a GraphML file declares."""

    def __init__(self) -> None:
        self.names: dict[str | None, str] = {}
        self.defaults: dict[str, dict[str, str | None]] = {"node": {}, "edge": {}, "graph": {}}

    def add(self, key: Element) -> None:
        name = self.names[key.get("id")] = key.get("attr.name") or key.get("id", "")
        for default in (child for child in key if local_name(child) == "default"):
            for kind in self.defaults:
                if key.get("for", "all") in (kind, "all"):
                    self.defaults[kind][name] = default.text

    def values(self, element: Element) -> dict[str, str | None]:
        cells = [child for child in element if local_name(child) == "data" and len(child) == 0]
        own = {self.names.get(cell.get("key"), cell.get("key", "")): cell.text for cell in cells}
        return self.defaults[local_name(element)] | own


def read_graphml(file: File, options: ReadOptions) -> RawNetwork:
    keys = _Keys()
    nodes: list[dict[str, str | None]] = []
    edges: list[dict[str, str | None]] = []
    edge_ids, directed, graphs = [], [], []
    for element in read_elements(file, {"key", "node", "edge", "graph", "hyperedge"}):
        kind = local_name(element)
        if kind == "key":
            keys.add(element)
        elif kind == "node":
            nodes.append(keys.values(element) | {"node_id": element.get("id")})
            check_node_count(len(nodes), options.max_nodes, file.name)
        elif kind == "edge":
            ends = {"from_node": element.get("source"), "to_node": element.get("target")}
            edges.append(keys.values(element) | ends)
            edge_ids.append(element.get("id"))
            directed.append(element.get("directed"))
        else:
            graphs.append(kind == "graph" and keys.values(element) | element.attrib)
    if len(graphs) != 1 or not (graphs[0] and nodes and edges):
        raise InputError(
            f"{file.name} must hold one graph, with nodes and edges and no hyperedges or inner "
            "graphs. Save the road network alone."
        )
    links = _table(edges, file.name, " ")
    if not links.has("link_id") and all(edge_ids) and len(set(edge_ids)) == len(edges) > 1:
        links = links.with_columns(link_id=edge_ids)
    is_directed = graphs[0].get("edgedefault") != "undirected"
    two_way: bool | str = not is_directed
    if any(directed):
        flags = links.with_columns(directed=directed).flags("directed", default=is_directed)
        links, two_way = links.with_columns(two_way=~flags), "two_way"
    points = _table(nodes, f"{file.name}#nodes", " ")
    return _raw_network(links, points, graphs[0].get("crs"), two_way, options)
