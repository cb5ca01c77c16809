"""The chapter on the choice model: what each term does to a route's share, and its trade-offs."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.special import expit

from ...errors import pluralise
from ...evaluation.model_evaluation import ModelEvaluation
from ...evaluation.trade_offs import is_money, time_term
from ...models.fit_result import Fit
from ...models.logit import Logit
from ...plotting.base_map import COLOURS, DASHES
from ..document import Chapter, Columns, Interval, Part
from ..formatting import capitalised, format_interval, heading_with_unit, join_words
from ..labels import Labels, split_segment

_METHOD = (
    "A traveller takes each route of a pair with a chance proportional to exp(utility), and the "
    "utility is the sum of each term times its coefficient."
)
_ALIKE = "Of two routes otherwise alike, the one"
_LEARNED = "link_preference"  # its coefficient is 1 by design, as the links' own are fitted
_COUNTED = {
    "link_count": "link",
    "left_turns": "left turn",
    "right_turns": "right turn",
    "u_turns": "U-turn",
}
_COUNTS = {
    "shares": "with the demand taken as unknown",
    "poisson": "as Poisson counts of the demand",
    "negative_binomial": "as negative binomial counts of the demand",
}
_FULL_COLUMNS: Columns = {
    "term": "Term",
    "estimate": ("Estimate", "#.4g"),
    "std_error": ("Standard error", "#.3g"),
    "t": ("t", ".1f"),
    "lower": ("95% from", "#.4g"),
    "upper": ("to", "#.4g"),
}


def _quantity(amount: float, term: str, labels: Labels) -> str:
    """Return "1 min of travel time" or "1 left turn"."""
    if term in _COUNTED:
        return f"{amount:,g} {_COUNTED[term]}{'' if amount == 1 else 's'}"
    unit = labels.unit(term) or ("unit" if amount == 1 else "units")
    return f"{amount:,g} {unit} of {labels.name(term)}"


def _effect(coefficient: str, figures: pd.Series, labels: Labels) -> str:
    """Say what a coefficient does to the share of one of two routes."""
    term, segment = split_segment(coefficient)
    estimate, lower, upper = figures[["estimate", "lower", "upper"]]
    whom = f"the travellers in the segment {segment}" if segment else "the travellers"
    if lower <= 0 <= upper:
        return f"On these routes, the data show no clear effect of {labels.name(coefficient)}."
    if term in ("log_path_size", "commonality"):
        verb = "less" if (estimate > 0) == (term == "log_path_size") else "more"
        why = ", since such routes compete" if verb == "less" else ""
        return f"{capitalised(whom)} are {verb} likely to take a route that overlaps others{why}."
    step = 1.0
    if estimate and not 0.02 < abs(estimate) < 4:
        step = 10.0 ** np.floor(-np.log10(abs(estimate)))
    if term in _COUNTED:
        step = max(step, 1.0)
    difference = f"an extra {_quantity(step, term, labels)}"
    if term in _COUNTED and step == 1:
        difference = f"one more {_COUNTED[term]}"
    if term == "log_cost":
        step = np.log(1.1)
        difference = f"10% more {labels.name('cost')}"
    shares = expit(step * np.array([estimate, lower, upper]))
    share = format_interval(shares[0], shares[1], shares[2], percent=True)
    return f"{_ALIKE} with {difference} draws {share} of {whom}, not half."


def _worth(row: dict[Any, Any], labels: Labels) -> str:
    unit = labels.unit(row["in"]) or "units"
    value = format_interval(row["estimate"], row["lower"], row["upper"], unit)
    whom = "travellers" if pd.isna(row["segment"]) else f"the segment {row['segment']}"
    one = _quantity(1, row["of"], labels)
    return f"To {whom}, {one} weighs as much as {value} of {labels.name(row['in'])}."


def _add_trade_offs(chapter: Chapter, table: pd.DataFrame, labels: Labels) -> None:
    chapter.keep("trade_offs", table)
    if table.empty:
        return
    # A value of time is what a client looks for first, and the worth of a link last.
    ranked = table.iloc[np.lexsort([table["of"] == "link_count", ~table["in"].map(is_money)])]
    first = ranked[(ranked[["of", "in"]] == ranked[["of", "in"]].iloc[0]).all(axis=1)]
    chapter.add_headline(" ".join(_worth(row, labels) for row in first[:3].to_dict("records")), 58)
    shown = ranked.assign(
        of=[_quantity(1, term, labels) for term in ranked["of"]],
        measure=list(map(labels.heading, ranked["in"])),
    ).dropna(axis=1, how="all")
    worth = Interval("Weighs as much as (95% interval)")
    columns: Columns = {"segment": "Segment", "of": "This", "measure": "In", "estimate": worth}
    chapter.add_table(shown, "Trade-offs: what travellers would give to avoid each.", columns)


def _describe_fit(fit: Fit, routes: str) -> str:
    used = [pluralise(fit.trips, "trip")] if fit.trips else []
    if "survey" in fit.on:
        travellers = pluralise(fit.nobs - fit.trips, "surveyed traveller")
        used.append(f"{travellers}, {_COUNTS[fit.counts]}")
    told = [
        f"It was fitted on {routes} of {pluralise(fit.pair_count, 'pair')} to {join_words(used)}.",
        f"The log-likelihood is {fit.llf:,.1f}.".replace(" -", " −"),
    ]
    if fit.has_likelihood:
        told.append(f"The AIC is {fit.aic:,.1f} and the BIC {fit.bic:,.1f}.")
    if fit.trips_added or fit.trips_left_out:
        told.append(
            f"Of the trips that no route reproduces, {fit.trips_added:,} were added to their "
            f"pairs' routes and {fit.trips_left_out:,} were left out."
        )
    if fit.trips_added:
        told.append(
            "Unless a warning says otherwise, an added trip counts in the likelihood only if "
            "somebody else drove its route."
        )
    if "survey" in fit.on:
        told.append(
            "The stray share is the chance of being seen at a station regardless of these routes."
            + (" The stations' sampling rates are allowed for." if fit.sampling == "rates" else "")
        )
    if fit.errors:
        told.append(f"The standard errors are {fit.errors}.")
    if (preferences := fit.link_preferences) is not None:
        told.append(
            f"The link_preference sums the utilities that were learned for "
            f"{pluralise(len(preferences), 'link direction')}, which the workbook lists. The "
            "errors take those as given, and so are too small."
        )
    return " ".join(told)


def _draw_shares(table: pd.DataFrame, axis_label: str, ax: Axes) -> None:
    """Draw the share of the dearer of two routes, for each of a term's coefficients."""
    extra = np.linspace(0, 3 / table["estimate"].abs().mean(), 100)
    styles = zip(cycle(COLOURS), cycle(DASHES), strict=False)
    for (name, row), (colour, dashes) in zip(table.iterrows(), styles, strict=False):
        estimate, lower, upper = expit(np.outer(row[["estimate", "lower", "upper"]], extra))
        label = split_segment(str(name))[1] or "All travellers"
        ax.plot(extra, estimate, color=colour, linestyle=dashes, label=label)
        ax.fill_between(extra, lower, upper, color=colour, alpha=0.2, linewidth=0)
    ax.set(xlabel=axis_label, ylabel="Share of travellers", xlim=(0, extra[-1]), ylim=(0, None))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if len(table) > 1:
        ax.legend(frameon=False)


