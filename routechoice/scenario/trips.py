"""Observed trips, and the directed links that each one drove."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import join_names, pluralise, warn
from ..network.directed_links import DirectedLinks
from ..network.network import Network
from ..search.arrays import F64, I32, I64, NONE, Flags, offsets
from ..search.routes.forest import Forest, as_lists, forest_of_lists, select
from ..tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Trips:
    """Observed trips, as ``read_trips`` returns them."""

    table: Table
    """A row per step, sorted by trip and then in the order driven."""

    def __len__(self) -> int:
        return self.table.frame["trip_id"].nunique()

    def __repr__(self) -> str:
        return f"<Trips: {pluralise(len(self), 'trip')}>"

    def to_frame(self) -> pd.DataFrame:
        """Return a row per step: ``trip_id``, ``seq``, ``link_id`` and any ``from_node``.

        Any ``weight``, ``person_id`` and ``segment`` stand on all of a trip's rows.
        """
        return self.table.frame.reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class ObservedRoutes:
    """Trips in a network's own numbering."""

    ids: pd.Index
    od_keys: I64
    """The key of each trip's pair."""
    forest: Forest
    """A route for each trip, labelled by direction."""
    # These have an entry for each trip, if the table had the column.
    weights: F64 | None = None
    person_ids: pd.Index | None = None
    segment: NDArray[np.object_] | None = None

    @property
    def persons(self) -> I64:
        """A number for each trip's person. Without ids, each trip has a person of its own."""
        return pd.factorize(self.ids if self.person_ids is None else self.person_ids)[0]

    @property
    def relative_weights(self) -> F64:
        """The weights, scaled to a mean of 1."""
        if self.weights is None:
            return np.ones(len(self.ids))
        return self.weights / (self.weights.mean() if self.weights.any() else 1.0)

    @property
    def segments(self) -> tuple[str, ...]:
        return () if self.segment is None else tuple(sorted(set(self.segment)))

    def are_in(self, segment: str | None) -> Flags:
        """Mark the trips of a segment; for ``None``, all."""
        if segment is None or self.segment is None:
            return np.full(len(self.ids), segment is None)
        return np.asarray(self.segment == segment)

    def of_segment(self, segment: str | None) -> "ObservedRoutes":
        return self if segment is None else self.of_trips(self.are_in(segment))

    def of_trips(self, kept: Flags) -> "ObservedRoutes":
        return ObservedRoutes(
            self.ids[kept],
            self.od_keys[kept],
            forest_of_lists(*as_lists(select(self.forest, np.flatnonzero(kept)))),
            None if self.weights is None else self.weights[kept],
            None if self.person_ids is None else self.person_ids[kept],
            None if self.segment is None else self.segment[kept],
        )

    def reindex(self, old: DirectedLinks, new: DirectedLinks) -> "ObservedRoutes":
        """Return the trips on another network, but for those that use a link that it lacks."""
        first, labels = as_lists(self.forest)
        labels = old.index_in(new)[labels]
        is_cut = np.diff(offsets(labels == NONE)[first]) > 0
        if is_cut.any():
            warn(
                f"Left out of the edited network, for using links that it lacks: "
                f"{pluralise(is_cut.sum(), 'observed trip')} ({join_names(self.ids[is_cut])})."
            )
        od_keys = old.keys_in(self.od_keys, new)
        return replace(self, od_keys=od_keys, forest=forest_of_lists(first, labels)).of_trips(
            ~is_cut
        )


class _Steps(NamedTuple):
    """The rows of the table of trips."""

    trip: I64
    link: I64
    entry: I64
    """The node at which the link is entered, or ``NONE``."""
    may_turn: Flags
    """Whether the link may have been driven there and back."""

    @property
    def first(self) -> I64:
        return offsets(np.bincount(self.trip))

    @property
    def is_first(self) -> Flags:
        return np.diff(self.trip, prepend=NONE).astype(np.bool_)


def _follow(directions: DirectedLinks, steps: _Steps, direction: I32) -> I32:
    """Drive every trip from its first ``direction``. From a gap onwards, its steps are ``NONE``."""
    _, link, entry, may_turn = steps
    driven = np.full(len(link), NONE, np.int32)
    step, end = steps.first[:-1], steps.first[1:]
    while len(step):
        fits = (entry[step] == NONE) | (entry[step] == directions.tail[direction])
        fits &= direction != NONE
        driven[step[fits]] = direction[fits]
        goes_on = fits & (step + 1 < end)
        step, end = step[goes_on] + 1, end[goes_on]
        before = direction[goes_on]
        direction = directions.find(link[step], directions.head[before])
        if (turns := (direction == NONE) & may_turn[step - 1]).any():
            direction[turns] = directions.find(link[step[turns]], directions.tail[before[turns]])
    return driven


