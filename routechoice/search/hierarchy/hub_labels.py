"""Hub labels (Abraham, Delling, Goldberg and Werneck, 2012) for the upper part of a hierarchy.

d(s, t) is the least d(s, h) + d(h, t) over the hubs h that the labels of s and t share.
A node's label lists the hubs that its shortest paths climb to. Dead ends and chains get none, nor
do the lower nodes once memory is spent: a query walks up from them to nodes that have one.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import I32, I64, INFINITE, NONE
from ..graph import Adjacency, make_adjacency
from ..jit import inlined, kernel
from ..workers import PerThread, Workers
from .contraction import Hierarchy

# For each direction; an entry takes 12 bytes, and 16 while labels are being made.
MAX_ENTRIES = 40_000_000
# Every label tightens the reach bounds, but queries are as fast with only the upper ones.
_SHARE_KEPT = 1 / 3
_LEAST_ENTRIES_KEPT = 6_000_000


class HubLabels(NamedTuple):
    """One direction of travel: the arcs up the hierarchy, and the labels."""

    up: Adjacency
    span: I32
    """A row per node: where its label starts and stops. Both are 0 where it has none."""
    hub: I32
    distance: I64


class _Draft(NamedTuple):
    distance: I64
    last_arc: I32
    hubs: I32


class _Entries(NamedTuple):
    hub: I32
    distance: I64
    last_arc: I32


@inlined
def nearest_through_hubs(side: HubLabels, node: int, to_hub: I64) -> int:
    """Return the least sum of ``to_hub`` and the node's own distance, over the node's hubs."""
    least = INFINITE
    for entry in range(np.uint32(side.span[node, 0]), np.uint32(side.span[node, 1])):
        least = min(least, to_hub[np.uint32(side.hub[entry])] + side.distance[entry])
    return least


@inlined
def _merge_labels_above(side: HubLabels, last_arc: I32, node: int, draft: _Draft) -> int:
    """Draft a node's label from those of its upper neighbours, and return its number of hubs."""
    draft.hubs[0], draft.distance[node], draft.last_arc[node] = node, 0, NONE
    count = 1
    for slot in range(side.up.first[node], side.up.first[node + 1]):
        above = side.up.neighbour[slot]
        for entry in range(side.span[above, 0], side.span[above, 1]):
            hub, through = side.hub[entry], side.up.weight[slot] + side.distance[entry]
            if through < draft.distance[hub]:
                if draft.distance[hub] == INFINITE:
                    draft.hubs[count] = hub
                    count += 1
                draft.distance[hub] = through
                draft.last_arc[hub] = side.up.arc[slot] if hub == above else last_arc[entry]
    return count


@kernel
def _label_nodes(
    side: HubLabels,
    opposite: HubLabels,
    last_arc: I32,
    nodes: I32,
    draft: _Draft,
    made: _Entries,
    sizes: I32,
) -> int:
    """Label nodes whose upper neighbours have labels, keeping only hubs at their true distance."""
    total = 0
    for index, node in enumerate(nodes):
        count = _merge_labels_above(side, last_arc, node, draft)
        begin = total
        for place in range(count):
            hub = draft.hubs[place]
            if draft.distance[hub] <= nearest_through_hubs(opposite, hub, draft.distance):
                made.hub[total], made.distance[total] = hub, draft.distance[hub]
                made.last_arc[total] = draft.last_arc[hub]
                total += 1
        for place in range(count):
            draft.distance[draft.hubs[place]] = INFINITE
        sizes[index] = total - begin
    return total


@kernel
def _count_draft_entries(side: HubLabels, nodes: I32) -> int:
    total = len(nodes)
    for node in nodes:
        for slot in range(side.up.first[node], side.up.first[node + 1]):
            above = side.up.neighbour[slot]
            total += side.span[above, 1] - side.span[above, 0]
    return total


def _make_entries(capacity: int) -> _Entries:
    return _Entries._make(np.empty(capacity, kind) for kind in (np.int32, np.int64, np.int32))


