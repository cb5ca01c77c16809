"""The most likely places and route of a trace, in a hidden Markov model.

As in Newson and Krumm (2009), the states are places on the links near each point. A score is a
negative log-likelihood, scaled to metres: the road driven and its turns, each point's misfit, and
a price for each point that is left out and for each break. docs/methods/map-matching.md has more.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import F64, I32, I64, NONE, Flags
from ..jit import inlined, kernel
from .road_grid import MAX_CANDIDATES, Candidates, RoadGrid, against_heading, find_candidates, norm
from .transitions import (
    DRIVES,
    STARTS,
    STAYS,
    RoadSearch,
    Targets,
    TurnGraph,
    begin,
    least_score,
    leave_link,
    mark_targets,
    offer,
    reach_targets,
    search_bound,
    unmark_targets,
)

TOP_SPEED = 70.0
"""In metres a second. A trace that moves faster has jumped."""
_MAX_SKIPPED = 5  # outliers in a row
_SPIKE_SPEED = 20.0  # going out of one's way faster than this is an error of the receiver
_BURST_SECONDS = 10.0
_DETOUR_SECONDS = 30.0  # over a shorter time, a vehicle keeps close to a straight line
_FAR = 4.0  # in search radii


class Observations(NamedTuple):
    """The points to decode, with what each choice about them costs."""

    x: F64
    y: F64
    time: F64
    """A clock that stops while other points show the vehicle to stand."""
    travelled: F64
    """The metres along the straight lines between the points, from any origin."""
    weight: F64
    """The metres that a unit of misfit costs."""
    east: F64
    north: F64
    """The heading, whose length is the metres that a link at a right angle to it costs."""
    skip_cost: F64
    break_cost: F64
    """Of a break just before the point."""
    beam: F64
    """A place that scores this much worse than the point's best is given up."""


class Tolerances(NamedTuple):
    sigma: float
    tail: float
    """The degrees of freedom of Student's t, which the errors follow."""
    radius: float
    end_reach: float
    """The end of a link is a candidate only within this of the nearest one's distance."""
    return_cost: float
    """Of a break, where the trace comes back to the network."""
    turning_cost: float
    """Of a U-turn in the middle of a link."""
    detour_speed: float
    """The metres a second by which a way may be longer than the straight line."""
    leeway: float
    """The metres by which it may be longer still, for the errors of two points and for turns."""
    skip_beam: float
    """Stands for the beam where a way leaves out points that lie near roads and make no spike."""


class Trellis(NamedTuple):
    """The places that were kept. Those of a point are ``first[point]`` onwards."""

    first: I64
    least: F64
    """For each point, its best score."""
    is_far: Flags
    """For each point, whether it lies far from every road."""
    point: I32
    segment: I32
    offset: F64
    score: F64
    source: I64
    """Twice the place before, plus one if the vehicle turned round there; or ``NONE``."""
    move: I32


class Decoded(NamedTuple):
    """For each point, its place. ``segment`` is ``NONE`` if it has none."""

    segment: I32
    offset: F64
    move: I32
    turns: Flags
    """Whether the vehicle turned round at the place before."""
    step: I64
    """The position of its link in the route."""


def make_trellis(points: int) -> Trellis:
    room = points * MAX_CANDIDATES  # only the part that is used takes up memory
    by_point = np.zeros(points + 1, np.int64), np.empty(points), np.empty(points, np.bool_)
    kinds = np.int32, np.int32, np.float64, np.float64, np.int64, np.int32
    return Trellis._make([*by_point, *(np.empty(room, kind) for kind in kinds)])


def make_decoded(points: int) -> Decoded:
    segment = np.full(points, NONE, np.int32)
    kinds = np.float64, np.int32, np.bool_, np.int64
    return Decoded._make([segment, *(np.zeros(points, kind) for kind in kinds)])


@inlined
def _misfit(distance: float, limits: Tolerances) -> float:
    """Return the negative log-density of Student's t, less its value at 0."""
    return (limits.tail + 1) / 2 * math.log(1 + (distance / limits.sigma) ** 2 / limits.tail)


