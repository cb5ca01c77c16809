"""Hashes and sums of the turns along each route."""

from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, NONE, Flags
from ..jit import inlined, kernel
from .forest import Forest

_MULTIPLIER, _SHIFT = np.uint64(0xD1342543DE82EF95), np.uint64(29)


@inlined
def _hash_turn(before: int, after: int) -> np.int64:
    state = (np.uint64(before + 2) * _MULTIPLIER ^ np.uint64(after + 2)) * _MULTIPLIER
    state = (state ^ (state >> _SHIFT)) * _MULTIPLIER
    return np.int64(state ^ (state >> _SHIFT))


@kernel
def _hash_routes(forest: Forest, hashes: I64) -> None:
    for route in range(len(hashes)):
        down, up = forest.outbound[route], forest.inbound[route]
        after = NONE if up == NONE else forest.label[up]
        total = np.int64(0)
        while down != NONE:
            total += _hash_turn(forest.label[down], after)
            after, down = forest.label[down], forest.parent[down]
        total += _hash_turn(NONE, after)
        while up != NONE:
            before, up = forest.label[up], forest.parent[up]
            total += _hash_turn(before, NONE if up == NONE else forest.label[up])
        hashes[route] = total


def route_hashes(forest: Forest) -> I64:
    """Hash each route's turns. Only routes with the very same turns have the same number."""
    hashes = np.empty(len(forest.outbound), np.int64)
    _hash_routes(forest, hashes)
    return hashes


class TurnPlaces(NamedTuple):
    """In the list of ``possible_turns``, a turn is at ``start[before] + rank[after]``."""

    start: I64
    rank: I32


class _Legs(NamedTuple):
    """By step: which legs of the routes it serves, and the sums along them."""

    is_outbound: Flags
    is_inbound: Flags
    from_origin: F64
    to_destination: F64


def turn_places(labels: int, before: I32, after: I32) -> TurnPlaces:
    start, rank = np.searchsorted(before, np.arange(labels)), np.zeros(labels, np.int32)
    rank[after] = np.arange(len(after)) - start[before]
    return TurnPlaces(start, rank)


@inlined
def _place_of(places: TurnPlaces, before: int, after: int) -> int:
    return int(places.start[before] + places.rank[after])


@kernel
def _sum_turns(forest: Forest, places: TurnPlaces, value: F64, legs: _Legs, total: F64) -> None:
    """Sum once along each stretch that routes share. ``NONE`` picks a spare entry of the legs."""
    label, parent, outbound, inbound = forest
    for route in range(len(total)):
        legs.is_outbound[outbound[route]] = legs.is_inbound[inbound[route]] = True
    for step in range(len(label) - 1, -1, -1):
        legs.is_outbound[parent[step]] |= legs.is_outbound[step]
        legs.is_inbound[parent[step]] |= legs.is_inbound[step]
    for step, above in enumerate(parent):
        if above != NONE and legs.is_outbound[step]:
            turn = _place_of(places, label[above], label[step])
            legs.from_origin[step] = legs.from_origin[above] + value[turn]
        if above != NONE and legs.is_inbound[step]:
            turn = _place_of(places, label[step], label[above])
            legs.to_destination[step] = legs.to_destination[above] + value[turn]
    for route in range(len(total)):
        down, up = outbound[route], inbound[route]
        total[route] = legs.from_origin[down] + legs.to_destination[up]
        if down != NONE and up != NONE:
            total[route] += value[_place_of(places, label[down], label[up])]


def sum_listed_turns(forest: Forest, places: TurnPlaces, value: F64) -> F64:
    """Sum a value along each route, given for all turns as ``possible_turns`` lists them.

    Every turn of the routes must be in that list, which is not checked.
    """
    total = np.zeros(len(forest.outbound))
    shape = 2, len(forest.label) + 1
    _sum_turns(forest, places, value, _Legs(*np.zeros(shape, np.bool_), *np.zeros(shape)), total)
    return total
