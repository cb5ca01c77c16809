"""The graph whose walks are all legal routes: its states are links, and its arcs are turns.

Each origin and each destination has a state too. A direction in the middle of a banned path has
several, so that every legal route is exactly one walk.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TypeAlias
from weakref import WeakKeyDictionary, proxy

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra
from scipy.sparse.linalg import splu

from ..search.arrays import F64, I32, I64, NONE, Flags, groups, offsets
from ..utils.ids import index_of
from .network import Network
from .turns import Turns, possible_turns, unfold_paths

Matrix: TypeAlias = "csr_array[np.float64]"
_KEPT_GRAPHS = 8


@dataclass(frozen=True, eq=False)
class LinkGraph:
    """The states that lie between some origin and some destination, in an order to eliminate by."""

    tail: I32
    """For each arc. The arcs are sorted by tail, and then by head."""
    head: I32
    turn: I64
    """Each arc's place among the ``possible_turns``, or ``NONE`` at either end of a route."""
    direction: I32
    """For each state, the direction that it drives, or ``NONE``."""
    node: I32
    """For each state, the node at which it leaves the traveller."""
    source: I64
    """For each node of the network, the state where its routes start, or ``NONE``."""
    target: I64

    def __len__(self) -> int:
        return len(self.direction)

    @cached_property
    def first(self) -> I32:
        """Where each state's arcs start."""
        return offsets(np.bincount(self.tail, minlength=len(self))).astype(np.int32)

    def matrix(self, by_arc: F64) -> Matrix:
        return csr_array((by_arc, self.head, self.first), shape=(len(self), len(self)))

    def by_arc(self, by_link: F64 | None, by_turn: F64 | None) -> F64:
        """Return the value of each arc: that of its turn, and of the link that it leads onto."""
        total = np.zeros(len(self.head))
        for values, place in (by_link, self.direction[self.head]), (by_turn, self.turn):
            if values is not None:
                total += np.append(values, 0.0)[place]
        return total

    def arcs_onto(self, states: I64, directions: I32) -> I64:
        """Return the arc from each state onto each direction, or ``NONE`` if that is not open."""
        keys, order = self._arc_keys
        return np.append(order, NONE)[index_of((states << 32) + directions, keys)]

    @cached_property
    def _arc_keys(self) -> tuple[I64, I64]:
        arcs = np.flatnonzero(self.direction[self.head] != NONE)
        keys = (self.tail[arcs].astype(np.int64) << 32) + self.direction[self.head[arcs]]
        order = np.argsort(keys)
        return keys[order], arcs[order]

    @cached_property
    def _backwards(self) -> Matrix:
        return self.matrix(np.ones(len(self.head))).T.tocsr()

    @cached_property
    def _around_hub(self) -> tuple[Flags, Flags]:
        """The states that reach the largest strong component, and those that it reaches."""
        component = connected_components(self._backwards, connection="strong")[1]
        hub = int(np.argmax(component == np.bincount(component).argmax()))
        return _reached(self._backwards, hub), _reached(self._backwards.T.tocsr(), hub)

    def connects(self, starts: I64, ends: I64) -> Flags:
        """Mark the starts from which a walk leads to their ends. Either may be ``NONE``."""
        exists: Flags = (starts != NONE) & (ends != NONE)
        if not exists.any():
            return exists
        to_hub, from_hub = self._around_hub
        is_connected: Flags = exists & to_hub[starts] & from_hub[ends]
        # A start reaches the hub if its end does, and the hub reaches an end if it does its start.
        is_open = exists & ~is_connected & ~(to_hub[ends] & ~to_hub[starts])
        doubtful = np.flatnonzero(is_open & ~(from_hub[starts] & ~from_hub[ends]))
        for group in map(doubtful.take, groups(ends[doubtful])):
            is_connected[group] = _reached(self._backwards, int(ends[group[0]]))[starts[group]]
        return is_connected

    def least_sums(self, by_arc: F64, starts: I64, ends: I64) -> F64:
        """Return the least sum of a value that is nowhere negative, from each start to its end."""
        backwards = self.matrix(by_arc).T.tocsr()
        least = np.empty(len(starts))
        for group in groups(ends):
            least[group] = dijkstra(backwards, indices=ends[group[:1]])[0, starts[group]]
        return least


def _reached(matrix: Matrix, root: int) -> Flags:
    is_reached = np.zeros(matrix.shape[0], np.bool_)
    is_reached[breadth_first_order(matrix, root, return_predecessors=False)] = True
    return is_reached


