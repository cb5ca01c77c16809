"""The chapter that sets named schemes, and ranges of tolls, side by side."""

import re
from collections.abc import Sequence
from functools import partial

import pandas as pd

from ...appraisal.toll_ranges import SchemeResult
from ...plotting.base_map import BaseMap
from ...plotting.congestion_plots import plot_bars, plot_toll_range
from ..document import Chapter, Columns, Interval, Part
from ..formatting import format_rounded, heading_with_unit, title_of
from ..labels import Labels
from ..link_tables import FEW_ROWS, MOST_ROWS, add_sheet
from .what_if_results import (
    add_change_map,
    add_method,
    add_notes,
    changed_links,
    describe_benefit,
    list_changes,
)

_LONGEST_NAME = 16  # leaves room in a sheet's name


def _file_names(schemes: Sequence[SchemeResult]) -> list[str]:
    """Return names that suit sheets and layers, and differ whatever their case."""
    names = [re.sub(r"\W+", "_", each.name)[:_LONGEST_NAME].lower() for each in schemes]
    return [
        f"scheme_{name}" + (f"_{place + 1}" if names.count(name) > 1 else "")
        for place, name in enumerate(names)
    ]


def _add_toll_range(chapter: Chapter, name: str, levels: pd.DataFrame, labels: Labels) -> None:
    best = levels.loc[[levels["revenue"].idxmax()]].iloc[0]
    unit = labels.unit("toll")
    edge = " That is the highest tried." if best["toll"] == levels["toll"].max() else ""
    if best["benefit"] < 0:
        loss = format_rounded(-best["benefit"], labels.unit("cost"))
        edge += f" Travellers then lose the equivalent of {loss}, the toll included."
    chapter.add_headline(
        f"In the scheme “{name}”, a toll of {format_rounded(best['toll'], unit)} raises most "
        f"revenue: {format_rounded(best['revenue'], unit)}{labels.in_period}.{edge}",
        85,
    )
    draw = partial(plot_toll_range, levels, labels.heading("toll"))
    caption = f"As the toll of “{name}” rises, each pays more, but fewer may pay."
    chapter.add_figure(draw, caption, 2.6)


def _add_table(chapter: Chapter, table: pd.DataFrame, labels: Labels) -> None:
    benefit = heading_with_unit("Benefit", labels.unit("cost"))
    columns: Columns = {
        "scheme": "Scheme",
        "toll": (labels.heading("toll"), ",g"),
        "benefit": Interval(benefit) if "lower" in table else benefit,
        "choice_benefit": "Of it, choice",
        "revenue": heading_with_unit("Revenue", labels.unit("toll")),
        "paying": "Trips paying",
        "trips_cut_off": "Cut off",
    }
    unused = [name for name in list(columns)[3:] if not table[name].any()]
    unused += ["toll"] * bool(table["toll"].isna().all())
    caption = f"What travellers gain by each scheme{labels.in_period}. A loss is negative."
    if table["choice_benefit"].any():
        caption += " Choice is the value of having more or fewer routes, however alike."
    if table["revenue"].any():
        caption += " Tolls count as a loss to those who pay them."
    chapter.add_table(table.drop(columns=unused), caption, columns)


def _add_details(chapter: Chapter, shown: list[SchemeResult], base: BaseMap | None) -> None:
    """Give each scheme its links and pairs: for a range of tolls, at the one that raises most."""
    for name, each in zip(_file_names(shown), shown, strict=True):
        links = changed_links(each.result).assign(scheme=each.label)
        if base is not None:
            chapter.layers[name] = links
        frame = pd.DataFrame(links).drop(columns="geometry", errors="ignore")
        add_sheet(chapter, name, frame, "change", FEW_ROWS if base else MOST_ROWS)
        pairs = each.result.pairs
        add_sheet(chapter, f"{name}_od", pairs[pairs["benefit"] != 0], "benefit")


def _new_chapter(schemes: Sequence[SchemeResult]) -> Chapter:
    if len({each.name for each in schemes}) > 1:
        return Chapter("Schemes compared", Part.SCHEMES, "what the schemes would do")
    question = f"what the scheme “{schemes[0].name}” would do"
    return Chapter(title_of(question, "What the scheme would do"), Part.SCHEMES, question)


def schemes_chapter(
    schemes: Sequence[SchemeResult], labels: Labels, base: BaseMap | None
) -> Chapter:
    chapter = _new_chapter(schemes)
    table = pd.DataFrame([each.figures() for each in schemes]).astype({"toll": float})
    chapter.keep("schemes", table)
    by_segment = [each.result.benefits.assign(scheme=each.label) for each in schemes]
    if schemes[0].result.before.segments:
        chapter.keep("schemes_by_segment", pd.concat(by_segment).set_index("scheme").reset_index())
    ranked = table.sort_values(["trips_cut_off", "benefit"], ascending=[True, False], kind="stable")
    # A toll of 0 is there as a yardstick, unless the scheme does more than toll.
    is_idle = (ranked["toll"] == 0) & (ranked["benefit"] == 0)
    ranked = ranked if is_idle.all() else ranked[~is_idle]
    best = schemes[ranked.index[0]]
    subject = f"The scheme “{best.label}”"
    if len(ranked) > 1:
        verdict = (
            "is best for travellers" if ranked["benefit"].iloc[0] > 0 else "harms travellers least"
        )
        subject = f"Of {len(ranked)} options, “{best.label}” {verdict}. It"
    chapter.add_headline(describe_benefit(subject, best.result, labels), 90)
    chapter.blocks.append("Each scheme is judged alone, against the same trips on today's network.")
    _add_table(chapter, table, labels)
    if table["scheme"].nunique() > 1:
        heading = heading_with_unit("Benefit to travellers", labels.unit("cost"))
        bars = table.assign(name=[each.label for each in schemes], value=table["benefit"])
        caption = (
            "Schemes to the right of the line help travellers, and those to the left harm them."
        )
        height = min(1.2 + 0.22 * len(bars), 6)
        chapter.add_figure(partial(plot_bars, bars, heading), caption, height, lead=65)
    for name, levels in table.dropna(subset="toll").groupby("scheme", sort=False):
        _add_toll_range(chapter, str(name), levels, labels)
    if base is not None:
        add_change_map(chapter, best.result, base, f" with “{best.label}”")
    add_notes(chapter, best.result, labels)
    links = pd.DataFrame(changed_links(best.result)).drop(columns="geometry", errors="ignore")
    list_changes(chapter, best.result, links, f" with “{best.label}”")
    richest = table.groupby("scheme", sort=False)["revenue"].idxmax()
    _add_details(chapter, [schemes[row] for row in richest], base)
    add_method(chapter, best.result, labels)
    return chapter
