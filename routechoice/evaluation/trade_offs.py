"""What a model's terms are worth in time, and what time is worth in money."""

import re

import pandas as pd

from ..models.fit_result import Fit

_TIME = re.compile("time|minutes|seconds|^(cost|length|distance)$", re.IGNORECASE)
_STAND_INS = ("cost", "length", "distance")
_MONEY = re.compile("toll|fare|price|fee$|charge|money", re.IGNORECASE)
# A unit of these is nothing that a traveller could be offered.
_NO_QUANTITY = re.compile("log_|commonality|stretch|link_preference|local_optimality|plateau_share")
_COLUMNS = ["segment", "of", "in", "estimate", "std_error", "lower", "upper"]


def is_money(term: str) -> bool:
    return bool(_MONEY.search(term))


def time_term(fit: Fit) -> str | None:
    """Return the term in which the others are valued: a time, or else a cost or length."""
    terms = [term for term in fit.model.terms if _TIME.search(term)]
    return min(terms, key=lambda term: (term in _STAND_INS, len(term)), default=None)


def trade_offs(fit: Fit) -> pd.DataFrame:
    """Return marginal rates of substitution: what one unit ``of`` a term is worth ``in`` another.

    Time is valued in money, and every other quantity in time. ``segment`` is missing where all
    share the ratio. A ratio is left out unless its denominator is clearly a burden.
    """
    if (time := time_term(fit)) is None:
        return pd.DataFrame(columns=_COLUMNS)
    model = fit.model
    ceiling = fit.conf_int()[1].fillna(fit.params)
    others = [term for term in model.terms if term != time and not _NO_QUANTITY.match(term)]
    rows = []
    for term in others:
        valued, measure = (time, term) if is_money(term) else (term, time)
        is_split = bool({valued, measure} & set(model.by_segment))
        for segment in fit.segments if is_split else [None]:
            if ceiling[model.coefficient_name(measure, segment)] < 0:
                ratio = fit.ratio(valued, measure, segment=segment)
                rows.append({"segment": segment, "of": valued, "in": measure, **ratio.to_dict()})
    return pd.DataFrame(rows, columns=_COLUMNS)