@inlined
def _drop_far_ends(
    grid: RoadGrid, graph: TurnGraph, places: Candidates, count: int, reach: float
) -> int:
    """Most candidates are the ends of links ahead and behind, whose roads have nearer ones."""
    kept = 0
    for place in range(count):
        is_inside = 0 < places.offset[place] < graph.length[grid.link[places.segment[place]]] - 1e-6
        if is_inside or places.distance[place] <= places.distance[0] + reach:
            places.segment[kept] = places.segment[place]
            places.offset[kept] = places.offset[place]
            places.distance[kept] = places.distance[place]
            kept += 1
    return kept


@inlined
def _is_spike(seen: Observations, earlier: int, point: int, gap: float) -> bool:
    """Tell whether the points between two lie further out of the way than anyone drives."""
    detour = seen.travelled[point] - seen.travelled[earlier] - gap
    return bool(detour > _SPIKE_SPEED * (seen.time[point] - seen.time[earlier]))


@inlined
def _stay_on_link(
    targets: Targets,
    link: int,
    offset: float,
    score: float,
    source: int,
    weight: float,
    limits: Tolerances,
) -> None:
    """Offer the targets on a place's own link. A step back is an error in the position."""
    target = targets.first_on_link[link]
    while target != NONE:
        ahead = targets.places.offset[target] - offset
        if ahead >= 0:
            offer(targets, target, score + ahead, source, STAYS)
        elif -ahead <= 2 * limits.radius:
            offer(targets, target, score - ahead + weight * _misfit(ahead, limits), source, STAYS)
        target = targets.next_on_link[target]


@inlined
def _step(
    grid: RoadGrid,
    graph: TurnGraph,
    seen: Observations,
    limits: Tolerances,
    search: RoadSearch,
    targets: Targets,
    count: int,
    trellis: Trellis,
    start: int,
    point: int,
) -> None:
    """Reach the targets from the places of the last point, and of those before any outliers."""
    goal = seen.x[point], seen.y[point]
    skipped = 0.0
    passes_far = has_searched = False
    for earlier in range(point - 1, max(start, point - 1 - _MAX_SKIPPED) - 1, -1):
        gap = norm(goal[0] - seen.x[earlier], goal[1] - seen.y[earlier])
        seconds = seen.time[point] - seen.time[earlier]
        is_spike = _is_spike(seen, earlier, point, gap)
        # Without a spike, more than a short burst of points is a drive off the network.
        is_burst = seen.time[point - 1] - seen.time[earlier + 1] <= _BURST_SECONDS
        beam = limits.skip_beam if has_searched and not is_spike else seen.beam[point]
        to_come = skipped + gap - limits.radius
        if (
            (is_spike or (is_burst and not passes_far))
            and gap <= TOP_SPEED * seconds + 2 * limits.radius
            and trellis.least[earlier] + to_come <= search_bound(targets, count, beam)
        ):
            # Points that make no spike show the vehicle to keep near the line, even if left out.
            unseen = seconds if is_spike else seconds / (point - earlier)
            detour = limits.detour_speed * seconds * unseen / (unseen + _DETOUR_SECONDS)
            bound = search_bound(targets, count, beam)
            has_searched = True
            begin(search)
            for place in range(trellis.first[earlier], trellis.first[earlier + 1]):
                if trellis.score[place] + to_come > bound:
                    continue
                link = grid.link[trellis.segment[place]]
                offset = trellis.offset[place]
                score = trellis.score[place] + skipped
                ceiling = score + gap + detour + limits.leeway
                for turns in range(1 + (graph.back[link] != NONE)):
                    if turns:
                        link, offset = graph.back[link], graph.length[link] - offset
                        score += limits.turning_cost
                    source = 2 * place + turns
                    _stay_on_link(targets, link, offset, score, source, seen.weight[point], limits)
                    at_end = score + graph.length[link] - offset
                    leave_link(
                        search, graph, link, at_end, ceiling, source, NONE, goal, bound, NONE
                    )
            reach_targets(search, graph, targets, count, goal, beam)
        skipped += seen.skip_cost[earlier]
        passes_far |= trellis.is_far[earlier]


@inlined
def _keep_places(trellis: Trellis, targets: Targets, count: int, point: int, beam: float) -> int:
    """Add the targets within the beam to the trellis, and return the best, or ``NONE``."""
    least = least_score(targets, count)
    place = trellis.first[point]
    best = NONE
    for target in range(count):
        if targets.score[target] <= least + beam:
            trellis.point[place] = point
            trellis.segment[place] = targets.places.segment[target]
            trellis.offset[place] = targets.places.offset[target]
            trellis.score[place] = targets.score[target]
            trellis.source[place] = targets.source[target]
            trellis.move[place] = targets.move[target]
            if best == NONE and targets.score[target] == least:
                best = place
            place += 1
    trellis.least[point] = least
    trellis.first[point + 1] = place
    return best


