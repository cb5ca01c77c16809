"""``match_traces``."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..network.network import Network
from ..scenario.traces import Traces
from ..search.arrays import F64, Flags
from ..utils.geodesy import is_on_earth, transformed
from ..utils.validation import check_float, check_type
from .batches import match_batches
from .decoding import Matcher, Matching
from .error_model import Points, Settings
from .match_warnings import warn_of_doubts
from .matched_traces import MatchedTraces
from .road_map import RoadMap, road_map

_FIRST_GUESS = 10.0
_WORST_ACCURACY = 200.0
_PILOT_STEP = 10.0
_PILOT_RUN = 30
_PILOT_RUNS = 8, 120
_MEDIAN_TO_SIGMA = 1.4826
_SAMPLE = 100
_NOWHERE = 1e8  # stands for coordinates that cannot be projected


def _in_metres(x: F64, y: F64, crs: Any, roads: RoadMap) -> tuple[F64, F64]:
    if roads.plane is None:
        x, y = x * roads.unit, y * roads.unit
    else:
        x, y = transformed(x, y, crs, roads.plane)
    return np.fmax(np.fmin(x, _NOWHERE), -_NOWHERE), np.fmax(np.fmin(y, _NOWHERE), -_NOWHERE)


def _are_on_map(x: F64, y: F64, crs: Any, roads: RoadMap) -> Flags:
    west, south, east, north = roads.bounds
    x, y = _in_metres(x, y, crs, roads)
    return (x >= west) & (x <= east) & (y >= south) & (y <= north)


def _swapped_traces(traces: Traces, crs: Any, roads: RoadMap, matching: Matching) -> Flags:
    """Mark the traces that lie on the map only with x and y exchanged."""
    is_lost = ~np.isin(traces.trace, traces.trace[matching.step >= 0])
    if not is_lost.any():
        return np.zeros(len(traces), np.bool_)
    trace, x, y = traces.trace[is_lost], traces.x[is_lost], traces.y[is_lost]
    as_given = np.bincount(trace, _are_on_map(x, y, crs, roads), len(traces))
    exchanged = np.bincount(trace, _are_on_map(y, x, crs, roads), len(traces))
    return np.asarray((as_given == 0) & (exchanged > 0))


def _pilot(points: Points) -> Points:
    """Return short runs of points, spread evenly over the driving and long enough to match."""
    count = len(points.x)
    step = np.hypot(np.diff(points.x, prepend=0.0), np.diff(points.y, prepend=0.0))
    travelled = np.cumsum(np.minimum(step, _PILOT_STEP) * ~points.is_first)
    runs = int(np.clip(count // (10 * _PILOT_RUN), *_PILOT_RUNS))
    marks = np.linspace(0, travelled[-1], runs, endpoint=False)[:, None]
    marks = marks + _PILOT_STEP * (np.arange(_PILOT_RUN) - 1e-6)
    chosen = np.unique(np.searchsorted(travelled, marks).clip(max=count - 1))
    pilot = points.take(chosen)
    is_first = np.diff(np.cumsum(points.is_first)[chosen], prepend=0) > 0
    is_far = np.diff(travelled[chosen], prepend=0.0) > 2.5 * _PILOT_STEP
    return pilot._replace(is_first=is_first | is_far)


def _estimate_accuracy(roads: RoadMap, points: Points, settings: Settings) -> float:
    """Match a sample, and scale its median distance from the route (Newson and Krumm, 2009).

    The distance from the nearest road would be too small wherever roads are dense.
    """
    pilot = _pilot(points)
    # A standing vehicle repeats one error many times.
    is_moving = np.hypot(np.diff(pilot.x, prepend=0.0), np.diff(pilot.y, prepend=0.0)) > 1
    matcher = Matcher(roads.roads)
    while True:
        found = matcher.match(pilot, settings)
        length = np.append(roads.roads.graph.length[found.link], 0.0)[found.step]
        # A point beyond the end of its link is off in two directions, not one.
        distance = found.distance[is_moving & (found.offset > 0) & (found.offset < length - 1e-6)]
        if len(distance) == 0:
            return settings.accuracy
        accuracy = min(_MEDIAN_TO_SIGMA * float(np.median(distance)), _WORST_ACCURACY)
        if accuracy <= 1.1 * settings.accuracy:
            return accuracy
        settings = settings._replace(accuracy=accuracy)


def checked_settings(accuracy: float | None, max_gap: float, max_stop: float) -> Settings:
    given = _FIRST_GUESS if accuracy is None else accuracy
    return Settings(
        check_float("accuracy", given, least=0, most=_WORST_ACCURACY),
        check_float("max_gap", max_gap, above=0),
        check_float("max_stop", max_stop, above=0),
    )


def system_of_points(network: Network, traces: Traces) -> Any:
    """Return the traces' coordinate system. Refuse traces that the network cannot be laid under."""
    roads = road_map(network)
    if is_on_earth(traces.crs) and roads.plane is None:
        raise InputError(
            f"{traces.name} has a coordinate system, but {network.table.name} states none. "
            "Give the network its crs."
        )
    crs = traces.crs if is_on_earth(traces.crs) else network.crs
    sample = slice(None, None, len(traces.x) // _SAMPLE + 1)
    if any(
        _are_on_map(traces.x[at], traces.y[at], crs, roads).any() for at in (sample, slice(None))
    ):
        return crs
    if _are_on_map(traces.y, traces.x, crs, roads).any():
        raise InputError(
            f"{traces.name}: longitude and latitude, or x and y, seem to be swapped. No point lies "
            "on the network, but exchanged they do. Exchange the two columns."
        )
    if traces.crs is None:
        raise InputError(
            f"{traces.name}: no point lies on the network, if x and y are in the network's "
            "coordinate system. Give their crs, or name them lon and lat."
        )
    return crs


def match_traces(
    network: Network,
    traces: Traces,
    *,
    accuracy: float | None = None,
    max_gap: float = 300.0,
    max_stop: float = 300.0,
    threads: int | None = None,
    client: Any = None,
) -> MatchedTraces:
    """Find the links that GPS traces drove, by a hidden Markov model (Newson and Krumm, 2009).

    Trips follow one-way streets and turn bans, and use no connector. Outliers are skipped. A trace
    is split at a long gap or stop, and where it leaves the network or no legal way fits it.

    Parameters
    ----------
    network
        A network with lines. Its cost plays no part. If it states no coordinate system, its
        coordinates are taken for metres.
    traces
        From ``read_traces``.
    accuracy
        The standard deviation of the GPS error on each axis, in metres, up to 200. By default it
        is estimated from the traces.
    max_gap, max_stop
        A trip ends where there is no point, or the vehicle stands, for more seconds than these.
    threads
        The number of threads. By default, one for each core.
    client
        A Dask ``Client``, whose workers then do the matching.

    Returns
    -------
    MatchedTraces
        The ``trips``, a table that accounts for all ``traces`` and one for all ``points``, and the
        observed ``link_times``.

    Examples
    --------
    >>> import pandas as pd
    >>> road = network.links.set_index("link_id").geometry[23739]
    >>> points = pd.DataFrame(road.segmentize(0.0005).coords, columns=["lon", "lat"])
    >>> traces = rc.read_traces(points.assign(trace_id=1, time=3 * points.index))
    >>> matched = rc.match_traces(network, traces)
    >>> rc.Scenario(network, trips=matched.trips)
    """
    check_type("network", network, Network, "read_network")
    check_type("traces", traces, Traces, "read_traces")
    settings = checked_settings(accuracy, max_gap, max_stop)
    roads = road_map(network)
    crs = system_of_points(network, traces)
    x, y = _in_metres(traces.x, traces.y, crs, roads)
    points = Points(x, y, traces.seconds, np.diff(traces.trace, prepend=-1) > 0)
    if accuracy is None:
        settings = settings._replace(accuracy=_estimate_accuracy(roads, points, settings))
    matching = match_batches(roads, points, settings, threads, client)
    is_swapped = _swapped_traces(traces, crs, roads, matching)
    matched = MatchedTraces(network, traces, roads, points, settings, matching, is_swapped)
    warn_of_doubts(matched, is_accuracy_estimated=accuracy is None)
    return matched
