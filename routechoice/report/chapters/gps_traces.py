"""The chapter on how the GPS traces became trips."""

from functools import partial

import numpy as np
import pandas as pd

from ...errors import pluralise
from ...mapmatching.matched_traces import MatchedTraces
from ...plotting.base_map import BaseMap
from ...plotting.flow_maps import plot_link_flows
from ..document import Chapter, Columns, Part
from ..formatting import format_rounded
from ..link_tables import LINK_COLUMNS, add_sheet, one_per_road, with_road_names

_GOOD_SHARE = 0.8
_TIMED_METRES = 100
_TIMED_PASSES = 5
_METHOD = (
    "The traces were matched with a hidden Markov model (Newson and Krumm, 2009), which weighs "
    "each point's distance from a road against the length of the legal route between the points. A "
    "trace is split at a gap of over {gap:g} s or a stop of over {stop:g} s, and where it leaves "
    "the network or no legal route fits it. The GPS error was taken as {accuracy:.1f} m. Travel "
    "times take the speed to be even between two points, and count only links driven whole, and "
    "no pass on which the trace jumped."
)
_POINT_FATES = {
    "matched": "Matched to a link",
    "outliers": "Skipped as outliers",
    "stopped": "Within a long stop",
    "off_network": "Off the network, or on no legal route",
    "too_short": "On a stretch too short for a trip",
    "repeated": "Dropped for a repeated time",
    "unusable": "Dropped for having no time or position",
}
_TIME_COLUMNS: Columns = {
    **LINK_COLUMNS,
    "length": ("Length (m)", ",.0f"),
    "passes": ("Passes", ",d"),
    "median_seconds": ("Median time (s)", ",.0f"),
    "speed_kmh": ("Mean speed (km/h)", ".0f"),
}


def _trace_fates(traces: pd.DataFrame) -> pd.DataFrame:
    kept = np.select(
        [traces["trips"] > 1, traces["off_network"] > 0],
        ["Split into several trips", "One trip, from a part of the trace"],
        "One trip, from the whole trace",
    )
    fate = ("Left out: " + traces["reason"]).fillna(pd.Series(kept))
    table = traces.groupby(fate.rename("outcome")).agg(
        traces=("trips", "size"), trips=("trips", "sum")
    )
    table = table.sort_values(["trips", "traces"], ascending=False).reset_index()
    return table.assign(share=table["traces"] / len(traces))


def _point_fates(traces: pd.DataFrame) -> pd.DataFrame:
    points = traces[list(_POINT_FATES)].sum().rename(_POINT_FATES).rename_axis("outcome")
    return pd.DataFrame({"points": points, "share": points / points.sum()})[
        points > 0
    ].reset_index()


def _add_travel_times(chapter: Chapter, matched: MatchedTraces) -> None:
    network = matched.network
    times = with_road_names(matched.link_times, network)
    add_sheet(chapter, "link_times", times, "passes")
    times = times[times["passes"] > 0]
    if times.empty:
        return
    speed = 3.6 * times["passes"] @ times["length"] / (times["passes"] @ times["mean_seconds"])
    chapter.findings.append(
        f"The vehicles averaged {speed:.0f} km/h, short stops included. Travel times were observed "
        f"on {pluralise(len(times), 'link')}, counting each direction, and on "
        f"{(times['passes'] >= _TIMED_PASSES).sum():,} of them at least {_TIMED_PASSES} times."
    )
    long = times[times["length"] >= _TIMED_METRES].sort_values("passes", ascending=False)
    if len(long):
        caption = f"Observed times on the most driven links of at least {_TIMED_METRES} m."
        most_driven = one_per_road(long, ["passes", "mean_seconds"]).head(6)
        chapter.add_table(most_driven, caption, _TIME_COLUMNS)
    lines = network.with_lines(network.directions.to_frame())
    chapter.layers["link_times"] = lines.merge(times, on=["link_id", "from_node", "to_node"])


def traces_chapter(matched: MatchedTraces, base: BaseMap | None) -> Chapter:
    chapter = Chapter("From GPS traces to trips", Part.DATA, "where the tracked vehicles drove")
    traces = matched.traces
    used = int((traces["trips"] > 0).sum())
    trips = int(traces["trips"].sum())
    share = traces["matched"].sum() / (traces["points"] - traces["stopped"]).sum()
    distance = matched.points["distance"].median()
    interval = traces["interval"].median()
    kilometres = format_rounded(traces["length"].sum() / 1000, "km")
    followed = "all" if used == len(traces) else f"{used:,}"
    chapter.add_headline(
        f"Of {pluralise(len(traces), 'GPS trace')}, {followed} could be followed on the roads. "
        f"They give {pluralise(trips, 'trip')}, of {kilometres} in all.",
        40,
    )
    (chapter.assure if share >= _GOOD_SHARE else chapter.caution)(
        "GPS traces",
        f"Long stops aside, {share:.0%} of the points were matched to a road, typically "
        f"{distance:.0f} m from it and {interval:.3g} s apart.",
    )
    chapter.blocks.append(
        "Each trace is a vehicle's positions over time. It was laid on the roads that fit it best, "
        "and split into trips at long stops and gaps. The tables account for all that was read."
    )
    outcomes = _trace_fates(traces)
    points = _point_fates(traces)
    chapter.summary["traces"] = {
        "traces": len(traces),
        "used": used,
        "trips": trips,
        "matched_share": share,
        "accuracy": matched.accuracy,
        "distance": distance,
        "interval": interval,
        "outcomes": outcomes,
        "points": points,
    }
    add_sheet(chapter, "traces", traces, "points")
    if base is not None:
        draw = partial(plot_link_flows, base, matched.passes, unit="matched trips")
        chapter.add_figure(draw, "The wider a road, the more of the trips drove it.", 4.2, lead=40)
    shown: Columns = {"outcome": "Outcome", "traces": ("Traces", ",d"), "share": ("Share", ".1%")}
    chapter.add_table(outcomes, "What became of every trace.", {**shown, "trips": ("Trips", ",d")})
    shown = {"outcome": "Outcome", "points": ("Points", ",d"), "share": ("Share", ".1%")}
    chapter.add_table(points, "What became of every point.", shown)
    _add_travel_times(chapter, matched)
    _, gap, stop = matched.settings
    chapter.appendix.blocks.append(_METHOD.format(gap=gap, stop=stop, accuracy=matched.accuracy))
    return chapter
