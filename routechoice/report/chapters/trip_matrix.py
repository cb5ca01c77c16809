"""The chapter on the estimated trip matrix."""

from functools import partial

import numpy as np
import pandas as pd

from ...errors import pluralise
from ...matrices.demand_estimate import DemandEstimate
from ...matrices.matrix_tables import mean_cost
from ...matrices.site_validation import held_out_errors
from ...plotting.base_map import BaseMap
from ...plotting.matrix_plots import plot_desire_lines, plot_held_out, plot_trip_costs
from ..document import Chapter, Columns, Interval, Part
from ..formatting import format_interval, format_rounded, join_words
from ..labels import Labels
from ..link_tables import LINK_COLUMNS, PAIR_COLUMNS, add_sheet, with_road_names

_METHOD = (
    "Each pair's trips are taken to vary about a gravity model, by a gamma distribution. "
    "Interviews are a random sample of those who pass a station, and counts have errors in step "
    "with their size. The matrix is the most probable one given all of them, and how far to trust "
    "each source is learned from the data. The 95% intervals take the routes' shares and any "
    "sampling rates as known. For the held-out test, the matrix is estimated again without each "
    "site, or each group of sites."
)
_POOR_ERROR, _MUCH_UNSEEN = 0.25, 0.25
_BASES = {
    "interviews": "to pairs of which at least a few pass a survey station",
    "counts": "to pairs that pass only a count",
    "prior": "to pairs that rest on the prior alone",
    "gravity": "to pairs that rest on the gravity model alone",
}
_PAIRS: Columns = {
    **PAIR_COLUMNS,
    "segment": "Segment",
    "trips": Interval("Trips"),
    "prior": "Prior",
    "interviews": ("Interviews", "count"),
}
_ZONES: Columns = {
    "zone": "Zone",
    "zone_name": "Name",
    "productions": Interval("Trips from it", "productions_lower", "productions_upper"),
    "productions_prior": "Prior",
    "attractions": Interval("Trips to it", "attractions_lower", "attractions_upper"),
    "attractions_prior": "Prior",
}
_SITES: Columns = {
    "station_id": "Station",
    **LINK_COLUMNS,
    "observed": "Observed",
    "predicted": "Predicted without it",
    "fitted": "In the matrix",
}


def _sources(estimate: DemandEstimate) -> str:
    evidence = estimate.evidence
    interviews = pluralise(evidence.seen.sum(), "interview")
    sizes = dict.fromkeys(name for _, name in evidence.zones.sizes)
    sources = {
        f"{interviews} at {pluralise(evidence.station_count, 'station')}": evidence.station_count,
        pluralise(len(evidence.counts), "traffic count"): len(evidence.counts),
        "the prior matrix": evidence.prior is not None,
        f"the zones' figures ({join_words(sizes)})": len(sizes),
    }
    return join_words(name for name, is_given in sources.items() if is_given)


def _add_totals(chapter: Chapter, estimate: DemandEstimate, labels: Labels) -> dict[str, float]:
    """Return the share of the trips that has each basis."""
    total = estimate.totals.iloc[-1]
    trips = format_interval(total["trips"], total["lower"], total["upper"], "trips")
    change = total["trips"] / total["prior"] - 1 if "prior" in total else np.nan
    against = ""
    if abs(change) >= 0.005:
        against = f", {abs(change):.0%} {'more' if change > 0 else 'fewer'} than the prior matrix"
    chapter.add_headline(f"The estimated matrix holds {trips}{labels.in_period}{against}.", 70)
    by_basis = estimate.cells.groupby("basis")["trips"].sum() / estimate.trips
    shares = {basis: float(by_basis.get(basis, 0)) for basis in _BASES}
    parts = (f"{shares[basis]:.0%} {text}" for basis, text in _BASES.items() if shares[basis])
    chapter.findings.append(
        f"The matrix comes from {_sources(estimate)}. Its trips belong {join_words(parts)}."
    )
    if (unseen := shares["prior"] + shares["gravity"]) > _MUCH_UNSEEN:
        chapter.caution("Matrix", f"{unseen:.0%} of its trips pass no station and no count.")
    if len(estimate.totals) > 2:
        columns: Columns = {"segment": "Segment", "trips": Interval("Trips"), "prior": "Prior"}
        chapter.add_table(estimate.totals.iloc[:-1], "The trips of each segment.", columns)
    return shares


