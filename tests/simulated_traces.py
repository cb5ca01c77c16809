"""Simulated GPS traces of known routes."""

import numpy as np
import pandas as pd
import shapely

from routechoice.search.routes.forest import as_lists
from routechoice.utils.geodesy import local_plane, projected


def drive(network, routes, *, every, error, speed=11.0, memory=0.0, seed=0):
    """Return a table of points along routes, each a list of the network's directions.

    The error on each axis is normal, and keeps exp(-every / memory) of the last point's.
    """
    rng = np.random.default_rng(seed)
    lines = network.lines()
    plane = local_plane(lines, network.crs)
    lines = projected(lines, network.crs, plane)
    kept = np.exp(-every / memory) if memory else 0.0
    rows = []
    for trace, route in enumerate(routes):
        vertices = shapely.get_coordinates(lines[route])
        along = np.append(0, np.hypot(*np.diff(vertices, axis=0).T).cumsum())
        at = np.append(np.arange(0, along[-1], speed * every), along[-1])
        noise = rng.normal(0, error, (len(at), 2))
        for point in range(1, len(at) if memory else 0):
            noise[point] = kept * noise[point - 1] + np.sqrt(1 - kept**2) * noise[point]
        places = np.column_stack([np.interp(at, along, axis) for axis in vertices.T]) + noise
        rows.append(np.column_stack([np.full(len(at), trace), at / speed, places]))
    trace, time, x, y = np.concatenate(rows).T
    if plane is not None:
        x, y = shapely.get_coordinates(projected(shapely.points(x, y), plane, network.crs)).T
    return pd.DataFrame({"trace_id": trace.astype(int), "time": time, "x": x, "y": y})


def choose_routes(network, routes, coefficients, count, seed=0):
    """Draw travellers evenly among the pairs, and their routes from a path-size logit."""
    first, steps = as_lists(routes.forest)
    route = np.repeat(np.arange(len(routes)), np.diff(first))
    pair = routes.pair_of_route
    minutes = network.values("time")[steps]
    users = pd.Series(route).groupby([pair[route], steps]).transform("size").to_numpy()
    time = np.bincount(route, minutes)
    size = np.bincount(route, minutes / users) / time
    odds = np.exp(coefficients["time"] * time) * size ** coefficients["log_path_size"]
    chances = odds / np.bincount(pair, odds)[pair]
    drawn = np.random.default_rng(seed).choice(len(chances), count, p=chances / chances.sum())
    return [steps[first[each] : first[each + 1]] for each in drawn]
