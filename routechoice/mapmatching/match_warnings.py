"""Signs that matched traces lack something, or should not be trusted."""

import numpy as np

from ..errors import join_names, pluralise, warn
from ..network.network import Network
from ..scenario.traces import Traces
from ..search.arrays import Flags
from .decoding import Status
from .matched_traces import MatchedTraces
from .road_map import RoadMap

_SPARSE_SECONDS = 45.0
"""Beyond this interval, filling gaps with shortest paths changes many routes, and then a model."""
# Receivers do better than this even among tall buildings, and nearby streets lie within twice it.
_POOR_ACCURACY = 20.0
_FASTEST_KMH = 180
_TIMED_SECONDS = 5.0  # over less, the GPS error passes for speed


def _warn_of_undrawn_links(network: Network, roads: RoadMap) -> None:
    if roads.undrawn:
        warn(
            f"No trace can be matched to {pluralise(roads.undrawn, 'link')} of "
            f"{network.table.name}, for want of a line. Draw them, or give it a table of nodes."
        )


def _warn_of_losses(matched: MatchedTraces) -> None:
    status = matched.matching.status
    on_trips = np.bincount(matched.source.trace, status == Status.MATCHED, len(matched.source))
    if on_trips.all() and not (status == Status.OFF_NETWORK).any():
        return  # the table of traces takes longer to make than a short trace to match
    table = matched.traces
    name = matched.source.name
    if (is_left_out := table["trips"].to_numpy() == 0).any():
        reasons = table["reason"].value_counts().items()
        warn(
            f"{is_left_out.sum():,} of {pluralise(len(table), 'GPS trace')} gave no trip "
            f"({'; '.join(f'{reason}: {count:,}' for reason, count in reasons)}). In {name}, "
            f"see {join_names(table['trace_id'][is_left_out])}."
        )
    if (is_partial := ~is_left_out & (table["off_network"].to_numpy() > 0)).any():
        warn(
            f"Only the parts on the network were kept of {pluralise(is_partial.sum(), 'GPS trace')}"
            f". In {name}, see {join_names(table['trace_id'][is_partial])}."
        )


def _warn_if_sparse(matched: MatchedTraces) -> None:
    intervals = matched.intervals[~np.isnan(matched.intervals)]
    if (unseen := intervals[intervals > _SPARSE_SECONDS].sum()) > intervals.sum() / 4:
        warn(
            "The GPS points are sparse, so drivers will look keener on short routes than they are. "
            f"{unseen / intervals.sum():.0%} of the driving falls in gaps of over "
            f"{_SPARSE_SECONDS:.0f} s, which are filled with the shortest way. Fit models on "
            "denser traces if you can."
        )


def _are_too_fast(matched: MatchedTraces) -> Flags:
    """Mark the traces that are impossibly fast for most of their steps."""
    x, y, time, is_first = matched.positions
    is_timed = is_first | np.roll(is_first, -1)
    is_timed[1:] |= np.diff(np.floor(time / _TIMED_SECONDS)) > 0
    metres = np.hypot(np.diff(x[is_timed]), np.diff(y[is_timed]))
    is_fast = metres > _FASTEST_KMH / 3.6 * np.diff(time[is_timed])
    votes = np.where(is_fast, 1, -1) * ~is_first[is_timed][1:]
    return np.bincount(matched.source.trace[is_timed][1:], votes, len(matched.source)) > 0


def _warn_of_speed(source: Traces, is_too_fast: Flags) -> None:
    warn(
        f"{is_too_fast.sum():,} of {pluralise(len(source), 'GPS trace')} mostly went at over "
        f"{_FASTEST_KMH} km/h, so routes and travel times are in doubt. Check that times are "
        "dates or seconds, and that each vehicle has its own trace_id. In "
        f"{source.name}, see {join_names(source.summary['trace_id'][is_too_fast])}."
    )


def _warn_if_inaccurate(matched: MatchedTraces) -> None:
    if matched.accuracy > _POOR_ACCURACY:
        warn(
            f"The GPS points seem to be off by about {matched.accuracy:.0f} m, so trips may be on "
            f"the wrong roads. Check that {matched.source.name} and the network have the right "
            "crs, that degrees have five decimals, and that the links follow the roads. If the "
            "error is that large, give it as accuracy."
        )


def warn_of_doubts(matched: MatchedTraces, *, is_accuracy_estimated: bool) -> None:
    _warn_of_undrawn_links(matched.network, matched.roads)
    _warn_of_losses(matched)
    _warn_if_sparse(matched)
    if (is_too_fast := _are_too_fast(matched)).any():
        _warn_of_speed(matched.source, is_too_fast)
    elif is_accuracy_estimated:  # wrong times or mixed vehicles also inflate the estimate
        _warn_if_inaccurate(matched)
