"""Checks that the 95% intervals of a survey fit hold the true coefficients 95% of the time.

Run it as ``python scenarios/interval_coverage.py [SIMULATIONS]``. It fails if a share lies outside
92% to 98%. The town and its surveys are simulated.
"""

import sys

import numpy as np
import pandas as pd
from simulation import Truth, simulate, watch, with_probabilities

import routechoice as rc

COEFFICIENTS = {"time": -0.8, "log_path_size": 1.0}
SIDE, PAIRS, STATIONS = 8, 400, 24


def build_town(random: np.random.Generator) -> tuple[rc.Network, rc.ChoiceSet, Truth]:
    """Lay out a square of two-way streets, with demand between random junctions."""
    node = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    links = pd.DataFrame(
        {
            "from_node": np.append(node[:, :-1], node[:-1]),
            "to_node": np.append(node[:, 1:], node[1:]),
        }
    )
    links = links.assign(link_id=links.index, time=random.uniform(1, 3, len(links)))
    network = rc.read_network(links, cost="time", two_way=True)
    pairs = pd.DataFrame(random.choice(node.ravel(), (PAIRS, 2)), columns=["origin", "destination"])
    pairs = pairs.drop_duplicates().query("origin != destination")
    routes = rc.generate(rc.Scenario(network, pairs=pairs), rc.REVC(0.15, 1.5))
    demand = pairs.assign(trips=random.integers(10, 100, len(pairs)))
    stations = pd.DataFrame(
        {
            "station_id": range(STATIONS),
            "link_id": random.choice(len(links), STATIONS, replace=False),
            "shifts": random.integers(1, 5, STATIONS),
        }
    )
    table = with_probabilities(network, routes, demand, **COEFFICIENTS)
    return network, routes, watch(table, stations)


def main(simulations: int = 1000) -> None:
    random, true = np.random.default_rng(0), pd.Series(COEFFICIENTS)
    network, routes, truth = build_town(random)
    estimates, holds = [], []
    for _ in range(simulations):
        # A shift stops a fifth of the traffic, so many travellers are counted twice.
        counts = simulate(truth, per_shift=0.2, stray=0.002, random=random)
        scenario = rc.Scenario(network, survey=rc.read_survey(counts, stations=truth.stations))
        table = rc.fit(scenario, routes, rc.Logit(COEFFICIENTS)).to_frame().loc[true.index]
        estimates.append(table["estimate"])
        holds.append(true.between(table["lower"], table["upper"]))
    shares = pd.DataFrame(holds).mean()
    print(f"{simulations:,} simulated surveys")
    print(pd.DataFrame({"true": true, "mean": pd.DataFrame(estimates).mean(), "held": shares}))
    if not shares.between(0.92, 0.98).all():
        sys.exit("An interval does not hold the truth 92% to 98% of the time.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
