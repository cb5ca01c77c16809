"""The rounds of gradient projection: trees on all threads, then shifts of flow on one.

Trees are grown at frozen costs, in blocks that do not depend on the number of threads, so neither
do the flows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, INFINITE, MAX_WEIGHT, NONE, Flags, offsets
from ..dijkstra import make_search
from ..graph import Graph
from ..routes.forest import Forest, forest_of_lists, join_forests, relabel
from ..workers import PerThread, Workers
from .column_generation import (
    NO_ROOM,
    ArcCosts,
    PairDemand,
    RouteFlows,
    Swaps,
    empty_routes,
    empty_swaps,
    list_swaps,
    load_routes,
    renew_routes,
)
from .delay_curves import Curves, times_and_slopes
from .flow_shifts import LinkState, Vehicles, shift_flows

_NODES_PER_BLOCK = 25_000  # settled by a block's trees: a few milliseconds
_FIRST_LOADING_STEPS = 8
_PASSES = 6
_MOST_CYCLES = 30
# Shifts cost far less than trees, so they go on until only this share of the excess cost is left.
_AIM = 0.003
_ACTIVE_SHARE = 0.1  # of the swaps' mean excess cost


class UserClass(NamedTuple):
    """Vehicles whose cost on an arc is ``fixed + time_weight × time``."""

    demand: PairDemand
    fixed: F64
    is_closed: Flags
    time_weight: float
    pcu: float


class UsedRoutes(NamedTuple):
    pair: I64
    flow: F64
    forest: Forest
    """Labelled by link."""


@dataclass
class _Block:
    """Some origins of one class."""

    owner: int
    demand: PairDemand
    routes: RouteFlows
    swaps: Swaps
    least: float = 0.0
    excess: float = 0.0


def _split(owner: int, demand: PairDemand, node_count: int) -> list[_Block]:
    starts = np.flatnonzero(np.diff(demand.source, prepend=NONE))
    bounds = np.append(starts[:: max(_NODES_PER_BLOCK // node_count, 1)], len(demand.trips))
    parts = [PairDemand._make(a[low:high] for a in demand) for low, high in pairwise(bounds)]
    return [_Block(owner, part, empty_routes(len(part.trips)), empty_swaps(0, 0)) for part in parts]


def _join_swaps(blocks: Sequence[_Block]) -> Swaps:
    """Number the blocks' routes and links one after another."""
    parts = [block.swaps for block in blocks]
    counts = [len(part.route) for part in parts]
    first_route = offsets([len(block.routes.flow) for block in blocks])[:-1].repeat(counts)
    route, basic, fixed, _, link = map(np.concatenate, zip(*parts, strict=True))
    bounds = offsets(np.concatenate([np.diff(part.bounds) for part in parts]))
    return Swaps(route + first_route, basic + first_route, fixed, bounds, link)


