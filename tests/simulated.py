"""A small town whose travellers follow a known model."""

import runpy
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from samples import grid

import routechoice as rc

SCENARIOS = Path(__file__).parents[1] / "scenarios"
simulation = SimpleNamespace(**runpy.run_path(str(SCENARIOS / "simulation.py")))
TRUTH = {"time": -0.8, "log_path_size": 1.0}
MODEL = rc.Logit(list(TRUTH))
PAIR = ["origin", "destination"]


@cache
def town():
    """Return a network, its demand, its routes, and which of 14 stations each route passes."""
    random, links = np.random.default_rng(1), grid(7, seed=1)
    links["toll"] = random.integers(3, size=len(links)) * (random.random(len(links)) < 0.3)
    network = rc.read_network(links, cost="time", two_way=True)
    ends = pd.DataFrame(random.integers(49, size=(260, 2)), columns=PAIR).drop_duplicates()
    demand = ends.query("origin != destination").assign(
        trips=lambda rows: random.integers(20, 200, len(rows))
    )
    routes = rc.generate(rc.Scenario(network, pairs=demand[PAIR]), rc.REVC(0.1, 1.6))
    stations = pd.DataFrame(
        {
            "station_id": [f"S{number:02}" for number in range(14)],
            "link_id": random.choice(len(links), 14, replace=False),
            "shifts": random.integers(1, 5, 14),
        }
    )
    table = simulation.with_probabilities(network, routes, demand, **TRUTH)
    truth = simulation.watch(table, stations)
    return SimpleNamespace(
        network=network, demand=demand, routes=routes, stations=stations, truth=truth
    )


def surveyed_town(counts=None, *, seed=0, per_shift=0.05, stray=0.004, **others):
    """Return the town's scenario with these counts, or else with simulated ones."""
    if counts is None:
        random = np.random.default_rng(seed)
        counts = simulation.simulate(town().truth, per_shift=per_shift, stray=stray, random=random)
    survey = rc.read_survey(counts, stations=town().stations)
    return rc.Scenario(town().network, survey=survey, **others)


def count_table(scenario):
    """Return the counts by pair and station."""
    table = scenario.survey.counts.pivot_table("count", PAIR, "station_id", "sum", fill_value=0)
    return table.reindex(columns=town().stations["station_id"], fill_value=0)


def by_case(values, how):
    """Reduce a value of each of the town's routes over those that pass each station."""
    routes, passes, stations = town().truth
    table = pd.DataFrame(passes * np.asarray(values)[:, None], columns=stations["station_id"])
    return table.groupby([routes[end] for end in PAIR]).agg(how)


def passing(time, log_path_size):
    """Return the chance of passing, by pair and station."""
    table = simulation.with_probabilities(
        town().network, town().routes, town().demand, time=time, log_path_size=log_path_size
    )
    return by_case(table["probability"], "sum")


trips_of = simulation.trip_table


def drawn_trips(table, count, seed=0):
    """Draw trips from a table of routes by their ``probability``."""
    return trips_of(table.sample(count, replace=True, weights="probability", random_state=seed))