def _open_turns(network: Network, u_turns: bool, is_open: Flags) -> tuple[I32, I32, I32, I64]:
    """Return each link state's direction, and each arc's two states and its turn."""
    directions = network.directions
    before, after = possible_turns(directions)
    is_legal = ~network.is_zone[directions.head[before]] & is_open[before] & is_open[after]
    if not u_turns:
        is_legal &= (directions.tail[before] != directions.head[after]) | (before == after)
    turns = network.turns or Turns.bans(before[:0], after[:0])
    is_legal &= ~turns.are_banned(before, after)
    driven, tail, head = unfold_paths(turns, len(directions), before[is_legal], after[is_legal])
    return driven, tail, head, Turns.bans(before, after).find(driven[tail], driven[head])


def _elimination_order(arcs: Matrix) -> I64:
    """Order the states by minimum degree, which keeps the factors of I - M sparse."""
    if arcs.shape[0] == 0:
        return np.empty(0, np.int64)
    dominant = (diags_array(arcs.sum(axis=1) + 1.0) - arcs).tocsc()
    factors = splu(dominant, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return np.argsort(factors.perm_c)


def _build(network: Network, u_turns: bool, *packed: bytes) -> LinkGraph:
    origins, destinations, closed = (np.frombuffer(each, np.int64) for each in packed)
    directions = network.directions
    is_open = np.ones(len(directions), np.bool_)
    is_open[closed] = False
    driven, tail, head, turn = _open_turns(network, u_turns, is_open)
    first_target = len(driven) + len(origins)
    count = first_target + len(destinations)
    source = np.full(len(network.nodes), NONE)
    target = source.copy()
    source[origins] = np.arange(len(driven), first_target)
    target[destinations] = np.arange(first_target, count)

    leaving = np.flatnonzero((source[directions.tail] != NONE) & is_open)
    arriving = np.flatnonzero(target[directions.head[driven]] != NONE)
    tails = np.concatenate([tail, source[directions.tail[leaving]], arriving])
    heads = np.concatenate([head, leaving, target[directions.head[driven[arriving]]]])
    turn = np.append(turn, np.full(len(leaving) + len(arriving), NONE))
    arcs = csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))

    # A loop that no route can reach must not decide whether the model has a solution.
    from_origins = dijkstra(arcs, indices=source[origins], min_only=True)
    to_destinations = dijkstra(arcs.T, indices=target[destinations], min_only=True)
    kept = np.flatnonzero(np.isfinite(from_origins + to_destinations))
    kept = kept[_elimination_order(arcs[kept][:, kept])]
    number = np.full(count + 1, NONE)  # the spare entry keeps NONE as it is
    number[kept] = np.arange(len(kept))
    tails, heads = number[tails], number[heads]
    order = np.lexsort((heads, tails))
    order = order[(tails[order] != NONE) & (heads[order] != NONE)]
    direction = np.append(driven, np.full(count - len(driven), NONE))
    node = np.concatenate([directions.head[driven], origins, destinations])
    return LinkGraph(
        tail=tails[order].astype(np.int32),
        head=heads[order].astype(np.int32),
        turn=turn[order],
        direction=direction[kept].astype(np.int32),
        node=node[kept].astype(np.int32),
        source=number[source],
        target=number[target],
    )


_BUILDERS = WeakKeyDictionary[Network, Callable[..., LinkGraph]]()


def link_graph(
    network: Network, od_keys: I64, u_turns: bool, is_closed: Flags | None = None
) -> LinkGraph:
    """Return the graph for these pairs. A network's last few graphs are kept."""
    if network not in _BUILDERS:
        _BUILDERS[network] = lru_cache(_KEPT_GRAPHS)(partial(_build, proxy(network)))
    origins, destinations = map(np.unique, network.od_nodes(od_keys))
    closed = np.flatnonzero(() if is_closed is None else is_closed)
    packed = (each.astype(np.int64).tobytes() for each in (origins, destinations, closed))
    return _BUILDERS[network](u_turns, *packed)


def pair_states(network: Network, graph: LinkGraph, od_keys: I64) -> tuple[I64, I64]:
    """Return the states where the pairs' routes start, and those where they end."""
    origin, destination = network.od_nodes(od_keys)
    return graph.source[origin], graph.target[destination]


def have_routes(network: Network, graph: LinkGraph, od_keys: I64) -> Flags:
    """Mark the pairs that are neither intrazonal nor unreachable."""
    origin, destination = network.od_nodes(od_keys)
    return graph.connects(*pair_states(network, graph, od_keys)) & np.not_equal(origin, destination)


def follow_routes(graph: LinkGraph, starts: I64, first: I64, steps: I32) -> I64:
    """Return the arc of each step of some routes, and ``NONE`` from a route's first closed one."""
    arcs = np.full(len(steps), NONE)
    step, stop, state = first[:-1], first[1:], starts
    while len(step):
        arcs[step] = graph.arcs_onto(state, steps[step])
        goes_on = (arcs[step] != NONE) & (step + 1 < stop)
        state = graph.head[arcs[step[goes_on]]].astype(np.int64)
        step, stop = step[goes_on] + 1, stop[goes_on]
    return arcs
