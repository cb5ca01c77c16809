"""REVC: every locally optimal single-via route (Fischer 2020).

A route leaves its origin's pruned tree by exactly one arc, its *exit*, and if the route is
admissible that arc lies in the destination's pruned tree. So the exits of a tree, looked up in an
index of the destinations' trees, name each candidate once.

The bounds used here are a hair too generous; the caller applies α and β to the exact figures.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .arrays import HEAVIEST, I32, I64, INFINITE, LENIENCE, NONE, offsets
from .forest import Branches, tree_branches
from .graph import heaviest_within, slack
from .jit import inlined, kernel
from .optimality import Leg, Path, first_corner, least_inner_cost, make_leg
from .pairing import Found, Pairs, Routes, collect, record, search_pairs
from .prepared import Prepared, Roads
from .probe import Probe, aim, make_probe, measure
from .pruned import Growth, Pruning, find_step, grow_pruned, make_growth
from .trees import Tree, copy_tree
from .workers import PerThread, Workers


class _Index(NamedTuple):
    """The steps of a block's trees, grouped by arc."""

    first: I32
    slot: I32
    step: I32
    weight: I64


class _Block(NamedTuple):
    trees: Tree
    """All the trees, one after another."""
    root: I64
    by_arc: _Index


class _Request(NamedTuple):
    """What one origin asks, by slot. A destination that it does not want has no ``heaviest``."""

    lightest: I64
    heaviest: I64
    alpha: float
    reach_per_cost: float
    loops: bool


class _Scratch(NamedTuple):
    growth: Growth
    first: Leg
    second: Leg
    ahead: Probe
    behind: Probe
    place_of: I32


@kernel
def _measure_pairs(probe: Probe, source: I32, target: I32, weight: I64) -> None:
    for pair in range(len(source)):
        aim(probe, source[pair])
        weight[pair] = measure(probe, target[pair], True)


@kernel
def _fill_index(block: _Block) -> None:
    trees, index = block.trees, block.by_arc
    for arc in trees.arc:
        if arc != NONE:
            index.first[arc] += 1
    for arc in range(1, len(index.first)):
        index.first[arc] += index.first[arc - 1]
    for slot in range(len(block.root) - 1):
        for step in range(block.root[slot] + 1, block.root[slot + 1]):
            trees.parent[step] += block.root[slot]
            index.first[trees.arc[step]] -= 1
            entry = index.first[trees.arc[step]]
            index.slot[entry], index.step[entry], index.weight[entry] = (
                slot,
                step,
                trees.weight[step],
            )


@inlined
def _has_loop(path: Path, place_of: I32, joint: int, excess: int) -> bool:
    """Say whether the legs cross. A loop weighs no more than the path's excess over the lightest."""
    inbound, step = path.inbound, path.second.step[0]
    end = inbound.weight[step] - excess
    step = inbound.parent[step]
    while step != NONE and inbound.weight[step] >= end:
        place = place_of[inbound.node[step]]
        if place <= joint and path.outbound.node[path.first.step[place]] == inbound.node[step]:
            return True
        step = inbound.parent[step]
    return False


@inlined
def _try_exit(
    path: Path,
    place_of: I32,
    block: _Block,
    request: _Request,
    joint: int,
    arc: int,
    reach: int,
    arc_weight: int,
    found: Found,
    count: int,
) -> int:
    """Test the routes that leave the origin's tree by one arc."""
    index, step, corner = block.by_arc, path.first.step[joint], NONE
    so_far = path.outbound.weight[step]
    for entry in range(index.first[arc], index.first[arc + 1]):
        slot, weight = index.slot[entry], so_far + index.weight[entry]
        if weight > request.heaviest[slot]:
            continue
        onward, optimality = index.step[entry], 1.0
        cost = path.first.cost[joint] + block.trees.cost[onward]
        if weight > request.lightest[slot]:
            needed = max(1, int(np.ceil(request.alpha * cost)))
            if NONE < corner < needed or joint == 0:
                continue
            if reach < min(so_far + arc_weight, index.weight[entry]) and (
                reach < request.reach_per_cost * cost
            ):
                continue
            path.second.step[0], path.second.cost[0] = onward, 0
            path.second.step[1] = block.trees.parent[onward]
            path.second.cost[1] = block.trees.cost[onward] - block.trees.cost[path.second.step[1]]
            if corner == NONE:
                corner = first_corner(path, joint)
            if corner < needed:
                continue
            inner = least_inner_cost(path, joint, min(corner, cost), needed)
            if inner < needed:
                continue
            if not request.loops and _has_loop(
                path, place_of, joint, weight - request.lightest[slot]
            ):
                continue
            optimality = inner / cost
        steps = np.int64(step), onward - block.root[slot]
        count = record(found, count, slot, steps, cost, weight, (optimality, 0.0))
    return count


