"""Routes on a network: their costs, whether they are legal, and their links, nodes and lines."""

from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ..errors import RouteChoiceError
from ..search.arrays import F64, I32, I64, Flags, offsets, ranges
from ..search.routes.forest import Forest, as_lists, link_counts, sum_steps
from ..search.routes.turn_sums import TurnPlaces, sum_listed_turns, turn_places
from ..utils.memory import free_memory
from .directed_links import DirectedLinks
from .network import Network
from .turns import possible_turns

_BYTES_PER_LISTED_LINK = 24
_TURN_PLACES = WeakKeyDictionary[DirectedLinks, TurnPlaces]()


def sum_over_turns(forest: Forest, directions: DirectedLinks, per_turn: F64) -> F64:
    """Return each route's sum of a value that is given for each of the ``possible_turns``."""
    if directions not in _TURN_PLACES:
        _TURN_PLACES[directions] = turn_places(len(directions), *possible_turns(directions))
    return sum_listed_turns(forest, _TURN_PLACES[directions], per_turn)


def stretch_of(cost: F64 | I64, least: F64 | I64) -> F64:
    """Return cost / least cost. Where the least is 0, that is 1 for a free route and else inf."""
    return np.asarray(np.divide(cost, least, out=np.where(cost > 0, np.inf, 1.0), where=least > 0))


def route_costs(forest: Forest, network: Network) -> F64:
    """Return what routes cost, with the penalties of their turns, as a search reports it."""
    cost = sum_steps(forest, network.cost[forest.label])
    if network.turns is not None and network.turns.penalty.any():
        penalty = network.turns.penalties(*possible_turns(network.directions))
        cost += sum_over_turns(forest, network.directions, penalty)
    return cost


def are_illegal(forest: Forest, network: Network) -> Flags:
    """Mark the routes that pass through a zone or take a banned turn."""
    before, after = possible_turns(network.directions)
    is_illegal = network.is_zone[network.directions.head[before]]
    if network.turns is not None:
        is_illegal |= network.turns.are_banned(before, after)
    if not is_illegal.any():
        return np.zeros(len(forest.outbound), np.bool_)
    return sum_over_turns(forest, network.directions, is_illegal.astype(np.float64)) > 0


def _listed_steps(forest: Forest) -> tuple[I64, I32]:
    total = int(link_counts(forest).sum())
    if total * _BYTES_PER_LISTED_LINK > free_memory():
        raise RouteChoiceError(
            f"The routes have {total:,} links in all, too many to list in this machine's memory. "
            "Filter them first, save them to a file, or use to_frame(links=False)."
        )
    return as_lists(forest)


def nodes_passed(starts: I64, steps: I32, directions: DirectedLinks) -> tuple[I64, I32]:
    """Turn lists of directions into lists of the nodes that they pass."""
    nodes = np.insert(directions.head[steps], starts[:-1], directions.tail[steps[starts[:-1]]])
    return starts + np.arange(len(starts)), nodes


def _lists(ids: pd.Index, starts: I64, positions: I32) -> pd.Series:
    flat = ids.to_numpy(object)[positions]
    lists = [flat[low:high].tolist() for low, high in pairwise(starts.tolist())]
    return pd.Series(lists, dtype=object)


def link_lists(forest: Forest, directions: DirectedLinks) -> pd.Series:
    starts, steps = _listed_steps(forest)
    return _lists(directions.link_ids, starts, directions.link[steps])


def node_lists(forest: Forest, directions: DirectedLinks) -> pd.Series:
    return _lists(directions.node_ids, *nodes_passed(*_listed_steps(forest), directions))


def route_lines(forest: Forest, lines: NDArray[np.object_]) -> NDArray[np.object_]:
    """Join the lines of each route's directions. A route with no drawn link gets ``None``."""
    points, owner = shapely.get_coordinates(lines, return_index=True)
    sizes = np.bincount(owner, minlength=len(lines))
    starts, steps = _listed_steps(forest)
    route = np.repeat(np.repeat(np.arange(len(starts) - 1), np.diff(starts)), sizes[steps])
    joined = np.full(len(starts) - 1, None, object)
    if len(route):
        vertices = points[ranges(offsets(sizes)[steps], sizes[steps])]
        shapely.linestrings(vertices, indices=route, out=joined)
    return np.asarray(shapely.remove_repeated_points(joined))