def _add_shares(chapter: Chapter, fit: Fit, labels: Labels) -> None:
    term = time_term(fit)
    table = fit.to_frame().loc[[name for name in fit.names if split_segment(name)[0] == term]]
    if term is not None and table["estimate"].any():
        caption = (
            f"Of two routes otherwise alike, the share that takes the one with more "
            f"{labels.name(term)}. The steeper the curve, the more that matters. Shading shows the "
            "95% interval."
        )
        lead = 0 if (table["lower"] * table["upper"] <= 0).any() else 25
        axis_label = heading_with_unit(f"Extra {labels.name(term)}", labels.unit(term))
        chapter.add_figure(partial(_draw_shares, table, axis_label), caption, 2.4, lead=lead)


def _add_effects(chapter: Chapter, fit: Fit, labels: Labels) -> None:
    """Offer page one the effect of time and, if that is unclear, the first that is clear."""
    terms = dict.fromkeys(labels.name(split_segment(name)[0]) for name in fit.names)
    chapter.blocks.append(
        f"The model rates each route by {join_words(terms)}. The higher that rating (its "
        "utility), the more travellers take the route."
    )
    table = fit.to_frame()
    order = {time_term(fit): 0, "link_count": 2, "log_path_size": 3, "commonality": 3}
    ranked = sorted(fit.free, key=lambda name: order.get(split_segment(name)[0], 1))
    clear = [name for name in ranked if table["lower"][name] * table["upper"][name] > 0]
    for name in ranked:
        effect = _effect(name, table.T[name], labels)
        if name in (*ranked[:1], *clear[:1]):
            chapter.add_headline(effect, 60 if name == ranked[0] else 42)
        elif any(text.startswith(_ALIKE) for text in chapter.findings):
            chapter.findings.append(effect.replace(_ALIKE, "The one").replace(", not half", ""))
        else:
            chapter.findings.append(effect)


