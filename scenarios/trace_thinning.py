"""How sparse GPS points shift a fitted model. The roads are Coquimbo's; the traces are simulated.

Run it as ``python scenarios/trace_thinning.py``, from a checkout.
"""

import runpy
import warnings
from pathlib import Path

import numpy as np

import routechoice as rc

ROOT = Path(__file__).parents[1]
TRUTH = {"time": -0.6, "log_path_size": 1.0}
GENERATOR = rc.REVC(0.1, 1.5)
PAIRS, TRIPS, ERROR = 30, 1500, 5.0


def main() -> None:
    warnings.simplefilter("ignore", rc.RouteChoiceWarning)
    simulator = runpy.run_path(str(ROOT / "tests" / "simulated_traces.py"))
    folder = ROOT / "data" / "coquimbo"
    network = rc.read_network(
        folder / "links.parquet", cost="time", two_way="two_way", zones=folder / "zones.csv"
    )
    # Vehicles start and end on roads: at the far ends of the zones' connectors.
    ends = network.links[["from_node", "to_node"]]
    gates = np.setdiff1d(ends[ends.isin(network.zones).any(axis=1)], network.zones)
    pairs = np.random.default_rng(0).choice(gates, (PAIRS, 2), replace=False)
    routes = rc.generate(rc.Scenario(network, pairs=pairs.tolist()), GENERATOR)
    driven = simulator["choose_routes"](network, routes, TRUTH, TRIPS)
    kilometres = sum(network.values("length")[route].sum() for route in driven)
    print(f"True: {TRUTH}")
    for every in 5, 15, 30, 60, 120:
        points = simulator["drive"](network, driven, every=every, error=ERROR)
        trips = rc.match_traces(network, rc.read_traces(points)).trips
        length = trips.to_frame()[["link_id"]].merge(network.links)["length"].sum()
        scenario = rc.Scenario(network, trips=trips)
        found = rc.generate(scenario, GENERATOR)
        fit = rc.fit(scenario, found, rc.Logit(list(TRUTH)))
        shown = [
            f"{term} {fit.params[term]:.2f} ({lower:.2f} to {upper:.2f})"
            for term, (lower, upper) in fit.conf_int().iterrows()
        ]
        # The truth has no taste for short routes beyond their time. Here, one may show.
        wider = rc.fit(scenario, found, rc.Logit([*TRUTH, "length"]))
        lower, upper = wider.conf_int().loc["length"]
        shown.append(f"a km {wider.params['length']:.2f} ({lower:.2f} to {upper:.2f})")
        exact = rc.coverage(scenario, found, overlap=1)
        print(f"{every} s:", *shown, f"length {length / kilometres - 1:+.1%}, listed {exact:.0%}")


if __name__ == "__main__":
    main()
