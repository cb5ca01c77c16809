"""A small town whose true matrix is known, with a simulated survey and counts."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

import routechoice as rc

MODEL = rc.Logit([], fixed={"time": -1.0})
PAIR = ["origin", "destination"]
LINK = ["link_id", "from_node"]


def frame(rows, columns):
    return pd.DataFrame(rows, columns=columns.split())


def corridor(length=4, **options):
    """Nodes 1, 2, ... in a row, a minute apart. Link n leaves node n."""
    rows = [(n, n, n + 1, 1.0) for n in range(1, length)]
    return rc.read_network(frame(rows, "link_id from_node to_node time"), cost="time", **options)


def estimate(scenario, **options):
    return rc.estimate_demand(scenario, rc.generate(scenario, rc.CVP(k=4)), MODEL, **options)


def common_part(one, other):
    return 2 * np.minimum(one, other).sum() / (one + other).sum()


class Town:
    """A grid of 6 × 6 with 12 zones. Its trips are log-normal, and fall with crow-fly distance."""

    def __init__(self, seed=0):
        self.random = random = np.random.default_rng(seed)
        node = np.arange(36).reshape(6, 6)
        self.links = pd.DataFrame(
            {
                "link_id": np.arange(60),
                "from_node": np.append(node[:, :-1], node[:-1]),
                "to_node": np.append(node[:, 1:], node[1:]),
                "time": random.uniform(2, 5, 60),
            }
        )
        self.network = rc.read_network(self.links, cost="time", two_way=True)
        self.zones = np.sort(random.permutation(36)[:12])
        self.population = pd.Series(random.lognormal(0, 0.7, 12), self.zones)
        pairs = frame([(a, b) for a in self.zones for b in self.zones if a != b], " ".join(PAIR))
        one, other = pairs.to_numpy().T
        distance = np.hypot(one // 6 - other // 6, one % 6 - other % 6)
        sizes = self.population[one].to_numpy() * self.population[other].to_numpy()
        trips = 300 * sizes / distance * random.lognormal(0, 0.4, len(pairs))
        self.truth = pairs.assign(trips=trips)
        self.routes = rc.generate(self.scenario(), rc.CVP(k=4))
        self.flows = self.load(self.truth)

    def scenario(self, **given):
        return rc.Scenario(self.network, pairs=self.truth[PAIR], **given)

    def load(self, trips, routes=None, model=MODEL):
        scenario = self.scenario(demand=rc.read_demand(trips))
        return rc.assign(scenario, self.routes if routes is None else routes, model)

    def busy(self, count):
        return self.random.permutation(np.argsort(-self.flows.flow)[:60])[:count]

    def counts(self, links, flows=None):
        counted = (flows or self.flows).links.iloc[links]
        return counted[LINK].assign(count=self.random.poisson(counted["flow"]))

    def stations(self, links, **columns):
        return self.flows.links.iloc[links][LINK].assign(station_id=links, **columns)

    def interviews(self, links, flows=None, rate=0.1):
        at = np.arange(len(links))
        sites = csr_array((np.ones(len(at)), (links, at)), (len(self.flows.flow), len(at)))
        ((choice, trips),) = (flows or self.flows).by_pair()
        seen = self.random.poisson(rate * trips[:, None] * choice.expected_passes(sites).toarray())
        pair, station = seen.nonzero()
        rows = self.network.directions.pair_frame(choice.od_keys[pair])
        return rows.assign(station_id=links[station], count=seen[pair, station])

    def survey(self, links, flows=None):
        stations = self.stations(links, expansion=10)
        return rc.read_survey(self.interviews(links, flows), stations=stations)

    def prior(self, noise=0.3, factor=1.0):
        errors = self.random.lognormal(-(noise**2) / 2, noise, len(self.truth))
        return rc.read_demand(self.truth.assign(trips=self.truth["trips"] * errors * factor))

    def estimate(self, counts=None, zones=None, **given):
        scenario = self.scenario(**given)
        return rc.estimate_demand(scenario, self.routes, MODEL, counts=counts, zones=zones)

    def likeness(self, result):
        """The common part of the truth and of a demand, or of an estimate."""
        return common_part(result.to_frame()["trips"], self.truth["trips"])

    def totals(self):
        by_end = [self.truth.groupby(end)["trips"].sum().to_numpy() for end in PAIR]
        return frame(zip(self.zones, *by_end, strict=True), "zone_id productions attractions")