def _add_fit(chapter: Chapter, fit: Fit, labels: Labels, routes: str) -> None:
    table = fit.to_frame()
    facts = ("llf", "aic", "bic", "on", "counts", "trips", "trips_added", "trips_left_out")
    chapter.summary["model"] |= {name: getattr(fit, name) for name in facts}
    chapter.summary["model"] |= {"errors": fit.errors, "segments": fit.segments}
    chapter.summary["model"] |= {"travellers": fit.nobs - fit.trips, "pairs": fit.pair_count}
    if (preferences := fit.link_preferences) is not None:
        chapter.sheets["link_preferences"] = preferences
        text = (
            "The model's intervals take the learned liking for links as known, so are too narrow."
        )
        chapter.caution("Precision", text)
    chapter.keep("coefficients", table.reset_index())
    _add_effects(chapter, fit, labels)
    if table.loc[fit.free, "lower"].isna().any():
        chapter.caution("Precision", "There are too few pairs to say how precise the model is.")
    _add_shares(chapter, fit, labels)
    shown = table.loc[list(fit.names)].reset_index()
    shown["source"] = np.where(shown["term"].isin(fit.free), "Fitted", "Assumed")
    shown.loc[shown["term"] == _LEARNED, "source"] = "Learned link by link"
    shown["term"] = shown["term"].map(labels.heading)
    value = Interval("Utility of one unit (95% interval)")
    caption = "The coefficients. A negative one puts travellers off a route."
    chapter.add_table(shown, caption, {"term": "Term", "source": "Source", "estimate": value})
    chapter.appendix.blocks.append(_describe_fit(fit, routes))
    caption = "The estimates in full. A dash marks a value that was fixed or lies at zero."
    chapter.appendix.add_table(table.reset_index(), caption, _FULL_COLUMNS)


def _add_assumed(chapter: Chapter, model: Logit, labels: Labels, is_fitted: bool) -> None:
    fixed = {name: value for name, value in model.fixed.items() if name not in ("stray", _LEARNED)}
    if not fixed:
        return
    names = join_words(dict.fromkeys(labels.name(split_segment(name)[0]) for name in fixed))
    chapter.caution("Assumptions", f"How travellers weigh {names} is assumed, not fitted to data.")
    if not is_fitted:
        figures = pd.DataFrame({"estimate": fixed, "lower": np.nan, "upper": np.nan})
        effects = (_effect(name, figures.T[name], labels) for name in fixed if fixed[name])
        chapter.blocks.append(" ".join(["Nothing was fitted: all this is assumed.", *effects]))
        given = pd.DataFrame({"term": map(labels.heading, fixed), "value": fixed.values()})
        caption = "The assumed coefficients. A negative one puts travellers off a route."
        chapter.add_table(given, caption, {"term": "Term", "value": ("Utility of one unit", "g")})


def model_chapter(
    result: ModelEvaluation, trade_offs: pd.DataFrame | None, labels: Labels, routes: str
) -> Chapter:
    """``routes`` says what the model was fitted on, such as "the pooled routes"."""
    model = result.model
    chapter = Chapter("How travellers choose", Part.MODEL)
    chapter.appendix.blocks.append(_METHOD)
    chapter.summary["model"] = {"terms": model.terms, "fixed": model.fixed}
    chapter.summary["model"] |= {"by_segment": model.by_segment, "failure": result.failure}
    if result.failure is not None:
        chapter.add_headline(result.failure, 100)
    if result.fit is not None:
        chapter.question = "how travellers choose their routes"
        _add_fit(chapter, result.fit, labels, routes)
    if trade_offs is not None:
        _add_trade_offs(chapter, trade_offs, labels)
    _add_assumed(chapter, model, labels, is_fitted=result.fit is not None)
    return chapter
