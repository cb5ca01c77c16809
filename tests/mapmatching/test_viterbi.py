"""The decoded places beside every other choice of them, scored with Shapely and networkx."""

from itertools import pairwise, product

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import routechoice as rc
from routechoice.mapmatching.decoding import Matcher
from routechoice.mapmatching.road_map import road_map
from routechoice.search.matching.transitions import STARTS
from routechoice.search.matching.viterbi import Observations, Tolerances

LIMITS = Tolerances(
    sigma=12.0,
    tail=6.0,
    radius=45.0,
    end_reach=np.inf,
    return_cost=400.0,
    turning_cost=150.0,
    detour_speed=1e6,
    leeway=0.0,
    skip_beam=1e6,
)
COUNT = 4


def random_town(rng):
    """Crooked blocks, with one-way streets and banned turns."""
    places = 1000 + 110 * np.array(list(product(range(3), repeat=2))) + rng.normal(0, 15, (9, 2))
    ends = [(n, n + 1) for n in range(9) if n % 3 < 2] + [(n, n + 3) for n in range(6)]
    ends = np.array([rng.permutation(pair) for pair in ends])
    links = gpd.GeoDataFrame(
        {"link_id": range(12), "from_node": ends[:, 0], "to_node": ends[:, 1], "time": 1.0},
        geometry=shapely.linestrings(places[ends]),
    ).assign(both=rng.random(12) < 0.5)
    pairs = links.merge(links, left_on="to_node", right_on="from_node")[:3]
    turns = pd.DataFrame({"from_link": pairs["link_id_x"], "to_link": pairs["link_id_y"]})
    return rc.read_network(links, cost="time", two_way="both", turns=turns.assign(banned=True))


def misfit(distance):
    return 3.5 * np.log1p((distance / LIMITS.sigma) ** 2 / 6)


class Oracle:
    def __init__(self, lines, graph, seen):
        self.lines, self.graph, self.seen = lines, graph, seen
        self.points = shapely.points(seen.x, seen.y)
        self.turns = nx.DiGraph()
        self.turns.add_nodes_from(range(len(lines)))
        for link, line in enumerate(lines):
            for turn in range(graph.first[link], graph.first[link + 1]):
                self.turns.add_edge(
                    link, graph.onto[turn], weight=line.length + graph.turn_cost[turn]
                )
        self.between = dict(nx.all_pairs_dijkstra_path_length(self.turns))

    def candidates(self, point):
        """Return each near link, with the offset on it and the cost of the point's distance."""
        found = []
        for link, line in enumerate(self.lines):
            if (distance := line.distance(self.points[point])) <= LIMITS.radius:
                heading = np.array([self.seen.east[point], self.seen.north[point]])
                along = np.diff(line.coords, axis=0)[0] / line.length
                cost = self.seen.weight[point] * misfit(distance)
                cost += np.hypot(*heading) - heading @ along
                found.append((link, line.project(self.points[point]), cost))
        return found

    def drive(self, link, offset, place, point):
        ways = [
            arc["weight"] - offset + self.between[onto].get(place[0], np.inf) + place[1]
            for onto, arc in self.turns[link].items()
        ]
        if link == place[0] and (back := offset - place[1]) <= 2 * LIMITS.radius:
            ways.append(abs(back) + (back > 0) * self.seen.weight[point] * misfit(back))
        return min(ways, default=np.inf)

    def score(self, places, steps):
        """``places`` has ``None`` for a point that is left out."""
        seen = self.seen
        used = [point for point, place in enumerate(places) if place]
        total = sum(it[2] if it else skip for it, skip in zip(places, seen.skip_cost, strict=True))
        total += seen.travelled[-1] - (
            seen.travelled[used[-1]] - seen.travelled[used[0]] if used else 0
        )
        for one, other in pairwise(used):
            key = one, other, places[one], places[other]
            if key not in steps:
                link, offset, _ = places[one]
                ways = [
                    self.drive(link, offset, places[other], other),
                    seen.travelled[other] - seen.travelled[one] + seen.break_cost[other],
                ]
                if (back := self.graph.back[link]) >= 0:
                    turned = self.drive(
                        back, self.lines[link].length - offset, places[other], other
                    )
                    ways.append(LIMITS.turning_cost + turned)
                steps[key] = min(ways)
            total += steps[key]
        return total


@pytest.mark.parametrize("seed", range(25))
def test_the_decoded_places_are_the_best_by_enumeration(seed):
    rng = np.random.default_rng(seed)
    network = random_town(rng)
    roads = road_map(network)
    lines = network.lines()[roads.direction]
    on_roads = shapely.line_interpolate_point(
        rng.choice(lines, COUNT), rng.random(COUNT), normalized=True
    )
    x, y = (shapely.get_coordinates(on_roads) + rng.normal(0, 8, (COUNT, 2))).T.copy()
    seen = Observations(
        x,
        y,
        time=5.0 * np.arange(COUNT),
        travelled=np.append(0, np.hypot(np.diff(x), np.diff(y)).cumsum()),
        weight=rng.uniform(5, 40, COUNT),
        east=rng.normal(0, 10, COUNT),
        north=rng.normal(0, 10, COUNT),
        skip_cost=rng.uniform(100, 700, COUNT),
        break_cost=rng.uniform(100, 700, COUNT),
        beam=np.full(COUNT, 1e6),
    )
    decoded, route = Matcher(roads.roads).decode(seen, np.array([0, COUNT]), LIMITS)

    oracle = Oracle(lines, roads.roads.graph, seen)
    choices = [[None, *oracle.candidates(point)] for point in range(COUNT)]
    steps = {}
    best = min(oracle.score(places, steps) for places in product(*choices))
    links = np.where(decoded.segment < 0, -1, roads.roads.grid.link[decoded.segment])
    chosen = [
        next((it for it in each[1:] if it[0] == link), None)
        for each, link in zip(choices, links, strict=True)
    ]
    assert oracle.score(chosen, steps) == pytest.approx(best, abs=0.01)
    is_placed = links >= 0
    assert list(route[decoded.step[is_placed]]) == list(links[is_placed])
    starts = decoded.step[is_placed & (decoded.move == STARTS)]
    for step in set(range(len(route))) - set(starts):
        assert oracle.turns.has_edge(route[step - 1], route[step])
