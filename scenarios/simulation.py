"""Simulates a roadside survey from a known model."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import routechoice as rc


class Truth(NamedTuple):
    """What a simulation needs of a choice set, worked out from its table of routes."""

    routes: pd.DataFrame
    """A row per route, with its pair's ``trips`` and its ``probability``."""
    passes: np.ndarray
    """By route and station."""
    stations: pd.DataFrame


def driven_links(routes: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each ``route`` and each of its links, with the node where it enters."""
    steps = routes.assign(
        link_id=routes["links"], from_node=[nodes[:-1] for nodes in routes["nodes"]]
    )
    return (
        steps[["link_id", "from_node"]]
        .explode(["link_id", "from_node"])
        .infer_objects()
        .rename_axis("route")
        .reset_index()
    )


def with_probabilities(
    network: rc.Network,
    routes: rc.ChoiceSet,
    demand: pd.DataFrame,
    *,
    time: float,
    log_path_size: float,
) -> pd.DataFrame:
    """Return the table of routes, with a path-size logit's probabilities and the pairs' trips."""
    frame, pair = routes.to_frame(nodes=True).merge(demand), ["origin", "destination"]
    steps = (
        driven_links(frame).merge(network.links[["link_id", "time"]]).join(frame[pair], on="route")
    )
    users = steps.groupby([*pair, "link_id", "from_node"])["route"].transform("size")
    minutes = steps.groupby("route")["time"].sum()
    size = (steps["time"] / users).groupby(steps["route"]).sum() / minutes
    odds = np.exp(time * minutes) * size**log_path_size
    return frame.assign(
        probability=odds / odds.groupby([frame[end] for end in pair]).transform("sum")
    )


def watch(routes: pd.DataFrame, stations: pd.DataFrame) -> Truth:
    """Note which routes each station sees. A station has one row."""
    listed = stations.reindex(columns=["link_id", "from_node"]).astype({"from_node": float})
    met = driven_links(routes).merge(
        listed.reset_index(names="station"), on="link_id", suffixes=("", "_counted")
    )
    met = met[met["from_node_counted"].isna() | (met["from_node_counted"] == met["from_node"])]
    passes = np.zeros((len(routes), len(stations)), bool)
    passes[met["route"], met["station"]] = True
    return Truth(routes, passes, stations)


def simulate(
    truth: Truth, *, per_shift: float, stray: float, random: np.random.Generator
) -> pd.DataFrame:
    """Return a survey in which a shift stops the share ``per_shift`` of the passing trips.

    Travellers choose a route once and can then be stopped at each station on it, so the counts of
    one pair are correlated, as they are on the road.
    """
    routes, passes, stations = truth
    drivers = random.poisson(routes["trips"] * routes["probability"])
    chance = np.minimum(per_shift * stations["shifts"].to_numpy(), 1)
    stopped = pd.DataFrame(
        random.binomial(drivers[:, None] * passes, chance), columns=stations["station_id"]
    )
    pairs = [routes["origin"], routes["destination"]]
    trips = routes["trips"].groupby(pairs).first().to_numpy()
    counts = stopped.groupby(pairs).sum() + random.poisson(stray * np.outer(trips, chance))
    survey = counts.stack().rename("count").reset_index()
    return survey[survey["count"] > 0]
