"""The logit on all routes by dense algebra and by enumeration, on small random towns."""

from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
import pandas as pd

import routechoice as rc

TERMS = ["cost", "scenery", "signal", "link_count"]
COEFFICIENTS = np.array([-0.7, 0.2, -0.4, -1.3])
MODEL = rc.Logit([], fixed=dict(zip(TERMS, COEFFICIENTS, strict=True)))


@dataclass
class Town:
    """Link ``k`` is row ``k`` of the links, and direction ``k`` of the network."""

    links: pd.DataFrame
    turns: pd.DataFrame
    zones: list
    banned_paths: tuple
    u_turns: bool

    def __post_init__(self):
        self.tail, self.head = self.links["from_node"].tolist(), self.links["to_node"].tolist()
        self.nodes = sorted({*self.tail, *self.head})
        self.turn = {(row.from_link, row.to_link): row for row in self.turns.itertuples()}
        self.of_link = self.links[["time", "scenery"]].assign(signal=0.0, count=1.0).to_numpy()

    @property
    def routes(self):
        return rc.AllRoutes(u_turns=self.u_turns)

    def network(self):
        zones = {"zones": self.zones} if self.zones else {}
        network = rc.read_network(self.links, cost="time", turns=self.turns, **zones)
        assert network.directions.link.tolist() == list(range(len(self.links)))
        return replace(network, turns=network.turns._replace(banned_paths=self.banned_paths))

    def next_links(self, path):
        last = path[-1]
        return [
            link
            for link in range(len(self.links))
            if self.tail[link] == self.head[last]
            and self.head[last] not in self.zones
            and not self.turn[last, link].banned
            and (self.u_turns or self.head[link] != self.tail[last] or link == last)
            and (*path[-2:], link) not in self.banned_paths
        ]

    def step(self, last, link):
        """The terms of driving a link, after another or at the start."""
        if last is None:
            return self.of_link[link]
        turn = self.turn[last, link]
        return self.of_link[link] + [turn.penalty, 0, turn.signal, 0]

    def terms(self, path):
        return sum(self.step(*turn) for turn in pairwise([None, *path]))

    def every_route(self, origin, destination):
        """It ends only where there is no cycle."""
        waiting = [(link,) for link, tail in enumerate(self.tail) if tail == origin]
        while waiting:
            path = waiting.pop()
            waiting += [(*path, link) for link in self.next_links(path)]
            if self.head[path[-1]] == destination:
                yield path


def random_town(seed, *, cycles=True):
    """Seven nodes, with parallel links, a loop link, zones, bans and banned runs of three."""
    rng = np.random.default_rng(seed)
    ends = [pair for pair in product(range(7), repeat=2) if pair[0] < pair[1]]
    ends = [ends[at] for at in rng.integers(len(ends), size=12 if cycles else 18)]
    if cycles:
        ends += [pair[::-1] for pair in ends[:8]] + [(ends[0][1], ends[0][1])]
    links = pd.DataFrame(ends, columns=["from_node", "to_node"]).rename_axis("link_id")
    links = links.reset_index().assign(time=rng.integers(0, 20, len(ends)) / 10)
    links["scenery"] = rng.integers(-2, 3, len(ends)) / 2
    pairs = [(a, b) for a, b in product(range(len(ends)), repeat=2) if ends[a][1] == ends[b][0]]
    turns = pd.DataFrame(pairs, columns=["from_link", "to_link"])
    turns["banned"] = rng.random(len(pairs)) < 0.15 * (seed % 2)
    turns["penalty"] = rng.integers(0, 3, len(pairs)) / 4
    turns["signal"] = rng.integers(0, 2, len(pairs)) * 1.0
    runs = [(a, b, d) for (a, b), (c, d) in product(pairs, pairs) if b == c]
    banned_paths = tuple(run for run in runs if rng.random() < 0.1 * (seed % 2))
    zones = [ends[1][0], ends[2][1]] if seed % 3 else []
    return Town(links, turns, sorted(set(zones)), banned_paths, u_turns=seed % 4 < 2)


class Dense:
    """G = (I - M)⁻¹ over states that remember the last two links. It takes complex values."""

    def __init__(self, town, coefficients=COEFFICIENTS, marks=None):
        """``marks`` multiplies the weight of each link, so that derivatives count its passes."""
        self.town = town
        count = len(town.links)
        marks = np.ones(count) if marks is None else marks
        self.states = [(link,) for link in range(count)] + list(town.turn)
        place = {state: at for at, state in enumerate(self.states)}
        self.link = np.array([state[-1] for state in self.states])
        self.M = np.zeros((len(place), len(place)), np.result_type(coefficients, marks))
        for state in self.states:
            for link in town.next_links(state):
                weight = np.exp(town.step(state[-1], link) @ coefficients) * marks[link]
                self.M[place[state], place[state[-1], link]] = weight
        self.G = np.linalg.inv(np.eye(len(place)) - self.M)
        self.first = np.exp(town.of_link @ coefficients) * marks

    def onward(self, destination):
        return self.G @ (np.array(self.town.head)[self.link] == destination)

    def outward(self, origin):
        return (self.first * (np.array(self.town.tail) == origin)) @ self.G[: len(self.first)]

    def total(self, origin, destination):
        return self.outward(origin) @ (np.array(self.town.head)[self.link] == destination)

    def passes(self, origin, destination):
        """The expected passes of each link."""
        by_state = self.outward(origin) * self.onward(destination)
        members = self.link == np.arange(len(self.first))[:, None]
        return members @ by_state / self.total(origin, destination)

    def pairs(self):
        ends = product(self.town.nodes, repeat=2)
        return [pair for pair in ends if pair[0] != pair[1] and self.total(*pair) > 1e-13]

    def log_probability(self, path, coefficients):
        """Given the first link."""
        utility = (self.town.terms(path) - self.town.of_link[path[0]]) @ coefficients
        return utility - np.log(self.onward(self.town.head[path[-1]])[path[0]])

    def draw(self, origin, destination, rng):
        onward = self.onward(destination).clip(min=0)
        onward[onward < 1e-13] = 0
        weights = np.zeros(len(onward) + 1)
        weights[: len(self.first)] = self.first * (np.array(self.town.tail) == origin)
        path = []
        while True:
            chances = weights * np.append(onward, 1.0)
            state = rng.choice(len(chances), p=chances / chances.sum())
            if state == len(onward):
                return path
            path.append(int(self.link[state]))
            weights = np.append(self.M[state], self.town.head[path[-1]] == destination)


def complex_step(function, coefficients=COEFFICIENTS):
    """Return the derivatives by each coefficient, exact to rounding (Squire and Trapp, 1998)."""
    steps = 1e-30j * np.eye(len(coefficients))
    return np.array([np.imag(function(coefficients + step)) / 1e-30 for step in steps])


def trips_of(paths):
    rows = [(trip, seq, link) for trip, path in enumerate(paths) for seq, link in enumerate(path)]
    return pd.DataFrame(rows, columns=["trip_id", "seq", "link_id"])
