"""Turn angles, from the table of turns or from geometry, and the kinds of turn that they make."""

from collections.abc import Callable

import numpy as np
import shapely

from ..errors import InputError, join_names, pluralise, warn
from ..search.arrays import F64, I32
from ..utils.geodesy import first_and_last, wrap_degrees
from ..utils.validation import check_option
from .network import Network

TURN_KINDS = ("left_turns", "right_turns", "u_turns")
# The bounds of Fosgerau, Frejinger and Karlström (2013), in degrees.
_LEAST_TURN, _LEAST_U_TURN = 40.0, 177.0


def _end_bearings(network: Network) -> tuple[F64, F64]:
    """Return the bearings at which each direction starts and ends, or NaN where it is not drawn."""
    lines = network.table.frame.geometry.to_numpy()
    points, row = shapely.get_coordinates(lines, return_index=True)
    east, north = np.diff(points, axis=0).T
    if network.crs is not None and network.crs.is_geographic:
        east = wrap_degrees(east) * np.cos(np.radians(points[1:, 1]))
    is_segment = (row[1:] == row[:-1]) & ((east != 0) | (north != 0))
    bearing = np.degrees(np.arctan2(east, north))[is_segment]
    first, last = first_and_last(bearing, row[1:][is_segment], len(lines))[:, network.row]
    is_reversed = network.is_reversed
    return np.where(is_reversed, last + 180, first), np.where(is_reversed, first + 180, last)


def turn_angles(network: Network, before: I32, after: I32) -> F64:
    """Return the angles of turns in degrees: negative to the left, and NaN if unknown."""
    directions = network.directions
    turns = network.turns
    angle = np.full(len(before), np.nan)
    if network.has_geometry:
        starts, ends = _end_bearings(network)
        angle = starts[after] - ends[before]
    elif turns is None or np.isnan(turns.angle).all():
        raise InputError(
            f"{network.table.name} has no turn angles. Give it geometry, or a table of turns "
            "with the column angle."
        )
    is_back = (directions.link[before] == directions.link[after]) & (before != after)
    returns = directions.tail[before] == directions.head[after]
    angle[is_back | (returns & np.isnan(angle))] = 180.0
    if turns is not None:
        listed = np.append(turns.angle, np.nan)[turns.find(before, after)]
        angle = np.where(np.isnan(listed), angle, listed)
    return wrap_degrees(angle)


def _warn_of_unknown_angles(network: Network, before: I32, after: I32, angle: F64) -> None:
    junction = network.directions.head[before]
    is_unknown = np.isnan(angle) & ~network.is_zone[junction]
    if network.turns is not None:
        is_unknown &= ~network.turns.are_banned(before, after)
    if is_unknown.any():
        nodes = network.nodes[np.unique(junction[is_unknown])]
        warn(
            f"{network.table.name} has no angle for {pluralise(is_unknown.sum(), 'turn')} "
            f"(at nodes {join_names(nodes)}). Such a turn counts as straight on."
        )


def turn_counter(network: Network, kind: str) -> Callable[[I32, I32], F64]:
    """Return a function of two directions that is 1 where the turn between them is of this kind."""
    check_option("The kind of turn", kind, TURN_KINDS)

    def count(before: I32, after: I32) -> F64:
        angle = turn_angles(network, before, after)
        # The line of a connector is no road's, so its angle means nothing.
        angle[network.is_made_connector[before] | network.is_made_connector[after]] = 0.0
        _warn_of_unknown_angles(network, before, after, angle)
        is_u_turn = np.abs(angle) > _LEAST_U_TURN
        is_aside = (angle if kind == "right_turns" else -angle) > _LEAST_TURN
        return (is_u_turn if kind == "u_turns" else is_aside & ~is_u_turn).astype(np.float64)

    return count
