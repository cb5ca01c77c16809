"""The chapter on how far the model depends on the set of routes that it is fitted on."""

from functools import partial
from textwrap import fill

import pandas as pd
from matplotlib.axes import Axes

from ...evaluation.set_sensitivity import SetComparison
from ...models.logit import EXTRAS
from ...plotting.base_map import BLUE, ROAD
from ..document import Chapter, Columns, Interval, Part
from ..formatting import MISSING, format_interval, join_words
from ..labels import Labels

_MOST_PANELS = 4
_SCORE_COLUMNS: Columns = {
    "routes": "Routes",
    "llf": Interval("Log-likelihood a traveller"),
    "behind_best": Interval("Behind the best", "behind_best_lower", "behind_best_upper"),
}


def _draw(coefficients: pd.DataFrame, labels: Labels, ax: Axes) -> None:
    """Draw a panel for each coefficient, with a row for each set."""
    sets = pd.Index(coefficients["routes"].unique())
    terms = coefficients["term"].unique()[:_MOST_PANELS]
    figure = ax.figure
    ax.remove()
    panels = figure.subplots(1, len(terms), sharey=True, squeeze=False)[0]
    for panel, term in zip(panels, terms, strict=True):
        rows = coefficients[coefficients["term"] == term]
        reach = rows[["lower", "upper"]].sub(rows["estimate"], axis=0).abs().to_numpy().T
        place = sets.get_indexer(pd.Index(rows["routes"]))
        panel.axvline(0, color=ROAD, linewidth=0.8)
        panel.errorbar(rows["estimate"], place, xerr=reach, fmt="o", ms=4, color=BLUE, capsize=2)
        panel.set_xlabel(fill(labels.heading(term), 90 // len(terms)))
        panel.locator_params(axis="x", nbins=4)
    panels[0].set(yticks=range(len(sets)), yticklabels=sets, ylim=(len(sets) - 0.5, -0.5))


def _add_trust(
    chapter: Chapter, comparison: SetComparison, coefficients: pd.DataFrame, labels: Labels
) -> None:
    bounds = coefficients.groupby("term", sort=False).agg({"lower": "max", "upper": "min"})
    term = str((bounds["lower"] > bounds["upper"]).idxmax())  # the first that differs, if any does
    rows = coefficients[coefficients["term"] == term]
    if len(rows) < 2:
        return
    low, high = rows["estimate"].agg(["min", "max"])
    share = (high - low) / (max(-low, high) or 1)
    change = "by under 1%" if share < 0.01 else f"by {share:.0%}" if share <= 1 else "even in sign"
    spread = f"The effect of {labels.name(term)} differs {change}."
    ways = f"The model was fitted on {len(rows)} ways of listing routes, which"
    if comparison.disagreements:
        chapter.add_headline(
            "What the model says about travellers depends on which routes they are taken to "
            "consider, so its coefficients should not be carried over to other routes.",
            57,
        )
        chapter.caution("Choice of routes", f"{ways} clearly disagree. {spread}")
        chapter.retold_warnings.append("The choice sets disagree")
    else:
        chapter.assure("Choice of routes", f"{ways} agree within chance. {spread}")


def _add_scores(chapter: Chapter, comparison: SetComparison, used: str) -> None:
    table = comparison.table
    chapter.keep("scores_by_set", table)
    if len(table) < 2:
        return
    worse = list(table["routes"][table["behind_best_lower"] > 0])
    verdict = f"clearly better than on {join_words(worse)}" if worse else "but not clearly so"
    chapter.findings.append(
        f"The model predicts unseen pairs best on {comparison.best}, {verdict}."
    )
    if used in worse:
        chapter.caution(
            "Choice of routes",
            f"The findings rest on {used}, but the model predicts clearly better on "
            f"{comparison.best}.",
        )
    caption = (
        "Held-out scores. Higher is better; a set is clearly behind if its interval is above 0."
    )
    chapter.appendix.add_table(table, caption, _SCORE_COLUMNS)


def _side_by_side(coefficients: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    figures = coefficients[["estimate", "lower", "upper"]].itertuples(index=False)
    cells = coefficients.assign(text=[format_interval(*row) for row in figures])
    wide = cells.pivot_table("text", "term", "routes", aggfunc="first", sort=False)
    return wide.fillna(MISSING).rename(index=labels.heading).rename_axis("Term").reset_index()


def sets_chapter(comparison: SetComparison, used: str, labels: Labels) -> Chapter:
    """``used`` names the set on which the study's other findings rest."""
    chapter = Chapter("How far the lists of routes matter", Part.MODEL)
    chapter.blocks.append(
        "Nobody knows which routes travellers consider, and the answer can sway the model. So it "
        f"was fitted to each way of listing them in turn. The other chapters rest on {used}."
    )
    chapter.keep("coefficients_by_set", comparison.coefficients)
    chapter.summary["sets"] = {
        "used": used,
        "best": comparison.best,
        "failures": comparison.failures,
    }
    chapter.blocks += [f"On {name}: {why}" for name, why in comparison.failures.items()]
    free = [name for fit in comparison.fits.values() for name in fit.free if name not in EXTRAS]
    coefficients = comparison.coefficients[comparison.coefficients["term"].isin(free)]
    if len(coefficients):
        _add_trust(chapter, comparison, coefficients, labels)
        caption = (
            "What travellers mind (left of 0) or like (right), by each way of listing routes. "
            "Where the bars (95% intervals) overlap, the ways agree."
        )
        lead = 26 if comparison.disagreements else 0
        height = 0.8 + 0.25 * len(comparison.fits)
        chapter.add_figure(partial(_draw, coefficients, labels), caption, height, lead=lead)
        wide = _side_by_side(coefficients, labels)
        caption = "The coefficients on each set."
        if (wide == MISSING).any(axis=None):
            caption += " A dash marks a term that a set cannot have."
        chapter.add_table(wide, caption, {name: name for name in wide.columns})
    _add_scores(chapter, comparison, used)
    return chapter
