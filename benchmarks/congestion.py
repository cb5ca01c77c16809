"""Wardrop equilibrium beside pytraf and AequilibraE, and stochastic beside successive averages.

python -m benchmarks.congestion [CASE ...]
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import routechoice as rc

from .measure import Measured, data_folder, measure, median_of, show, show_ratio

DELAY = rc.BPR("time", capacity="capacity", alpha="b", beta="power")
COSTS = {"ChicagoSketch": {"time": 1, "length": 0.04, "toll": 0.02}}
# AequilibraE refuses links with no time.
LEAST_TIME = 1e-9


def tntp_file(name: str, part: str) -> Path:
    return next((data_folder() / "tntp").glob(f"{name}*_{part}.tntp*"))


def scenario_of(name: str) -> rc.Scenario:
    network = rc.read_network(tntp_file(name, "net"), cost=COSTS.get(name, "time"))
    return rc.Scenario(network, demand=rc.read_demand(tntp_file(name, "trips")))


def fixed_cost(scenario: rc.Scenario) -> np.ndarray:
    return scenario.network.cost - scenario.network.links["time"].to_numpy()


def objective(scenario: rc.Scenario, flow: np.ndarray) -> float:
    """Return Beckmann's objective, which shows that both sides have solved one problem."""
    links = scenario.network.links
    delay = links["time"] * links["b"] * (flow / links["capacity"]) ** links["power"]
    return float(flow @ (scenario.network.cost + delay / (links["power"] + 1)))


def ours(scenario: rc.Scenario, gap: float, threads: int, repeats: int = 3) -> Measured[Any]:
    rc.equilibrium(scenario_of("SiouxFalls"), DELAY)  # loads the kernels

    def trial() -> Measured[rc.Equilibrium]:
        return measure(lambda: rc.equilibrium(scenario, DELAY, gap=gap, threads=threads))

    own = show("routechoice", median_of(repeats, trial))
    flows = own.result
    print(f"    gap {flows.gap:.1e}, objective {objective(scenario, flows.flow):,.6f}")
    return own


def aequilibrae(scenario: rc.Scenario, classes: dict[str, tuple[float, Any]], gap: float) -> Any:
    """Set up ``bfw`` on two threads. A class has its passenger-car units and its fixed costs."""
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    links = pd.DataFrame(scenario.network.links).drop(columns="geometry", errors="ignore")
    links = links.rename(columns={"from_node": "a_node", "to_node": "b_node"})
    links = links.assign(direction=1, time=links["time"].clip(lower=LEAST_TIME))
    links["link_id"] = np.arange(len(links)) + 1
    links["power"] = links["power"].where(links["b"] > 0, 1)  # it refuses a power of 0
    demand = scenario.demand.to_frame()
    zones = np.arange(1, demand[["origin", "destination"]].max(axis=None) + 1)
    assignment = TrafficAssignment()
    for name, (pcu, fixed) in classes.items():
        graph = Graph()
        graph.network = links.assign(fixed=fixed)
        graph.prepare_graph(zones)
        graph.set_graph("time")
        graph.set_blocked_centroid_flows(len(scenario.network.zones) > 0)
        own = demand[demand["segment"] == name] if "segment" in demand else demand
        matrix = AequilibraeMatrix()
        matrix.create_empty(zones=len(zones), matrix_names=[name], memory_only=True)
        matrix.index[:] = zones
        matrix.matrices[:] = 0
        matrix.matrices[own["origin"] - 1, own["destination"] - 1, 0] = own["trips"]
        matrix.computational_view([name])
        travellers = TrafficClass(name, graph, matrix)
        travellers.set_pce(pcu)
        if np.any(fixed):
            travellers.set_fixed_cost("fixed")
        assignment.add_class(travellers)
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.max_iter, assignment.rgap_target = 20_000, gap
    assignment.set_cores(2)
    return assignment


def beside_pytraf() -> None:
    """Chicago Sketch to a gap of 1e-10, on one thread."""
    import gzip
    import tempfile

    import pytraf

    scenario = scenario_of("ChicagoSketch")
    network = pytraf.Network.from_tntp(str(tntp_file("ChicagoSketch", "net")))
    with tempfile.TemporaryDirectory() as folder:
        trips = Path(folder) / "trips.tntp"
        trips.write_bytes(gzip.decompress(tntp_file("ChicagoSketch", "trips").read_bytes()))
        demand = pytraf.Demand.from_tntp(network, str(trips))
    cars = pytraf.TrafficClass(demand, extra_link_cost=fixed_cost(scenario))
    peer = show(
        "pytraf", measure(lambda: network.assign([cars], gap=1e-10, max_iter=5000, threads=1))
    )
    flow = np.asarray(peer.result.links.flow)
    print(f"    gap {peer.result.relative_gap:.1e}, objective {objective(scenario, flow):,.6f}")
    show_ratio("times as fast, in CPU seconds", peer.cpu / ours(scenario, 1e-10, 1).cpu, "8")


