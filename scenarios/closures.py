"""Closes 60 random used roads in Andorra, one at a time, and counts who seems better off.

python scenarios/closures.py
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import routechoice as rc

CLOSURES, PLACES = 60, 12
GENERATOR = rc.REVC(0.1, 1.5)
MODELS = {
    "Multinomial": rc.Logit([], fixed={"time": -0.5}),
    "Path size": rc.Logit([], fixed={"time": -0.5, "log_path_size": 1.0}),
}


def andorra(random: np.random.Generator) -> rc.Scenario:
    """Return real roads, with a made-up demand of ten trips between any two of some nodes."""
    source = next((Path(os.environ["ROUTECHOICE_DATA"]) / "osm").glob("andorra*"))
    network = rc.read_network(source, cost="time")
    places = random.choice(network.nodes, PLACES, replace=False)
    pairs = pd.MultiIndex.from_product([places, places], names=["origin", "destination"])
    return rc.Scenario(network, demand=rc.read_demand(pairs.to_frame(index=False).assign(trips=10)))


def main() -> None:
    warnings.simplefilter("ignore", rc.RouteChoiceWarning)
    random = np.random.default_rng(0)
    scenario = andorra(random)
    routes = rc.generate(scenario, GENERATOR)
    used = rc.assign(scenario, routes, MODELS["Multinomial"]).links.query("flow > 1")["link_id"]
    closures = random.choice(used.unique(), CLOSURES, replace=False).tolist()
    same = {"time": scenario.network.links.set_index("link_id")["time"][closures[:1]].to_dict()}
    for name, model in MODELS.items():
        results = (
            rc.what_if(scenario, GENERATOR, model, close=link, routes=routes) for link in closures
        )
        gains = np.array([result.pairs["logsum_change"].max() for result in results])
        nothing = rc.what_if(scenario, GENERATOR, model, change=same, routes=routes).benefit
        print(f"{name}: {(gains > 0).sum()} of {CLOSURES} closures leave a pair better off")
        print(f"{name}: an edit that changes nothing has a benefit of {nothing}")


if __name__ == "__main__":
    main()
