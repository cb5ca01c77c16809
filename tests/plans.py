"""Small scenarios to plan on, and their flows worked out plainly from the table of routes."""

from collections import Counter

import numpy as np
import pandas as pd
from samples import random_links, random_turns

import routechoice as rc

MODEL = rc.Logit([], fixed={"time": -0.7, "log_path_size": 1.0})
GENERATOR = rc.CVP(k=6, beta=1.8)
KINDS = ("plain", "two_way", "zones", "turns")
PAIR = ["origin", "destination"]


def demand_of(*rows):
    return rc.read_demand(pd.DataFrame(rows, columns=[*PAIR, "trips"]))


def random_case(seed, kind, nodes=14):
    """Return links, the other arguments of ``read_network``, and a demand."""
    links, random = random_links(seed, nodes), np.random.default_rng(seed)
    present = np.unique(links[["from_node", "to_node"]])
    options = {"cost": "time", "two_way": kind == "two_way"}
    if kind == "zones":
        options["zones"] = present[:3]
    if kind == "turns":
        options["turns"] = random_turns(seed, links)
    demand = pd.DataFrame(random.choice(present, (40, 2)), columns=PAIR).drop_duplicates()
    return links, options, demand.assign(trips=random.uniform(1, 50, len(demand)))


def scenario_of(links, options, demand):
    return rc.Scenario(rc.read_network(links, **options), demand=rc.read_demand(demand))


def assigned(scenario, model=MODEL):
    return rc.assign(scenario, rc.generate(scenario, GENERATOR), model)


def plain_routes(routes, links, demand, time=-0.7, size=1.0):
    """Return the routes with their steps, utility, probability and trips."""
    frame, minutes = routes.to_frame(nodes=True), dict(zip(links.link_id, links.time, strict=True))
    frame["steps"] = [list(zip(r.links, r.nodes, strict=False)) for r in frame.itertuples()]
    routes = list(zip(frame.origin, frame.destination, frame.steps, strict=True))
    users = Counter((*pair, step) for *pair, steps in routes for step in set(steps))
    own = [sum(minutes[s[0]] / users[*pair, s] for s in steps) for *pair, steps in routes]
    frame["time"] = [sum(minutes[link] for link in route) for route in frame.links]
    frame["log_path_size"] = np.log(own / frame.time)
    frame["odds"] = np.exp(time * frame.time + size * frame.log_path_size)
    frame["probability"] = frame.odds / frame.groupby(PAIR).odds.transform("sum")
    frame = frame.merge(demand.rename(columns={"trips": "demand"}))
    return frame.assign(trips=frame.demand * frame.probability)


def plain_flows(table, links):
    """Add up the routes' trips, in the order of the rows of ``links``."""
    flow = Counter()
    for steps, trips in zip(table.steps, table.trips, strict=True):
        for step in steps:
            flow[step] += trips
    return [flow[step] for step in zip(links.link_id, links.from_node, strict=True)]


def as_fit(time, size, stray, covariance):
    names = ["time", "log_path_size", "stray"]
    params, table = pd.Series([time, size, stray], names), pd.DataFrame(covariance, names, names)
    return rc.Fit(rc.Logit(names[:2]), params, table, 0.0, 100.0, 50, 49)
