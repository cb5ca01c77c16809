"""Turn angles, from the table of turns or from geometry, and the kinds of turn that they make."""

from collections.abc import Callable

import numpy as np
import shapely

from ..errors import InputError, join_names, pluralise, warn
from ..search.arrays import F64, I32, Flags
from .network import Network
from .turns import possible_turns

TURN_KINDS = ("left_turns", "right_turns", "u_turns")
# The bounds of Fosgerau, Frejinger and Karlström (2013), in degrees.
_LEAST_TURN, _LEAST_U_TURN = 40.0, 177.0


def signed(degrees: F64) -> F64:
    """Return angles between -180 and 180."""
    return (degrees + 180) % 360 - 180


def _end_bearings(network: Network) -> tuple[F64, F64]:
    """Return the bearings at which each direction starts and ends, or NaN where it is not drawn."""
    lines = network.table.frame.geometry.to_numpy()
    points, row = shapely.get_coordinates(lines, return_index=True)
    east, north = np.diff(points, axis=0).T
    if network.crs is not None and network.crs.is_geographic:
        east = signed(east) * np.cos(np.radians(points[1:, 1]))
    is_segment = (row[1:] == row[:-1]) & ((east != 0) | (north != 0))
    bearing, row = np.degrees(np.arctan2(east, north))[is_segment], row[1:][is_segment]
    first, last = np.full((2, len(lines)), np.nan)
    is_first, is_last = np.diff(row, prepend=-1) > 0, np.diff(row, append=len(lines)) > 0
    first[row[is_first]], last[row[is_last]] = bearing[is_first], bearing[is_last]
    first, last, back = first[network.row], last[network.row], network.is_reversed
    return np.where(back, last + 180, first), np.where(back, first + 180, last)


def turn_angles(network: Network) -> Callable[[I32, I32], F64]:
    """Return a function that gives turns' angles: negative to the left, and NaN if unknown."""
    directions, turns = network.directions, network.turns
    if not network.has_geometry and (turns is None or np.isnan(turns.angle).all()):
        raise InputError(
            f"{network.table.name} has no turn angles. Give it geometry, or a table of turns "
            "with the column angle."
        )
    unknown = np.full(len(directions), np.nan)
    starts, ends = _end_bearings(network) if network.has_geometry else (unknown, unknown)

    def angles(before: I32, after: I32) -> F64:
        angle = starts[after] - ends[before]
        is_back = (directions.link[before] == directions.link[after]) & (before != after)
        returns = directions.tail[before] == directions.head[after]
        angle[is_back | (returns & np.isnan(angle))] = 180.0
        if turns is not None:
            listed = np.append(turns.angle, np.nan)[turns.find(before, after)]
            angle = np.where(np.isnan(listed), angle, listed)
        return signed(angle)

    return angles


def _is_of_kind(angle: F64, kind: str) -> Flags:
    is_u_turn = np.abs(angle) > _LEAST_U_TURN
    if kind == "u_turns":
        return is_u_turn
    return ((angle if kind == "right_turns" else -angle) > _LEAST_TURN) & ~is_u_turn


def _warn_of_unknown(network: Network, angles: Callable[[I32, I32], F64]) -> None:
    before, after = possible_turns(network.directions)
    is_unknown = np.isnan(angles(before, after)) & ~network.is_zone[network.directions.head[before]]
    if network.turns is not None:
        is_unknown &= ~np.append(network.turns.banned, False)[network.turns.find(before, after)]
    if is_unknown.any():
        nodes = network.nodes[np.unique(network.directions.head[before[is_unknown]])]
        warn(
            f"{network.table.name} has no angle for {pluralise(is_unknown.sum(), 'turn')} "
            f"(at nodes {join_names(nodes)}). Such a turn counts as straight on."
        )


def turn_counter(network: Network, kind: str) -> Callable[[I32, I32], F64]:
    """Return a function of two directions that is 1 where the turn between them is of this kind."""
    if kind not in TURN_KINDS:
        raise InputError(f"{kind!r} is no kind of turn. Name one of {join_names(TURN_KINDS)}.")
    angles = turn_angles(network)
    _warn_of_unknown(network, angles)
    return lambda before, after: _is_of_kind(angles(before, after), kind).astype(np.float64)
