"""Path-size assignment of Borlänge's 100 × 100 pairs, generation included, beside AequilibraE's.

python -m benchmarks.assignment
"""

import numpy as np
import pandas as pd

import routechoice as rc

from .measure import Measured, data_folder, measure, median_of, show, show_ratio
from .peers import aequilibrae_route_choice

SIDE, ROUTES, REPEATS = 100, 5, 3
MODEL = rc.Logit([], fixed={"time": -1.0, "log_path_size": 1.0})
GENERATORS = {"CVP, 5 routes": rc.CVP(k=ROUTES), "REVC(0.2, 1.5)": rc.REVC(0.2, 1.5)}


def one_trip_each(links: pd.DataFrame) -> pd.DataFrame:
    ends = np.random.default_rng(0).choice(links["from_node"].unique(), (2, SIDE), replace=False)
    pairs = pd.MultiIndex.from_product(list(ends), names=["origin", "destination"])
    return pairs.to_frame(index=False).assign(trips=1.0)


def scenario_of(links: pd.DataFrame, demand: pd.DataFrame) -> rc.Scenario:
    return rc.Scenario(rc.read_network(links, cost="time"), demand=rc.read_demand(demand))


def ours(scenario: rc.Scenario, generator: rc.CVP | rc.REVC) -> Measured[rc.ChoiceSet]:
    def run() -> rc.Assignment:
        return rc.assign(scenario, rc.generate(scenario, generator, threads=2), MODEL)

    measured = measure(run)
    return Measured(measured.result.routes, *measured[1:])


def theirs(scenario: rc.Scenario, demand: pd.DataFrame) -> Measured[pd.DataFrame]:
    choice = aequilibrae_route_choice(scenario, max_routes=ROUTES)
    trips = demand.set_index(["origin", "destination"])
    choice.add_demand(trips.rename_axis(["origin id", "destination id"]))
    choice.prepare()

    def run() -> None:
        choice.execute(perform_assignment=True)
        choice.get_load_results()

    measured = measure(run)
    return Measured(choice.get_results(), *measured[1:])


def main() -> None:
    links = pd.read_csv(data_folder() / "borlange" / "links.csv")
    demand = one_trip_each(links)
    print(f"Borlänge, {SIDE} × {SIDE} pairs, two threads, from routes to link flows")
    peer = show("AequilibraE, BFS-LE, 5 routes", theirs(scenario_of(links, demand), demand))
    for name, generator in GENERATORS.items():
        ours(scenario_of(links, demand.head(SIDE)), generator)  # loads the kernels
        # Each trial reads the network again, so that none finds it prepared.
        own = median_of(REPEATS, lambda each=generator: ours(scenario_of(links, demand), each))
        show(name, own)
        show_ratio("times as fast, by the clock", peer.wall / own.wall, "5")
        show_ratio("times as fast, in CPU seconds", peer.cpu / own.cpu, "5")


if __name__ == "__main__":
    main()
