"""Spells out compactly held routes as lists of links, lists of nodes, or lines."""

from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ..errors import RouteChoiceError
from ..network.directions import Directions
from ..search.arrays import I32, I64, offsets, ranges
from ..search.forest import Forest, as_lists, lengths
from .memory import free_memory

_BYTES_PER_LISTED_LINK = 24


def _steps(forest: Forest) -> tuple[I64, I32]:
    total = int(lengths(forest).sum())
    if total * _BYTES_PER_LISTED_LINK > free_memory():
        raise RouteChoiceError(
            f"The routes have {total:,} links in all, too many to list in this machine's memory. "
            "Filter them first, save them to a file, or use to_frame(links=False)."
        )
    return as_lists(forest)


def node_places(first: I64, steps: I32, directions: Directions) -> tuple[I64, I32]:
    """Turn lists of directions into lists of the nodes that they pass."""
    nodes = np.insert(directions.head[steps], first[:-1], directions.tail[steps[first[:-1]]])
    return first + np.arange(len(first)), nodes


def _lists(ids: pd.Index, first: I64, places: I32) -> pd.Series:
    flat = ids.to_numpy(object)[places]
    return pd.Series(
        [flat[low:high].tolist() for low, high in pairwise(first.tolist())], dtype=object
    )


def link_lists(forest: Forest, directions: Directions) -> pd.Series:
    first, steps = _steps(forest)
    return _lists(directions.link_ids, first, directions.link[steps])


def node_lists(forest: Forest, directions: Directions) -> pd.Series:
    return _lists(directions.node_ids, *node_places(*_steps(forest), directions))


def route_lines(forest: Forest, lines: NDArray[np.object_]) -> NDArray[np.object_]:
    """Join the lines of each route's directions. A route with no drawn link gets ``None``."""
    points, owner = shapely.get_coordinates(lines, return_index=True)
    sizes = np.bincount(owner, minlength=len(lines))
    first, steps = _steps(forest)
    route = np.repeat(np.repeat(np.arange(len(first) - 1), np.diff(first)), sizes[steps])
    joined = np.full(len(first) - 1, None, object)
    if len(route):
        shapely.linestrings(
            points[ranges(offsets(sizes)[steps], sizes[steps])], indices=route, out=joined
        )
    lines = shapely.remove_repeated_points(joined)
    return lines
