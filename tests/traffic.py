"""Congested cases, and their gaps worked out plainly from the table of links."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import routechoice as rc

TNTP_DELAY = rc.BPR("time", capacity="capacity", alpha="b", beta="power")
LINEAR = rc.BPR("time", capacity="capacity", alpha=1, beta=1)


def shared_file(pattern):
    if "ROUTECHOICE_DATA" not in os.environ:
        pytest.skip("ROUTECHOICE_DATA is not set")
    return next(Path(os.environ["ROUTECHOICE_DATA"]).glob(pattern))


def tntp(name, cost="time"):
    network = rc.read_network(shared_file(f"tntp/{name}_net*"), cost=cost)
    return rc.Scenario(network, demand=rc.read_demand(shared_file(f"tntp/{name}_trips*")))


def town(rows, columns, demand, **options):
    """Each row begins with a link's id and its ends. The demand's rows may end with a segment."""
    links = pd.DataFrame(rows, columns=["link_id", "from_node", "to_node", *columns.split()])
    names = ["origin", "destination", "trips", "segment"][: len(demand[0])]
    network = rc.read_network(links, **{"cost": "time", **options})
    return rc.Scenario(network, demand=rc.read_demand(pd.DataFrame(demand, columns=names)))


def by_link(frame, column="flow"):
    return frame.set_index("link_id")[column].to_dict()


def least_costs(links, cost, pairs, zones=()):
    """Return SciPy's least cost of each pair, on routes that pass through no zone."""
    nodes = pd.Index(np.unique(links[["from_node", "to_node"]]))

    def arrival(ids):
        return nodes.get_indexer(ids) + len(nodes) * np.isin(ids, zones)

    ends = [nodes.get_indexer(links["from_node"]), arrival(links["to_node"])]
    arcs = pd.Series(np.asarray(cost) + 1e-300, ends).groupby(level=[0, 1]).min()
    cells = tuple(arcs.index.get_level_values(level).to_numpy(np.int32) for level in (0, 1))
    graph = csr_array((arcs.to_numpy(), cells), shape=(2 * len(nodes),) * 2)
    origins, row = np.unique(nodes.get_indexer(pairs["origin"]), return_inverse=True)
    return dijkstra(graph, indices=origins)[row, arrival(pairs["destination"])]


def plain_gap(scenario, links, cost):
    demand = scenario.demand.to_frame().query("origin != destination")
    least = least_costs(links, cost, demand, scenario.network.zones)
    return 1 - demand["trips"] @ least / (links["flow"] @ cost)


def plain_loading(flows, time, size):
    """Load a path-size logit once more in pandas, at the times of the links' table."""
    routes = flows.routes.to_frame(nodes=True).rename_axis("route").reset_index()
    routes["from_node"] = routes["nodes"].map(lambda nodes: nodes[:-1])
    pair, link = ["origin", "destination"], ["link_id", "from_node"]
    steps = routes[["route", *pair, "links", "from_node"]].explode(["links", "from_node"])
    steps = steps.rename(columns={"links": "link_id"}).infer_objects()
    steps = steps.merge(flows.links[[*link, "time"]])
    steps["own"] = steps["time"] / steps.groupby(pair + link)["route"].transform("nunique")
    sums = steps.groupby([*pair, "route"], as_index=False)[["time", "own"]].sum()
    utility = time * sums["time"] + size * np.log(sums["own"] / sums["time"])
    groups = [sums[end] for end in pair]
    odds = np.exp(utility - utility.groupby(groups).transform("max"))
    sums["share"] = odds / odds.groupby(groups).transform("sum")
    sums = sums.merge(flows.scenario.demand.to_frame())
    steps["flow"] = steps["route"].map((sums["share"] * sums["trips"]).set_axis(sums["route"]))
    loaded = steps.groupby(link, as_index=False)["flow"].sum()
    return flows.links[link].merge(loaded, how="left")["flow"].fillna(0).to_numpy()