def beside_aequilibrae() -> None:
    """Winnipeg and Chicago Sketch to a gap of 1e-6, on two threads."""
    for name in "Winnipeg", "ChicagoSketch":
        scenario = scenario_of(name)
        assignment = aequilibrae(scenario, {"car": (1, fixed_cost(scenario))}, 1e-6)
        peer = show(f"AequilibraE, {name}", measure(assignment.execute))
        flow = assignment.results()["PCE_tot"].sort_index().to_numpy()
        print(
            f"    gap {assignment.assignment.rgap:.1e}, objective {objective(scenario, flow):,.6f}"
        )
        own = ours(scenario, 1e-6, 2)
        show_ratio("times as fast, in CPU seconds", peer.cpu / own.cpu, "40")
        show_ratio("times as fast, by the clock", peer.wall / own.wall, "40")


def two_classes() -> None:
    """Sioux Falls with made-up tolls and two values of time: the same flows as AequilibraE's."""
    plain = scenario_of("SiouxFalls")
    links = plain.network.links.assign(toll=lambda links: 4.0 * (links["link_id"] % 7 == 0))
    trips = plain.demand.to_frame()
    shares = {"car": 0.7, "lorry": 0.1}
    demand = pd.concat(
        trips.assign(trips=trips["trips"] * shares[name], segment=name) for name in shares
    )
    scenario = rc.Scenario(rc.read_network(links, cost="time"), demand=rc.read_demand(demand))
    classes = {"car": (1.0, 1.0), "lorry": (2.5, 0.25)}
    vehicles = {name: rc.Vehicle(pcu, {"time": 1, "toll": w}) for name, (pcu, w) in classes.items()}
    own = rc.equilibrium(scenario, DELAY, vehicles=vehicles, gap=1e-12).links["pcu"].to_numpy()
    fixed = {name: (pcu, weight * links["toll"]) for name, (pcu, weight) in classes.items()}
    assignment = aequilibrae(scenario, fixed, 1e-6)
    assignment.execute()
    peer = assignment.results()["PCE_tot"].sort_index().to_numpy()
    apart = np.abs(own - peer)
    print(f"  AequilibraE's gap is {assignment.assignment.rgap:.1e}")
    print(f"  The flows differ by {apart.sum() / own.sum():.1e} of their sum")
    print(f"  and by at most {apart.max():.1f} passenger-car units, of up to {own.max():,.0f}")


def austin() -> None:
    """Austin to a gap of 1e-6, on two threads. The target is under 60 s and 2 GB."""
    ours(scenario_of("Austin"), 1e-6, 2, repeats=1)


def stochastic() -> None:
    """Winnipeg with a path-size logit on a fixed set, beside successive averages."""
    from routechoice.congestion.stochastic import _fixed_point, class_choices

    scenario = scenario_of("Winnipeg")
    model = rc.Logit([], fixed={"time": -0.7, "log_path_size": 1})
    routes = rc.generate(scenario, rc.CVP(k=10))
    rc.equilibrium(scenario, DELAY, routes=routes, model=model, gap=1)  # loads the kernels
    own = measure(lambda: rc.equilibrium(scenario, DELAY, routes=routes, model=model, gap=1e-7))
    show(f"Newton, to a gap of {own.result.gap:.0e}", own)
    solver = _fixed_point(class_choices(own.result.problem, [routes], model))

    def average(loadings: int = 300) -> float:
        point = solver.at(solver.load(scenario.network.values("time")))
        for count in range(2, loadings):
            point = solver.at(point.flow + (point.loaded - point.flow) / count)
        return point.gap

    averaged = measure(average)
    show(f"300 successive averages, to {averaged.result:.0e}", averaged)


CASES = [beside_pytraf, beside_aequilibrae, two_classes, austin, stochastic]


def main() -> None:
    warnings.simplefilter("ignore")
    for case in CASES:
        if case.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"{case.__name__}: {case.__doc__}", flush=True)
            case()


if __name__ == "__main__":
    main()
