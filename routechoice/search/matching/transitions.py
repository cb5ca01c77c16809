"""The cheapest way from any of the last places to each of the next, in one A* search.

A step costs its metres by road, so costs add along a route. One search that starts from all the
last places, each at its own score, therefore does a whole step of Viterbi's algorithm.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, NONE
from ..heap import Heap, make_heap, pop, push
from ..jit import inlined
from .road_grid import MAX_CANDIDATES, Candidates, RoadGrid, make_candidates, norm

STARTS, STAYS, DRIVES = 0, 1, 2
"""How a place is reached: as the start of a trip, along the same link, or over other links."""
_KEYS_PER_METRE = 1024.0
_ROUND, _QUEUED = 0, 1


class TurnGraph(NamedTuple):
    """Links, and the legal turns between them. Those off a link are ``first[link]`` onwards."""

    length: F64
    start_x: F64
    start_y: F64
    first: I32
    onto: I32
    turn_cost: F64
    back: I32
    """For each link, the same road the other way if a U-turn onto it is legal, or ``NONE``."""
    idle_u_turn: I32
    """As ``back``, where driving there and back leads nowhere that one could not go at once."""


class Targets(NamedTuple):
    """The candidates of one point, and the best way to each so far."""

    places: Candidates
    misfit: F64
    """What the distance from the point costs."""
    score: F64
    source: I64
    move: I32
    next_on_link: I32
    first_on_link: I32
    """For each link of the network, one of its candidates, or ``NONE``."""


class RoadSearch(NamedTuple):
    """For each link, the best way to its start. It is reused, so entries carry their round."""

    score: F64
    ceiling: F64
    """The estimate beyond which this way could not have been driven in the time."""
    source: I64
    parent: I32
    round: I64
    """Even while the link is queued, and one more once it is settled."""
    heap: Heap
    counts: I64


def make_targets(graph: TurnGraph) -> Targets:
    size = MAX_CANDIDATES
    return Targets(
        make_candidates(),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.full(len(graph.length), NONE, np.int32),
    )


def make_road_search(graph: TurnGraph) -> RoadSearch:
    links = len(graph.length)
    seeds = 2 * MAX_CANDIDATES * int(np.diff(graph.first).max())
    return RoadSearch(
        np.empty(links),
        np.empty(links),
        np.empty(links, np.int64),
        np.empty(links, np.int32),
        np.zeros(links, np.int64),
        make_heap(len(graph.onto) + seeds + 1),
        np.zeros(16, np.int64),  # padded, so that two threads' counts share no cache line
    )


@inlined
def begin(search: RoadSearch) -> None:
    """Forget the last search."""
    search.counts[_ROUND] += 2
    search.counts[_QUEUED] = 0


@inlined
def mark_targets(grid: RoadGrid, targets: Targets, count: int) -> None:
    """Let the links of the first ``count`` targets lead to them."""
    for target in range(count):
        link = grid.link[targets.places.segment[target]]
        targets.next_on_link[target] = targets.first_on_link[link]
        targets.first_on_link[link] = target


@inlined
def unmark_targets(grid: RoadGrid, targets: Targets, count: int) -> None:
    for target in range(count):
        targets.first_on_link[grid.link[targets.places.segment[target]]] = NONE


@inlined
def leave_link(
    search: RoadSearch,
    graph: TurnGraph,
    link: int,
    score: float,
    ceiling: float,
    source: int,
    parent: int,
    goal: tuple[float, float],
    bound: float,
    shunned: int,
) -> None:
    """Queue the links, but ``shunned``, that follow one whose end is reached at ``score``."""
    now = search.counts[_ROUND]
    for turn in range(graph.first[link], graph.first[link + 1]):
        onto = graph.onto[turn]
        if onto == shunned:
            continue
        through = score + graph.turn_cost[turn]
        if search.round[onto] < now or (search.round[onto] == now and through < search.score[onto]):
            estimate = through + norm(graph.start_x[onto] - goal[0], graph.start_y[onto] - goal[1])
            if estimate <= min(bound, ceiling):
                search.round[onto] = now
                search.score[onto] = through
                search.ceiling[onto] = ceiling
                search.source[onto] = source
                search.parent[onto] = parent
                key = int(estimate * _KEYS_PER_METRE)
                search.counts[_QUEUED] = push(search.heap, search.counts[_QUEUED], key, onto)


@inlined
def offer(targets: Targets, target: int, arrival: float, source: int, move: int) -> bool:
    """Keep a way to a target if it is the best so far, and tell whether it is."""
    score = arrival + targets.misfit[target]
    if score >= targets.score[target]:
        return False
    targets.score[target] = score
    targets.source[target] = source
    targets.move[target] = move
    return True


@inlined
def least_score(targets: Targets, count: int) -> float:
    least = np.inf
    for target in range(count):
        least = min(least, targets.score[target])
    return least


@inlined
def search_bound(targets: Targets, count: int, beam: float) -> float:
    """Return the estimate beyond which a way improves no target within ``beam`` of the best."""
    worst = least_score(targets, count) + beam
    bound = -np.inf
    for target in range(count):
        arrival = min(targets.score[target], worst) - targets.misfit[target]
        bound = max(bound, arrival + targets.places.distance[target])
    return bound


@inlined
def reach_targets(
    search: RoadSearch,
    graph: TurnGraph,
    targets: Targets,
    count: int,
    goal: tuple[float, float],
    beam: float,
) -> None:
    """Finish the search, by A* with the straight line to ``goal`` (Hart et al., 1968)."""
    now = search.counts[_ROUND]
    bound = search_bound(targets, count, beam)
    while search.counts[_QUEUED] > 0 and search.heap.key[0] <= bound * _KEYS_PER_METRE:
        link = search.heap.item[0]
        search.counts[_QUEUED] = pop(search.heap, search.counts[_QUEUED])
        if search.round[link] != now:
            continue
        search.round[link] = now + 1
        score = search.score[link]
        source = search.source[link]
        ceiling = search.ceiling[link]
        target = targets.first_on_link[link]
        while target != NONE:
            arrival = score + targets.places.offset[target]
            if arrival <= ceiling and offer(targets, target, arrival, source, DRIVES):
                bound = search_bound(targets, count, beam)
            target = targets.next_on_link[target]
        at_end = score + graph.length[link]
        shunned = graph.idle_u_turn[link]
        if shunned != NONE and targets.first_on_link[shunned] != NONE:
            shunned = NONE
        leave_link(search, graph, link, at_end, ceiling, source, link, goal, bound, shunned)
