"""Checks that ``held_out_score`` prefers the choice set on which a survey was simulated.

Run it as ``python scenarios/set_choice.py [SIMULATIONS]``. It fails unless it always does, and
unless a model with the wrong sign always scores clearly worse.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from interval_coverage import Town, build_town
from simulation import simulate, simulate_walks, stop_some, with_probabilities

import routechoice as rc

TIME, LINK_COUNT = -0.8, -0.5
MODEL = rc.Logit(["time", "link_count"])
WRONG = rc.Logit([], fixed={"time": 0.8})


def surveys(town: Town, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Return a survey of travellers on all routes, and one of travellers on REVC's."""
    links = town.network.links
    steps = simulate_walks(links, TIME * links["time"] + LINK_COUNT, town.demand, random)
    table = with_probabilities(town.network, town.routes, town.demand, time=TIME, log_path_size=0)
    listed = town.truth._replace(routes=table)
    return {
        "all": stop_some(steps, listed.stations, 0.05, random),
        "REVC": simulate(listed, per_shift=0.05, stray=0, random=random),
    }


def leads(town: Town, made_on: str, counts: pd.DataFrame) -> dict[str, float]:
    """Return how far the true set is ahead of the other, and of a wrong-signed model on REVC."""
    scenario = rc.Scenario(
        town.network, survey=rc.read_survey(counts, stations=town.truth.stations)
    )
    sets = {"all": rc.AllRoutes(), "REVC": town.routes}
    scores = {name: rc.held_out_score(scenario, routes, MODEL) for name, routes in sets.items()}
    true = scores.pop(made_on)
    lead = true.difference(*scores.values())
    wrong = true.difference(rc.held_out_score(scenario, town.routes, WRONG))
    return {"lead": lead["estimate"], "lead_lower": lead["lower"], "wrong_lower": wrong["lower"]}


def main(simulations: int = 10) -> None:
    warnings.simplefilter("error", rc.RouteChoiceWarning)
    random = np.random.default_rng(0)
    town = build_town(random)
    table = pd.DataFrame(
        {"made_on": name, **leads(town, name, counts)}
        for _ in range(simulations)
        for name, counts in surveys(town, random).items()
    )
    print(table.groupby("made_on").agg(["mean", "min"]).round(3))
    if not (table[["lead", "wrong_lower"]] > 0).all(axis=None):
        sys.exit("The score preferred the wrong set or model.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