class Labelling:
    """The labels of one direction while they are made, with the last arc on the way to each hub."""

    def __init__(
        self, hierarchy: Hierarchy, height: I32, near: I32, far: I32, capacity: int
    ) -> None:
        kept = hierarchy.kept
        climbing = kept[height[near[kept]] < height[far[kept]]]
        weight = hierarchy.arcs.weight[climbing]
        up = make_adjacency(len(height), near[climbing], far[climbing], weight)
        self._entries, self._used = _make_entries(capacity), 0
        span = np.zeros((len(height), 2), np.int32)
        self.side = HubLabels(up._replace(arc=climbing[up.arc]), span, *self._entries[:2])
        self.last_arc = self._entries.last_arc

    def label_nodes(self, nodes: I32, opposite: HubLabels, draft: _Draft) -> tuple[I32, _Entries]:
        made = _make_entries(_count_draft_entries(self.side, nodes))
        sizes = np.empty_like(nodes)
        total = _label_nodes(self.side, opposite, self.last_arc, nodes, draft, made, sizes)
        return sizes, _Entries._make(column[:total] for column in made)

    def has_room(self, made: _Entries) -> bool:
        return self._used + len(made.hub) <= len(self.last_arc)

    def store(self, nodes: I32, sizes: I32, made: _Entries) -> None:
        ends = self._used + np.cumsum(sizes)
        room = slice(self._used, ends[-1])
        hub, distance, last_arc = self._entries
        hub[room], distance[room], last_arc[room] = made
        self.side.span[nodes] = np.column_stack([ends - sizes, ends])
        self._used = int(ends[-1])

    def finished(self) -> HubLabels:
        """Return the labels that queries need, which on a large graph are the upper ones."""
        up, span, hub, distance = self.side
        kept = min(self._used, max(_LEAST_ENTRIES_KEPT, int(_SHARE_KEPT * self._used)))
        span = np.where(span[:, 1:] <= kept, span, 0)
        return HubLabels(up, span, hub[:kept].copy(), distance[:kept].copy())


def build_hub_labels(
    hierarchy: Hierarchy, workers: Workers, max_entries: int
) -> tuple[Labelling, Labelling]:
    """Return the forward and the backward labels, made from the top down while there is room."""
    node_count = sum(map(len, hierarchy.rounds))
    height = np.empty(node_count, np.int32)
    for number, nodes in enumerate(hierarchy.rounds):
        height[nodes] = number
    rounds = hierarchy.rounds[hierarchy.chain_rounds :]
    wanted = sum(map(len, rounds))
    done = 0
    capacity = min(max_entries, wanted * min(wanted, 1000))
    arcs = hierarchy.arcs
    forward, backward = workers.map(
        lambda ends: Labelling(hierarchy, height, ends[0], ends[1], capacity),
        [(arcs.tail, arcs.head), (arcs.head, arcs.tail)],
    )
    drafts = PerThread(
        lambda: _Draft(np.full(node_count, INFINITE), np.empty_like(height), np.empty_like(height))
    )

    def label_nodes(nodes: I32) -> tuple[tuple[I32, _Entries], tuple[I32, _Entries]]:
        ahead = forward.label_nodes(nodes, backward.side, drafts.get())
        behind = backward.label_nodes(nodes, forward.side, drafts.get())
        return ahead, behind

    for nodes in reversed(rounds):
        batches = [nodes[cut] for cut in workers.batches(len(nodes), 100, 2000)]
        labels = workers.stream(label_nodes, batches)
        for batch, (ahead, behind) in zip(batches, labels, strict=True):
            if not (forward.has_room(ahead[1]) and backward.has_room(behind[1])):
                workers.report("Labelling the network", wanted, wanted)
                return forward, backward
            forward.store(batch, *ahead)
            backward.store(batch, *behind)
            done += len(batch)
            workers.report("Labelling the network", done, wanted)
    return forward, backward
