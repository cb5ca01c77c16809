"""Checks that a fit's 95% intervals hold the true values 95% of the time, in several designs.

Run it as ``python scenarios/interval_coverage.py [SIMULATIONS [DESIGN ...]]``. It fails if a share
lies outside 93% to 97%, or further off than chance explains in fewer than 1,500 simulations. The
town, its surveys and its trips are simulated.
"""

import sys
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
from simulation import Truth, simulate, simulate_panel, trip_table, watch, with_probabilities

import routechoice as rc

COEFFICIENTS = {"time": -0.8, "log_path_size": 1.0}
TOLLS = {"car": -0.8, "lorry": -0.3}
SIDE, PAIRS, STATIONS = 8, 400, 24
Estimates = Iterator[pd.DataFrame]
"""For each simulation, a row per value: ``estimate``, ``lower``, ``upper`` and ``true``."""


class Town(NamedTuple):
    network: rc.Network
    routes: rc.ChoiceSet
    demand: pd.DataFrame
    truth: Truth


def build_town(random: np.random.Generator) -> Town:
    """Lay out a square of two-way streets, with demand between random junctions."""
    node = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    links = pd.DataFrame(
        {
            "from_node": np.append(node[:, :-1], node[:-1]),
            "to_node": np.append(node[:, 1:], node[1:]),
        }
    )
    links = links.assign(link_id=links.index, time=random.uniform(1, 3, len(links)))
    links["toll"] = np.random.default_rng(1).choice([0, 0, 1, 2], len(links))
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
    return Town(network, routes, demand, watch(table, stations))


def beside(fit: rc.Fit, true: dict[str, float]) -> pd.DataFrame:
    return fit.to_frame().loc[list(true)].assign(true=true.values())


def fit_survey(town: Town, counts: pd.DataFrame, stations: pd.DataFrame, model: rc.Logit) -> rc.Fit:
    survey = rc.read_survey(counts, stations=stations)
    return rc.fit(rc.Scenario(town.network, survey=survey), town.routes, model)


def shifts(town: Town, random: np.random.Generator) -> Estimates:
    """A shift stops a fifth of the traffic, so many travellers are counted twice."""
    while True:
        counts = simulate(town.truth, per_shift=0.2, stray=0.002, random=random)
        fit = fit_survey(town, counts, town.truth.stations, rc.Logit(COEFFICIENTS))
        yield beside(fit, COEFFICIENTS)


def rates(town: Town, random: np.random.Generator) -> Estimates:
    """Stations stop from 5% to 20% of their traffic, and state only their expansion."""
    stations = town.truth.stations
    stations = stations.drop(columns="shifts").assign(expansion=20 / stations["shifts"])
    while True:
        counts = simulate(town.truth, per_shift=0.05, stray=0.002, random=random)
        yield beside(fit_survey(town, counts, stations, rc.Logit(COEFFICIENTS)), COEFFICIENTS)


def segments(town: Town, random: np.random.Generator) -> Estimates:
    """Lorries mind tolls less than cars, and each station stops the two at rates of its own."""
    truths = {}
    for name, toll in TOLLS.items():
        table = with_probabilities(
            town.network, town.routes, town.demand, toll=toll, **COEFFICIENTS
        )
        stations = town.truth.stations.assign(shifts=random.integers(1, 5, STATIONS))
        truths[name] = town.truth._replace(routes=table, stations=stations)
    model = rc.Logit([*COEFFICIENTS, "toll"], by_segment=["toll"])
    while True:
        rows = pd.concat(
            simulate(truth, per_shift=0.05, stray=0.002, random=random)
            .merge(truth.stations)
            .assign(segment=name, weight=lambda rows: 20 / rows.pop("shifts"))
            for name, truth in truths.items()
        )
        fit = fit_survey(town, rows, stations[["station_id", "link_id"]], model)
        table = beside(fit, COEFFICIENTS | {f"toll[{name}]": toll for name, toll in TOLLS.items()})
        for name, toll in TOLLS.items():
            table.loc[f"value of time[{name}]"] = fit.ratio("time", "toll", segment=name)
            table.loc[f"value of time[{name}]", "true"] = COEFFICIENTS["time"] / toll
        yield table


def panel(town: Town, random: np.random.Generator) -> Estimates:
    """Commuters repeat their trips, and join the panel at rates that depend on their routes."""
    while True:
        trips = rc.read_trips(simulate_panel(town.truth.routes, 500, random))
        fit = rc.fit(rc.Scenario(town.network, trips=trips), town.routes, rc.Logit(COEFFICIENTS))
        yield beside(fit, COEFFICIENTS)


def added_trips(town: Town, random: np.random.Generator) -> Estimates:
    """The fit is offered only each pair's three cheapest routes, and must add the other trips."""
    table = with_probabilities(town.network, town.routes, town.demand, time=-0.5, log_path_size=0)
    few = town.routes.filter(k=3)
    while True:
        drawn = table.sample(2000, replace=True, weights="probability", random_state=random)
        scenario = rc.Scenario(town.network, trips=rc.read_trips(trip_table(drawn)))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The routes miss")
            fit = rc.fit(scenario, few, rc.Logit(["time"]))
        yield beside(fit, {"time": -0.5})


DESIGNS = {design.__name__: design for design in (shifts, rates, segments, panel, added_trips)}


def coverage_of(design: str, simulations: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    rows = pd.concat(islice(DESIGNS[design](build_town(random), random), simulations))
    rows["held"] = rows["true"].between(rows["lower"], rows["upper"])
    return rows.groupby(level=0, sort=False)[["true", "estimate", "held"]].mean()


def main(simulations: int, designs: list[str]) -> None:
    table = pd.concat({design: coverage_of(design, simulations) for design in designs})
    print(f"Means over {simulations:,} simulations\n{table.round(3)}")
    if ((table["held"] - 0.95).abs() > 0.02 * max(1500 / simulations, 1) ** 0.5).any():
        sys.exit("An interval holds the truth too rarely, or too often.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1500, sys.argv[2:] or list(DESIGNS))
