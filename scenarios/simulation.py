"""Simulates roadside surveys and trips from a known model."""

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
    toll: float = 0.0,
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
    if toll:
        tolls = steps["link_id"].map(network.links.set_index("link_id")["toll"])
        odds *= np.exp(toll * tolls.groupby(steps["route"]).sum())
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


def trip_table(routes: pd.DataFrame, *about: str) -> pd.DataFrame:
    """Make a trip of each row of a table of routes, which keeps the columns ``about`` it."""
    routes = routes.reset_index(drop=True)
    steps = driven_links(routes).join(routes[list(about)], on="route")
    return steps.rename(columns={"route": "trip_id"}).assign(seq=range(len(steps)))


def simulate_panel(routes: pd.DataFrame, persons: int, random: np.random.Generator) -> pd.DataFrame:
    """Return the weighted trips of commuters, who mostly keep to their own route.

    Those whose route is not the shortest are three times as likely to join, and so weigh a third.
    """
    odds = routes["probability"] * np.where(routes["route_id"] == 0, 1, 3)
    usual = random.choice(len(routes), persons, p=odds / odds.sum())
    person = np.arange(persons).repeat(random.integers(1, 7, persons))
    route_id = routes["route_id"].to_numpy()
    pair = (np.cumsum(route_id == 0) - 1)[usual[person]]
    afresh = np.searchsorted(routes["probability"].cumsum(), pair + random.random(len(pair)))
    taken = np.where(random.random(len(pair)) < 0.7, usual[person], afresh)
    weight = np.where(route_id[usual[person]] == 0, 3, 1)
    trips = routes.iloc[taken].assign(person_id=person, weight=weight)
    return trip_table(trips, "person_id", "weight")


def simulate_walks(
    links: pd.DataFrame,
    utility: np.ndarray,
    demand: pd.DataFrame,
    random: np.random.Generator,
) -> pd.DataFrame:
    """Return trips that follow the logit on all routes, link by link, with their pairs.

    The links are two-way, and join nodes that are numbered from 0. With M[a, b] the exp(utility)
    of driving from a to b, the routes from a to d sum to G[a, d], where G is the inverse of I - M.
    """
    size = links[["from_node", "to_node"]].max().max() + 1
    odds = np.zeros((size, size))
    link_id = np.zeros((size, size), int)
    for ends in [(links["from_node"], links["to_node"]), (links["to_node"], links["from_node"])]:
        odds[ends] = np.exp(utility)
        link_id[ends] = links["link_id"]
    total = np.linalg.inv(np.eye(size) - odds)
    trips = demand.loc[demand.index.repeat(demand["trips"]), ["origin", "destination"]]
    trips = trips.reset_index(drop=True)
    node, goal = trips.to_numpy().T
    trip = np.arange(len(trips))
    steps = []
    while len(trip):
        # What is left of the sum, at the destination, is the chance of stopping.
        chance = odds[node] * total.T[goal] / total[node, goal][:, None]
        onward = (chance.cumsum(axis=1) < random.random((len(trip), 1))).sum(axis=1)
        trip, node, goal, onward = (each[onward < size] for each in (trip, node, goal, onward))
        step = {"trip_id": trip, "link_id": link_id[node, onward], "from_node": node}
        steps.append(pd.DataFrame(step).assign(seq=len(steps)))
        node = onward
    return pd.concat(steps, ignore_index=True).join(trips, on="trip_id")


def stop_some(
    steps: pd.DataFrame, stations: pd.DataFrame, per_shift: float, random: np.random.Generator
) -> pd.DataFrame:
    """Return the interviews of a survey in which a shift stops that share of the passing trips."""
    passes = steps.merge(stations)
    is_stopped = random.random(len(passes)) < per_shift * passes["shifts"]
    return passes.loc[is_stopped, ["origin", "destination", "station_id"]]
