"""How near ``estimate_demand`` comes to a published matrix, from a simulated survey and counts.

    python scenarios/matrix_accuracy.py [anaheim winnipeg prior wardrop delay chicago] [--seeds 10]

The TNTP files are in ROUTECHOICE_DATA/tntp. Their demand is the truth, which no gravity model of
ours made, and the estimate is for all pairs of zones. Stations stand on random links among the
busiest 15%, connectors aside, and interview 10% of those who pass. Twice as many other such links
have a count, which is Poisson about the flow. The link error is on the busy links that are left.
"""

import argparse
import os
import resource
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

import routechoice as rc
from routechoice.network.link_sets import is_connector

COST = "free_flow_time"
MODEL = rc.Logit([], fixed={COST: -0.6, "log_path_size": 1.0})
DELAY = rc.BPR(COST, capacity="capacity", alpha="b", beta="power")
RATE = 0.1
PAIR = ["origin", "destination"]
LINK = ["link_id", "from_node"]


@dataclass
class World:
    """The true trips and flows, and the routes that the estimate is given."""

    everyone: rc.Scenario
    routes: rc.ChoiceSet
    truth: rc.Assignment
    busy: float = 0.15
    """The share of the links, from the busiest, on which sites may lie."""

    @classmethod
    def read(cls, name: str, *, wardrop: bool = False, busy: float = busy) -> "World":
        folder = Path(os.environ["ROUTECHOICE_DATA"]) / "tntp"
        network = rc.read_network(folder / f"{name}_net.tntp", cost=COST)
        demand = rc.read_demand(next(folder.glob(f"{name}_trips.tntp*")))
        zones = network.zones if len(network.zones) else demand.to_frame()["origin"].unique()
        everyone = rc.Scenario(network, origins=zones, destinations=zones, demand=demand)
        found = rc.generate(everyone, rc.CVP(k=5, beta=1.5))
        truth = rc.equilibrium(everyone, DELAY) if wardrop else rc.assign(everyone, found, MODEL)
        return cls(everyone, found, truth, busy)

    @property
    def trips(self) -> np.ndarray:
        """Of each pair. Those within a zone use no road, and are left out."""
        pairs = self.everyone.pairs
        trips = pairs.merge(self.everyone.demand.to_frame(), how="left")["trips"].fillna(0)
        return (trips * (pairs["origin"] != pairs["destination"])).to_numpy()

    def busy_links(self, random: np.random.Generator) -> np.ndarray:
        flow = np.where(is_connector(self.everyone.network), 0, self.truth.flow)
        return random.permutation(np.flatnonzero(flow > np.quantile(flow[flow > 0], 1 - self.busy)))

    def counts(self, links: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
        counted = self.truth.links.iloc[links]
        return counted[LINK].assign(count=random.poisson(counted["flow"]))

    def survey(self, links: np.ndarray, random: np.random.Generator) -> rc.Survey:
        """Each route carries whole travellers, who may be stopped at every station they pass."""
        ((choice, trips),) = self.truth.by_route()
        station = np.arange(len(links))
        sites = csr_array(
            (np.ones(len(links)), (links, station)), (len(self.truth.flow), len(links))
        )
        route, at = choice.incidence(sites).nonzero()
        travellers = np.floor(trips + random.random(len(trips))).astype(int)
        keys = choice.routes.od_key_of_route[route]
        rows = self.everyone.network.directions.pair_frame(keys)[PAIR]
        rows = rows.assign(station_id=at, count=random.binomial(travellers[route], RATE))
        stations = self.truth.links.iloc[links][LINK].assign(station_id=station, expansion=1 / RATE)
        return rc.read_survey(rows[rows["count"] > 0], stations=stations)

    def scenario(self, **given: object) -> rc.Scenario:
        return rc.Scenario(self.everyone.network, pairs=self.everyone.pairs, **given)

    def scores(self, flows: rc.Assignment, links: np.ndarray) -> dict[str, float]:
        """Score a loaded matrix: its cells, and its flows on some links."""
        trips = self.everyone.pairs.merge(flows.pairs, how="left")["trips"].fillna(0).to_numpy()
        truth, flow = self.trips, self.truth.flow[links]
        return {
            "common part": 2 * np.minimum(trips, truth).sum() / (trips + truth).sum(),
            "total": trips.sum() / truth.sum(),
            "link error": np.sqrt(((flows.flow[links] - flow) ** 2).mean()) / flow.mean(),
        }

    def coverage(self, estimate: rc.DemandEstimate) -> dict[str, float]:
        cells = estimate.to_frame().assign(truth=self.trips)
        cells = cells[cells["origin"] != cells["destination"]]
        is_covered = cells["truth"].between(cells["lower"], cells["upper"])
        zones = estimate.zones.set_index("zone")
        by_zone = [
            cells.groupby(role)["truth"]
            .sum()
            .between(zones[f"{total}_lower"], zones[f"{total}_upper"])
            for role, total in zip(PAIR, ("productions", "attractions"), strict=True)
        ]
        total = estimate.totals.iloc[-1]
        return {
            "cells covered": is_covered.mean(),
            "... that pass no station": is_covered[cells["basis"] != "interviews"].mean(),
            "... that have trips": is_covered[cells["truth"] > 0].mean(),
            "zone totals covered": pd.concat(by_zone).mean(),
            "total covered": float(total["lower"] <= self.trips.sum() <= total["upper"]),
            "held-out error": estimate.held_out_error,
        }


def survey_trial(
    world: World, stations: int, seed: int, delay: rc.BPR | None = None
) -> pd.DataFrame:
    """Estimate from a survey and counts, beside dividing interviews by their chance."""
    random = np.random.default_rng(seed)
    surveyed, counted, others = np.split(world.busy_links(random), [stations, 3 * stations])
    scenario = world.scenario(survey=world.survey(surveyed, random))
    counts = world.counts(counted, random)
    given = (world.routes, MODEL) if delay is None else (None, None)
    estimate = rc.estimate_demand(scenario, *given, counts=counts, delay=delay)
    if delay is None:
        flows = rc.assign(estimate.scenario, world.routes, MODEL)
    else:
        flows = rc.equilibrium(estimate.scenario, delay)
    division = world.scores(rc.assign(scenario, world.routes, MODEL), others)
    scores = world.scores(flows, others) | world.coverage(estimate)
    return pd.DataFrame({"estimate": scores, "division": division})


def prior_trial(world: World, counts: int, seed: int) -> pd.DataFrame:
    """Estimate from counts and a prior whose cells have log-normal errors of 30%."""
    random = np.random.default_rng(seed)
    counted, others = np.split(world.busy_links(random), [counts])
    noise = random.lognormal(-(0.3**2) / 2, 0.3, len(world.trips))
    scenario = world.scenario(
        demand=rc.read_demand(world.everyone.pairs.assign(trips=world.trips * noise))
    )
    estimate = rc.estimate_demand(
        scenario, world.routes, MODEL, counts=world.counts(counted, random)
    )
    after, before = (rc.assign(each, world.routes, MODEL) for each in (estimate.scenario, scenario))
    scores = world.scores(after, others) | world.coverage(estimate)
    return pd.DataFrame({"estimate": scores, "prior": world.scores(before, others)})


def show(title: str, trials: list[pd.DataFrame]) -> None:
    mean = pd.concat(trials).groupby(level=0, sort=False).mean()
    print(
        f"\n{title} (simulated; mean of {len(trials)})\n{mean.round(4).to_string(na_rep='')}",
        flush=True,
    )


def time_chicago(seed: int) -> None:
    world, random = World.read("ChicagoSketch", busy=0.5), np.random.default_rng(seed)
    surveyed, counted, others = np.split(world.busy_links(random), [100, 600])
    scenario = world.scenario(survey=world.survey(surveyed, random))
    counts = world.counts(counted, random)
    began = time.process_time()
    estimate = rc.estimate_demand(scenario, world.routes, MODEL, counts=counts)
    seconds = time.process_time() - began
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    scores = world.scores(rc.assign(estimate.scenario, world.routes, MODEL), others)
    title = f"Chicago Sketch: {seconds:.0f} CPU seconds, {gigabytes:.2f} GB for the whole process"
    show(title, [pd.DataFrame({"estimate": scores | world.coverage(estimate)})])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["anaheim", "winnipeg", "prior", "wardrop"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--busy", type=float, default=World.busy, help="the share of links")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    warnings.simplefilter("ignore", rc.RouteChoiceWarning)
    for name, stations in (("Anaheim", 25), ("Winnipeg", 40)):
        if name.lower() in options.studies:
            world = World.read(name, busy=options.busy)
            show(f"{name}, {stations} stations", [survey_trial(world, stations, s) for s in seeds])
        if "prior" in options.studies:
            world = World.read(name, busy=options.busy)
            trials = [prior_trial(world, 2 * stations, seed) for seed in seeds]
            show(f"{name}, a prior and {2 * stations} counts", trials)
        if "wardrop" in options.studies:
            world = World.read(name, wardrop=True, busy=options.busy)
            trials = [survey_trial(world, stations, seed) for seed in seeds]
            show(f"{name}, Wardrop's drivers taken for a logit's", trials)
        if "delay" in options.studies:
            world = World.read(name, wardrop=True, busy=options.busy)
            trials = [survey_trial(world, stations, seed, DELAY) for seed in seeds]
            show(f"{name}, Wardrop's drivers, estimated with their delay", trials)
    if "chicago" in options.studies:
        time_chicago(options.first)


if __name__ == "__main__":
    main()