def _readings(directions: DirectedLinks, steps: _Steps) -> tuple[I32, I32, Flags]:
    """Follow the trips from both directions of their first links, and mark where both fail."""
    starts = directions.of_link[steps.link[steps.is_first]]
    one, other = (_follow(directions, steps, start) for start in starts.T)
    is_lost = np.maximum(one, other) == NONE
    return one, other, is_lost & (steps.is_first | ~np.roll(is_lost, 1))


def _rows_of_points(table: Table, directions: DirectedLinks, steps: _Steps) -> Flags:
    """Mark the rows that only repeat a link, if the table has a row for each GPS point.

    It has if some repeat cannot be driven, or a link comes three times running. In any other table,
    a link that comes twice was driven there and back.
    """
    is_first = steps.is_first
    is_repeat: Flags = ~is_first & (steps.link == np.roll(steps.link, 1))
    is_repeat &= (steps.entry == NONE) | (steps.entry == np.roll(steps.entry, 1))
    direction = directions.of_link[steps.link, 0]
    is_doubtful: Flags = is_repeat & (directions.tail[direction] != directions.head[direction])
    if not is_doubtful.any():
        return is_doubtful
    if (_readings(directions, steps)[2] & (is_repeat | np.roll(is_repeat, 1) & ~is_first)).any():
        return is_repeat
    is_thrice = bool((is_doubtful & np.roll(is_doubtful, 1)).any())
    if not is_thrice:
        # Points would repeat in most trips, and a turn within one is borne out by its next link.
        is_doubtful &= 2 * len(np.unique(steps.trip[is_doubtful])) >= is_first.sum()
        is_doubtful &= np.roll(is_first, 1) | np.roll(is_first, -1)
    if len(ids := table.frame["trip_id"][is_doubtful].unique()):
        reading = "GPS points on one pass" if is_thrice else "a U-turn"
        warn(
            f"{table.name} repeats a link in {pluralise(len(ids), 'trip')} ({join_names(ids)}), "
            f"which is read as {reading}. To be sure, give those rows a from_node."
        )
    return is_repeat & is_thrice


def _with_u_turns(directions: DirectedLinks, steps: _Steps, driven: I32) -> Forest:
    """Add the way back along each link that a trip left at the end where it came in."""
    is_last = np.roll(steps.is_first, -1)
    turned = np.flatnonzero(
        ~is_last & (directions.head[driven] != directions.tail[np.roll(driven, -1)])
    )
    back = directions.find(steps.link[turned], directions.head[driven[turned]])
    sizes = np.bincount(np.append(steps.trip, steps.trip[turned]))
    return forest_of_lists(offsets(sizes), np.insert(driven, turned + 1, back))


def index_trips(trips: Trips, network: Network) -> ObservedRoutes:
    """Find the direction of each step. A trip with a gap or with two readings is refused."""
    table = trips.table
    directions = network.directions
    name = network.table.name
    link = table.lookup("link_id", directions.link_ids, f"a link of {name}")
    entry = np.full(len(link), NONE)
    if table.has("from_node"):
        entry = table.lookup("from_node", network.nodes, f"a node of {name}", optional=True)
    trip, ids = pd.factorize(table.frame["trip_id"])
    steps = _Steps(trip, link, entry, np.zeros(len(link), np.bool_))
    if (is_point := _rows_of_points(table, directions, steps)).any():
        is_two_way = directions.of_link[link, 1] != NONE
        may_turn = np.roll(is_point, -1) & is_two_way & ~steps.is_first
        steps = _Steps._make(column[~is_point] for column in steps._replace(may_turn=may_turn))
        table = table.rows(~is_point)
    one, other, is_gap = _readings(directions, steps)
    is_first = steps.is_first
    last = steps.first[1:] - 1
    table.raise_for_rows(
        is_gap,
        lambda row: (
            f"the trip has a gap, as link {directions.link_ids[steps.link[row]]} cannot be entered "
            f"{'at from_node' if is_first[row] else 'where the link before it ends'}. "
            "Add the missing links, correct the row, or remove the trip."
        ),
    )
    table.raise_for_rows(
        is_first & ((one[last] != NONE) & (other[last] != NONE))[steps.trip],
        "the trip could have been driven in either direction. Give its first row a from_node.",
    )
    driven = np.where((one[last] != NONE)[steps.trip], one, other)
    keys = network.od_key(directions.tail[driven[is_first]], directions.head[driven[last]])
    about = table.frame[is_first]
    return ObservedRoutes(
        ids.rename("trip_id"),
        keys,
        _with_u_turns(directions, steps, driven),
        weights=about["weight"].to_numpy(np.float64) if "weight" in about else None,
        person_ids=pd.Index(about["person_id"]) if "person_id" in about else None,
        segment=about["segment"].to_numpy(object) if "segment" in about else None,
    )
