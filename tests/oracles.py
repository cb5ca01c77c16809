"""Brute force from the definitions, in plain Python and networkx."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, pairwise
from math import inf

import networkx as nx
import pandas as pd


@dataclass(frozen=True)
class Arc:
    tail: object
    head: object
    weight: float
    cost: float
    link: object = None


class Driver:
    """Prices lists of links by the tables of links and turns alone, without any search graph."""

    def __init__(self, ways, penalties, banned_paths=()):
        """Take ``{(link, from_node): (to_node, cost)}``, and turns that cost inf where banned."""
        self.ways, self.penalties, self.banned_paths = ways, penalties, set(banned_paths)

    @classmethod
    def of_network(cls, network):
        table = network.directions.to_frame()
        ways = list(zip(table.link_id, table.from_node, strict=True))
        ends = dict(zip(ways, zip(table.to_node, network.cost, strict=True), strict=True))
        if (turns := network.turns) is None:
            return cls(ends, {})
        penalties = {
            (ways[before], ways[after]): inf if banned else penalty
            for before, after, banned, penalty in zip(*turns[:4], strict=True)
        }
        return cls(ends, penalties, [tuple(ways[at] for at in path) for path in turns.banned_paths])

    def cost(self, ways):
        runs = (tuple(ways[at : at + size]) for size in range(3, 7) for at in range(len(ways)))
        if self.banned_paths and not self.banned_paths.isdisjoint(runs):
            return inf
        turning = sum(self.penalties.get(turn, 0) for turn in pairwise(ways))
        return turning + sum(self.ways[way][1] for way in ways)

    def drive(self, origin, links):
        ways, nodes = [], [origin]
        for link in links:
            ways.append((link, nodes[-1]))
            nodes.append(self.ways[ways[-1]][0])
        return ways, nodes

    def has_needless_loop(self, origin, links):
        """Cut out each loop in turn, and see whether the route gets no dearer."""
        ways, nodes = self.drive(origin, links)
        return len(set(nodes)) < len(nodes) and any(
            self.cost(ways[:start] + ways[stop:]) <= self.cost(ways) + 1e-9
            for start, stop in combinations(range(len(nodes)), 2)
            if nodes[start] == nodes[stop]
        )


class Oracle:
    """Single-via routes, found by trying every via node and every subpath."""

    def __init__(
        self,
        arcs,
        source=lambda node: node,
        target=lambda node: node,
        is_via=lambda _: True,
        driver=None,
    ):
        self.source, self.target, self.is_via = source, target, is_via
        self.driver = driver
        self.graph = nx.DiGraph()
        for arc in sorted(arcs, key=lambda arc: -arc.weight):
            if arc.tail != arc.head:
                self.graph.add_edge(arc.tail, arc.head, weight=arc.weight, arc=arc)
        self.tree_from = cache(lambda node: nx.single_source_dijkstra(self.graph, node))
        self.tree_into = cache(
            lambda node: nx.single_source_dijkstra(self.graph.reverse(False), node)
        )
        self.distances = cache(lambda node: nx.single_source_dijkstra_path_length(self.graph, node))

    @classmethod
    def of_links(cls, links, zones=()):
        """Take one-way links whose costs do not tie."""

        def target(node):
            return ("end", node) if node in zones else node

        rows = links[links.from_node != links.to_node].itertuples()
        return cls(
            [Arc(r.from_node, target(r.to_node), r.time, r.time, r.link_id) for r in rows],
            target=target,
        )

    @classmethod
    def of_turns(cls, links, turns, zones=()):
        """Take the graph of links. A turn is two arcs, so that a link's cost can be inner."""
        listed = {(turn.from_link, turn.to_link): turn for turn in turns.itertuples()}
        arcs = []
        for link in links.itertuples():
            entry, end = ("in", link.link_id), ("out", link.link_id)
            arcs += [
                Arc(entry, end, link.time, link.time, link.link_id),
                Arc(("from", link.from_node), entry, 0, 0),
                Arc(end, ("to", link.to_node), 0, 0),
            ]
            for onto in links.link_id[links.from_node == link.to_node]:
                turn = listed.get((link.link_id, onto))
                if link.to_node not in zones and not (turn and turn.banned):
                    penalty = turn.penalty if turn else 0
                    arcs.append(Arc(end, ("in", onto), penalty, penalty))
        ways = {(r.link_id, r.from_node): (r.to_node, r.time) for r in links.itertuples()}
        way = {way[0]: way for way in ways}
        penalties = {
            (way[before], way[after]): inf if turn.banned else turn.penalty
            for (before, after), turn in listed.items()
        }
        return cls(
            arcs,
            lambda node: ("from", node),
            lambda node: ("to", node),
            lambda node: node[0] == "in",
            Driver(ways, penalties),
        )

    @classmethod
    def of_network(cls, network):
        """Take the network's own tie-broken weights, for costs that tie."""
        mapping, directions = network.mapping, network.directions
        graph, ids = mapping.graph, [*directions.link_ids[directions.link], None]
        columns = graph.tail, graph.head, graph.weight, graph.cost
        rows = zip(*(column.tolist() for column in columns), mapping.direction, strict=True)
        arcs = [
            Arc(a, b, weight, cost / 10**mapping.decimals, ids[way])
            for a, b, weight, cost, way in rows
        ]
        return cls(
            arcs,
            lambda node: int(mapping.source[network.nodes.get_loc(node)]),
            lambda node: int(mapping.target[network.nodes.get_loc(node)]),
            lambda node: graph.is_via[node],
            Driver.of_network(network),
        )

    def _arcs(self, nodes):
        return [self.graph.edges[ends]["arc"] for ends in pairwise(nodes)]

    def _local_optimality(self, nodes):
        arcs = self._arcs(nodes)
        least = whole = sum(arc.cost for arc in arcs)
        for start in range(len(arcs)):
            weight, distances = 0, self.distances(nodes[start])
            for stop in range(start, len(arcs)):
                weight += arcs[stop].weight
                if distances[nodes[stop + 1]] < weight:
                    least = min(least, sum(arc.cost for arc in arcs[start + 1 : stop]))
                    break
        return least / whole if whole else 1.0

    def via_paths(self, origin, destination, beta, loops):
        """Return a row for each distinct via-path within ``beta``, lightest first."""
        source, target = self.source(origin), self.target(destination)
        if (
            origin == destination
            or source not in self.graph
            or target not in self.tree_from(source)[1]
        ):
            return []
        ahead, behind = self.tree_from(source)[1], self.tree_into(target)[1]
        vias = {}
        for via in ahead.keys() & behind.keys():
            vias.setdefault((*ahead[via], *behind[via][-2::-1]), []).append(via)
        least, rows = sum(arc.cost for arc in self._arcs(ahead[target])), []
        for nodes, plateau in vias.items():
            arcs, is_shortest = self._arcs(nodes), list(nodes) == ahead[target]
            cost = sum(arc.cost for arc in arcs)
            if not is_shortest and (least == 0 or cost > beta * least * (1 + 1e-9)):
                continue
            if not loops and len(set(nodes)) < len(nodes):
                continue
            links = [arc.link for arc in arcs if arc.link is not None]
            if not loops and self.driver and self.driver.has_needless_loop(origin, links):
                continue
            places = sorted(len(ahead[via]) - 1 for via in plateau)
            on_plateau = sum(arc.cost for arc in arcs[places[0] : places[-1]])
            rows.append(
                {
                    "origin": origin,
                    "destination": destination,
                    "links": links,
                    "weight": sum(arc.weight for arc in arcs),
                    "cost": cost,
                    "stretch": cost / least if least else 1.0,
                    "local_optimality": self._local_optimality(nodes),
                    "plateau_share": on_plateau / cost if cost else 1.0,
                    "via_node_share": sum(map(self.is_via, plateau)) / sum(map(self.is_via, nodes)),
                }
            )
        return sorted(rows, key=lambda row: row["weight"])

    def revc(self, pairs, settings):
        rows = [
            row for pair in pairs for row in self.via_paths(*pair, settings.beta, settings.loops)
        ]
        return [row for row in rows if row["local_optimality"] >= settings.alpha * (1 - 1e-9)]

    def cvp(self, pairs, settings):
        sign, kept = 1 if settings.rank_by == "cost" else -1, []
        for pair in pairs:
            rows = self.via_paths(*pair, settings.beta, settings.loops)
            rows = [
                row
                for row in rows
                if row["plateau_share"] >= settings.min_plateau_share * (1 - 1e-9)
            ]
            kept += sorted(rows, key=lambda row: round(sign * row[settings.rank_by], 11))[
                : settings.k
            ]
        return kept


def assert_same_routes(routes, expected):
    """Compare a choice set with an oracle's rows: the links, and every figure that it reports."""
    found = routes.to_frame().drop(columns="route_id")

    def ordered(frame):
        frame = frame.assign(links=[str(list(links)) for links in frame.links])
        return frame.sort_values(["origin", "destination", "links"], ignore_index=True)

    expected = pd.DataFrame(expected, columns=found.columns)
    pd.testing.assert_frame_equal(
        ordered(found), ordered(expected), check_dtype=False, rtol=1e-7, atol=1e-9
    )