@kernel
def decode(
    grid: RoadGrid,
    graph: TurnGraph,
    seen: Observations,
    sections: I64,
    limits: Tolerances,
    search: RoadSearch,
    targets: Targets,
    trellis: Trellis,
    decoded: Decoded,
) -> None:
    """Choose the points' places by Viterbi's algorithm. ``sections`` gives each run's start."""
    for section in range(len(sections) - 1):
        start = sections[section]
        unstarted = 0.0  # the score if no point so far is matched
        ended = np.inf  # the best score if some are, of which the last is at the place `last`
        last = NONE
        trellis.first[start] = 0
        for point in range(start, sections[section + 1]):
            goal = seen.x[point], seen.y[point]
            if point > start:
                unstarted += seen.travelled[point] - seen.travelled[point - 1]
                ended += seen.travelled[point] - seen.travelled[point - 1]
            # A point with no road near it bears a break out. Otherwise only the scores do.
            was_off = point > start and trellis.least[point - 1] == np.inf
            resumed = ended + (limits.return_cost if was_off else seen.break_cost[point])
            count = find_candidates(grid, goal[0], goal[1], limits.radius, targets.places)
            trellis.is_far[point] = count == 0 and not find_candidates(
                grid, goal[0], goal[1], _FAR * limits.radius, targets.places
            )
            count = _drop_far_ends(grid, graph, targets.places, count, limits.end_reach)
            for target in range(count):
                misfit = seen.weight[point] * _misfit(targets.places.distance[target], limits)
                segment = targets.places.segment[target]
                misfit += against_heading(grid, segment, seen.east[point], seen.north[point])
                targets.misfit[target] = misfit
                targets.score[target] = min(unstarted, resumed) + misfit
                targets.source[target] = 2 * last if resumed < unstarted else NONE
                targets.move[target] = STARTS
            mark_targets(grid, targets, count)
            _step(grid, graph, seen, limits, search, targets, count, trellis, start, point)
            unmark_targets(grid, targets, count)
            best = _keep_places(trellis, targets, count, point, seen.beam[point])
            unstarted += seen.skip_cost[point]
            ended += seen.skip_cost[point]
            if trellis.least[point] < ended:
                ended, last = trellis.least[point], best
        while last != NONE:
            point = trellis.point[last]
            decoded.segment[point] = trellis.segment[last]
            decoded.offset[point] = trellis.offset[last]
            decoded.move[point] = trellis.move[last]
            decoded.turns[point] = trellis.source[last] != NONE and trellis.source[last] % 2 == 1
            last = trellis.source[last] // 2


@kernel
def join_places(
    grid: RoadGrid,
    graph: TurnGraph,
    search: RoadSearch,
    targets: Targets,
    decoded: Decoded,
    route: I32,
) -> int:
    """List the links that join the decoded places, as far as they fit, and return their number."""
    size = 0
    one = len(targets.score[:1])  # a literal would compile the search a second time
    last = NONE
    for point in range(len(decoded.segment)):
        if decoded.segment[point] == NONE:
            continue
        link = grid.link[decoded.segment[point]]
        if decoded.turns[point]:
            last = graph.back[last]
            size += 1
            if size <= len(route):
                route[size - 1] = last
        added = int(decoded.move[point] == STARTS)
        if decoded.move[point] == DRIVES:
            goal = graph.start_x[link], graph.start_y[link]
            targets.places.segment[0] = decoded.segment[point]
            targets.places.offset[0] = targets.places.distance[0] = targets.misfit[0] = 0.0
            targets.score[0] = np.inf
            begin(search)
            mark_targets(grid, targets, one)
            leave_link(search, graph, last, 0.0, np.inf, point, NONE, goal, np.inf, NONE)
            reach_targets(search, graph, targets, one, goal, 0.0)
            unmark_targets(grid, targets, one)
            before = link
            while before != NONE:
                added += 1
                before = search.parent[before]
        size += added
        if size <= len(route):
            before = link
            for step in range(size - 1, size - 1 - added, -1):
                route[step] = before
                before = search.parent[before]
        decoded.step[point] = size - 1
        last = link
    return size
