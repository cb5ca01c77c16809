"""The chapter on how the flows compare with traffic counts."""

from ...assignment.traffic_counts import GOOD_GEH, CountComparison
from ...errors import pluralise
from ...network.network import Network
from ..document import Chapter, Columns, Part
from ..formatting import format_rounded
from ..link_tables import LINK_COLUMNS, directions_counted, with_road_names

_STANDARD = 0.85
_NARROW_PASS = 0.03
_METHOD = (
    "GEH is the difference between an hour's flow and count, over the root of their mean. A common "
    f"standard asks that it be below {GOOD_GEH} at {_STANDARD:.0%} of the counts."
)
_COLUMNS: Columns = {
    "station_id": "Station",
    **LINK_COLUMNS,
    "count": "Counted",
    "flow": "Assigned",
    "difference": "Difference",
    "geh": ("GEH", ".1f"),
}


def counts_chapter(comparison: CountComparison, network: Network) -> Chapter:
    shaping = comparison.shaping
    chapter = Chapter("The flows against traffic counts", Part.VALIDATION)
    links = with_road_names(comparison.links, network)
    is_circular = shaping == len(links)  # if only some are, a warning says how the others fit
    passed = (links["geh"] < GOOD_GEH).sum()
    verdict = "misses"
    if (margin := comparison.geh_share - _STANDARD) >= 0:
        verdict = "only just meets" if margin < _NARROW_PASS else "meets"
    tell = (
        chapter.assure if comparison.geh_share >= _STANDARD and not is_circular else chapter.caution
    )
    tell(
        "Traffic counts",
        f"The flows are close to {passed:,} of {pluralise(len(links), 'count')}, which "
        f"{verdict} the common standard of {_STANDARD:.0%}."
        + (" Having shaped the matrix, they are no test of it." if is_circular else ""),
    )
    chapter.blocks.append(
        "A modelled flow passes if its GEH, the usual measure of a miss, is below "
        f"{GOOD_GEH}. That allows about 16% on 1,000 trips an hour, and a larger share of fewer. "
        f"The counts are taken to cover {pluralise(comparison.hours, 'hour')}."
    )
    chapter.findings.append(
        f"Of the {pluralise(len(links), 'count')}, {passed:,} pass. "
        f"A flow typically misses its count by {format_rounded(comparison.rmse, 'trips')}, or "
        f"{comparison.relative_rmse:.0%} of the mean count (root mean square error)."
    )
    if comparison.scale != 1:
        scale = format_rounded(comparison.scale)
        chapter.findings.append(f"The relative flows were first multiplied by {scale}.")
    worst = links.sort_values("geh", ascending=False, kind="stable")
    chapter.sheets["traffic_counts"] = worst
    figures = "rmse", "relative_rmse", "geh_share", "scale", "hours"
    summary = {name: getattr(comparison, name) for name in figures}
    chapter.summary["traffic_counts"] = {**summary, "shaped_the_matrix": shaping, "links": worst}
    caption = "Points inside the grey band agree with their counts; those above it are too high."
    chapter.add_figure(lambda ax: comparison.plot(ax=ax), caption, 3)
    chapter.add_table(worst, f"The counts that fit worst. {directions_counted(worst)}", _COLUMNS, 5)
    chapter.appendix.blocks.append(_METHOD)
    return chapter
