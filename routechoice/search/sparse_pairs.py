"""Lists in which few pairs share an end, such as a survey's, are searched a pair at a time.

A tree that serves one pair can keep to that pair's ellipse: the nodes whose via-path is within β.
A pair may take less time than a thread waits for Python's lock, so a kernel searches a whole batch.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .arrays import I32, I64, NONE
from .jit import inlined
from .many_to_many import STAGE, Pairs, Routes, ViaRoutes, make_via_routes
from .routes.forest import Branches, copy_branches, make_forest
from .shortest_tree import Tree
from .workers import PerThread, Workers

_PAIRS_AT_ONCE = 4096
_PAIRS_A_BATCH = 16
_SPARE_ROOM = 50_000
ROUTES, _OUTBOUND_STEPS, _INBOUND_STEPS = range(3)


class _Reaped(NamedTuple):
    """The routes of one or more pairs."""

    pair: I64
    found: ViaRoutes
    outbound: Branches
    inbound: Branches


class Harvest(NamedTuple):
    """The routes of a batch so far. A route's ``slot`` is its pair's place in the batch."""

    found: ViaRoutes
    outbound: Branches
    inbound: Branches
    used: I64
    number: I32
    """Scratch space for copying branches. A kernel fills it with ``NONE`` again after each tree."""


BatchSearch = Callable[[Harvest, I64], int]
"""One thread's kernel. It searches pairs while the harvest has room, and returns how many."""


def _make_harvest(node_count: int) -> Harvest:
    room = node_count + _SPARE_ROOM  # no pair has more routes, or steps in a tree, than nodes
    outbound, inbound = (Branches(*np.empty((3, room), np.int32)) for _ in range(2))
    used = np.zeros(16, np.int64)  # padded, so that two threads' counts share no cache line
    number = np.full(node_count, NONE, np.int32)
    return Harvest(make_via_routes(room), outbound, inbound, used, number)


@inlined
def has_room(harvest: Harvest) -> bool:
    """Tell if one more pair is sure to fit."""
    used = harvest.used
    most = max(used[ROUTES], used[_OUTBOUND_STEPS], used[_INBOUND_STEPS])
    return bool(most + len(harvest.number) <= len(harvest.found.slot))


@inlined
def keep_legs(harvest: Harvest, tree: Tree, inward: bool, count: int) -> None:
    """Copy one tree's legs of the routes that a pair has added, up to ``count``."""
    first = harvest.used[ROUTES]
    legs = harvest.inbound if inward else harvest.outbound
    ends = harvest.found.inbound if inward else harvest.found.outbound
    kept, steps = Branches(legs.label, legs.parent, legs.ends[first:]), _OUTBOUND_STEPS + inward
    harvest.used[steps] = copy_branches(
        tree.arc, tree.parent, ends[first:count], harvest.number, kept, harvest.used[steps]
    )


def _copied(legs: Branches, steps: int, routes: int) -> Branches:
    label, parent = legs.label[:steps].copy(), legs.parent[:steps].copy()
    return Branches(label, parent, legs.ends[:routes].copy())


def _reap(harvest: Harvest, search: BatchSearch, batch: I64) -> list[_Reaped]:
    """Gather a batch's routes, in as many parts as they need."""
    found, outbound, inbound, used, _ = harvest
    parts = []
    while len(batch):
        used[:] = 0
        searched = search(harvest, batch)
        count = used[ROUTES]
        routes = ViaRoutes._make(column[:count].copy() for column in found)
        first_legs = _copied(outbound, used[_OUTBOUND_STEPS], count)
        second_legs = _copied(inbound, used[_INBOUND_STEPS], count)
        parts.append(_Reaped(batch[routes.slot], routes, first_legs, second_legs))
        batch = batch[searched:]
    return parts


def is_sparse(pairs: Pairs, trees_per_pair: float) -> bool:
    """Tell if the pairs, at this price each, cost less than a tree for each of their ends."""
    ends = len(np.unique(pairs.source)) + len(np.unique(pairs.target))
    return trees_per_pair * len(pairs.source) < ends


def search_each_pair(
    make_search: Callable[[], BatchSearch],
    wanted: I64,
    node_count: int,
    workers: Workers,
    watch: Callable[[I64], None],
) -> Iterator[Routes]:
    """Yield the wanted pairs' routes. ``watch`` sees each route's pair early."""
    harvest, search = PerThread(lambda: _make_harvest(node_count)), PerThread(make_search)

    def search_batch(batch: I64) -> list[_Reaped]:
        return _reap(harvest.get(), search.get(), batch)

    workers.report(STAGE, 0, len(wanted))
    for begin in range(0, len(wanted), _PAIRS_AT_ONCE):
        pairs = wanted[begin : begin + _PAIRS_AT_ONCE]
        cuts = workers.batches(len(pairs), 1, _PAIRS_A_BATCH)
        searched = workers.stream(search_batch, [pairs[cut] for cut in cuts])
        parts: list[_Reaped] = []
        for cut, results in zip(cuts, searched, strict=True):
            watch(np.concatenate([each.pair for each in results]))
            parts += results
            workers.report(STAGE, begin + cut.stop, len(wanted))
        pair_of_route, each_found, outbound, inbound = zip(*parts, strict=True)
        found = ViaRoutes._make(map(np.concatenate, zip(*each_found, strict=True)))
        forest = make_forest(outbound, inbound)
        yield Routes(np.concatenate(pair_of_route), found.cost, found.weight, found.scores, forest)
