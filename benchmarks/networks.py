"""The networks and pairs of the benchmarks. Each call reads afresh, so nothing is prepared yet."""

import numpy as np
import pandas as pd

import routechoice as rc

from .measure import data_folder

REVC = rc.REVC(0.2, 1.5, loops=True)


def between_random(network: rc.Network, count: int) -> rc.Scenario:
    """Return ``count`` × ``count`` pairs of zones or, where there are none, of nodes."""
    random, places = (
        np.random.default_rng(0),
        network.zones if len(network.zones) else network.nodes,
    )
    origins, destinations = (random.permutation(places)[:count] for _ in range(2))
    return rc.Scenario(network, origins=origins, destinations=destinations)


def listed_random(network: rc.Network, count: int) -> rc.Scenario:
    """Return a list of pairs of zones, few of which share an end."""
    return rc.Scenario(network, pairs=np.random.default_rng(0).choice(network.zones, (count, 2)))


def borlange(*, turns: bool = False) -> rc.Network:
    folder = data_folder() / "borlange"
    table = folder / "turns.csv" if turns else None
    return rc.read_network(folder / "links.csv", cost="time", turns=table)


def tntp(name: str, cost: str = "free_flow_time") -> rc.Network:
    return rc.read_network(next((data_folder() / "tntp").rglob(f"{name}_net.tntp*")), cost=cost)


def florida(count: int) -> rc.Scenario:
    """Return the first ``count`` × ``count`` pairs: real topology, synthetic times."""
    folder = data_folder() / "florida"
    network = rc.read_network(folder / "links.parquet", cost="time", two_way=True)
    ends = pd.read_csv(folder / "ends.csv")[:count]
    return rc.Scenario(network, origins=ends["origin"], destinations=ends["destination"])


def grid(side: int) -> rc.Network:
    """Return a square of two-way streets with random times, which has no hierarchy."""
    node = np.arange(side * side).reshape(side, side)
    ends = {
        "from_node": np.append(node[:, :-1], node[:-1]),
        "to_node": np.append(node[:, 1:], node[1:]),
    }
    links = pd.DataFrame(ends).assign(
        time=np.random.default_rng(0).uniform(1, 3, 2 * side * (side - 1))
    )
    return rc.read_network(links, cost="time", two_way=True)


def simulated_survey(scenario: rc.Scenario, routes: rc.ChoiceSet) -> rc.Scenario:
    """Return a scenario with a survey that is simulated at the 50 busiest links."""
    from scenarios.simulation import driven_links, simulate, watch, with_probabilities

    network = scenario.network
    table = with_probabilities(
        network, routes, scenario.pairs.assign(trips=20), time=-1, log_path_size=1
    )
    busiest = driven_links(table)["link_id"].value_counts().index[:50]
    stations = pd.DataFrame({"station_id": range(50), "link_id": busiest, "shifts": 10})
    counts = simulate(
        watch(table, stations), per_shift=0.01, stray=0.002, random=np.random.default_rng(0)
    )
    return rc.Scenario(network, survey=rc.read_survey(counts, stations=stations))


def warm_up(*generators: rc.REVC | rc.CVP) -> None:
    """Compile or load the kernels, on a network that takes no time."""
    rc.generate(between_random(grid(12), 8), generators)
    rc.generate(between_random(grid(12), 1), generators)  # a lone pair has kernels of its own