class GradientProjection:
    """Call ``load``, and then ``search`` and ``shift`` in turn until the gap is small enough."""

    def __init__(
        self,
        graph: Graph,
        link_of_arc: I32,
        curves: Curves,
        classes: Sequence[UserClass],
        workers: Workers,
    ) -> None:
        self.graph = graph
        self.link_of_arc = link_of_arc
        self.curves = curves
        self.classes = classes
        self.workers = workers
        self.flow = np.zeros(len(curves.capacity))
        self.blocks = [
            block
            for owner, each in enumerate(classes)
            for block in _split(owner, each.demand, graph.node_count)
        ]
        self._searches = PerThread(lambda: make_search(graph))

    def _arc_costs(self, user: UserClass, time: F64) -> tuple[ArcCosts, float]:
        """Return integer weights, which compare exactly, and the cost of one unit of them."""
        cost = np.maximum(user.fixed + user.time_weight * time[self.link_of_arc], 0)
        if not np.isfinite(cost.sum()):
            raise OverflowError
        unit = 2 * (cost.sum() or 1.0) / MAX_WEIGHT
        weight = np.where(user.is_closed, INFINITE, (cost / unit).astype(np.int64) + 1)
        out = self.graph.out._replace(weight=weight[self.graph.out.arc])
        return ArcCosts(out, self.graph.tail, weight, self.link_of_arc, user.fixed), unit

    def _renew(self, block: _Block, costs: ArcCosts, unit: float) -> None:
        old = block.routes
        pairs = len(block.demand.trips)
        sums = np.zeros(2)
        room = 2 * len(old.arc) + 64 * pairs + self.graph.node_count
        count = NO_ROOM
        while count == NO_ROOM:
            new = empty_routes(pairs, len(old.flow) + pairs, room)
            count = renew_routes(self._searches.get(), costs, block.demand, old, new, sums)
            room *= 4
        arcs = new.arc[: new.first_arc[count]].copy()
        block.routes = RouteFlows(
            new.first_route, new.flow[:count], new.first_arc[: count + 1], arcs
        )
        block.least, block.excess = sums * unit
        uses = np.zeros(len(self.flow), np.int32)
        room = len(arcs) + 1
        count = NO_ROOM
        while count == NO_ROOM:
            swaps = empty_swaps(len(block.routes.flow), room)
            count = list_swaps(block.routes, costs, uses, swaps)
            room *= 4
        bounds = swaps.bounds[: 2 * count + 1]
        route, basic, fixed = swaps.route[:count], swaps.basic[:count], swaps.fixed[:count]
        block.swaps = Swaps(route, basic, fixed, bounds, swaps.link[: bounds[-1]].copy())

    def _search(self, blocks: Sequence[_Block]) -> None:
        time = np.append(times_and_slopes(self.curves, self.flow)[0], 0.0)  # NONE takes no time
        costs = [self._arc_costs(user, time) for user in self.classes]
        self.workers.map(lambda block: self._renew(block, *costs[block.owner]), blocks)

    def load(self) -> None:
        """Put all trips on their cheapest routes, some origins at a time so that costs can rise."""
        for step in range(_FIRST_LOADING_STEPS):
            blocks = self.blocks[step::_FIRST_LOADING_STEPS]
            self._search(blocks)
            for block in blocks:
                pcu = self.classes[block.owner].pcu
                load_routes(block.routes, self.link_of_arc, pcu, self.flow)

    def search(self) -> tuple[float, float]:
        """Add the cheapest routes. Return Σ flow × cost, and what it exceeds the least by."""
        self._search(self.blocks)
        excess = sum(block.excess for block in self.blocks)
        return sum(block.least for block in self.blocks) + excess, excess

    def shift(self, excess: float) -> None:
        """Move flow among the known routes, until little is left of this excess cost."""
        swaps = _join_swaps(self.blocks)
        owners = [self.classes[block.owner] for block in self.blocks]
        counts = [len(block.swaps.route) for block in self.blocks]
        time_weight = np.repeat([user.time_weight for user in owners], counts)
        vehicles = Vehicles(time_weight, np.repeat([user.pcu for user in owners], counts))
        flow = np.concatenate([block.routes.flow for block in self.blocks])
        state = LinkState(self.flow, *times_and_slopes(self.curves, self.flow), self.flow.copy())
        active = np.empty(len(swaps.route), np.int64)
        left = excess
        for _ in range(_MOST_CYCLES):
            least = _ACTIVE_SHARE * left / max(len(active), 1)
            left = shift_flows(state, self.curves, swaps, vehicles, flow, active, _PASSES, least)
            if left <= _AIM * excess:
                break
        first = offsets([len(block.routes.flow) for block in self.blocks])
        for block, (low, high) in zip(self.blocks, pairwise(first), strict=True):
            block.routes.flow[:] = flow[low:high]

    def routes(self, owner: int) -> UsedRoutes:
        """Return one class's routes in use, and a cheapest one for each pair. It needs a pair."""
        parts = [block.routes for block in self.blocks if block.owner == owner]
        sizes = np.concatenate([np.diff(part.first_route) for part in parts])
        forests = []
        for part in parts:
            label, parent, ends, no_ends = forest_of_lists(part.first_arc, part.arc)
            backwards = Forest(label, parent, no_ends, ends)
            forests.append(relabel(backwards, self.link_of_arc))
        flow = np.concatenate([part.flow for part in parts])
        return UsedRoutes(np.arange(len(sizes)).repeat(sizes), flow, join_forests(forests))