@kernel
def _meet(
    out: Roads, scratch: _Scratch, size: int, block: _Block, request: _Request, found: Found
) -> int:
    tree, count = scratch.growth.tree, 0
    path = Path(tree, block.trees, scratch.first, scratch.second, scratch.ahead, scratch.behind)
    for slot in range(len(block.root) - 1):
        step = find_step(scratch.growth, size, block.trees.node[block.root[slot]])
        if step != NONE and request.heaviest[slot] != NONE:
            cost, weight = tree.cost[step], tree.weight[step]
            count = record(found, count, slot, (step, NONE), cost, weight, (1.0, 0.0))
    # In preorder, the first leg needs one new entry per step.
    for step in range(size):
        node, joint = tree.node[step], tree.depth[step]
        path.first.step[joint], path.first.cost[joint] = step, tree.cost[step]
        scratch.place_of[node] = joint
        came_from = tree.node[max(tree.parent[step], 0)]
        for slot in range(out.first[node], out.first[node + 1]):
            arc, neighbour = out.arc[slot], out.neighbour[slot]
            if neighbour == came_from or block.by_arc.first[arc] == block.by_arc.first[arc + 1]:
                continue
            child = find_step(scratch.growth, size, neighbour)
            if child == NONE or tree.arc[child] != arc:
                count = _try_exit(
                    path,
                    scratch.place_of,
                    block,
                    request,
                    joint,
                    arc,
                    out.reach[slot],
                    out.weight[slot],
                    found,
                    count,
                )
    return count


class _Revc:
    def __init__(
        self,
        prepared: Prepared,
        pairs: Pairs,
        alpha: float,
        beta: float,
        loops: bool,
        workers: Workers,
    ) -> None:
        self.prepared, self.graph, self.pairs, self.loops = prepared, prepared.graph, pairs, loops
        self.alpha = alpha * (1 - 2 * LENIENCE)
        self.reach_per_cost = self.alpha / 2 * self.graph.units.scale
        self.scratch = PerThread(self._make_scratch)
        self.lightest = np.empty(len(pairs.source), np.int64)
        workers.map(self._measure, workers.batches(len(self.lightest), 16))
        self.heaviest = heaviest_within(self.graph, self.lightest, beta)
        self.capacity = 4096

    def _make_scratch(self) -> _Scratch:
        graph, forward, backward, *_ = self.prepared
        nodes = graph.node_count
        return _Scratch(
            make_growth(nodes, len(graph.tail)),
            make_leg(nodes),
            make_leg(nodes),
            make_probe(forward, backward),
            make_probe(backward, forward),
            np.zeros(nodes, np.int32),
        )

    def _measure(self, batch: slice) -> None:
        source, target = self.pairs.source[batch], self.pairs.target[batch]
        _measure_pairs(self.scratch.get().ahead, source, target, self.lightest[batch])

    def _pruning(self, pairs: I64) -> Pruning:
        lightest, heaviest = self.lightest[pairs].min(), self.heaviest[pairs].max()
        least_cost = (lightest - slack(self.graph, lightest)) / self.graph.units.scale
        radius = max(1 - self.alpha, 0.5 + LENIENCE) * heaviest + slack(self.graph, heaviest)
        return Pruning(self.reach_per_cost, float(least_cost), min(int(radius), HEAVIEST))

    def tree_into(self, pairs: I64) -> Tree:
        scratch, root = self.scratch.get(), int(self.pairs.target[pairs[0]])
        size = grow_pruned(
            self.prepared.into, scratch.behind, root, self._pruning(pairs), scratch.growth
        )
        return copy_tree(scratch.growth.tree, size)

    def index(self, trees: list[Tree]) -> _Block:
        joined = Tree._make(map(np.concatenate, zip(*trees, strict=True)))
        first = np.zeros(len(self.graph.tail) + 1, np.int32)
        index = _Index(first, *map(np.empty_like, (joined.node, joined.node, joined.weight)))
        block = _Block(joined, offsets([len(tree.node) for tree in trees]), index)
        _fill_index(block)
        return block

    def meet(self, block: _Block, pairs: I64, slots: I32) -> tuple[Found, Branches]:
        scratch, root, out = self.scratch.get(), int(self.pairs.source[pairs[0]]), self.prepared.out
        size = grow_pruned(out, scratch.ahead, root, self._pruning(pairs), scratch.growth)
        lightest, heaviest = np.full((2, len(block.root) - 1), NONE)
        lightest[slots], heaviest[slots] = self.lightest[pairs], self.heaviest[pairs]
        request = _Request(lightest, heaviest, self.alpha, self.reach_per_cost, self.loops)
        found = collect(lambda room: _meet(out, scratch, size, block, request, room), self.capacity)
        self.capacity = max(self.capacity, 2 * len(found.slot))
        return found, tree_branches(scratch.growth.tree, size, found.outbound)


def search_revc(
    prepared: Prepared,
    pairs: Pairs,
    *,
    alpha: float,
    beta: float,
    loops: bool,
    workers: Workers,
    watch: Callable[[I64], None],
) -> Iterator[Routes]:
    """Yield the routes of distinct pairs. Their first score is the local optimality."""
    method = _Revc(prepared, pairs, alpha, beta, loops, workers)
    joined = np.flatnonzero(method.lightest < INFINITE)
    return search_pairs(method, pairs, joined, prepared.graph.node_count, workers, watch)