def _add_validation(chapter: Chapter, estimate: DemandEstimate, sites: pd.DataFrame) -> None:
    error, of_mean = held_out_errors(sites)
    if np.isnan(error):
        chapter.caution("Matrix", "It is untested: too few stations and counts to hold any out.")
        return
    tell = chapter.assure if error < min(_POOR_ERROR, of_mean) else chapter.caution
    tell(
        "Matrix",
        f"It predicts the traffic at stations and counts that were held out with a typical miss of "
        f"{error:.0%}; their plain average misses by {of_mean:.0%}.",
    )
    caption = (
        "Each site is predicted by a matrix that was estimated without it. The nearer the line, "
        "the better the matrix foretells traffic that it has not seen."
    )
    chapter.add_figure(partial(plot_held_out, sites), caption, 3)
    miss = (sites["predicted"] - sites["observed"]).abs()
    worst = sites.loc[miss.sort_values(ascending=False, kind="stable").index]
    chapter.add_table(worst, "The stations and counts that are predicted worst.", _SITES, 5)


def _add_costs(chapter: Chapter, estimate: DemandEstimate, labels: Labels) -> dict[str, float]:
    """Return a trip's mean cost, in the matrix and in any prior."""
    cells = estimate.cells.filter(["trips", "prior"])
    means = {name: mean_cost(cells[name].to_numpy(), estimate.cost) for name in cells.columns}
    figures = {name: format_rounded(mean, labels.unit("cost")) for name, mean in means.items()}
    text = f"By its best route, a trip's mean {labels.name('cost')} is "
    text += figures["trips"]
    if "prior" in means:
        text += f", against {figures['prior']} in the prior"
    if not np.isnan(estimate.moved):
        text += f". The counts moved {estimate.moved:.0%} of the trips"
    chapter.findings.append(f"{text}.")
    caption = "How long the trips are: the taller a bar, the more trips of that length."
    if "prior" in means:
        caption += " Where the bars leave the dashed line, the data have changed the prior."
    chapter.add_figure(
        partial(plot_trip_costs, estimate.costs, labels.heading("cost")), caption, 2.3
    )
    return means


def matrix_chapter(estimate: DemandEstimate, labels: Labels, base: BaseMap | None) -> Chapter:
    chapter = Chapter("The trip matrix", Part.MATRIX, "how many travel between the zones")
    shares = _add_totals(chapter, estimate, labels)
    if base is not None:
        draw = partial(plot_desire_lines, base, estimate.evidence.cells.ends, estimate.cells)
        caption = "Where most trips go. Pairs that pass no survey station are the least sure."
        chapter.add_figure(draw, caption, 4.5, lead=70)
    busiest = estimate.cells.nlargest(8, "trips")
    chapter.add_table(busiest, "The busiest pairs, with 95% intervals.", _PAIRS)
    sites = with_road_names(estimate.held_out, estimate.scenario.network)
    _add_validation(chapter, estimate, sites)
    costs = _add_costs(chapter, estimate, labels)
    zones = estimate.zones.sort_values("productions", ascending=False, kind="stable")
    chapter.add_table(zones, "The zones from which most trips start.", _ZONES, 8)
    chapter.appendix.blocks.append(_METHOD)

    figures = "trips", "held_out_error", "moved", "count_error", "gap"
    chapter.summary["estimated_demand"] = {
        **{name: getattr(estimate, name) for name in figures},
        "totals": estimate.totals,
        "share_by_basis": shares,
        "mean_cost": costs,
        "zones": estimate.zones,
        "costs": estimate.costs,
        "held_out": sites,
    }
    add_sheet(chapter, "matrix", estimate.cells, "trips")
    chapter.sheets |= {"matrix_zones": estimate.zones, "matrix_costs": estimate.costs}
    if len(sites):
        chapter.sheets["matrix_held_out"] = sites
    return chapter
