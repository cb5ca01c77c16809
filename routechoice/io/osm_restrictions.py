"""OpenStreetMap's turn restrictions, through a node or through ways."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import join_names, pluralise, warn
from ..network.directed_links import DirectedLinks
from ..network.turns import Turns, possible_turns
from .osm_tags import Profile, Tags, first_of
from .turn_table import banning

Path = tuple[int, ...]
_MOVES = ("left_turn", "right_turn", "straight_on", "u_turn")
_KINDS = {"no_entry", "no_exit", *(f"{rule}_{move}" for rule in ("no", "only") for move in _MOVES)}
_MAX_PATHS_TRIED = 6400


def _keys(profile: Profile) -> list[str]:
    return [*(f"restriction:{vehicle}" for vehicle in profile.keys), "restriction"]


class Relation(NamedTuple):
    id: int
    tags: Tags
    members: list[tuple[str, str, int]]
    """The role, the type ("n" or "w") and the id of each."""

    def ids(self, role: str, kind: str) -> list[int]:
        return [member[2] for member in self.members if member[:2] == (role, kind)]

    def concerns(self, profile: Profile) -> bool:
        keys = _keys(profile)
        exempt = {part.strip() for part in self.tags.get("except", "").split(";")}
        types = [key.replace("restriction:", "", 1) for key in self.tags if "restriction" in key]
        is_for_others = bool(types) and not any(
            each.split(":")[0] in (*profile.keys, "restriction", "conditional") for each in types
        )
        is_exempt = not exempt.isdisjoint(profile.keys) or first_of(self.tags, *keys) == "none"
        return self.tags["type"] in keys and not (is_for_others or is_exempt)


class _NotAppliedError(Exception):
    """Its text completes "restrictions that ..."."""


class _WayIndex:
    """The directions by way and by node."""

    def __init__(self, directions: DirectedLinks) -> None:
        ways = directions.link_ids.str.replace("_.*", "", regex=True).astype(np.int64)
        self.way: list[int] = ways[directions.link].tolist()
        self.link: list[int] = directions.link.tolist()
        self.tail: list[int] = directions.node_ids[directions.tail].tolist()
        self.head: list[int] = directions.node_ids[directions.head].tolist()
        self.of_way = defaultdict[int, list[int]](list)
        self.leaving = defaultdict[int, list[int]](list)
        for direction, (way, tail) in enumerate(zip(self.way, self.tail, strict=True)):
            self.of_way[way].append(direction)
            self.leaving[tail].append(direction)

    def onward(self, path: Path) -> list[int]:
        return self.leaving[self.head[path[-1]]]

    def through(self, start: int, via: set[int]) -> Iterator[Path]:
        """Yield the paths from a direction that drive on all the via ways, and on no others."""
        unfinished: list[Path] = [(start,)]
        tried = 0
        while unfinished and (tried := tried + 1) < _MAX_PATHS_TRIED:
            path = unfinished.pop()
            if {self.way[step] for step in path[1:]} == via:
                yield path
            used = {self.link[step] for step in path}
            steps = [step for step in self.onward(path) if self.way[step] in via]
            unfinished += [(*path, step) for step in steps if self.link[step] not in used]


def _paths(relation: Relation, kind: str, roads: _WayIndex, plural: str) -> list[Path]:
    """Return the directions that lead from each ``from`` member to each ``to`` member."""
    starts, ends = relation.ids("from", "w"), relation.ids("to", "w")
    nodes = relation.ids("via", "n")
    via = set(relation.ids("via", "w"))
    if not (starts and ends) or len(nodes) + bool(via) != 1:
        raise _NotAppliedError("lack a from, a via or a to")
    if not all(way in roads.of_way for way in (*starts, *via, *ends)):
        raise _NotAppliedError(f"name a way that is not in the file or not open to {plural}")
    paths = [
        (*path, last)
        for way in starts
        for first in roads.of_way[way]
        if via or roads.head[first] == nodes[0]
        for path in roads.through(first, via)
        for last in roads.onward(path)
        if roads.way[last] in ends
    ]
    if not via and starts == ends:
        is_u_turn = kind.endswith("u_turn")
        paths = [(a, b) for a, b in paths if (roads.link[a] == roads.link[b]) == is_u_turn]
    if not paths:
        raise _NotAppliedError("cannot be driven from their from through their via to their to")
    if len({(roads.way[path[0]], roads.way[path[-1]]) for path in paths}) < len(paths):
        raise _NotAppliedError("could mean several turns, as a way is not split at the via")
    return paths


def _rule(relation: Relation, profile: Profile) -> str:
    kind = first_of(relation.tags, *_keys(profile))
    is_timed = any(key in relation.tags for key in ("hour_on", "day_on", "time"))
    if is_timed or (kind is None and any(key.endswith(":conditional") for key in relation.tags)):
        raise _NotAppliedError("hold only under a condition")
    if kind is None or kind not in _KINDS:
        raise _NotAppliedError("are of an unknown kind")
    return kind


def _departures(paths: list[Path], roads: _WayIndex) -> set[Path]:
    """Return every way of starting on one of the paths and then leaving them."""
    begun = {path[:size] for path in paths for size in range(1, len(path) + 1)}
    return {(*path, step) for path in begun - set(paths) for step in roads.onward(path)} - begun


def _u_turns(directions: DirectedLinks, banned: set[Path], mandatory: set[Path]) -> set[Path]:
    """Return the turns back along a link, but for the dead ends that a restriction may force."""
    before, after = possible_turns(directions)
    is_back = (directions.link[before] == directions.link[after]) & (before != after)
    is_dead_end = np.bincount(before, minlength=len(directions))[before] == 1
    restricted = directions.head[[step for path in banned for step in path[:-1]]]
    is_back &= ~(is_dead_end & np.isin(directions.tail[before], restricted))
    return set(map(tuple, np.column_stack([before, after])[is_back].tolist())) - mandatory


def restricted_turns(
    relations: list[Relation], profile: Profile, u_turns: bool, name: str, directions: DirectedLinks
) -> Turns | None:
    """Return the bans, or ``None`` if there are none, and warn of what could not be applied."""
    relations = [relation for relation in relations if relation.concerns(profile)]
    if not relations:
        return None
    roads = _WayIndex(directions)
    failed = defaultdict[str, list[int]](list)
    banned, mandatory = set[Path](), set[Path]()
    for relation in relations:
        try:
            kind = _rule(relation, profile)
            paths = _paths(relation, kind, roads, profile.plural)
        except _NotAppliedError as reason:
            failed[str(reason)].append(relation.id)
            continue
        is_mandatory = kind.startswith("only")
        banned |= _departures(paths, roads) if is_mandatory else set(paths)
        mandatory |= set(paths if is_mandatory else ())
    if failed:
        reasons = (f"{len(ids):,} that {why} ({join_names(ids)})" for why, ids in failed.items())
        warn(
            f"{name}: {sum(map(len, failed.values())):,} of "
            f"{pluralise(len(relations), 'turn restriction')} could not be applied: "
            f"{'; '.join(reasons)}."
        )
    if not banned:
        return None
    if not u_turns:
        banned |= _u_turns(directions, banned, mandatory)
    return banning(banned)
