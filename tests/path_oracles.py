"""Networks with every awkward feature, and plain networkx views of them built from their tables."""

from functools import cache, cached_property
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from samples import links_of, random_links, random_turns
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import routechoice as rc

KINDS = ["plain", "tied", "zones", "two_way", "turns", "turns tied zones", "turns two_way"]
every_kind = pytest.mark.parametrize("kind", KINDS)


class Case:
    """A network and its graph, in which each direction is an edge between two nodes of its own."""

    def __init__(self, links, zones=(), turns=None, two_way=False):
        self.links, self.zones, self.has_turns = links, set(zones), turns is not None
        self.network = rc.read_network(
            links, cost="time", zones=list(zones) or None, turns=turns, two_way=two_way
        )
        back = links.rename(columns={"from_node": "to_node", "to_node": "from_node"})
        ways = pd.concat([links, back[back.from_node != back.to_node]]) if two_way else links
        self.ways = {(row.link_id, row.from_node): row for row in ways.itertuples()}
        self.graph = nx.DiGraph()
        for node in self.network.nodes:
            self.graph.add_nodes_from([self.source(node), self.target(node)])
        for way, row in self.ways.items():
            self.graph.add_edge(self.source(row.from_node), ("in", way), time=0)
            self.graph.add_edge(("in", way), ("out", way), time=row.time, row=row)
            self.graph.add_edge(("out", way), self.target(row.to_node), time=0)
        if turns is not None:
            self._add_turns(ways, turns)

    def _add_turns(self, ways, turns):
        listed = {(t.from_link, t.via_node, t.to_link): t for t in turns.itertuples()}
        for two in ways.merge(ways, left_on="to_node", right_on="from_node").itertuples():
            turn = listed.get((two.link_id_x, two.to_node_x, two.link_id_y))
            if two.to_node_x not in self.zones and not (turn and turn.banned):
                ends = (two.link_id_x, two.from_node_x), (two.link_id_y, two.from_node_y)
                penalty = turn.penalty if turn else 0
                self.graph.add_edge(("out", ends[0]), ("in", ends[1]), time=penalty)

    def source(self, node):
        return ("from", node)

    def target(self, node):
        return ("to", node) if self.has_turns or node in self.zones else ("from", node)

    def pairs(self, count, seed=0):
        random = np.random.default_rng(seed)
        return [random.choice(self.network.nodes, 2, replace=False).tolist() for _ in range(count)]

    def rows(self, nodes):
        edges = (self.graph.edges[ends] for ends in pairwise(nodes))
        return [edge["row"] for edge in edges if "row" in edge]

    def all_paths(self, origin, destination):
        return list(nx.all_simple_paths(self.graph, self.source(origin), self.target(destination)))

    def least(self, origin, destination, is_closed=lambda row: False):
        """Search afresh with SciPy, without the directions whose rows are closed."""
        number, matrix, rows = self._matrix
        left = matrix.copy()
        left.data[[entry for entry, row in rows if is_closed(row)]] = np.inf
        source, target = number[self.source(origin)], number[self.target(destination)]
        return dijkstra(left, indices=source)[target]

    @cached_property
    def _matrix(self):
        number = {node: place for place, node in enumerate(self.graph)}
        _, heads, edges = zip(*self.graph.edges(data=True), strict=True)
        first = np.cumsum([0, *(degree for _, degree in self.graph.out_degree)])
        entries = [float(edge["time"]) for edge in edges], [number[head] for head in heads], first
        rows = [(entry, edge["row"]) for entry, edge in enumerate(edges) if "row" in edge]
        return number, csr_array(entries, shape=(len(number),) * 2), rows

    def drive(self, origin, destination, links):
        """Return the cost and the nodes of a list of links, or fail if it is no legal route."""
        junctions, nodes = [origin], [self.source(origin)]
        for link in links:
            way = (link, junctions[-1])
            if len(nodes) > 1 and not self.has_turns:
                nodes.append(self.source(junctions[-1]))
            nodes += [("in", way), ("out", way)]
            junctions.append(self.ways[way].to_node)
        nodes.append(self.target(destination))
        assert len(set(nodes)) == len(nodes)
        return nx.path_weight(self.graph, nodes, "time"), junctions


@cache
def random_case(kind, seed, nodes=25, most_links=None):
    """Parallel links, one-way links and self-loops are in every kind; tied ones have zero costs."""
    links, turns = random_links(seed, nodes, tied="tied" in kind), None
    random = np.random.default_rng(seed)
    toll = random.integers(4, size=len(links)) if "tied" in kind else 3 * random.random(len(links))
    links["toll"] = toll
    if "two_way" in kind:
        links = links[links.from_node != links.to_node].iloc[: nodes * 3 // 2]
    if most_links:
        links = links.sample(min(most_links, len(links)), random_state=seed)
    if "turns" in kind:
        turns = random_turns(seed, links, tied="tied" in kind)
        turns["via_node"] = links.set_index("link_id").to_node[turns.from_link].to_numpy()
    zones = np.unique(links.from_node)[: min(3, nodes // 4)].tolist() if "zones" in kind else ()
    return Case(links, zones, turns, "two_way" in kind)


def tiny_case(kind, seed):
    """Few enough paths to list them all."""
    if "turns" in kind:
        return random_case(kind, seed, 4, 4 if "two_way" in kind else 9 + 3 * ("zones" in kind))
    return random_case(kind, seed, 8)


@cache
def borlange_case(data):
    return Case(pd.read_csv(data / "borlange" / "links.csv"))


def motorway(seed, length=60):
    """Make a long cheap path beside a tangle of one-way streets, so that detours nearly tie."""
    random = np.random.default_rng(seed)
    street = length + 1 + np.arange(length + 1)
    rows = [(node, node + 1, 1.0) for node in range(length)]
    for node in range(length):
        rows.append((street[node], street[node + 1], 1 + 0.05 * random.random()))
        rows.append((node, street[node], 5 + random.random()))
        rows.append((street[node + 1], node + 1, 5 + random.random()))
        rows.append((street[node], street[random.integers(length)], length * (1 + random.random())))
    return Case(links_of(*((link, *row) for link, row in enumerate(rows))))
