"""Many origins to many destinations: each origin meets the trees of a block of destinations."""

from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from .arrays import F64, I32, I64, NONE, groups, offsets
from .jit import inlined
from .routes.forest import Branches, Forest, make_forest, tree_branches
from .shortest_tree import BYTES_PER_STEP, Tree, TreeStore, slice_tree
from .workers import Workers

# An origin's tree is grown once a block, so blocks are large; but a block's trees are all in
# memory together, and a sparse list of pairs pays a little for each destination in the block.
_BLOCK_DESTINATIONS = 256  # a slot fits in a byte
_BLOCK_BYTES = 5 * 2**28
STAGE = "Searching for routes"

Block = TypeVar("Block")


class Pairs(NamedTuple):
    source: I32
    target: I32


class Routes(NamedTuple):
    """What a search found, in no particular order."""

    pair: I64
    cost: I64
    weight: I64
    scores: F64
    """A row per route; the columns are the search's own."""
    forest: Forest


class ViaRoutes(NamedTuple):
    """One origin's routes, as steps in its own tree and in those of the destinations."""

    slot: I32
    """The destination's place in its block."""
    outbound: I32
    inbound: I32
    cost: I64
    weight: I64
    scores: F64


def make_via_routes(capacity: int) -> ViaRoutes:
    slot, outbound, inbound = np.empty((3, capacity), np.int32)
    cost, weight = np.empty((2, capacity), np.int64)
    return ViaRoutes(slot, outbound, inbound, cost, weight, np.empty((capacity, 2)))


@inlined
def record(
    found: ViaRoutes,
    count: int,
    slot: int,
    steps: tuple[int, int],
    cost: int,
    weight: int,
    scores: tuple[float, float],
) -> int:
    """Note a route if there is room, and count it either way."""
    if count < len(found.slot):
        found.slot[count], found.cost[count], found.weight[count] = slot, cost, weight
        found.outbound[count], found.inbound[count] = steps
        found.scores[count, 0], found.scores[count, 1] = scores
    return count + 1


def collect(fill: Callable[[ViaRoutes], int], capacity: int) -> ViaRoutes:
    """Run a kernel that records routes, and run it again if they did not all fit."""
    found = make_via_routes(capacity)
    while (count := fill(found)) > len(found.slot):
        found = make_via_routes(count)
    if count == len(found.slot):
        return found
    return ViaRoutes._make(column[:count].copy() for column in found)


class Destinations(NamedTuple):
    """The trees of a block of destinations."""

    steps: Tree
    span: I64
    """A row for each slot: where its tree starts and stops."""

    def tree(self, slot: int) -> Tree:
        return slice_tree(self.steps, self.span[slot, 0], self.span[slot, 1])


class ViaPathMethod(Protocol[Block]):
    """The three steps of a via-path search. ``pairs`` are positions in its list of pairs."""

    needs_depth: bool
    """Whether it reads ``depth`` in the destinations' trees."""

    def tree_into(self, pairs: I64) -> Tree:
        """Grow the tree of these pairs' common destination. It may lie in scratch space."""

    def index(self, trees: Destinations, workers: Workers) -> Block:
        """Make a block's trees ready to be met."""

    def meet(self, block: Block, pairs: I64, slots: I32) -> tuple[ViaRoutes, Branches]:
        """Find the routes of these pairs, which have one origin."""


def _destination_blocks(
    method: ViaPathMethod[Block], by_target: list[I64], node_count: int, workers: Workers
) -> Generator[tuple[list[I64], Destinations]]:
    """Yield as many destinations as fit at a time. Each block overwrites the one before."""
    most = min(len(by_target), _BLOCK_DESTINATIONS)
    capacity = min(most * node_count, max(_BLOCK_BYTES // BYTES_PER_STEP, node_count))
    store = TreeStore(capacity, keeps_depth=method.needs_depth)
    begin = 0
    while begin < len(by_target):
        wanted = by_target[begin : begin + most]
        store.used = 0
        spans: list[tuple[int, int]] = []
        while wave := wanted[len(spans) :][: (capacity - store.used) // node_count]:
            spans += workers.map(lambda pairs: store.add(method.tree_into(pairs)), wave)
        begin += len(spans)
        yield wanted[: len(spans)], Destinations(store.steps, np.array(spans, np.int64))


def _join_routes(
    met: list[tuple[I64, ViaRoutes, Branches]], trees: Destinations, workers: Workers
) -> Routes:
    """Join what a block's origins found into one forest."""
    found = ViaRoutes._make(map(np.concatenate, zip(*(part for _, part, _ in met), strict=True)))
    by_slot = np.argsort(found.slot.astype(np.int16), kind="stable")
    first = offsets(np.bincount(found.slot, minlength=len(trees.span)))
    ends = [found.inbound[by_slot[low:high]] for low, high in pairwise(first)]

    def used_branches(slot: int) -> Branches:
        tree = trees.tree(slot)
        return tree_branches(tree, len(tree.node), ends[slot])

    inbound = workers.map(used_branches, range(len(ends)))
    forest = make_forest([outbound for *_, outbound in met], inbound)
    forest.inbound[by_slot] = forest.inbound.copy()
    pair = np.concatenate([pair for pair, *_ in met])
    return Routes(pair, found.cost, found.weight, found.scores, forest)


def search_pairs(
    method: ViaPathMethod[Block],
    pairs: Pairs,
    wanted: I64,
    node_count: int,
    workers: Workers,
    watch: Callable[[I64], None],
) -> Iterator[Routes]:
    """Yield the wanted pairs' routes, a block at a time. ``watch`` sees each route's pair early."""

    def meet(block: Block, members: I64, slots: I32, rows: I64) -> tuple[I64, ViaRoutes, Branches]:
        found, outbound = method.meet(block, members[rows], slots[rows])
        pair_in = np.full(_BLOCK_DESTINATIONS, NONE)
        pair_in[slots[rows]] = members[rows]
        return pair_in[found.slot], found, outbound

    by_target = [wanted[rows] for rows in groups(pairs.target[wanted])]
    done = 0
    workers.report(STAGE, done, len(wanted))
    blocks = _destination_blocks(method, by_target, node_count, workers)
    for targets, trees in blocks:
        members = np.concatenate(targets)
        slots = np.repeat(np.arange(len(targets), dtype=np.int32), list(map(len, targets)))
        by_source = groups(pairs.source[members])
        met = []
        results = workers.stream(
            partial(meet, method.index(trees, workers), members, slots), by_source
        )
        for rows, result in zip(by_source, results, strict=True):
            watch(result[0])
            met.append(result)
            done += len(rows)
            workers.report(STAGE, done, len(wanted))
        routes = _join_routes(met, trees, workers)
        del met, trees  # so that they do not add to the caller's peak
        if done == len(wanted):
            blocks.close()
        yield routes
