"""REVC for pairs that are searched alone, a batch of them in each call of the kernel."""

from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, NONE, Flags
from ..hierarchy.distance_oracle import DistanceOracle, query_distance
from ..hierarchy.reach_bounds import Prepared
from ..hierarchy.sweep import Sweep, sweep_down
from ..jit import inlined, kernel
from ..loops import LoopTest
from ..many_to_many import Destinations
from ..references import by_reference
from ..sparse_pairs import ROUTES, Harvest, has_room, keep_legs
from .arc_index import ArcIndex
from .pruned_tree import (
    Distances,
    PrunedTree,
    Pruning,
    find_step,
    grow_pruned_tree,
    make_pruned_tree,
)
from .scanned_tree import Ellipse, Family, grow_scanned_tree, list_ellipse, make_family
from .via_candidates import (
    Candidates,
    OriginQuery,
    Scratch,
    TreeBlock,
    find_routes,
    make_candidates,
)


class LonePairs(NamedTuple):
    """By pair, its ends and what it asks of their trees."""

    source: I32
    target: I32
    min_weight: I64
    max_weight: I64
    radius: I64


class Prices(NamedTuple):
    """How many nodes can be swept, and scanned, in the time of a tree's step done the other way."""

    swept: int
    scanned: int


class _Exits(NamedTuple):
    """A lone pair has so few that it pays to find them before they are tested."""

    by_arc: ArcIndex
    """Its entries are the steps of the inbound tree."""
    is_joint: Flags
    joints: I32
    """The steps of the outbound tree that exits leave."""


class Room(NamedTuple):
    inbound: PrunedTree
    span: I64
    swept: I64
    """The distances from the origin, and those to the destination."""
    ellipse: I32
    family: Family
    exits: _Exits
    candidates: Candidates
    usual_steps: F64


@inlined
def _sweep_from(end: int, oracle: DistanceOracle, sweep: Sweep, swept: I64) -> None:
    query_distance(oracle, end, end)  # which makes the oracle climb from this end
    bound = oracle.bound
    for node in range(len(swept)):
        swept[node] = bound[node]
    sweep_down(sweep, swept)


@inlined
def _index_exits(
    outbound: PrunedTree, size: int, inbound: PrunedTree, steps: int, exits: _Exits
) -> int:
    """Index the exits, and return the number of joints."""
    tree, other = outbound.tree, inbound.tree
    for onward in range(1, steps):
        step = find_step(outbound, size, other.node[onward])
        if step == NONE:
            continue
        arc, following = other.arc[onward], other.node[np.uint32(other.parent[onward])]
        if following == tree.node[max(tree.parent[step], 0)]:
            continue
        child = find_step(outbound, size, following)
        if child == NONE or tree.arc[child] != arc:
            exits.by_arc.first[arc], exits.by_arc.stop[arc] = onward, onward + 1
            exits.is_joint[step] = True
    count = 0
    for step in range(size):
        exits.joints[np.uint32(count)] = step
        count += exits.is_joint[step]
        exits.is_joint[step] = False
    return count


@inlined
def _forget_exits(outbound: PrunedTree, inbound: PrunedTree, joints: I32, index: ArcIndex) -> None:
    for step in joints:
        index.stop[inbound.tree.arc[inbound.step_of[outbound.tree.node[step]]]] = 0


@inlined
def _grow_trees(
    prepared: Prepared,
    ends: tuple[int, int],
    pruning: Pruning,
    prices: Prices,
    scratch: Scratch,
    room: Room,
) -> tuple[int, int]:
    """Grow a pair's two trees in whichever way is quickest, and count the steps of each."""
    usual, nodes = room.usual_steps[0], len(room.ellipse)
    swept = nodes if usual * prices.swept >= nodes else 0
    ahead = Distances(ends[0], scratch.forward, room.swept[0][:swept])
    behind = Distances(ends[1], scratch.backward, room.swept[1][:swept])
    members = 0
    if swept:
        _sweep_from(ends[0], by_reference(scratch.forward), prepared.sweep_out, ahead.swept)
        _sweep_from(ends[1], by_reference(scratch.backward), prepared.sweep_into, behind.swept)
        members = list_ellipse(ahead.swept, behind.swept, pruning.max_weight, room.ellipse)
    sizes = 0, 0
    for inward in (False, True):
        own, other = (behind, ahead) if inward else (ahead, behind)
        pruned = room.inbound if inward else scratch.pruned
        if 0 < members < usual * prices.scanned:
            back = prepared.out if inward else prepared.into
            ellipse = Ellipse(room.ellipse[:members], own.swept, other.swept)
            size = grow_scanned_tree(back, ellipse, own.end, pruning, room.family, pruned)
        else:
            graph = prepared.into if inward else prepared.out
            size = grow_pruned_tree(graph, own, other, pruning, pruned)
        room.usual_steps[0] += (size - room.usual_steps[0]) / 8
        sizes = sizes[1], size
    return sizes


@kernel
def search_batch(
    prepared: Prepared,
    pairs: LonePairs,
    rule: Pruning,
    query: OriginQuery,
    prices: Prices,
    scratch: Scratch,
    test: LoopTest | None,
    room: Room,
    harvest: Harvest,
    batch: I64,
) -> int:
    """Search pairs for as long as one more is sure to fit, and return how many were searched.

    The weights of ``rule`` and of ``query``, which has one slot, give way to each pair's own.
    """
    state = by_reference(scratch), by_reference(room)
    outbound, inbound = by_reference(scratch.pruned), by_reference(room.inbound)
    kept, exits, graphs = by_reference(harvest), by_reference(room.exits), by_reference(prepared)
    block = TreeBlock(Destinations(room.inbound.tree, room.span), exits.by_arc)
    for slot, pair in enumerate(batch):
        if not has_room(kept):
            return slot
        least = query.min_weight[0] = pairs.min_weight[pair]
        most = query.max_weight[0] = pairs.max_weight[pair]
        radius = pairs.radius[pair]
        pruning = Pruning(rule.reach_per_weight, rule.slack, least, rule.leg_share, radius, most)
        ends = pairs.source[pair], pairs.target[pair]
        size, steps = _grow_trees(graphs, ends, pruning, prices, *state)
        room.span[0, 1] = steps
        joints = exits.joints[: _index_exits(outbound, size, inbound, steps, exits)]
        first = kept.used[ROUTES]
        meeting = block, query, room.candidates, first, kept.found
        count = find_routes(prepared.out, scratch, test, size, joints, *meeting)
        _forget_exits(outbound, inbound, joints, exits.by_arc)
        for route in range(first, count):
            kept.found.slot[route] = slot
        for inward in (False, True):
            keep_legs(kept, (inbound if inward else outbound).tree, inward, count)
            for step in range(steps if inward else size):
                kept.number[step] = NONE
        kept.used[ROUTES] = count
    return len(batch)


def make_room(node_count: int, arc_count: int) -> Room:
    inbound = make_pruned_tree(node_count, arc_count)
    first, stop = np.zeros((2, arc_count), np.int32)
    steps = np.arange(node_count, dtype=np.int32)
    index = ArcIndex(first, stop, np.zeros(node_count, np.uint8), steps, inbound.tree.weight)
    return Room(
        inbound,
        span=np.zeros((1, 2), np.int64),
        swept=np.empty((2, node_count), np.int64),
        ellipse=np.empty_like(steps),
        family=make_family(node_count),
        exits=_Exits(index, np.zeros(node_count, np.bool_), np.empty_like(steps)),
        candidates=make_candidates(1),
        usual_steps=np.zeros(16),  # padded, so that two threads' means share no cache line
    )
